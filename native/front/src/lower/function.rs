//! Entry points, closures and local functions.

use super::{Lowerer, Mode};
use crate::analysis::Fact;
use crate::budget::Items;
use crate::compile::{CompileError, Entry};
use crate::ir::{BoundKind, CONTEXT, Case, Clause, Expr, FunctionId, Var};
use crate::symbol::Group;
use crate::term::not_a_list;
use crate::{MAX_FUN_ARITY, Sym, Term, form};

type Body<'a, T> = (&'a [Var], Expr<'a, T>);

impl<'a, T: Term> Lowerer<'a, T> {
    pub(super) fn entry(&mut self, entry: Entry<T>) {
        let (name, form) = match entry {
            Entry::Function { name, def } => (name, def),
            Entry::Expr(form) => (Sym::Toplevel.term(), form),
            _ => (Sym::Toplevel.term(), T::nil()),
        };
        let function = self.declare(name, form);
        self.define(function, |this| match entry {
            Entry::Expr(form) => (&[], this.expr(form)),
            Entry::Body(forms) => (&[], this.body(forms)),
            Entry::Literal(form) => (&[], this.in_mode(Mode::Literal, |this| this.expr(form))),
            Entry::GuardExpr(form) => (&[], this.in_mode(Mode::Guard, |this| this.expr(form))),
            Entry::Guard(tests) => (&[], this.guard_value(tests)),
            Entry::Match { pattern, guard } => this.matcher(pattern, guard),
            Entry::Function { def, .. } if this.arity(def).is_ok() => this.function_body(def),
            Entry::Function { .. } => {
                // Running out of budget makes any definition look malformed.
                this.spend(1);
                this.failure.get_or_insert(CompileError::NotAFunction);
                (&[], this.atom(Sym::Nothing))
            }
        });
    }

