//! The environment as the front end sees it, and a record of what it was asked.

use super::EXPANSION_FUEL;
use crate::beam::{Atom, Packed, Term};
use crate::cache::{Assumptions, Facts, Meaning};
use crate::code::Members;
use lfe_front::Term as _;
use lfe_front::budget::Budget;
use lfe_front::compile::Bindings;
use lfe_front::compile::Restricted;
use lfe_front::env::{Binding, Env};
use lfe_front::expand::{Expander, Options, Stop, is_macro_free};
use std::cell::RefCell;

/// An environment, and the `letrec` group that extends it.
pub struct CompileEnv {
    pub env: Env<Term>,
    members: Members,
    pub restricted: Restricted,
    /// What is asked is noted here, until something is that cannot be checked later.
    record: RefCell<Option<Assumptions>>,
}

/// What the expander made of a form without pausing.
#[derive(Clone, Copy)]
pub struct Expansion {
    pub core: Term,
    pub marks: Option<Term>,
    /// The user's macros that it ran.
    pub macros: Term,
    /// It holds only if none of these modules exports macros.
    pub modules: Term,
}

impl Expansion {
    #[inline]
    pub fn none(core: Term) -> Self {
        Self { core, marks: None, macros: Term::nil(), modules: Term::nil() }
    }
}

impl CompileEnv {
    #[inline]
    pub fn new(env: Env<Term>, members: Members, restricted: Restricted) -> Self {
        Self { env, members, restricted, record: RefCell::new(None) }
    }

    /// Gives what `work` assumed too, unless that cannot be checked later.
    pub fn recording<R>(&self, work: impl FnOnce() -> R) -> (R, Option<Assumptions>) {
        self.record.replace(Some(Assumptions::default()));
        let result = work();
        // A local function may hide a macro, which the expander then takes for no macro.
        let mut record = self.record.take().filter(|record| record.hold(self));
        record.iter_mut().for_each(Assumptions::tidy);
        (result, record)
    }

    #[inline]
    fn note(&self, add: impl FnOnce(&mut Assumptions) -> Option<()>) {
        let mut record = self.record.borrow_mut();
        if record.as_mut().is_some_and(|record| add(record).is_none()) {
            *record = None;
        }
    }

    /// Expands all of `form`, if that takes no pause and has no effect.
    #[inline(never)]
    pub fn expand_fully(
        &self,
        form: Term,
        options: Options<Term>,
        budget: &Budget,
    ) -> Option<Expansion> {
        let mut expander = Expander::new(form, self.env, options);
        expander.plain_names = self.record.borrow().as_ref().map(|_| Vec::new());
        // Run here, a macro would miss the group or the limits.
        let apply = super::macros::applier(
            self.restricted != Restricted::Nothing || self.members.is_some(),
        );
        let (last_unit, mut modules) = (budget.left().saturating_sub(EXPANSION_FUEL), Term::nil());
        let core = loop {
            match expander.run(budget.left().saturating_sub(last_unit), budget, apply) {
                Err(Stop::Exported) => {
                    let module = expander.answer_with_call()?;
                    if !modules.iter().any(|other| other.same_object(module)) {
                        modules = Term::cons(module, modules);
                    }
                }
                outcome => break outcome.ok()?,
            }
        };
        let macros = expander.macros_used();
        self.note(|record| {
            record
                .not_macros
                .extend(expander.plain_names.take()?.into_iter().filter_map(Atom::new));
            record.plain_modules.extend(modules.iter().filter_map(Atom::new));
            macros.is_nil().then_some(())
        });
        Some(Expansion { core, marks: expander.marks(), macros, modules })
    }

    #[inline]
    fn binding(&self, name: Atom, arity: u32) -> Option<Binding<Term>> {
        if self.members.as_ref().is_some_and(|members| members.contains_key(&(name, arity))) {
            return Some(Binding::Recursive { group: Term::nil(), env: Term::nil() });
        }
        self.env.function(name.term(), arity as usize)
    }
}

impl Facts for CompileEnv {
    #[inline]
    fn is_bare(&self) -> bool {
        self.members.is_none() && !self.env.has_funs()
    }

    #[inline]
    fn is_macro(&self, name: Atom) -> bool {
        self.env.macro_def(name.term()).is_some()
    }

    #[inline]
    fn meaning(&self, name: Atom, arity: u32) -> Option<Meaning> {
        Some(match self.binding(name, arity) {
            None => Meaning::Unbound,
            Some(Binding::Imported { module, name }) => {
                Meaning::Imported(Atom::new(module)?, Atom::new(name)?)
            }
            Some(Binding::Dynamic { .. }) => Meaning::Dynamic,
            Some(Binding::Lexical { .. } | Binding::Recursive { .. }) => Meaning::Lexical,
        })
    }

    fn fields(&self, record: Atom) -> Option<Term> {
        self.env.records.map_get(record.term())
    }
}

impl Bindings<Term> for CompileEnv {
    fn function(&self, name: Term, arity: usize) -> Option<Binding<Term>> {
        let (name, arity) = (Atom::new(name)?, arity as u32);
        self.note(|record| {
            self.meaning(name, arity).map(|m| record.functions.push((name, arity, m)))
        });
        self.binding(name, arity)
    }

    fn record(&self, name: Term) -> Option<Term> {
        let name = Atom::new(name)?;
        let fields = self.fields(name);
        self.note(|record| {
            if record.records.iter().all(|&(other, _)| other != name) {
                let packed = fields.map_or(Some(None), |fields| Packed::of(fields).map(Some))?;
                record.records.push((name, packed));
            }
            Some(())
        });
        fields
    }

    /// Nobody is there to check modules for a default, so one that names any waits for run time.
    /// That is right whatever they export, so they are no assumptions of the code.
    fn expand(&self, form: Term, budget: &Budget) -> Option<Term> {
        let assumed = self.record.borrow().as_ref().map(|record| record.plain_modules.len());
        if assumed.is_none() && is_macro_free(form, &self.env) {
            return Some(form);
        }
        let expansion = self.expand_fully(form, Options::default(), budget);
        self.note(|record| {
            expansion.and(assumed).map(|count| record.plain_modules.truncate(count))
        });
        expansion.filter(|expansion| expansion.modules.is_nil()).map(|expansion| expansion.core)
    }
}
