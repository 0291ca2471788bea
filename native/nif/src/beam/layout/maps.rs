//! The nodes of a map, which its versions share.
//!
//! Above the subtag, two bits of the header say what kind of node it is. A flat map has its
//! size, a tuple of its keys, and then its values. A node of a tree has its children, as many as
//! its header has bits set from bit 16 on; the root has the map's size before them.

use super::{ARITY_SHIFT, LAYOUTS, SUBTAG_MASK};
use crate::beam::{Term, tagged};
use lfe_front::Term as _;

const FLAT: usize = 0;
const INNER: usize = 1;
const FULL_ROOT: usize = 2;

pub struct Maps {
    subtag: usize,
}

impl Maps {
    /// Each sample is `{Map, Words}`, for a map whose keys and values take no room of their own.
    pub fn learn(samples: Term) -> Option<Self> {
        let (header, _) = tagged::header(samples.iter().next()?.element(0)?)?;
        let this = Self { subtag: header & SUBTAG_MASK };
        let is_confirmed = |[map, words]: [Term; 2]| words.as_int() == Some(this.words(map) as i64);
        samples.iter().all(|sample| sample.fields().is_some_and(is_confirmed)).then_some(this)
    }

    fn words(&self, term: Term) -> usize {
        match self.node(&term) {
            Some((own, parts)) => own + parts.iter().map(|&part| self.words(part)).sum::<usize>(),
            None if term.is_cons() => 2,
            None => term.tuple_len().map_or(0, |size| 1 + size),
        }
    }

    #[inline(always)]
    fn node<'a>(&self, term: &'a Term) -> Option<(usize, &'a [Term])> {
        let (header, object) =
            tagged::header(*term).filter(|(header, _)| header & SUBTAG_MASK == self.subtag)?;
        let children = (header >> 16 & 0xFFFF).count_ones() as usize;
        let (first, count) = match header >> ARITY_SHIFT & 3 {
            // SAFETY: a flat map has its size after its header.
            FLAT => (2, 1 + unsafe { *object.add(1) }),
            INNER => (1, children),
            FULL_ROOT => (2, 16),
            _ => (2, children),
        };
        // SAFETY: on the releases whose layouts are used, a node has so many terms there.
        let parts = unsafe { std::slice::from_raw_parts(object.add(first).cast(), count) };
        Some((first + count, parts))
    }
}

/// The words and the parts of a map or of a node in one. An inner node is no term of Erlang's,
/// and must be given to nothing but this function and those that only read its tag.
#[inline(always)]
pub(in crate::beam) fn node(term: &Term) -> Option<(usize, &[Term])> {
    LAYOUTS.get()?.maps.node(term)
}
