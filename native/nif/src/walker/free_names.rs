//! What a form uses from outside, as the analysis would find it but without lowering.
//!
//! It knows only well-formed cases of common forms, and gives up on any other.
//! `closures_SUITE` holds the two together.

use super::Values;
use crate::beam::{Atom, Term};
use crate::code::Uses;
use lfe_front::builtin::Variadic;
use lfe_front::env::{Binding, Env};
use lfe_front::{LARGE_CONSTANT_WORDS, MAX_FUN_ARITY, Sym, Term as _};

pub struct FreeNames {
    pub uses: Uses,
    env: Env<Term>,
    bound: Values,
    in_guard: bool,
    /// In words, counted generously. A larger form may have a constant that its closure would keep
    /// in its context.
    left: usize,
}

impl FreeNames {
    #[inline]
    pub fn of(form: Term, env: Env<Term>) -> Option<Self> {
        let (uses, bound) = Default::default();
        let mut this = Self { uses, env, bound, in_guard: false, left: LARGE_CONSTANT_WORDS };
        this.expr(form)?;
        this.uses.finish();
        Some(this)
    }

    /// Whether this variable was among them. It no longer is.
    pub fn take(&mut self, name: Term) -> bool {
        let at = self.uses.variables.iter().position(|free| free.term().same_object(name));
        at.map(|at| self.uses.variables.remove(at)).is_some()
    }

    /// Gives the length of the list, which must be proper.
    #[inline(always)]
    fn each(
        &mut self,
        list: Term,
        mut visit: impl FnMut(&mut Self, Term) -> Option<()>,
    ) -> Option<usize> {
        let (mut elements, mut count) = (list.iter(), 0);
        // For the cell of a head that comes before it.
        self.left = self.left.checked_sub(2)?;
        for element in elements.by_ref() {
            self.left = self.left.checked_sub(2)?;
            visit(self, element)?;
            count += 1;
        }
        elements.rest.is_nil().then_some(count)
    }

    fn exprs(&mut self, forms: Term) -> Option<usize> {
        self.each(forms, Self::expr)
    }

    #[inline(always)]
    fn expr(&mut self, form: Term) -> Option<()> {
        if let Some((head, args)) = form.as_cons() {
            return self.compound(form, head, args);
        }
        match Atom::new(form) {
            Some(_) if self.bound.iter().any(|name| name.same_object(form)) => {}
            Some(name) => self.uses.variables.push(name),
            None => self.constant(form)?,
        }
        Some(())
    }

    #[inline(always)]
    fn constant(&mut self, value: Term) -> Option<()> {
        value.weight(self.left).map(|words| self.left -= words)
    }

    #[rustfmt::skip]
    fn compound(&mut self, form: Term, head: Term, args: Term) -> Option<()> {
        use Sym::*;
        let Some(symbol) = head.symbol().filter(|symbol| symbol.is_core_form()) else {
            return if head.is_atom() { self.call(head, args) } else { self.string(form) };
        };
        let is_known = match symbol {
            Quote => {
                let [datum] = args.exactly()?;
                self.each(args, Self::constant)?;
                !datum.is_lambda() && !datum.heads_lambda()
            }
            Cons | Tref | Mref | MapGetForm => self.exprs(args)? == 2,
            Car | Cdr => self.exprs(args)? == 1,
            List | Tuple | Andalso | Orelse | Progn => self.exprs(args).is_some(),
            If => matches!(self.exprs(args)?, 2 | 3),
            Map => self.exprs(args)? % 2 == 0,
            Mset | MapSet => self.exprs(args)? % 2 == 1,
            _ if self.in_guard => false,
            Call => self.exprs(args)? >= 2,
            Funcall => {
                self.uses.calls_values = true;
                args.as_cons()?.0.is_atom() && self.exprs(args).is_some()
            }
            Cond => self.cond(args).is_some(),
            Let => self.let_form(args.as_cons()?).is_some(),
            Case => {
                let (subject, clauses) = args.as_cons()?;
                self.left = self.left.checked_sub(2)?;
                self.expr(subject)?;
                self.each(clauses, |this, clause| this.clause(clause, Self::pattern)).is_some()
            }
            Lambda => self.lambda(args.as_cons()?).is_some(),
            MatchLambda => self.match_lambda(args).is_some(),
            _ => false,
        };
        is_known.then_some(())
    }

