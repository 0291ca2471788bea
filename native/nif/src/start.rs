//! Begins an evaluation: by the short path if it can, and otherwise in the VM.

use crate::beam::Term;
use crate::boundary::{Done, Function, Record, Start, Toplevel, raised};
use crate::ops::charged;
use crate::quick::Walker;
use crate::stress::is_stressed;
use crate::translate::{self, Failure, Surroundings};
use crate::vm::Machine;
use lfe_front::compile::{Bindings, CompileError, Entry};
use lfe_front::env::Env;
use lfe_front::{MAX_FUN_ARITY, Sym, Term as _};
use smallvec::SmallVec;

#[inline]
pub fn start(Start { kind, form, args, env: env_term, limiter }: Start, is_dirty: bool) -> Term {
    let Some(env) = Env::from_term(env_term) else {
        return raised(env_term.tagged(Sym::BadEnvironment));
    };
    let (budget, is_limited) = (translate::budget(is_dirty), !limiter.is(Sym::Nothing));
    let before = budget.left();
    let spent = || 2 * (before - budget.left());
    let mut form = form;
    if kind.is(Sym::Expr) || kind.is(Sym::Apply) {
        match Surroundings::plain(env, is_limited).expand(form, &budget).filter(|_| !is_stressed())
        {
            Some(core) => form = core,
            None => return charged(Sym::Expand.term(), spent(), is_dirty),
        }
    }
    let Some((entry, source)) = entry(kind, form) else { return raised(Sym::Badarg.term()) };
    if !is_limited && !is_stressed() {
        let mut walker = Walker::new(env);
        let done = walk(&mut walker, entry, args).map(|value| Done { value }.term());
        // A function, or code with a place in a file, needs the VM for its frame in a trace.
        let is_frameless = kind.is(Sym::Expr) || kind.is(Sym::Body);
        if let Some(reply) = done.or(walker.last_call.filter(|_| is_frameless)) {
            return charged(reply, spent() + walker.spent(), is_dirty);
        }
    }
    match translate::entry(entry, source, (env_term, env), is_limited, &budget) {
        Ok(code) if !fits(args, code.1.code.arity as usize) => Sym::No.term(),
        Ok(code) => {
            Machine::start(code, args, limiter, is_dirty, if is_dirty { 0 } else { 50 + spent() })
        }
        Err(Failure::Compile(CompileError::NotAFunction)) => Sym::No.term(),
        Err(failure) if failure.is_heavy() => Sym::Heavy.term(),
        Err(failure) => raised(failure.reason()),
    }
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

fn fits(args: Term, arity: usize) -> bool {
    let mut elements = args.iter();
    elements.by_ref().take(arity).count() == arity && elements.rest.is_nil()
}

#[inline]
fn entry(kind: Term, form: Term) -> Option<(Entry<Term>, Term)> {
    if let Some(Toplevel { source }) = Record::from_term(kind) {
        return Some((Entry::Expr(form), source));
    }
    if let Some(Function { name, source }) = Record::from_term(kind) {
        return name.is_atom().then_some((Entry::Function { name, def: form }, source));
    }
    let entry = match kind.symbol()? {
        Sym::Expr => Entry::Expr(form),
        Sym::Apply => Entry::Function { name: Sym::Lambda.term(), def: form },
        Sym::Body => Entry::Body(form),
        Sym::Literal => Entry::Literal(form),
        Sym::Gexpr => Entry::GuardExpr(form),
        Sym::Guard => Entry::Guard(form),
        Sym::Match => form.fields().map(|[pattern, guard]| Entry::Match { pattern, guard })?,
        _ => return None,
    };
    Some((entry, Term::nil()))
}

#[inline]
fn walk(walker: &mut Walker, entry: Entry<Term>, args: Term) -> Option<Term> {
    match entry {
        Entry::Expr(form) => walker.eval_last(form),
        Entry::Body(forms) => walker.body(forms),
        Entry::Guard(tests) => walker.guard(tests).map(Term::from),
        Entry::Function { def, .. } => {
            let mut elements = args.iter();
            let args: SmallVec<[Term; 4]> = elements.by_ref().take(MAX_FUN_ARITY).collect();
            elements.rest.is_nil().then(|| walker.apply(def, &args))?
        }
        Entry::Literal(_) | Entry::GuardExpr(_) | Entry::Match { .. } => None,
    }
}
