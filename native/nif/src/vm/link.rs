//! Calls of an environment's functions, which are compiled at their first call.

use super::call::Call;
use super::memo;
use super::{Cursor, Flow, Machine, corrupt};
use crate::beam::{Atom, Resource, Term};
use crate::boundary::{CallInScope, Link, Record, raised};
use crate::code::{
    Exposure, Function, FunctionRef, Home, Key, Route, Scope, Slot, Unit, Verdict, names_in_reach,
};
use crate::context::Context;
use crate::translate::{self, Definition, Shortcut};
use lfe_front::bytecode::{AtomId, Binds, CONTEXT};
use lfe_front::env::{Binding, Env};
use lfe_front::{Sym, Term as _};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// How many of the latest nested scopes are searched for a function's group.
const GROUPS_SEARCHED: usize = 4;
/// A group larger than this is gone through on a dirty scheduler.
const MAX_GROUP: usize = 8192;

impl Machine {
    pub(super) fn call_in_env(&mut self, call: Call, name: AtomId) -> Flow {
        let (at, link) = (call.at, call.at.site(call.id).1);
        let key = (at.function.atoms[name.index()], call.site().arity);
        let mut context = Context::from_term(at.get(CONTEXT)).ok_or_else(corrupt)?;
        let route = match link.route() {
            Some(route) => route,
            None => {
                let linked = self.link(call, key, context)?.inspect(|&callee| link.bind(callee));
                translate::reuse::offer(at.function.unit());
                match linked {
                    Ok(callee) => return Ok(self.enter(call, callee, at.get(CONTEXT))),
                    Err(route) => route,
                }
            }
        };
        let (callee, context) = match route {
            Route::Lexical(callee) => {
                (callee, Context::new(context.env, context.group, context.constants).term())
            }
            Route::Nested(callee) => (callee, self.nested_context(call, key, context)?),
            Route::Open(callee) => {
                let scope: smallvec::SmallVec<[Binds; 8]> = call.scope().collect();
                for binds in scope.iter().rev() {
                    if let Binds::Variable(name, reg) = *binds {
                        context.vars = context
                            .vars
                            .map_put(at.function.atom(name), at.get(reg))
                            .ok_or_else(corrupt)?;
                    }
                }
                self.meter.spend_overhead(1 + 8 * scope.len());
                (callee, context.term())
            }
            Route::Afresh | Route::Library(_) => {
                let [state, context, scope, args] = self.leave_with_scope(call)?;
                return Err(CallInScope { state, context, scope, name: key.0.term(), args }.term());
            }
        };
        Ok(self.enter(call, callee, context))
    }

    /// The callee if the call can be a jump from now on, and otherwise its route.
    #[cold]
    fn link(&mut self, call: Call, key: Key, context: Context) -> Flow<Result<FunctionRef, Route>> {
        let (caller, link) = (&*call.at.function, call.at.site(call.id).1);
        let definition = self.locate(call, caller, key, context)?;
        let Slot::Compiled(callee) = self.compiled(call, definition)? else {
            return Ok(Err(link.settle(Route::Afresh)));
        };
        if definition.scope != caller.scope {
            return Ok(Err(link.settle(Route::Nested(callee))));
        }
        if !definition.is_dynamic() {
            let is_under_dynamic = matches!(caller.home, Home::Dynamic { .. });
            return Ok(if is_under_dynamic {
                Err(link.settle(Route::Lexical(callee)))
            } else {
                Ok(callee)
            });
        }
        if call.site().scope.is_none() {
            return Ok(Ok(callee));
        }
        Ok(match self.exposure(call.at, call.at.index(), caller, definition, false)? {
            Verdict::Known(Exposure::Nothing) => Ok(callee),
            Verdict::Known(Exposure::Variables) => Err(link.settle(Route::Open(callee))),
            Verdict::Known(Exposure::Everything) => Err(link.settle(Route::Afresh)),
            Verdict::ForNow(Exposure::Everything) => Err(Route::Afresh),
            Verdict::ForNow(_) | Verdict::Compile(_) => Err(Route::Open(callee)),
        })
    }

