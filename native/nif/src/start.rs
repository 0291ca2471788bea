//! Begins an evaluation: by the short path if it can, and otherwise in the VM, with
//! remembered code if there is any.

use crate::beam::Term;
use crate::boundary::{Assuming, Done, EvalInScope, Function, Macro, Raise, Record, Start};
use crate::boundary::{Frame, Toplevel, Walk, raised};
use crate::context::Context;
use crate::memory::{self, Remembered, Shape, Sight};
use crate::ops::charged;
use crate::quick::{self, Walker};
use crate::stress::is_stressed;
use crate::translate::{self, Expansion, Failure, Form, Ready, Surroundings};
use crate::vm::Machine;
use lfe_front::budget::Budget;
use lfe_front::compile::{CompileError, Entry};
use lfe_front::env::Env;
use lfe_front::expand::{Options, is_macro_free};
use lfe_front::{MAX_FUN_ARITY, Sym, Term as _};
use smallvec::SmallVec;
use std::sync::Arc;

struct Evaluation {
    task: Start,
    env: Env<Term>,
    /// `{File, Marks}`, or anything else for code with no positions.
    source: Term,
    budget: Budget,
    /// Work that the budget has not counted, in the VM's units of fuel.
    spent: usize,
    is_dirty: bool,
}

#[inline]
pub fn start(task: Start, is_dirty: bool) -> Term {
    let Some(env) = Env::from_term(task.env) else {
        return raised(task.env.tagged(Sym::BadEnvironment));
    };
    let Some((mut form, source)) = decode(task) else { return raised(Sym::Badarg.term()) };
    if !form.is_expanded && is_stressed() {
        return Sym::Expand.term();
    }
    form.is_expanded = form.is_expanded || is_macro_free(form.term, &env);
    let budget = translate::budget(is_dirty);
    let mut this = Evaluation { task, env, source, budget, spent: 0, is_dirty };
    // Most calls are a few nodes with no macros, which take less time to run than to look up.
    let quick = form.is_expanded.then(|| this.walk(form, false)).flatten();
    quick.unwrap_or_else(|| this.run(form))
}

/// Goes on along the short path, with the result of a call.
pub fn walk_on(Walk { forms, call, env }: Walk, value: Term) -> Term {
    let (args, limiter) = (Term::nil(), Sym::Nothing.term());
    let go_on = || {
        let form = quick::with_result(forms, call, value)?;
        let task = Start { kind: Sym::Body.term(), form, args, env, limiter };
        let (form, source) = decode(task)?;
        let (env, budget) = (Env::from_term(env)?, translate::budget(false));
        let mut this = Evaluation { task, env, source, budget, spent: 0, is_dirty: false };
        let reply = this.walk(form, true).unwrap_or_else(|| this.compile(form, &this.place()));
        if !reply.is(Sym::Heavy) {
            return Some(reply);
        }
        let (context, form) =
            (Context::new(task.env, args, args).term(), Term::cons(Sym::Progn.term(), form.term));
        Some(EvalInScope { state: args, context, scope: args, form }.term())
    };
    go_on().unwrap_or_else(|| raised(Sym::Badarg.term()))
}

/// The short path has no handlers, so what a call raises leaves the evaluation.
pub fn raise_in_walk(class: Term, reason: Term, stack: Term) -> Term {
    let (module, name, none) = (Sym::Interpreted.term(), Sym::Toplevel.term(), Sym::Nothing.term());
    let [arity, line, column] = [Term::int(0); 3];
    let frame = Frame { module, name, arity, file: none, line, column, malformed: none };
    Raise { class, reason, stack, frames: Term::list(&[frame.term()]) }.term()
}

/// A match by the short path: `{yes, SortedBindings}`, `no`, or `none` if it cannot tell.
#[inline]
pub fn try_match([pattern, guard, value, env]: [Term; 4]) -> Term {
    let Some(env) = Env::from_term(env).filter(|_| !is_stressed()) else {
        return Sym::Nothing.term();
    };
    let mut walker = Walker::new(env);
    let reply = walker.bindings(pattern, guard, value).unwrap_or(Sym::Nothing.term());
    charged(reply, walker.spent(), false)
}

/// The form and its source.
#[inline(always)]
fn decode(Start { kind, form: term, .. }: Start) -> Option<(Form, Term)> {
    let (role, name, is_expanded, source) = match kind.symbol() {
        Some(Sym::Expr) => (Sym::Expr, Term::nil(), false, Term::nil()),
        Some(Sym::Apply) => (Sym::Function, Sym::Lambda.term(), false, Term::nil()),
        Some(role) => (role, Term::nil(), true, Term::nil()),
        None => match (Record::from_term(kind), Record::from_term(kind), Record::from_term(kind)) {
            (Some(Toplevel { source }), _, _) => (Sym::Expr, Term::nil(), true, source),
            (_, Some(Function { name, source }), _) if name.is_atom() => {
                (Sym::Function, name, true, source)
            }
            (_, _, Some(Macro { name })) if name.is_atom() => {
                (Sym::Function, name, false, Term::nil())
            }
            _ => return None,
        },
    };
    Some((Form { role, name, term, is_expanded }, source))
}

impl Evaluation {
    #[inline]
    fn is_limited(&self) -> bool {
        !self.task.limiter.is(Sym::Nothing)
    }

    fn has_positions(&self) -> bool {
        self.source.as_tuple().is_some()
    }

