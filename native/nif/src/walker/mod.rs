//! The tree walker: evaluates small, pure core forms where they lie.
//!
//! Most calls of `lfe_eval` run a few nodes once, and compiling those would cost
//! more than running them. The walker knows only the successful cases of common
//! forms. At anything else, an error included, it gives up with `None`; having had
//! no effects, it leaves the whole form to the compiler. The one effect that it can hand
//! to the driver is a call of Erlang: see `pause.rs`.

mod call;
mod closure;
mod free_names;
mod pattern;
mod pause;

pub use closure::call_deferred;
pub use pause::{Wanted, occurs_once, with_result};

use crate::beam::Term;
use crate::ops::{self, Meter};
use lfe_front::builtin::Builtin;
use lfe_front::env::Env;
use lfe_front::{Sym, Term as _};
use smallvec::SmallVec;

/// The most work that may be thrown away.
const FUEL: i64 = 1500;
/// Keeps the recursion well inside a scheduler's stack.
const MAX_DEPTH: u32 = 64;
/// Keeps the search for a name short.
const MAX_LOCALS: usize = 64;

type Values = SmallVec<[Term; 8]>;

#[derive(Clone, Copy)]
enum Local {
    Variable {
        name: Term,
        value: Term,
    },
    /// It sees the locals below `home`.
    Function {
        name: Term,
        def: Term,
        home: usize,
    },
    /// Hides the locals from `home` up to here, during a call.
    Call {
        home: usize,
    },
    /// Bound by a `let` whose other bindings must not see it yet.
    Pending {
        name: Term,
        value: Term,
    },
}

pub struct Walker {
    env: Env<Term>,
    locals: SmallVec<[Local; 16]>,
    /// The whole form, or `()` once it is known to have no bearing on what a closure keeps.
    /// Without it no closure is made.
    unread: Option<Term>,
    has_functions: bool,
    /// Inside a function of the environment, whose callers' variables are not its own.
    in_env_function: bool,
    in_guard: bool,
    depth: u32,
    /// How many enclosing forms have more to do with the current one's value.
    waiting: u32,
    /// Inside a function that it has called, where one form may be evaluated twice.
    in_call: bool,
    /// Set when it gave up only for want of this call.
    pub wanted: Option<Wanted>,
    meter: Meter,
}

/// Whether the tree walker is likely to get through a list that begins so, and sooner than code
/// for it could be found. Any other name may be a pattern's, or a variable that is being bound.
#[inline]
#[rustfmt::skip]
pub fn is_promising(head: Option<Sym>, is_bound: bool) -> bool {
    use Sym::*;
    !is_bound && head.is_none_or(|head| match head {
        Quote | Cons | Car | Cdr | List | Tuple | Tref | Mref | MapGetForm | Map | Mset | MapSet
        | If | Andalso | Orelse | Funcall | Progn | Let | Case | Cond => true,
        Bang => false,
        _ => !head.is_core_form(),
    })
}

impl Walker {
    #[inline]
    pub fn new(env: Env<Term>, whole: Option<Term>) -> Self {
        let meter = Meter::new(FUEL, false);
        Self {
            env,
            locals: SmallVec::new(),
            unread: whole,
            has_functions: false,
            in_env_function: false,
            in_guard: false,
            depth: 0,
            waiting: 0,
            in_call: false,
            wanted: None,
            meter,
        }
    }

    pub fn spent(&self) -> usize {
        self.meter.time_since(FUEL) as usize
    }

    #[inline(always)]
    fn step(&mut self) -> Option<()> {
        self.meter.fuel -= 1;
        (self.meter.fuel >= 0).then_some(())
    }

    #[inline(always)]
    fn nested<R>(&mut self, inside: impl FnOnce(&mut Self) -> Option<R>) -> Option<R> {
        self.depth += 1;
        let result = if self.depth < MAX_DEPTH { inside(self)? } else { None? };
        self.depth -= 1;
        Some(result)
    }

    #[inline(always)]
    fn scoped<R>(&mut self, inside: impl FnOnce(&mut Self) -> Option<R>) -> Option<R> {
        let outer = self.locals.len();
        let result = inside(self)?;
        self.locals.truncate(outer);
        Some(result)
    }

    #[inline(always)]
    fn push(&mut self, local: Local) -> Option<()> {
        (self.locals.len() < MAX_LOCALS).then(|| self.locals.push(local))
    }

    /// Goes through the locals in scope, innermost first.
    #[inline(always)]
    fn search<R>(&self, mut pick: impl FnMut(Local) -> Option<R>) -> Option<R> {
        let mut end = self.locals.len();
        while let Some(&local) = self.locals[..end].last() {
            end = if let Local::Call { home } = local { home } else { end - 1 };
            if let Some(found) = pick(local) {
                return Some(found);
            }
        }
        None
    }

