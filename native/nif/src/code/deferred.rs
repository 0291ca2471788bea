//! What the tag of a closure leads to when the closure was made with no code.
//!
//! Its first few calls may go to the tree walker. It is compiled when one cannot, or when the VM
//! comes to call it, and is from then on like any other.

use super::function::TAG;
use super::{Function, FunctionRef, Unit};
use crate::beam::{Allocated, Kept, Kind, Resource, Term};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

/// This many calls by the tree walker take about as long as compiling.
const MAX_WALKS: u8 = 8;

pub struct Deferred {
    /// Its second function is the closure's. Each closure has a `Deferred` of its own.
    code: OnceLock<Kept<Unit>>,
    walks_left: AtomicU8,
    allocated: Allocated,
}

impl Resource for Deferred {
    #[inline(always)]
    fn kind() -> &'static Kind<Self> {
        static KIND: Kind<Deferred> = Kind::new();
        &KIND
    }

    fn allocated(&self) -> &Allocated {
        &self.allocated
    }
}

impl Deferred {
    /// A new tag, equal to every other closure's.
    #[inline]
    pub fn tag() -> Term {
        let (code, walks_left) = (OnceLock::new(), MAX_WALKS.into());
        Kept::new(0, |allocated, _| Self { code, walks_left, allocated }).static_binary(&TAG)
    }

    /// Counts so many calls by the tree walker, unless it is time to compile.
    #[inline]
    pub fn may_walk(&self, calls: usize) -> bool {
        let left = usize::from(self.walks_left.load(Relaxed)).checked_sub(calls);
        left.inspect(|&left| self.walks_left.store(left as u8, Relaxed)).is_some()
    }

    #[inline]
    pub fn function(&self) -> Option<FunctionRef> {
        self.code.get()?.function(1).map(Function::reference)
    }

    pub fn set_code(&self, unit: &Unit) {
        self.walks_left.store(0, Relaxed);
        self.code.get_or_init(|| unit.kept());
    }
}
