//! Conversions between binaries, lists and numerals.

use super::{MAX_ELEMENTS, MAX_WORDS, Meter};
use crate::beam::Term;
use lfe_front::Term as _;
use smallvec::SmallVec;
use std::io::Write;

pub fn string(bytes: &[u8]) -> Term {
    let characters: SmallVec<[Term; 32]> =
        bytes.iter().map(|&byte| Term::int(byte.into())).collect();
    Term::list(&characters)
}

pub fn digits(integer: Term, meter: &mut Meter, make: impl FnOnce(&[u8]) -> Term) -> Option<Term> {
    let mut room = [0u8; 20];
    let mut unused = &mut room[..];
    write!(unused, "{}", integer.as_int()?).ok()?;
    let length = 20 - unused.len();
    meter.allocate(2 * length);
    Some(make(&room[..length]))
}

pub fn binary_part(binary: Term, start: Term, length: Term) -> Option<Term> {
    let (start, length) = start.both_small(length)?;
    Some(binary.as_bytes()?.part(start.try_into().ok()?, length.try_into().ok()?)?.term())
}

pub fn binary_to_list(binary: Term, meter: &mut Meter) -> Option<Term> {
    meter.allocate(2 * binary.byte_size().filter(|&size| size <= MAX_ELEMENTS)?);
    Some(string(binary.as_bytes()?.as_slice()))
}

pub fn iolist_to_binary(iolist: Term, meter: &mut Meter) -> Option<Term> {
    let mut bytes = SmallVec::<[u8; 256]>::new();
    let mut tails = SmallVec::<[Term; 16]>::new();
    let (mut next, mut cells) = (Some(iolist), 0);
    while let Some(term) = next.take().or_else(|| tails.pop()) {
        cells += 1;
        if cells > MAX_ELEMENTS {
            meter.spend_words(cells);
            return None;
        }
        match term.as_cons() {
            Some((head, tail)) if head.as_int().is_some() => {
                bytes.push(head.as_int()?.try_into().ok()?);
                next = Some(tail);
            }
            Some((head, tail)) => {
                tails.push(tail);
                next = Some(head);
            }
            None if term.is_nil() => {}
            None if bytes.len() + term.byte_size()? > MAX_WORDS => return None,
            None => bytes.extend_from_slice(term.as_bytes()?.as_slice()),
        }
    }
    meter.spend_words(cells);
    meter.allocate(4 + bytes.len() / 8);
    Some(Term::binary(&bytes))
}
