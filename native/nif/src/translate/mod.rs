//! From forms to installed code: drives the front end for the NIF.

pub mod prelude;

use crate::beam::{Atom, Term};
use crate::boundary::{Record, Target};
use crate::code::{FunctionRef, Home, InstallError, Keeper, Key, Members, Origin, Slot, Unit};
use crate::context::Context;
use crate::quick;
use lfe_front::budget::{Budget, Heavy};
use lfe_front::compile::{self, Bindings, CompileError, Compiled, Entry, Settings};
use lfe_front::env::{Binding, Env};
use lfe_front::expand::{Expander, Options, is_macro_free};
use lfe_front::source::{self, Positions};
use lfe_front::{NESTING_LIMIT, Sym, Term as _};
use std::sync::Arc;

/// What the front end may spend on a normal scheduler: a few hundred microseconds.
const NORMAL_BUDGET: usize = 6000;

/// How much of that the expander spends before it yields.
pub const EXPANSION_FUEL: usize = NORMAL_BUDGET / 2;

pub fn budget(is_dirty: bool) -> Budget {
    if is_dirty { Budget::unlimited() } else { Budget::new(NORMAL_BUDGET) }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Compile(#[from] CompileError),
    #[error(transparent)]
    Install(#[from] InstallError),
    #[error("a term is not of the shape that the driver sends")]
    BadTerm,
}

impl From<Heavy> for Failure {
    fn from(heavy: Heavy) -> Self {
        CompileError::from(heavy).into()
    }
}

impl Failure {
    pub fn is_heavy(self) -> bool {
        matches!(
            self,
            Self::Compile(CompileError::Heavy(_)) | Self::Install(InstallError::Heavy(_))
        )
    }

    pub fn reason(self) -> Term {
        match self {
            Self::Compile(CompileError::TooDeep) => {
                Term::int(NESTING_LIMIT.into()).tagged(Sym::NestingLimit)
            }
            Self::Install(InstallError::TooLarge) => Sym::SystemLimit.term(),
            _ => Sym::Badarg.term(),
        }
    }
}

/// An environment, and the `letrec` group that extends it.
pub struct Surroundings {
    env: Env<Term>,
    members: Option<Members>,
    /// Macros may not be run here, for they would miss the group or the limits.
    defers_macros: bool,
}

impl Surroundings {
    #[inline]
    pub fn plain(env: Env<Term>, is_limited: bool) -> Self {
        Self { env, members: None, defers_macros: is_limited }
    }

    /// Expands all of `form` if that takes no pause, with what the expander noted.
    #[inline(never)]
    fn expand_with(
        &self,
        form: Term,
        options: Options<Term>,
        budget: &Budget,
    ) -> Option<(Term, Option<Term>, Term)> {
        let mut expander = Expander::new(form, self.env, options);
        let fuel = budget.left().min(EXPANSION_FUEL);
        let core = expander.run(fuel, budget, quick::macro_applier(self.defers_macros)).ok()?;
        Some((core, expander.marks(), expander.macros_used()))
    }
}

impl Bindings<Term> for Surroundings {
    fn function(&self, name: Term, arity: usize) -> Option<Binding<Term>> {
        let key = (Atom::new(name)?, arity as u32);
        if self.members.as_ref().is_some_and(|members| members.contains_key(&key)) {
            return Some(Binding::Recursive { group: Term::nil(), env: Term::nil() });
        }
        self.env.function(name, arity)
    }

    fn record(&self, name: Term) -> Option<Term> {
        self.env.records.map_get(name)
    }

    #[inline]
    fn expand(&self, form: Term, budget: &Budget) -> Option<Term> {
        if is_macro_free(form, &self.env) {
            return Some(form);
        }
        Some(self.expand_with(form, Options::default(), budget)?.0)
    }
}

type FileName = Arc<[u8]>;

/// `source` is `{File, Marks}`, or anything else for code with no positions.
fn compile(
    entry: Entry<Term>,
    source: Term,
    bindings: &Surroundings,
    restricted: bool,
    budget: &Budget,
) -> Result<(Compiled<Term>, Option<FileName>), Failure> {
    let (positions, file) = match source.fields() {
        Some([file, marks]) => {
            let file = file.contents().filter(|name| name.as_slice().len() <= 4096);
            (Positions::from_marks(marks, budget)?, file.map(|name| name.as_slice().into()))
        }
        None => (Positions::default(), None),
    };
    let settings = Settings { bindings, positions: &positions, budget, restricted };
    Ok((compile::compile(entry, &settings)?, file))
}

/// Compiles `entry` into a new unit. Gives that, its function and its context.
pub fn entry(
    entry: Entry<Term>,
    source: Term,
    (env_term, env): (Term, Env<Term>),
    is_limited: bool,
    budget: &Budget,
) -> Result<(Arc<Unit>, FunctionRef, Term), Failure> {
    let (compiled, file) =
        compile(entry, source, &Surroundings::plain(env, is_limited), is_limited, budget)?;
    let (unit, mut keeper) = (Unit::new(is_limited), Keeper::new(None, budget));
    let origin = Origin { scope: 0, home: Home::Entry, file };
    let function = unit.install(compiled.functions, &origin, &mut keeper)?.reference();
    if !compiled.wants.dynamic.is_empty() {
        unit.with_scope(0, |scope| scope.expect(&compiled.wants));
    }
    let context = Context::new(env_term, Term::nil(), Term::tuple(&keeper.shared));
    Ok((unit, function, context.term()))
}

/// A function of an environment, about to be compiled into a unit.
#[derive(Clone, Copy)]
pub struct Definition<'a> {
    pub unit: &'a Unit,
    pub scope: u32,
    pub key: Key,
    pub home: Home,
    pub context: Context,
}

impl Definition<'_> {
    pub fn is_dynamic(&self) -> bool {
        matches!(self.home, Home::Dynamic { .. })
    }

    /// The environment for a dynamic function has no variables: what its macros
    /// make of it must hold for every caller.
    fn surroundings(&self) -> Option<(Surroundings, bool)> {
        let (members, hides_macro) =
            self.unit.with_scope(self.scope, |s| (s.members.clone(), s.hides_macro))?;
        let mut env = Env::from_term(self.context.env)?;
        if self.is_dynamic() {
            env.vars = Term::nil();
        }
        let defers_macros = self.unit.restricted || !members.is_empty();
        Some((Surroundings { env, members: Some(members), defers_macros }, hides_macro))
    }

    /// Expands and compiles it here and now, unless that takes a pause or too long.
    pub fn try_now(&self, budget: &Budget) -> Option<()> {
        let (def, source) = source::detach(self.home.definition(self.context)?, budget).ok()?;
        let (surroundings, _) = self.surroundings().filter(|(_, hides_macro)| !hides_macro)?;
        let function = Some(Term::tuple(&[self.key.0.term(), Term::int(self.key.1.into())]));
        let options =
            Options { function, marks: source.map(|(_, marks)| marks), ..Options::default() };
        let (core, marks, macros_used) = surroundings.expand_with(def, options, budget)?;
        let source =
            source.zip(marks).map_or(Term::nil(), |((file, _), marks)| Term::tuple(&[file, marks]));
        self.install(core, source, macros_used, budget).ok()
    }

    pub fn install(
        &self,
        core: Term,
        source: Term,
        macros_used: Term,
        budget: &Budget,
    ) -> Result<(), Failure> {
        let (surroundings, _) = self.surroundings().ok_or(Failure::BadTerm)?;
        budget.count_if(macros_used, |_| true)?;
        let entry = Entry::Function { name: self.key.0.term(), def: core };
        let (compiled, file) =
            match compile(entry, source, &surroundings, self.unit.restricted, budget) {
                Ok(found) if found.0.functions[0].code.arity == self.key.1 => found,
                Ok(_) | Err(Failure::Compile(CompileError::NotAFunction)) => return self.give_up(),
                Err(failure) => return Err(failure),
            };
        let def = self.home.definition(self.context).ok_or(Failure::BadTerm)?;
        let origin = Origin { scope: self.scope, home: self.home, file };
        let mut keeper = Keeper::new(Some(def), budget);
        let function = match self.unit.install(compiled.functions, &origin, &mut keeper) {
            // Compiled at each call, it can hold its constants where they lie.
            Err(InstallError::TooLarge) => return self.give_up(),
            installed => installed?,
        };
        let noted = self.unit.with_scope(self.scope, |scope| {
            scope.expect(&compiled.wants);
            if self.is_dynamic() {
                scope.learn(&compiled.wants, macros_used);
            }
            scope.slots.entry(self.key).or_insert(Slot::Compiled(function.reference()));
        });
        noted.ok_or(Failure::BadTerm)
    }

    pub fn give_up(&self) -> Result<(), Failure> {
        self.unit
            .with_scope(self.scope, |scope| scope.give_up_on(self.key, self.is_dynamic()))
            .ok_or(Failure::BadTerm)
    }

    /// For the driver to hand back.
    pub fn term(&self, handle: Term) -> Term {
        let home = match self.home {
            Home::Member(index) => Term::int(index.into()),
            _ => Sym::Dynamic.term(),
        };
        let (scope, arity) = (Term::int(self.scope.into()), Term::int(self.key.1.into()));
        let (name, context) = (self.key.0.term(), self.context.term());
        Target { unit: handle, scope, name, arity, home, context }.term()
    }
}

impl<'a> Definition<'a> {
    pub fn from_target(target: &'a Target) -> Option<Self> {
        let Target { unit, scope, name, arity, home, context } = target;
        let (name, arity) = (Atom::new(*name)?, arity.as_u32()?);
        Some(Self {
            unit: unit.owned()?,
            scope: scope.as_u32()?,
            key: (name, arity),
            home: home.as_u32().map_or(Home::Dynamic { name, arity }, Home::Member),
            context: Context::from_term(*context)?,
        })
    }
}
