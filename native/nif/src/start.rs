//! Begins an evaluation. [`Evaluation::evaluate`] is the whole way from a form to running code.

use crate::beam::Term;
use crate::boundary::{Assuming, Done, EvalInScope, Function, Macro, Raise, Record, Start};
use crate::boundary::{Frame, Toplevel, Walk, raised};
use crate::cache::{self, Cached, Lookup, Shape};
use crate::context::Context;
use crate::ops::charged;
use crate::stress::is_stressed;
use crate::translate::{self, CompileEnv, Expansion, Failure, Form, Ready};
use crate::vm::{Machine, Setting};
use crate::walker::{self, Walker};
use lfe_front::budget::Budget;
use lfe_front::compile::{CompileError, Entry, Restricted};
use lfe_front::env::Env;
use lfe_front::expand::{Glance, Options, glance, is_macro_free};
use lfe_front::{MAX_FUN_ARITY, Sym, Term as _};
use smallvec::SmallVec;
use std::cell::Cell;
use std::sync::Arc;

struct Evaluation {
    task: Start,
    env: Env<Term>,
    /// `{File, Marks}`, or anything else for code with no positions.
    source: Term,
    budget: Budget,
    /// Work that the budget has not counted, in the VM's units of fuel.
    spent: usize,
    setting: Setting,
}

#[inline]
pub fn start(task: Start, is_dirty: bool) -> Term {
    let Some(env) = Env::from_term(task.env) else {
        return raised(task.env.tagged(Sym::BadEnvironment));
    };
    let Some((form, source)) = decode(task) else { return raised(Sym::Badarg.term()) };
    let setting = if is_dirty { Setting::Dirty } else { Setting::Normal };
    Evaluation::new(task, env, source, setting).evaluate(form)
}

/// See [`translate::macros::Runner`].
pub fn run_macro(def: Term, args: Term, env: Env<Term>) -> (Option<Term>, usize) {
    let (kind, limiter, env_term) = (Sym::Apply.term(), Sym::Nothing.term(), env.term());
    let task =
        Start { kind, form: def, args: Term::list(&[args, env_term]), env: env_term, limiter };
    let mut this = Evaluation::new(task, env, Term::nil(), Setting::Macro);
    let reply = decode(task).and_then(|(form, _)| Done::from_term(this.evaluate(form)));
    (reply.map(|done| done.value), this.spent())
}

/// Goes on in the tree walker, with the result of a call.
pub fn walk_on(Walk { forms, call, env }: Walk, value: Term) -> Term {
    let (args, limiter) = (Term::nil(), Sym::Nothing.term());
    let go_on = || {
        let form = walker::with_result(forms, call, value)?;
        let task = Start { kind: Sym::Body.term(), form, args, env, limiter };
        let (form, source) = decode(task)?;
        let mut this = Evaluation::new(task, Env::from_term(env)?, source, Setting::Normal);
        let reply = this.walk(form).unwrap_or_else(|| this.evaluate(form));
        if !reply.is(Sym::Heavy) {
            return Some(reply);
        }
        let (context, form) =
            (Context::new(task.env, args, args).term(), Term::cons(Sym::Progn.term(), form.term));
        Some(EvalInScope { state: args, context, scope: args, form }.term())
    };
    go_on().unwrap_or_else(|| raised(Sym::Badarg.term()))
}

/// The tree walker has no handlers, so what a call raises leaves the evaluation.
pub fn raise_in_walk(class: Term, reason: Term, stack: Term) -> Term {
    let (module, name, none) = (Sym::Interpreted.term(), Sym::Toplevel.term(), Sym::Nothing.term());
    let [arity, line, column] = [Term::int(0); 3];
    let frame = Frame { module, name, arity, file: none, line, column, malformed: none };
    Raise { class, reason, stack, frames: Term::list(&[frame.term()]) }.term()
}

