//! Reading and writing segments of binaries that have whole bytes.

use super::{Miss, OrErlang, Outcome};
use crate::beam::{Bytes, Term};
use half::f16;
use lfe_front::Term as _;
use lfe_front::bits::{Kind, Spec};
use smallvec::SmallVec;

/// A piece this small is copied, so that it does not keep its parent alive.
const COPIED_PIECE: usize = 64;

/// A segment's value, before anything is allocated for it.
#[derive(Clone, Copy)]
pub enum Piece {
    Int(i128),
    Float(f64),
    Bytes {
        start: usize,
        length: usize,
    },
    /// It fits, but only Erlang can make its value.
    Awkward,
}

impl Piece {
    #[inline(always)]
    pub fn term(self, subject: Bytes, is_last: bool) -> Outcome<(Term, Option<Bytes>)> {
        match self {
            Piece::Int(value) => Term::from_i128(value).map(|term| (term, None)),
            Piece::Float(value) => Term::float(value).map(|term| (term, None)),
            Piece::Bytes { start, length } if length <= COPIED_PIECE && !is_last => subject
                .as_slice()
                .get(start..start + length)
                .map(|bytes| (Term::binary(bytes), None)),
            Piece::Bytes { start, length } => {
                subject.part(start, length).map(|part| (part.term(), Some(part)))
            }
            Piece::Awkward => None,
        }
        .or_erlang()
    }
}

/// `count` bits, at most 64, from bit `start`. The caller has checked the range.
#[inline(always)]
pub fn unsigned(bytes: &[u8], start: usize, count: usize) -> u64 {
    let (first, skipped) = (start / 8, start % 8);
    if let Some(word) = bytes.get(first..).and_then(<[u8]>::first_chunk)
        && (1..=56).contains(&count)
    {
        return u64::from_be_bytes(*word) << skipped >> (64 - count);
    }
    let covering = bytes.get(first..(start + count).div_ceil(8)).unwrap_or(&[]);
    let wide = covering.iter().fold(0u128, |wide, &byte| wide << 8 | u128::from(byte));
    (wide >> ((8 - (start + count) % 8) % 8) & ((1 << count) - 1)) as u64
}

/// As [`unsigned`], in the segment's byte order; `count` is then a multiple of 8.
#[inline(always)]
fn ordered(bytes: &[u8], start: usize, count: usize, little: bool) -> u64 {
    let value = unsigned(bytes, start, count);
    if little && count > 0 { value.swap_bytes() >> (64 - count) } else { value }
}

/// The segment at bit `start` and the position after it, or `None` if the bits
/// there are no such segment. `size` is in bits; without one, the segment is as
/// long as its value.
#[inline(always)]
pub fn read(bytes: &[u8], start: usize, size: Option<usize>, spec: Spec) -> Option<(Piece, usize)> {
    let left = (bytes.len() * 8).checked_sub(start)?;
    let count = match size {
        Some(count) => Some(count).filter(|&count| count <= left)?,
        None if spec.kind == Kind::Binary => {
            Some(left).filter(|left| left.is_multiple_of(spec.unit.into()))?
        }
        None => return character(bytes, start, spec),
    };
    let piece = match spec.kind {
        Kind::Integer if count > 64 || (spec.little && !count.is_multiple_of(8)) => Piece::Awkward,
        Kind::Integer => {
            let value = i128::from(ordered(bytes, start, count, spec.little));
            let is_negative = spec.signed && count > 0 && value >> (count - 1) == 1;
            Piece::Int(if is_negative { value - (1 << count) } else { value })
        }
        Kind::Binary if (start | count).is_multiple_of(8) => {
            Piece::Bytes { start: start / 8, length: count / 8 }
        }
        Kind::Float if matches!(count, 16 | 32 | 64) => {
            let raw = ordered(bytes, start, count, spec.little);
            let value = match count {
                16 => f16::from_bits(raw as u16).to_f64(),
                32 => f32::from_bits(raw as u32).into(),
                _ => f64::from_bits(raw),
            };
            value.is_finite().then_some(Piece::Float(value))?
        }
        _ => Piece::Awkward,
    };
    Some((piece, start + count))
}