    fn matcher(&mut self, pattern: T, guard: T) -> Body<'a, T> {
        let subjects = self.arena.alloc_slice_fill_with(1, |_| self.scopes.hidden());
        let (head, bound) = self.guarded(&[pattern], guard);
        let pairs = self.each(&bound, |this, (name, var)| {
            this.report(|| Fact::Binds(name));
            let pair = [Expr::Const(name), this.read(var)];
            Expr::Tuple(this.slice(&pair))
        });
        let body = Expr::List(pairs, self.alloc(Expr::Const(T::nil())));
        let clauses = self.slice(&[Clause { head, body }]);
        (
            subjects,
            Expr::Case(self.alloc(Case { subjects, clauses, otherwise: self.atom(Sym::No) })),
        )
    }

    fn declare(&mut self, name: T, form: T) -> FunctionId {
        self.spend(16);
        // The head that `defun` or `flet` made has no position, but its first clause has.
        let position = [Some(form), form.iter().nth(1)]
            .into_iter()
            .find_map(|part| self.settings.positions.of(part?));
        self.position = self.position.or(position);
        self.scopes.declare_function(name, position.unwrap_or_default())
    }

    fn define(&mut self, function: FunctionId, body: impl FnOnce(&mut Self) -> Body<'a, T>) {
        let outer = self.scopes.enter_function(function);
        let outer_raises_large = self.raises_large.take();
        let (parameters, body) = self.in_mode(Mode::Expr, |this| this.scoped(body));
        if self.raises_large.replace(outer_raises_large) {
            self.scopes.need(CONTEXT);
        }
        self.scopes.leave_function(outer, parameters, body);
    }

    /// The arity of a well-formed `lambda` or `match-lambda`, or the error for it.
    fn arity(&self, def: T) -> Result<usize, Expr<'a, T>> {
        let budget = self.settings.budget;
        let (kind, rest) = def.as_cons().unwrap_or((def, def));
        if kind.is(Sym::Lambda) {
            let count =
                rest.as_cons().and_then(|(list, _)| budget.count_if(list, T::is_atom).ok()?);
            return count.ok_or_else(|| self.bad_form(Sym::Lambda));
        }
        let first =
            rest.as_cons().filter(|(clause, _)| kind.is(Sym::MatchLambda) && clause.is_cons());
        let (first, _) = first.ok_or_else(|| self.fault(Sym::FunctionClause))?;
        let width = |clause: T| budget.count_if(clause.as_cons()?.0, |_| true).ok()?;
        let (clauses, proper) = self.items(rest);
        width(first)
            .filter(|&arity| proper && clauses.iter().all(|&clause| width(clause) == Some(arity)))
            .ok_or_else(|| self.bad_form(Sym::MatchLambda))
    }

    /// `def` is well formed.
    fn function_body(&mut self, def: T) -> Body<'a, T> {
        let ([kind, first], body) = def.split().unwrap_or(([def; 2], def));
        if kind.is(Sym::Lambda) {
            let names = self.items(first).0;
            let parameters = self.each(&names, |this, name| {
                if name.is(Sym::Underscore) {
                    return this.scopes.hidden();
                }
                let var = this.scopes.create(BoundKind::Variable(name));
                this.scopes.show(var);
                var
            });
            return (parameters, self.body(body));
        }
        let patterns = self.items(def.parameters().unwrap_or(first)).0;
        let subjects = self.each(&patterns, |this, _| this.scopes.hidden());
        let clauses = self.function_clauses(T::cons(first, body));
        (subjects, Expr::Case(self.alloc(Case { subjects, clauses, otherwise: Expr::NoClause })))
    }

    pub(super) fn function_clauses(&mut self, clauses: T) -> &'a [Clause<'a, T>] {
        let clauses = self.items(clauses).0;
        self.each(&clauses, |this, clause| {
            let (patterns, rest) = clause.as_cons().unwrap_or((clause, clause));
            this.clause(&this.items(patterns).0, rest)
        })
    }

    /// Whether `def` is a well-formed function of this many arguments.
    pub(super) fn takes(&self, def: T, count: usize) -> bool {
        self.arity(def).is_ok_and(|arity| arity == count)
    }

    pub(super) fn closure(&mut self, def: T) -> Expr<'a, T> {
        let arity = match self.arity(def) {
            Ok(arity) => arity,
            Err(error) => return error,
        };
        if arity > MAX_FUN_ARITY {
            return self.error(T::count(arity).tagged(Sym::ArgumentLimit));
        }
        let function = self.declare(Sym::Lambda.term(), def);
        self.define(function, |this| this.function_body(def));
        self.scopes.encloses(function);
        self.note(Fact::Closure(function));
        Expr::Closure { function, source: self.kept(def) }
    }

    /// `(function name arity)` is a closure that calls `name`, whatever that is.
    pub(super) fn function_reference(&mut self, name: T, arity: T) -> Expr<'a, T> {
        let count = match arity.as_int() {
            Some(count) if count < 0 => return self.fault(Sym::FunctionClause),
            Some(count) if count as usize <= MAX_FUN_ARITY => count as usize,
            Some(_) => return self.error(arity.tagged(Sym::ArgumentLimit)),
            None => return self.fault(Sym::Badarg),
        };
        let names = &Group::Parameter.members()[..count];
        let parameters = names.iter().fold(T::nil(), |rest, name| T::cons(name.term(), rest));
        self.closure(form![Sym::Lambda, parameters, form![name; parameters]])
    }

    /// `let-function` or `letrec-function`, as `binder` says.
    pub(super) fn local_functions(&mut self, binder: Sym, args: T) -> Expr<'a, T> {
        let Some((list, body)) = args.as_cons() else { return self.fault(Sym::FunctionClause) };
        let (bindings, proper) = self.items(list);
        let mut functions = Items::new();
        for binding in bindings {
            match self.local_function(binder, binding) {
                Ok((name, arity, def)) => {
                    functions.push((name, arity, def, self.declare(name, def)))
                }
                Err(error) => return error,
            }
        }
        if !proper {
            return self.error(not_a_list(list));
        }
        let source = self.kept(list).tagged(binder);
        self.scoped(|this| {
            let show = |this: &mut Self| {
                let group = this.scopes.create(BoundKind::Functions(source));
                this.scopes.show(group);
                for &(name, arity, _, function) in &functions {
                    this.scopes.show_function(name, arity, group, function);
                }
            };
            if binder == Sym::LetrecFunction {
                show(this);
            }
            for &(_, arity, def, function) in &functions {
                this.define(function, |this| match this.arity(def) {
                    Ok(_) => this.function_body(def),
                    Err(error) => {
                        (this.arena.alloc_slice_fill_with(arity, |_| this.scopes.hidden()), error)
                    }
                });
            }
            if binder == Sym::LetFunction {
                show(this);
            }
            this.body(body)
        })
    }

    /// Binding a function checks little; calling it checks the rest.
    fn local_function(&self, binder: Sym, binding: T) -> Result<(T, usize, T), Expr<'a, T>> {
        let named = binding.exactly().filter(|[name, _]| name.is_atom());
        let head = named.and_then(|[name, def]| Some((name, def.parameters()?, def)));
        let (name, parameters, def) = head.ok_or_else(|| self.bad_form(binder))?;
        let (parameters, proper) = self.items(parameters);
        if proper { Ok((name, parameters.len(), def)) } else { Err(self.fault(Sym::Badarg)) }
    }
}
