//! What a unit knows of one environment's functions.
//!
//! A function with dynamic scope sees its caller's variables and local functions,
//! though few ever look. Until all that a caller can reach has been compiled, its
//! calls hand over everything. After that it is known which names anyone wants,
//! and a caller that binds none of them calls directly.

use super::small_map::SmallMap;
use super::template::Wants;
use super::{Function, FunctionRef, Unit};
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

#[derive(Default)]
pub struct Scope {
    pub members: Members,
    /// A member hides a macro of the environment around the group.
    pub hides_macro: bool,
    pub slots: SmallMap<Key, Slot>,
    /// The scopes of lexical functions bound here, latest last, with one function of each.
    pub nested: SmallVec<[(Key, u32); 2]>,
    pub nested_by_key: SmallMap<Key, u32>,
    uncompiled: SmallVec<[Key; 4]>,
    /// Functions whose wants are not yet among those below: a short run never asks.
    unread: SmallVec<[FunctionRef; 4]>,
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

    /// Notes what a function with dynamic scope wants of its callers.
    pub fn learn(&mut self, function: FunctionRef, macros_used: Term) {
        self.unread.push(function);
        self.wanted_functions.extend(macros_used.iter().filter_map(Atom::new));
    }

    pub fn give_up_on(&mut self, key: Key, is_dynamic: bool) {
        self.slots.insert(key, Slot::Volatile);
        self.wants_anything |= is_dynamic;
    }

    /// What the callees of `caller` want of it. While that is unknown, gives the
    /// function to compile next if it is worth compiling one now.
    pub fn exposure(&mut self, caller: &Function, is_early: bool) -> Result<Exposure, Option<Key>> {
        if let Some(&known) = caller.exposure.get() {
            return Ok(known);
        }
        while self.uncompiled.last().is_some_and(|&key| self.slots.get(key).is_some()) {
            self.uncompiled.pop();
        }
        if let Some(&next) = self.uncompiled.last() {
            self.slow_calls = self.slow_calls.saturating_add(1);
            // Local functions cannot be handed over cheaply, so those cannot wait.
            return Err((is_early || self.slow_calls > HOT_CALLS || caller.has_local_functions())
                .then_some(next));
        }
        for function in self.unread.drain(..) {
            self.wanted_variables.extend(&function.template.wants.variables);
            self.wanted_functions.extend(&function.template.wants.functions);
        }
        let is_wanted =
            |wanted: &FxHashSet<Atom>, name| self.wants_anything || wanted.contains(name);
        let mut variables = caller.code.scopes.iter().filter_map(|scope| match scope.binds {
            Binds::Variable(name, _) => caller.atoms.get(name.index()),
            Binds::Functions(_) => None,
        });
        let exposure =
            if caller.body().local_names.iter().any(|name| is_wanted(&self.wanted_functions, name))
            {
                Exposure::Everything
            } else if variables.any(|name| is_wanted(&self.wanted_variables, name)) {
                Exposure::Variables
            } else {
                Exposure::Nothing
            };
        Ok(*caller.exposure.get_or_init(|| exposure))
    }
}

impl Function {
    pub fn has_local_functions(&self) -> bool {
        !self.body().local_names.is_empty()
    }
}
