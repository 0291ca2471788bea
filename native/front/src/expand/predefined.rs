//! The predefined macros: the dispatch, and those that yield expressions.
//!
//! Expansions are exactly LFE's, since `macroexpand` shows them. So are the
//! errors for a malformed call.

use super::{Options, Stop};
use crate::budget::{Budget, Items};
use crate::symbol::Group;
use crate::term::{Spelling, not_a_list};
use crate::{Sym, Term, form};

pub type Expansion<T> = Result<T, Stop<T>>;

pub struct Predefined<'a, T> {
    pub budget: &'a Budget,
    pub options: &'a Options<T>,
    pub variables_made: u32,
    pub functions_made: u32,
}

pub fn malformed<T: Term>() -> Stop<T> {
    Stop::Raise(Sym::FunctionClause.term())
}

/// The atoms of these names, asking for all the missing ones at once.
pub fn atoms<T: Term>(names: Vec<String>) -> Result<Vec<T>, Stop<T>> {
    if names.iter().any(|name| name.chars().count() > 255) {
        return Err(Stop::Raise(Sym::SystemLimit.term()));
    }
    let found: Option<Vec<T>> = names.iter().map(|name| T::existing_atom(name)).collect();
    found.ok_or_else(|| {
        Stop::Atoms(names.into_iter().filter(|name| T::existing_atom(name).is_none()).collect())
    })
}

impl<T: Term> Predefined<'_, T> {
    /// A cheap test that rules out most calls.
    #[inline]
    pub fn may_expand(head: T, symbol: Option<Sym>) -> bool {
        match symbol {
            Some(symbol) => symbol.is_in(Group::PredefinedMacro),
            None => matches!(head.spelling(), Spelling::Qualified | Spelling::Accessor),
        }
    }

    /// `None` if `(head . args)` is no call of a predefined macro.
    pub fn expand(&mut self, head: T, args: T) -> Result<Option<T>, Stop<T>> {
        use Sym::*;
        self.budget.spend(4)?;
        let Some(symbol) = head.symbol() else {
            return match head.spelling() {
                Spelling::Plain | Spelling::Library => Ok(None),
                Spelling::Accessor => Ok(accessor(head, args)),
                Spelling::Qualified => self.qualified_call(head, args),
            };
        };
        let function_part = |index| self.options.function?.element(index);
        Ok(Some(match (symbol, args.as_cons()) {
            (BangEqual, _) => form![NotEqual; args],
            (TripleEqual, _) => form![Exact; args],
            (BangDoubleEqual, _) => form![NotExact; args],
            (Backquote, Some((template, rest))) if rest.is_nil() => self.backquote(template)?,
            (Question, _) => receive_any(args)?,
            (ListStar, _) => self.list_star(args)?,
            (LetStar, _) => self.one_by_one(Let, args)?,
            (FletStar, _) => self.one_by_one(Flet, args)?,
            (Do, _) => self.do_loop(args)?,
            (Fun, _) => return self.fun(args),
            (Flet, Some((defs, body))) => form![LetFunction, self.local_functions(defs)?; body],
            (Fletrec, Some((defs, body))) => {
                form![LetrecFunction, self.local_functions(defs)?; body]
            }
            (Macrolet, Some((defs, body))) => form![LetMacro, self.local_macros(defs)?; body],
            (Defun, Some((name, rest))) => self.defun(name, rest)?,
            (Defmacro, Some((name, rest))) => self.defmacro(name, rest)?,
            (Defmodule, Some((name, rest))) => self.defmodule(name, rest)?,
            (Deftype, Some((name, rest))) => deftype(DefineType, name, rest)?,
            (Defopaque, Some((name, rest))) => deftype(DefineOpaqueType, name, rest)?,
            (Defspec, Some((name, rest))) => form![DefineFunctionSpec; self.spec(name, rest)?],
            (Defrecord, Some((name, fields))) => self.defrecord(name, fields)?,
            (Defstruct | MatchSpec | TableMs | TraceMs | EtsMs | DbgMs, _) => {
                return Err(Stop::Library);
            }
            (Qlc, Some((_, rest))) if rest.is_nil() || rest.exactly::<1>().is_some() => {
                return Err(Stop::Library);
            }
            (ModuleMacro, _) if args.is_nil() => NoModule.term::<T>().quote(),
            (LineMacro, _) if args.is_nil() => T::int(self.options.line.into()).quote(),
            (FunctionName, _) if args.is_nil() => return Ok(function_part(0).map(T::quote)),
            (FunctionArity, _) if args.is_nil() => return Ok(function_part(1)),
            (Colon, _) => return self.remote_call(args),
            _ => return Ok(None),
        }))
    }

    /// The elements of a list that must be proper.
    pub fn proper(&self, list: T) -> Result<Items<T>, Stop<T>> {
        let (items, tail) = self.budget.items(list)?;
        if tail.is_nil() { Ok(items) } else { Err(malformed()) }
    }

    pub fn map(&self, list: T, convert: impl Fn(T) -> Expansion<T>) -> Expansion<T> {
        let (items, tail) = self.budget.items(list)?;
        let converted: Items<T> = items.into_iter().map(convert).collect::<Result<_, _>>()?;
        if tail.is_nil() { Ok(T::list(&converted)) } else { Err(Stop::Raise(not_a_list(list))) }
    }

    fn list_star(&self, args: T) -> Expansion<T> {
        let items = self.proper(args)?.into_iter().rev();
        Ok(items.reduce(|tail, head| form![Sym::Cons, head, tail]).unwrap_or(T::nil()))
    }

    /// `let*` and `flet*`: one `binder` for each binding.
    fn one_by_one(&self, binder: Sym, args: T) -> Expansion<T> {
        let (bindings, body) = args.as_cons().ok_or_else(malformed)?;
        let (bindings, tail) = self.budget.items(bindings)?;
        let innermost =
            if tail.is_nil() { form![Sym::Progn; body] } else { form![binder, tail; body] };
        Ok(bindings.iter().rev().fold(innermost, |inner, &b| form![binder, form![b], inner]))
    }

    fn do_loop(&mut self, args: T) -> Expansion<T> {
        let ([variables, ending], body) = args.split().ok_or_else(malformed)?;
        let [test, result] = ending.exactly().ok_or_else(malformed)?;
        let [mut names, mut starts, mut steps] = [T::nil(); 3];
        for variable in self.proper(variables)?.iter().rev() {
            let [name, start, step] = variable.exactly().ok_or_else(malformed)?;
            (names, starts, steps) = (form![name; names], form![start; starts], form![step; steps]);
        }
        let name: T = atoms(vec![format!("do$^{}", self.functions_made)])?[0];
        self.functions_made = self.functions_made.saturating_add(1);
        let state: T = form![form![Sym::DoState, form![Sym::Progn; body]]];
        let again: T = form![Sym::Let, state, form![name; steps]];
        let function: T = form![Sym::Lambda, names, form![Sym::If, test, result, again]];
        Ok(form![Sym::LetrecFunction, form![form![name, function]], form![name; starts]])
    }

    fn fun(&mut self, args: T) -> Result<Option<T>, Stop<T>> {
        let (callee, arity): (Items<T>, T) = match (args.exactly(), args.exactly()) {
            (Some([name, arity]), _) => ([name].into_iter().collect(), arity),
            (_, Some([module, name, arity])) => {
                ([Sym::Call.term(), module.quote(), name.quote()].into_iter().collect(), arity)
            }
            _ => return Ok(None),
        };
        let count = match arity.as_int() {
            Some(count @ 0..=255) => count as u32,
            Some(256..) => return Err(Stop::Raise(Sym::SystemLimit.term())),
            _ if arity.is_integer() || arity.as_float().is_some() => return Err(malformed()),
            _ => return Err(Stop::Raise(Sym::Badarith.term())),
        };
        let numbers = self.variables_made..self.variables_made.saturating_add(count);
        let variables =
            T::list(&atoms(numbers.clone().rev().map(|n| format!("|-{n}-|")).collect())?);
        self.variables_made = numbers.end;
        Ok(Some(form![Sym::Lambda, variables, T::list_onto(&callee, variables)]))
    }
}

