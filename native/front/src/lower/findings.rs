//! Notes the facts of [`crate::analysis`] while a form is lowered.

use super::Lowerer;
use crate::analysis::{Analysis, Fact, Finding};
use crate::compile::{CompileError, Entry, Settings};
use crate::ir::{Call, Callee, Expr};
use crate::{Sym, Term};
use bumpalo::Bump;

/// Lowers code only to learn all that it uses, and what is wrong with it.
pub fn analyse<T: Term>(
    entry: Entry<T>,
    settings: &Settings<T>,
) -> Result<Analysis<T>, CompileError> {
    let arena = Bump::new();
    let mut lowerer = Lowerer::new(settings, &arena);
    lowerer.is_analysing = true;
    lowerer.lower(entry)?;
    Ok(Analysis { scopes: lowerer.scopes.listings(), ..lowerer.analysis.into_inner() })
}

impl<'a, T: Term> Lowerer<'a, T> {
    #[inline]
    pub(super) fn note(&self, fact: Fact<T>) {
        let (function, position) = (self.scopes.current(), self.position.unwrap_or_default());
        self.analysis.borrow_mut().findings.push(Finding { fact, function, position });
    }

    /// For a fact that compiled code does not need.
    #[inline]
    pub(super) fn report(&self, fact: impl FnOnce() -> Fact<T>) {
        if self.is_analysing {
            self.note(fact());
        }
    }

    #[inline]
    pub(super) fn note_call(&self, &Call { callee, args, scope }: &Call<'a, T>) {
        match callee {
            Callee::Local(function) => self.note(Fact::LocalCall(function)),
            Callee::Env(name) => self.note(Fact::Call { name, arity: args.len() as u32, scope }),
            Callee::Fun(_) => self.note(Fact::Funcall),
            // These two are noted earlier: one with its form, and the other even if it is inlined.
            Callee::Eval | Callee::Remote(..) => {}
            Callee::Computed(..) | Callee::Apply(..) => {}
        }
    }

    /// `apply` and `make_fun` stand for the function that they name, if that is plain to see.
    pub(super) fn report_remote(&self, module: T, name: T, args: &[Expr<'a, T>]) {
        self.report(|| {
            let named = module.is(Sym::Erlang).then(|| self.named_by(name, args)).flatten();
            named.unwrap_or(Fact::Remote(module, name, args.len() as u32))
        });
    }

    fn named_by(&self, caller: T, args: &[Expr<'a, T>]) -> Option<Fact<T>> {
        let &[Expr::Const(module), Expr::Const(name), last] = args else { return None };
        let arity = match (caller.symbol()?, last) {
            (Sym::Apply, _) => self.length(last)? as u32,
            (Sym::MakeFun, Expr::Const(arity)) => arity.as_u32()?,
            _ => return None,
        };
        (module.is_atom() && name.is_atom()).then_some(Fact::Remote(module, name, arity))
    }

    fn length(&self, mut list: Expr<'a, T>) -> Option<usize> {
        let mut firsts = 0;
        while let Expr::List(elements, tail) = list.bare() {
            (firsts, list) = (firsts + elements.len(), *tail);
        }
        let Expr::Const(rest) = list.bare() else { return None };
        Some(firsts + self.settings.budget.count_if(rest, |_| true).ok()??)
    }

    /// LFE passes over a field that its record lacks. It is still a mistake.
    pub(super) fn report_strays(&mut self, record: T, fields: &[(T, Option<T>)], pairs: T) {
        if !self.is_analysing {
            return;
        }
        for &given in self.items(pairs).0.iter().step_by(2) {
            let is_field = |(field, _): &(T, Option<T>)| field.same_object(given);
            if self.spend(fields.len() / 8)
                && !given.is(Sym::Underscore)
                && !fields.iter().any(is_field)
            {
                let reason = [Sym::UndefinedRecordField.term(), record, given];
                self.report(|| Fact::Problem(T::tuple(&reason)));
            }
        }
    }
}
