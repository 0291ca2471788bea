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

#[cfg(test)]
mod tests {
    use super::*;

    use num_bigint::BigInt;

    const OPERATORS: [Builtin; 10] = [Add, Subtract, Multiply, Div, Rem, Band, Bor, Bxor, Bsl, Bsr];

    /// `None` where Erlang raises, or the result is huge.
    fn exact(op: Builtin, a: i128, b: i128) -> Option<BigInt> {
        let (x, y) = (BigInt::from(a), BigInt::from(b));
        let shifted = |by: i128| match by {
            ..0 => Some(&x >> by.unsigned_abs().min(200)),
            0..=200 => Some(&x << by),
            _ => (a == 0).then_some(BigInt::ZERO),
        };
        match op {
            Add => Some(&x + y),
            Subtract => Some(&x - y),
            Multiply => Some(&x * y),
            Div => (b != 0).then(|| &x / y),
            Rem => (b != 0).then(|| &x % y),
            Band => Some(&x & y),
            Bor => Some(&x | y),
            Bxor => Some(&x ^ y),
            Bsl => shifted(b),
            _ => shifted(-b),
        }
    }

    /// Near each power of two up to `2^bits`, with either sign.
    fn edges(bits: u32) -> Vec<i128> {
        let powers =
            [0, 1, 5, 6, 7, 31, 32, 33, 58, 59, 63, 64, 126].into_iter().filter(|&n| n <= bits);
        let near = powers.flat_map(|n| [-1, 0, 1].map(|offset| (1i128 << n) + offset));
        near.flat_map(|value| [value, -value]).collect()
    }

    /// Gives how many of the results `operate` gave itself.
    fn check(bits: u32, operate: impl Fn(Builtin, i128, i128) -> Option<i128>) -> usize {
        let edges = edges(bits);
        let pairs = edges.iter().flat_map(|&a| edges.iter().map(move |&b| (a, b)));
        let cases = pairs.flat_map(|(a, b)| OPERATORS.map(|op| (op, a, b)));
        let given = cases.filter_map(|(op, a, b)| Some((op, a, b, operate(op, a, b)?)));
        given
            .inspect(|&(op, a, b, result)| {
                assert_eq!(Some(result.into()), exact(op, a, b), "{op:?} of {a} and {b}")
            })
            .count()
    }

    #[test]
    fn a_result_on_small_integers_is_exact() {
        let given = check(59, |op, a, b| on_small(op, a as i64, b as i64).map(i128::from));
        assert!(given > 8 * edges(59).len().pow(2));
    }

    #[test]
    fn a_result_on_wide_integers_is_exact() {
        assert!(check(126, on_wide) > 8 * edges(126).len().pow(2));
    }
}
