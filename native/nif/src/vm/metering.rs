//! What a run under limits tells the driver: its steps, its memory and its position.
//!
//! The driver weighs a run only at points that are the same in every run of a program, so that
//! the verdict is too. An ordinary yield is no such point, since linking and caching move it. A
//! checkpoint comes after a fixed amount of the program's own fuel, which each state carries on.

use super::{Cursor, Machine};
use crate::beam::Term;
use crate::boundary::{Metered, Record, Steps};
use crate::ops::SLICE;
use lfe_front::Term as _;

/// Frames of the prelude have no position, so this many callers are asked for theirs.
const CALLERS_ASKED: usize = 8;
/// What a call of Erlang is taken to allocate, unless the driver finds that it was more.
pub const CALL_WORDS: i64 = 32;

#[derive(Default)]
pub struct Metering {
    /// The checkpoint is due when the meter's own fuel falls below this.
    checkpoint: i64,
    position: i64,
}

impl Metering {
    #[inline(always)]
    pub fn new(fuel: i64) -> Self {
        Self { checkpoint: fuel - SLICE, position: 0 }
    }
}

impl Machine {
    /// The frames of a state that [`Self::with_fuel`] gave.
    #[inline(always)]
    pub(super) fn take_fuel(&mut self, state: Term) -> Term {
        let metered = self.is_limited().then(|| Metered::from_term(state)).flatten();
        let Some(Metered { fuel, frames }) = metered else { return state };
        let fuel = fuel.as_int().unwrap_or(0).clamp(-1, SLICE);
        self.metering.checkpoint = self.meter.own_fuel() - fuel;
        self.meter.pause_within(fuel);
        frames
    }

    #[inline(always)]
    pub(super) fn with_fuel(&self, frames: Term) -> Term {
        if !self.is_limited() {
            return frames;
        }
        let fuel = Term::int(self.meter.own_fuel() - self.metering.checkpoint);
        Metered { fuel, frames }.term()
    }

    /// There is none inside a `receive`, where nothing may go to a dirty scheduler.
    pub(super) fn passes_checkpoint(&mut self) -> bool {
        let is_due = self.is_limited()
            && !self.is_matching
            && self.meter.own_fuel() < self.metering.checkpoint;
        if is_due {
            self.metering.checkpoint = self.meter.own_fuel() - SLICE;
        }
        is_due
    }

    #[inline(always)]
    pub(super) fn note_position(&mut self, at: Cursor) {
        if self.is_limited() {
            self.find_position(at.lent());
        }
    }

    #[inline(never)]
    fn find_position(&mut self, at: Cursor) {
        let callers = self.stack.callers().rev().take(CALLERS_ASKED);
        let callers = callers.map(|(function, index, _)| function.code.notes[index].position);
        if let Some(found) = [at.note().position].into_iter().chain(callers).find(|p| p.line > 0) {
            self.metering.position = i64::from(found.line) << 24 | i64::from(found.column);
        }
    }

    pub(super) fn with_steps(&self, reply: Term, fuel: i64) -> Term {
        let [count, words, position] =
            [self.meter.steps_since(fuel), self.meter.words(), self.metering.position]
                .map(Term::int);
        Steps { count, words, position, reply }.term()
    }
}
