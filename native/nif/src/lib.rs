//! The NIF's entry points. `lfe_native_nif.erl` says what each takes and gives.

mod beam;
mod boundary;
mod cache;
mod code;
mod context;
mod dump;
mod forms;
mod hot;
mod ops;
mod report;
mod start;
mod stress;
mod translate;
mod vm;
mod walker;
mod weigh;

use beam::{Resource, Term};
use boundary::{Describe, Done, Frames, Nearest, Record, Render, Resume, Start, Walk};
use hot::Plan;
use lfe_front::{Sym, Term as _};
use vm::Machine;

/// A short evaluation is a few dozen small allocations, freed later and in bulk.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

nifs! {
    start(kind, form, args, env, limiter) on Normal => start::start(Start { kind, form, args, env, limiter }, false);
    try_match(pattern, guard, value, env) on Normal => start::try_match([pattern, guard, value, env]);
    enter(closure, args) on Normal => Machine::call_closure(closure, args);
    resume(state, value, limiter) on Normal => match Walk::from_term(state) {
        Some(walk) => start::walk_on(walk, value),
        None => Machine::resume(state, value, limiter),
    };
    offer(state, message, limiter) on Normal => Machine::offer(state, message, limiter);
    raise(state, class, reason, stack, limiter) on Normal => match Walk::from_term(state) {
        Some(_) => start::raise_in_walk(class, reason, stack),
        None => Machine::throw(state, [class, reason, stack], limiter),
    };
    perform(task) on Normal => dispatch(task, false).unwrap_or(Sym::Badarg.term());
    perform_dirty(task) on DirtyCpu => dispatch(task, true).unwrap_or(Sym::Badarg.term());
    open(fun, arity, hot_context) on Normal => vm::hot_context::open(fun, arity, hot_context);
    slot(hot_context, slot, has_form) on Normal => vm::hot_context::slot(hot_context, slot, has_form).unwrap_or(Sym::Badarg.term());
    call_cold(call) on Normal => Machine::call_cold(call);
    answer_plan(plan, outcome) on Normal => plan.owned().map(|plan: &Plan| plan.answer(outcome)).is_some().into();
    stays_in_vm(fun, arity) on Normal => vm::hot_context::stays_in_vm(fun, arity).into();
    was_used(index) on Normal => index.as_u32().is_some_and(|index| hot::pool::was_used(index.into())).into();
    swap_hot_mode(mode) on Normal => hot::set_mode(mode);
    learn_closures(samples) on Normal => beam::learn_closures(samples).into();
    set_code_memory(bytes) on DirtyCpu => count(bytes).map(cache::set_limit).is_some().into();
    code_memory() on Normal => cache::statistics();
    set_stress(on) on Normal => stress::set_stress(on.is(Sym::True)).into();
    build() on Normal => describe_build();
    records() on Normal => boundary::listing();
}

