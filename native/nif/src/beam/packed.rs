//! Terms as plain words: to be hashed, compared and kept with nothing of the runtime's
//! alive, and to be made again. Some parts may be left as numbered holes.

use super::{Atom, Term};
use lfe_front::Term as _;
use smallvec::SmallVec;
use std::cell::Cell;

/// Each item is one of these and then its operands; any other word is an atom.
const NIL: u64 = 0;
const OPEN: u64 = 1;
const CLOSE: u64 = 2;
const DOT: u64 = 3;
const INT: u64 = 4;
const FLOAT: u64 = 5;
const TUPLE: u64 = 6;
const MAP: u64 = 7;
const BYTES: u64 = 8;
const BIGNUM: u64 = 9;
const HOLE: u64 = 10;
const FIRST_ATOM: u64 = 16;

/// The most words that are packed, which takes some tens of microseconds.
const MAX_WORDS: usize = 32 << 10;
/// Keeps the recursion well inside a scheduler's stack.
pub const MAX_DEPTH: u32 = 200;

/// Integers from here on stand for holes while code is compiled. No term that holds one
/// of its own is ever packed, so they cannot be mistaken.
const FIRST_MARK: i64 = 0x5EE_D0FF_1CE5_0000;
const MARKS: i64 = 256;

pub fn mark(index: usize) -> Term {
    Term::int(FIRST_MARK + index as i64)
}

#[inline(always)]
pub fn marked(value: i64) -> Option<usize> {
    (FIRST_MARK..FIRST_MARK + MARKS).contains(&value).then(|| (value - FIRST_MARK) as usize)
}

thread_local! {
    /// Kept for their allocations, and empty.
    static SPARE: [Cell<Vec<u64>>; 2] = const { [const { Cell::new(Vec::new()) }; 2] };
}

/// Writes only whole items, which is what lets [`Packed`] trust its atoms.
pub struct Packer {
    words: Vec<u64>,
    /// The marks below this become holes.
    marks: usize,
    pub has_holes: bool,
}

#[derive(Clone)]
pub struct Packed(Box<[u64]>);

impl Drop for Packer {
    #[inline]
    fn drop(&mut self) {
        self.words.clear();
        SPARE.with(|[first, second]| second.set(first.replace(std::mem::take(&mut self.words))));
    }
}

impl Packer {
    #[inline]
    pub fn new(marks: usize) -> Self {
        let words = SPARE.with(|[first, second]| first.replace(second.take()));
        Self { words, marks, has_holes: false }
    }

    #[inline]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    pub fn finish(&self) -> Packed {
        Packed(self.words[..].into())
    }

    #[inline(always)]
    pub fn has_room(&self, words: usize) -> Option<()> {
        (self.words.len() + words <= MAX_WORDS).then_some(())
    }

    #[inline(always)]
    pub fn open(&mut self) {
        self.words.push(OPEN);
    }

    /// Ends a list with its final tail.
    #[inline(always)]
    pub fn close(&mut self, tail: Term, depth: u32) -> Option<()> {
        self.words.push(if tail.is_nil() { CLOSE } else { DOT });
        if tail.is_nil() { Some(()) } else { self.compound(tail, depth) }
    }

    #[inline(always)]
    pub fn hole(&mut self, index: usize) {
        self.words.extend([HOLE, index as u64]);
        self.has_holes = true;
    }

    #[inline(always)]
    pub fn int(&mut self, value: i64) {
        self.words.extend([INT, value as u64]);
    }

    pub fn include(&mut self, item: &Packed) -> Option<()> {
        self.has_room(item.0.len()).map(|()| self.words.extend_from_slice(&item.0))
    }

    /// `None` if the term is too large or too deep, or holds more than plain data.
    #[inline(always)]
    pub fn term(&mut self, term: Term, depth: u32) -> Option<()> {
        if term.is_atom() {
            self.words.push(term.word() as u64 + FIRST_ATOM);
            return Some(());
        }
        self.compound(term, depth)
    }

    fn compound(&mut self, term: Term, depth: u32) -> Option<()> {
        self.has_room(0).filter(|()| depth < MAX_DEPTH)?;
        if term.is_cons() {
            self.open();
            let mut elements = term.iter();
            for element in elements.by_ref() {
                self.has_room(0)?;
                self.term(element, depth + 1)?;
            }
            return self.close(elements.rest, depth + 1);
        } else if let Some(value) = term.as_int() {
            match marked(value) {
                Some(index) => (index < self.marks).then(|| self.hole(index))?,
                None => self.int(value),
            }
        } else if term.is_nil() {
            self.words.push(NIL);
        } else if term.is_atom() {
            return self.term(term, depth);
        } else if let Some(elements) = term.as_tuple() {
            self.has_room(elements.len())?;
            self.words.extend([TUPLE, elements.len() as u64]);
            return elements.iter().try_for_each(|&element| self.term(element, depth + 1));
        } else {
            return self.leaf(term, depth);
        }
        Some(())
    }

    #[inline(never)]
    fn leaf(&mut self, term: Term, depth: u32) -> Option<()> {
        if let Some(value) = term.as_float() {
            self.words.extend([FLOAT, value.to_bits()]);
        } else if let Some((negative, digits)) = term.as_digits() {
            self.has_room(digits.len())?;
            self.words.extend([BIGNUM, negative.into(), digits.len() as u64]);
            self.words.extend_from_slice(digits);
        } else if let Some(size) = term.map_len() {
            self.has_room(4 * size)?;
            self.words.extend([MAP, size as u64]);
            let mut parts = term.entries_as_stored().into_iter().flat_map(|(k, v)| [k, v]);
            return parts.try_for_each(|part| self.term(part, depth + 1));
        } else {
            self.has_room(term.byte_size()? / 8)?;
            let bytes = term.as_bytes()?;
            self.words.extend([BYTES, bytes.as_slice().len() as u64]);
            self.words.extend(bytes.as_slice().chunks(8).map(|chunk| {
                chunk.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
            }));
        }
        Some(())
    }

    /// The first term that was written.
    pub fn unpack(&self, hole: Fill) -> Option<Term> {
        Unpacker { words: &self.words, hole }.term()
    }
}