fn character(bytes: &[u8], start: usize, spec: Spec) -> Option<(Piece, usize)> {
    let unit = |index: usize, bits: usize| {
        let at = start + index * bits;
        (at + bits <= bytes.len() * 8).then(|| ordered(bytes, at, bits, spec.little))
    };
    let (character, bits) = match spec.kind {
        Kind::Utf8 => {
            let length = (unit(0, 8)? as u8).leading_ones().clamp(1, 4) as usize;
            let mut encoded = [0; 4];
            for (index, byte) in encoded[..length].iter_mut().enumerate() {
                *byte = unit(index, 8)? as u8;
            }
            (str::from_utf8(&encoded[..length]).ok()?.chars().next()?, 8 * length)
        }
        Kind::Utf16 => {
            let units = (0..2).map_while(|index| unit(index, 16)).map(|unit| unit as u16);
            let character = char::decode_utf16(units).next()?.ok()?;
            (character, 16 * character.len_utf16())
        }
        _ => (char::from_u32(unit(0, 32)? as u32)?, 32),
    };
    Some((Piece::Int(character as i128), start + bits))
}

/// A size in units as a number of bits. `None` for what no binary can have.
#[inline(always)]
pub fn bits_in(units: Term, spec: Spec) -> Option<usize> {
    usize::try_from(units.as_int()?).ok()?.checked_mul(spec.unit.into())
}

/// Collects the segments of a new binary.
#[derive(Default)]
pub struct Writer {
    bytes: SmallVec<[u8; 64]>,
    /// The bits that do not yet fill a byte, at the low end.
    odd: u64,
    odd_count: usize,
}

impl Writer {
    /// `None` if the last byte is not full.
    #[inline]
    pub fn finish(&self) -> Option<&[u8]> {
        (self.odd_count == 0).then_some(&self.bytes)
    }

    /// The low `count` bits of `value`, at most 56.
    #[inline(always)]
    fn push(&mut self, value: u64, count: usize) {
        self.odd = self.odd << count | value & ((1 << count) - 1);
        self.odd_count += count;
        while self.odd_count >= 8 {
            self.odd_count -= 8;
            self.bytes.push((self.odd >> self.odd_count) as u8);
        }
    }

    #[inline(always)]
    fn push_ordered(&mut self, value: u64, count: usize, little: bool) {
        let value = if little && count > 0 { value.swap_bytes() >> (64 - count) } else { value };
        if count > 56 {
            self.push(value >> 32, count - 32);
        }
        self.push(value, if count > 56 { 32 } else { count });
    }

    fn push_bytes(&mut self, bytes: &[u8]) {
        match self.odd_count {
            0 => self.bytes.extend_from_slice(bytes),
            _ => bytes.iter().for_each(|&byte| self.push(byte.into(), 8)),
        }
    }

    /// Adds a segment of `size` bits, keeping the whole within `limit` bytes.
    #[inline(always)]
    pub fn write(
        &mut self,
        value: Term,
        size: Option<usize>,
        spec: Spec,
        limit: usize,
    ) -> Outcome<()> {
        match (spec.kind, size) {
            (Kind::Integer, Some(count))
                if count <= 64 && (!spec.little || count.is_multiple_of(8)) =>
            {
                self.push_ordered(value.as_i128().or_erlang()? as u64, count, spec.little);
            }
            (Kind::Binary, _) => {
                let bytes = value.as_bytes().or_erlang()?;
                let whole = bytes.as_slice().len();
                let count = size.unwrap_or(8 * whole);
                if count > 8 * whole
                    || !count.is_multiple_of(8)
                    || !count.is_multiple_of(spec.unit.into())
                {
                    return Err(Miss::Erlang);
                }
                if self.bytes.len() + count / 8 > limit {
                    return Err(Miss::Dirty);
                }
                self.push_bytes(&bytes.as_slice()[..count / 8]);
            }
            _ => self.write_other(value, size, spec).or_erlang()?,
        }
        Ok(())
    }

