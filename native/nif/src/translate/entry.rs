//! The code for a form that is handed to `lfe_eval`.

use super::{CompileEnv, Failure, compile, reuse};
use crate::beam::{Kept, Packed, Term};
use crate::boundary::Closure;
use crate::cache::{self, Cached, Linked, Lookup, Shape};
use crate::code::{Keeper, Keeping, Unit};
use crate::context::Context;
use lfe_front::budget::Budget;
use lfe_front::compile::Entry;
use lfe_front::compile::Restricted;
use lfe_front::expand::Options;
use lfe_front::{Sym, Term as _};
use smallvec::SmallVec;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// A form, and what to compile it as.
#[derive(Clone, Copy)]
pub struct Form {
    /// One of the atoms of `lfe_native_nif:kind()`; `function` for any function.
    pub role: Sym,
    /// What a function is called in stack traces.
    pub name: Term,
    pub term: Term,
    pub is_expanded: bool,
}

/// Code that can be started, as the first function of its unit.
pub struct Ready {
    unit: Holder,
    pub constants: Term,
}

enum Holder {
    Own(Kept<Unit>),
    Shared(Arc<Cached>),
    Linked(Arc<Linked>),
}

impl Ready {
    #[inline]
    pub fn unit(&self) -> Option<&Unit> {
        match &self.unit {
            Holder::Own(unit) => Some(unit),
            Holder::Shared(code) => code.unit.as_deref(),
            Holder::Linked(linked) => Some(&linked.unit),
        }
    }

    /// Cached code, for the literals of `shape`.
    #[inline]
    pub fn cached(
        code: Arc<Cached>,
        form: Term,
        shape: &Shape,
        compile_env: &CompileEnv,
    ) -> Option<Self> {
        let literals = || shape.holes.iter().map(|hole| hole.value);
        let (mut large, mut own) = (SmallVec::<[Term; 2]>::new(), SmallVec::<[Term; 8]>::new());
        for packed in &code.large {
            large.push(packed.unpack(&|at| literals().nth(at))?);
        }
        if !code.sources.is_empty() || code.literals.iter().any(Option::is_none) {
            literals().for_each(|literal| own.push(literal));
        }
        for path in &code.sources {
            own.push(path.follow(form)?.0);
        }
        let unit = if code.unit.is_some() {
            Holder::Shared(code)
        } else if code.needs_parameters {
            let parameters = literals().map(|value| value.as_int().unwrap_or(0)).collect();
            Holder::Own(Unit::new(&code.template, parameters, compile_env.restricted))
        } else if let Some(linked) = reuse::find(shape, &code, compile_env) {
            Holder::Linked(linked)
        } else {
            let unit = Unit::new(&code.template, Box::default(), compile_env.restricted);
            unit.reusable_as.store(shape.hash, Relaxed);
            Holder::Own(unit)
        };
        Some(Self { unit, constants: constants(&large, &own) })
    }
}

#[inline]
fn constants(large: &[Term], own: &[Term]) -> Term {
    let tuple = |terms: &[Term]| if terms.is_empty() { Term::nil() } else { Term::tuple(terms) };
    if large.is_empty() && own.is_empty() {
        Term::nil()
    } else {
        Term::cons(tuple(large), tuple(own))
    }
}

/// The code for a closure that was made without any: the second function of the unit.
pub fn closure(closure: Closure, budget: &Budget) -> Option<Ready> {
    closure.limiter.is(Sym::Nothing).then_some(())?;
    let compile_env = CompileEnv::new(Context::env_of(closure.context)?, None, Restricted::Nothing);
    let term = Term::list(&[Sym::Lambda.term(), closure.scope, closure.source]);
    let maker = Form { role: Sym::Function, name: Sym::Lambda.term(), term, is_expanded: true };
    let shape = maker.shape(compile_env.restricted)?;
    let ready =
        match maker.recall(cache::look_up(&shape, &compile_env), &shape, &compile_env, false) {
            Some(code) => Ready::cached(code, term, &shape, &compile_env)?,
            None => maker.compile(Term::nil(), &compile_env, budget).ok()?,
        };
    // Its context has no large constants.
    ready.constants.as_cons().is_none_or(|(large, _)| large.is_nil()).then_some(ready)
}