    /// Compiles functions early, as far as that pays, to learn what `callee` wants of `caller`.
    /// If that takes the driver, the VM comes back to the instruction `index`.
    pub(super) fn exposure(
        &mut self,
        at: Cursor,
        index: usize,
        caller: &Function,
        callee: Definition,
        is_early: bool,
    ) -> Flow<Verdict> {
        let (unit, mut may_compile) = (caller.unit(), true);
        loop {
            let verdict =
                unit.with_scope(caller.scope, |s| s.exposure(caller, callee.key, is_early));
            let key @ (name, arity) = match verdict.ok_or_else(corrupt)? {
                Verdict::Compile(next) if may_compile => next,
                verdict => return Ok(verdict),
            };
            let next = Definition { key, home: Home::Dynamic { name, arity }, ..callee };
            if self.compiled_early(at, index, next)?.is_none() {
                let names = names_in_reach(next.context, [name], &mut self.meter);
                unit.with_scope(caller.scope, |scope| scope.postpone(key, names));
            }
            // One for each slow call keeps the cost in proportion to the run.
            may_compile = is_early || caller.has_local_functions();
        }
    }

    /// Compiles a function before its first call, unless expanding it could have an effect.
    pub(super) fn compiled_early(
        &mut self,
        at: Cursor,
        index: usize,
        definition: Definition,
    ) -> Flow<Option<Slot>> {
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
        Err(link_request(self.save_before(at, index), definition, shortcut, true))
    }

    fn compiled(&mut self, call: Call, definition: Definition) -> Flow<Slot> {
        if let Some(slot) = definition.slot() {
            return Ok(slot);
        }
        let shortcut = self.try_now(definition);
        definition.slot().ok_or_else(|| {
            let state = self.save_before(call.at, call.at.index());
            link_request(state, definition, shortcut, false)
        })
    }

    fn try_now(&mut self, definition: Definition) -> Option<Shortcut> {
        (self.meter.fuel >= 0 && !crate::stress::is_stressed()).then_some(())?;
        let budget = translate::budget(false);
        let before = budget.left();
        let shortcut = definition.try_now(Term::nil(), &budget);
        self.meter.spend_overhead(50 + 2 * (before - budget.left()));
        shortcut
    }

