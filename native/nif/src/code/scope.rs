//! What a unit knows of one environment's functions.
//!
//! A function with dynamic scope sees its caller's variables and local functions,
//! though few ever look. Until all that a caller can reach has been compiled, its
//! calls hand over everything. After that it is known which names anyone wants,
//! and a caller that binds none of them calls directly.
//!
//! A function whose expansion could have an effect is not compiled before its first call.
//! It is *postponed*, and until then the calls that can reach it go on handing over.

use super::small_map::SmallMap;
use super::template::Wants;
use super::{Function, FunctionRef, Home, Link, Route, Unit};
use crate::beam::{Atom, Term};
use lfe_front::Term as _;
use lfe_front::bytecode::Binds;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::sync::Arc;

/// After this many slow calls it pays to compile functions before their first call.
const HOT_CALLS: u32 = 50;

/// A function's name and arity.
pub type Key = (Atom, u32);

/// The index of each function of a `letrec` group.
pub type Members = Option<Arc<FxHashMap<Key, u32>>>;

#[derive(Clone, Copy)]
pub enum Slot {
    Compiled(FunctionRef),
    /// Its expansion depends on its caller, or it is malformed: it is compiled at each call.
    Volatile,
}

/// How much of a caller its callees want.
#[derive(Clone, Copy, PartialEq)]
pub enum Exposure {
    Nothing,
    Variables,
    Everything,
}

/// What is known of the exposure of one call.
#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Known(Exposure),
    /// Enough for this call, but to be asked again at the next.
    ForNow(Exposure),
    /// It is worth compiling this function now, to find out.
    Compile(Key),
}

#[derive(Default)]
struct Postponed {
    keys: FxHashSet<Key>,
    /// The names in their sources, unless a macro may make up `any_name`.
    names: FxHashSet<Atom>,
    any_name: bool,
    /// They and all that can reach them. It is dropped whenever a function is compiled.
    reaching: Option<FxHashSet<Key>>,
}

#[derive(Default)]
pub struct Scope {
    pub members: Members,
    /// A member hides a macro of the environment around the group.
    pub hides_macro: bool,
    /// By name and arity, which in one environment stand for one definition.
    pub slots: SmallMap<Key, Slot>,
    /// The scopes of lexical functions bound here, latest last, with one function of each.
    /// Two functions share one only if their groups and environments are the very same terms.
    pub nested: SmallVec<[(Key, u32); 2]>,
    pub nested_by_key: SmallMap<Key, u32>,
    uncompiled: SmallVec<[Key; 4]>,
    dynamic: SmallVec<[FunctionRef; 4]>,
    /// How many of those have their wants among the ones below: a short run never asks.
    read: usize,
    postponed: Option<Box<Postponed>>,
    wanted_variables: FxHashSet<Atom>,
    wanted_functions: FxHashSet<Atom>,
    wants_anything: bool,
    slow_calls: u32,
    /// The functions that the driver has been asked to link before their first call.
    pub asked_early: FxHashSet<Key>,
}

impl Unit {
    /// `None` if there is no such scope.
    #[inline]
    pub fn with_scope<R>(&self, scope: u32, body: impl FnOnce(&mut Scope) -> R) -> Option<R> {
        let mut locked = self.locked();
        match scope.checked_sub(1) {
            None => Some(body(&mut locked.first_scope)),
            Some(nested) => locked.nested_scopes.get_mut(nested as usize).map(body),
        }
    }

    pub fn add_scope(&self, members: Members, hides_macro: bool) -> u32 {
        let scopes = &mut self.locked().nested_scopes;
        scopes.reserve_exact(usize::from(scopes.is_empty()));
        scopes.push(Scope { members, hides_macro, ..Scope::default() });
        scopes.len() as u32
    }
}

impl Scope {
    /// Notes the dynamic functions that newly compiled code calls, and any form it may hand them.
    pub fn expect(&mut self, wants: &Wants) {
        self.uncompiled.extend_from_slice(&wants.dynamic);
        self.wants_anything |= wants.anything;
    }

    pub fn expect_any_form(&mut self) {
        self.wants_anything = true;
    }

    /// Notes what a function with dynamic scope wants of its callers.
    pub fn learn(&mut self, function: FunctionRef, macros_used: Term) {
        self.dynamic.push(function);
        self.postponed.iter_mut().for_each(|postponed| postponed.reaching = None);
        self.wanted_functions.extend(macros_used.iter().filter_map(Atom::new));
    }

    pub fn give_up_on(&mut self, key: Key, is_dynamic: bool) {
        self.slots.insert(key, Slot::Volatile);
        self.wants_anything |= is_dynamic;
        self.postponed.iter_mut().for_each(|postponed| postponed.reaching = None);
    }

