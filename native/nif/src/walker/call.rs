//! Calls in the tree walker. A name means what it means to the compiler.

use super::closure::may_walk;
use super::{Local, Walker, Wanted};
use crate::beam::{Atom, Term};
use crate::code::prelude;
use lfe_front::builtin::{Builtin, Variadic};
use lfe_front::env::Binding;
use lfe_front::expand::is_macro_free;
use lfe_front::{Sym, Term as _};

/// Dear enough that a loop is soon left to the VM.
const CALL_FUEL: i64 = super::FUEL / 10;

impl Walker {
    /// The innermost local function of this name, whatever its arity.
    #[inline(always)]
    fn local_function(&self, wanted: Term) -> Option<(Term, usize)> {
        self.has_functions.then_some(())?;
        self.search(|local| match local {
            Local::Function { name, def, home } if name.same_object(wanted) => Some((def, home)),
            _ => None,
        })
    }

    #[inline]
    pub(super) fn call(
        &mut self,
        form: Term,
        name: Term,
        symbol: Option<Sym>,
        args: Term,
    ) -> Option<Term> {
        let args = self.eval_all(args)?;
        if let Some((def, home)) = self.local_function(name) {
            (!self.in_guard).then_some(())?;
            return self.called(|this| {
                this.push(Local::Call { home })?;
                this.apply(def, &args)
            });
        }
        let variadic = symbol.and_then(Variadic::of);
        let folds = args.len() > 2 && variadic == Some(Variadic::FoldLeft);
        let arity = if folds { 2 } else { args.len() };
        let builtin = symbol.and_then(|symbol| Builtin::find(Sym::Erlang, symbol, arity));
        let is_callable = (variadic.is_some() && builtin.is_some())
            || match self.in_guard {
                true => name.is_guard_function(arity),
                false => name.auto_import(arity).is_some(),
            };
        match self.env.function(name, arity) {
            None if is_callable => {}
            Some(Binding::Dynamic { def }) if variadic.is_none() && !self.in_guard => {
                return self.call_in_env(def, &args);
            }
            _ => return None,
        }
        match builtin {
            Some(builtin) if folds => args[1..]
                .iter()
                .try_fold(args[0], |left, &right| self.builtin(builtin, &[left, right])),
            Some(builtin) => self.builtin(builtin, &args),
            None if variadic.is_some() || symbol.is_some_and(|s| s.is_lfe_function(arity)) => None,
            None => self.hand_over(form, (Sym::Erlang.term(), Some(name)), &args),
        }
    }

    /// Awaited, since a stack trace should show the function.
    #[inline(always)]
    pub(super) fn called(
        &mut self,
        inside: impl FnOnce(&mut Self) -> Option<Term>,
    ) -> Option<Term> {
        let outer = std::mem::replace(&mut self.in_call, true);
        self.scoped(|this| this.awaited(inside)).inspect(|_| self.in_call = outer)
    }

    /// A function with dynamic scope sees all that its caller does.
    fn call_in_env(&mut self, def: Term, args: &[Term]) -> Option<Term> {
        self.meter.fuel -= CALL_FUEL;
        is_macro_free(def, &self.env).then_some(())?;
        let outer = std::mem::replace(&mut self.in_env_function, true);
        self.called(|this| this.apply(def, args)).inspect(|_| self.in_env_function = outer)
    }

    /// `(call module name arg...)`
    pub(super) fn remote_call(&mut self, form: Term, parts: Term) -> Option<Term> {
        let parts = self.eval_all(parts)?;
        let &[module, name, ref args @ ..] = &parts[..] else { return None };
        let symbols = module.symbol().zip(name.symbol());
        match symbols.and_then(|(module, name)| Builtin::find(module, name, args.len())) {
            Some(builtin) => self.builtin(builtin, args),
            None if !module.is_atom() || !name.is_atom() => None,
            // The VM has its own version of such a function, and a stack trace shows which ran.
            None if args.first().is_some_and(|fun| fun.is_own_callback())
                && prelude::find(Atom::new(module)?, Atom::new(name)?, args.len() as u32)
                    .is_some() =>
            {
                self.over_list(name.symbol()?, args)
            }
            None => self.hand_over(form, (module, Some(name)), args),
        }
    }

    /// `(funcall fun arg...)`
    pub(super) fn fun_call(&mut self, form: Term, parts: Term) -> Option<Term> {
        let parts = self.eval_all(parts)?;
        let (&fun, args) = parts.split_first().filter(|(fun, _)| fun.is_fun())?;
        match fun.closure_contents(args.len()).filter(|&closure| may_walk(closure, 1)) {
            Some(closure) => self.call_closure(closure, args),
            None => self.hand_over(form, (fun, None), args),
        }
    }

    /// Gives up, noting the call for the driver to make.
    fn hand_over(
        &mut self,
        form: Term,
        callee: (Term, Option<Term>),
        args: &[Term],
    ) -> Option<Term> {
        // These describe the frames of their caller, which only the VM has.
        let is_raise = callee.1.is_some_and(|name| name.is(Sym::Error) || name.is(Sym::Raise));
        if !self.in_guard && !self.in_call && !is_raise {
            self.wanted =
                Some(Wanted { form, callee, args: Term::list(args), is_last: self.waiting == 0 });
        }
        None
    }
}
