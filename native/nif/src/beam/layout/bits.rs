//! The size, alignment and owner of a bitstring, read with no effect on it.

use super::{ARITY_SHIFT, Family, LAYOUTS, SUBTAG_MASK};
use crate::beam::{Term, tagged};
use lfe_front::Term as _;

/// The subtags of OTP 25. Word 1 of each has the size in whole bytes.
const COUNTED_BINARY: usize = 0x20;
const HEAP_BINARY: usize = 0x24;
/// Word 3 begins with two bytes: the bits beyond the whole bytes, and the offset in bits.
const SUB_BINARY: usize = 0x28;

/// From OTP 27. Word 1 has the size in bits.
const HEAP_BITS: usize = 0x20;
/// Words 2 and 3 have the first bit, and the one after the last.
const SUB_BITS: usize = 0x24;

/// On OTP 25, this word of a slice is the binary that it was cut from,
const CUT_FROM: usize = 4;
/// and this word of a counted binary leads to its bytes. From 27 a slice has that in word 1.
const COUNTED_BYTES: usize = 3;

#[derive(PartialEq)]
pub struct Shape {
    pub bits: usize,
    pub is_aligned: bool,
}

/// `samples` has `{Term, Bits, IsAligned}` for bitstrings of each make, and `{Term}`
/// for terms of other types.
pub fn confirm(family: Family, samples: Term) -> Option<()> {
    let holds = |sample: Term| {
        let term = sample.element(0)?;
        let Some([_, bits, aligned]) = sample.fields() else {
            return Some(words_read(family, tagged::header(term)?.0).is_none());
        };
        let (header, _) = tagged::header(term)?;
        (header >> ARITY_SHIFT >= words_read(family, header)?).then_some(())?;
        let expected = Shape { bits: bits.as_u32()? as usize, is_aligned: aligned.as_bool()? };
        Some(read(family, term)? == expected)
    };
    (samples.is_cons() && samples.iter().all(|sample| holds(sample) == Some(true))).then_some(())
}

fn words_read(family: Family, header: usize) -> Option<usize> {
    match (family, header & SUBTAG_MASK) {
        (Family::Otp25, COUNTED_BINARY | HEAP_BINARY) | (Family::Otp27, HEAP_BITS) => Some(1),
        (Family::Otp25, SUB_BINARY) | (Family::Otp27, SUB_BITS) => Some(3),
        _ => None,
    }
}

/// `None` where layouts are not known, and for a term that is no bitstring.
#[inline(always)]
pub fn shape(term: Term) -> Option<Shape> {
    read(LAYOUTS.get()?.family, term)
}

#[inline(always)]
fn read(family: Family, term: Term) -> Option<Shape> {
    let (header, object) = tagged::header(term)?;
    // SAFETY: `confirm` found that an object with one of these subtags has these words.
    let (bits, start) = unsafe {
        match (family, header & SUBTAG_MASK) {
            (Family::Otp25, COUNTED_BINARY | HEAP_BINARY) => (8 * *object.add(1), 0),
            (Family::Otp25, SUB_BINARY) => {
                let [odd_bits, start] = (*object.add(3).cast::<[u8; 2]>()).map(usize::from);
                (8 * *object.add(1) + odd_bits, start)
            }
            (Family::Otp27, HEAP_BITS) => (*object.add(1), 0),
            (Family::Otp27, SUB_BITS) => {
                ((*object.add(3)).wrapping_sub(*object.add(2)), *object.add(2))
            }
            _ => return None,
        }
    };
    Some(Shape { bits, is_aligned: start.is_multiple_of(8) })
}

/// `samples` has a large binary, a slice of it, and another large binary.
pub fn confirm_owners(family: Family, samples: Term) -> Option<()> {
    let [whole, slice, other] = samples.fields()?.map(|sample| read_owner(family, sample));
    (whole? == slice? && whole? != other?).then_some(())
}

/// The address of the bytes that a bitstring shares with others, the same in every process.
#[inline]
pub fn owner(term: Term) -> Option<usize> {
    read_owner(LAYOUTS.get()?.family, term)
}

fn read_owner(family: Family, term: Term) -> Option<usize> {
    let (header, object) = tagged::header(term)?;
    // SAFETY: objects of these subtags have these words, on the releases whose layouts are used.
    unsafe {
        match (family, header & SUBTAG_MASK) {
            (Family::Otp25, COUNTED_BINARY) => Some(*object.add(COUNTED_BYTES)),
            (Family::Otp25, SUB_BINARY) => {
                read_owner(family, Term::from_word(*object.add(CUT_FROM)))
            }
            (Family::Otp27, SUB_BITS) => Some(*object.add(1) & !7),
            _ => None,
        }
    }
}
