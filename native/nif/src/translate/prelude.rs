//! Compiles `prelude.lfe` when the NIF loads.

use super::CompileEnv;
use crate::beam::{Atom, Term};
use crate::code::{Keeper, Keeping, Template, Unit, prelude};
use lfe_front::Term as _;
use lfe_front::budget::Budget;
use lfe_front::compile::Restricted;
use lfe_front::compile::{Entry, Outlines, Settings, compile};
use lfe_front::env::Env;
use lfe_front::expand::{Expander, Options, Stop};
use lfe_front::reader::{Reading, read};
use lfe_front::source::Positions;
use std::sync::Arc;

pub fn load() -> Option<()> {
    let make_atoms =
        |names: &[String]| names.iter().try_for_each(|name| Atom::make(name).map(drop));
    let form = loop {
        match read(include_str!("prelude.lfe"), Term::nil(), false, usize::MAX).ok()? {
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
    let (bindings, positions) =
        (&CompileEnv::new(env, None, Restricted::Nothing), &Positions::default());
    let settings = Settings {
        bindings,
        positions,
        budget: &budget,
        restricted: Restricted::Nothing,
        in_module: false,
        outlines: Outlines::Inner,
    };
    let mut compiled = compile(Entry::Expr(core), &settings).ok()?;
    // It runs in its callers' contexts, so it must keep its constants itself.
    compiled.functions.iter_mut().for_each(|function| function.code.has_context = false);
    let template =
        Template::new(compiled, Default::default(), &mut Keeper::new(Keeping::Once, &budget))
            .ok()?;
    prelude::set(Unit::new(&Arc::new(template), Box::default(), Restricted::Nothing));
    Some(())
}
