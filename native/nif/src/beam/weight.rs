//! Sizes up a term before it is handed to an API function that cannot be interrupted.

use super::{Term, Type};
use lfe_front::Term as _;
use smallvec::SmallVec;

/// What is assumed of a term whose size cannot be had, such as a fun.
const OPAQUE_WORDS: usize = 16;

impl Term {
    /// About how many words copying, hashing or comparing the term goes through,
    /// unless that is more than `limit`. Takes no longer than `limit` allows.
    #[inline(always)]
    pub fn weight(self, limit: usize) -> Option<usize> {
        if self.is_immediate() { Some(0) } else { self.compound_weight(limit) }
    }

    fn compound_weight(self, limit: usize) -> Option<usize> {
        let mut pending = SmallVec::<[Term; 16]>::new();
        let (mut next, mut total) = (Some(self), 0usize);
        while let Some(term) = next.take().or_else(|| pending.pop()) {
            let mut add = |words: usize| {
                total = total.saturating_add(words);
                (total <= limit).then_some(())
            };
            if let Some((head, tail)) = term.as_cons() {
                add(2)?;
                pending.extend((!head.is_immediate()).then_some(head));
                next = Some(tail);
            } else if let Some(elements) = term.as_tuple() {
                add(1 + elements.len())?;
                pending.extend(elements.iter().copied().filter(|element| !element.is_immediate()));
            } else if let Some((_, digits)) = term.as_digits() {
                add(1 + digits.len())?;
            } else if !term.is_immediate() && term.as_int().is_none() && !term.is_nil() {
                match term.type_of() {
                    Type::Map => {
                        add(3 + 2 * term.map_len()?)?;
                        pending.extend(term.map_entries().into_iter().flat_map(|(k, v)| [k, v]));
                    }
                    Type::Binary => {
                        add(term.byte_size().map_or(OPAQUE_WORDS, |bytes| 2 + bytes / 8))?
                    }
                    Type::Float => add(2)?,
                    _ => add(OPAQUE_WORDS)?,
                }
            }
        }
        Some(total)
    }
}
