//! Weighs terms for the driver, which holds a run to its limit on memory.

use crate::beam::{Scales, Term};
use crate::boundary::{Held, Holding, Record, Weigh, Weight};
use crate::ops::{MAX_WORDS, charged, deadline};
use lfe_front::{Sym, Term as _};

fn count(term: Term) -> Option<usize> {
    term.as_int()?.try_into().ok()
}

/// How many words a copy of `term` would take, with nothing shared. It is too large if that is
/// more than `words`, or if going through it takes more than `milliseconds`.
pub fn flat(Weigh { term, words, milliseconds }: Weigh, is_dirty: bool) -> Option<Term> {
    let words = count(words)?;
    let (limit, deadline) =
        if is_dirty { (words, deadline(milliseconds)) } else { (words.min(MAX_WORDS), None) };
    let mut opaque = Term::nil();
    let weight = term.weight_around(limit, deadline, &mut |part| {
        opaque = Term::cons(part, opaque);
        Some(())
    });
    Some(match weight {
        Some(words) => {
            charged(Weight { words: Term::count(words), opaque }.term(), words / 4, is_dirty)
        }
        None if limit < words => Sym::Heavy.term(),
        None => Sym::TooLarge.term(),
    })
}

pub fn held(task: Held, is_dirty: bool) -> Option<Term> {
    let Held { roots, given, cursors, cells, opened, is_flat, must_be_exact, bytes } = task;
    let opened = opened.iter().map(|entry| {
        let [term, words, parts] = entry.fields()?;
        Some((term.identity(), (words.as_u32()? as usize, parts)))
    });
    let budget = if is_dirty { usize::MAX } else { 2 * MAX_WORDS };
    let mut scales = Scales {
        given,
        cursors,
        cells: count(cells)?,
        opened: opened.collect::<Option<_>>()?,
        is_flat: is_flat.as_bool()?,
        limit: count(bytes)?,
        budget,
    };
    let Some(holding) = scales.weigh(roots, must_be_exact.as_bool()?) else {
        return Some(Sym::Heavy.term());
    };
    let slices = holding.slices.values().fold(Term::nil(), |rest, &(slice, bytes)| {
        Term::cons(Term::tuple(&[slice, Term::count(bytes)]), rest)
    });
    let reply = Holding {
        bytes: Term::count(holding.bytes),
        slices,
        cursors: Term::list(&holding.cursors),
        opaque: Term::list(&holding.opaque),
        reached: Term::list(&holding.reached),
        is_exact: holding.is_exact.into(),
    };
    Some(charged(reply.term(), (budget - scales.budget) / 2, is_dirty))
}
