//! The way in and out of a NIF.
//!
//! rustler's `#[nif]` copies each call's arguments to the heap, which costs a fifth
//! of a crossing. So [`nifs!`](crate::nifs) registers plain functions with rustler.

use super::{ENV, Loading, Term};
use lfe_front::Sym;
use rustler::sys::{self, ErlNifEnv, ErlNifTerm};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Runs `body` with `env` as the current environment. `None` if it panics.
#[inline(always)]
fn within<R>(env: *mut ErlNifEnv, body: impl FnOnce() -> R) -> Option<R> {
    ENV.set(env);
    // What a panic interrupts is dropped, and not used again.
    let result = catch_unwind(AssertUnwindSafe(body)).ok();
    if cfg!(debug_assertions) {
        ENV.set(std::ptr::null_mut());
    }
    result
}

/// # Safety
/// The arguments must be those with which the runtime called a NIF of arity `N`.
#[inline(always)]
pub unsafe fn call<const N: usize>(
    env: *mut ErlNifEnv,
    argv: *const ErlNifTerm,
    body: impl FnOnce([Term; N]) -> Term,
) -> ErlNifTerm {
    // SAFETY: `argv` holds `N` live terms.
    let args = std::array::from_fn(|index| unsafe { Term::from_raw(*argv.add(index)) });
    within(env, || body(args).raw()).unwrap_or_else(|| {
        // SAFETY: `env` is the call's, and an atom is valid in it.
        unsafe { sys::enif_raise_exception(env, Sym::NifPanicked.term::<Term>().raw()) }
    })
}

/// Runs the library's load callback.
pub fn load(env: rustler::Env, body: impl FnOnce(&Loading) -> Option<()>) -> bool {
    within(env.as_c_arg(), || super::buffer::open_kind().and_then(|()| body(&Loading(()))))
        .flatten()
        .is_some()
}

/// Declares NIFs: `name(arguments) on Scheduler => result;`.
#[macro_export]
macro_rules! nifs {
    ($($name:ident($($arg:ident),*) on $scheduler:ident => $body:expr;)*) => {$(
        #[allow(unsafe_code)]
        #[cfg_attr(test, allow(dead_code))]
        const _: () = {
            use rustler::sys::{ErlNifEnv, ErlNifTerm};
            const ARITY: usize = <[&str]>::len(&[$(stringify!($arg)),*]);

            unsafe extern "C" fn $name(env: *mut ErlNifEnv, _: i32, argv: *const ErlNifTerm) -> ErlNifTerm {
                let is_dirty = !matches!(rustler::SchedulerFlags::$scheduler, rustler::SchedulerFlags::Normal);
                let _dirty = is_dirty.then($crate::beam::DirtyCall::begin);
                // SAFETY: only the runtime calls this, with the arity registered below.
                unsafe { $crate::beam::call::<ARITY>(env, argv, |[$($arg),*]| $body) }
            }

            // A test has no runtime to link against, so nothing may lead to the NIF API there.
            #[cfg(not(test))]
            rustler::codegen_runtime::inventory::submit!(rustler::Nif {
                name: concat!(stringify!($name), "\0").as_ptr().cast(),
                arity: ARITY as u32,
                flags: rustler::SchedulerFlags::$scheduler as u32,
                raw_func: $name,
            });
        };
    )*};
}
