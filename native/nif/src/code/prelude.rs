//! Our own versions of some functions of `lists`, which `translate` compiles at load.

use super::{Function, FunctionRef, Unit};
use crate::beam::{Atom, Kept, Loading, PerLoad, Term};
use lfe_front::{Sym, Term as _};
use rustc_hash::FxHashMap;

struct Prelude {
    unit: Kept<Unit>,
    /// By the name and arity of the function of `lists` that each stands in for.
    functions: FxHashMap<(Atom, u32), FunctionRef>,
}

static PRELUDE: PerLoad<Prelude> = PerLoad::new();

pub fn forget(loading: &Loading) {
    PRELUDE.clear(loading);
}

pub fn set(unit: Kept<Unit>) {
    let functions = unit.functions.iter().filter_map(|function| {
        Some(((public_name(function)?, function.code.arity), function.reference()))
    });
    let functions = functions.collect();
    PRELUDE.set(Prelude { functions, unit });
}

fn public_name(function: &Function) -> Option<Atom> {
    Atom::make(function.body().name.term().atom_name()?.strip_prefix("lists/")?)
}

#[inline]
pub fn find(module: Atom, name: Atom, arity: u32) -> Option<FunctionRef> {
    PRELUDE.get().filter(|_| module.term().is(Sym::Lists))?.functions.get(&(name, arity)).copied()
}

pub fn has(function: &Function) -> bool {
    PRELUDE.get().is_some_and(|prelude| std::ptr::eq(function.unit(), &*prelude.unit))
}

pub(super) fn shown_as(function: &Function) -> Option<(Term, Term)> {
    has(function).then_some(())?;
    Some((Sym::Lists.term(), public_name(function).unwrap_or(function.body().name).term()))
}
