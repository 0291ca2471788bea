//! The test setting: leave the NIF at every chance, and have the driver collect garbage.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static STRESS: AtomicBool = AtomicBool::new(false);

pub fn set_stress(on: bool) -> bool {
    STRESS.swap(on, Relaxed)
}

#[inline]
pub fn is_stressed() -> bool {
    STRESS.load(Relaxed)
}
