//! Notes where the VM is, about once in each time slice that it has used.

use crate::boundary::Closure;
use crate::code::{Attention, Function, FunctionRef, prelude};
use crate::hot::{self, MAX_NODES, Mode};
use crate::ops::SLICE;
use crate::vm::{Cursor, Machine};
use lfe_front::bytecode::Reg;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// What leaving the NIF and coming back costs, in fuel.
const CROSSING: i64 = 10;
/// A longer time between two samples was not all spent in the VM.
const MAX_MICROSECONDS: u128 = 400;
/// An evaluation that goes on has all its functions gone through at every so many samples.
const SWEEP_INTERVAL: u32 = 16;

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
        self.noise = self.noise.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        self.noise >> 62 != 0
    }

    fn microseconds(&mut self) -> u32 {
        let before = std::mem::replace(&mut self.last, Instant::now());
        self.fuel_left = SLICE;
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
        sampled.body().heat.add_own_time(microseconds);
        let count = sampled.unit().warmth.samples.fetch_add(1, Relaxed).wrapping_add(1);
        let weight = match count {
            _ if count.is_multiple_of(SWEEP_INTERVAL) => SWEEP_INTERVAL,
            1..SWEEP_INTERVAL => 1,
            _ => return,
        };
        let functions = sampled.unit().functions().take(MAX_NODES);
        for function in
            functions.chain((sampled.index() as usize >= MAX_NODES).then_some(&*sampled))
        {
            // A single sample can fall on an evaluation of any length.
            if function.body().heat.add_time(weight * microseconds)
                && count > 1
                && !function.wants_attention()
            {
                function.set_attention(Attention::Look);
            }
        }
    }
}

/// The closure that a function of the prelude was given.
fn callback(at: Cursor) -> Option<FunctionRef> {
    let fun = (at.function.code.arity > 0).then(|| at.get(Reg(1)))?;
    let contents = fun.closure_contents(1).or_else(|| fun.closure_contents(2))?;
    Function::tagged(Closure::from_term(&contents)?.tag)
}
