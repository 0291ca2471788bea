//! `try` and `catch`.

use super::Lowerer;
use crate::ir::{Expr, Pattern, Try};
use crate::{Sym, Term};

impl<'a, T: Term> Lowerer<'a, T> {
    pub(super) fn catch(&mut self, body: T) -> Expr<'a, T> {
        let body = self.body(body);
        let [reason, stack] = [self.scopes.hidden(), self.scopes.hidden()];
        let exited = |why| Expr::Tuple(self.slice(&[self.atom(Sym::ExitTag), why]));
        let with_stack = Expr::Tuple(self.slice(&[Expr::Var(reason), Expr::Var(stack)]));
        let clause = |class: Sym, stack, value| {
            self.unguarded(&[Pattern::Const(class.term()), Pattern::Bind(reason), stack], value)
        };
        let catch = self.slice(&[
            clause(Sym::Throw, Pattern::Any, Expr::Var(reason)),
            clause(Sym::Exit, Pattern::Any, exited(Expr::Var(reason))),
            clause(Sym::Error, Pattern::Bind(stack), exited(with_stack)),
        ]);
        Expr::Try(self.alloc(Try { body, then: None, catch, after: None }))
    }

    pub(super) fn try_form(&mut self, args: T) -> Expr<'a, T> {
        let Some((body, mut rest)) = args.as_cons() else { return self.bad_form(Sym::Try) };
        let [case, catch, after] = [Sym::Case, Sym::Catch, Sym::After].map(|section| {
            let (first, others) = rest.as_cons()?;
            first.arguments_of(section).inspect(|_| rest = others)
        });
        if !rest.is_nil() || catch.or(after).is_none() {
            return self.bad_form(Sym::Try);
        }
        let (clauses, proper) = self.items(catch.unwrap_or(T::nil()));
        let clauses: Result<Vec<_>, T> = clauses.into_iter().map(catch_clause).collect();
        let clauses = match clauses {
            Ok(clauses) if proper => clauses,
            Ok(_) => return self.fault(Sym::FunctionClause),
            Err(reason) => return self.error(reason),
        };
        let body = self.expr(body);
        let then = case.filter(|clauses| !clauses.is_nil()).map(|clauses| {
            let value = self.scopes.hidden();
            (value, self.match_or_raise(value, clauses, Sym::TryClause))
        });
        let catch = self.each(&clauses, |this, (patterns, rest)| this.clause(&patterns, rest));
        let after = after.filter(|forms| !forms.is_nil()).map(|forms| self.body(forms));
        Expr::Try(self.alloc(Try { body, then, catch, after }))
    }
}

/// The patterns for class, reason and stack trace, and the rest of the clause.
fn catch_clause<T: Term>(clause: T) -> Result<([T; 3], T), T> {
    let (pattern, rest) = clause.as_cons().ok_or_else(|| clause.tagged(Sym::CaseClause))?;
    match pattern.arguments_of(Sym::Tuple).and_then(T::exactly::<3>) {
        Some(parts) if parts[2].is_atom() => Ok((parts, rest)),
        _ if pattern.is(Sym::Underscore) => Ok(([pattern; 3], rest)),
        _ => Err(pattern.tagged(Sym::IllegalException)),
    }
}
