//! List and binary comprehensions.

use super::Lowerer;
use super::control::split_binding;
use super::pattern::Names;
use crate::bits::{Kind, Size};
use crate::builtin::Builtin;
use crate::ir::{Expr, Qualifier, Segment};
use crate::{Sym, Term};

impl<'a, T: Term> Lowerer<'a, T> {
    pub(super) fn list_comprehension(&mut self, [qualifiers, element]: [T; 2]) -> Expr<'a, T> {
        self.comprehension(qualifiers, |this| this.expr(element))
    }

    pub(super) fn binary_comprehension(&mut self, [qualifiers, element]: [T; 2]) -> Expr<'a, T> {
        let pieces = self.comprehension(qualifiers, |this| {
            let piece = this.expr(element);
            this.bitstring_or(piece, |this, _| {
                Expr::Raise(Sym::Error, this.alloc(this.atom(Sym::Badarg)))
            })
        });
        self.builtin(Builtin::ListToBitstring, &[pieces])
    }

    fn bitstring_or(
        &mut self,
        value: Expr<'a, T>,
        otherwise: impl FnOnce(&Self, Expr<'a, T>) -> Expr<'a, T>,
    ) -> Expr<'a, T> {
        self.holding(value, |this, var| {
            let held = Expr::Var(var);
            let test = this.builtin(Builtin::IsBitstring, &[held]);
            this.choice(test, [held, otherwise(this, held)], None)
        })
    }

    fn comprehension(
        &mut self,
        list: T,
        element: impl FnOnce(&mut Self) -> Expr<'a, T>,
    ) -> Expr<'a, T> {
        self.scoped(|this| {
            let (forms, proper) = this.items(list);
            let qualifiers = this.each(&forms, Self::qualifier);
            let element = if proper { element(this) } else { this.fault(Sym::FunctionClause) };
            this.builtin(Builtin::Reverse, &[Expr::Comprehension(qualifiers, this.alloc(element))])
        })
    }

    fn qualifier(&mut self, form: T) -> Qualifier<'a, T> {
        let generator = |arrow| form.arguments_of(arrow).and_then(split_binding);
        if let Some((pattern, guard, source)) = generator(Sym::ListGenerator) {
            return Qualifier::List(self.expr(source), self.guarded(&[pattern], guard).0);
        }
        let Some((pattern, guard, source)) = generator(Sym::BitsGenerator) else {
            return Qualifier::Filter(self.expr(form));
        };
        let source = self.expr(source);
        let mut names = Names::new();
        match self.generator_segments(pattern, &mut names) {
            Ok(segments) => {
                let source = self
                    .bitstring_or(source, |this, bad| this.error_with(Sym::BadGenerator, &[bad]));
                names.all.iter().for_each(|&(_, var)| self.scopes.show(var));
                Qualifier::Bits { source, segments, guard: self.guard(guard) }
            }
            Err(reason) => Qualifier::Filter(self.sequence(&[source], self.error(reason))),
        }
    }

    fn generator_segments(
        &mut self,
        pattern: T,
        names: &mut Names<T>,
    ) -> Result<&'a [Segment<'a, T>], T> {
        let list =
            pattern.arguments_of(Sym::Binary).ok_or_else(|| pattern.tagged(Sym::IllegalPattern))?;
        let segments = self.segment_patterns(list, names);
        let segments =
            segments.map_err(|reason| reason.tagged(Sym::Error).tagged(Sym::Badmatch))?;
        // A segment that takes all the rest would match the empty end for ever.
        let takes_all =
            |s: &Segment<T>| s.spec.kind == Kind::Binary && matches!(s.size, Size::Natural);
        if segments.iter().any(takes_all) { Err(Sym::Badarith.term()) } else { Ok(segments) }
    }
}