/// The tasks that can be too long for a normal scheduler.
fn dispatch(task: Term, is_dirty: bool) -> Option<Term> {
    match task.element(0)?.symbol()? {
        Sym::Start => Some(start::start(Record::from_term(task)?, is_dirty)),
        // Inside a `receive`, this is done on a normal scheduler too.
        Sym::Resume => Resume::from_term(task).map(Machine::resume_heavy),
        Sym::Read => forms::read(Record::from_term(task)?, is_dirty),
        Sym::Expand => forms::expand(Record::from_term(task)?, is_dirty),
        Sym::Continue => forms::go_on(Record::from_term(task)?, is_dirty),
        Sym::Answer => forms::answer(Record::from_term(task)?, is_dirty),
        Sym::Install => forms::install(Record::from_term(task)?, is_dirty),
        Sym::Recall => forms::recall(Record::from_term(task)?),
        Sym::GiveUp => forms::give_up(Record::from_term(task)?),
        Sym::Attach => forms::attach(Record::from_term(task)?, is_dirty),
        Sym::Detach => forms::detach(Record::from_term(task)?, is_dirty),
        Sym::Analyse => forms::analyse(Record::from_term(task)?, is_dirty),
        Sym::Defines => forms::defines(Record::from_term(task)?, is_dirty),
        Sym::Frames => {
            Frames::from_term(task).map(|task| Done { value: vm::frames_of(task.state) }.term())
        }
        Sym::Describe if !is_dirty => Some(Sym::Heavy.term()),
        Sym::Describe => {
            let value = Describe::from_term(task)?.plan.owned::<Plan>()?.describe()?;
            Some(Done { value }.term())
        }
        Sym::Weigh => weigh::flat(Record::from_term(task)?, is_dirty),
        Sym::Held => weigh::held(Record::from_term(task)?, is_dirty),
        Sym::Render | Sym::Nearest if !is_dirty => Some(Sym::Heavy.term()),
        Sym::Render => {
            let report: report::Report = Render::from_term(task)?.report.deserialize()?;
            Some(Done { value: Term::binary(report.render().as_bytes()) }.term())
        }
        Sym::Nearest => {
            let Nearest { name, known } = Record::from_term(task)?;
            let (name, known): (String, Vec<String>) = (name.deserialize()?, known.deserialize()?);
            let near = report::near_name(&name, &known).map(|near| Term::binary(near.as_bytes()));
            Some(Done { value: near.unwrap_or(Sym::Nothing.term()) }.term())
        }
        Sym::Print | Sym::PlanAll | Sym::Constructs if !is_dirty => Some(Sym::Heavy.term()),
        Sym::Print => dump::print(Record::from_term(task)?),
        Sym::PlanAll => Record::from_term(task).map(dump::plan_all),
        Sym::Constructs => Record::from_term(task).map(dump::constructs),
        _ => None,
    }
}

fn describe_build() -> Term {
    Term::tuple(&[beam::READS_TAGS, beam::knows_layouts(), cfg!(debug_assertions)].map(Term::from))
}

fn count(term: Term) -> Option<usize> {
    term.as_int()?.try_into().ok()
}

/// Whether the Erlang code was built beside these sources. Only `scripts/build-nif` names them.
fn fits(sources: &[u8]) -> bool {
    // The name must stay whole in the file, where Erlang looks for it to explain a refusal.
    std::hint::black_box(option_env!("LFE_NATIVE_SOURCES"))
        .is_none_or(|own| own.as_bytes() == sources)
}

/// What else is static holds only for one call, or is true of the node for as long as it runs.
fn forget_last_load(loading: &beam::Loading) {
    cache::forget();
    hot::reset();
    stress::set_stress(false);
    code::prelude::forget(loading);
}

/// `facts` is `{Sources, Samples, Schedulers, CodeMemory}`, with what `lfe_native_samples:all/0`
/// gives. Refuses other Erlang code, and a runtime whose tags are not those that this build reads.
fn load(env: rustler::Env, facts: rustler::Term) -> bool {
    type Samples<'a> = (rustler::Term<'a>, rustler::Term<'a>, rustler::Term<'a>, rustler::Term<'a>);
    let Ok((sources, (tags, auto_imports, maps, layouts), schedulers, code_memory)) =
        facts.decode::<(rustler::Binary, Samples, usize, usize)>()
    else {
        return false;
    };
    if !fits(&sources) {
        return false;
    }
    beam::load(env, |loading| {
        forget_last_load(loading);
        beam::tags_are_as_expected(tags.into()).then_some(())?;
        code::Unit::open_kind(c"lfe_native_unit")?;
        code::Deferred::open_kind(c"lfe_native_deferred")?;
        Plan::open_kind(c"lfe_native_plan")?;
        beam::learn_atoms(auto_imports.into());
        beam::learn_map_order(maps.into());
        beam::learn_layouts(loading, layouts.into());
        cache::configure(schedulers, code_memory);
        translate::macros::set_runner(start::run_macro);
        translate::prelude::load()
    })
}

rustler::init!("lfe_native_nif", load = load);
