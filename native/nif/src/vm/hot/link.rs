//! Links a function's calls before they are made, since hot code has no way to.

use crate::code::{Exposure, FunctionRef, Home, Key, Scope, Slot};
use crate::context::Context;
use crate::translate::Definition;
use crate::vm::link::{beside, link_request};
use crate::vm::{Cursor, Flow, Machine, corrupt};
use lfe_front::bytecode::{CONTEXT, Callee};

impl Machine {
    /// Whether each of its calls of the environment is now a plain jump. Nothing that has an
    /// effect is done early, so one whose callee needs a macro with effects waits for its call.
    pub(super) fn link_early(&mut self, at: Cursor, caller: FunctionRef) -> Flow<bool> {
        for (site, link) in caller.code.sites.iter().zip(&caller.links) {
            let (Callee::Env(name), None) = (site.callee, link.direct()) else { continue };
            let key = (caller.atoms[name.index()], site.arity);
            let definition = Context::from_term(at.get(CONTEXT))
                .filter(|_| caller.scope == at.function.scope && link.route().is_none())
                .and_then(|context| beside(&caller, key, context));
            let Some(definition) = definition else { return Ok(false) };
            let Some(Slot::Compiled(callee)) = self.compiled_early(at, definition)? else {
                return Ok(false);
            };
            let is_plain = match definition.is_dynamic() {
                true => site.scope.is_none() || self.exposes_nothing(at, caller, definition)?,
                false => !matches!(caller.home, Home::Dynamic { .. }),
            };
            if !is_plain {
                return Ok(false);
            }
            link.bind(callee);
        }
        Ok(true)
    }

    fn exposes_nothing(
        &mut self,
        at: Cursor,
        caller: FunctionRef,
        callee: Definition,
    ) -> Flow<bool> {
        loop {
            let exposure = caller.unit().with_scope(caller.scope, |s| s.exposure(&caller, true));
            let key @ (name, arity): Key = match exposure.ok_or_else(corrupt)? {
                Err(Some(next)) => next,
                known => return Ok(known == Ok(Exposure::Nothing)),
            };
            let next = Definition { key, home: Home::Dynamic { name, arity }, ..callee };
            if self.compiled_early(at, next)?.is_none() {
                return Ok(false);
            }
        }
    }

    fn compiled_early(&mut self, at: Cursor, definition: Definition) -> Flow<Option<Slot>> {
        if definition.slot().is_some() || definition.home.definition(definition.context).is_none() {
            return Ok(definition.slot());
        }
        let shortcut = self.try_now(definition);
        let ask = |scope: &mut Scope| scope.asked_early.insert(definition.key);
        // To ask again would mean that the driver could not do it either.
        if definition.slot().is_some()
            || definition.unit.with_scope(definition.scope, ask) != Some(true)
        {
            return Ok(definition.slot());
        }
        Err(link_request(self.save_before(at, 0), definition, shortcut, true))
    }
}
