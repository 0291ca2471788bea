//! Links a function's calls before they are made, since hot code has no way to.

use crate::code::{Exposure, FunctionRef, Home, Slot, Verdict};
use crate::context::Context;
use crate::vm::link::beside;
use crate::vm::{Cursor, Flow, Machine};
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
            let Some(Slot::Compiled(callee)) = self.compiled_early(at, 0, definition)? else {
                return Ok(false);
            };
            let is_plain = match definition.is_dynamic() {
                true => {
                    site.scope.is_none()
                        || self.exposure(at, 0, &caller, definition, true)?
                            == Verdict::Known(Exposure::Nothing)
                }
                false => !matches!(caller.home, Home::Dynamic { .. }),
            };
            if !is_plain {
                return Ok(false);
            }
            link.bind(callee);
        }
        Ok(true)
    }
}
