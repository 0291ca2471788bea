//! Calls on the short path. A name means what it means to the compiler.

use super::{Local, Walker, Wanted};
use crate::beam::Term;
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
            // Awaited, since a stack trace should show the function.
            return self.scoped(|this| {
                this.push(Local::Call { home })?;
                let outer = std::mem::replace(&mut this.in_call, true);
                this.awaited(|this| this.apply(def, &args)).inspect(|_| this.in_call = outer)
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
            None => self.hand_over(form, (Sym::Erlang.term(), Some(name)), &args),
        }
    }

    /// `(call module name arg...)`
    pub(super) fn remote_call(&mut self, form: Term, parts: Term) -> Option<Term> {
        let parts = self.eval_all(parts)?;
        let &[module, name, ref args @ ..] = &parts[..] else { return None };
        let symbols = module.symbol().zip(name.symbol());
        match symbols.and_then(|(module, name)| Builtin::find(module, name, args.len())) {
            Some(builtin) => self.builtin(builtin, args),
            None if !module.is_atom() || !name.is_atom() => None,
            None => self.hand_over(form, (module, Some(name)), args),
        }
    }

    /// `(funcall fun arg...)`
    pub(super) fn fun_call(&mut self, form: Term, parts: Term) -> Option<Term> {
        let parts = self.eval_all(parts)?;
        let (&fun, args) = parts.split_first().filter(|(fun, _)| fun.is_fun())?;
        self.hand_over(form, (fun, None), args)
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
