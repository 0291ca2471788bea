//! Patterns, and the segments of the bit syntax.

use super::{Construct, Token, Writer, Written};
use crate::bits::{Size, Spec};
use crate::ir::{Expr, Guarded, Part, Pattern, Segment};
use crate::{Sym, Term};

impl<'a, T: Term> Writer<'a, T> {
    /// Two items: the patterns and the tests.
    pub(super) fn guarded(&mut self, head: &'a Guarded<'a, T>) -> Written {
        self.each(head.patterns, Self::pattern).and(self.exprs(head.guard))
    }

    pub(super) fn pattern(&mut self, pattern: &'a Pattern<'a, T>) -> Written {
        match *pattern {
            Pattern::Any => self.leaf(Construct::Any, &[]),
            Pattern::Bind(var) => self.leaf(Construct::Bind, &[Token::Int(var.into())]),
            Pattern::Same(var) => self.leaf(Construct::Same, &[Token::Int(var.into())]),
            Pattern::Const(value) => self.constant(value),
            Pattern::Both(both) => {
                self.node(Construct::Both, |this| this.each(both, Self::pattern))
            }
            Pattern::List(elements, tail) => self.node(Construct::ListPattern, |this| {
                this.each(elements, Self::pattern).and(this.pattern(tail))
            }),
            Pattern::Tuple(elements) => {
                self.node(Construct::TuplePattern, |this| this.each(elements, Self::pattern))
            }
            Pattern::Map(entries) => self.node(Construct::MapPattern, |this| {
                this.each(entries, |this, (key, value)| {
                    this.list(|this| this.constant(*key).and(this.pattern(value)))
                })
            }),
            Pattern::Binary(segments) => {
                self.node(Construct::BinaryPattern, |this| this.each(segments, Self::segment))
            }
            Pattern::Type(op) => self.leaf(Construct::Type, &[Token::Word(op.function().1.term())]),
            Pattern::Never | Pattern::View(..) | Pattern::Raise(_) => None,
        }
    }

    pub(super) fn segment(&mut self, segment: &'a Segment<'a, T>) -> Written {
        self.list(|this| {
            this.pattern(&segment.pattern).and(this.shape(&segment.size, segment.spec))
        })
    }

    pub(super) fn part(&mut self, part: &'a Part<'a, T>) -> Written {
        self.list(|this| this.exprs(part.values).and(this.shape(&part.size, part.spec)))
    }

    /// Five items: the size, and the fields of the `Spec`.
    fn shape(&mut self, size: &'a Size<Expr<'a, T>>, spec: Spec) -> Written {
        match size {
            Size::Fixed(units) => self.leaf(Construct::Quote, &[Token::Int((*units).into())])?,
            Size::Computed(size) => self.expr(size)?,
            Size::Natural => self.symbol(Sym::Nothing),
        }
        let [kind, sign, endian] = spec.symbols();
        self.symbol(kind);
        self.int(spec.unit.into());
        self.symbol(sign);
        self.symbol(endian);
        Some(())
    }
}