    /// `names` are those in the source of all that it can reach, if they can be told.
    pub fn postpone(&mut self, key: Key, names: Option<FxHashSet<Atom>>) {
        let postponed = self.postponed.get_or_insert_default();
        postponed.keys.insert(key);
        postponed.any_name |= names.is_none();
        postponed.names.extend(names.into_iter().flatten());
        postponed.reaching = None;
    }

    /// What `callee`, and all that it can reach, want of `caller`.
    pub fn exposure(&mut self, caller: &Function, callee: Key, is_early: bool) -> Verdict {
        if let Some(&known) = caller.exposure.get() {
            return Verdict::Known(known);
        }
        if let Some(next) = self.next_to_compile() {
            self.slow_calls = self.slow_calls.saturating_add(1);
            // Local functions cannot be handed over cheaply, so those cannot wait.
            return match is_early || self.slow_calls > HOT_CALLS || caller.has_local_functions() {
                true => Verdict::Compile(next),
                false => Verdict::ForNow(Exposure::Variables),
            };
        }
        for function in &self.dynamic[std::mem::replace(&mut self.read, self.dynamic.len())..] {
            self.wanted_variables.extend(&function.template.wants.variables);
            self.wanted_functions.extend(&function.template.wants.functions);
        }
        let local_names = &caller.body().local_names;
        if local_names
            .iter()
            .any(|name| self.wants_anything || self.wanted_functions.contains(name))
        {
            return Verdict::Known(Exposure::Everything);
        }
        if let Some(postponed) = self.postponed_behind(callee) {
            let is_named = |name| postponed.any_name || postponed.names.contains(name);
            return Verdict::ForNow(match local_names.iter().any(is_named) {
                true => Exposure::Everything,
                false => Exposure::Variables,
            });
        }
        let is_wanted = |scope: &lfe_front::bytecode::Scope| match scope.binds {
            Binds::Variable(name, _) => {
                self.wants_anything || self.wanted_variables.contains(&caller.atoms[name.index()])
            }
            Binds::Functions(_) => false,
        };
        let exposure = match caller.code.scopes.iter().any(is_wanted) {
            true => Exposure::Variables,
            false => Exposure::Nothing,
        };
        // With nothing postponed, no want is yet to come, and all of its calls are alike.
        if self.postponed.is_none() {
            caller.exposure.get_or_init(|| exposure);
        }
        Verdict::Known(exposure)
    }

    /// Links a call of a dynamic function between two of its calls, if nothing need be compiled.
    pub fn link_if_known(&mut self, caller: &Function, link: &Link, callee: Key) -> Option<()> {
        let Slot::Compiled(function) = self.slots.get(callee)? else { return None };
        let is_dynamic = matches!(function.home, Home::Dynamic { .. });
        (is_dynamic && self.next_to_compile().is_none()).then_some(())?;
        match self.exposure(caller, callee, false) {
            Verdict::Known(Exposure::Nothing) => link.bind(function),
            Verdict::Known(Exposure::Variables) => _ = link.settle(Route::Open(function)),
            _ => return None,
        }
        Some(())
    }

    fn next_to_compile(&mut self) -> Option<Key> {
        while let Some(&key) = self.uncompiled.last() {
            let is_postponed = self.postponed.as_ref().is_some_and(|all| all.keys.contains(&key));
            if self.slots.get(key).is_none() && !is_postponed {
                return Some(key);
            }
            self.uncompiled.pop();
        }
        None
    }

    /// `None` unless `callee` can reach a function that is still postponed.
    fn postponed_behind(&mut self, callee: Key) -> Option<&Postponed> {
        let Postponed { keys, reaching, .. } = self.postponed.as_deref_mut()?;
        let reaching = reaching.get_or_insert_with(|| {
            keys.retain(|&key| self.slots.get(key).is_none());
            with_callers(keys.clone(), &self.dynamic)
        });
        reaching.contains(&callee).then_some(self.postponed.as_deref()?)
    }
}

/// `keys`, and those of `functions` that can reach any of them.
fn with_callers(mut keys: FxHashSet<Key>, functions: &[FunctionRef]) -> FxHashSet<Key> {
    let mut callers = FxHashMap::<Key, SmallVec<[Key; 2]>>::default();
    for function in functions {
        let Home::Dynamic { name, arity } = function.home else { continue };
        for &callee in &function.template.wants.dynamic {
            callers.entry(callee).or_default().push((name, arity));
        }
    }
    let mut pending: Vec<Key> = keys.iter().copied().collect();
    while let Some(key) = pending.pop() {
        pending.extend(callers.remove(&key).into_iter().flatten().filter(|&key| keys.insert(key)));
    }
    keys
}

impl Function {
    pub fn has_local_functions(&self) -> bool {
        !self.body().local_names.is_empty()
    }
}
