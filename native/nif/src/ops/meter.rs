//! Fuel: what bounds a stay in the NIF, and is reported to the scheduler.

use super::{Miss, Outcome};
use crate::beam::{self, Term};
use lfe_front::Term as _;
use std::time::{Duration, Instant};

/// The fuel for one stay in the NIF, which counts as one whole time slice.
pub const SLICE: i64 = 8000;

/// Has the scheduler count `fuel` as reductions of the calling process.
#[inline]
pub fn report_fuel(fuel: i64) {
    if fuel >= SLICE / 200 {
        beam::charge_time_slice((fuel.min(SLICE) * 100 / SLICE) as i32);
    }
}

/// Reports work done outside the VM on the way to `reply`.
#[inline]
pub fn charged(reply: Term, fuel: usize, is_dirty: bool) -> Term {
    if !is_dirty {
        report_fuel(fuel as i64);
    }
    reply
}

/// When so many milliseconds will have passed. `None` for `infinity`.
pub fn deadline(milliseconds: Term) -> Option<Instant> {
    Instant::now().checked_add(Duration::from_millis(milliseconds.as_u32()?.into()))
}

/// Counts down to the next yield, by time taken and by memory allocated.
///
/// A unit of fuel is about the time of one call. A word allocated takes less than
/// that but costs more, since nothing is collected until the NIF returns: its price
/// is what keeps a process's heap small.
#[derive(Default)]
pub struct Meter {
    pub fuel: i64,
    /// Words allocated.
    allocated: i64,
    /// Fuel whose spending depends on when the VM happened to pause.
    overhead: i64,
    /// Fuel that was held back, to pause early. It counts as overhead, but took no time.
    reserve: i64,
    /// Words that a run holds without having paid fuel for them: saved frames, and buffers.
    pub kept_words: i64,
    /// On a dirty scheduler, where one operation may take long.
    pub is_dirty: bool,
    /// But not longer than this.
    pub deadline: Option<Instant>,
}

const FUEL_PER_WORD: i64 = 6;
const WORDS_PER_CALL_TIME: i64 = 4;

/// The most list elements that one operation goes through. Erlang builds a list in half our
/// time, which from about here repays the crossing.
pub const MAX_ELEMENTS: usize = 512;
/// The most words that one operation compares, hashes or copies on a normal scheduler.
pub const MAX_WORDS: usize = 16 * 1024;

impl Meter {
    #[inline(always)]
    pub fn new(fuel: i64, is_dirty: bool) -> Self {
        Self { fuel, is_dirty, ..Self::default() }
    }

    /// Charges for reading this many words.
    #[inline(always)]
    pub fn spend_words(&mut self, words: usize) {
        self.fuel -= 1 + words as i64 / WORDS_PER_CALL_TIME;
    }

    #[inline(always)]
    pub fn allocate(&mut self, words: usize) {
        self.fuel -= FUEL_PER_WORD * words as i64;
        self.allocated += words as i64;
    }

    /// The time taken since there was `fuel`, in units of fuel.
    #[inline]
    pub fn time_since(&self, fuel: i64) -> i64 {
        let spent = fuel - self.fuel - self.reserve;
        spent - FUEL_PER_WORD * self.allocated + self.allocated / WORDS_PER_CALL_TIME
    }

    /// The work of the program itself since there was `fuel`, however it was sliced.
    #[inline]
    pub fn steps_since(&self, fuel: i64) -> i64 {
        fuel - self.fuel - (FUEL_PER_WORD - 1) * self.allocated - self.overhead
    }

    #[inline]
    pub fn spend_overhead(&mut self, units: usize) {
        self.fuel -= units as i64;
        self.overhead += units as i64;
    }

    /// Counts as overhead the steps taken since `steps_since(0)` was `before`.
    #[inline]
    pub fn take_back_steps(&mut self, before: i64) {
        self.overhead += self.steps_since(0) - before;
    }

    /// The fuel as it would be with no overhead. It falls alike in every run of a program.
    #[inline]
    pub fn own_fuel(&self) -> i64 {
        self.fuel + self.overhead
    }

    /// Has the fuel run out within so many units.
    #[inline]
    pub fn pause_within(&mut self, units: i64) {
        self.reserve = (self.fuel - units.max(0)).max(0);
        self.spend_overhead(self.reserve as usize);
    }

    /// Whether the stay has had all its time, and not only reached a pause.
    #[inline(always)]
    pub fn is_spent(&self) -> bool {
        self.fuel + self.reserve < 0
    }

    pub fn words(&self) -> i64 {
        self.allocated + self.kept_words
    }

    pub fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Whether the runtime, which cannot be interrupted, may be set to go through `term`.
    #[cold]
    pub fn has_time_for(&self, term: Term) -> bool {
        self.is_dirty && self.deadline.is_none_or(|deadline| term.is_read_by(deadline))
    }

    pub fn word_limit(&self) -> usize {
        if self.is_dirty { usize::MAX } else { MAX_WORDS }
    }

    /// Charges for going through all of `term` in one go, if that is allowed here.
    #[inline(always)]
    pub fn weigh(&mut self, term: Term) -> Outcome<Term> {
        match term.weight(MAX_WORDS) {
            Some(words) => self.spend_words(words),
            None if self.has_time_for(term) => self.spend_words(MAX_WORDS),
            None => return Err(Miss::Dirty),
        }
        Ok(term)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_do_not_count_the_cost_of_pausing() {
        let (mut plain, mut paused) = (Meter::new(SLICE, false), Meter::new(SLICE, false));
        for meter in [&mut plain, &mut paused] {
            meter.spend_words(40);
            meter.allocate(8);
        }
        paused.spend_overhead(100);
        assert_eq!([plain.steps_since(SLICE), paused.steps_since(SLICE)], [19, 19]);
        assert_eq!([plain.time_since(SLICE), paused.time_since(SLICE)], [13, 113]);
    }

    #[test]
    fn an_early_pause_costs_neither_steps_nor_time() {
        let mut meter = Meter::new(SLICE, false);
        meter.pause_within(10);
        meter.spend_words(40);
        assert!(meter.fuel < 0 && !meter.is_spent());
        assert_eq!([meter.steps_since(SLICE), meter.time_since(SLICE)], [11, 11]);
    }
}