/// `(cadr x)` and its kin.
fn accessor<T: Term>(head: T, args: T) -> Option<T> {
    let [list] = args.exactly()?;
    Some(head.atom_name()?.bytes().rev().fold(list, |inner, letter| match letter {
        b'a' => form![Sym::Car, inner],
        b'd' => form![Sym::Cdr, inner],
        _ => inner,
    }))
}

fn receive_any<T: Term>(args: T) -> Expansion<T> {
    let clause: T = form![Sym::Omega, Sym::Omega];
    let (timeout, default) = match (args.exactly(), args.exactly()) {
        (Some([timeout, default]), _) => (timeout, default),
        (_, Some([timeout])) => (timeout, form![Sym::Exit, Sym::Timeout.term::<T>().quote()]),
        _ if args.is_nil() => return Ok(form![Sym::Receive, clause]),
        _ => return Err(Stop::Raise(args.tagged(Sym::CaseClause))),
    };
    Ok(form![Sym::Receive, clause, form![Sym::After, timeout, default]])
}

fn deftype<T: Term>(definer: Sym, name: T, rest: T) -> Expansion<T> {
    let head = if name.is_cons() || name.is_nil() { name } else { form![name] };
    let def = match rest.as_cons() {
        Some((def, _)) => def,
        None if rest.is_nil() => form![Sym::Any],
        None => return Err(Stop::Raise(Sym::Badarg.term())),
    };
    Ok(form![definer, head, def])
}
