//! Arithmetic on integers and floats.

use super::Meter;
use crate::beam::Term;
use lfe_front::Term as _;
use lfe_front::builtin::Builtin::{self, *};

/// An operation on two small integers, when its result fits 64 bits.
#[inline(always)]
pub fn on_small(op: Builtin, a: i64, b: i64) -> Option<i64> {
    // Dividing 32-bit numbers is several times faster, and most are that small.
    let narrow = || (b != 0 && (a | b) >> 32 == 0).then_some((a as u32, b as u32));
    match op {
        Add => Some(a + b),
        Subtract => Some(a - b),
        Multiply => a.checked_mul(b),
        Div => narrow().map_or_else(|| a.checked_div(b), |(a, b)| Some((a / b).into())),
        Rem => narrow().map_or_else(|| a.checked_rem(b), |(a, b)| Some((a % b).into())),
        Band => Some(a & b),
        Bor => Some(a | b),
        Bxor => Some(a ^ b),
        Bsl if (0..63).contains(&b) => a.checked_mul(1 << b),
        Bsr if b >= 0 => Some(a >> b.min(63)),
        _ => None,
    }
}

fn on_wide(op: Builtin, a: i128, b: i128) -> Option<i128> {
    match op {
        Add => a.checked_add(b),
        Subtract => a.checked_sub(b),
        Multiply => a.checked_mul(b),
        Div => a.checked_div(b),
        Rem => a.checked_rem(b),
        Band => Some(a & b),
        Bor => Some(a | b),
        Bxor => Some(a ^ b),
        Bsl if (0..127).contains(&b) => a.checked_mul(1 << b),
        Bsr if b >= 0 => Some(a >> b.min(127)),
        _ => None,
    }
}

#[inline(always)]
pub fn on_floats(op: Builtin, a: f64, b: f64) -> Option<f64> {
    match op {
        Add => Some(a + b),
        Subtract => Some(a - b),
        Multiply => Some(a * b),
        Divide => Some(a / b),
        _ => None,
    }
}

#[inline(always)]
fn as_double(number: Term) -> Option<f64> {
    number.as_float().or_else(|| Some(number.as_int()? as f64))
}

#[inline]
pub fn binary(op: Builtin, a: Term, b: Term, meter: &mut Meter) -> Option<Term> {
    if let Some(result) = a.both_small(b).and_then(|(a, b)| on_small(op, a, b)) {
        return Some(Term::int(result));
    }
    meter.allocate(2);
    if op == Divide || a.as_float().is_some() || b.as_float().is_some() {
        return Term::float(on_floats(op, as_double(a)?, as_double(b)?)?);
    }
    Term::from_i128(on_wide(op, a.as_i128()?, b.as_i128()?)?)
}

pub fn unary(op: Builtin, number: Term) -> Option<Term> {
    let whole = |value: f64| (value.abs() < 9.0e18).then(|| Term::int(value as i64));
    match (op, number.as_int()) {
        (Positive | Trunc | Round | Floor | Ceil, Some(_)) => return Some(number),
        (Bnot, Some(value)) => return Some(Term::int(!value)),
        (Negate, Some(value)) => return Some(Term::int(-value)),
        (Abs, Some(value)) => return Some(Term::int(value.abs())),
        _ => {}
    }
    let value = as_double(number)?;
    match op {
        Positive | Float => Term::float(value),
        // What these do with the sign of a zero depends on the release.
        Negate if value != 0.0 => Term::float(-value),
        Abs if value != 0.0 => Term::float(value.abs()),
        Trunc => whole(value.trunc()),
        Round => whole(value.round()),
        Floor => whole(value.floor()),
        Ceil => whole(value.ceil()),
        Sqrt => Term::float(value.sqrt()),
        Sin => Term::float(value.sin()),
        Cos => Term::float(value.cos()),
        Exp => Term::float(value.exp()),
        Log => Term::float(value.ln()),
        _ => None,
    }
}

pub fn power(base: Term, exponent: Term) -> Option<Term> {
    Term::float(as_double(base)?.powf(as_double(exponent)?))
}