    fn string(&mut self, form: Term) -> Option<()> {
        self.each(form, |_, c| c.as_int().filter(|&c| c >= 0).map(drop)).map(drop)
    }

    fn call(&mut self, name: Term, args: Term) -> Option<()> {
        let (arity, symbol) = (self.exprs(args)?, name.symbol());
        if self.env.kind_of(name).is_some() {
            let is_special = symbol.is_some_and(|s| s == Sym::Append || Variadic::of(s).is_some());
            let is_dynamic = matches!(self.env.function(name, arity)?, Binding::Dynamic { .. });
            (is_dynamic && !is_special && !self.in_guard).then_some(())?;
            self.uses.functions.push((Atom::new(name)?, arity as u32));
        }
        (symbol != Some(Sym::NamedCall) && symbol != Some(Sym::MatchOr)).then_some(())
    }

    fn scoped(&mut self, inside: impl FnOnce(&mut Self) -> Option<usize>) -> Option<()> {
        let outer = self.bound.len();
        inside(self).map(|_| self.bound.truncate(outer))
    }

    fn cond(&mut self, clauses: Term) -> Option<()> {
        let mut rest = clauses;
        let clause = |this: &mut Self, clause: Term| {
            let (test, body) = clause.as_cons()?;
            rest = rest.as_cons()?.1;
            this.exprs(if test.is(Sym::Else) && rest.is_nil() { body } else { clause }).map(drop)
        };
        self.each(clauses, clause).map(drop)
    }

    fn let_form(&mut self, (bindings, body): (Term, Term)) -> Option<()> {
        self.each(bindings, |this, binding| {
            (this.exprs(binding.as_cons()?.1)? == 1).then_some(())
        })?;
        self.scoped(|this| {
            this.each(bindings, |this, binding| this.pattern(binding.as_cons()?.0))?;
            this.exprs(body)
        })
    }

    fn lambda(&mut self, (parameters, body): (Term, Term)) -> Option<()> {
        self.scoped(|this| {
            let name = |this: &mut Self, name: Term| name.is_atom().then(|| this.pattern(name))?;
            this.each(parameters, name).filter(|&arity| arity <= MAX_FUN_ARITY)?;
            this.exprs(body)
        })
    }

    fn match_lambda(&mut self, clauses: Term) -> Option<()> {
        let mut first = None;
        let mut patterns = |this: &mut Self, patterns| {
            let arity = this.each(patterns, Self::pattern)?;
            (*first.get_or_insert(arity) == arity && arity <= MAX_FUN_ARITY).then_some(())
        };
        let count = self.each(clauses, |this, clause| this.clause(clause, &mut patterns))?;
        (count > 0).then_some(())
    }

    fn clause(
        &mut self,
        clause: Term,
        bind: impl FnOnce(&mut Self, Term) -> Option<()>,
    ) -> Option<()> {
        let (head, mut body) = clause.as_cons()?;
        self.scoped(|this| {
            bind(this, head)?;
            if let Some((first, rest)) = body.as_cons()
                && let Some(tests) = first.arguments_of(Sym::When)
            {
                (this.in_guard, this.left) = (true, this.left.checked_sub(2)?);
                this.exprs(tests)?;
                (this.in_guard, body) = (false, rest);
            }
            this.exprs(body)
        })
    }

    fn pattern(&mut self, pattern: Term) -> Option<()> {
        let Some((head, args)) = pattern.as_cons() else {
            let is_name = pattern.is_atom() && !pattern.is(Sym::Underscore);
            self.bound.extend(is_name.then_some(pattern));
            return self.constant(pattern);
        };
        match head.symbol() {
            Some(Sym::Quote) => (self.each(args, Self::constant)? == 1).then_some(()),
            Some(Sym::Cons | Sym::Alias) => (self.each(args, Self::pattern)? == 2).then_some(()),
            Some(Sym::List | Sym::Tuple) => self.each(args, Self::pattern).map(drop),
            _ => self.string(pattern),
        }
    }
}
