//! The only module that touches raw terms or calls the NIF API. With `vm/stack.rs`, it has all
//! of the crate's `unsafe` code.
//!
//! One invariant makes its functions safe: **a [`Term`] is used only during the
//! NIF call that obtained it**. No collection runs during a call, so every term
//! stays valid and in place until it returns. `Term` is not `Send`, so it cannot
//! get into anything shared; what outlives a call is an [`Atom`], a [`Packed`] or a [`Stored`].
//! Buffers that a thread reuses are emptied, or dated, at each call.

#![allow(unsafe_code)]

mod atoms;
mod binary;
mod buffer;
mod entry;
mod holding;
mod inside;
mod kind;
mod layout;
mod map;
mod number;
mod owner;
mod packed;
mod per_load;
mod registry;
mod store;
mod term;
mod weight;

#[cfg_attr(any(feature = "api-only", not(target_pointer_width = "64")), path = "untagged.rs")]
mod tagged;

pub use atoms::{Atom, learn_atoms};
pub use binary::Bytes;
pub use buffer::Appender;
pub use entry::{call, load};
pub use holding::Scales;
pub use inside::{AtomicInside, Inside, Label, Labelled};
pub use layout::{knows_layouts, learn_closures, learn_layouts, wants_closures};
pub use map::learn_map_order;
pub use owner::{Allocated, Kept, Kind, Resource};
pub use packed::{MAX_DEPTH, Packed, Packer, mark, marked};
pub use per_load::{DirtyCall, Loading, PerLoad};
pub use store::{Store, Stored};
pub use tagged::{READS_TAGS, tags_are_as_expected};
pub use term::Term;

use rustler::sys::ErlNifEnv;
use std::cell::Cell;

thread_local! {
    static ENV: Cell<*mut ErlNifEnv> = const { Cell::new(std::ptr::null_mut()) };
}

/// The environment of the NIF call in progress. Every `Term` is made or read
/// inside [`call`] or [`load`], so it is never null where it is used.
#[inline(always)]
fn env() -> *mut ErlNifEnv {
    let env = ENV.get();
    debug_assert!(!env.is_null(), "a term was used outside a NIF call");
    env
}

/// Lends the current call's environment to code written against rustler.
fn with_rustler<R>(body: impl for<'a> FnOnce(rustler::Env<'a>) -> R) -> R {
    // SAFETY: `env()` is the running call's, and cannot escape `body`.
    body(unsafe { rustler::Env::new(&(), env()) })
}

/// Tells the scheduler that this call has used `percent` of a time slice.
pub fn charge_time_slice(percent: i32) {
    // SAFETY: `env()` is the running call's, and the percentage is in range.
    unsafe { rustler::sys::enif_consume_timeslice(env(), percent.clamp(1, 100)) };
}

/// False once the calling process has been killed, which a dirty call outlasts.
pub fn caller_is_alive() -> bool {
    // SAFETY: `env()` is the running call's, and belongs to a process.
    unsafe { rustler::sys::enif_is_current_process_alive(env()) != 0 }
}

pub fn is_normal_scheduler() -> bool {
    // SAFETY: any thread may ask.
    unsafe { rustler::sys::enif_thread_type() == rustler::sys::ERL_NIF_THR_NORMAL_SCHEDULER }
}
