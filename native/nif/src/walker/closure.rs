//! Closures in the tree walker. One is made with no code, and its first calls are made here.
//!
//! In all but its tag it is what the VM would have made, and tags are all equal. So nothing tells
//! which way a closure came to be: `closures_SUITE` holds the two together.

use super::free_names::FreeNames;
use super::{Local, Values, Walker};
use crate::beam::Term;
use crate::boundary::Closure;
use crate::code::{Deferred, NamesReached, trimmed};
use crate::context::Context;
use crate::ops::charged;
use lfe_front::{MAX_FUN_ARITY, Sym, Term as _};

/// Whether the closure has no code, and so many calls would not repay compiling it.
#[inline]
pub(super) fn may_walk(contents: Term, calls: usize) -> bool {
    Closure::from_term(&contents).is_some_and(|Closure { tag, limiter, .. }| {
        limiter.is(Sym::Nothing)
            && tag.owned::<Deferred>().is_some_and(|deferred| deferred.may_walk(calls))
    })
}

/// A call of a closure by Erlang, if the tree walker can make it.
#[inline]
pub fn call_deferred(contents: Term, args: Term) -> Option<Term> {
    may_walk(contents, 1).then(|| walk_closure(contents, args))?
}

#[inline(never)]
fn walk_closure(contents: Term, args: Term) -> Option<Term> {
    let mut elements = args.iter();
    let args: Values = elements.by_ref().take(MAX_FUN_ARITY).collect();
    let env = Context::env_of(Closure::from_term(&contents)?.context)?;
    let mut walker = Walker::new(env, Some(Term::nil()));
    let value = elements.rest.is_nil().then(|| walker.run_closure(contents, &args))??;
    Some(charged(value, walker.spent(), false))
}

impl Walker {
    #[inline(never)]
    pub(super) fn make_closure(&mut self, source: Term) -> Option<Term> {
        let arity = self.arity(source)?;
        (self.unread.is_some() && !self.has_functions && !self.in_env_function).then_some(())?;
        let mut free = FreeNames::of(source, self.env)?;
        let (names, captured) = self.captures(&mut free);
        let context = match free.uses.variables.is_empty() && !free.uses.calls_out() {
            true => Term::nil(),
            false => self.context_for(source, free, &captured)?,
        };
        self.meter.allocate(16 + 3 * captured.len());
        let (tag, scope, limiter) = (Deferred::tag(), Term::list(&names), Sym::Nothing.term());
        Term::closure(
            arity,
            Closure { tag, source, scope, context, limiter, captured: &captured }.term(),
        )
    }

    /// The names and values of the locals that it needs, outermost first. These are taken out of
    /// `free`. A function of the environment could want any, even one that is hidden.
    fn captures(&self, free: &mut FreeNames) -> (Values, Values) {
        let (mut names, mut values) = (Values::new(), Values::new());
        self.search(|local| {
            if let Local::Variable { name, value } = local
                && (free.take(name) || !free.uses.functions.is_empty())
            {
                names.push(name);
                values.push(value);
            }
            None::<()>
        });
        names.reverse();
        values.reverse();
        (names, values)
    }

    fn context_for(&mut self, source: Term, free: FreeNames, captured: &[Term]) -> Option<Term> {
        // A record or a quoted `lambda` anywhere in a form makes its closures keep more.
        let whole = self.unread.replace(Term::nil())?;
        if !whole.same_object(source) {
            FreeNames::of(whole, self.env)?;
        }
        self.env.vars.map_len()?;
        let has_form = free.uses.calls_out() && captured.iter().copied().any(Term::is_lambda);
        let context = Context::new(self.env.term(), Term::nil(), Term::nil()).term();
        trimmed(context, &free.uses, &NamesReached::new(), has_form, &mut self.meter)
    }

    /// The caller has asked [`may_walk`].
    pub(super) fn call_closure(&mut self, contents: Term, args: &[Term]) -> Option<Term> {
        let env = Context::env_of(Closure::from_term(&contents)?.context)?;
        let outer = (std::mem::replace(&mut self.env, env), self.unread.replace(Term::nil()));
        self.run_closure(contents, args).inspect(|_| (self.env, self.unread) = outer)
    }

    fn run_closure(&mut self, contents: Term, args: &[Term]) -> Option<Term> {
        let Closure { source, scope, captured, .. } = Closure::from_term(&contents)?;
        self.called(|this| {
            this.push(Local::Call { home: 0 })?;
            let mut locals = scope.iter().zip(captured);
            locals.try_for_each(|(name, &value)| this.push(Local::Variable { name, value }))?;
            this.apply(source, args)
        })
    }

    /// The commonest functions of the prelude, for a closure with no code and a short list.
    pub(super) fn over_list(&mut self, name: Sym, args: &[Term]) -> Option<Term> {
        let (&fun, &list) = args.first().zip(args.last())?;
        let (closure, mut elements) = (fun.closure_contents(args.len() - 1)?, list.iter());
        let items: Values = elements.by_ref().take(Values::new().inline_size()).collect();
        (elements.rest.is_nil() && may_walk(closure, items.len())).then_some(())?;
        let (mut items, mut results) = (items.into_iter(), Values::new());
        match (name, args) {
            (Sym::Foldl, &[_, first, _]) => {
                return items.try_fold(first, |sum, item| self.call_closure(closure, &[item, sum]));
            }
            (Sym::Map, [_, _]) => items.try_for_each(|item| {
                self.call_closure(closure, &[item]).map(|r| results.push(r))
            })?,
            (Sym::Filter, [_, _]) => items.try_for_each(|item| {
                let is_kept = self.call_closure(closure, &[item])?.as_bool();
                is_kept.map(|is_kept| results.extend(is_kept.then_some(item)))
            })?,
            _ => return None,
        }
        Some(Term::list(&results))
    }
}
