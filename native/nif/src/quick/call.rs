//! Calls on the short path. A name means what it means to the compiler.

use super::{Local, Walker};
use crate::beam::Term;
use crate::boundary::{Call, CallFun, Record};
use lfe_front::builtin::{Builtin, Variadic};
use lfe_front::term::AutoImport;
use lfe_front::{Sym, Term as _};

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
    pub(super) fn call(&mut self, name: Term, symbol: Option<Sym>, args: Term) -> Option<Term> {
        let args = self.eval_all(args)?;
        if let Some((def, home)) = self.local_function(name) {
            (!self.in_guard).then_some(())?;
            // Awaited, since a stack trace should show the function.
            return self.scoped(|this| {
                this.push(Local::Call { home })?;
                this.awaited(|this| this.apply(def, &args))
            });
        }
        let variadic = symbol.and_then(Variadic::of);
        let folds = args.len() > 2 && variadic == Some(Variadic::FoldLeft);
        let arity = if folds { 2 } else { args.len() };
        let builtin = symbol.and_then(|symbol| Builtin::find(Sym::Erlang, symbol, arity));
        let is_callable = (variadic.is_some() && builtin.is_some())
            || name
                .auto_import(arity)
                .is_some_and(|place| !self.in_guard || place == AutoImport::Anywhere);
        if !is_callable || self.env.function(name, arity).is_some() {
            return None;
        }
        match builtin {
            Some(builtin) if folds => args[1..]
                .iter()
                .try_fold(args[0], |left, &right| self.builtin(builtin, &[left, right])),
            Some(builtin) => self.builtin(builtin, &args),
            None if variadic.is_some() || symbol.is_some_and(|s| s.is_lfe_function(arity)) => None,
            None => self.call_erlang(Sym::Erlang.term(), name, &args),
        }
    }

    /// `(call module name arg...)`
    pub(super) fn remote_call(&mut self, parts: Term) -> Option<Term> {
        let parts = self.eval_all(parts)?;
        let &[module, name, ref args @ ..] = &parts[..] else { return None };
        let symbols = module.symbol().zip(name.symbol());
        match symbols.and_then(|(module, name)| Builtin::find(module, name, args.len())) {
            Some(builtin) => self.builtin(builtin, args),
            None if !module.is_atom() || !name.is_atom() => None,
            None => self.call_erlang(module, name, args),
        }
    }

    /// `(funcall fun arg...)`
    pub(super) fn fun_call(&mut self, parts: Term) -> Option<Term> {
        let parts = self.eval_all(parts)?;
        let (&fun, args) = parts.split_first().filter(|(fun, _)| fun.is_fun())?;
        self.hand_over(CallFun { state: Term::nil(), function: fun, args: Term::list(args) })
    }

    fn call_erlang(&mut self, module: Term, name: Term, args: &[Term]) -> Option<Term> {
        // `error/2,3` describe the frame that calls them, which only the VM has.
        (!name.is(Sym::Error)).then_some(())?;
        self.hand_over(Call { state: Term::nil(), module, name, args: Term::list(args) })
    }

    /// Gives up, leaving the driver a tail call to make if nothing comes after it.
    fn hand_over(&mut self, request: impl Record) -> Option<Term> {
        if self.waiting == 0 && !self.in_guard {
            self.last_call = Some(request.term());
        }
        None
    }
}
