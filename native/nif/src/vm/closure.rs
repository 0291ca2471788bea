//! Closures: real funs that hold a [`Closure`].
//!
//! The tag leads to the compiled code, but is the same to look at in all of them.
//! So closures compare by source and captures, and one that has lost its code, on
//! another node or in a file, still has all it takes to compile it again.

use super::memo::Key;
use super::run::operands;
use super::{Cursor, Flow, Machine, corrupt};
use crate::beam::{self, Term};
use crate::boundary::{Closure, Done, MakeClosure, Record, Revive};
use crate::code::{Deferred, Function, FunctionRef};
use crate::{translate, walker};
use lfe_front::bytecode::{CONTEXT, Reg, Row};
use lfe_front::{Sym, Term as _};
use smallvec::SmallVec;

/// A closure that can be called in the VM.
pub struct Opened {
    pub function: FunctionRef,
    pub context: Term,
    contents: Term,
}

impl Opened {
    #[inline(always)]
    pub fn load_captures(&self, at: Cursor) {
        let captured = Closure::from_term(&self.contents).map_or(&[][..], |all| all.captured);
        at.fill(1 + self.function.code.arity, captured.iter().copied());
    }
}

impl Machine {
    #[inline(never)]
    pub(super) fn make_closure(&mut self, at: Cursor, dst: Reg, row: Row) -> Flow {
        let site = at.function.code.closures[row.index()];
        let function = at.function.sibling(site.function).ok_or_else(corrupt)?;
        let tag = match self.memo.term(Key::tag(&function)) {
            Some(tag) => tag,
            None => {
                self.meter.spend_overhead(4);
                self.memo.keep(Key::tag(&function), function.tag())
            }
        };
        let (source, scope) = (self.constant(at, site.source)?, self.constant(at, site.scope)?);
        let captured: &SmallVec<[Term; 8]> =
            &operands(&at, Row(site.captures.start), site.captures.count as usize).collect();
        let context = match function.code.has_context {
            true => self.context_for(function, at.get(CONTEXT), captured).ok_or_else(corrupt)?,
            false => Term::nil(),
        };
        self.meter.allocate(13 + captured.len());
        let arity = function.code.arity as usize;
        let contents =
            Closure { tag, source, scope, context, limiter: self.limiter, captured }.term();
        match Term::closure(arity, contents) {
            Some(closure) => at.set(dst, closure),
            None => {
                let (state, arity) = (self.save_waiting(at), Term::count(arity));
                let wants_samples = beam::wants_closures().into();
                return Err(MakeClosure { state, arity, contents, wants_samples }.term());
            }
        }
        Ok(at)
    }

    /// What `closure` can use of `whole`. A loop makes that once.
    #[inline]
    fn context_for(
        &mut self,
        closure: FunctionRef,
        whole: Term,
        captured: &[Term],
    ) -> Option<Term> {
        if captured.iter().copied().any(Term::is_lambda) && closure.body().calls_out() {
            return closure.trim(whole, true, &mut self.meter);
        }
        let key = Key::trimmed_context(&closure, whole);
        self.memo.term(key).or_else(|| {
            let context = closure.trim(whole, false, &mut self.meter)?;
            Some(self.memo.keep(key, context))
        })
    }

    /// `None` unless it has its code, fits it, and runs under the same limits.
    #[inline(always)]
    pub(super) fn open(&mut self, contents: Term, arity: u32) -> Option<Opened> {
        let Closure { tag, context, limiter, captured, .. } = Closure::from_term(&contents)?;
        let function = self.memo.function(tag).or_else(|| self.look_up(tag, contents))?;
        let fits =
            function.code.arity == arity && function.code.captures as usize == captured.len();
        (fits && limiter.same_object(self.limiter)).then_some(Opened {
            function,
            context,
            contents,
        })
    }

    #[inline(never)]
    fn look_up(&mut self, tag: Term, contents: Term) -> Option<FunctionRef> {
        let function = Function::tagged(tag).or_else(|| {
            let (deferred, budget) = (tag.owned::<Deferred>()?, translate::budget(false));
            let before = budget.left();
            let ready = translate::closure(Closure::from_term(&contents)?, &budget);
            self.meter.spend_overhead(100 + 2 * (before - budget.left()));
            deferred.set_code(ready?.unit()?);
            deferred.function()
        })?;
        self.memo.keep_function(tag, function);
        Some(function)
    }

    /// Calls a closure for Erlang, under the closure's own limits.
    pub fn call_closure(contents: Term, args: Term) -> Term {
        if let Some(value) = walker::call_deferred(contents, args) {
            return Done { value }.term();
        }
        let limiter = Closure::from_term(&contents).map_or(Sym::Nothing.term(), |all| all.limiter);
        Self::stay(limiter, false, 0, |machine| {
            let arity = args.iter().take(lfe_front::MAX_FUN_ARITY + 1).count() as u32;
            let Some(closure) = machine.open(contents, arity) else {
                return Err(Revive { state: Term::nil(), contents, args }.term());
            };
            machine.meter.fuel -= 1;
            let at = machine.stack.bottom(closure.function, [closure.context]);
            at.fill(1, args.iter());
            closure.load_captures(at);
            Ok(at)
        })
        .0
    }
}
