//! What a unit knows of one environment's functions.
//!
//! A function with dynamic scope sees its caller's variables and local functions,
//! though few ever look. Until all that a caller can reach has been compiled, its
//! calls hand over everything. After that it is known which names anyone wants,
//! and a caller that binds none of them calls directly.

use super::{Function, FunctionRef, Unit};
use crate::beam::{Atom, Term};
use lfe_front::Term as _;
use lfe_front::bytecode::Binds;
use lfe_front::compile::Wants;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// After this many slow calls it pays to compile functions before their first call.
const HOT_CALLS: u32 = 50;

/// A function's name and arity.
pub type Key = (Atom, u32);

/// The index of each function of a `letrec` group.
pub type Members = Arc<FxHashMap<Key, u32>>;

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
    pub slots: FxHashMap<Key, Slot>,
    /// The scopes of lexical functions bound here, latest last, with one function of each.
    pub nested: Vec<(Key, u32)>,
    pub nested_by_key: FxHashMap<Key, u32>,
    uncompiled: Vec<Key>,
    wanted_variables: FxHashSet<Atom>,
    wanted_functions: FxHashSet<Atom>,
    wants_anything: bool,
    slow_calls: u32,
}

impl Unit {
    /// `None` if there is no such scope. Scope 0 is the entry's, made on demand.
    pub fn with_scope<R>(&self, scope: u32, body: impl FnOnce(&mut Scope) -> R) -> Option<R> {
        let mut scopes = self.locked();
        if scopes.is_empty() {
            scopes.push(Scope::default());
        }
        scopes.get_mut(scope as usize).map(body)
    }

    pub fn add_scope(&self, members: Members, hides_macro: bool) -> u32 {
        let mut scopes = self.locked();
        scopes.push(Scope { members, hides_macro, ..Scope::default() });
        scopes.len() as u32 - 1
    }
}

impl Scope {
    /// Notes the dynamic functions that newly compiled code calls, and any form it may hand them.
    pub fn expect(&mut self, wants: &Wants<Term>) {
        let keys = wants
            .dynamic
            .iter()
            .filter_map(|&(name, arity)| Some((Atom::new(name)?, arity as u32)));
        self.uncompiled.extend(keys);
        self.wants_anything |= wants.anything;
    }

    /// Notes what a function with dynamic scope wants of its callers.
    pub fn learn(&mut self, wants: &Wants<Term>, macros_used: Term) {
        self.wanted_variables.extend(wants.variables.iter().copied().filter_map(Atom::new));
        self.wanted_functions.extend(
            wants.functions.iter().copied().chain(macros_used.iter()).filter_map(Atom::new),
        );
    }

    pub fn give_up_on(&mut self, key: Key, is_dynamic: bool) {
        self.slots.insert(key, Slot::Volatile);
        self.wants_anything |= is_dynamic;
    }

    /// What the callees of `caller` want of it. While that is unknown, gives the
    /// function to compile next if it is worth compiling one now.
    pub fn exposure(&mut self, caller: &Function) -> Result<Exposure, Option<Key>> {
        if let Some(&known) = caller.exposure.get() {
            return Ok(known);
        }
        while self.uncompiled.pop_if(|key| self.slots.contains_key(key)).is_some() {}
        if let Some(&next) = self.uncompiled.last() {
            self.slow_calls = self.slow_calls.saturating_add(1);
            // Local functions cannot be handed over cheaply, so those cannot wait.
            return Err(
                (self.slow_calls > HOT_CALLS || caller.has_local_functions()).then_some(next)
            );
        }
        let is_wanted =
            |wanted: &FxHashSet<Atom>, name| self.wants_anything || wanted.contains(name);
        let mut variables = caller.code.scopes.iter().filter_map(|scope| match scope.binds {
            Binds::Variable(name, _) => caller.atoms.get(name.index()),
            Binds::Functions(_) => None,
        });
        let exposure =
            if caller.local_names.iter().any(|name| is_wanted(&self.wanted_functions, name)) {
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
        !self.local_names.is_empty()
    }
}
