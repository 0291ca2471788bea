//! Calls and operators. A name means a local function first, then the
//! environment's, then one of LFE's, then one of Erlang's.

use super::{Lowerer, Mode};
use crate::analysis::Fact;
use crate::budget::Items;
use crate::builtin::{Builtin, Variadic};
use crate::compile::Restricted;
use crate::env::Binding;
use crate::ir::{CONTEXT, Call, Callee, Expr};
use crate::{Sym, Term};

type Args<'a, T> = &'a [Expr<'a, T>];

impl<'a, T: Term> Lowerer<'a, T> {
    pub(super) fn named_call(&mut self, name: T, args: T) -> Expr<'a, T> {
        let (forms, proper) = self.items(args);
        if !proper {
            return self.fault(Sym::Badarg);
        }
        // How a module's entry reaches a function that is named as a core form, such as `map`.
        if let (true, [name, forms @ ..]) = (name.is(Sym::NamedCall), &forms[..])
            && name.is_atom()
        {
            let args = self.exprs(forms);
            return self.resolved_call(*name, args);
        }
        let mode = if self.mode == Mode::Guard { Mode::GuardOperand } else { self.mode };
        let args = self.in_mode(mode, |this| this.exprs(&forms));
        match (name.symbol().and_then(Variadic::of), args) {
            (Some(Variadic::FoldRight), [only]) if !self.is_bound(name, 1) => *only,
            (Some(variadic), [_, _, _, ..]) => self.variadic(name, variadic, args),
            _ => self.resolved_call(name, args),
        }
    }

    fn is_bound(&mut self, name: T, arity: usize) -> bool {
        self.note(Fact::FunctionName(name));
        self.scopes.has_function(name, arity)
            || self.settings.bindings.function(name, arity).is_some()
    }

    /// All operands are evaluated before the first operation.
    fn variadic(&mut self, name: T, mut variadic: Variadic, args: Args<'a, T>) -> Expr<'a, T> {
        // A program's own comparison need not give a boolean, so it cannot be chained.
        if variadic != Variadic::FoldRight && self.is_bound(name, 2) {
            variadic = Variadic::FoldLeft;
        }
        let apply = |this: &mut Self, a, b| this.resolved_call(name, this.slice(&[a, b]));
        let fold_left = |this: &mut Self, args: Args<'a, T>| {
            args[1..].iter().fold(args[0], |left, &right| apply(this, left, right))
        };
        if variadic == Variadic::FoldLeft && args[2..].iter().all(|arg| arg.is_trivial()) {
            return fold_left(self, args);
        }
        self.holding_all(args, |this, args| {
            let (&last, firsts) = args.split_last().unwrap_or((&args[0], &[]));
            let reach = match variadic {
                Variadic::FoldLeft => return fold_left(this, args),
                Variadic::FoldRight => {
                    return firsts.iter().rev().fold(last, |right, &left| apply(this, left, right));
                }
                Variadic::Neighbours => 1,
                Variadic::AllPairs if args.len() <= 32 => args.len(),
                Variadic::AllPairs => {
                    let list = Expr::List(args, this.alloc(Expr::Const(T::nil())));
                    return this.rare_op(Sym::AllDifferent, &[Expr::Const(name), list]);
                }
            };
            let mut all = this.atom(Sym::True);
            for (index, &left) in firsts.iter().enumerate().rev() {
                for &right in args[index + 1..].iter().take(reach) {
                    let test = apply(this, left, right);
                    all = this.choice(test, [all, this.atom(Sym::False)], None);
                }
            }
            all
        })
    }

    fn resolved_call(&mut self, name: T, args: Args<'a, T>) -> Expr<'a, T> {
        let arity = args.len();
        if self.mode != Mode::Expr {
            let is_operator = name.is(Sym::Subtract) && arity == 2 && self.mode != Mode::Guard;
            let is_legal = is_operator || name.is_guard_function(arity);
            return match is_legal && !self.is_bound(name, arity) {
                true => self.remote_call(Sym::Erlang.term(), name, args),
                false => self.sequence(args, self.illegal_guard()),
            };
        }
        if let Some(function) = self.scopes.use_function(name, arity) {
            return self.call(Callee::Local(function), args, false);
        }
        self.note(Fact::FunctionName(name));
        let is_lfe_function = name.symbol().is_some_and(|name| name.is_lfe_function(arity));
        match self.settings.bindings.function(name, arity) {
            Some(Binding::Imported { module, name }) => {
                self.uses_definition();
                self.remote_call(module, name, args)
            }
            // The compiler lets no definition hide `eval` and its kin.
            Some(_) if is_lfe_function && self.settings.in_module => {
                self.remote_call(Sym::Lfe.term(), name, args)
            }
            Some(Binding::Dynamic { .. }) => self.exposed_call(Callee::Env(name), args),
            Some(_) => {
                self.scopes.need(CONTEXT);
                self.call(Callee::Env(name), args, false)
            }
            None if is_lfe_function => self.remote_call(Sym::Lfe.term(), name, args),
            None if name.auto_import(arity).is_some() => {
                self.remote_call(Sym::Erlang.term(), name, args)
            }
            None => {
                let missing = T::tuple(&[name, T::count(arity)]).tagged(Sym::UndefinedFunction);
                self.sequence(args, self.error(missing))
            }
        }
    }

    fn call(&mut self, callee: Callee<'a, T>, args: Args<'a, T>, in_scope: bool) -> Expr<'a, T> {
        if in_scope {
            self.scopes.need(CONTEXT);
        }
        let scope = in_scope.then(|| self.scopes.reveal());
        let call = self.alloc(Call { callee, args, scope });
        self.note_call(call);
        Expr::Call(call)
    }

    /// A call whose callee can see everything that is in scope here.
    pub(super) fn exposed_call(&mut self, callee: Callee<'a, T>, args: Args<'a, T>) -> Expr<'a, T> {
        let exposed = self.scopes.expose_all();
        self.spend(exposed);
        self.call(callee, args, true)
    }

    pub(super) fn rare_op(&mut self, name: Sym, args: &[Expr<'a, T>]) -> Expr<'a, T> {
        self.call(Callee::Remote(Sym::RareOps.term(), name.term()), self.slice(args), false)
    }

    pub(super) fn remote_call(&mut self, module: T, name: T, args: Args<'a, T>) -> Expr<'a, T> {
        if !module.is_atom() || !name.is_atom() {
            let callee = Callee::Computed(self.constant(module), self.constant(name));
            return self.call(callee, args, false);
        }
        self.report_remote(module, name, args);
        let is_unlimited = self.settings.restricted == Restricted::Nothing;
        let symbols = module.symbol().zip(name.symbol());
        match (symbols, args) {
            (Some((Sym::Erlang, class @ (Sym::Error | Sym::Exit | Sym::Throw))), [reason]) => {
                return Expr::Raise(class, reason);
            }
            (Some((Sym::Erlang, Sym::Apply)), &[fun, list]) if is_unlimited => {
                return self.call(Callee::Apply(fun, list), &[], false);
            }
            _ => {}
        }
        let is_pure = self.settings.restricted == Restricted::Effects;
        let is_free = |builtin: &Builtin| match builtin {
            _ if is_unlimited => true,
            _ if is_pure && (builtin.is_small() || builtin.takes_no_steps()) => true,
            Builtin::SelfPid => false,
            Builtin::Append => true,
            _ => module.is(Sym::Erlang) && name.is_guard_function(args.len()),
        };
        match symbols
            .and_then(|(module, name)| Builtin::find(module, name, args.len()))
            .filter(is_free)
        {
            Some(builtin) => Expr::Builtin(builtin, args),
            None => self.call(Callee::Remote(module, name), args, false),
        }
    }

    /// `(call module name arg...)`
    pub(super) fn call_form(&mut self, parts: T) -> Expr<'a, T> {
        let in_guard = self.mode != Mode::Expr;
        let Some(([module, name], args)) = parts.split() else {
            return if in_guard { self.illegal_guard() } else { self.fault(Sym::FunctionClause) };
        };
        let quoted = module.quoted().zip(name.quoted());
        if in_guard {
            let arity = self.items(args).0.len();
            let is_legal =
                |(module, name): (T, T)| module.is(Sym::Erlang) && name.is_guard_function(arity);
            if !quoted.is_some_and(is_legal) {
                return self.illegal_guard();
            }
        }
        self.with_operands(parts, |this, operands| match (quoted, operands) {
            (Some((module, name)), [_, _, args @ ..]) => this.remote_call(module, name, args),
            (None, [module, name, args @ ..]) => {
                this.call(Callee::Computed(*module, *name), args, false)
            }
            _ => this.fault(Sym::FunctionClause),
        })
    }

    /// Outside a module, the function may turn out to be a quoted `lambda`, which sees this scope.
    pub(super) fn funcall(&mut self, parts: T) -> Expr<'a, T> {
        self.with_operands(parts, |this, operands| match operands {
            [fun, args @ ..] if this.settings.in_module => {
                this.call(Callee::Fun(*fun), args, false)
            }
            [fun, args @ ..] if matches!(fun.bare(), Expr::Const(_) | Expr::List(..)) => {
                this.exposed_call(Callee::Fun(*fun), args)
            }
            [fun, args @ ..] => this.call(Callee::Fun(*fun), args, true),
            [] => this.fault(Sym::FunctionClause),
        })
    }

    pub(super) fn append(&mut self, args: T) -> Expr<'a, T> {
        let (forms, proper) = self.items(args);
        let lists: Items<_> = self.exprs(&forms).iter().copied().collect();
        let joined = lists
            .iter()
            .copied()
            .rev()
            .reduce(|right, left| self.builtin(Builtin::Append, &[left, right]));
        joined
            .filter(|_| proper)
            .unwrap_or_else(|| self.sequence(&lists, self.fault(Sym::FunctionClause)))
    }
}
