//! A unit's functions: added while others are read, and never moved.

use super::Function;
use std::sync::OnceLock;

/// Most units have no more than this, and then take no allocation for the list.
const INLINE: usize = 6;

#[derive(Default)]
pub struct Functions {
    first: [OnceLock<Box<Function>>; INLINE],
    rest: OnceLock<Box<boxcar::Vec<Box<Function>>>>,
}

impl Functions {
    #[inline]
    pub fn get(&self, index: u32) -> Option<&Function> {
        match self.first.get(index as usize) {
            Some(slot) => slot.get(),
            None => self.rest.get()?.get(index as usize - INLINE),
        }
        .map(Box::as_ref)
    }

    /// Each index must be the next, and only one thread may add at a time.
    #[inline]
    pub fn add(&self, index: u32, function: Box<Function>) {
        match self.first.get(index as usize) {
            Some(slot) => drop(slot.set(function)),
            None => _ = self.rest.get_or_init(Box::default).push(function),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Function> {
        (0..).map_while(|index| self.get(index))
    }
}
