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
use rustler::Env;
use vm::Machine;

type Arg<'a> = rustler::Term<'a>;

fn or_badarg(reply: Option<Term>) -> Term {
    reply.unwrap_or_else(|| Sym::Badarg.term())
}

#[rustler::nif]
fn start<'a>(
    env: Env<'a>,
    kind: Arg<'a>,
    form: Arg<'a>,
    values: Arg<'a>,
    lfe_env: Arg<'a>,
    guard: Arg<'a>,
) -> Arg<'a> {
    beam::enter(env, [kind, form, values, lfe_env, guard], |args| start::start(args, false))
}

#[rustler::nif]
fn enter<'a>(env: Env<'a>, closure: Arg<'a>, values: Arg<'a>) -> Arg<'a> {
    beam::enter(env, [closure, values], |[closure, args]| Machine::call_closure(closure, args))
}

#[rustler::nif]
fn resume<'a>(env: Env<'a>, state: Arg<'a>, value: Arg<'a>, guard: Arg<'a>) -> Arg<'a> {
    beam::enter(env, [state, value, guard], |[state, value, guard]| {
        Machine::resume(state, value, guard, false)
    })
}

#[rustler::nif]
fn offer<'a>(env: Env<'a>, state: Arg<'a>, message: Arg<'a>, guard: Arg<'a>) -> Arg<'a> {
    beam::enter(env, [state, message, guard], |[state, message, guard]| {
        Machine::offer(state, message, guard)
    })
}

#[rustler::nif]
fn raise<'a>(
    env: Env<'a>,
    state: Arg<'a>,
    class: Arg<'a>,
    reason: Arg<'a>,
    stack: Arg<'a>,
    guard: Arg<'a>,
) -> Arg<'a> {
    beam::enter(
        env,
        [state, class, reason, stack, guard],
        |[state, class, reason, stack, guard]| Machine::throw(state, [class, reason, stack], guard),
    )
}

#[rustler::nif]
fn perform<'a>(env: Env<'a>, task: Arg<'a>, inputs: Arg<'a>) -> Arg<'a> {
    beam::enter(env, [task, inputs], |[task, args]| or_badarg(dispatch(task, args, false)))
}

#[rustler::nif(schedule = "DirtyCpu")]
fn perform_dirty<'a>(env: Env<'a>, task: Arg<'a>, inputs: Arg<'a>) -> Arg<'a> {
    beam::enter(env, [task, inputs], |[task, args]| or_badarg(dispatch(task, args, true)))
}

/// The tasks that can be too long for a normal scheduler.
fn dispatch(task: Term, args: Term, is_dirty: bool) -> Option<Term> {
    match task.symbol()? {
        Sym::Start => Some(start::start(args.fields()?, is_dirty)),
        Sym::Resume => {
            args.fields().map(|[state, guard]| Machine::resume(state, Term::nil(), guard, is_dirty))
        }
        Sym::Read => forms::read(args.fields()?, is_dirty),
        Sym::Expand => forms::expand(args.fields()?, is_dirty),
        Sym::Install => forms::install(args.fields()?, is_dirty),
        Sym::Attach => forms::attach(args.fields()?, is_dirty),
        Sym::Detach => forms::detach(args.fields()?, is_dirty),
        Sym::Size => forms::is_larger(args.fields()?, is_dirty),
        Sym::Render if !is_dirty => Some(Sym::Heavy.term()),
        Sym::Render => {
            Some(Term::binary(args.deserialize::<report::Report>()?.render().as_bytes()))
        }
        _ => None,
    }
}

#[rustler::nif]
fn set_stress(on: bool) -> bool {
    vm::STRESS.swap(on, std::sync::atomic::Ordering::Relaxed)
}

#[rustler::nif]
fn build() -> (&'static str, bool, bool, bool) {
    (env!("CARGO_PKG_VERSION"), beam::READS_TAGS, beam::knows_layouts(), cfg!(debug_assertions))
}

/// `facts` is `{TagSamples, AutoImports, LayoutSamples}`. Refuses a runtime whose
/// tags are not the ones that this build reads.
fn load<'a>(env: Env<'a>, facts: Arg<'a>) -> bool {
    let Ok((tags, auto_imports, layouts)) = facts.decode() else { return false };
    let mut is_ready = false;
    beam::enter(env, [tags, auto_imports, layouts], |[tags, auto_imports, layouts]| {
        if beam::tags_are_as_expected(tags) {
            beam::learn_atoms(auto_imports);
            beam::learn_layouts(layouts);
            is_ready = code::prelude::load().is_some();
        }
        tags
    });
    is_ready
}

rustler::init!("lfe_native_nif", load = load);