    fn write_other(&mut self, value: Term, size: Option<usize>, spec: Spec) -> Option<()> {
        let number = || value.as_float().or_else(|| Some(value.as_int()? as f64));
        let character = || char::from_u32(value.as_u32()?);
        match (spec.kind, size) {
            (Kind::Float, Some(64)) => self.push_ordered(number()?.to_bits(), 64, spec.little),
            (Kind::Float, Some(32)) => {
                let single = Some(number()? as f32).filter(|single| single.is_finite())?;
                self.push_ordered(single.to_bits().into(), 32, spec.little);
            }
            (Kind::Utf8, _) => self.push_bytes(character()?.encode_utf8(&mut [0; 4]).as_bytes()),
            (Kind::Utf16, _) => {
                for &mut unit in character()?.encode_utf16(&mut [0; 2]) {
                    self.push_ordered(unit.into(), 16, spec.little);
                }
            }
            (Kind::Utf32, _) => self.push_ordered(character()?.into(), 32, spec.little),
            _ => return None,
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BYTES: [u8; 12] =
        [0xDE, 0xAD, 0xBE, 0xEF, 0x01, 0x23, 0x45, 0x67, 0x89, 0xAB, 0xCD, 0x80];

    fn bit_by_bit(start: usize, count: usize) -> u64 {
        (start..start + count)
            .fold(0, |value, at| value << 1 | u64::from(BYTES[at / 8] >> (7 - at % 8) & 1))
    }

    fn integer(bytes: &[u8], start: usize, size: Option<usize>, spec: Spec) -> Option<i128> {
        match read(bytes, start, size, spec)? {
            (Piece::Int(value), _) => Some(value),
            _ => None,
        }
    }

    #[test]
    fn any_run_of_bits_is_read() {
        for (start, count) in
            (0..=96).flat_map(|start| (0..=64.min(96 - start)).map(move |n| (start, n)))
        {
            assert_eq!(unsigned(&BYTES, start, count), bit_by_bit(start, count), "{start}+{count}");
        }
    }

    #[test]
    fn what_is_written_is_read_back() {
        for (offset, count, little) in
            [(0, 64, true), (3, 64, false), (5, 57, false), (7, 24, true), (1, 0, true)]
        {
            let (value, mut writer) = (bit_by_bit(0, count), Writer::default());
            writer.push(u64::MAX, offset);
            writer.push_ordered(value, count, little);
            writer.push(0, (8 - (offset + count) % 8) % 8);
            let spec = Spec { little, ..Spec::INTEGER };
            let found = writer.finish().and_then(|bytes| integer(bytes, offset, Some(count), spec));
            assert_eq!(found, Some(value.into()), "{offset}+{count}");
        }
    }

    #[test]
    fn a_signed_segment_takes_its_first_bit_for_the_sign() {
        let signed = Spec { signed: true, ..Spec::INTEGER };
        assert_eq!(integer(&BYTES, 0, Some(8), signed), Some(-34));
        assert_eq!(integer(&BYTES, 32, Some(8), signed), Some(1));
        assert_eq!(integer(&BYTES, 90, Some(8), signed), None);
    }

    #[test]
    fn only_valid_characters_are_read() {
        let character =
            |kind, bytes: &[u8]| integer(bytes, 0, None, Spec { kind, ..Spec::INTEGER });
        assert_eq!(character(Kind::Utf8, "€!".as_bytes()), Some(0x20AC));
        assert_eq!(character(Kind::Utf16, &[0xD8, 0x3D, 0xDE, 0x00]), Some(0x1F600));
        for overlong_cut_or_surrogate in [&[0xC0, 0x80][..], &[0xE2, 0x82], &[0xED, 0xA0, 0x80]] {
            assert_eq!(character(Kind::Utf8, overlong_cut_or_surrogate), None);
        }
        assert_eq!(character(Kind::Utf16, &[0xD8, 0x3D]), None);
        assert_eq!(character(Kind::Utf32, &[0, 0x11, 0, 0]), None);
    }
}
