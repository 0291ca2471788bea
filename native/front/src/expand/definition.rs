//! The macros that define functions, macros and modules.

use super::Stop;
use super::predefined::{Expansion, Predefined, malformed};
use crate::budget::Heavy;
use crate::{Sym, Term, form};

/// The meta data of a definition, and the rest of it.
type Split<T> = Result<(T, T), Stop<T>>;

impl<T: Term> Predefined<'_, T> {
    pub fn defun(&self, name: T, rest: T) -> Expansion<T> {
        let (meta, def) = self.function(rest)?;
        Ok(form![Sym::DefineFunction, name, meta, def])
    }

    pub fn defmacro(&self, name: T, rest: T) -> Expansion<T> {
        let (meta, def) = self.macro_function(rest)?;
        Ok(form![Sym::DefineMacro, name, meta, def])
    }

    pub fn local_functions(&self, defs: T) -> Expansion<T> {
        self.map(defs, |def| {
            let (name, rest) = def.as_cons().ok_or_else(malformed)?;
            Ok(form![name, self.function(rest)?.1])
        })
    }

    pub fn local_macros(&self, defs: T) -> Expansion<T> {
        self.map(defs, |def| {
            let (name, rest) = def.as_cons().ok_or_else(malformed)?;
            Ok(form![name, self.macro_function(rest)?.1])
        })
    }

    pub fn is_symbol_list(&self, list: T) -> Result<bool, Heavy> {
        Ok(self.budget.count_if(list, T::is_atom)?.is_some())
    }

    fn is_doc_string(&self, form: T) -> Result<bool, Heavy> {
        let is_char = |c: T| {
            c.as_u32()
                .and_then(char::from_u32)
                .is_some_and(|c| !matches!(c, '\u{fffe}' | '\u{ffff}'))
        };
        Ok(form.is_binary() || self.budget.count_if(form, is_char)?.is_some())
    }

    /// A list of symbols first means a `lambda`; anything else, clauses.
    fn function(&self, rest: T) -> Split<T> {
        let (parameters, body) = rest.as_cons().ok_or_else(malformed)?;
        if self.is_symbol_list(parameters)? {
            let (meta, body) = self.meta(body)?;
            return Ok((meta, form![Sym::Lambda, parameters; body]));
        }
        let (meta, clauses) = self.meta(rest)?;
        Ok((meta, form![Sym::MatchLambda; clauses]))
    }

    /// A macro is a function of two arguments: the call's, and `$ENV`.
    fn macro_function(&self, rest: T) -> Split<T> {
        let (parameters, body) = rest.as_cons().ok_or_else(malformed)?;
        let pattern = if self.is_symbol_list(parameters)? {
            form![Sym::List; parameters]
        } else if parameters.is_atom() {
            parameters
        } else {
            let (meta, clauses) = self.meta(rest)?;
            return Ok((meta, self.macro_clauses(clauses)?));
        };
        let (meta, body) = self.meta(body)?;
        Ok((meta, self.macro_clauses(form![form![pattern; body]])?))
    }

    pub fn macro_clauses(&self, clauses: T) -> Expansion<T> {
        let clauses = self.map(clauses, |clause| {
            let (pattern, body) = clause.as_cons().ok_or_else(malformed)?;
            Ok(form![form![pattern, Sym::EnvVariable]; body])
        })?;
        Ok(form![Sym::MatchLambda; clauses])
    }

    /// Takes specs and documentation off a body. A string at its end is its value.
    fn meta(&self, mut body: T) -> Split<T> {
        let mut meta = Vec::new();
        while !body.is_nil() {
            self.budget.spend(1)?;
            let (first, rest) = body.as_cons().ok_or_else(malformed)?;
            if first.arguments_of(Sym::Spec).is_some() {
                meta.push(first);
            } else if !rest.is_nil() && self.is_doc_string(first)? {
                meta.push(form![Sym::Doc, first]);
            } else {
                break;
            }
            body = rest;
        }
        Ok((T::list(&meta), body))
    }

    pub fn defmodule(&self, name: T, rest: T) -> Expansion<T> {
        let (mut meta, mut attributes) = (Vec::new(), Vec::new());
        for (index, &item) in self.proper(rest)?.iter().enumerate() {
            if index == 0 && self.is_doc_string(item)? {
                meta.push(form![Sym::Doc, item]);
                continue;
            }
            let (tag, args) = item.as_cons().ok_or_else(malformed)?;
            match tag.symbol() {
                Some(Sym::Spec) => {
                    let specs = self.map(args, |spec| {
                        let (function, clauses) = spec.as_cons().ok_or_else(malformed)?;
                        self.spec(function, clauses)
                    })?;
                    meta.push(form![tag; specs]);
                }
                Some(Sym::Doc | Sym::Record | Sym::Type | Sym::Opaque) => meta.push(item),
                _ => attributes.push(item),
            }
        }
        let module: T = form![Sym::DefineModule, name, T::list(&meta), T::list(&attributes)];
        let template: T = form![Sym::Backquote, name.quote()];
        Ok(form![Sym::Progn, module, form![Sym::Defmacro, Sym::ModuleMacro, T::nil(), template]])
    }

    /// `((name arity) clauses)`, with the arity taken from the first clause if not given.
    pub fn spec(&self, function: T, clauses: T) -> Expansion<T> {
        if function.exactly::<2>().is_some() {
            return Ok(form![function, clauses]);
        }
        let types = clauses.as_cons().and_then(|(first, _)| {
            first.map_get(Sym::ArgTypes.term()).or(first.as_cons().map(|(types, _)| types))
        });
        let arity = self.budget.count_if(types.unwrap_or(T::nil()), |_| true)?.unwrap_or(0);
        Ok(form![form![function, T::count(arity)], clauses])
    }
}
