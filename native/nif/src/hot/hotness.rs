//! How much a function has run, over all the evaluations that share its code.
//!
//! These are estimates from samples, so updates that race may lose one another.

use super::Shared;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Compiling takes tens of milliseconds, so it is for code that has run for longer.
const HOT_MICROSECONDS: u32 = 50_000;
const HOT_OWN_MICROSECONDS: u32 = 4_000;
/// The average forgets its past at about this rate.
const REMEMBERED_MICROSECONDS: u32 = 4 * HOT_MICROSECONDS;
/// An evaluation must last this long for each function of a plan, to repay checking them all.
const MICROSECONDS_PER_NODE: u32 = 3;
/// After so many evaluations that tier up at once, one shows whether that still pays.
const EAGER_EVALUATIONS: u32 = 1024;

#[derive(Default)]
pub struct Hotness {
    /// In microseconds: the evaluations that it was part of, and the share of those that was
    /// spent in it or in what it called.
    time: AtomicU32,
    own_time: AtomicU32,
    evaluations: AtomicU32,
    eager_left: AtomicU32,
    /// Whether the latest attempt to make a plan of it found something with no translation.
    stays_in_vm: AtomicBool,
    /// The latest that it is a node of, and which. It is a hint: another evaluation may have other
    /// callees, so each checks all of them before it adopts the plan.
    plan: Mutex<Option<(Shared, u32)>>,
}

fn update(counter: &AtomicU32, change: impl FnOnce(u32) -> u32) {
    counter.store(change(counter.load(Relaxed)), Relaxed);
}

impl Hotness {
    /// Says whether this evaluation should look for hot code at its first call.
    #[inline]
    pub fn begin_evaluation(&self) -> bool {
        let is_eager = self.eager_left.load(Relaxed) > 0;
        match is_eager {
            true => update(&self.eager_left, |left| left.saturating_sub(1)),
            false => update(&self.evaluations, |count| count.saturating_add(1)),
        }
        is_eager
    }

    pub fn add_own_time(&self, microseconds: u32) {
        update(&self.own_time, |time| time.saturating_add(microseconds));
    }

    /// Says whether there is reason to look for hot code.
    pub fn add_time(&self, microseconds: u32) -> bool {
        let halvings = u32::from(self.time.load(Relaxed) > REMEMBERED_MICROSECONDS);
        update(&self.time, |time| (time >> halvings).saturating_add(microseconds));
        update(&self.evaluations, |count| count >> halvings);
        let planned = self.locked().as_ref().map(|(plan, node)| plan.reach_of(*node));
        let Some(nodes) = planned.or(self.is_hot().then_some(2)) else { return false };
        let average = self.time.load(Relaxed) / self.evaluations.load(Relaxed).max(1);
        let pays = average > MICROSECONDS_PER_NODE * (1 + nodes);
        self.eager_left.store(if pays { EAGER_EVALUATIONS } else { 0 }, Relaxed);
        true
    }

    pub fn is_hot(&self) -> bool {
        self.time.load(Relaxed) >= HOT_MICROSECONDS
            && self.own_time.load(Relaxed) >= HOT_OWN_MICROSECONDS
    }

    pub fn has_run(&self) -> bool {
        self.own_time.load(Relaxed) > 0
    }

    /// Nothing more is tried for it until it has run for a while again.
    pub fn cool(&self) {
        self.own_time.store(0, Relaxed);
        self.eager_left.store(0, Relaxed);
    }

    pub fn stays_in_vm(&self) -> bool {
        self.stays_in_vm.load(Relaxed)
    }

    pub fn set_stays_in_vm(&self, stays: bool) {
        self.stays_in_vm.store(stays, Relaxed);
    }

    pub fn plan(&self) -> Option<(Shared, u32)> {
        self.locked().clone()
    }

    pub fn set_plan(&self, plan: &Shared, node: u32) {
        *self.locked() = Some((plan.clone(), node));
    }

    fn locked(&self) -> MutexGuard<'_, Option<(Shared, u32)>> {
        self.plan.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
