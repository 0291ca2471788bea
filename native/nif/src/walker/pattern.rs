//! Patterns and guards in the tree walker. `Some(false)` is a failed match;
//! `None` leaves the question to the compiler.

use super::{Local, Walker};
use crate::beam::Term;
use crate::ops::{bits, compare};
use lfe_front::bits::{Kind, Size};
use lfe_front::budget::Budget;
use lfe_front::{Sym, Term as _};
use smallvec::SmallVec;

impl Walker {
    /// Brings into scope what patterns have bound since `start`.
    #[inline]
    pub(super) fn reveal(&mut self, start: usize) {
        for local in &mut self.locals[start..] {
            if let Local::Pending { name, value } = *local {
                *local = Local::Variable { name, value };
            }
        }
    }

    #[inline(always)]
    fn pending(&self, wanted: Term, start: usize) -> Option<Term> {
        self.locals[start..].iter().find_map(|local| match *local {
            Local::Pending { name, value } if name.same_object(wanted) => Some(value),
            _ => None,
        })
    }

    #[inline(always)]
    fn is_exactly(&mut self, a: Term, b: Term) -> Option<bool> {
        compare::is_exactly(a, b, &mut self.meter).ok()
    }

    /// The pattern's variables are the locals from `start` on.
    #[inline(always)]
    pub(super) fn matches(&mut self, pattern: Term, value: Term, start: usize) -> Option<bool> {
        self.step()?;
        if let Some((head, args)) = pattern.as_cons() {
            return self.nested(|this| this.constructor(pattern, head, args, value, start));
        }
        if !pattern.is_atom() {
            return self.is_exactly(pattern, value);
        }
        match self.pending(pattern, start) {
            Some(earlier) => self.is_exactly(earlier, value),
            None if pattern.is(Sym::Underscore) => Some(true),
            None if pattern.is(Sym::Quote) => None,
            None => self.push(Local::Pending { name: pattern, value }).map(|()| true),
        }
    }

    fn constructor(
        &mut self,
        pattern: Term,
        head: Term,
        args: Term,
        value: Term,
        start: usize,
    ) -> Option<bool> {
        match head.symbol() {
            Some(Sym::Quote) => self.is_exactly(args.exactly::<1>()?[0], value),
            Some(Sym::Alias) => {
                let [first, second] = args.exactly()?;
                Some(self.matches(first, value, start)? && self.matches(second, value, start)?)
            }
            Some(Sym::Cons) => {
                let ([first, rest], Some((head, tail))) = (args.exactly()?, value.as_cons()) else {
                    return Some(false);
                };
                Some(self.matches(first, head, start)? && self.matches(rest, tail, start)?)
            }
            Some(Sym::List) => {
                let (mut patterns, mut values) = (args, value);
                while let Some(((pattern, others), (value, rest))) =
                    patterns.as_cons().zip(values.as_cons())
                {
                    if !self.matches(pattern, value, start)? {
                        return Some(false);
                    }
                    (patterns, values) = (others, rest);
                }
                Some(patterns.is_nil() && values.is_nil())
            }
            Some(Sym::Tuple) => {
                value.as_tuple().map_or(Some(false), |values| self.match_each(args, values, start))
            }
            Some(Sym::Binary) => self.match_binary(args, value, start),
            _ => self.string(pattern).and_then(|string| self.is_exactly(string, value)),
        }
    }

    #[inline]
    pub(super) fn match_each(
        &mut self,
        patterns: Term,
        values: &[Term],
        start: usize,
    ) -> Option<bool> {
        let mut patterns = patterns.iter();
        for &value in values {
            let Some(pattern) = patterns.next() else { return Some(false) };
            if !self.matches(pattern, value, start)? {
                return Some(false);
            }
        }
        Some(patterns.rest.is_nil())
    }

    /// Goes through every segment even after a mismatch, since a malformed one raises.
    fn match_binary(&mut self, segments: Term, value: Term, start: usize) -> Option<bool> {
        let (subject, budget) = (value.as_bytes()?, Budget::new(super::FUEL as usize));
        let (mut position, mut segments) = (Some(0), segments.iter());
        while let Some(segment) = segments.next() {
            self.step()?;
            let segment = lfe_front::bits::parse(segment, &budget).ok()?;
            let (pattern, spec) = (segment.value, segment.spec);
            let is_plain =
                pattern.is_atom() || (pattern.as_int().is_some() && spec.kind != Kind::Float);
            let size = match segment.size {
                _ if !is_plain || budget.left() == 0 => return None,
                Size::Fixed(units) => Some(units as usize * usize::from(spec.unit)),
                Size::Natural => None,
                Size::Computed(_) => return None,
            };
            let found =
                position.take().and_then(|at| bits::read(subject.as_slice(), at, size, spec));
            if let Some((piece, end)) = found {
                let (value, _) = piece.term(subject, segments.rest.is_nil()).ok()?;
                position = self.matches(pattern, value, start)?.then_some(end);
            }
        }
        segments.rest.is_nil().then_some(position == Some(8 * subject.as_slice().len()))
    }

    /// An error in a test gives up, rather than fail the guard: it may be `illegal_guard`.
    pub fn guard(&mut self, tests: Term) -> Option<bool> {
        self.in_guard = true;
        let mut tests = tests.iter();
        let mut holds = true;
        while holds && let Some(test) = tests.next() {
            holds = self.eval(test)?.is(Sym::True);
        }
        self.in_guard = false;
        Some(holds && tests.rest.is_nil())
    }

    pub(super) fn first_match(
        &mut self,
        clauses: Term,
        matches: impl Fn(&mut Self, Term, usize) -> Option<bool>,
    ) -> Option<Term> {
        let start = self.locals.len();
        for clause in clauses.iter() {
            let (head, rest) = clause.as_cons()?;
            let guarded = rest
                .as_cons()
                .and_then(|(first, body)| Some((first.arguments_of(Sym::When)?, body)));
            let (tests, body) = guarded.unwrap_or((Term::nil(), rest));
            self.step()?;
            let is_chosen = matches(self, head, start)? && self.passes(tests, start)?;
            let value = if is_chosen { Some(self.body(body)?) } else { None };
            self.locals.truncate(start);
            if value.is_some() {
                return value;
            }
        }
        None
    }

    /// `{yes, Bindings}` with a `{Name, Value}` for each variable, sorted by name; or `no`.
    #[inline]
    pub fn bindings(&mut self, pattern: Term, guard: Term, value: Term) -> Option<Term> {
        if !self.matches(pattern, value, 0)? || !self.passes(guard, 0)? {
            return Some(Sym::No.term());
        }
        let mut pairs = SmallVec::<[Term; 8]>::new();
        for local in &self.locals {
            if let Local::Variable { name, value } = *local {
                let is_before =
                    |pair: &Term| pair.element(0).is_some_and(|other| other.compare(name).is_lt());
                pairs.insert(pairs.partition_point(is_before), Term::tuple(&[name, value]));
            }
        }
        Some(Term::list(&pairs).tagged(Sym::Yes))
    }

    /// Brings a matched pattern's variables into scope, and tries its guard.
    #[inline]
    fn passes(&mut self, tests: Term, start: usize) -> Option<bool> {
        self.reveal(start);
        if tests.is_nil() { Some(true) } else { self.guard(tests) }
    }
}
