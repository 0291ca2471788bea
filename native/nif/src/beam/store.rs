//! Terms kept outside every process, to be copied into whichever asks.

use super::{Term, env};
use rustler::sys::{self, ErlNifEnv, ErlNifTerm};
use std::sync::{Arc, Mutex, PoisonError};

struct Heap(*mut ErlNifEnv);

// SAFETY: a process-independent environment may be used from any thread, by one
// at a time, which the mutex around it ensures.
unsafe impl Send for Heap {}

impl Drop for Heap {
    fn drop(&mut self) {
        // SAFETY: it came from `enif_alloc_env`, and no `Stored` is left.
        unsafe { sys::enif_free_env(self.0) };
    }
}

/// Allocates nothing until it is first given a term.
#[derive(Default)]
pub struct Store(Option<Arc<Mutex<Heap>>>);

pub struct Stored {
    heap: Arc<Mutex<Heap>>,
    term: ErlNifTerm,
}

impl Store {
    pub fn keep(&mut self, term: Term) -> Stored {
        // SAFETY: allocating an environment has no precondition.
        let heap = self
            .0
            .get_or_insert_with(|| Arc::new(Mutex::new(Heap(unsafe { sys::enif_alloc_env() }))));
        let locked = heap.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the term is live, and the environment is locked.
        Stored { heap: heap.clone(), term: unsafe { sys::enif_make_copy(locked.0, term.raw()) } }
    }
}

impl Stored {
    pub fn copy(&self) -> Term {
        // A runtime built to preserve sharing marks the source while it copies.
        let _locked = self.heap.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: locked, as that requires.
        unsafe { self.copy_unlocked() }
    }

    /// # Safety
    /// No other thread may be copying, unless the runtime only reads what it copies.
    pub(super) unsafe fn copy_unlocked(&self) -> Term {
        // SAFETY: `heap` keeps the source alive, and the copy belongs to this call.
        unsafe { Term::from_raw(sys::enif_make_copy(env(), self.term)) }
    }
}
