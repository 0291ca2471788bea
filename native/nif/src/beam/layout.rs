//! What the NIF API cannot tell or do: what a fun holds, whether a binary is
//! aligned, and making a fun or, at any speed, a bignum.
//!
//! These layouts change between releases. They are used only where the Erlang
//! side names a release that they were tested on, and only if sample terms bear
//! them out. Everywhere else the VM takes a slower way round.

use super::{Store, Stored, Term, tagged};
use lfe_front::{MAX_FUN_ARITY, Sym, Term as _};
use std::sync::OnceLock;

/// In words from the header of a fun: its code, and its first free variable.
const FUN_ENTRY: usize = 1;
const FUN_VARIABLE: usize = 5;

/// The longest bignum that is made directly.
const MAX_DIGITS: usize = 128;

const BOXED: usize = 0x2;
const SUBTAG_MASK: usize = 0x3F;
const POSITIVE_BIGNUM: usize = 0x08;
const NEGATIVE_BIGNUM: usize = 0x0C;
const COUNTED_BINARY: usize = 0x20;
const HEAP_BINARY: usize = 0x24;
const SUB_BINARY: usize = 0x28;
/// In words from the header of a binary: its size in bytes and, for a sub-binary,
/// two bytes that hold its odd bits and its offset in bits.
const BINARY_SIZE: usize = 1;
const SUB_BINARY_BITS: usize = 3;

struct Layouts {
    fun_header: usize,
    /// For each arity: the code of our closures, and one such closure. Keeping
    /// that also keeps the code's address from being used for another fun.
    closures: Vec<(usize, Stored)>,
}

static LAYOUTS: OnceLock<Layouts> = OnceLock::new();

#[derive(PartialEq)]
pub struct BinaryShape {
    pub bytes: usize,
    pub is_whole: bool,
    pub is_aligned: bool,
}

pub fn knows_layouts() -> bool {
    LAYOUTS.get().is_some()
}

/// `samples` is `{Closures, Binaries}`, or anything else on an untested release.
/// The closures have each arity and hold `none`; the binaries come with their shapes.
pub fn learn_layouts(samples: Term) -> Option<()> {
    let [closures, binaries] = samples.fields()?;
    for sample in binaries.iter() {
        let [binary, bytes, whole, aligned] = sample.fields()?;
        let (is_whole, is_aligned) = (whole.as_bool()?, aligned.as_bool()?);
        let expected = BinaryShape { bytes: bytes.as_u32()? as usize, is_whole, is_aligned };
        (read_binary_shape(binary)? == expected).then_some(())?;
    }
    let (fun_header, _) = tagged::header(closures.iter().next()?)?;
    let mut store = Store::default();
    let closures = closures.iter().map(|closure| {
        let (header, object) = tagged::header(closure)?;
        (header == fun_header && header >> 6 == FUN_VARIABLE - 2).then_some(())?;
        // SAFETY: on a tested release the header counts the words before a fun's
        // creator, and this fun has one free variable after that.
        let (entry, variable) = unsafe { (*object.add(FUN_ENTRY), *object.add(FUN_VARIABLE)) };
        (variable == Sym::Nothing.term::<Term>().word()).then(|| (entry, store.keep(closure)))
    });
    let closures =
        closures.collect::<Option<Vec<_>>>().filter(|all| all.len() == MAX_FUN_ARITY + 1)?;
    LAYOUTS.set(Layouts { fun_header, closures }).ok()
}

#[inline(always)]
pub fn binary_shape(term: Term) -> Option<BinaryShape> {
    LAYOUTS.get().and_then(|_| read_binary_shape(term))
}

#[inline(always)]
fn read_binary_shape(term: Term) -> Option<BinaryShape> {
    let (header, object) = tagged::header(term)?;
    // SAFETY: on a tested release, an object with one of these subtags has these words.
    unsafe {
        let [odd_bits, bit_offset] = match header & SUBTAG_MASK {
            COUNTED_BINARY | HEAP_BINARY => [0, 0],
            SUB_BINARY => *object.add(SUB_BINARY_BITS).cast::<[u8; 2]>(),
            _ => return None,
        };
        Some(BinaryShape {
            bytes: *object.add(BINARY_SIZE),
            is_whole: odd_bits == 0,
            is_aligned: bit_offset == 0,
        })
    }
}

impl Term {
    /// What one of our closures of this arity holds.
    #[inline(always)]
    pub fn closure_contents(self, arity: usize) -> Option<Term> {
        let (layouts, (header, object)) = (LAYOUTS.get()?, tagged::header(self)?);
        let (entry, _) = layouts.closures.get(arity)?;
        // SAFETY: an equal header means a fun, and equal code means the sample's
        // layout: one free variable, at the place that was checked.
        unsafe {
            (header == layouts.fun_header && *object.add(FUN_ENTRY) == *entry)
                .then(|| Term::from_word(*object.add(FUN_VARIABLE)))
        }
    }

    /// A bignum of at least two digits, the last of which is not zero.
    #[inline]
    pub(super) fn bignum(negative: bool, digits: &[u64]) -> Option<Term> {
        LAYOUTS
            .get()
            .filter(|_| (2..=MAX_DIGITS).contains(&digits.len()) && digits.last() != Some(&0))?;
        let blank = Term::small_tuple::<MAX_DIGITS>(std::iter::repeat_n(Term::nil(), digits.len()));
        let (header, object) = tagged::header(blank)?;
        // SAFETY: a new tuple, which nothing else has seen, is a header that counts
        // the words after it. So is a bignum, with another subtag and digits for words.
        unsafe {
            let object = object.cast_mut();
            object.write(header | if negative { NEGATIVE_BIGNUM } else { POSITIVE_BIGNUM });
            object.add(1).cast::<u64>().copy_from_nonoverlapping(digits.as_ptr(), digits.len());
            Some(Term::from_word(object as usize | BOXED))
        }
    }

    /// Whether it is one of our closures, with one or two arguments.
    #[inline]
    pub fn is_own_callback(self) -> bool {
        self.closure_contents(1).or_else(|| self.closure_contents(2)).is_some()
    }

    /// One of our closures, without asking Erlang for it.
    #[inline]
    pub fn closure(arity: usize, contents: Term) -> Option<Term> {
        let (_, sample) = LAYOUTS.get()?.closures.get(arity)?;
        // SAFETY: the Erlang side offers no samples on a runtime that marks what it
        // copies. The copy is new, so nothing else has seen its one free variable,
        // and no older object comes to point at a younger one.
        unsafe {
            let closure = sample.copy_unlocked();
            tagged::header(closure)?.1.add(FUN_VARIABLE).cast_mut().write(contents.word());
            Some(closure)
        }
    }
}
