//! Terms that keep a Rust object alive.

use super::{Bytes, Term, env};
use rustler::sys::{self, ErlNifEnv, ErlNifResourceFlags, ErlNifResourceType, ErlNifTerm};
use std::any::Any;
use std::ffi::c_void;
use std::ptr::{null, null_mut};
use std::sync::Arc;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

/// What every resource of ours holds.
type Owned = Arc<dyn Any + Send + Sync>;

/// Set at load, before any NIF can be called.
static TYPE: AtomicPtr<ErlNifResourceType> = AtomicPtr::new(null_mut());

pub fn open_type() -> Option<()> {
    unsafe extern "C" fn destroy(_: *mut ErlNifEnv, resource: *mut c_void) {
        // SAFETY: `wrap` wrote an `Owned` there, and the runtime destroys it once.
        unsafe { resource.cast::<Owned>().drop_in_place() };
    }
    let create = ErlNifResourceFlags::ERL_NIF_RT_CREATE;
    // SAFETY: this runs in the load callback, and the name ends in a zero.
    let opened = unsafe {
        sys::enif_open_resource_type(
            env(),
            null(),
            c"lfe_native".as_ptr(),
            Some(destroy),
            create,
            null_mut(),
        )
    };
    (!opened.is_null()).then(|| TYPE.store(opened.cast_mut(), Relaxed))
}

fn wrap(object: Owned, make_term: impl FnOnce(*const c_void) -> ErlNifTerm) -> Term {
    // SAFETY: the runtime gives word-aligned room of the size asked for, or stops.
    // The term takes a reference of its own before ours is released.
    unsafe {
        let resource = sys::enif_alloc_resource(TYPE.load(Relaxed), size_of::<Owned>());
        resource.cast::<Owned>().write(object);
        let term = Term::from_raw(make_term(resource));
        sys::enif_release_resource(resource);
        term
    }
}

impl Term {
    pub fn handle(object: Owned) -> Term {
        // SAFETY: `wrap` gives a live resource.
        wrap(object, |resource| unsafe { sys::enif_make_resource(env(), resource) })
    }

    /// The object of a handle, which lives at least until the call returns.
    #[inline]
    pub fn owned<V: 'static>(&self) -> Option<&V> {
        let mut resource = null();
        // SAFETY: the term is live. A resource of our type holds an `Owned`, which
        // the term keeps alive.
        unsafe {
            let is_ours =
                sys::enif_get_resource(env(), self.raw(), TYPE.load(Relaxed), &mut resource) != 0;
            is_ours.then(|| (*resource.cast::<Owned>()).downcast_ref())?
        }
    }

    /// A binary whose bytes lie in `owner`.
    pub fn binary_in<V: Any + Send + Sync>(owner: Arc<V>, bytes: impl FnOnce(&V) -> &[u8]) -> Term {
        let bytes: *const [u8] = bytes(&owner);
        // SAFETY: the bytes are borrowed from `owner`, so they last as long as it does.
        unsafe { Bytes::owned_by(owner, bytes.cast(), bytes.len()) }.term()
    }
}

impl Bytes {
    /// # Safety
    /// The `length` bytes at `data` must last as long as `owner`.
    pub(super) unsafe fn owned_by(owner: Owned, data: *const u8, length: usize) -> Self {
        // SAFETY: the binary keeps the resource alive, and so its bytes.
        unsafe {
            let term = wrap(owner, |resource| {
                sys::enif_make_resource_binary(env(), resource, data.cast(), length)
            });
            Self::new(term, data, length)
        }
    }
}
