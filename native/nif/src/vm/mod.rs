//! The register VM.
//!
//! It has no effects. For each thing that only Erlang can do it saves its frames
//! as a term and returns a request, which `lfe_native_driver` carries out. It
//! leaves the same way when its fuel is spent, about every 100 microseconds.

mod binary;
mod call;
mod closure;
mod defer;
mod exception;
mod link;
mod memo;
mod run;
mod stack;
mod suspend;

use crate::beam::{self, Appender, Bytes, Recent, Term};
use crate::code::{FunctionRef, Unit};
use crate::ops::Meter;
use lfe_front::{Sym, Term as _};
use memo::Memo;
use stack::{Cursor, Stack};
use std::cell::Cell;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub use exception::raised;

/// The fuel for one stay in the NIF, which counts as one whole time slice.
const SLICE: i64 = 8000;

/// The test setting: leave at every chance, and have the driver collect garbage.
static STRESS: AtomicBool = AtomicBool::new(false);

pub fn set_stress(on: bool) -> bool {
    STRESS.swap(on, Relaxed)
}

pub fn is_stressed() -> bool {
    STRESS.load(Relaxed)
}

/// Has the scheduler count `fuel` as reductions of the calling process.
#[inline]
pub fn report_fuel(fuel: i64) {
    if fuel >= SLICE / 200 {
        beam::charge_time_slice((fuel.min(SLICE) * 100 / SLICE) as i32);
    }
}

/// Where to go on, or else the reply to leave with.
type Flow<V = Cursor> = Result<V, Term>;

pub struct Machine {
    stack: Stack,
    /// The innermost saved frame under the stack, or `()`.
    below: Term,
    meter: Meter,
    /// The run's limits, which only the driver reads, or `none`.
    guard: Term,
    /// Between being offered a message and accepting or rejecting it.
    is_matching: bool,
    /// A message and its receiver. Sending to a pid cannot fail, so it can wait to go
    /// out with the next reply, which saves a crossing.
    unsent: Option<[Term; 2]>,
    memo: Memo,
    /// The binary that was last looked at, and its contents.
    viewed: Option<(Term, Bytes)>,
    appender: Appender,
    closures: Recent<Unit>,
    /// The unit compiled in this call, which no term holds yet.
    fresh: Option<Arc<Unit>>,
}

thread_local! {
    static MACHINE: Cell<Option<Box<Machine>>> = const { Cell::new(None) };
}

/// The reply to a state or closure that the VM did not make.
fn corrupt() -> Term {
    raised(Sym::Badarg.term())
}

impl Machine {
    /// Runs from wherever `begin` says until the VM must leave. `spent` is the fuel
    /// that the call has used already.
    #[inline]
    fn stay(
        guard: Term,
        is_dirty: bool,
        spent: usize,
        begin: impl FnOnce(&mut Self) -> Flow,
    ) -> Term {
        let mut machine = MACHINE.take().unwrap_or_else(Self::new);
        let fuel = if is_dirty || is_stressed() { 0 } else { SLICE };
        machine.meter = Meter::new(fuel, is_dirty);
        machine.meter.spend_overhead(spent);
        (machine.below, machine.guard, machine.is_matching, machine.viewed) =
            (Term::nil(), guard, false, None);
        machine.stack.clear();
        machine.memo.forget();

        let Err::<Infallible, _>(mut reply) = begin(&mut machine).and_then(|at| machine.run(at));

        if machine.is_matching {
            reply = reply.tagged(Sym::Matching);
        }
        if let Some([to, message]) = machine.unsent.take() {
            reply = Term::tuple(&[Sym::Send.term(), to, message, reply]);
        }
        if is_stressed() {
            reply = reply.tagged(Sym::Stress);
        }
        if machine.is_guarded() {
            reply = Term::tuple(&[
                Sym::Steps.term(),
                Term::int(machine.meter.steps_since(fuel)),
                reply,
            ]);
        }
        if !is_dirty {
            report_fuel(machine.meter.time_since(fuel));
        }
        machine.appender.close();
        machine.fresh = None;
        MACHINE.set(Some(machine));
        reply
    }

    #[cold]
    fn new() -> Box<Self> {
        Box::new(Self {
            stack: Stack::default(),
            below: Term::nil(),
            meter: Meter::default(),
            guard: Term::nil(),
            is_matching: false,
            unsent: None,
            memo: Memo::new(),
            viewed: None,
            appender: Appender::default(),
            closures: Recent::default(),
            fresh: None,
        })
    }

    #[inline(always)]
    fn is_guarded(&self) -> bool {
        !self.guard.is(Sym::Nothing)
    }

    /// Calls a newly compiled entry.
    pub fn start(
        (unit, function, context): (Arc<Unit>, FunctionRef, Term),
        args: Term,
        guard: Term,
        is_dirty: bool,
        spent: usize,
    ) -> Term {
        Self::stay(guard, is_dirty, spent, |machine| {
            machine.fresh = Some(unit);
            machine.meter.fuel -= 1;
            Ok(machine.stack.bottom(function, [context].into_iter().chain(args.iter())))
        })
    }
}
