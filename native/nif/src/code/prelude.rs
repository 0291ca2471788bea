//! Compiles `prelude.lfe` when the NIF loads, and finds functions in it.

use super::{Function, FunctionRef, Home, Keeper, Origin, Unit};
use crate::beam::{Atom, Term};
use crate::translate::Surroundings;
use lfe_front::budget::Budget;
use lfe_front::compile::{Entry, Settings, compile};
use lfe_front::env::Env;
use lfe_front::expand::{Expander, Options, Stop};
use lfe_front::reader::{Reading, read};
use lfe_front::source::Positions;
use lfe_front::{Sym, Term as _};
use rustc_hash::FxHashMap;
use std::sync::{Arc, OnceLock};

struct Prelude {
    unit: Arc<Unit>,
    /// By the name and arity of the function of `lists` that each stands in for.
    functions: FxHashMap<(Atom, u32), FunctionRef>,
}

static PRELUDE: OnceLock<Prelude> = OnceLock::new();

pub fn load() -> Option<()> {
    if PRELUDE.get().is_some() {
        return Some(());
    }
    let make_atoms =
        |names: &[String]| names.iter().try_for_each(|name| Atom::make(name).map(drop));
    let form = loop {
        match read(include_str!("prelude.lfe"), Term::nil(), false).ok()? {
            Reading::NeedsAtoms(names) => make_atoms(&names)?,
            Reading::Forms(forms) => break forms.first()?.form,
            Reading::NeedsValues(_) => return None,
        }
    };
    let (budget, env) = (Budget::unlimited(), Env::empty());
    let mut expander = Expander::new(form, env, Options::default());
    let core = loop {
        match expander.run(usize::MAX, &budget, &|_, _, _, _| None) {
            Err(Stop::Atoms(names)) => make_atoms(&names)?,
            outcome => break outcome.ok()?,
        }
    };
    let (bindings, positions) = (&Surroundings::plain(env, false), &Positions::default());
    let settings = Settings { bindings, positions, budget: &budget, restricted: false };
    let mut compiled = compile(Entry::Expr(core), &settings).ok()?.functions;
    // It runs in its callers' contexts, so it must keep its constants itself.
    compiled.iter_mut().for_each(|function| function.code.has_context = false);
    let unit = Unit::new(false);
    let origin = Origin { scope: 0, home: Home::Entry, file: None };
    unit.install(compiled, &origin, &mut Keeper::new(None, &budget)).ok()?;
    let functions = unit.functions.iter().filter_map(|(_, function)| {
        Some(((public_name(function)?, function.code.arity), function.reference()))
    });
    PRELUDE.set(Prelude { functions: functions.collect(), unit }).ok()
}

fn public_name(function: &Function) -> Option<Atom> {
    Atom::make(function.name.term().atom_name()?.strip_prefix("lists/")?)
}

#[inline]
pub fn find(module: Atom, name: Atom, arity: u32) -> Option<FunctionRef> {
    PRELUDE.get().filter(|_| module.term().is(Sym::Lists))?.functions.get(&(name, arity)).copied()
}

pub(super) fn shown_as(function: &Function) -> Option<(Term, Term)> {
    PRELUDE.get().filter(|prelude| std::ptr::eq(function.unit(), &*prelude.unit))?;
    Some((Sym::Lists.term(), public_name(function).unwrap_or(function.name).term()))
}
