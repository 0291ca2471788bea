//! The front end as the driver sees it: each function takes terms and gives a reply.
//! `None` is for arguments that the driver would never send.

use crate::beam::Term;
use crate::start::charged;
use crate::translate::{self, Definition};
use crate::{quick, vm};
use lfe_front::env::Env;
use lfe_front::expand::{Expander, Options, Stop};
use lfe_front::reader::{self, Reading};
use lfe_front::source::{self, Position};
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

pub fn read([text, values, with_marks]: [Term; 3], is_dirty: bool) -> Option<Term> {
    let size = text.byte_size().or_else(|| Some(text.contents()?.as_slice().len()))?;
    if size > SHORT_TEXT && !is_dirty {
        return heavy();
    }
    let bytes = text.contents()?;
    let reply =
        match reader::read(str::from_utf8(bytes.as_slice()).ok()?, values, with_marks.as_bool()?) {
            Ok(Reading::Forms(forms)) => {
                list_of(forms, |top| Term::tuple(&[top.form, position(top.at), top.marks]))
                    .tagged(Sym::Okay)
            }
            Ok(Reading::NeedsAtoms(wanted)) => names(wanted).tagged(Sym::Atoms),
            Ok(Reading::NeedsValues(holes)) => {
                let holes = list_of(holes, |hole| {
                    Term::tuple(&[Term::count(hole.index), hole.expression, position(hole.at)])
                });
                holes.tagged(Sym::Holes)
            }
            Err(error) => {
                let message = Term::binary(error.fault.to_string().as_bytes());
                Term::tuple(&[
                    Sym::Error.term(),
                    position(error.at),
                    message,
                    error.is_incomplete().into(),
                ])
            }
        };
    Some(charged(reply, 4 * size, is_dirty))
}

/// `input` is `{Form, Env, Options}` to begin, `{State}` to go on, or `{State, Answer}`.
pub fn expand([input, guard]: [Term; 2], is_dirty: bool) -> Option<Term> {
    let mut expander = match *input.as_tuple()? {
        [form, env, options] => match Env::from_term(env) {
            Some(env) => Expander::new(form, env, Options::from_term(options)?),
            None => return Some(env.tagged(Sym::BadEnvironment).tagged(Sym::Raise)),
        },
        [state] => Expander::restore(state)?,
        [state, answer] => {
            let mut expander = Expander::restore(state)?;
            expander.answer(answer);
            expander
        }
        _ => return None,
    };
    let budget = translate::budget(is_dirty);
    let (before, fuel) =
        (budget.left(), if vm::is_stressed() { 0 } else { translate::EXPANSION_FUEL });
    let reply = match expander.run(fuel, &budget, quick::macro_applier(!guard.is(Sym::Nothing))) {
        Ok(core) => {
            let marks = expander.marks().unwrap_or(Sym::Nothing.term());
            Term::tuple(&[Sym::Done.term(), core, marks, expander.macros_used()])
        }
        Err(Stop::Raise(reason)) => reason.tagged(Sym::Raise),
        Err(Stop::Yield) if vm::is_stressed() => expander.suspend().tagged(Sym::Stress),
        Err(Stop::Yield) => expander.suspend().tagged(Sym::Yield),
        Err(Stop::Heavy) => Sym::Heavy.term(),
        Err(Stop::Atoms(wanted)) => {
            Term::tuple(&[Sym::Atoms.term(), expander.suspend(), names(wanted)])
        }
        Err(Stop::Macro { def }) => pending_call(&expander, def.tagged(Sym::Macro))?,
        Err(Stop::Exported) => pending_call(&expander, Sym::Exported.term())?,
        Err(Stop::Library) => pending_call(&expander, Sym::Library.term())?,
    };
    Some(charged(reply, 2 * (before - budget.left()), is_dirty))
}

fn pending_call(expander: &Expander<Term>, kind: Term) -> Option<Term> {
    let (call, env, depth) = expander.pending_call()?;
    Some(Term::tuple(&[
        Sym::Call.term(),
        expander.suspend(),
        kind,
        call,
        env.term(),
        Term::int(depth.into()),
    ]))
}

/// `expanded` is `{Core, Source, MacrosUsed}`, or `none` if it cannot be expanded once for all.
pub fn install([target, expanded]: [Term; 2], is_dirty: bool) -> Option<Term> {
    let (definition, budget) = (Definition::from_term(&target)?, translate::budget(is_dirty));
    let before = budget.left();
    let outcome = match expanded.fields() {
        Some([core, source, macros_used]) => definition.install(core, source, macros_used, &budget),
        None => definition.give_up(),
    };
    let reply = match outcome {
        Ok(()) => Sym::Okay.term(),
        Err(failure) if failure.is_heavy() => Sym::Heavy.term(),
        Err(failure) => failure.reason().tagged(Sym::Error),
    };
    Some(charged(reply, 100 + 2 * (before - budget.left()), is_dirty))
}

pub fn attach([def, file, marks]: [Term; 3], is_dirty: bool) -> Option<Term> {
    let attached = source::attach(def, file, marks, &translate::budget(is_dirty));
    attached.map_or(heavy(), |def| Some(charged(def.tagged(Sym::Okay), 200, is_dirty)))
}

/// Gives `{Definition, {File, Marks} | none}`.
pub fn detach([def]: [Term; 1], is_dirty: bool) -> Option<Term> {
    let Ok((def, source)) = source::detach(def, &translate::budget(is_dirty)) else {
        return heavy();
    };
    let source = source.map_or(Sym::Nothing.term(), |(file, marks)| Term::tuple(&[file, marks]));
    Some(charged(Term::tuple(&[def, source]), 100, is_dirty))
}

/// How many words a copy of `term` would take, with nothing shared: `false` if more than
/// `words`, or else `{Words, Parts}` with the parts that only Erlang can look into.
pub fn weigh([term, words]: [Term; 2], is_dirty: bool) -> Option<Term> {
    let words = usize::try_from(words.as_int()?).ok()?;
    let limit = if is_dirty { words } else { words.min(crate::ops::MAX_WORDS) };
    let mut opaque = Term::nil();
    let weight = term.weight_around(limit, &mut |part| {
        opaque = Term::cons(part, opaque);
        Some(())
    });
    match weight {
        Some(weight) => {
            Some(charged(Term::tuple(&[Term::count(weight), opaque]), weight / 4, is_dirty))
        }
        None if limit < words => heavy(),
        None => Some(false.into()),
    }
}