impl Form {
    #[inline]
    pub fn entry(self) -> Option<Entry<Term>> {
        let Self { name, term, .. } = self;
        Some(match self.role {
            Sym::Expr => Entry::Expr(term),
            Sym::Function => Entry::Function { name, def: term },
            Sym::Body => Entry::Body(term),
            Sym::Literal => Entry::Literal(term),
            Sym::Gexpr => Entry::GuardExpr(term),
            Sym::Guard => Entry::Guard(term),
            Sym::Match => term.as_cons().map(|(pattern, guard)| Entry::Match { pattern, guard })?,
            _ => return None,
        })
    }

    /// The key is all that the compiler is given, but the environment: these four and the form.
    /// Code with positions is not cached.
    #[inline]
    pub fn shape(self, restricted: Restricted) -> Option<Shape> {
        let heading =
            [self.role.term(), self.name, self.is_expanded.into(), Term::int(restricted as i64)];
        Shape::of_form(&heading, self.term)
    }

    /// Compiles an expanded form for one evaluation.
    pub fn compile(
        self,
        source: Term,
        compile_env: &CompileEnv,
        budget: &Budget,
    ) -> Result<Ready, Failure> {
        let mut keeper = Keeper::new(Keeping::Once, budget);
        let template =
            compile(self.entry().ok_or(Failure::BadTerm)?, source, compile_env, &mut keeper)?;
        let unit = Holder::Own(Unit::new(&template, Box::default(), compile_env.restricted));
        Ok(Ready { unit, constants: constants(&keeper.large, &keeper.own) })
    }

    /// What the cache has, or at a second sight what it is given.
    pub fn recall(
        self,
        lookup: Lookup,
        shape: &Shape,
        compile_env: &CompileEnv,
        is_dirty: bool,
    ) -> Option<Arc<Cached>> {
        match lookup {
            Lookup::Hit(code) => Some(code),
            Lookup::Again { open, fixed } => {
                self.compile_for_cache(shape, open, fixed, compile_env, is_dirty)
            }
            Lookup::First | Lookup::Unwanted => None,
        }
    }

    /// Compiles it for many evaluations, with as many as can be of the holes `open` left so.
    fn compile_for_cache(
        self,
        shape: &Shape,
        open: u64,
        fixed: u64,
        compile_env: &CompileEnv,
        is_dirty: bool,
    ) -> Option<Arc<Cached>> {
        let wanted = (open | shape.data()) & !fixed;
        let mut open = wanted;
        let code = loop {
            match self.compile_open(shape, open, compile_env, &super::budget(is_dirty)) {
                Ok(code) => break Some(Arc::new(code)),
                Err(_) if open == 0 => break None,
                Err(opaque) if opaque & open != open => open &= opaque,
                Err(_) if open & !shape.integers() != 0 => open &= shape.integers(),
                Err(_) => open = 0,
            }
        };
        let fixed = if code.is_some() { wanted & !open } else { 0 };
        cache::insert(shape, code.clone(), fixed);
        code
    }

    /// On failure, gives the holes that are not known to be at fault.
    fn compile_open(
        self,
        shape: &Shape,
        open: u64,
        compile_env: &CompileEnv,
        budget: &Budget,
    ) -> Result<Cached, u64> {
        let literals = shape.holes.iter().enumerate().map(|(at, hole)| match open >> at & 1 {
            1 => Some(None),
            _ => Packed::of(hole.value).map(Some),
        });
        let literals = literals.collect::<Option<_>>().ok_or(open)?;
        let (form, holes) = shape.with_placeholders(open).ok_or(open)?;
        let mut keeper = Keeper::new(Keeping::Cached { form, holes: &holes }, budget);
        let (template, assumptions) = compile_env.recording(|| {
            let term = match self.is_expanded {
                true => form,
                false => compile_env.expand_fully(form, Options::default(), budget)?.core,
            };
            compile(Self { term, ..self }.entry()?, Term::nil(), compile_env, &mut keeper).ok()
        });
        let (template, assumptions) = template.zip(assumptions).ok_or(open)?;
        if keeper.opaque_holes() & open != open {
            return Err(keeper.opaque_holes());
        }
        let needs_parameters = keeper.needs_parameters;
        let large =
            std::mem::take(&mut keeper.large).into_iter().map(|term| keeper.pack(term).ok());
        let large = large.collect::<Option<_>>().ok_or(open)?;
        let unit = (template.is_closed() && !needs_parameters)
            .then(|| Unit::new(&template, Box::default(), compile_env.restricted));
        let sources = keeper.sources.into();
        Ok(Cached { literals, assumptions, template, large, sources, needs_parameters, unit })
    }
}
