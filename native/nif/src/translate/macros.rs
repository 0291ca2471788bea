//! Runs a user's macro in the middle of an expansion, if it needs nothing of Erlang.
//!
//! Expanding takes evaluating, and evaluating takes expanding. The way back up is one
//! function, which is handed down when the NIF loads.

use crate::beam::Term;
use crate::stress::is_stressed;
use lfe_front::budget::Budget;
use lfe_front::env::Env;
use lfe_front::expand::ApplyMacro;
use std::cell::Cell;
use std::sync::OnceLock;

/// Given a definition, its arguments and an environment: the expansion if there is one
/// without any effect, and the fuel that was spent.
pub type Runner = fn(Term, Term, Env<Term>) -> (Option<Term>, usize);

static RUNNER: OnceLock<Runner> = OnceLock::new();

thread_local! {
    static IS_RUNNING: Cell<bool> = const { Cell::new(false) };
}

pub fn set_runner(runner: Runner) {
    RUNNER.get_or_init(|| runner);
}

/// Leaves all macros to the driver, if told to defer them.
pub fn applier(defers: bool) -> ApplyMacro<'static, Term> {
    if defers || is_stressed() { &|_, _, _, _| None } else { &apply }
}

/// Those that a macro needs in its turn go to the driver, which keeps the native stack small.
fn apply(def: Term, args: Term, env: Env<Term>, budget: &Budget) -> Option<Term> {
    struct Running;
    impl Drop for Running {
        fn drop(&mut self) {
            IS_RUNNING.set(false);
        }
    }
    let _running = (!IS_RUNNING.replace(true)).then(|| Running)?;
    let (expansion, fuel) = RUNNER.get()?(def, args, env);
    // The macro has had no effect, so it does no harm to charge for it afterwards.
    budget.spend(fuel / 2).ok()?;
    expansion
}
