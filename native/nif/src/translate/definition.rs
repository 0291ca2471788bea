//! The code for a function of an environment, at its first call in an evaluation.

use super::{CompileEnv, Expansion, Failure, compile, reuse};
use crate::beam::{Atom, Term};
use crate::boundary::{Assuming, Install, Recall, Record, Target};
use crate::cache::{self, Cached, Lookup, Shape};
use crate::code::{Home, InstallError, Keeper, Keeping, Key, Slot, Template, Unit};
use crate::context::Context;
use lfe_front::budget::Budget;
use lfe_front::compile::{CompileError, Entry, Restricted};
use lfe_front::env::Env;
use lfe_front::expand::Options;
use lfe_front::{Sym, Term as _, source};
use std::sync::Arc;

/// A function of an environment, about to be compiled into a unit.
#[derive(Clone, Copy)]
pub struct Definition<'a> {
    pub unit: &'a Unit,
    pub scope: u32,
    pub key: Key,
    pub home: Home,
    pub context: Context,
}

/// A core form, `{File, Marks}` or anything else, and the user's macros that were run.
pub type Expanded = [Term; 3];

/// How a function can be had once the driver has found that some modules export no macros.
pub enum Shortcut {
    Recall { modules: Term },
    Install { modules: Term, expanded: Expanded },
}

impl Shortcut {
    pub fn term(self, target: Term) -> Term {
        let (modules, reply) = match self {
            Self::Recall { modules } => (modules, Recall { target, modules }.term()),
            Self::Install { modules, expanded: [core, source, macros] } => {
                (modules, Install { target, core, source, macros }.term())
            }
        };
        Assuming { modules, reply }.term()
    }
}

/// The key is all that the compiler is given, but the environment. A definition has its
/// module, file and positions in it. `core` is `()` for code that needed no user's macro, and
/// so is found by its definition alone.
pub fn shape((name, arity): Key, restricted: Restricted, def: Term, core: Term) -> Option<Shape> {
    let [arity, restricted] = [arity.into(), restricted as i64].map(Term::int);
    Shape::exact(&[Sym::DefineFunction.term(), name.term(), arity, restricted, def, core])
}

