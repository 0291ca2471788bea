//! Weighs what some terms hold, with each shared part once and without the terms that were given.
//!
//! Going through all that was given can take far longer than the rest. So the first try knows only
//! a little of it, which can only make the weight too high, and each later try knows more.

use super::{Term, layout};
use lfe_front::Term as _;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

const WORD_BYTES: usize = 8;
/// No pid, port, reference or handle on a binary is much larger.
const FIXED_WORDS: usize = 6;
/// How many of the outermost terms of each tier every try knows.
const OUTERMOST: usize = 128;
const MAX_CURSORS: usize = 8;

pub struct Scales {
    /// A list of tiers of given terms, those that are most likely to be reached first.
    pub given: Term,
    /// Given lists that an earlier weighing reached, and how far a loop may have gone along one.
    pub cursors: Term,
    pub cells: usize,
    /// The words and the parts of terms that only Erlang can look into, by their identity.
    pub opened: FxHashMap<usize, (usize, Term)>,
    /// Counts a part as often as it occurs, as a copy would have it.
    pub is_flat: bool,
    pub limit: usize,
    /// How many more terms may be visited.
    pub budget: usize,
}

#[derive(Default)]
pub struct Holding {
    /// Without the contents of `slices`.
    pub bytes: usize,
    /// For each large binary that is held: one slice of it, and the bytes of them all.
    pub slices: FxHashMap<usize, (Term, usize)>,
    pub cursors: Vec<Term>,
    /// These must be opened, and the terms weighed again.
    pub opaque: Vec<Term>,
    /// Those of the opened terms that are held.
    pub reached: Vec<Term>,
    /// No later try could find less.
    pub is_exact: bool,
}

/// The room of one term, without that of its parts.
enum Room {
    Words(usize),
    Slice { owner: usize, bytes: usize },
    Unknown,
}

impl Scales {
    /// The first weight that is within the limit, or else the exact one, as far as the limit.
    /// `None` if the budget ran out.
    pub fn weigh(&mut self, roots: Term, must_be_exact: bool) -> Option<Holding> {
        let (outermost, mut given) = (self.outermost()?, Marks::default());
        let (mut tiers, mut opaque) = (self.given.iter(), Vec::new());
        loop {
            let is_exact = !tiers.rest.is_cons();
            if is_exact || !must_be_exact {
                let mut holding = self.weigh_beside(roots, [&outermost, &given])?;
                holding.opaque.extend(&opaque);
                if is_exact || holding.bytes <= self.limit {
                    return Some(Holding { is_exact, ..holding });
                }
            }
            self.mark(tiers.next()?, &mut given, &mut opaque)?;
        }
    }

    /// The first few terms of each tier, and the cells that a loop may have reached by now.
    fn outermost(&mut self) -> Option<Marks> {
        let (mut marks, mut lists) = (Marks::default(), Vec::new());
        for (index, tier) in self.given.iter().enumerate() {
            let (mut queue, mut left) = (VecDeque::from([tier]), OUTERMOST);
            while let Some(term) = queue.pop_front().filter(|term| !term.is_immediate()) {
                marks.insert(term.identity());
                let room = self.open(term, |part| {
                    if left > 0 {
                        left -= 1;
                        queue.push_back(part);
                        lists.extend(
                            (index == 0 && part.is_cons() && !term.is_cons()).then_some(part),
                        );
                    }
                });
                if let Room::Slice { owner, .. } = room {
                    marks.insert(owner);
                }
            }
        }
        if self.cursors.is_cons() {
            lists = self.cursors.iter().take(MAX_CURSORS).collect();
        }
        for mut cell in lists {
            for _ in 0..self.cells {
                let Some((_, tail)) = cell.as_cons() else { break };
                self.budget = self.budget.checked_sub(1)?;
                marks.insert(cell.identity());
                cell = tail;
            }
        }
        Some(marks)
    }

    fn mark(&mut self, root: Term, marks: &mut Marks, opaque: &mut Vec<Term>) -> Option<()> {
        let mut pending = vec![root];
        while let Some(term) = pending.pop() {
            self.budget = self.budget.checked_sub(1)?;
            if !term.is_immediate() && marks.insert(term.identity()) {
                match self.open(term, |part| pending.push(part)) {
                    Room::Words(_) => {}
                    Room::Slice { owner, .. } => drop(marks.insert(owner)),
                    Room::Unknown => opaque.push(term),
                }
            }
        }
        Some(())
    }

