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
use lfe_front::compile::Restricted;
use lfe_front::compile::{CompileError, Entry};
use lfe_front::env::Env;
use lfe_front::expand::{Options, is_macro_free};
use lfe_front::{MAX_FUN_ARITY, Sym, Term as _};
use smallvec::SmallVec;
use std::cell::Cell;
use std::sync::Arc;

thread_local! {
    /// Whether the last form that began so needed the VM. It only says what to try first.
    static HABITS: [Cell<bool>; 256] = const { [const { Cell::new(false) }; 256] };
}

#[inline(always)]
fn habit_of(form: Term) -> usize {
    let head = |form: Term| form.as_cons().map_or(form, |(head, _)| head);
    let atoms = form.iter().take(3).map(head).filter(|head| head.is_atom());
    atoms
        .fold(0u64, |mix, atom| (mix ^ atom.identity() as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15))
        .wrapping_shr(56) as usize
}

struct Evaluation {
    task: Start,
    env: Env<Term>,
    /// `{File, Marks}`, or anything else for code with no positions.
    source: Term,
    budget: Budget,
    /// Work that the budget has not counted, in the VM's units of fuel.
    spent: usize,
    is_dirty: bool,
    is_macro: bool,
}

#[inline]
pub fn start(task: Start, is_dirty: bool) -> Term {
    let Some(env) = Env::from_term(task.env) else {
        return raised(task.env.tagged(Sym::BadEnvironment));
    };
    let Some((form, source)) = decode(task) else { return raised(Sym::Badarg.term()) };
    Evaluation::new(task, env, source, is_dirty).evaluate(form)
}

/// See [`translate::macros::Runner`].
pub fn run_macro(def: Term, args: Term, env: Env<Term>) -> (Option<Term>, usize) {
    let (kind, limiter, env_term) = (Sym::Apply.term(), Sym::Nothing.term(), env.term());
    let task =
        Start { kind, form: def, args: Term::list(&[args, env_term]), env: env_term, limiter };
    let mut this = Evaluation { is_macro: true, ..Evaluation::new(task, env, Term::nil(), false) };
    let reply = decode(task).and_then(|(form, _)| Done::from_term(this.evaluate(form)));
    (reply.map(|done| done.value), this.spent())
}