/// Gives the term for a hole.
pub type Fill<'a> = &'a dyn Fn(usize) -> Option<Term>;

impl Packed {
    pub fn of(term: Term) -> Option<Self> {
        let mut packer = Packer::new(0);
        packer.term(term, 0).map(|()| packer.finish())
    }

    #[inline]
    pub fn words(&self) -> &[u64] {
        &self.0
    }

    /// It may say so of a term that only has such a number in it.
    pub fn may_have_holes(&self) -> bool {
        self.0.contains(&HOLE)
    }

    /// Whether it was packed from a term that is exactly `term`.
    #[inline]
    pub fn is(&self, term: Term) -> bool {
        if let [INT, value] = *self.0 {
            return term.as_int() == Some(value as i64);
        }
        let mut packer = Packer::new(0);
        !term.is_larger_than(4 * self.0.len())
            && packer.term(term, 0).is_some()
            && packer.words == *self.0
    }

    #[inline]
    pub fn unpack(&self, hole: Fill) -> Option<Term> {
        Unpacker { words: &self.0, hole }.term()
    }
}

struct Unpacker<'a> {
    words: &'a [u64],
    hole: Fill<'a>,
}

impl<'a> Unpacker<'a> {
    #[inline(always)]
    fn next(&mut self) -> Option<u64> {
        self.words.split_off_first().copied()
    }

    fn take(&mut self, count: usize) -> Option<&'a [u64]> {
        self.words.split_off(..count)
    }

    fn terms(&mut self, count: u64) -> Option<SmallVec<[Term; 8]>> {
        (0..count).map(|_| self.term()).collect()
    }

    #[inline(always)]
    fn term(&mut self) -> Option<Term> {
        match self.next()? {
            atom @ FIRST_ATOM.. => {
                // SAFETY: items are read whole, so this is the word that was written for an atom.
                Some(unsafe { Atom::from_word((atom - FIRST_ATOM) as usize) }.term())
            }
            NIL => Some(Term::nil()),
            kind => self.compound(kind),
        }
    }

    fn compound(&mut self, kind: u64) -> Option<Term> {
        if kind == OPEN {
            let mut elements = SmallVec::<[Term; 8]>::new();
            while !matches!(self.words.first()?, &CLOSE | &DOT) {
                elements.push(self.term()?);
            }
            return Some(match self.next()? {
                CLOSE => Term::list(&elements),
                _ => Term::list_onto(&elements, self.term()?),
            });
        }
        let operand = self.next()?;
        match kind {
            INT => Some(Term::int(operand as i64)),
            HOLE => (self.hole)(operand as usize),
            FLOAT => Term::float(f64::from_bits(operand)),
            TUPLE => Some(Term::tuple(&self.terms(operand)?)),
            _ => self.leaf(kind, operand),
        }
    }

    #[inline(never)]
    fn leaf(&mut self, kind: u64, operand: u64) -> Option<Term> {
        let bytes = |words: &[u64]| -> SmallVec<[u8; 64]> {
            words.iter().flat_map(|word| word.to_le_bytes()).collect()
        };
        match kind {
            MAP => {
                let parts = self.terms(2 * operand)?;
                let (keys, values): (Vec<_>, Vec<_>) =
                    parts.chunks(2).map(|e| (e[0], e[1])).unzip();
                Term::map(&keys, &values)
            }
            BYTES => {
                let length = operand as usize;
                Some(Term::binary(&bytes(self.take(length.div_ceil(8))?)[..length]))
            }
            BIGNUM => {
                let count = self.next()? as usize;
                Term::from_magnitude(operand == 1, &bytes(self.take(count)?))
            }
            _ => None,
        }
    }
}
