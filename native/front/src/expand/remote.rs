//! `(module:name ...)`: a remote call, unless the module exports such a macro.
//!
//! The macros of LFE's `lfe` and `scm` modules are expanded here, so that they
//! work with no LFE installed.

use super::Stop;
use super::predefined::{Expansion, Predefined, atoms, malformed};
use crate::term::{Spelling, qualified_names};
use crate::{Sym, Term, form};

pub fn is_otp_library<T: Term>(module: T) -> bool {
    module.spelling() == Spelling::Library
}

impl<T: Term> Predefined<'_, T> {
    pub fn qualified_call(&self, head: T, args: T) -> Result<Option<T>, Stop<T>> {
        if let Some([module, name]) = head.known_parts() {
            return Ok(Some(form![Sym::Colon, module, name; args]));
        }
        let name = head.atom_name().unwrap_or_default();
        let Some(parts) = qualified_names(&name) else { return Ok(None) };
        Ok(Some(form![Sym::Colon; T::list_onto(&atoms(parts.map(String::from).into())?, args)]))
    }

    pub fn remote_call(&mut self, parts: T) -> Result<Option<T>, Stop<T>> {
        let Some(([module, name], args)) = parts.split() else { return Ok(None) };
        let expansion = match module.symbol() {
            _ if !module.is_atom() || !name.is_atom() => None,
            Some(Sym::Scm) => self.scheme(name, args)?,
            // Taken apart in a later step, lest a chain of these recurse.
            Some(Sym::Lfe) if name.is(Sym::Colon) => Some(form![name; args]),
            Some(Sym::Lfe) => self.expand(name, args)?,
            _ if is_otp_library(module) => None,
            _ => return Err(Stop::Exported),
        };
        Ok(expansion.or_else(|| Some(form![Sym::Call, module.quote(), name.quote(); args])))
    }

    fn scheme(&self, name: T, args: T) -> Result<Option<T>, Stop<T>> {
        let no_meta = T::nil();
        Ok(Some(match (name.symbol(), args.as_cons()) {
            (Some(Sym::Begin), _) => form![Sym::Progn; args],
            (Some(Sym::Define), Some((head, body))) if self.is_symbol_list(head)? => {
                let (name, parameters) = head.as_cons().ok_or(Stop::Raise(Sym::Badarg.term()))?;
                form![Sym::DefineFunction, name, no_meta, form![Sym::Lambda, parameters; body]]
            }
            (Some(Sym::Define), Some((name, def))) => {
                form![Sym::DefineFunction, name, no_meta, def]
            }
            (Some(Sym::DefineSyntax), Some((name, rest))) => {
                let Some([transformer]) = rest.exactly() else { return Ok(None) };
                form![Sym::DefineMacro, name, no_meta, self.transformer(name, transformer)?]
            }
            (Some(Sym::LetSyntax), Some((bindings, body))) => {
                let macros = self.map(bindings, |binding| {
                    let [name, transformer] = binding.exactly().ok_or_else(malformed)?;
                    Ok(form![name, self.transformer(name, transformer)?])
                })?;
                form![Sym::LetMacro, macros; body]
            }
            (Some(Sym::Defsyntax), Some((name, rules))) => {
                form![Sym::DefineMacro, name, no_meta, syntax_rules(name, rules)]
            }
            _ => return Ok(None),
        }))
    }

    fn transformer(&self, name: T, transformer: T) -> Expansion<T> {
        match transformer.as_cons().map(|(kind, rest)| (kind.symbol(), rest)) {
            Some((Some(Sym::Macro), clauses)) => self.macro_clauses(clauses),
            Some((Some(Sym::SyntaxRules), rules)) => Ok(syntax_rules(name, rules)),
            _ => Err(Stop::Raise(transformer.tagged(Sym::CaseClause))),
        }
    }
}

/// A macro that tries `rules` when it is called. The driver answers the call
/// with `lfe_native_syntax_rules`; LFE's own evaluator, with its `scm`.
fn syntax_rules<T: Term>(name: T, rules: T) -> T {
    let (name, keywords, rules) = (name.quote(), T::nil().quote(), rules.quote());
    let call: T =
        form![Sym::Colon, Sym::Scm, Sym::SyntaxRulesProc, name, keywords, rules, Sym::Args];
    form![Sym::Lambda, form![Sym::Args, Sym::EnvVariable], call]
}
