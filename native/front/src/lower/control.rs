//! Sequencing, binding and branching.

use super::{Lowerer, Mode};
use crate::analysis::Fact;
use crate::budget::Items;
use crate::ir::{BoundKind, Case, Clause, Expr, Guarded, Pattern, Stmt, Var};
use crate::term::not_a_list;
use crate::{Sym, Term, form};

type Stmts<'a, T> = Items<Stmt<'a, T>>;

impl<'a, T: Term> Lowerer<'a, T> {
    /// `None` when the form is not of this family, or has the wrong length for it.
    pub(super) fn control_form(&mut self, form: T, head: Sym, args: T) -> Option<Expr<'a, T>> {
        Some(match head {
            Sym::Progn if self.mode == Mode::Guard => self.guard_progn(args),
            Sym::Progn => self.body(args),
            Sym::Prog1 => self.prog(head, args.split::<1>().map(|(_, rest)| (1, rest)), args),
            Sym::Prog2 => self.prog(head, args.split::<2>().map(|(_, rest)| (2, rest)), args),
            Sym::Let => match args.as_cons() {
                Some((bindings, body)) => self.let_in(bindings, |this| this.body(body)),
                None => self.fault(Sym::FunctionClause),
            },
            Sym::If => self.if_form(args),
            Sym::Case => self.case(args),
            Sym::Cond => self.cond(args),
            Sym::Maybe => self.maybe(args),
            Sym::Andalso => self.short_circuit(args, Sym::True),
            Sym::Orelse => self.short_circuit(args, Sym::False),
            Sym::Receive => self.receive(args),
            Sym::Catch => self.catch(args),
            Sym::Try => self.try_form(args),
            Sym::Lc | Sym::ListComp => self.list_comprehension(args.exactly()?),
            Sym::Bc | Sym::BinaryComp => self.binary_comprehension(args.exactly()?),
            Sym::Lambda | Sym::MatchLambda => self.closure(form),
            Sym::LetFunction | Sym::LetrecFunction => self.local_functions(head, args),
            Sym::Function => match args.exactly() {
                Some([name, arity]) => self.function_reference(name, arity),
                None => {
                    let parts = self.each(&args.exactly::<3>()?, Self::constant);
                    self.remote_call(Sym::Erlang.term(), Sym::MakeFun.term(), parts)
                }
            },
            Sym::Funcall if args.is_cons() => self.funcall(args),
            Sym::Call => self.call_form(args),
            _ => return None,
        })
    }

    pub(super) fn body(&mut self, forms: T) -> Expr<'a, T> {
        let (forms, proper) = self.items(forms);
        let exprs = self.exprs(&forms);
        match exprs.split_last() {
            _ if !proper => self.sequence(exprs, self.bad_form(Sym::Body)),
            Some((&last, effects)) => self.sequence(effects, last),
            None => Expr::Const(T::nil()),
        }
    }

    /// Gives the value of the last of the first `count` forms.
    fn prog(&mut self, head: Sym, parts: Option<(usize, T)>, args: T) -> Expr<'a, T> {
        let Some((count, rest)) = parts else { return self.bad_form(head) };
        let firsts: Items<T> = args.iter().take(count).collect();
        let value = self.body(T::list(&firsts));
        self.holding(value, |this, var| {
            let effects = this.body(rest);
            this.sequence(&[effects], Expr::Var(var))
        })
    }

    /// Each value and pattern is in the outer scope; only `body` sees the names.
    fn let_in(&mut self, list: T, body: impl FnOnce(&mut Self) -> Expr<'a, T>) -> Expr<'a, T> {
        let (bindings, proper) = self.items(list);
        let (mut stmts, mut bound) = (Stmts::new(), Items::new());
        for binding in bindings {
            let Some((pattern, guard, value)) = split_binding(binding) else {
                return self.block(&stmts, self.bad_form(Sym::Let));
            };
            let mut value = self.expr(value);
            if pattern.is_atom() && guard.is_nil() && !pattern.is(Sym::Underscore) {
                if let (Expr::EnvVar { .. }, Some(at)) =
                    (value, self.settings.positions.of(binding))
                {
                    value = Expr::At(at, self.alloc(value));
                }
                let var = self.scopes.create(BoundKind::Variable(pattern));
                stmts.push(Stmt::Let(var, value));
                bound.push(var);
                continue;
            }
            let subject = self.scopes.hidden();
            let (head, names) = self.scoped(|this| this.guarded(&[pattern], guard));
            let mut otherwise = self.error_with(Sym::Badmatch, &[Expr::Var(subject)]);
            if let Some(at) = self.settings.positions.of(binding) {
                otherwise = Expr::At(at, self.alloc(otherwise));
            }
            let (pattern, otherwise) = (self.alloc(head), self.alloc(otherwise));
            stmts.extend([Stmt::Let(subject, value), Stmt::Match { subject, pattern, otherwise }]);
            bound.extend(names.iter().map(|&(_, var)| var));
        }
        let result = self.scoped(|this| {
            bound.iter().for_each(|&var| this.scopes.show(var));
            if proper { body(this) } else { this.error(not_a_list(list)) }
        });
        self.block(&stmts, result)
    }

    fn if_form(&mut self, args: T) -> Expr<'a, T> {
        let (test, then, otherwise) = match (args.exactly(), args.exactly()) {
            (Some([test, then, otherwise]), _) => (test, then, otherwise),
            (_, Some([test, then])) => (test, then, Sym::False.term::<T>().quote()),
            _ => return self.fault(Sym::FunctionClause),
        };
        let (test, branches) = (self.expr(test), [self.expr(then), self.expr(otherwise)]);
        if self.mode == Mode::Guard {
            return self.guard_choice(test, branches);
        }
        self.choice(test, branches, Some(Sym::If.term::<T>().tagged(Sym::NonboolTest)))
    }

    /// `andalso` goes on while its operands are `true`, and `orelse` while `false`.
    fn short_circuit(&mut self, args: T, go_on: Sym) -> Expr<'a, T> {
        let (forms, proper) = self.items(args);
        let operands = self.exprs(&forms);
        let Some((&last, firsts)) = operands.split_last() else {
            return if proper { self.atom(go_on) } else { self.fault(Sym::Badarg) };
        };
        let last = if proper { last } else { self.sequence(&[last], self.fault(Sym::Badarg)) };
        firsts.iter().rev().fold(last, |rest, &test| {
            let branches = match go_on {
                Sym::True => [rest, self.atom(Sym::False)],
                _ => [self.atom(Sym::True), rest],
            };
            self.choice(test, branches, Some(Sym::Badarg.term()))
        })
    }

    fn case(&mut self, args: T) -> Expr<'a, T> {
        let Some((subject, clauses)) = args.as_cons() else {
            return self.fault(Sym::FunctionClause);
        };
        let subject = self.expr(subject);
        self.holding(subject, |this, var| this.match_or_raise(var, clauses, Sym::CaseClause))
    }

    pub(super) fn match_or_raise(&mut self, subject: Var, clauses: T, error: Sym) -> Expr<'a, T> {
        let (forms, proper) = self.items(clauses);
        let clauses = self.clauses(&forms, proper);
        self.matching(subject, clauses, self.error_with(error, &[Expr::Var(subject)]))
    }

    pub(super) fn matching(
        &self,
        subject: Var,
        clauses: &'a [Clause<'a, T>],
        otherwise: Expr<'a, T>,
    ) -> Expr<'a, T> {
        Expr::Case(self.alloc(Case { subjects: self.slice(&[subject]), clauses, otherwise }))
    }

    /// Clauses of one pattern each. A malformed one raises when it is tried.
    pub(super) fn clauses(&mut self, forms: &[T], proper: bool) -> &'a [Clause<'a, T>] {
        let forms: Items<T> = forms.iter().copied().chain((!proper).then(T::nil)).collect();
        self.each(&forms, |this, clause| match clause.as_cons() {
            Some((pattern, rest)) => this.clause(&[pattern], rest),
            None => {
                let reason = Sym::FunctionClause.term();
                this.report(|| Fact::Problem(reason));
                this.unguarded(&[Pattern::Raise(reason)], this.atom(Sym::Nothing))
            }
        })
    }

    /// `rest` is a body, perhaps after a guard.
    pub(super) fn clause(&mut self, patterns: &[T], rest: T) -> Clause<'a, T> {
        let guarded =
            rest.as_cons().and_then(|(first, body)| Some((first.arguments_of(Sym::When)?, body)));
        let (guard, body) = guarded.unwrap_or((T::nil(), rest));
        self.scoped(|this| Clause { head: this.guarded(patterns, guard).0, body: this.body(body) })
    }

    pub(super) fn unguarded(
        &self,
        patterns: &[Pattern<'a, T>],
        body: Expr<'a, T>,
    ) -> Clause<'a, T> {
        Clause { head: Guarded { patterns: self.slice(patterns), guard: &[] }, body }
    }

    fn cond(&mut self, list: T) -> Expr<'a, T> {
        enum Arm<'a, T> {
            Test(Expr<'a, T>, Expr<'a, T>),
            Match(Expr<'a, T>, Clause<'a, T>),
        }
        let (clauses, proper) = self.items(list);
        let mut arms = Items::new();
        let mut last = proper.then(|| self.atom(Sym::False));
        for (index, clause) in clauses.iter().enumerate() {
            let Some((test, body)) = clause.as_cons() else {
                last = None;
                break;
            };
            match test.arguments_of(Sym::MatchOr).map(split_binding) {
                None if test.is(Sym::Else) && proper && index + 1 == clauses.len() => {
                    last = Some(self.body(body));
                }
                None => arms.push(Arm::Test(self.expr(test), self.body(body))),
                Some(Some((pattern, guard, value))) => {
                    let rest = form![form![Sym::When; guard]; body];
                    arms.push(Arm::Match(self.expr(value), self.clause(&[pattern], rest)));
                }
                Some(None) => {
                    last = None;
                    break;
                }
            }
        }
        let not_boolean = Some(Sym::Cond.term::<T>().tagged(Sym::NonboolTest));
        let last = last.unwrap_or_else(|| self.bad_form(Sym::Cond));
        arms.into_iter().rev().fold(last, |otherwise, arm| match arm {
            Arm::Test(test, body) => self.choice(test, [body, otherwise], not_boolean),
            Arm::Match(value, clause) => self
                .holding(value, |this, var| this.matching(var, this.slice(&[clause]), otherwise)),
        })
    }

    fn maybe(&mut self, list: T) -> Expr<'a, T> {
        let (mut forms, proper) = self.items(list);
        let last = forms.last().copied().unwrap_or(list);
        let clauses = last.arguments_of(Sym::Else).filter(|_| !forms.is_empty());
        forms.truncate(forms.len() - usize::from(clauses.is_some()));
        if !proper || forms.iter().any(|form| form.arguments_of(Sym::Else).is_some()) {
            return self.bad_form(Sym::Maybe);
        }
        let target = self.scopes.hidden();
        let body = self.maybe_body(&forms, target);
        let catch_all: T = form![form![Sym::Underscore]];
        let otherwise = match clauses {
            None => Expr::Var(target),
            Some(clauses) if self.takes(form![Sym::MatchLambda, catch_all; clauses], 1) => {
                let clauses = self.function_clauses(clauses);
                self.matching(
                    target,
                    clauses,
                    self.error_with(Sym::ElseClause, &[Expr::Var(target)]),
                )
            }
            Some(_) => self.blaming(Sym::Else, last, self.bad_form(Sym::MatchLambda)),
        };
        Expr::Escapable(target, self.alloc([body, otherwise]))
    }

    /// A `?=` counts at this level, and in the body of a `let` at this level.
    fn maybe_body(&mut self, forms: &[T], target: Var) -> Expr<'a, T> {
        self.scoped(|this| {
            let (mut stmts, mut value) = (Stmts::new(), Expr::Const(T::nil()));
            for &form in forms {
                stmts.push(Stmt::Do(value));
                if let Some([pattern, source]) =
                    form.arguments_of(Sym::MatchOr).and_then(T::exactly)
                {
                    let (source, subject) = (this.expr(source), this.scopes.hidden());
                    let head = this.guarded(&[pattern], T::nil()).0;
                    let (pattern, otherwise) =
                        (this.alloc(head), this.alloc(Expr::Escape { target, value: subject }));
                    stmts.extend([
                        Stmt::Let(subject, source),
                        Stmt::Match { subject, pattern, otherwise },
                    ]);
                    value = Expr::Var(subject);
                } else if let Some((bindings, body)) =
                    form.arguments_of(Sym::Let).and_then(T::as_cons)
                {
                    value = this.let_in(bindings, |this| match this.items(body) {
                        (forms, true) => this.nested(value, |this| this.maybe_body(&forms, target)),
                        _ => this.fault(Sym::Badarg),
                    });
                } else {
                    value = this.expr(form);
                }
            }
            this.block(&stmts, value)
        })
    }
}

/// The pattern, guard tests and value of `(pattern value)` or `(pattern (when ...) value)`.
pub fn split_binding<T: Term>(binding: T) -> Option<(T, T, T)> {
    if let Some([pattern, value]) = binding.exactly() {
        return Some((pattern, T::nil(), value));
    }
    let [pattern, guard, value] = binding.exactly()?;
    Some((pattern, guard.arguments_of(Sym::When)?, value))
}