/// Goes on along the short path, with the result of a call.
pub fn walk_on(Walk { forms, call, env }: Walk, value: Term) -> Term {
    let (args, limiter) = (Term::nil(), Sym::Nothing.term());
    let go_on = || {
        let form = quick::with_result(forms, call, value)?;
        let task = Start { kind: Sym::Body.term(), form, args, env, limiter };
        let (form, source) = decode(task)?;
        let mut this = Evaluation::new(task, Env::from_term(env)?, source, false);
        let reply = match this.walk(form, true) {
            Some(reply) => reply,
            None => this.compile(form, &this.place()),
        };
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
    #[inline(always)]
    fn new(task: Start, env: Env<Term>, source: Term, is_dirty: bool) -> Self {
        Self {
            task,
            env,
            source,
            budget: translate::budget(is_dirty),
            spent: 0,
            is_dirty,
            is_macro: false,
        }
    }

    /// Most calls are a few nodes with no macros, which take less time to run than to look up.
    #[inline(always)]
    fn evaluate(&mut self, form: Form) -> Term {
        if !form.is_expanded && is_stressed() {
            return Sym::Expand.term();
        }
        let habit = habit_of(form.term);
        if !HABITS.with(|habits| habits[habit].get())
            && (form.is_expanded || is_macro_free(form.term, &self.env))
            && let Some(reply) = self.walk(form, false)
        {
            return reply;
        }
        let (reply, was_walked) = self.run(form);
        HABITS.with(|habits| habits[habit].set(!was_walked));
        reply
    }

    #[inline]
    fn is_limited(&self) -> bool {
        !self.task.limiter.is(Sym::Nothing)
    }

    /// A limiter that allows every pure function has `pure` as its last field.
    #[inline]
    fn restricted(&self) -> Restricted {
        match self.task.limiter.as_tuple() {
            _ if !self.is_limited() => Restricted::Nothing,
            Some([.., last]) if last.is(Sym::Pure) => Restricted::Effects,
            _ => Restricted::Functions,
        }
    }

    fn has_positions(&self) -> bool {
        self.source.as_tuple().is_some()
    }

    fn place(&self) -> Surroundings {
        Surroundings::new(self.env, None, self.restricted())
    }

    #[inline]
    fn spent(&self) -> usize {
        self.spent + 2 * (translate::budget(self.is_dirty).left() - self.budget.left())
    }

    /// If `may_pause`, it goes on after a call of Erlang.
    #[inline]
    fn walk(&mut self, form: Form, may_pause: bool) -> Option<Term> {
        (!self.is_limited() && !is_stressed() && !crate::hot::is_forced()).then_some(())?;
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

    /// Also says whether the short path did it after all, with no macros to expand.
    #[inline(never)]
    fn run(&mut self, form: Form) -> (Term, bool) {
        let place = self.place();
        let shape = if self.has_positions() { None } else { form.shape(place.restricted) };
        let Some(shape) = shape else { return self.run_unknown(form, &place, None) };
        self.spent += shape.words().len() / 8;
        match memory::look_up(&shape, &place) {
            Sight::Known(code) => (self.begin_remembered(code, form, &shape), false),
            Sight::Again { open, stubborn } => {
                self.run_unknown(form, &place, Some((&shape, [open, stubborn])))
            }
            Sight::First | Sight::Unwanted => self.run_unknown(form, &place, None),
        }
    }

    /// `again` has what it takes to remember a form that has been seen before.
    #[inline(never)]
    fn run_unknown(
        &mut self,
        form: Form,
        place: &Surroundings,
        again: Option<(&Shape, [u64; 2])>,
    ) -> (Term, bool) {
        let is_core = form.is_expanded || is_macro_free(form.term, &self.env);
        let expansion = match is_core {
            true => Some(Expansion::none(form.term)),
            false => place.expand_fully(form.term, Options::default(), &self.budget),
        };
        let Some(Expansion { core, macros, modules, .. }) = expansion else {
            return (charged(Sym::Expand.term(), self.spent(), self.is_dirty), false);
        };
        let core = Form { term: core, is_expanded: true, ..form };
        // The user's macros run each time, and the code for what they make is remembered.
        if macros.is_cons() {
            return (assuming(modules, self.evaluate(core)), false);
        }
        if (is_core || again.is_none())
            && let Some(reply) = self.walk(core, again.is_none())
        {
            return (assuming(modules, reply), is_core && Done::from_term(reply).is_some());
        }
        if let Some((shape, holes)) = again
            && let Some(code) = form.remember(shape, holes, place, self.is_dirty)
        {
            self.spent += 500;
            return (self.begin_remembered(code, form, shape), false);
        }
        (assuming(modules, self.compile(core, place)), false)
    }

    #[inline]
    fn begin_remembered(&mut self, code: Arc<Remembered>, form: Form, shape: &Shape) -> Term {
        let modules = code.assumptions.modules();
        match Ready::recalled(code, form.term, shape, self.restricted()) {
            Some(ready) => assuming(modules, self.begin(&ready)),
            None => raised(Sym::SystemLimit.term()),
        }
    }

    fn compile(&mut self, form: Form, place: &Surroundings) -> Term {
        match form.compile(self.source, place, &self.budget) {
            Ok(ready) => self.begin(&ready),
            Err(Failure::Compile(CompileError::NotAFunction)) => Sym::No.term(),
            Err(failure) if failure.is_heavy() => Sym::Heavy.term(),
            Err(failure) => raised(failure.reason()),
        }
    }

    #[inline]
    fn begin(&mut self, ready: &Ready) -> Term {
        let Start { args, env, limiter, .. } = self.task;
        let entry = ready.unit().and_then(|unit| unit.function(0));
        let Some(entry) = entry.filter(|entry| fits(args, entry.code.arity as usize)) else {
            return Sym::No.term();
        };
        let context = Context::new(env, Term::nil(), ready.constants).term();
        let spent = if self.is_dirty { 0 } else { 20 + self.spent() };
        let (reply, in_all) = Machine::start(
            entry.reference(),
            context,
            args,
            limiter,
            [self.is_dirty, self.is_macro],
            spent,
        );
        self.spent += in_all.saturating_sub(spent);
        reply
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
