//! What is kept of code so that it can be handed to OTP's compiler once it is hot.
//!
//! Each compiled function has an [`Outline`] and a [`Hotness`]. A [`Plan`] is the functions that
//! become one module, and `pool` says which modules are loaded. `vm/hot/` makes and uses them.

mod hotness;
mod outline;
mod plan;
pub mod pool;

pub use hotness::Hotness;
pub use outline::{Keeps, Outline, Reference};
pub use plan::{Draft, MAX_NODES, Plan, Shared, Slot, Traits};

use crate::beam::Term;
use lfe_front::{Sym, Term as _};
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Off,
    On,
    /// For tests: every function is compiled at its first call, which waits for that.
    All,
    /// For tests: the same, at some calls and not at others.
    Random,
}

const MODES: [(Mode, Sym); 4] = [
    (Mode::Off, Sym::Off),
    (Mode::On, Sym::On),
    (Mode::All, Sym::All),
    (Mode::Random, Sym::Random),
];

static MODE: AtomicU8 = AtomicU8::new(Mode::On as u8);

#[inline]
pub fn mode() -> Mode {
    MODES[usize::from(MODE.load(Relaxed)) % MODES.len()].0
}

#[inline]
pub fn is_forced() -> bool {
    MODE.load(Relaxed) >= Mode::All as u8
}

pub fn reset() {
    MODE.store(Mode::On as u8, Relaxed);
    pool::forget();
}

/// Gives the mode that was set before. Anything but a mode's name changes nothing.
pub fn set_mode(name: Term) -> Term {
    let before = MODES[mode() as usize].1.term();
    if let Some(&(mode, _)) = MODES.iter().find(|(_, symbol)| name.is(*symbol)) {
        MODE.store(mode as u8, Relaxed);
    }
    before
}