    #[inline(always)]
    fn variable(&self, wanted: Term) -> Option<Term> {
        let local = self.search(|local| match local {
            Local::Variable { name, value } if name.same_object(wanted) => Some(value),
            _ => None,
        });
        local.or_else(|| self.env.vars.map_get(wanted))
    }

    #[inline(always)]
    fn awaited<R>(&mut self, inside: impl FnOnce(&mut Self) -> Option<R>) -> Option<R> {
        self.waiting += 1;
        let result = inside(self)?;
        self.waiting -= 1;
        Some(result)
    }

    #[inline(always)]
    fn eval(&mut self, form: Term) -> Option<Term> {
        self.awaited(|this| this.eval_last(form))
    }

    /// For a form whose value is that of the form around it.
    #[inline(always)]
    pub fn eval_last(&mut self, form: Term) -> Option<Term> {
        self.step()?;
        match form.as_cons() {
            Some((head, args)) => self.nested(|this| this.compound(form, head, args)),
            // With a variable of this name, `(quote x)` might be a clause and not data.
            None if form.is(Sym::Quote) => None,
            None if form.is_atom() => self.variable(form),
            None => Some(form),
        }
    }

    /// In a guard it takes only some of the forms that lowering allows, as `analysis_SUITE` checks.
    fn compound(&mut self, form: Term, head: Term, args: Term) -> Option<Term> {
        use Sym::{Andalso, Append, Call, Car, Case, Cdr, Cond, Cons, If, Let, LetFunction, List};
        use Sym::{Funcall, Lambda, Map, MapSet, MatchLambda, Mset};
        use Sym::{MapGetForm, Mref, Orelse, Progn, Quote, Tref, Tuple};
        let Some(symbol) = head.symbol() else {
            return if head.is_atom() {
                self.call(form, head, None, args)
            } else {
                self.string(form)
            };
        };
        match symbol {
            Quote => args.exactly().map(|[datum]| datum),
            Cons => args
                .exactly()
                .and_then(|[head, tail]| Some(Term::cons(self.eval(head)?, self.eval(tail)?))),
            Car => Some(self.eval(args.exactly::<1>()?[0])?.as_cons()?.0),
            Cdr => Some(self.eval(args.exactly::<1>()?[0])?.as_cons()?.1),
            List => self.eval_all(args).map(|values| Term::list(&values)),
            Tuple => self.eval_all(args).map(|values| Term::tuple(&values)),
            Tref => self.swapped(Builtin::Element, args),
            Mref | MapGetForm => self.swapped(Builtin::MapGet, args),
            Map if !self.in_guard => {
                let pairs = self.eval_all(args)?;
                self.put_all(Term::empty_map(), &pairs)
            }
            Mset | MapSet if !self.in_guard => {
                let operands = self.eval_all(args).filter(|operands| operands.len() > 1)?;
                self.put_all(operands[0], &operands[1..])
            }
            Append => {
                let mut lists = self.eval_all(args)?.into_iter().rev();
                let last = lists.next()?;
                lists.try_fold(last, |right, left| self.builtin(Builtin::Append, &[left, right]))
            }
            If => {
                let ([test, then], rest) = args.split()?;
                let otherwise = if rest.is_nil() { None } else { Some(rest.exactly::<1>()?[0]) };
                let branch = if self.eval(test)?.as_bool()? { Some(then) } else { otherwise };
                branch.map_or(Some(false.into()), |branch| self.eval_last(branch))
            }
            Andalso => self.short_circuit(args, true),
            Orelse => self.short_circuit(args, false),
            Call if !self.in_guard => self.remote_call(form, args),
            Funcall if !self.in_guard => self.fun_call(form, args),
            Progn | Let | LetFunction | Case | Cond | Lambda | MatchLambda if self.in_guard => None,
            Lambda | MatchLambda => self.make_closure(form),
            Progn => self.body(args),
            Let => self.scoped(|this| this.let_form(args.as_cons()?)),
            LetFunction => self.scoped(|this| this.local_functions(args.as_cons()?)),
            Case => {
                let (subject, clauses) = args.as_cons()?;
                let subject = self.eval(subject)?;
                self.first_match(clauses, |this, pattern, start| {
                    this.matches(pattern, subject, start)
                })
            }
            Cond => self.cond(args),
            _ if symbol.is_core_form() => None,
            _ => self.call(form, head, Some(symbol), args),
        }
    }

    fn string(&mut self, form: Term) -> Option<Term> {
        let mut characters = form.iter();
        let is_text =
            characters.all(|c| self.step().is_some() && c.as_int().is_some_and(|c| c >= 0));
        (is_text && characters.rest.is_nil()).then_some(form)
    }

