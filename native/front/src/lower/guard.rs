//! Guards. Any error in one only makes it fail, so most of what is special about
//! them is in [`Mode`] and in the handler that code generation puts around them.

use super::{Lowerer, Mode};
use crate::ir::{Case, Clause, Expr, Guarded, Pattern};
use crate::{Sym, Term};

impl<'a, T: Term> Lowerer<'a, T> {
    pub(super) fn guard(&mut self, tests: T) -> &'a [Expr<'a, T>] {
        let (mut tests, proper) = self.items(tests);
        if !proper {
            tests.push(Sym::False.term::<T>().quote());
        }
        self.in_mode(Mode::Guard, |this| this.exprs(&tests))
    }

    /// Whether a guard holds, as a boolean.
    pub(super) fn guard_value(&mut self, tests: T) -> Expr<'a, T> {
        let head = Guarded { patterns: &[], guard: self.guard(tests) };
        let clauses = self.slice(&[Clause { head, body: self.atom(Sym::True) }]);
        Expr::Case(self.alloc(Case { subjects: &[], clauses, otherwise: self.atom(Sym::False) }))
    }

    /// In a guard, `progn` asks whether all its tests are true.
    pub(super) fn guard_progn(&mut self, tests: T) -> Expr<'a, T> {
        self.guard(tests).iter().rev().fold(self.atom(Sym::True), |rest, &test| {
            self.guard_choice(test, [rest, self.atom(Sym::False)])
        })
    }

    pub(super) fn guard_choice(
        &mut self,
        test: Expr<'a, T>,
        [yes, no]: [Expr<'a, T>; 2],
    ) -> Expr<'a, T> {
        self.holding(test, |this, var| {
            let clause = |value: Sym, body| this.unguarded(&[Pattern::Const(value.term())], body);
            let clauses = this.slice(&[clause(Sym::True, yes), clause(Sym::False, no)]);
            this.matching(var, clauses, this.error_with(Sym::CaseClause, &[Expr::Var(var)]))
        })
    }
}
