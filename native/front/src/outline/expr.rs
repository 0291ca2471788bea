//! Expressions.

use super::{Construct, Token, Writer, Written};
use crate::expand::is_otp_library;
use crate::ir::{Call, Callee, Clause, Expr, Pattern, Qualifier, Stmt, Try};
use crate::{Sym, Term};

impl<'a, T: Term> Writer<'a, T> {
    pub(super) fn exprs(&mut self, exprs: &'a [Expr<'a, T>]) -> Written {
        self.each(exprs, Self::expr)
    }

    pub(super) fn expr(&mut self, expr: &'a Expr<'a, T>) -> Written {
        let int = |value: u32| Token::Int(value.into());
        match *expr {
            Expr::Const(value) => self.constant(value),
            Expr::Var(var) => {
                self.int(var);
                Some(())
            }
            Expr::EnvVar { name, missing } => {
                self.out.uses_hot_context = true;
                self.leaf(Construct::EnvVar, &[Token::Word(name), Token::Word(missing.term())])
            }
            Expr::List(elements, tail) => {
                self.node(Construct::List, |this| this.exprs(elements).and(this.expr(tail)))
            }
            Expr::Tuple(elements) => self.node(Construct::Tuple, |this| this.exprs(elements)),
            Expr::Map(pairs) => self.node(Construct::Map, |this| this.exprs(pairs)),
            Expr::Binary(parts) => {
                self.node(Construct::Binary, |this| this.each(parts, Self::part))
            }
            Expr::Field(tuple, index) => self.leaf(Construct::Field, &[int(tuple), int(index)]),
            Expr::Builtin(op, args) => {
                let (module, name) = op.function();
                self.remote(module.term(), name.term(), args)
            }
            Expr::Call(call) => self.call(call),
            Expr::Closure { function, .. } => self.node(Construct::Closure, |this| {
                let callee = &this.program.functions[function as usize];
                this.out.uses_hot_context = true;
                this.out.tokens.extend([Token::Function(function), Token::Prototype(function)]);
                this.variables(this.program.captures(callee))
            }),
            Expr::Block(stmts, result) => self
                .node(Construct::Block, |this| this.each(stmts, Self::stmt).and(this.expr(result))),
            Expr::If(choice) => self.node(Construct::If, |this| {
                let parts = [&choice.test, &choice.then, &choice.otherwise];
                parts.into_iter().try_for_each(|part| this.expr(part))?;
                this.optional(choice.not_boolean, Self::constant)
            }),
            Expr::Case(case) => self.node(Construct::Case, |this| {
                this.variables(case.subjects.iter().copied())?;
                this.each(case.clauses, Self::clause).and(this.expr(&case.otherwise))
            }),
            Expr::Try(attempt) => self.node(Construct::Try, |this| this.attempt(attempt)),
            Expr::Receive(receive) => self.node(Construct::Receive, |this| {
                let Expr::Tuple([timeout, _filter]) = receive.wait else { return None };
                this.expr(timeout)?;
                this.each(receive.clauses, Self::clause).and(this.expr(&receive.after))
            }),
            Expr::Comprehension(qualifiers, element) => self
                .node(Construct::Comprehension, |this| {
                    this.each(qualifiers, Self::qualifier).and(this.expr(element))
                }),
            Expr::Escapable(target, [body, otherwise]) => self.node(Construct::Escapable, |this| {
                this.int(target);
                this.expr(body).and(this.expr(otherwise))
            }),
            Expr::Escape { target, value } => {
                self.leaf(Construct::Escape, &[int(target), int(value)])
            }
            Expr::Raise(class, reason) => {
                self.remote(Sym::Erlang.term(), class.term(), std::slice::from_ref(reason))
            }
            Expr::NoClause => self.leaf(Construct::NoClause, &[]),
            Expr::Malformed(..) | Expr::IllegalGuard => None,
            Expr::At(position, inner) => self.node(Construct::At, |this| {
                this.position(position);
                this.expr(inner)
            }),
        }
    }

    /// A tail call of a library is never the end of a loop, so it keeps its frame.
    fn remote(&mut self, module: T, name: T, args: &'a [Expr<'a, T>]) -> Written {
        let is_library = is_otp_library(module) && !name.is(Sym::Apply);
        self.node(if is_library { Construct::CallLibrary } else { Construct::CallRemote }, |this| {
            this.word(module);
            this.word(name);
            this.exprs(args)
        })
    }

    fn call(&mut self, call: &'a Call<'a, T>) -> Written {
        let operands = |this: &mut Self, firsts: &[&'a Expr<'a, T>]| {
            this.list(|this| firsts.iter().copied().chain(call.args).try_for_each(|e| this.expr(e)))
        };
        let mut in_scope = |kind, firsts: &[&'a Expr<'a, T>]| {
            self.out.uses_hot_context = true;
            self.node(kind, |this| {
                operands(this, firsts).and(this.optional(call.scope, Self::scope))
            })
        };
        match &call.callee {
            Callee::Fun(fun) => in_scope(Construct::Funcall, &[fun]),
            Callee::Eval => in_scope(Construct::Eval, &[]),
            &Callee::Local(function) => self.node(Construct::CallNode, |this| {
                this.push(Token::Function(function));
                this.exprs(call.args)?;
                this.variables(this.program.captures(&this.program.functions[function as usize]))
            }),
            &Callee::Env(name) => self.node(Construct::CallNode, |this| {
                this.push(Token::Named(name, call.args.len() as u32));
                this.exprs(call.args).and(this.variables(std::iter::empty()))
            }),
            &Callee::Remote(module, name) => self.remote(module, name, call.args),
            Callee::Computed(module, name) => {
                self.node(Construct::CallComputed, |this| operands(this, &[module, name]))
            }
            Callee::Apply(fun, args) => {
                self.node(Construct::Apply, |this| operands(this, &[fun, args]))
            }
        }
    }

    fn stmt(&mut self, stmt: &'a Stmt<'a, T>) -> Written {
        match stmt {
            Stmt::Do(effect) => self.node(Construct::Do, |this| this.expr(effect)),
            Stmt::Let(var, value) => self.node(Construct::Let, |this| {
                this.int(*var);
                this.expr(value)
            }),
            Stmt::Match { subject, pattern, otherwise } => self.node(Construct::Match, |this| {
                this.int(*subject);
                this.guarded(pattern).and(this.expr(otherwise))
            }),
        }
    }

    fn clause(&mut self, clause: &'a Clause<'a, T>) -> Written {
        self.list(|this| this.guarded(&clause.head).and(this.expr(&clause.body)))
    }

    fn attempt(&mut self, attempt: &'a Try<'a, T>) -> Written {
        self.expr(&attempt.body)?;
        self.optional(attempt.then.as_ref(), |this, (var, then)| {
            this.list(|this| {
                this.int(*var);
                this.expr(then)
            })
        })?;
        self.each(attempt.catch, Self::handler)?;
        self.optional(attempt.after.as_ref(), Self::expr)
    }

    /// A clause for the class and the reason, and then the variable for the stack trace.
    fn handler(&mut self, clause: &'a Clause<'a, T>) -> Written {
        let (last, firsts) = clause.head.patterns.split_last()?;
        let stack = match *last {
            Pattern::Any => None,
            Pattern::Bind(var) => Some(var).filter(|&var| self.program.is_read(self.function, var)),
            Pattern::Never
            | Pattern::Same(_)
            | Pattern::Const(_)
            | Pattern::Both(_)
            | Pattern::List(..)
            | Pattern::Tuple(_)
            | Pattern::Map(_)
            | Pattern::Binary(_)
            | Pattern::Type(_)
            | Pattern::View(..)
            | Pattern::Raise(_) => return None,
        };
        self.out.uses_hot_context |= stack.is_some();
        self.list(|this| {
            this.each(firsts, Self::pattern)?;
            this.exprs(clause.head.guard)?;
            this.expr(&clause.body)?;
            this.variables(stack.into_iter())
        })
    }

    fn qualifier(&mut self, qualifier: &'a Qualifier<'a, T>) -> Written {
        match qualifier {
            Qualifier::Filter(test) => self.node(Construct::Filter, |this| this.expr(test)),
            Qualifier::List(source, head) => self
                .node(Construct::ListGenerator, |this| this.expr(source).and(this.guarded(head))),
            Qualifier::Bits { source, segments, guard } => {
                self.node(Construct::BitsGenerator, |this| {
                    this.expr(source)?;
                    this.each(segments, Self::segment).and(this.exprs(guard))
                })
            }
        }
    }
}
