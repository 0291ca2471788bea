//! The bit syntax, in expressions and in patterns.

use super::Lowerer;
use super::pattern::Names;
use crate::bits::{self, Kind, Size, Spec};
use crate::budget::Items;
use crate::ir::{Expr, Part, Pattern, Segment};
use crate::{Sym, Term};

impl<'a, T: Term> Lowerer<'a, T> {
    /// LFE parses every segment before it evaluates any, and the last one first.
    fn segments(&mut self, list: T) -> Result<Vec<bits::Segment<T>>, T> {
        let (forms, proper) = self.items(list);
        if !proper {
            return Err(Sym::FunctionClause.term());
        }
        let parsed = forms.iter().rev().map(|&form| bits::parse(form, self.settings.budget));
        let mut segments = parsed.collect::<Result<Vec<_>, T>>()?;
        segments.retain(|segment| !(segment.is_string && segment.value.is_nil()));
        segments.reverse();
        Ok(segments)
    }

    fn values(&self, segment: &bits::Segment<T>) -> Items<T> {
        if segment.is_string {
            self.items(segment.value).0
        } else {
            [segment.value].into_iter().collect()
        }
    }

    pub(super) fn binary(&mut self, list: T) -> Expr<'a, T> {
        match self.segments(list) {
            Ok(segments) => {
                let parts: Vec<_> = segments.iter().map(|segment| self.part(segment)).collect();
                Expr::Binary(self.slice(&parts))
            }
            Err(reason) => self.error(reason),
        }
    }

    fn part(&mut self, segment: &bits::Segment<T>) -> Part<'a, T> {
        let values = self.values(segment);
        if segment.is_string
            && let Some(bytes) = plain_bytes(segment, &values)
        {
            let values = [self.constant(T::binary(&bytes))];
            return Part { values: self.slice(&values), size: Size::Natural, spec: Spec::BITS };
        }
        let values = self.exprs(&values);
        let size = match segment.size {
            Size::Computed(form) => Size::Computed(self.expr(form)),
            Size::Fixed(size) => Size::Fixed(size),
            Size::Natural => Size::Natural,
        };
        Part { values, size, spec: segment.spec }
    }

    pub(super) fn segment_patterns(
        &mut self,
        list: T,
        names: &mut Names<T>,
    ) -> Result<&'a [Segment<'a, T>], T> {
        // A size can come from an earlier segment, but from no other part of the pattern.
        let mut earlier = Names::new();
        let mut patterns = Vec::new();
        for segment in self.segments(list)? {
            for value in self.values(&segment) {
                let size = match segment.size {
                    Size::Computed(form) => Size::Computed(self.pattern_size(form, &earlier)),
                    Size::Fixed(size) => Size::Fixed(size),
                    Size::Natural => Size::Natural,
                };
                let pattern = self.segment_value(value, segment.spec, names);
                if let Pattern::Bind(var) | Pattern::Same(var) = pattern {
                    earlier.add(value, var);
                }
                patterns.push(Segment { pattern, size, spec: segment.spec });
            }
        }
        Ok(self.slice(&patterns))
    }

    fn pattern_size(&mut self, form: T, earlier: &Names<T>) -> Expr<'a, T> {
        let size = match earlier.find(form) {
            Some(var) => self.read(var),
            None if form.is_integer() => self.constant(form),
            None if form.is(Sym::All) || form.is(Sym::Undefined) => self.fault(Sym::IllegalBitsize),
            None if form.is_atom() => self.variable(form, Sym::UnboundSymb),
            None => self.blaming(Sym::Size, form, self.fault(Sym::FunctionClause)),
        };
        self.faulty_patterns += u32::from(!size.is_trivial());
        size
    }

    fn segment_value(&mut self, form: T, spec: Spec, names: &mut Names<T>) -> Pattern<'a, T> {
        let as_float =
            form.as_int().filter(|_| spec.kind == Kind::Float).and_then(|n| T::float(n as f64));
        if form.is_atom() || form.is_integer() || form.as_float().is_some() {
            self.pattern(as_float.unwrap_or(form), names)
        } else {
            self.faulty(Sym::IllegalBitseg.term())
        }
    }
}

/// The bytes of a string segment, where they need no arithmetic to work out.
fn plain_bytes<T: Term>(segment: &bits::Segment<T>, characters: &[T]) -> Option<Vec<u8>> {
    match (segment.spec.kind, segment.size) {
        (Kind::Integer, Size::Fixed(8)) if segment.spec.unit == 1 => {
            characters.iter().map(|c| c.as_int().map(|c| c as u8)).collect()
        }
        (Kind::Utf8, _) => {
            let text: Option<String> =
                characters.iter().map(|c| char::from_u32(c.as_u32()?)).collect();
            text.map(String::into_bytes)
        }
        _ => None,
    }
}
