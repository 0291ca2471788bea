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

impl Mode {
    const ALL: [Self; 4] = [Self::Off, Self::On, Self::All, Self::Random];

    fn name(self) -> Sym {
        match self {
            Self::Off => Sym::Off,
            Self::On => Sym::On,
            Self::All => Sym::All,
            Self::Random => Sym::Random,
        }
    }
}

static MODE: AtomicU8 = AtomicU8::new(Mode::On as u8);

#[inline]
pub fn mode() -> Mode {
    let number = MODE.load(Relaxed);
    Mode::ALL.into_iter().find(|&mode| mode as u8 == number).unwrap_or(Mode::Off)
}

#[inline]
pub fn is_forced() -> bool {
    matches!(mode(), Mode::All | Mode::Random)
}

pub fn reset() {
    MODE.store(Mode::On as u8, Relaxed);
    pool::forget();
}

/// Gives the mode that was set before. Anything but a mode's name changes nothing.
pub fn set_mode(name: Term) -> Term {
    let before = mode().name().term();
    if let Some(mode) = Mode::ALL.into_iter().find(|mode| name.is(mode.name())) {
        MODE.store(mode as u8, Relaxed);
    }
    before
}
