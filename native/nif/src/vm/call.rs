//! Calls that are not a plain jump to a known function.

use super::closure::Opened;
use super::{Cursor, Flow, Machine};
use crate::beam::Term;
use crate::boundary::{self, ApplyInScope, CallFun, EvalInScope, Record};
use crate::code::{FunctionRef, Route, Scope};
use lfe_front::bytecode::{Binds, CONTEXT, Callee, Reg, Site, SiteId};
use lfe_front::expand::is_otp_library;
use lfe_front::{MAX_FUN_ARITY, Sym, Term as _};

/// A call under way. Without a base it is a tail call.
#[derive(Clone, Copy)]
pub struct Call {
    pub at: Cursor,
    pub id: SiteId,
    pub base: Option<Reg>,
}

impl Call {
    #[inline(always)]
    pub fn site(&self) -> &Site {
        self.at.site(self.id).0
    }

    /// Puts the arguments in place, which in a tail call overwrites the variables.
    #[inline(always)]
    pub fn arguments(&self) -> &[Term] {
        self.at.place_arguments(self.site());
        self.at.window(self.base.map_or(0, Reg::index) + 1, self.site().arity as usize)
    }

    /// What is bound at the call, innermost first.
    pub fn scope(&self) -> impl Iterator<Item = Binds> {
        let scopes = &self.at.function.code.scopes;
        let row = |row: lfe_front::bytecode::Row| scopes.get(row.index());
        std::iter::successors(self.site().scope.and_then(row), move |scope| {
            scope.outer.and_then(row)
        })
        .map(|s| s.binds)
    }
}

impl Machine {
    /// Gives the callee's frame. The caller then spends the fuel for the call.
    #[inline(never)]
    pub(super) fn indirect_call(&mut self, at: Cursor, id: SiteId, base: Option<Reg>) -> Flow {
        let call = Call { at, id, base };
        match call.site().callee {
            Callee::Fun(fun) => self.call_foreign(call, at.get(fun)),
            Callee::Env(name) => self.call_in_env(call, name),
            Callee::Remote { module, name } => {
                let args = call.arguments();
                let (module, name) = (at.function.atom(module), at.function.atom(name));
                if let &[to, message] = args
                    && name.is(Sym::Bang)
                    && module.is(Sym::Erlang)
                    && self.can_post(to)
                {
                    self.unsent = Some([to, message]);
                    return self.finish(call, message);
                }
                if let Some(Route::Library(ours)) = at.site(id).1.route()
                    && args.first().is_some_and(|fun| fun.is_own_callback())
                {
                    return Ok(self.stack.enter(at, base, ours, Term::nil()));
                }
                Err(self.call_remote(call, module, name, Term::list(args)))
            }
            Callee::Computed { module, name } => {
                let (module, name) = (at.get(module), at.get(name));
                Err(self.call_remote(call, module, name, Term::list(call.arguments())))
            }
            Callee::Apply { fun, args } => self.apply(call, at.get(fun), at.get(args)),
            Callee::Eval => {
                let [state, context, scope, args] = self.leave_with_scope(call)?;
                let [form] = args.exactly().ok_or_else(super::corrupt)?;
                Err(EvalInScope { state, context, scope, form }.term())
            }
            Callee::Local(_) => Err(super::corrupt()),
        }
    }

    fn can_post(&self, to: Term) -> bool {
        self.unsent.is_none() && !self.is_limited() && to.is_pid()
    }

    /// Ends a call whose result is at hand.
    fn finish(&mut self, call: Call, value: Term) -> Flow {
        call.at.set(call.base.unwrap_or(CONTEXT), value);
        match call.base {
            Some(_) => Ok(call.at),
            None => self.stack.leave(call.at).map_or_else(|| self.return_below(call.at, value), Ok),
        }
    }

    #[inline(always)]
    pub(super) fn enter(&mut self, call: Call, callee: FunctionRef, context: Term) -> Cursor {
        call.at.place_arguments(call.site());
        self.stack.enter(call.at, call.base, callee, context)
    }

    /// The state for a call that may come back to interpreted code. A tail call in the
    /// only frame leaves none, so the driver makes a tail call too and a loop
    /// through Erlang takes constant space. In any other frame the driver must wait
    /// anyway, so the frame is kept, empty, to be named in a stack trace.
    #[inline]
    fn leave_for(&mut self, call: Call) -> Term {
        self.meter.fuel -= 1;
        if !self.is_last(call) {
            return self.save_waiting(call.at);
        }
        self.note_position(call.at);
        Term::nil()
    }

    fn is_last(&self, call: Call) -> bool {
        call.base.is_none() && !self.stack.has_callers() && self.below.is_nil()
    }

    #[inline]
    fn call_remote(&mut self, call: Call, module: Term, name: Term, args: Term) -> Term {
        self.meter.kept_words += super::metering::CALL_WORDS;
        let mut state = self.leave_for(call);
        if state.is_nil() && !name.is(Sym::Apply) && is_otp_library(module) {
            state = self.save_waiting(call.at);
        }
        boundary::Call { state, module, name, args }.term()
    }

    /// The callee of a `funcall`, if it can be called in the VM.
    #[inline(always)]
    pub(super) fn closure_at(&mut self, at: Cursor, site: &Site) -> Option<Opened> {
        let Callee::Fun(fun) = site.callee else { return None };
        self.open(at.get(fun).closure_contents(site.arity as usize)?, site.arity)
    }

    #[inline(always)]
    pub(super) fn enter_closure(&mut self, call: Call, closure: Opened) -> Cursor {
        let at = self.enter(call, closure.function, closure.context);
        closure.load_captures(at);
        at
    }

    fn call_foreign(&mut self, call: Call, fun: Term) -> Flow {
        if fun.is_fun() || call.at.function.template.origin.module.is_some() {
            let args = Term::list(call.arguments());
            return Err(CallFun { state: self.leave_for(call), function: fun, args }.term());
        }
        // What has seen its callers' variables once must not lose them as the run goes on.
        let caller = call.at.function;
        caller.unit().with_scope(caller.scope, Scope::expect_any_form);
        let [state, context, scope, args] = self.leave_with_scope(call)?;
        Err(ApplyInScope { state, context, scope, function: fun, args }.term())
    }

    fn apply(&mut self, call: Call, fun: Term, args: Term) -> Flow {
        let mut elements = args.iter();
        let arity = elements.by_ref().take(MAX_FUN_ARITY).count();
        let contents = fun.closure_contents(arity).filter(|_| elements.rest.is_nil());
        let Some(closure) = contents.and_then(|contents| self.open(contents, arity as u32)) else {
            return Err(CallFun { state: self.leave_for(call), function: fun, args }.term());
        };
        let at = self.enter_closure(call, closure);
        at.fill(1, args.iter());
        Ok(at)
    }

    /// The state, context, scope and arguments from which the driver rebuilds the whole
    /// environment of a call.
    #[cold]
    pub(super) fn leave_with_scope(&mut self, call: Call) -> Flow<[Term; 4]> {
        let (at, mut scope) = (call.at, Term::nil());
        for binds in call.scope() {
            let entry = match binds {
                Binds::Variable(name, reg) => Term::cons(at.function.atom(name), at.get(reg)),
                Binds::Functions(group) => self.constant(at, group)?,
            };
            self.meter.spend_overhead(1);
            scope = Term::cons(entry, scope);
        }
        let (context, args) = (at.get(CONTEXT), Term::list(call.arguments()));
        Ok([self.leave_for(call), context, scope, args])
    }
}
