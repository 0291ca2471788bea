//! State that belongs to one load of the library.
//!
//! The library stays mapped when its module is purged, so its statics outlive a load. What they
//! hold of the runtime, such as resources and funs, means nothing to the next.

use std::sync::atomic::Ordering::{AcqRel, Acquire, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

static DIRTY_CALLS: AtomicUsize = AtomicUsize::new(0);

/// Held throughout a call on a dirty scheduler, which can outlast its process and its load.
pub struct DirtyCall(());

impl DirtyCall {
    pub fn begin() -> Self {
        DIRTY_CALLS.fetch_add(1, SeqCst);
        Self(())
    }
}

impl Drop for DirtyCall {
    fn drop(&mut self) {
        DIRTY_CALLS.fetch_sub(1, SeqCst);
    }
}

/// Proof that this is the load callback. The library has no upgrade callback, so the runtime
/// loads it only once the last load is purged, and none of that one's normal calls is running.
pub struct Loading(pub(super) ());

/// A value that is set once in each load. Like a term, it may be used only during one call.
pub struct PerLoad<V>(AtomicPtr<V>);

impl<V: Send + Sync> PerLoad<V> {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(std::ptr::null_mut()))
    }

    #[inline(always)]
    pub fn get(&self) -> Option<&V> {
        // SAFETY: it came from a box, which `clear` frees only when no call can be using it.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    /// The first value stays.
    pub fn set(&self, value: V) {
        let new = Box::into_raw(Box::new(value));
        if self.0.compare_exchange(std::ptr::null_mut(), new, AcqRel, Acquire).is_err() {
            // SAFETY: it was never shared.
            drop(unsafe { Box::from_raw(new) });
        }
    }

    /// Should a dirty call of the last load still be running, the value is left to it.
    pub fn clear(&self, _: &Loading) {
        let old = self.0.swap(std::ptr::null_mut(), SeqCst);
        if !old.is_null() && DIRTY_CALLS.load(SeqCst) == 0 {
            // SAFETY: it came from a box, and no call is running that could have seen it.
            drop(unsafe { Box::from_raw(old) });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use std::sync::Arc;

    #[test]
    fn a_load_frees_the_last_ones_value_unless_a_dirty_call_may_have_it() {
        let (state, value) = (PerLoad::new(), Arc::new(1));
        state.set(value.clone());
        state.set(Arc::new(2));
        assert_eq!(state.get(), Some(&value));
        state.clear(&Loading(()));
        assert_eq!((state.get(), Arc::strong_count(&value)), (None, 1));

        state.set(value.clone());
        let _running = DirtyCall::begin();
        state.clear(&Loading(()));
        assert_eq!((state.get(), Arc::strong_count(&value)), (None, 2));
    }
}
