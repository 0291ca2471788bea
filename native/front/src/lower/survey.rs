//! Lowers code only to learn what it uses, and what is wrong with it.

use super::Lowerer;
use crate::compile::{CompileError, Entry, Settings};
use crate::ir::{Expr, Var};
use crate::source::Position;
use crate::{Sym, Term};
use bumpalo::Bump;
use std::cell::RefCell;

#[derive(Clone, Copy)]
pub enum Finding<T, Scope = T> {
    /// What the form raises. For a name, that is unless the environment or a caller binds it.
    Raise(T),
    /// A call of a module's function, or a reference to one.
    Remote(T, T, usize),
    /// A call of a function that sees its caller's scope.
    Dynamic { name: T, arity: usize, scope: Scope },
    /// A record's default that is expanded only when it is reached.
    Deferred { form: T, scope: Scope },
}

pub type Findings<T, Scope = T> = Vec<(Position, Finding<T, Scope>)>;

pub fn survey<T: Term>(
    entry: Entry<T>,
    settings: &Settings<T>,
) -> Result<Findings<T>, CompileError> {
    let arena = Bump::new();
    let mut lowerer = Lowerer::new(settings, &arena);
    lowerer.findings = Some(RefCell::default());
    lowerer.lower(entry)?;
    let listings = lowerer.scopes.listings();
    let listed = |scope: Var| listings[scope as usize];
    let with_names = |(at, finding)| {
        let finding = match finding {
            Finding::Raise(reason) => Finding::Raise(reason),
            Finding::Remote(module, name, arity) => Finding::Remote(module, name, arity),
            Finding::Dynamic { name, arity, scope } => {
                Finding::Dynamic { name, arity, scope: listed(scope) }
            }
            Finding::Deferred { form, scope } => Finding::Deferred { form, scope: listed(scope) },
        };
        (at, finding)
    };
    Ok(lowerer.findings.unwrap_or_default().into_inner().into_iter().map(with_names).collect())
}

impl<'a, T: Term> Lowerer<'a, T> {
    #[inline]
    pub(super) fn found(&self, finding: impl FnOnce() -> Finding<T, Var>) {
        if let Some(findings) = &self.findings {
            findings.borrow_mut().push((self.position.unwrap_or_default(), finding()));
        }
    }

    /// `apply` and `make_fun` stand for the function that they name, if that is plain to see.
    pub(super) fn found_call(&self, module: T, name: T, args: &[Expr<'a, T>]) {
        self.found(|| {
            let named = module.is(Sym::Erlang).then(|| self.named_by(name, args)).flatten();
            named.unwrap_or(Finding::Remote(module, name, args.len()))
        });
    }

    fn named_by(&self, caller: T, args: &[Expr<'a, T>]) -> Option<Finding<T, Var>> {
        let &[Expr::Const(module), Expr::Const(name), last] = args else { return None };
        let arity = match (caller.symbol()?, last) {
            (Sym::Apply, _) => self.length(last)?,
            (Sym::MakeFun, Expr::Const(arity)) => usize::try_from(arity.as_int()?).ok()?,
            _ => return None,
        };
        (module.is_atom() && name.is_atom()).then_some(Finding::Remote(module, name, arity))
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
    pub(super) fn found_strays(&mut self, record: T, fields: &[(T, Option<T>)], pairs: T) {
        if self.findings.is_none() {
            return;
        }
        for &given in self.items(pairs).0.iter().step_by(2) {
            let is_field = |(field, _): &(T, Option<T>)| field.same_object(given);
            if self.spend(fields.len() / 8)
                && !given.is(Sym::Underscore)
                && !fields.iter().any(is_field)
            {
                let reason = [Sym::UndefinedRecordField.term(), record, given];
                self.found(|| Finding::Raise(T::tuple(&reason)));
            }
        }
    }
}
