//! Notes where the VM is, about once in each time slice that it has used.

use crate::boundary::{Closure, SavedFrame};
use crate::code::{AtCall, Function, FunctionRef, prelude};
use crate::hot::{self, MAX_NODES, Mode};
use crate::ops::SLICE;
use crate::vm::suspend::CodePoint;
use crate::vm::{Cursor, Machine};
use lfe_front::bytecode::Reg;
use smallvec::SmallVec;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// What leaving the NIF and coming back costs, in fuel.
const CROSSING: i64 = 10;
/// A longer time between two samples was not all spent in the VM.
const MAX_MICROSECONDS: u128 = 400;
/// An evaluation that goes on has all its functions gone through at every so many samples.
const SWEEP_INTERVAL: u32 = 16;

const FRAMES_SEEN: usize = 16;

pub struct Sampler {
    fuel_left: i64,
    last: Instant,
    noise: u64,
}

impl Sampler {
    pub fn new() -> Self {
        Self { fuel_left: SLICE, last: Instant::now(), noise: 1 }
    }

    #[inline(always)]
    pub fn note_stay(&mut self, fuel: i64) {
        self.fuel_left -= fuel + CROSSING;
    }

    #[inline(always)]
    pub fn is_due(&self) -> bool {
        self.fuel_left <= 0
    }

    /// Comes out false one time in four.
    pub fn toss(&mut self) -> bool {
        self.draw() >> 62 != 0
    }

    fn draw(&mut self) -> u64 {
        self.noise = self.noise.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        self.noise
    }

    fn microseconds(&mut self) -> u32 {
        let before = std::mem::replace(&mut self.last, Instant::now());
        // At a fixed interval, a loop of several stays could be seen in the same one every time.
        self.fuel_left = SLICE - (self.draw() >> 55) as i64;
        (self.last - before).as_micros().min(MAX_MICROSECONDS) as u32
    }
}

impl Machine {
    #[inline(never)]
    pub(super) fn sample(&mut self, at: Cursor) {
        let microseconds = self.sampler.microseconds();
        let sampled = if prelude::has(&at.function) { callback(at) } else { Some(at.function) };
        let Some(sampled) = sampled.filter(|_| hot::mode() == Mode::On && !self.is_limited())
        else {
            return;
        };
        let count = sampled.unit().tier.samples.fetch_add(1, Relaxed).wrapping_add(1);
        let add_time = |function: &Function, time| {
            // A single sample can fall on an evaluation of any length.
            if function.body().hotness.add_time(time) && count > 1 && !function.has_tier_work() {
                function.set_at_call(AtCall::Look);
            }
        };
        for function in self.involved(sampled) {
            function.body().hotness.add_own_time(microseconds);
            // A loop may spend all its time in the closures of another module.
            if !std::ptr::eq(function.unit(), sampled.unit()) {
                add_time(&function, microseconds);
            }
        }
        let weight = match count {
            _ if count.is_multiple_of(SWEEP_INTERVAL) => SWEEP_INTERVAL,
            1..SWEEP_INTERVAL => 1,
            _ => return,
        };
        let functions = sampled.unit().functions().take(MAX_NODES);
        for function in
            functions.chain((sampled.index() as usize >= MAX_NODES).then_some(&*sampled))
        {
            add_time(function, weight * microseconds);
        }
    }

    /// The function, its nearest callers, and what makes closures of it. A function that is too
    /// small to tier up gains only if one of those does.
    fn involved(&self, sampled: FunctionRef) -> SmallVec<[FunctionRef; 8]> {
        let makes_it = |other: &FunctionRef| {
            other.code.closures.iter().any(|site| other.sibling(site.function) == Some(sampled))
        };
        let siblings = 0..sampled.template.bodies.len().min(FRAMES_SEEN) as u32;
        let maker = siblings.filter_map(|id| sampled.sibling(id)).find(makes_it);
        let mut below = self.below;
        let callers = std::iter::from_fn(|| {
            let SavedFrame { below: next, unit, point, .. } = SavedFrame::from_term(&below)?;
            below = next;
            Some(CodePoint::from_terms(&unit, point)?.function)
        });
        let mut involved = SmallVec::from_slice(&[sampled]);
        for function in maker.into_iter().chain(callers.take(FRAMES_SEEN)) {
            if !involved.contains(&function) && !prelude::has(&function) {
                involved.push(function);
            }
        }
        involved
    }
}

/// The closure that a function of the prelude was given.
fn callback(at: Cursor) -> Option<FunctionRef> {
    let fun = (at.function.code.arity > 0).then(|| at.get(Reg(1)))?;
    let contents = fun.closure_contents(1).or_else(|| fun.closure_contents(2))?;
    Function::tagged(Closure::from_term(&contents)?.tag)
}
