//! Bignum arithmetic that takes one pass over the digits: sums, and products and
//! quotients with a number of one digit. For these, leaving the NIF, or converting
//! to a library's integers and back, would cost more than the work.

use super::Meter;
use crate::beam::{self, Term};
use lfe_front::Term as _;
use lfe_front::builtin::Builtin;
use smallvec::SmallVec;

/// About 2,400 decimal digits. Beyond that the crossing is a small part of the cost.
const MAX_DIGITS: usize = 127;

type Digits = SmallVec<[u64; MAX_DIGITS + 1]>;

/// A sign and 64-bit digits, least significant first.
fn digits<'a>(number: &'a Term, small: &'a mut [u64; 1]) -> Option<(bool, &'a [u64])> {
    match number.as_int() {
        Some(value) => {
            small[0] = value.unsigned_abs();
            Some((value < 0, small))
        }
        None => number.as_digits().filter(|(_, digits)| digits.len() <= MAX_DIGITS),
    }
}

pub fn binary(op: Builtin, a: Term, b: Term, meter: &mut Meter) -> Option<Term> {
    beam::knows_layouts().then_some(())?;
    let (mut small_a, mut small_b) = ([0], [0]);
    let ((a_negative, a), (b_negative, b)) = (digits(&a, &mut small_a)?, digits(&b, &mut small_b)?);
    let mut result = Digits::new();
    let negative = match (op, a, b) {
        (Builtin::Add, ..) => add(&mut result, (a_negative, a), (b_negative, b)),
        (Builtin::Subtract, ..) => add(&mut result, (a_negative, a), (!b_negative, b)),
        (Builtin::Multiply, long, &[factor]) | (Builtin::Multiply, &[factor], long) => {
            multiply(&mut result, long, factor);
            a_negative != b_negative
        }
        (Builtin::Div, _, &[divisor]) if divisor != 0 => {
            divide(&mut result, a, divisor);
            a_negative != b_negative
        }
        (Builtin::Rem, _, &[divisor]) if divisor != 0 => {
            let remainder = divide(&mut result, a, divisor);
            result.clear();
            result.push(remainder);
            a_negative
        }
        _ => return None,
    };
    meter.spend_words(a.len() + b.len());
    meter.allocate(result.len());
    Term::from_digits(negative, &result)
}

/// Gives whether the sum is negative.
fn add(sum: &mut Digits, a: (bool, &[u64]), b: (bool, &[u64])) -> bool {
    let is_smaller =
        a.1.len().cmp(&b.1.len()).then_with(|| a.1.iter().rev().cmp(b.1.iter().rev())).is_lt();
    let ((negative, larger), (other_negative, smaller)) = if is_smaller { (b, a) } else { (a, b) };
    sum.extend_from_slice(larger);
    sum.push(0);
    let mut carry = false;
    for (digit, other) in sum.iter_mut().zip(smaller.iter().copied().chain(std::iter::repeat(0))) {
        (*digit, carry) = match negative == other_negative {
            true => digit.carrying_add(other, carry),
            false => digit.borrowing_sub(other, carry),
        };
    }
    negative
}

fn multiply(product: &mut Digits, long: &[u64], factor: u64) {
    product.extend_from_slice(long);
    let mut carry = 0;
    for digit in product.iter_mut() {
        (*digit, carry) = digit.carrying_mul(factor, carry);
    }
    product.push(carry);
}

/// Gives the remainder. After Möller and Granlund, "Improved division by invariant
/// integers": one real division finds a reciprocal, and each digit takes two products.
fn divide(quotient: &mut Digits, long: &[u64], divisor: u64) -> u64 {
    let shift = divisor.leading_zeros();
    let divisor = divisor << shift;
    let reciprocal = (u128::MAX / u128::from(divisor)) as u64;
    let wide = |high: u64, low: u64| u128::from(high) << 64 | u128::from(low);
    let shifted = |high, low| (wide(high, low) << shift >> 64) as u64;
    quotient.extend_from_slice(long);
    let mut remainder = shifted(0, long.last().copied().unwrap_or(0));
    for (index, digit) in quotient.iter_mut().enumerate().rev() {
        let low = shifted(long[index], index.checked_sub(1).map_or(0, |below| long[below]));
        let guess =
            (u128::from(reciprocal) * u128::from(remainder)).wrapping_add(wide(remainder, low));
        *digit = ((guess >> 64) as u64).wrapping_add(1);
        remainder = low.wrapping_sub(digit.wrapping_mul(divisor));
        if remainder > guess as u64 {
            (*digit, remainder) = (digit.wrapping_sub(1), remainder.wrapping_add(divisor));
        }
        if remainder >= divisor {
            (*digit, remainder) = (*digit + 1, remainder - divisor);
        }
    }
    remainder >> shift
}
