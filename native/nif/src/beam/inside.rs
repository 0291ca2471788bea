//! References to what a resource keeps in place, such as the functions of compiled code.
//!
//! Rust cannot see that a term keeps a resource alive, so these have no lifetime. The rule for
//! terms holds for them too: **one is used only during a call that has a term or a [`Kept`] for
//! its resource, or is stored in that same resource**. What it points at must never move.
//!
//! [`Kept`]: super::Kept

use super::{Resource, Term};
use std::ptr::NonNull;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

pub struct Inside<V>(NonNull<V>);

// SAFETY: it only gives shared access to a `V`.
unsafe impl<V: Sync> Send for Inside<V> {}
// SAFETY: as above.
unsafe impl<V: Sync> Sync for Inside<V> {}

impl<V> Clone for Inside<V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V> Copy for Inside<V> {}

impl<V> PartialEq for Inside<V> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<V> Inside<V> {
    #[inline(always)]
    pub fn new(value: &V) -> Self {
        Self(value.into())
    }
}

impl<V> std::ops::Deref for Inside<V> {
    type Target = V;

    #[inline(always)]
    fn deref(&self) -> &V {
        // SAFETY: by the module's rule, its resource is alive and has not moved it.
        unsafe { self.0.as_ref() }
    }
}

/// An optional [`Inside`] that any thread may set.
pub struct AtomicInside<V>(AtomicPtr<V>);

impl<V> Default for AtomicInside<V> {
    fn default() -> Self {
        Self(AtomicPtr::default())
    }
}

impl<V> AtomicInside<V> {
    #[inline(always)]
    pub fn get(&self) -> Option<Inside<V>> {
        NonNull::new(self.0.load(Acquire)).map(Inside)
    }

    #[inline]
    pub fn set(&self, value: Inside<V>) {
        self.0.store(value.0.as_ptr(), Release);
    }
}

/// Bytes in a part of a resource. A binary of them is like any other to Erlang, but leads back to
/// that part for as long as it stays on this node.
#[repr(C)]
pub struct Label<Part, const N: usize> {
    bytes: [u8; N],
    part: AtomicInside<Part>,
}

/// A resource whose only binaries are those of labels of one type.
pub trait Labelled<const N: usize>: Resource {
    type Part;
}

impl<Part, const N: usize> Label<Part, N> {
    pub fn new(bytes: [u8; N]) -> Self {
        Self { bytes, part: AtomicInside::default() }
    }

    /// The label must lie in `part`, and that in `owner`.
    #[inline]
    pub fn term(&self, part: &Part, owner: &impl Labelled<N, Part = Part>) -> Term {
        if self.part.get().is_none() {
            self.part.set(Inside::new(part));
        }
        // SAFETY: by the module's rule, the owner keeps the bytes in place.
        unsafe { owner.binary(self.bytes.as_ptr(), N) }
    }
}

impl Term {
    /// The part that this is the label of.
    #[inline]
    pub fn labelled<Owner: Labelled<N>, const N: usize>(self) -> Option<Inside<Owner::Part>> {
        self.owned::<Owner>()?;
        let bytes = self.contents().filter(|bytes| bytes.as_slice().len() == N)?;
        // SAFETY: the owner's binaries are labels and parts of them, and no part is as long as
        // the whole. So these bytes begin a label, which the term keeps alive.
        unsafe { &*bytes.as_slice().as_ptr().cast::<Label<Owner::Part, N>>() }.part.get()
    }
}
