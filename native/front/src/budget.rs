//! Bounds work that cannot pause halfway.
//!
//! A stage that overspends gives up with [`Heavy`]. Its caller then repeats it,
//! unbounded, where a long run harms nobody: on a dirty scheduler.

use crate::Term;
use smallvec::SmallVec;
use std::cell::Cell;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("too much work for a normal scheduler")]
pub struct Heavy;

pub type Items<T> = SmallVec<[T; 8]>;

/// Work left, in units of roughly one list element visited.
pub struct Budget {
    left: Cell<usize>,
    is_wanted: fn() -> bool,
}

/// How much is spent between two looks at whether the work is still wanted.
const STRETCH: usize = 1 << 14;

impl Budget {
    pub fn new(units: usize) -> Self {
        Self { left: Cell::new(units), is_wanted: || true }
    }

    pub fn unlimited() -> Self {
        Self::new(usize::MAX)
    }

    /// Has no end until `is_wanted` says no.
    pub fn as_long_as(is_wanted: fn() -> bool) -> Self {
        Self { left: Cell::new(usize::MAX / 4), is_wanted }
    }

    pub fn left(&self) -> usize {
        self.left.get()
    }

    #[inline]
    pub fn spend(&self, units: usize) -> Result<(), Heavy> {
        let before = self.left.get();
        let goes_on = |&after: &usize| (after ^ before) < STRETCH || (self.is_wanted)();
        let left = before.checked_sub(units).filter(goes_on);
        self.left.set(left.unwrap_or(0));
        left.map(drop).ok_or(Heavy)
    }

    /// A list's elements and its final tail.
    #[inline]
    pub fn items<T: Term>(&self, list: T) -> Result<(Items<T>, T), Heavy> {
        let mut items = Items::new();
        let mut elements = list.iter();
        for element in elements.by_ref() {
            self.spend(1)?;
            items.push(element);
        }
        Ok((items, elements.rest))
    }

    /// The length of `list`, if it is proper and every element passes `test`.
    #[inline]
    pub fn count_if<T: Term>(
        &self,
        list: T,
        test: impl Fn(T) -> bool,
    ) -> Result<Option<usize>, Heavy> {
        let mut elements = list.iter();
        let mut count = 0usize;
        for element in elements.by_ref() {
            if !test(element) {
                return Ok(None);
            }
            count += 1;
            // Looking at an element is much cheaper than compiling it.
            if count.is_multiple_of(16) {
                self.spend(1)?;
            }
        }
        Ok(elements.rest.is_nil().then_some(count))
    }
}
