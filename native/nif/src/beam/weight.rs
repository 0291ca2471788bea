//! Sizes up a term before it is handed to an API function that cannot be interrupted.

use super::Term;
use lfe_front::Term as _;
use smallvec::SmallVec;
use std::time::Instant;

/// No pid, port or reference is much larger. Nor, we assume, is a bignum whose tag is not read.
const FIXED_WORDS: usize = 8;
const WORDS_PER_LOOK_AT_THE_CLOCK: usize = 1 << 16;

impl Term {
    /// About how many words copying, hashing or comparing the term goes through, unless
    /// that is more than `limit` or cannot be told. Takes no longer than `limit` allows.
    #[inline(always)]
    pub fn weight(self, limit: usize) -> Option<usize> {
        if self.is_immediate() { Some(0) } else { self.weight_around(limit, None, &mut |_| None) }
    }

    /// Whether all of it can be gone through by then, as hashing or comparing it would.
    pub fn is_read_by(self, deadline: Instant) -> bool {
        self.weight_around(usize::MAX, Some(deadline), &mut |_| Some(())).is_some()
    }

    /// As [`Self::weight`], but for the parts that we cannot look into: `opaque` gets those.
    pub fn weight_around(
        self,
        limit: usize,
        deadline: Option<Instant>,
        opaque: &mut dyn FnMut(Term) -> Option<()>,
    ) -> Option<usize> {
        let mut pending = SmallVec::<[Term; 16]>::new();
        let (mut next, mut total) = (Some(self), 0usize);
        let mut next_look = limit.min(WORDS_PER_LOOK_AT_THE_CLOCK);
        while let Some(term) = next.take().or_else(|| pending.pop()) {
            let mut add = |words: usize| {
                total = total.saturating_add(words);
                if total > next_look {
                    (total <= limit && deadline.is_none_or(|end| Instant::now() < end))
                        .then_some(())?;
                    next_look = limit.min(total.saturating_add(WORDS_PER_LOOK_AT_THE_CLOCK));
                }
                Some(())
            };
            if let Some((head, tail)) = term.as_cons() {
                add(2)?;
                pending.extend((!head.is_immediate()).then_some(head));
                next = Some(tail);
            } else if term.is_immediate() || term.as_int().is_some() || term.is_nil() {
                continue;
            } else if let Some(parts) = term.as_tuple().or_else(|| term.fun_variables()) {
                add(1 + parts.len())?;
                pending.extend(parts.iter().copied().filter(|part| !part.is_immediate()));
            } else if let Some((_, digits)) = term.as_digits() {
                add(1 + digits.len())?;
            } else if term.as_float().is_some() {
                add(2)?;
            } else if let Some(bits) = term.bit_size() {
                add(2 + bits / 64)?;
            } else if let Some(size) = term.map_len() {
                add(3 + 2 * size)?;
                pending.extend(term.entries_as_stored().into_iter().flat_map(|(k, v)| [k, v]));
            } else {
                add(FIXED_WORDS)?;
                if !(term.is_reference() || term.is_pid() || term.is_port() || term.is_number()) {
                    opaque(term)?;
                }
            }
        }
        Some(total)
    }
}
