//! Makes a bignum out of a tuple of the same size.

use super::knows_layouts;
use crate::beam::{Term, tagged};
use lfe_front::Term as _;

/// The longest bignum that is made directly.
const MAX_DIGITS: usize = 128;

const BOXED: usize = 0x2;
const POSITIVE: usize = 0x08;
const NEGATIVE: usize = 0x0C;

/// The runtime must take our copy of `sample` for the same number.
pub fn confirm(sample: Term) -> Option<()> {
    let (negative, digits) = sample.as_digits()?;
    make(negative, digits)?.is_identical(sample).then_some(())
}

#[inline]
fn make(negative: bool, digits: &[u64]) -> Option<Term> {
    ((2..=MAX_DIGITS).contains(&digits.len()) && digits.last() != Some(&0)).then_some(())?;
    let blank = Term::small_tuple::<MAX_DIGITS>(std::iter::repeat_n(Term::nil(), digits.len()));
    let (header, object) = tagged::header(blank)?;
    // SAFETY: a new tuple, which nothing else has seen, is a header that counts
    // the words after it. So is a bignum, with another subtag and digits for words.
    unsafe {
        let object = object.cast_mut();
        object.write(header | if negative { NEGATIVE } else { POSITIVE });
        object.add(1).cast::<u64>().copy_from_nonoverlapping(digits.as_ptr(), digits.len());
        Some(Term::from_word(object as usize | BOXED))
    }
}

impl Term {
    /// A bignum of at least two digits, the last of which is not zero.
    #[inline]
    pub(in crate::beam) fn bignum(negative: bool, digits: &[u64]) -> Option<Term> {
        knows_layouts().then(|| make(negative, digits))?
    }
}
