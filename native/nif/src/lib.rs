//! The NIF's entry points. `lfe_native_nif.erl` says what each takes and gives.

mod beam;
mod code;
mod context;
mod forms;
mod ops;
mod quick;
mod report;
mod start;
mod translate;
mod vm;

use beam::Term;
use lfe_front::{Sym, Term as _};
use vm::Machine;

nifs! {
    start(kind, form, args, env, guard) on Normal => start::start([kind, form, args, env, guard], false);
    try_match(pattern, guard, value, env) on Normal => start::try_match([pattern, guard, value, env]);
    enter(closure, args) on Normal => Machine::call_closure(closure, args);
    resume(state, value, guard) on Normal => Machine::resume(state, value, guard, false);
    offer(state, message, guard) on Normal => Machine::offer(state, message, guard);
    raise(state, class, reason, stack, guard) on Normal => Machine::throw(state, [class, reason, stack], guard);
    perform(task, args) on Normal => dispatch(task, args, false).unwrap_or(Sym::Badarg.term());
    perform_dirty(task, args) on DirtyCpu => dispatch(task, args, true).unwrap_or(Sym::Badarg.term());
    set_stress(on) on Normal => vm::set_stress(on.is(Sym::True)).into();
    build() on Normal => describe_build();
}

/// The tasks that can be too long for a normal scheduler.
fn dispatch(task: Term, args: Term, is_dirty: bool) -> Option<Term> {
    match task.symbol()? {
        Sym::Start => Some(start::start(args.fields()?, is_dirty)),
        // Inside a `receive`, this is done on a normal scheduler too.
        Sym::Resume => {
            args.fields().map(|[state, guard]| Machine::resume(state, Term::nil(), guard, true))
        }
        Sym::Read => forms::read(args.fields()?, is_dirty),
        Sym::Expand => forms::expand(args.fields()?, is_dirty),
        Sym::Install => forms::install(args.fields()?, is_dirty),
        Sym::Attach => forms::attach(args.fields()?, is_dirty),
        Sym::Detach => forms::detach(args.fields()?, is_dirty),
        Sym::Size => forms::weigh(args.fields()?, is_dirty),
        Sym::Render if !is_dirty => Some(Sym::Heavy.term()),
        Sym::Render => {
            Some(Term::binary(args.deserialize::<report::Report>()?.render().as_bytes()))
        }
        _ => None,
    }
}

fn describe_build() -> Term {
    Term::tuple(&[beam::READS_TAGS, beam::knows_layouts(), cfg!(debug_assertions)].map(Term::from))
}

/// `samples` is as `lfe_native_samples:all/0` gives them. Refuses a runtime whose tags
/// are not the ones that this build reads.
fn load(env: rustler::Env, samples: rustler::Term) -> bool {
    type Samples<'a> = (rustler::Term<'a>, rustler::Term<'a>, rustler::Term<'a>, rustler::Term<'a>);
    let Ok((tags, auto_imports, maps, layouts)) = samples.decode::<Samples>() else { return false };
    beam::load(env, || {
        beam::tags_are_as_expected(tags.into()).then_some(())?;
        beam::learn_atoms(auto_imports.into());
        beam::learn_map_order(maps.into());
        beam::learn_layouts(layouts.into());
        code::prelude::load()
    })
}

rustler::init!("lfe_native_nif", load = load);
