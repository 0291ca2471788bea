//! `receive`.
//!
//! Erlang's only way to let a function choose among messages gives up the time
//! slice at every use. So where the clauses are simple, they are also described as
//! data, a *filter*, that a plain `receive` in `lfe_native_receive` can test. A
//! filter admits exactly the messages that some clause matches.

use super::Lowerer;
use crate::analysis::Fact;
use crate::budget::Items;
use crate::builtin::Builtin;
use crate::ir::{Clause, Expr, Guarded, Pattern, Receive};
use crate::{Sym, Term};

/// As many as `lfe_native_receive` tests.
const MAX_SHAPES: usize = 8;

impl<'a, T: Term> Lowerer<'a, T> {
    pub(super) fn receive(&mut self, list: T) -> Expr<'a, T> {
        let (mut forms, proper) = self.items(list);
        if !proper {
            return self.fault(Sym::FunctionClause);
        }
        self.report(|| Fact::Remote(Sym::Erlang.term(), Sym::Receive.term(), 0));
        let after = forms.last().and_then(|last| last.arguments_of(Sym::After)?.as_cons());
        forms.truncate(forms.len() - usize::from(after.is_some()));
        let (timeout, after) =
            after.unwrap_or_else(|| (Sym::Infinity.term::<T>().quote(), T::nil()));
        let (timeout, clauses) = (self.expr(timeout), self.clauses(&forms, true));
        let wait = Expr::Tuple(self.slice(&[timeout, self.filter(clauses)]));
        let after = self.body(after);
        Expr::Receive(self.alloc(Receive { wait, clauses, after }))
    }

    /// `all`, a tuple with a shape for each clause, or `none` if there is no filter.
    fn filter(&self, clauses: &[Clause<'a, T>]) -> Expr<'a, T> {
        let takes_all = |head: &Guarded<T>| {
            head.guard.is_empty() && matches!(head.patterns, [Pattern::Any | Pattern::Bind(_)])
        };
        if clauses.iter().any(|clause| takes_all(&clause.head)) {
            return self.atom(Sym::All);
        }
        let shapes: Option<Items<_>> =
            clauses.iter().map(|clause| self.shape(&clause.head)).collect();
        shapes
            .filter(|shapes| shapes.len() <= MAX_SHAPES)
            .map_or(self.atom(Sym::Nothing), |shapes| self.data(&shapes))
    }

    /// `{Message}` for a constant. For a tuple `{Size, Size}`, or with one or two of
    /// its elements given `{Size, I, A, J, B}`, and one more field if `B` is for `==`.
    fn shape(&self, head: &Guarded<'a, T>) -> Option<Expr<'a, T>> {
        let elements = match (head.patterns, head.guard) {
            (&[Pattern::Const(message)], []) => return Some(self.data(&[Expr::Const(message)])),
            (&[Pattern::Tuple(elements)], [] | [_]) => elements,
            _ => return None,
        };
        let number = |value| Expr::Const(T::count(value));
        let mut given = Items::new();
        for (index, element) in elements.iter().enumerate() {
            match *element {
                Pattern::Any | Pattern::Bind(_) => {}
                Pattern::Const(value) => given.push([number(index + 1), Expr::Const(value)]),
                _ => return None,
            }
        }
        let mut is_loose = false;
        if let [test] = head.guard {
            let Expr::Builtin(op @ (Builtin::Exact | Builtin::Equal), &[a, b]) = test.bare() else {
                return None;
            };
            let place = |operand: Expr<T>| {
                elements.iter().position(
                    |e| matches!((e, operand), (Pattern::Bind(x), Expr::Var(y)) if *x == y),
                )
            };
            let (index, other) = match (place(a), place(b)) {
                (Some(index), None) if b.is_trivial() => (index, b),
                (None, Some(index)) if a.is_trivial() => (index, a),
                _ => return None,
            };
            is_loose = op == Builtin::Equal;
            given.push([number(index + 1), other]);
        }
        let size = number(elements.len());
        Some(match given[..] {
            [] => self.data(&[size, size]),
            [[i, a], [j, b]] if is_loose => self.data(&[size, i, a, j, b, size]),
            [[i, a], [j, b]] => self.data(&[size, i, a, j, b]),
            [[i, a]] if !is_loose => self.data(&[size, i, a, i, a]),
            _ => return None,
        })
    }

    fn data(&self, fields: &[Expr<'a, T>]) -> Expr<'a, T> {
        Expr::Tuple(self.slice(fields))
    }
}
