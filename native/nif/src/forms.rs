//! The front end as the driver sees it: each function takes terms and gives a reply.
//! `None` is for arguments that the driver would never send.

use crate::beam::Term;
use crate::boundary::{
    Analyse, Analysis, Answer, Attach, BadText, Continue, Defines, Detach, Detached, Done, Expand,
    Expanded,
};
use crate::boundary::{Failed, GiveUp, Hole, Install, MacroCall, NeedAtoms, NeedValues, Paused};
use crate::boundary::{Read, Recall, Record, Stress, Target};
use crate::ops::charged;
use crate::stress::is_stressed;
use crate::translate::{self, Definition, Failure};
use lfe_front::analysis::{self, Fact, Kind};
use lfe_front::compile::{CompileError, Entry};
use lfe_front::env::Env;
use lfe_front::expand::{Expander, Options, Stop};
use lfe_front::reader::{self, Fault, Reading};
use lfe_front::source::{self, Position, Positions};
use lfe_front::{Sym, Term as _};

/// The most text that is read on a normal scheduler.
const SHORT_TEXT: usize = 2048;

fn heavy() -> Option<Term> {
    Some(Sym::Heavy.term())
}

fn list_of<V>(items: impl IntoIterator<Item = V>, term: impl Fn(V) -> Term) -> Term {
    Term::list(&items.into_iter().map(term).collect::<Vec<_>>())
}

fn names(names: Vec<String>) -> Term {
    list_of(names, |name| Term::binary(name.as_bytes()))
}

fn position(at: Position) -> Term {
    Term::tuple(&[Term::int(at.line.into()), Term::int(at.column.into())])
}

pub fn read(task: Read, is_dirty: bool) -> Option<Term> {
    let Read { text, values, with_marks, max_digits } = task;
    let max_digits = max_digits.as_u32().map_or(usize::MAX, |max| max as usize);
    let size = text.byte_size().or_else(|| Some(text.contents()?.as_slice().len()))?;
    if size > SHORT_TEXT && !is_dirty {
        return heavy();
    }
    let bytes = text.contents()?;
    let reply = match reader::read(
        str::from_utf8(bytes.as_slice()).ok()?,
        values,
        with_marks.as_bool()?,
        max_digits,
    ) {
        Ok(Reading::Forms(forms)) => {
            let top_form =
                |top: reader::TopForm<Term>| Term::tuple(&[top.form, position(top.at), top.marks]);
            Done { value: list_of(forms, top_form) }.term()
        }
        Ok(Reading::NeedsAtoms(wanted)) => {
            NeedAtoms { state: Term::nil(), names: names(wanted) }.term()
        }
        Ok(Reading::NeedsValues(holes)) => {
            let holes = list_of(holes, |hole| {
                let index = Term::count(hole.index);
                Hole { index, form: hole.expression, at: position(hole.at) }.term()
            });
            NeedValues { holes }.term()
        }
        Err(error) if error.fault == Fault::LongNumber => Sym::TooLarge.term(),
        Err(error) => {
            let message = Term::binary(error.fault.to_string().as_bytes());
            let is_incomplete = error.is_incomplete().into();
            BadText { at: position(error.at), message, is_incomplete }.term()
        }
    };
    Some(charged(reply, 4 * size, is_dirty))
}

pub fn expand(task: Expand, is_dirty: bool) -> Option<Term> {
    let Expand { form, env, goal, line, function, marks, expansions, limiter } = task;
    let options = Options::from_terms([goal, line, function, marks, expansions])?;
    match Env::from_term(env) {
        Some(env) => run(Expander::new(form, env, options), limiter, is_dirty),
        None => Some(Failed { reason: env.tagged(Sym::BadEnvironment) }.term()),
    }
}

pub fn go_on(Continue { state, limiter }: Continue, is_dirty: bool) -> Option<Term> {
    run(Expander::restore(state)?, limiter, is_dirty)
}

