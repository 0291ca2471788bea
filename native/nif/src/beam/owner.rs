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

/// Makes a resource with `room` bytes after its object, and a term of it.
///
/// The collector goes by a resource's own size. Memory that it holds elsewhere is not
/// counted, and so brings on no collection.
fn wrap(
    room: usize,
    object: impl FnOnce(Room) -> Owned,
    make_term: impl FnOnce(Room) -> ErlNifTerm,
) -> Term {
    // SAFETY: the runtime gives word-aligned room of the size asked for, or stops.
    // The term takes a reference of its own before ours is released.
    unsafe {
        let resource = sys::enif_alloc_resource(TYPE.load(Relaxed), size_of::<Owned>() + room);
        let room = Room { resource: resource.cast(), size: room };
        resource.cast::<Owned>().write(object(room));
        let term = Term::from_raw(make_term(room));
        sys::enif_release_resource(resource);
        term
    }
}

/// The bytes of a resource that follow its object.
#[derive(Clone, Copy)]
pub(super) struct Room {
    resource: *mut Owned,
    pub size: usize,
}

impl Room {
    /// A new room, kept alive by a binary of all of it, and what `object` makes to own it.
    pub fn with_owner(size: usize, object: impl FnOnce(Room) -> Owned) -> Bytes {
        let mut data = null();
        let term = wrap(size, object, |room| {
            data = room.data();
            // SAFETY: `wrap` gives a live resource.
            unsafe { room.whole() }.term().raw()
        });
        // SAFETY: the term is the binary of those bytes.
        unsafe { Bytes::new(term, data, size) }
    }

    pub fn data(self) -> *mut u8 {
        self.resource.wrapping_add(1).cast()
    }

    /// # Safety
    /// The resource must be alive.
    pub unsafe fn whole(self) -> Bytes {
        // SAFETY: the bytes lie in the resource, which the binary keeps alive.
        unsafe {
            let (resource, data) = (self.resource.cast(), self.data());
            let raw = sys::enif_make_resource_binary(env(), resource, data.cast(), self.size);
            Bytes::new(Term::from_raw(raw), data, self.size)
        }
    }
}

impl Term {
    pub fn handle(object: Owned) -> Term {
        // SAFETY: `wrap` gives a live resource.
        wrap(0, |_| object, |room| unsafe { sys::enif_make_resource(env(), room.resource.cast()) })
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
        // SAFETY: `wrap` gives a live resource. The bytes are borrowed from `owner`, which
        // the binary keeps alive through it.
        wrap(
            0,
            |_| owner,
            |room| unsafe {
                sys::enif_make_resource_binary(
                    env(),
                    room.resource.cast(),
                    bytes.cast(),
                    bytes.len(),
                )
            },
        )
    }
}
