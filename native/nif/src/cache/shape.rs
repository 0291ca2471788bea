//! The key of cached code: its source as words, with the literals taken out.
//!
//! This only guesses what is a literal. A hole is left open in the code only after the
//! compiler, given a placeholder for it, has been seen to treat that as an opaque value.

use crate::beam::{MAX_DEPTH, Packed, Packer, Term, mark};
use lfe_front::{Sym, Term as _};
use smallvec::SmallVec;
use std::hash::BuildHasher;

/// As many as a set of them has bits.
const MAX_HOLES: usize = 64;
/// A literal larger than this is data that a caller passes, and is left open from the start.
const DATA_WORDS: usize = 64;
/// A list of more integers than this is not even looked through.
const MAX_STRING: usize = 8192;

#[derive(Clone, Copy, PartialEq)]
enum Class {
    Integer,
    /// Evaluates to itself.
    Value,
    Quoted,
}

#[derive(Clone, Copy)]
pub struct Hole {
    pub value: Term,
    class: Class,
}

pub struct Shape {
    packer: Packer,
    pub holes: SmallVec<[Hole; 8]>,
    pub hash: u64,
}

impl Shape {
    /// `heading` says what `form` is compiled as.
    #[inline]
    pub fn of_form(heading: &[Term], form: Term) -> Option<Self> {
        let mut shape = Self { packer: Packer::new(0), holes: SmallVec::new(), hash: 0 };
        shape.form(form, false, 0)?;
        shape.finish(heading)
    }

    /// With every literal as a part of the key.
    #[inline]
    pub fn exact(terms: &[Term]) -> Option<Self> {
        Self { packer: Packer::new(0), holes: SmallVec::new(), hash: 0 }.finish(terms)
    }

    #[inline(always)]
    fn finish(mut self, terms: &[Term]) -> Option<Self> {
        terms.iter().try_for_each(|&term| self.packer.term(term, 0))?;
        self.hash = rustc_hash::FxBuildHasher.hash_one(self.words());
        Some(self)
    }

    #[inline]
    pub fn words(&self) -> &[u64] {
        self.packer.words()
    }

    pub(super) fn key(&self) -> Packed {
        self.packer.finish()
    }

    /// In a binary, a string is a run of segments, and no value.
    #[inline(always)]
    fn form(&mut self, form: Term, in_binary: bool, depth: u32) -> Option<()> {
        if form.is_atom() || form.is_nil() {
            self.packer.term(form, depth)
        } else if let Some((head, args)) = form.as_cons() {
            self.list(form, head, args, in_binary, depth)
        } else {
            self.hole(form, if form.as_int().is_some() { Class::Integer } else { Class::Value })
        }
    }

    fn list(
        &mut self,
        form: Term,
        head: Term,
        args: Term,
        in_binary: bool,
        depth: u32,
    ) -> Option<()> {
        (depth < MAX_DEPTH).then_some(())?;
        if !head.is_atom() && !head.is_cons() && head.is_integer() {
            let (mut elements, mut is_string) = (form.iter(), true);
            let is_integer = |element: Term| {
                is_string &= element.is_natural();
                element.is_integer()
            };
            if elements.by_ref().take(MAX_STRING).all(is_integer) {
                return match is_string && elements.rest.is_nil() && !in_binary {
                    true => self.hole(form, Class::Value),
                    false => self.packer.term(form, depth),
                };
            }
        }
        self.packer.open();
        if head.is(Sym::Quote)
            && let Some([datum]) = args.exactly()
        {
            self.packer.term(head, depth)?;
            self.quoted(datum, depth + 1)?;
            return self.packer.close(Term::nil(), depth);
        }
        let (mut elements, in_binary) = (form.iter(), in_binary || head.is(Sym::Binary));
        for element in elements.by_ref() {
            self.packer.has_room(0)?;
            self.form(element, in_binary, depth + 1)?;
        }
        self.packer.close(elements.rest, depth + 1)
    }

    /// A quoted atom may name a function, and a quoted `lambda` changes how calls are compiled.
    fn quoted(&mut self, datum: Term, depth: u32) -> Option<()> {
        let head = datum.as_cons().map_or(datum, |(head, _)| head);
        if datum.is_atom() || datum.is_nil() || head.heads_lambda() {
            return self.packer.term(datum, depth);
        }
        self.hole(datum, if datum.as_int().is_some() { Class::Integer } else { Class::Quoted })
    }

    #[inline]
    fn hole(&mut self, value: Term, class: Class) -> Option<()> {
        if self.holes.len() == MAX_HOLES {
            return self.packer.term(value, 0);
        }
        self.packer.hole(class as usize * MAX_HOLES + self.holes.len());
        self.holes.push(Hole { value, class });
        Some(())
    }

    fn holes_where(&self, test: impl Fn(Hole) -> bool) -> u64 {
        self.holes
            .iter()
            .enumerate()
            .fold(0, |bits, (at, &hole)| bits | u64::from(test(hole)) << at)
    }

    pub fn integers(&self) -> u64 {
        self.holes_where(|hole| hole.class == Class::Integer)
    }

    /// The holes whose literals are not worth keeping, or cannot be kept.
    pub fn data(&self) -> u64 {
        self.holes_where(|hole| {
            hole.value.is_larger_than(DATA_WORDS) || Packed::of(hole.value).is_none()
        })
    }

    /// The form with a placeholder for each of the `open` holes, and those placeholders by hole.
    /// One that is no integer has a mark inside that cannot be packed, so that code which
    /// holds it within another constant is not cached.
    pub fn with_placeholders(&self, open: u64) -> Option<(Term, Vec<Term>)> {
        let placeholder = |(at, hole): (usize, &Hole)| match hole.class {
            Class::Integer => mark(at),
            Class::Value => Term::tuple(&[mark(MAX_HOLES)]),
            // Taken for code, this is malformed, and so it does not come out as a constant.
            Class::Quoted => Term::cons(Term::tuple(&[mark(MAX_HOLES)]), Sym::Nothing.term()),
        };
        let placeholders: Vec<Term> = self.holes.iter().enumerate().map(placeholder).collect();
        let form = self.packer.unpack(&|hole| {
            let at = hole % MAX_HOLES;
            Some(if open >> at & 1 == 1 { placeholders[at] } else { self.holes[at].value })
        })?;
        Some((form, placeholders))
    }
}