pub fn answer(Answer { state, expansion, limiter }: Answer, is_dirty: bool) -> Option<Term> {
    let mut expander = Expander::restore(state)?;
    expander.answer(expansion);
    run(expander, limiter, is_dirty)
}

fn run(mut expander: Expander<Term>, limiter: Term, is_dirty: bool) -> Option<Term> {
    let budget = translate::budget(is_dirty);
    let (before, fuel) = (budget.left(), if is_stressed() { 0 } else { translate::EXPANSION_FUEL });
    let reply =
        match expander.run(fuel, &budget, translate::macros::applier(!limiter.is(Sym::Nothing))) {
            Ok(core) => {
                let marks = expander.marks().unwrap_or(Sym::Nothing.term());
                Expanded { core, marks, macros: expander.macros_used() }.term()
            }
            Err(Stop::Raise(reason)) => Failed { reason }.term(),
            Err(Stop::Yield) if is_stressed() => {
                Stress { reply: Paused { state: expander.suspend() }.term() }.term()
            }
            Err(Stop::Yield) => Paused { state: expander.suspend() }.term(),
            Err(Stop::Heavy) => Sym::Heavy.term(),
            Err(Stop::Atoms(wanted)) => {
                NeedAtoms { state: expander.suspend(), names: names(wanted) }.term()
            }
            Err(Stop::Macro { def }) => pending_call(&expander, def.tagged(Sym::Macro))?,
            Err(Stop::Exported) => pending_call(&expander, Sym::Exported.term())?,
            Err(Stop::Library) => pending_call(&expander, Sym::Library.term())?,
        };
    Some(charged(reply, 2 * (before - budget.left()), is_dirty))
}

fn pending_call(expander: &Expander<Term>, kind: Term) -> Option<Term> {
    let (call, env, depth) = expander.pending_call()?;
    let (state, depth) = (expander.suspend(), Term::int(depth.into()));
    Some(MacroCall { state, kind, call, env: env.term(), depth }.term())
}

pub fn install(Install { target, core, source, macros }: Install, is_dirty: bool) -> Option<Term> {
    let (target, budget) = (Target::from_term(target)?, translate::budget(is_dirty));
    let before = budget.left();
    let outcome =
        Definition::from_target(&target)?.install([core, source, macros], &budget, is_dirty);
    Some(charged(verdict(outcome), 100 + 2 * (before - budget.left()), is_dirty))
}

/// `no` if this scheduler's cache does not have it after all.
pub fn recall(Recall { target, modules }: Recall) -> Option<Term> {
    let target = Target::from_term(target)?;
    let definition = Definition::from_target(&target)?;
    definition.try_now(modules, &translate::budget(false));
    Some(charged(definition.slot().map_or(Sym::No.term(), |_| verdict(Ok(()))), 50, false))
}

pub fn give_up(GiveUp { target }: GiveUp) -> Option<Term> {
    Some(verdict(Definition::from_target(&Target::from_term(target)?)?.give_up()))
}

fn verdict(outcome: Result<(), Failure>) -> Term {
    match outcome {
        Ok(()) => Done { value: Sym::Okay.term() }.term(),
        Err(failure) if failure.is_heavy() => Sym::Heavy.term(),
        Err(failure) => Failed { reason: failure.reason() }.term(),
    }
}

pub fn attach(Attach { definition, file, marks }: Attach, is_dirty: bool) -> Option<Term> {
    let attached = source::attach(definition, file, marks, &translate::budget(is_dirty));
    attached.map_or(heavy(), |value| Some(charged(Done { value }.term(), 200, is_dirty)))
}

pub fn detach(Detach { definition }: Detach, is_dirty: bool) -> Option<Term> {
    let Ok((definition, source)) = source::detach(definition, &translate::budget(is_dirty)) else {
        return heavy();
    };
    let source = source.map_or(Sym::Nothing.term(), |(file, marks)| Term::tuple(&[file, marks]));
    Some(charged(Detached { definition, source }.term(), 100, is_dirty))
}

