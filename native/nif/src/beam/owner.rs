//! Rust objects that terms keep alive.
//!
//! The collector goes by a resource's own size. Memory that it holds elsewhere is not
//! counted, and so brings on no collection: hence the room after the object.

use super::{Term, env};
use rustler::sys::{self, ErlNifEnv, ErlNifResourceFlags, ErlNifResourceType};
use std::ffi::{CStr, c_void};
use std::marker::PhantomData;
use std::ptr::{NonNull, null, null_mut};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

/// The runtime's type for one kind of resource. Set at load, before any NIF can be called.
pub struct Kind<V>(AtomicPtr<ErlNifResourceType>, PhantomData<fn() -> V>);

impl<V> Kind<V> {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(null_mut()), PhantomData)
    }
}

/// Only [`Kept::new`] makes one, for the value that it is about to put in a resource.
pub struct Allocated(());

pub trait Resource: Sized + Send + Sync + 'static {
    fn kind() -> &'static Kind<Self>;

    /// Having this to show is what proves that a value lies in a resource.
    fn allocated(&self) -> &Allocated;

    #[inline(always)]
    fn address(&self) -> *const c_void {
        let Allocated(()) = self.allocated();
        std::ptr::from_ref(self).cast()
    }

    /// Must be called from the load callback.
    fn open_kind(name: &CStr) -> Option<()> {
        unsafe extern "C" fn destroy<V>(_: *mut ErlNifEnv, resource: *mut c_void) {
            // SAFETY: `Kept::new` wrote a `V` there, and the runtime destroys it once.
            unsafe { resource.cast::<V>().drop_in_place() };
        }
        let create = ErlNifResourceFlags::ERL_NIF_RT_CREATE;
        // SAFETY: the name ends in a zero, and the runtime copies it.
        let opened = unsafe {
            let destroy = destroy::<Self>;
            sys::enif_open_resource_type(
                env(),
                null(),
                name.as_ptr(),
                Some(destroy),
                create,
                null_mut(),
            )
        };
        (!opened.is_null()).then(|| Self::kind().0.store(opened.cast_mut(), Relaxed))
    }

    #[inline]
    fn handle(&self) -> Term {
        // SAFETY: `self` is a live resource.
        unsafe { Term::from_raw(sys::enif_make_resource(env(), self.address())) }
    }

    #[inline]
    fn kept(&self) -> Kept<Self> {
        // SAFETY: `self` is a live resource.
        unsafe { sys::enif_keep_resource(self.address()) };
        Kept(self.into())
    }

    /// A binary of bytes that last for ever, which keeps the resource alive.
    #[inline]
    fn static_binary(&self, bytes: &'static [u8]) -> Term {
        // SAFETY: the bytes outlast any resource.
        unsafe { self.binary(bytes.as_ptr(), bytes.len()) }
    }

    /// A binary that keeps the resource alive.
    ///
    /// # Safety
    /// The `length` bytes at `data` must last as long as the resource.
    #[inline]
    unsafe fn binary(&self, data: *const u8, length: usize) -> Term {
        let resource = self.address();
        // SAFETY: `self` is a live resource.
        unsafe {
            Term::from_raw(sys::enif_make_resource_binary(env(), resource, data.cast(), length))
        }
    }
}

/// A reference to a resource that is not a term, and so can outlast a call.
pub struct Kept<V: Resource>(NonNull<V>);

// SAFETY: it only gives shared access to a `V`, and the runtime counts references atomically.
unsafe impl<V: Resource> Send for Kept<V> {}
// SAFETY: as above.
unsafe impl<V: Resource> Sync for Kept<V> {}

impl<V: Resource> Kept<V> {
    /// `object` is told where the `room` bytes after it begin, and must not panic.
    #[inline]
    pub fn new(room: usize, object: impl FnOnce(Allocated, *mut u8) -> V) -> Self {
        const { assert!(align_of::<V>() <= 8) };
        // SAFETY: the runtime gives room of the size asked for, or stops. It is aligned to eight
        // bytes, on 32-bit systems too, where `ErtsResource` has padding for that.
        unsafe {
            let kind = V::kind().0.load(Relaxed);
            let place: *mut V = sys::enif_alloc_resource(kind, size_of::<V>() + room).cast();
            place.write(object(Allocated(()), place.add(1).cast()));
            Self(NonNull::new_unchecked(place))
        }
    }
}

impl<V: Resource> std::ops::Deref for Kept<V> {
    type Target = V;

    #[inline]
    fn deref(&self) -> &V {
        // SAFETY: our reference keeps it alive.
        unsafe { self.0.as_ref() }
    }
}

impl<V: Resource> Drop for Kept<V> {
    fn drop(&mut self) {
        // SAFETY: this gives up the reference that `new` or `kept` took.
        unsafe { sys::enif_release_resource(self.0.as_ptr().cast()) };
    }
}

impl Term {
    /// The resource of a handle or of its binary, which lives at least until the call returns.
    #[inline]
    pub fn owned<V: Resource>(&self) -> Option<&V> {
        let (mut resource, kind) = (null(), V::kind().0.load(Relaxed));
        // SAFETY: the term is live. A resource of this kind is a `V`, which the term keeps alive.
        unsafe {
            (sys::enif_get_resource(env(), self.raw(), kind, &mut resource) != 0)
                .then(|| &*resource.cast::<V>())
        }
    }
}