/// A match by the tree walker: `{yes, SortedBindings}`, `no`, or `none` if it cannot tell.
#[inline]
pub fn try_match([pattern, guard, value, env]: [Term; 4]) -> Term {
    let Some(env) = Env::from_term(env).filter(|_| !is_stressed()) else {
        return Sym::Nothing.term();
    };
    let mut walker = Walker::new(env, None);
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
    fn new(task: Start, env: Env<Term>, source: Term, setting: Setting) -> Self {
        let budget = translate::budget(setting == Setting::Dirty);
        Self { task, env, source, budget, spent: 0, setting }
    }

    #[inline(always)]
    fn evaluate(&mut self, form: Form) -> Term {
        if !form.is_expanded && is_stressed() {
            return Sym::Expand.term();
        }
        // 1. A few plain nodes take less time to run than to look up.
        let glance = self.glance(form);
        if glance == Glance::Plain
            && let Some(reply) = self.walk(form)
        {
            return reply;
        }

        // 2. Cached code. There is none for what calls a user's macro.
        let compile_env = CompileEnv::new(self.env, None, self.restricted());
        let may_be_known =
            !self.has_positions() && (form.is_expanded || glance != Glance::UserMacro);
        let shape = may_be_known.then(|| form.shape(compile_env.restricted)).flatten();
        self.spent += shape.as_ref().map_or(0, |shape| shape.words().len() / 8);
        let lookup =
            shape.as_ref().map_or(Lookup::Unwanted, |shape| cache::look_up(shape, &compile_env));
        match (lookup, &shape) {
            (Lookup::Hit(code), Some(shape)) => self.begin_cached(code, form, shape, &compile_env),
            (lookup, shape) => {
                self.evaluate_unknown(form, glance, lookup, shape.as_ref(), &compile_env)
            }
        }
    }

    #[inline(never)]
    fn evaluate_unknown(
        &mut self,
        form: Form,
        glance: Glance,
        lookup: Lookup,
        shape: Option<&Shape>,
        compile_env: &CompileEnv,
    ) -> Term {
        // 3. Expansion. The user's macros run each time, and what they make is a new form.
        let expansion = match form.is_expanded || is_macro_free(form.term, &self.env) {
            true => Some(Expansion::none(form.term)),
            false => compile_env.expand_fully(form.term, Options::default(), &self.budget),
        };
        let Some(Expansion { core, macros, modules, .. }) = expansion else {
            return charged(Sym::Expand.term(), self.spent(), self.is_dirty());
        };
        let core = Form { term: core, is_expanded: true, ..form };
        if macros.is_cons() {
            return assuming(modules, self.evaluate(core));
        }

        // 4. A form that comes again is compiled to be cached.
        if let Some(shape) = shape
            && let Some(code) = form.recall(lookup, shape, compile_env, self.is_dirty())
        {
            self.spent += 500;
            return self.begin_cached(code, form, shape, compile_env);
        }

        // 5. Any other goes to the tree walker if it can, and is otherwise compiled for this once.
        let walked = if glance == Glance::Plain { None } else { self.walk(core) };
        assuming(modules, walked.unwrap_or_else(|| self.compile(core, compile_env)))
    }

    #[inline(always)]
    fn glance(&self, form: Form) -> Glance {
        match form.term.as_cons().filter(|_| form.term.is_lambda()) {
            None => glance(form.term, &self.env, walker::is_promising),
            Some((_, rest)) if form.role == Sym::Function => {
                glance(rest, &self.env, walker::is_promising)
            }
            // Cached code makes a closure sooner, unless it must be linked for each.
            Some(_) => {
                let calls_env = Cell::new(false);
                let note = |_, is_bound| {
                    calls_env.set(calls_env.get() | is_bound);
                    true
                };
                match glance(form.term, &self.env, note) {
                    Glance::Plain if !calls_env.get() => Glance::Other,
                    other => other,
                }
            }
        }
    }

    #[inline]
    fn is_dirty(&self) -> bool {
        self.setting == Setting::Dirty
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

    #[inline]
    fn spent(&self) -> usize {
        self.spent + 2 * (translate::budget(self.is_dirty()).left() - self.budget.left())
    }

    #[inline]
    fn walk(&mut self, form: Form) -> Option<Term> {
        (!self.is_limited() && !is_stressed() && !crate::hot::is_forced()).then_some(())?;
        let mut walker = Walker::new(self.env, self.whole(form));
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
            None => self.hand_over(form, walker.wanted?)?,
        };
        Some(charged(reply, self.spent(), self.is_dirty()))
    }

    fn hand_over(&self, form: Form, wanted: walker::Wanted) -> Option<Term> {
        // A function, or code with a place in a file, needs the VM for its frame in a trace.
        (matches!(form.role, Sym::Expr | Sym::Body) && !self.has_positions()).then_some(())?;
        if wanted.is_last {
            return Some(wanted.request(Term::nil()));
        }
        let forms = if form.role == Sym::Body { form.term } else { Term::list(&[form.term]) };
        walker::occurs_once(forms, wanted.form).then_some(())?;
        let walk = Walk { forms, call: wanted.form, env: self.task.env };
        Some(wanted.request(walk.term()))
    }

    /// The form as one expression, unless it has positions, which only compiled closures keep.
    #[inline]
    fn whole(&self, form: Form) -> Option<Term> {
        match form.role {
            _ if self.has_positions() => None,
            Sym::Body => Some(Term::cons(Sym::Progn.term(), form.term)),
            _ => Some(form.term),
        }
    }

    #[inline]
    fn begin_cached(
        &mut self,
        code: Arc<Cached>,
        form: Form,
        shape: &Shape,
        compile_env: &CompileEnv,
    ) -> Term {
        let modules = code.assumptions.modules();
        match Ready::cached(code, form.term, shape, compile_env) {
            Some(ready) => assuming(modules, self.begin(&ready)),
            None => raised(Sym::SystemLimit.term()),
        }
    }

    fn compile(&mut self, form: Form, compile_env: &CompileEnv) -> Term {
        match form.compile(self.source, compile_env, &self.budget) {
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
        let spent = if self.is_dirty() { 0 } else { 20 + self.spent() };
        let (reply, in_all) =
            Machine::start(entry.reference(), context, args, limiter, self.setting, spent);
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