pub fn analyse(Analyse { kind, form, env, nearby }: Analyse, is_dirty: bool) -> Option<Term> {
    let (env, budget) = (Env::from_term(env)?, &translate::budget(is_dirty));
    let before = budget.left();
    let Ok((form, source)) = source::detach(form, budget) else { return heavy() };
    let marks = source.map_or(Term::nil(), |(_, marks)| marks);
    let Ok(positions) = Positions::from_marks(marks, budget) else { return heavy() };
    let entry = match kind.symbol()? {
        Sym::Function => Entry::Function { name: Sym::Lambda.term(), def: form },
        Sym::Match => Entry::Match { pattern: form, guard: Term::nil() },
        _ => return None,
    };
    let or_nearby = |at| if at == Position::default() { nearby } else { position(at) };
    let reply = match translate::analyse(entry, &positions, env, budget) {
        Ok(found) => by_kind(&found, or_nearby).term(),
        Err(CompileError::Heavy(_)) => return heavy(),
        Err(error) => {
            let why = match error {
                CompileError::NotAFunction => {
                    Sym::DefineFunction.term::<Term>().tagged(Sym::BadForm)
                }
                _ => Failure::from(error).reason(),
            };
            let at = or_nearby(positions.first().unwrap_or_default());
            Failed { reason: Term::tuple(&[at, why]) }.term()
        }
    };
    Some(charged(reply, 100 + 2 * (before - budget.left()), is_dirty))
}

fn by_kind(found: &analysis::Analysis<Term>, position: impl Fn(Position) -> Term) -> Analysis {
    let [mut variables, mut binds, mut calls, mut dynamic, mut problems] = [Term::nil(); 5];
    let in_scope = |callee: &[Term], scope: u32| {
        Term::tuple(&[Term::tuple(callee), found.scopes[scope as usize]])
    };
    for finding in found.findings.iter().rev() {
        let (list, what) = match finding.fact {
            Fact::Variable(name) => (&mut variables, name),
            Fact::Binds(name) => (&mut binds, name),
            Fact::Remote(module, name, arity) => {
                (&mut calls, Term::tuple(&[module, name, Term::int(arity.into())]))
            }
            Fact::Call { name, arity, scope: Some(scope) } => {
                (&mut dynamic, in_scope(&[name, Term::int(arity.into())], scope))
            }
            Fact::Deferred { form, scope } => (&mut dynamic, in_scope(&[form], scope)),
            Fact::Problem(reason) => (&mut problems, reason),
            Fact::Call { scope: None, .. }
            | Fact::FunctionName(_)
            | Fact::LocalCall(_)
            | Fact::Closure(_)
            | Fact::Funcall => continue,
        };
        *list = Term::cons(Term::tuple(&[position(finding.position), what]), *list);
    }
    Analysis { variables, binds, calls, dynamic, problems }
}

pub fn defines(Defines { form }: Defines, is_dirty: bool) -> Option<Term> {
    let budget = translate::budget(is_dirty);
    let before = budget.left();
    let Ok(definition) = analysis::defines(form, &budget) else { return heavy() };
    let value = definition.map_or(Sym::Nothing.term(), |definition| {
        let kind = match definition.kind {
            Kind::Function => Sym::Function,
            Kind::Macro => Sym::Macro,
            Kind::Record => Sym::Record,
            Kind::Struct => Sym::Struct,
            Kind::Module => Sym::Module,
            Kind::Attributes => Sym::Attributes,
            Kind::Declaration => Sym::Declaration,
            Kind::Variables => Sym::Variables,
            Kind::Sequence => Sym::Progn,
            Kind::Unknown => Sym::Unknown,
        };
        let arity = definition.arity.map_or(Sym::Nothing.term(), Term::count);
        Term::tuple(&[kind.term(), definition.name.unwrap_or(Term::nil()), arity])
    });
    Some(charged(Done { value }.term(), 2 * (before - budget.left()), is_dirty))
}
