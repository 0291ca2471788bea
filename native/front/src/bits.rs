//! Parses one segment of a `(binary ...)` form.

use crate::budget::Budget;
use crate::{Sym, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Integer,
    Float,
    Binary,
    Utf8,
    Utf16,
    Utf32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spec {
    pub kind: Kind,
    pub unit: u16,
    pub signed: bool,
    pub little: bool,
}

impl Spec {
    pub const INTEGER: Spec = Spec { kind: Kind::Integer, unit: 1, signed: false, little: false };
    pub const BITS: Spec = Spec { kind: Kind::Binary, ..Spec::INTEGER };

    pub fn is_utf(self) -> bool {
        matches!(self.kind, Kind::Utf8 | Kind::Utf16 | Kind::Utf32)
    }

    /// `{Kind, Unit, Signedness, Endianness}`, as `lfe_native_bits` takes it.
    pub fn term<T: Term>(self) -> T {
        let [kind, sign, endian] = self.symbols().map(Sym::term);
        T::tuple(&[kind, T::int(self.unit.into()), sign, endian])
    }

    /// Its kind, signedness and endianness.
    pub fn symbols(self) -> [Sym; 3] {
        let kind = match self.kind {
            Kind::Integer => Sym::Integer,
            Kind::Float => Sym::Float,
            Kind::Binary => Sym::Binary,
            Kind::Utf8 => Sym::Utf8,
            Kind::Utf16 => Sym::Utf16,
            Kind::Utf32 => Sym::Utf32,
        };
        let sign = if self.signed { Sym::Signed } else { Sym::Unsigned };
        let endian = if self.little { Sym::Little } else { Sym::Big };
        [kind, sign, endian]
    }
}

/// A segment's size, in units. `S` is how a computed one is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size<S> {
    Fixed(u32),
    Computed(S),
    /// As long as the value is: a whole binary, or one UTF character.
    Natural,
}

pub struct Segment<T> {
    pub value: T,
    /// The value is a string, and stands for one segment per character.
    pub is_string: bool,
    pub size: Size<T>,
    pub spec: Spec,
}

/// Gives the error's reason for a malformed segment. A segment that exhausts
/// `budget` parses to nonsense, so the caller must look at the budget afterwards.
#[inline]
pub fn parse<T: Term>(segment: T, budget: &Budget) -> Result<Segment<T>, T> {
    let is_string = |form| matches!(budget.count_if(form, T::is_natural), Ok(Some(_)));
    let plain = |is_string| Segment {
        value: segment,
        is_string,
        size: Size::Fixed(8),
        spec: Spec::INTEGER,
    };
    let Some((value, specifiers)) = segment.as_cons() else { return Ok(plain(false)) };
    if is_string(segment) {
        return Ok(plain(true));
    }
    let (size, spec) = parse_specifiers(specifiers, budget)?;
    Ok(Segment { value, is_string: is_string(value), size, spec })
}

fn parse_specifiers<T: Term>(specifiers: T, budget: &Budget) -> Result<(Size<T>, Spec), T> {
    let (mut spec, mut size, mut unit) = (Spec::INTEGER, None, None);
    let mut elements = specifiers.iter();
    for specifier in elements.by_ref().take_while(|_| budget.spend(1).is_ok()) {
        let unknown = || specifier.tagged(Sym::UndefinedBittype);
        if let Some([key, value]) = specifier.exactly() {
            match (key.symbol(), value.as_int()) {
                (Some(Sym::Size), _) => size = Some(value),
                (Some(Sym::Unit), Some(bits @ 1..=256)) => unit = Some(bits as u16),
                _ => return Err(unknown()),
            }
            continue;
        }
        match specifier.symbol().ok_or_else(unknown)? {
            Sym::Integer => spec.kind = Kind::Integer,
            Sym::Float => spec.kind = Kind::Float,
            Sym::Binary | Sym::Bytes => (spec.kind, spec.unit) = (Kind::Binary, 8),
            Sym::Bitstring | Sym::Bits => (spec.kind, spec.unit) = (Kind::Binary, 1),
            Sym::Utf8 | Sym::Utf8Dashed => spec.kind = Kind::Utf8,
            Sym::Utf16 | Sym::Utf16Dashed => spec.kind = Kind::Utf16,
            Sym::Utf32 | Sym::Utf32Dashed => spec.kind = Kind::Utf32,
            Sym::Big | Sym::BigEndian => spec.little = false,
            Sym::Little | Sym::LittleEndian => spec.little = true,
            Sym::Native | Sym::NativeEndian => spec.little = cfg!(target_endian = "little"),
            Sym::Signed => spec.signed = true,
            Sym::Unsigned => spec.signed = false,
            _ => return Err(unknown()),
        }
    }
    if !elements.rest.is_nil() {
        return Err(crate::term::not_a_list(specifiers));
    }
    spec.unit = unit.unwrap_or(spec.unit);
    let size = match (size, spec.kind) {
        _ if spec.is_utf() => Size::Natural,
        (Some(size), Kind::Binary) if size.is(Sym::All) => Size::Natural,
        (Some(size), _) => size.as_u32().map_or(Size::Computed(size), Size::Fixed),
        (None, Kind::Binary) => Size::Natural,
        (None, _) if unit.is_some() => return Err(Sym::BittypeUnit.term()),
        (None, Kind::Float) => Size::Fixed(64),
        (None, _) => Size::Fixed(8),
    };
    Ok((size, spec))
}