    #[inline]
    fn eval_all(&mut self, forms: Term) -> Option<Values> {
        let (mut values, mut forms) = (Values::new(), forms.iter());
        for form in forms.by_ref() {
            values.push(self.eval(form)?);
        }
        forms.rest.is_nil().then_some(values)
    }

    pub fn body(&mut self, forms: Term) -> Option<Term> {
        let mut rest = forms;
        while let Some((form, after)) = rest.as_cons() {
            if after.is_nil() {
                return self.eval_last(form);
            }
            self.eval(form)?;
            rest = after;
        }
        rest.is_nil().then_some(rest)
    }

    #[inline]
    fn builtin(&mut self, builtin: Builtin, args: &[Term]) -> Option<Term> {
        let arg = |index| args.get(index).copied().unwrap_or(Term::nil());
        ops::call(builtin, [arg(0), arg(1), arg(2)], &mut self.meter).ok()
    }

    fn swapped(&mut self, builtin: Builtin, args: Term) -> Option<Term> {
        let [first, second] = args.exactly()?;
        let args = [self.eval(second)?, self.eval(first)?];
        self.builtin(builtin, &args)
    }

    fn put_all(&mut self, map: Term, pairs: &[Term]) -> Option<Term> {
        let (pairs, []) = pairs.as_chunks() else { return None };
        pairs
            .iter()
            .try_fold(map, |map, &[key, value]| self.builtin(Builtin::MapsPut, &[key, value, map]))
    }

    fn short_circuit(&mut self, operands: Term, go_on: bool) -> Option<Term> {
        let (mut value, mut operands) = (Term::from(go_on), operands.iter());
        for operand in operands.by_ref() {
            if value.as_bool()? != go_on {
                return Some(value);
            }
            value = self.eval(operand)?;
        }
        operands.rest.is_nil().then_some(value)
    }

    fn cond(&mut self, mut clauses: Term) -> Option<Term> {
        while !clauses.is_nil() {
            let (clause, rest) = clauses.as_cons()?;
            let (test, body) =
                clause.as_cons().filter(|(test, _)| test.arguments_of(Sym::MatchOr).is_none())?;
            if (test.is(Sym::Else) && rest.is_nil()) || self.eval(test)?.as_bool()? {
                return self.body(body);
            }
            clauses = rest;
        }
        Some(false.into())
    }

    fn let_form(&mut self, (bindings, body): (Term, Term)) -> Option<Term> {
        let (outer, mut bindings) = (self.locals.len(), bindings.iter());
        for binding in bindings.by_ref() {
            let [pattern, value] = binding.exactly()?;
            let value = self.eval(value)?;
            self.matches(pattern, value, self.locals.len())?.then_some(())?;
        }
        self.reveal(outer);
        bindings.rest.is_nil().then(|| self.body(body))?
    }

    fn local_functions(&mut self, (bindings, body): (Term, Term)) -> Option<Term> {
        let (home, mut bindings) = (self.locals.len(), bindings.iter());
        for binding in bindings.by_ref() {
            let [name, def] = binding.exactly()?;
            self.arity(def).filter(|_| name.is_atom())?;
            self.push(Local::Function { name, def, home })?;
        }
        self.has_functions = true;
        bindings.rest.is_nil().then(|| self.body(body))?
    }

    /// The arity of a well-formed `lambda` or `match-lambda`.
    fn arity(&mut self, def: Term) -> Option<usize> {
        let (([kind, _], others), parameters) = (def.split()?, def.parameters()?);
        let width = |list: Term| {
            let mut elements = list.iter();
            let count = elements.by_ref().take(lfe_front::MAX_FUN_ARITY).count();
            elements.rest.is_nil().then_some(count)
        };
        let arity = width(parameters)?;
        if kind.is(Sym::Lambda) {
            return parameters.iter().all(Term::is_atom).then_some(arity);
        }
        let mut clauses = others.iter();
        let agree = clauses
            .all(|c| self.step().and(c.as_cons()).and_then(|(p, _)| width(p)) == Some(arity));
        (agree && clauses.rest.is_nil()).then_some(arity)
    }

    pub fn apply(&mut self, def: Term, args: &[Term]) -> Option<Term> {
        (self.arity(def)? == args.len()).then_some(())?;
        let (kind, rest) = def.as_cons()?;
        if kind.is(Sym::MatchLambda) {
            return self
                .first_match(rest, |this, patterns, start| this.match_each(patterns, args, start));
        }
        let (names, body) = rest.as_cons()?;
        self.scoped(|this| {
            for (name, &value) in
                names.iter().zip(args).filter(|(name, _)| !name.is(Sym::Underscore))
            {
                this.push(Local::Variable { name, value })?;
            }
            this.body(body)
        })
    }
}
