//! Looks inside funs, and makes our own by copying a sample.
//!
//! Word 1 of a fun leads to its code. On OTP 25 the second byte of word 3 counts its
//! free variables, which begin at word 5. From 27 the header's third byte counts them,
//! and they begin at word 2; 27 alone counts one word more, which keeps the code alive.

use super::{ARITY_SHIFT, Family, LAYOUTS, SUBTAG_MASK};
use crate::beam::{PerLoad, Store, Stored, Term, tagged};
use lfe_front::{MAX_FUN_ARITY, Term as _};

const FUN: usize = 0x14;
const ENTRY: usize = 1;

pub struct Funs {
    family: Family,
    first_variable: usize,
    /// How many more words than variables a fun counts.
    surplus: usize,
}

/// One for each arity, or none if the samples did not bear the layout out.
pub(super) static CLOSURES: PerLoad<Vec<Sample>> = PerLoad::new();

pub(super) struct Sample {
    header: usize,
    entry: usize,
    variable: usize,
    /// Keeping it also keeps `entry` from being used for another fun.
    closure: Stored,
}

pub fn wants_closures() -> bool {
    super::knows_layouts() && CLOSURES.get().is_none()
}

/// `samples` has two of our closures for each arity. They come after the NIF has loaded,
/// from the driver, since it is the driver that their code calls.
pub fn learn_closures(samples: Term) -> bool {
    if CLOSURES.get().is_none() {
        CLOSURES
            .set(LAYOUTS.get().and_then(|known| known.funs.closures(samples)).unwrap_or_default());
    }
    CLOSURES.get().is_some_and(|samples| !samples.is_empty())
}

impl Funs {
    /// Each sample is `{Fun, Variables}`, and the first has one variable.
    pub fn learn(family: Family, samples: Term) -> Option<Self> {
        let first_variable = if family == Family::Otp25 { 5 } else { 2 };
        let mut this = Self { family, first_variable, surplus: 0 };
        let first = samples.iter().next()?.element(0)?;
        this.surplus = this.variables(&first)?.len().checked_sub(1).filter(|&more| more <= 1)?;
        samples.iter().all(|sample| this.confirmed(sample).is_some()).then_some(this)
    }

    fn closures(&self, pairs: Term) -> Option<Vec<Sample>> {
        let (mut store, mut samples) = (Store::default(), Vec::<Sample>::new());
        for pair in pairs.iter().take(MAX_FUN_ARITY + 1) {
            let [one, other] = pair.fields()?.map(|sample| self.confirmed(sample));
            let ((one, _), (other, contents)) = one.zip(other)?;
            let ((header, entry), [contents]) = (code_of(one)?, contents.exactly()?);
            let is_new = samples.iter().all(|earlier| earlier.entry != entry);
            (is_new && code_of(other)? == (header, entry)).then_some(())?;
            let sample =
                Sample { header, entry, variable: self.first_variable, closure: store.keep(one) };
            let made = sample.copy_with(contents)?;
            (made.is_identical(other) && sample.closure.copy().is_identical(one)).then_some(())?;
            samples.push(sample);
        }
        (samples.len() == MAX_FUN_ARITY + 1).then_some(samples)
    }

    /// The fun and the variables of a sample, if we find those in it.
    fn confirmed(&self, sample: Term) -> Option<(Term, Term)> {
        let [fun, expected] = sample.fields()?;
        let found = self.variables(&fun)?.iter().map(|variable| variable.identity());
        found.eq(expected.iter().map(Term::identity)).then_some((fun, expected))
    }

    #[inline]
    fn variables<'a>(&self, fun: &'a Term) -> Option<&'a [Term]> {
        let (header, object) = tagged::header(*fun).filter(|(h, _)| h & SUBTAG_MASK == FUN)?;
        let count = match self.family {
            Family::Otp25 if header >> ARITY_SHIFT != 3 => return None,
            // SAFETY: the header was just found to count three words after it.
            Family::Otp25 => usize::from(unsafe { *object.add(3).cast::<u8>().add(1) }),
            Family::Otp27 => header >> 16 & 0xFF,
        };
        let count = count.saturating_sub(self.surplus);
        // SAFETY: a fun has as many variables as it counts, at the place that samples confirm.
        Some(unsafe { std::slice::from_raw_parts(object.add(self.first_variable).cast(), count) })
    }
}

impl Sample {
    #[inline(always)]
    fn copy_with(&self, contents: Term) -> Option<Term> {
        // SAFETY: the Erlang side offers no samples on a runtime that marks what it
        // copies. The copy is new, so nothing else has seen its one free variable,
        // and no older object comes to point at a younger one.
        unsafe {
            let closure = self.closure.copy_unlocked();
            tagged::header(closure)?.1.add(self.variable).cast_mut().write(contents.word());
            Some(closure)
        }
    }
}

fn code_of(fun: Term) -> Option<(usize, usize)> {
    let (header, object) = tagged::header(fun).filter(|(header, _)| header & SUBTAG_MASK == FUN)?;
    // SAFETY: every fun has a word after its header.
    Some((header, unsafe { *object.add(ENTRY) }))
}

impl Term {
    /// What any fun has captured.
    #[inline]
    pub fn fun_variables(&self) -> Option<&[Term]> {
        LAYOUTS.get()?.funs.variables(self)
    }

    /// Whether both are funs, known to have the same code.
    pub fn has_code_of(self, other: Term) -> bool {
        super::knows_layouts() && code_of(self).is_some_and(|code| code_of(other) == Some(code))
    }

    /// What one of our closures of this arity holds.
    #[inline(always)]
    pub fn closure_contents(self, arity: usize) -> Option<Term> {
        let (sample, (header, object)) = (CLOSURES.get()?.get(arity)?, tagged::header(self)?);
        // SAFETY: an equal header means a fun, and equal code means the sample's
        // layout: one free variable, at the place that was checked.
        unsafe {
            (header == sample.header && *object.add(ENTRY) == sample.entry)
                .then(|| Term::from_word(*object.add(sample.variable)))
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
        CLOSURES.get()?.get(arity)?.copy_with(contents)
    }
}
