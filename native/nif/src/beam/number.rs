//! Integers beyond the small ones.

use super::{Term, env, tagged};
use lfe_front::Term as _;
use rustler::sys;
use smallvec::SmallVec;

/// `LARGE_BIG_EXT` after the version byte of the external term format.
const EXTERNAL_BIGNUM: [u8; 2] = [131, 111];
/// OTP 25 holds no larger bignum than a few times this, and later releases refuse far smaller.
const MAX_BIGNUM_BYTES: usize = 2 << 20;

impl Term {
    #[inline(always)]
    pub fn both_small(self, other: Self) -> Option<(i64, i64)> {
        tagged::both_small(self, other)
    }

    /// `None` unless it is certain to take no room on the heap.
    #[inline(always)]
    pub fn small(value: i64) -> Option<Self> {
        tagged::make_small(value)
    }

    /// Whether it is an integer that [`lfe_front::Term::as_int`] does not give.
    #[inline]
    pub(super) fn is_bignum(self) -> bool {
        match tagged::READS_TAGS {
            true => tagged::bignum(&self).is_some(),
            false => self.is_number() && self.as_float().is_none() && self.as_int().is_none(),
        }
    }

    /// A bignum's sign and 64-bit digits, least significant first, where tags are read.
    #[inline]
    pub fn as_digits(&self) -> Option<(bool, &[u64])> {
        tagged::bignum(self)
    }

    #[inline]
    pub fn as_i128(self) -> Option<i128> {
        if let Some(small) = self.as_int() {
            return Some(small.into());
        }
        let (negative, magnitude) = match self.as_digits()? {
            (negative, &[low]) => (negative, i128::from(low)),
            (negative, &[low, high]) => {
                (negative, i128::try_from(u128::from(high) << 64 | u128::from(low)).ok()?)
            }
            _ => return None,
        };
        Some(if negative { -magnitude } else { magnitude })
    }

    #[inline]
    pub fn from_i128(value: i128) -> Option<Self> {
        if let Ok(value) = i64::try_from(value) {
            return Some(Self::int(value));
        }
        match u64::try_from(value) {
            // SAFETY: the API gives a live term for any value.
            Ok(value) => Some(unsafe { Self::from_raw(sys::enif_make_uint64(env(), value)) }),
            Err(_) => Self::from_magnitude(value < 0, &value.unsigned_abs().to_le_bytes()),
        }
    }

    /// The NIF API makes a bignum only from the external term format.
    pub fn from_magnitude(negative: bool, little_endian: &[u8]) -> Option<Self> {
        let length = little_endian.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        if length == 0 || length > MAX_BIGNUM_BYTES {
            return (length == 0).then(|| Self::int(0));
        }
        let mut external = SmallVec::<[u8; 512]>::from_slice(&EXTERNAL_BIGNUM);
        external.extend_from_slice(&(length as u32).to_be_bytes());
        external.push(negative.into());
        external.extend_from_slice(&little_endian[..length]);
        Self::from_external(&external)
    }
}