    fn weigh_beside(&mut self, roots: Term, given: [&Marks; 2]) -> Option<Holding> {
        let is_given = |identity| given.iter().any(|marks| marks.contains(identity));
        let (mut holding, mut seen) = (Holding::default(), Marks::default());
        let (mut pending, mut least_in_slices) = (vec![roots], 0);
        while let Some(term) = pending.pop() {
            self.budget = self.budget.checked_sub(1)?;
            if term.is_immediate() || !self.is_flat && !seen.insert(term.identity()) {
                continue;
            }
            if is_given(term.identity()) {
                let is_cursor = term.as_cons().is_some_and(|(_, tail)| tail.is_cons());
                holding.cursors.extend(Some(term).filter(|_| is_cursor));
                holding.cursors.truncate(MAX_CURSORS);
                continue;
            }
            if !self.opened.is_empty() && self.opened.contains_key(&term.identity()) {
                holding.reached.push(term);
            }
            holding.bytes += match self.open(term, |part| pending.push(part)) {
                Room::Words(words) => WORD_BYTES * words,
                Room::Slice { owner, .. } if is_given(owner) => WORD_BYTES * FIXED_WORDS,
                Room::Slice { bytes, .. } if self.is_flat => WORD_BYTES * FIXED_WORDS + bytes,
                Room::Slice { owner, bytes } => {
                    let (_, sum) = holding.slices.entry(owner).or_insert_with(|| {
                        least_in_slices += bytes;
                        (term, 0)
                    });
                    *sum = sum.saturating_add(bytes);
                    WORD_BYTES * FIXED_WORDS
                }
                Room::Unknown => {
                    holding.opaque.push(term);
                    WORD_BYTES * FIXED_WORDS
                }
            };
            if holding.bytes + least_in_slices > self.limit {
                let bytes = holding.bytes + least_in_slices;
                return Some(Holding { bytes, ..Holding::default() });
            }
        }
        Some(holding)
    }

    /// `part` is given each part that takes room, a list's tail before its head.
    #[inline(always)]
    fn open(&self, term: Term, mut part: impl FnMut(Term)) -> Room {
        let mut parts =
            |all: &[Term]| all.iter().filter(|t| !t.is_immediate()).for_each(|&t| part(t));
        if let Some((head, tail)) = term.as_cons() {
            parts(&[tail, head]);
            Room::Words(2)
        } else if let Some(elements) = term.as_tuple() {
            parts(elements);
            Room::Words(1 + elements.len())
        } else if let Some((words, children)) = layout::map_node(&term) {
            parts(children);
            Room::Words(words)
        } else if let Some(variables) = term.fun_variables() {
            parts(variables);
            Room::Words(FIXED_WORDS + variables.len())
        } else if let Some((_, digits)) = term.as_digits() {
            Room::Words(1 + digits.len())
        } else if term.as_float().is_some() {
            Room::Words(2)
        } else if let Some(&(words, inside)) = self.opened.get(&term.identity()) {
            parts(&[inside]);
            Room::Words(words)
        } else if let Some(bytes) = term.bit_size().map(|bits| bits.div_ceil(8)) {
            match layout::owner(term) {
                Some(owner) => Room::Slice { owner, bytes },
                None => Room::Words(2 + bytes.div_ceil(WORD_BYTES)),
            }
        } else if let Some(size) = term.map_len() {
            term.entries_as_stored().into_iter().for_each(|(key, value)| parts(&[key, value]));
            Room::Words(3 + 2 * size)
        } else if term.is_atom() || term.is_nil() || term.as_int().is_some() {
            Room::Words(0)
        } else if term.is_reference() || term.is_pid() || term.is_port() {
            Room::Words(FIXED_WORDS)
        } else {
            Room::Unknown
        }
    }
}

/// A set of terms by address: a bit for each word, in pages. Neighbours come one after another,
/// so the last page that was looked for is kept at hand.
#[derive(Default)]
struct Marks {
    rows: FxHashMap<usize, usize>,
    pages: Vec<[u64; Self::PAGE_WORDS / 64]>,
    last: std::cell::Cell<Option<(usize, Option<usize>)>>,
}

impl Marks {
    const PAGE_WORDS: usize = 4096;

    #[inline(always)]
    fn place(identity: usize) -> (usize, usize, u64) {
        let word = identity / size_of::<usize>();
        (word / Self::PAGE_WORDS, word % Self::PAGE_WORDS / 64, 1 << (word % 64))
    }

    #[inline(always)]
    fn row(&self, page: usize) -> Option<usize> {
        match self.last.get() {
            Some((last, row)) if last == page => row,
            _ => {
                let row = self.rows.get(&page).copied();
                self.last.set(Some((page, row)));
                row
            }
        }
    }

    #[inline(always)]
    fn contains(&self, identity: usize) -> bool {
        let (page, index, bit) = Self::place(identity);
        self.row(page).is_some_and(|row| self.pages[row][index] & bit != 0)
    }

    /// Whether it is new.
    #[inline(always)]
    fn insert(&mut self, identity: usize) -> bool {
        let (page, index, bit) = Self::place(identity);
        let row = self.row(page).unwrap_or_else(|| self.add_page(page));
        let bits = &mut self.pages[row][index];
        let is_new = *bits & bit == 0;
        *bits |= bit;
        is_new
    }

    #[cold]
    fn add_page(&mut self, page: usize) -> usize {
        let row = self.pages.len();
        self.pages.push([0; Self::PAGE_WORDS / 64]);
        self.rows.insert(page, row);
        self.last.set(Some((page, Some(row))));
        row
    }
}

#[cfg(test)]
mod tests {
    use super::Marks;

    #[test]
    fn marks_agree_with_a_set() {
        let (mut marks, mut set) = (Marks::default(), std::collections::HashSet::new());
        for step in 0..20_000usize {
            let address = step.wrapping_mul(2_654_435_761) % 30_011 * 24;
            assert_eq!(marks.contains(address), set.contains(&address));
            if step % 3 != 0 {
                assert_eq!(marks.insert(address), set.insert(address));
            }
        }
    }
}
