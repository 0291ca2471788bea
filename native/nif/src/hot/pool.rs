//! Which hot modules are loaded. Each load has a number of its own, its *generation*, whose
//! remainder is its index in the pool. No generation is used twice in a node, and a module
//! checks the one that it is called with, so a stale entry here costs only time.

use crate::beam::Atom;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// As in `lfe_native_hot_pool`.
const SIZE: usize = 64;

struct Entry {
    module: OnceLock<Atom>,
    generation: AtomicU64,
    was_used: AtomicBool,
}

static ENTRIES: [Entry; SIZE] = [const {
    Entry {
        module: OnceLock::new(),
        generation: AtomicU64::new(0),
        was_used: AtomicBool::new(false),
    }
}; SIZE];

fn entry(generation: u64) -> &'static Entry {
    &ENTRIES[generation as usize % SIZE]
}

/// The modules of an earlier load of the library may be gone, or be another version's.
pub fn forget() {
    ENTRIES.iter().for_each(|entry| entry.generation.store(0, Relaxed));
}

pub fn note_load(generation: u64, module: Atom) {
    entry(generation).module.get_or_init(|| module);
    entry(generation).generation.store(generation, Relaxed);
    entry(generation).was_used.store(true, Relaxed);
}

#[inline]
pub fn is_loaded(generation: u64) -> bool {
    generation != 0 && entry(generation).generation.load(Relaxed) == generation
}

/// The module to call. Should it be replaced meanwhile, it refuses the call itself.
#[inline]
pub fn enter(generation: u64) -> Option<Atom> {
    let entry = entry(generation);
    if !entry.was_used.load(Relaxed) {
        entry.was_used.store(true, Relaxed);
    }
    entry.module.get().copied().filter(|_| is_loaded(generation))
}

/// Whether it has been entered since this was last asked.
pub fn was_used(index: u64) -> bool {
    entry(index).was_used.swap(false, Relaxed)
}