    fn place(&self) -> Surroundings {
        Surroundings::new(self.env, None, self.is_limited())
    }

    #[inline]
    fn spent(&self) -> usize {
        self.spent + 2 * (translate::budget(self.is_dirty).left() - self.budget.left())
    }

    /// If `may_pause`, it goes on after a call of Erlang.
    #[inline]
    fn walk(&mut self, form: Form, may_pause: bool) -> Option<Term> {
        (!self.is_limited() && !is_stressed()).then_some(())?;
        let mut walker = Walker::new(self.env);
        let value = match form.entry()? {
            Entry::Expr(form) => walker.eval_last(form),
            Entry::Body(forms) => walker.body(forms),
            Entry::Guard(tests) => walker.guard(tests).map(Term::from),
            Entry::Function { def, .. } => {
                let mut elements = self.task.args.iter();
                let args: SmallVec<[Term; 4]> = elements.by_ref().take(MAX_FUN_ARITY).collect();
                elements.rest.is_nil().then(|| walker.apply(def, &args))?
            }
            Entry::Literal(_) | Entry::GuardExpr(_) | Entry::Match { .. } => None,
        };
        self.spent += walker.spent();
        let reply = match value {
            Some(value) => Done { value }.term(),
            None => self.hand_over(form, walker.wanted?, may_pause)?,
        };
        Some(charged(reply, self.spent(), self.is_dirty))
    }

    fn hand_over(&self, form: Form, wanted: quick::Wanted, may_pause: bool) -> Option<Term> {
        // A function, or code with a place in a file, needs the VM for its frame in a trace.
        (matches!(form.role, Sym::Expr | Sym::Body) && !self.has_positions()).then_some(())?;
        if wanted.is_last {
            return Some(wanted.request(Term::nil()));
        }
        let forms = if form.role == Sym::Body { form.term } else { Term::list(&[form.term]) };
        (may_pause && quick::occurs_once(forms, wanted.form)).then_some(())?;
        let walk = Walk { forms, call: wanted.form, env: self.task.env };
        Some(wanted.request(walk.term()))
    }

    #[inline(never)]
    fn run(&mut self, form: Form) -> Term {
        let place = self.place();
        let shape = if self.has_positions() { None } else { form.shape(place.is_limited) };
        let sight = shape.as_ref().map(|shape| memory::look_up(shape, &place, self.is_dirty));
        self.spent += shape.as_ref().map_or(0, |shape| shape.words().len() / 8);
        if let (Some(Sight::Known(code)), Some(shape)) = (&sight, &shape)
            && let Some(reply) = self.begin_remembered(code.clone(), shape)
        {
            return reply;
        }
        let expansion = match form.is_expanded {
            true => Some(Expansion::none(form.term)),
            false => place.expand_fully(form.term, Options::default(), &self.budget),
        };
        let Some(Expansion { core, macros, modules, .. }) = expansion else {
            return charged(Sym::Expand.term(), self.spent(), self.is_dirty);
        };
        let core = Form { term: core, is_expanded: true, ..form };
        if let (Some(Sight::Again { open, stubborn }), Some(shape), true) =
            (&sight, &shape, macros.is_nil())
            && let Some(code) = form.remember(shape, [*open, *stubborn], &place, self.is_dirty)
            && let Some(reply) = self.begin_remembered(code, shape)
        {
            return charged(reply, 500, self.is_dirty);
        }
        drop(shape);
        let reply = match macros.is_nil() {
            true => self.walk(core, true).unwrap_or_else(|| self.compile(core, &place)),
            // The user's macros run each time, and the code for what they make is remembered.
            false => self.walk(core, false).unwrap_or_else(|| self.run(core)),
        };
        assuming(modules, reply)
    }

    #[inline]
    fn begin_remembered(&self, code: Arc<Remembered>, shape: &Shape) -> Option<Term> {
        let modules = code.assumptions.modules();
        Some(assuming(modules, self.begin(&Ready::recalled(code, shape, self.is_limited())?)))
    }

    fn compile(&self, form: Form, place: &Surroundings) -> Term {
        match form.compile(self.source, place, &self.budget) {
            Ok(ready) => self.begin(&ready),
            Err(Failure::Compile(CompileError::NotAFunction)) => Sym::No.term(),
            Err(failure) if failure.is_heavy() => Sym::Heavy.term(),
            Err(failure) => raised(failure.reason()),
        }
    }

    #[inline]
    fn begin(&self, ready: &Ready) -> Term {
        let Start { args, env, limiter, .. } = self.task;
        let entry = ready.unit().and_then(|unit| unit.function(0));
        let Some(entry) = entry.filter(|entry| fits(args, entry.code.arity as usize)) else {
            return Sym::No.term();
        };
        let context = Context::new(env, Term::nil(), ready.constants).term();
        let spent = if self.is_dirty { 0 } else { 20 + self.spent() };
        Machine::start(entry.reference(), context, args, limiter, self.is_dirty, spent)
    }
}

/// Nothing has had an effect yet, so the driver can throw `reply` away if it finds otherwise.
#[inline]
fn assuming(modules: Term, reply: Term) -> Term {
    if modules.is_nil() || reply.is(Sym::Heavy) {
        reply
    } else {
        Assuming { modules, reply }.term()
    }
}

fn fits(args: Term, arity: usize) -> bool {
    let mut elements = args.iter();
    elements.by_ref().take(arity).count() == arity && elements.rest.is_nil()
}
