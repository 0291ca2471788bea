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
mod hot;
mod link;
mod memo;
mod metering;
mod run;
mod stack;
mod suspend;

pub use exception::frames_of;
pub use hot::context as hot_context;

use crate::beam::{Appender, Bytes, Term};
use crate::boundary::{Matching, Record, Send, Stress, raised};
use crate::code::FunctionRef;
use crate::ops::{Meter, SLICE, report_fuel};
use crate::stress::is_stressed;
use lfe_front::{Sym, Term as _};
use memo::Memo;
use metering::Metering;
use stack::{Cursor, Stack};
use std::cell::Cell;
use std::convert::Infallible;

/// Where to go on, or else the reply to leave with.
type Flow<V = Cursor> = Result<V, Term>;

/// Where an evaluation begins.
#[derive(Clone, Copy, PartialEq)]
pub enum Setting {
    Normal,
    /// On a dirty scheduler.
    Dirty,
    /// Inside the expander, as a macro that must end in one stay.
    Macro,
}

pub struct Machine {
    stack: Stack,
    /// The innermost saved frame under the stack, or `()`.
    below: Term,
    meter: Meter,
    /// The run's limits, which only the driver reads, or `none`.
    limiter: Term,
    metering: Metering,
    /// Between being offered a message and accepting or rejecting it.
    is_matching: bool,
    /// A message and its receiver. Sending to a pid cannot fail, so it can wait to go
    /// out with the next reply, which saves a crossing.
    unsent: Option<[Term; 2]>,
    memo: Memo,
    /// The binary that was last looked at in this stay, by its address, and its contents.
    viewed: Option<(Term, Bytes)>,
    appender: Appender,
    sampler: hot::Sampler,
    /// Not in a macro that the NIF runs by itself, which must end in one stay.
    may_tier_up: bool,
    /// How many more calls stay in the VM, though they could tier up.
    patience: u32,
}

thread_local! {
    /// Kept for their allocations: a stay sets all that it reads. The second is for a macro that
    /// runs while the first links a function.
    static MACHINES: [Cell<Option<Box<Machine>>>; 2] = const { [const { Cell::new(None) }; 2] };
}

/// The reply to a state or closure that the VM did not make.
fn corrupt() -> Term {
    raised(Sym::Badarg.term())
}

impl Machine {
    /// Runs from wherever `begin` says until the VM must leave. `spent` is the fuel
    /// that the call has used already. Gives the reply, and the fuel in all.
    #[inline]
    fn stay(
        limiter: Term,
        is_dirty: bool,
        spent: usize,
        begin: impl FnOnce(&mut Self) -> Flow,
    ) -> (Term, usize) {
        let mut machine = MACHINES
            .with(|[first, second]| first.take().or_else(|| second.take()))
            .unwrap_or_else(Self::new);
        let fuel = if is_dirty || is_stressed() { 0 } else { SLICE };
        machine.meter = Meter::new(fuel, is_dirty);
        machine.metering = Metering::new(fuel);
        machine.meter.spend_overhead(spent);
        (machine.below, machine.limiter, machine.is_matching, machine.viewed) =
            (Term::nil(), limiter, false, None);
        (machine.may_tier_up, machine.patience) = (true, 0);
        machine.stack.clear();
        machine.memo.forget();

        let Err::<Infallible, _>(mut reply) = begin(&mut machine).and_then(|at| machine.run(at));

        if machine.is_matching {
            reply = Matching { reply }.term();
        }
        if let Some([to, message]) = machine.unsent.take() {
            reply = Send { to, message, reply }.term();
        }
        if is_stressed() {
            reply = Stress { reply }.term();
        }
        if machine.is_limited() {
            reply = machine.with_steps(reply, fuel);
        }
        if !is_dirty {
            let time = machine.meter.time_since(fuel);
            report_fuel(time);
            machine.sampler.note_stay(time);
        }
        machine.appender.close();
        let spent = fuel - machine.meter.fuel;
        MACHINES.with(|[first, second]| {
            first.replace(Some(machine)).map(|other| second.set(Some(other)))
        });
        (reply, spent as usize)
    }

    #[cold]
    fn new() -> Box<Self> {
        Box::new(Self {
            stack: Stack::default(),
            below: Term::nil(),
            meter: Meter::default(),
            limiter: Term::nil(),
            metering: Metering::default(),
            is_matching: false,
            unsent: None,
            memo: Memo::new(),
            viewed: None,
            appender: Appender::default(),
            sampler: hot::Sampler::new(),
            may_tier_up: true,
            patience: 0,
        })
    }

    #[inline(always)]
    fn is_limited(&self) -> bool {
        !self.limiter.is(Sym::Nothing)
    }

    /// Calls an entry, whose unit the caller keeps alive.
    pub fn start(
        function: FunctionRef,
        context: Term,
        args: Term,
        limiter: Term,
        setting: Setting,
        spent: usize,
    ) -> (Term, usize) {
        Self::stay(limiter, setting == Setting::Dirty, spent, |machine| {
            machine.may_tier_up = setting != Setting::Macro;
            machine.meter.fuel -= 1;
            Ok(machine.stack.bottom(function, [context].into_iter().chain(args.iter())))
        })
    }
}
