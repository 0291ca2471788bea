//! Reads small integers, atoms, lists, tuples and floats straight from their tags.
//!
//! These have kept their layout for many releases; [`tags_are_as_expected`] checks
//! it when the NIF loads. `untagged.rs` does the same through the NIF API.

use super::Term;

pub const READS_TAGS: bool = true;

const PRIMARY_MASK: usize = 0x3;
const LIST: usize = 0x1;
const BOXED: usize = 0x2;
const SMALL: usize = 0xF;
const SMALL_SHIFT: u32 = 4;
const SUBTAG_MASK: usize = 0x3F;
const ATOM: usize = 0x0B;
const NIL: usize = 0x3B;
const TUPLE_HEADER: usize = 0x00;
const FLOAT_HEADER: usize = 0x18;
const POSITIVE_BIG_HEADER: usize = 0x08;
const NEGATIVE_BIG_HEADER: usize = 0x0C;
const ARITY_SHIFT: u32 = 6;
/// Some builds mark literals with bit 4, so all three low bits are cleared.
const POINTER_MASK: usize = !0x7;

#[inline(always)]
pub fn small(term: Term) -> Option<i64> {
    (term.word() & SMALL == SMALL).then_some(term.word() as i64 >> SMALL_SHIFT)
}

#[inline(always)]
pub fn both_small(a: Term, b: Term) -> Option<(i64, i64)> {
    let (a, b) = (a.word(), b.word());
    (a & b & SMALL == SMALL).then_some((a as i64 >> SMALL_SHIFT, b as i64 >> SMALL_SHIFT))
}

#[inline(always)]
pub fn make_small(value: i64) -> Option<Term> {
    let shifted = value << SMALL_SHIFT;
    // SAFETY: a value that survives the shift is a small integer once tagged.
    (shifted >> SMALL_SHIFT == value).then(|| unsafe { Term::from_word(shifted as usize | SMALL) })
}

#[inline(always)]
pub fn nil() -> Term {
    // SAFETY: the value of the empty list was checked at load.
    unsafe { Term::from_word(NIL) }
}

#[inline(always)]
pub fn is_nil(term: Term) -> bool {
    term.word() == NIL
}

#[inline(always)]
pub fn is_atom(term: Term) -> bool {
    term.word() & SUBTAG_MASK == ATOM
}

/// Whether the term is equal to no other word than itself.
#[inline(always)]
pub fn is_immediate(term: Term) -> bool {
    term.word() & PRIMARY_MASK == PRIMARY_MASK
}

#[inline(always)]
pub fn cons(term: Term) -> Option<(Term, Term)> {
    let cell = (term.word() & POINTER_MASK) as *const Term;
    // SAFETY: a live term with the list tag points at two terms.
    (term.word() & PRIMARY_MASK == LIST).then(|| unsafe { (*cell, *cell.add(1)) })
}

/// A boxed term's first word, and its address.
#[inline(always)]
pub fn header(term: Term) -> Option<(usize, *const usize)> {
    let object = (term.word() & POINTER_MASK) as *const usize;
    // SAFETY: a live term with the boxed tag points at its header.
    (term.word() & PRIMARY_MASK == BOXED).then(|| (unsafe { *object }, object))
}

#[inline(always)]
pub fn tuple(term: &Term) -> Option<&[Term]> {
    let (header, object) =
        header(*term).filter(|(header, _)| header & SUBTAG_MASK == TUPLE_HEADER)?;
    // SAFETY: a tuple's header gives the number of terms that follow it.
    Some(unsafe { std::slice::from_raw_parts(object.add(1).cast(), header >> ARITY_SHIFT) })
}

#[inline(always)]
pub fn float(term: Term) -> Option<f64> {
    let (_, object) = header(term).filter(|(header, _)| header & SUBTAG_MASK == FLOAT_HEADER)?;
    // SAFETY: a float's header is followed by its one word.
    Some(unsafe { *object.add(1).cast() })
}

/// Whether a bignum is negative, and its digits, least significant first.
#[inline]
pub fn bignum(term: &Term) -> Option<(bool, &[u64])> {
    let (header, object) = header(*term)?;
    let negative = match header & SUBTAG_MASK {
        POSITIVE_BIG_HEADER => false,
        NEGATIVE_BIG_HEADER => true,
        _ => return None,
    };
    // SAFETY: a bignum's header gives the number of digits that follow it.
    Some((negative, unsafe {
        std::slice::from_raw_parts(object.add(1).cast(), header >> ARITY_SHIFT)
    }))
}

/// `samples` is `[-5, atom, {1, 2}, 1.5, 1 bsl 64, -(1 bsl 64)]`. Each tag is
/// checked before the pointer that it promises is followed.
pub fn tags_are_as_expected(samples: Term) -> bool {
    let mut rest = samples;
    let mut next = || cons(rest).map(|(head, tail)| (rest = tail, head).1);
    next().and_then(small) == Some(-5)
        && next().is_some_and(is_atom)
        && next().is_some_and(
            |pair| matches!(tuple(&pair), Some(&[a, b]) if both_small(a, b) == Some((1, 2))),
        )
        && next().and_then(float) == Some(1.5)
        && next().is_some_and(|big| matches!(bignum(&big), Some((false, [0, 1]))))
        && next().is_some_and(|big| matches!(bignum(&big), Some((true, [0, 1]))))
        && is_nil(rest)
}