    /// Finds the scope in which the function `key` is compiled, making it if need be.
    fn locate<'a>(
        &mut self,
        call: Call,
        caller: &'a Function,
        key: Key,
        context: Context,
    ) -> Flow<Definition<'a>> {
        if let Some(definition) = beside(caller, key, context) {
            return Ok(definition);
        }
        let (unit, env) = (caller.unit(), Env::from_term(context.env).ok_or_else(corrupt)?);
        let group_of = |(name, arity): Key| match env.function(name.term(), arity as usize) {
            Some(Binding::Recursive { group, env }) => Some((group.identity(), env.identity())),
            _ => None,
        };
        let inner =
            Context::from_term(self.nested_context(call, key, context)?).ok_or_else(corrupt)?;
        let known = unit.with_scope(caller.scope, |scope| {
            let group = scope.nested.first().and_then(|_| group_of(key));
            let mut latest = scope.nested.iter().rev().take(GROUPS_SEARCHED);
            let sharing = latest.find(|(other, _)| group.is_some() && group_of(*other) == group);
            scope.nested_by_key.get(key).or(sharing.map(|&(_, nested)| nested))
        });
        let scope = match known.flatten() {
            Some(scope) => scope,
            None => {
                let scope = self.add_scope(caller, inner);
                unit.with_scope(caller.scope, |outer| {
                    outer.nested.push((key, scope));
                    outer.nested_by_key.insert(key, scope);
                });
                scope
            }
        };
        // A binding that its own group lacks has no definition here, and is called afresh.
        let index = if inner.group.is_cons() { Some(0) } else { member(unit, scope, key) };
        let definition =
            Definition { unit, scope, key, home: Home::Member(index.unwrap_or(0)), context: inner };
        if index.is_none() {
            definition.give_up().map_err(|_| corrupt())?;
        }
        Ok(definition)
    }

    fn add_scope(&mut self, caller: &Function, inner: Context) -> u32 {
        let group = inner.group.as_tuple().unwrap_or(&[]);
        let mut members = FxHashMap::with_capacity_and_hasher(group.len(), Default::default());
        members.extend(group.iter().zip(0..).filter_map(|(member, index)| {
            let [name, arity, _] = member.fields()?;
            Some(((Atom::new(name)?, arity.as_u32()?), index))
        }));
        let hides_macro = Env::from_term(inner.env).is_some_and(|env| {
            env.has_funs()
                && members.keys().any(|(name, _): &Key| env.macro_def(name.term()).is_some())
        });
        self.meter.spend_overhead(2 * group.len());
        caller.unit().add_scope((!members.is_empty()).then(|| Arc::new(members)), hides_macro)
    }

    /// The context in which the lexically bound function `key` was defined.
    fn nested_context(&mut self, call: Call, (name, arity): Key, context: Context) -> Flow<Term> {
        let functions = context.env.element(2).ok_or_else(corrupt)?;
        let link = memo::Key::callee_context(call.at.site(call.id).1, functions);
        if let Some(known) = self.memo.term(link) {
            return Ok(known);
        }
        let binding =
            Env::from_term(context.env).and_then(|env| env.function(name.term(), arity as usize));
        let (env, group) = match binding {
            Some(Binding::Lexical { def, env }) => {
                (env, Term::list(&[Term::tuple(&[name.term(), Term::int(arity.into()), def])]))
            }
            Some(Binding::Recursive { group, env }) => (env, self.group_tuple(call, group)?),
            _ => return Err(corrupt()),
        };
        if Env::from_term(env).is_none() {
            return Err(raised(env.tagged(Sym::BadEnvironment)));
        }
        Ok(self.memo.keep(link, Context::new(env, group, Term::nil()).term()))
    }

    fn group_tuple(&mut self, call: Call, group: Term) -> Flow<Term> {
        if let Some(known) = self.memo.term(memo::Key::term(group)) {
            return Ok(known);
        }
        let members: Vec<Term> = group
            .iter()
            .take(if self.meter.is_dirty { Term::MAX_TUPLE_SIZE } else { MAX_GROUP + 1 })
            .collect();
        if members.len() > MAX_GROUP && !self.meter.is_dirty {
            return Err(self.defer_heavy(call.at));
        }
        self.meter.spend_overhead(members.len() / 4);
        Ok(self.memo.keep(memo::Key::term(group), Term::tuple(&members)))
    }
}

fn member(unit: &Unit, scope: u32, key: Key) -> Option<u32> {
    unit.with_scope(scope, |scope| scope.members.as_ref()?.get(&key).copied())?
}

/// The function `key`, if it is compiled in the scope of its caller.
pub(super) fn beside(caller: &Function, key: Key, context: Context) -> Option<Definition<'_>> {
    let (unit, scope, (name, arity)) = (caller.unit(), caller.scope, key);
    let home = match (scope > 0).then(|| member(unit, scope, key)).flatten() {
        Some(index) => Home::Member(index),
        None => match Env::from_term(context.env)?.function(name.term(), arity as usize)? {
            Binding::Dynamic { .. } => Home::Dynamic { name, arity },
            _ => return None,
        },
    };
    Some(Definition { unit, scope, key, home, context })
}

fn link_request(
    state: Term,
    definition: Definition,
    shortcut: Option<Shortcut>,
    is_early: bool,
) -> Term {
    let Some(def) = definition.home.definition(definition.context) else { return corrupt() };
    let target = definition.term(definition.unit.handle());
    let shortcut = shortcut.map_or(Sym::Nothing.term(), |way| way.term(target));
    Link { state, target, definition: def, shortcut, is_early: is_early.into() }.term()
}