impl Definition<'_> {
    pub fn is_dynamic(&self) -> bool {
        matches!(self.home, Home::Dynamic { .. })
    }

    /// The environment for a dynamic function has no variables: what its macros
    /// make of it must hold for every caller. Also says whether a member hides a macro.
    fn compile_env(&self) -> Option<(CompileEnv, bool)> {
        let (members, hides_macro) =
            self.unit.with_scope(self.scope, |s| (s.members.clone(), s.hides_macro))?;
        let mut env = Env::from_term(self.context.env)?;
        if self.is_dynamic() {
            env.vars = Term::nil();
        }
        Some((CompileEnv::new(env, members, self.unit.restricted), hides_macro))
    }

    fn shape(&self, def: Term, core: Term) -> Option<Shape> {
        shape(self.key, self.unit.restricted, def, core)
    }

    /// Links it here and now, unless that takes a pause, too long, or a look at other
    /// modules than the `checked` ones.
    pub fn try_now(&self, checked: Term, budget: &Budget) -> Option<Shortcut> {
        let def = self.home.definition(self.context)?;
        let (compile_env, _) = self.compile_env().filter(|(_, hides_macro)| !hides_macro)?;
        let code = self.shape(def, Term::nil()).and_then(|shape| {
            budget.spend(shape.words().len() / 32).ok()?;
            self.recall(&shape, &compile_env, |keeping| {
                let budget = super::budget(false);
                self.compile(
                    self.expand(def, &compile_env, &budget)?.0,
                    &compile_env,
                    keeping,
                    &budget,
                )
                .ok()
            })
        });
        if let Some(code) = code {
            let is_checked =
                |&module: &Atom| checked.iter().take(64).any(|m| Atom::new(m) == Some(module));
            if !code.assumptions.plain_modules.iter().all(is_checked) {
                return Some(Shortcut::Recall { modules: code.assumptions.modules() });
            }
            if !code.assumptions.plain_modules.is_empty() {
                reuse::forbid(self.unit);
            }
            return self.add_to_unit(&code.template, Term::nil()).ok().and(None);
        }
        match self.expand(def, &compile_env, budget)? {
            (expanded, modules) if modules.is_cons() => {
                Some(Shortcut::Install { modules, expanded })
            }
            (expanded, _) => self.install(expanded, budget, false).ok().and(None),
        }
    }

    fn expand(
        &self,
        def: Term,
        compile_env: &CompileEnv,
        budget: &Budget,
    ) -> Option<(Expanded, Term)> {
        let (def, source) = source::detach(def, budget).ok()?;
        let function = Some(Term::tuple(&[self.key.0.term(), Term::int(self.key.1.into())]));
        let options =
            Options { function, marks: source.map(|(_, marks)| marks), ..Options::default() };
        let Expansion { core, marks, macros, modules } =
            compile_env.expand_fully(def, options, budget)?;
        let source = source.zip(marks).map(|((file, _), marks)| Term::tuple(&[file, marks]));
        Some(([core, source.unwrap_or(Sym::Nothing.term()), macros], modules))
    }

    /// What the cache has, or at a second sight what `make` gives it.
    fn recall(
        &self,
        shape: &Shape,
        compile_env: &CompileEnv,
        make: impl FnOnce(Keeping) -> Option<Arc<Template>>,
    ) -> Option<Arc<Cached>> {
        match cache::look_up(shape, compile_env) {
            Lookup::Hit(code) => Some(code),
            Lookup::Again { .. } => {
                let def = self.home.definition(self.context)?;
                let (template, assumptions) =
                    compile_env.recording(|| make(Keeping::Definition { def, is_cached: true }));
                let code = template.zip(assumptions).map(|(template, assumptions)| {
                    let (literals, large, sources) = Default::default();
                    let (needs_parameters, unit) = (false, None);
                    Arc::new(Cached {
                        literals,
                        assumptions,
                        template,
                        large,
                        sources,
                        needs_parameters,
                        unit,
                    })
                });
                // What was too large for a normal scheduler is about to be tried on a dirty one.
                cache::insert(shape, code.clone(), 0);
                code
            }
            Lookup::First | Lookup::Unwanted => None,
        }
    }

    fn compile(
        &self,
        [core, source, _]: Expanded,
        compile_env: &CompileEnv,
        keeping: Keeping,
        budget: &Budget,
    ) -> Result<Arc<Template>, Failure> {
        let entry = Entry::Function { name: self.key.0.term(), def: core };
        let template = compile(entry, source, compile_env, &mut Keeper::new(keeping, budget))?;
        let fits = template.bodies.first().is_some_and(|body| body.code.arity == self.key.1);
        if fits { Ok(template) } else { Err(CompileError::NotAFunction.into()) }
    }

    pub fn install(
        &self,
        expanded: Expanded,
        budget: &Budget,
        is_dirty: bool,
    ) -> Result<(), Failure> {
        let [core, _, macros] = expanded;
        reuse::forbid(self.unit);
        let (compile_env, _) = self.compile_env().ok_or(Failure::BadTerm)?;
        let def = self.home.definition(self.context).ok_or(Failure::BadTerm)?;
        budget.count_if(macros, |_| true)?;
        let code = self.shape(def, core).and_then(|shape| {
            budget.spend(shape.words().len() / 32).ok()?;
            self.recall(&shape, &compile_env, |keeping| {
                self.compile(expanded, &compile_env, keeping, &super::budget(is_dirty)).ok()
            })
        });
        if let Some(code) = code {
            return self.add_to_unit(&code.template, macros);
        }
        let keeping = Keeping::Definition { def, is_cached: false };
        match self.compile(expanded, &compile_env, keeping, budget) {
            Ok(template) => self.add_to_unit(&template, macros),
            // Compiled at each call, it can raise, or hold its constants where they lie.
            Err(Failure::Compile(CompileError::NotAFunction))
            | Err(Failure::Install(InstallError::TooLarge)) => self.give_up(),
            Err(failure) => Err(failure),
        }
    }

    fn add_to_unit(&self, template: &Arc<Template>, macros: Term) -> Result<(), Failure> {
        let function = self.unit.install(template, self.scope, self.home);
        let function = function.ok_or(InstallError::Unsound)?.reference();
        let noted = self.unit.with_scope(self.scope, |scope| {
            scope.expect(&template.wants);
            if self.is_dynamic() {
                scope.learn(function, macros);
            }
            if scope.slots.get(self.key).is_none() {
                scope.slots.insert(self.key, Slot::Compiled(function));
            }
        });
        noted.ok_or(Failure::BadTerm)
    }

    #[inline]
    pub fn slot(&self) -> Option<Slot> {
        self.unit.with_scope(self.scope, |scope| scope.slots.get(self.key))?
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
