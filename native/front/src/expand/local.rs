//! Core forms that change what a name means to the expander inside them.

use super::Stop;
use super::grammar::Layout;
use crate::budget::{Budget, Heavy, Items};
use crate::env::Env;
use crate::term::not_a_list;
use crate::{Sym, Term, form};

#[inline]
pub fn is_binder(head: Sym) -> bool {
    matches!(head, Sym::LetFunction | Sym::LetrecFunction | Sym::LetMacro | Sym::DefineFunction)
}

/// The list to go through in place of a form, how, and in which environment.
type Rebound<T> = (T, Layout, Env<T>);

#[inline]
pub fn bind<T: Term>(
    head: Sym,
    form: T,
    mut env: Env<T>,
    budget: &Budget,
) -> Result<Option<Rebound<T>>, Stop<T>> {
    if !is_binder(head) {
        return Ok(None);
    }
    let Some(([_, first], body)) = form.split() else { return Ok(None) };
    if head == Sym::DefineFunction {
        let Some([_, def]) = body.exactly() else { return Ok(None) };
        let arity = T::count(arity_of(def, budget)?.unwrap_or(0));
        let env = env
            .with_macro(Sym::FunctionName.term(), constant_macro(first.quote()))
            .with_macro(Sym::FunctionArity.term(), constant_macro(arity));
        return Ok(Some((form, Layout::Named, env)));
    }
    // A malformed binding is passed over here, and raises when it is evaluated.
    for [name, def] in bindings(first, budget)?.iter().filter_map(|b| b.exactly()) {
        budget.spend(4)?;
        if !name.is_atom() {
            continue;
        }
        if head == Sym::LetMacro {
            if def.is_lambda() {
                env = env.with_macro(name, def);
            }
        } else if let Some(arity) = arity_of(def, budget)? {
            env = env.with_dynamic_function(name, arity, def);
        }
    }
    Ok(Some(match head {
        Sym::LetMacro => (form![Sym::Progn; body], Layout::Forms, env),
        _ => (form, Layout::Let, env),
    }))
}

fn bindings<T: Term>(list: T, budget: &Budget) -> Result<Items<T>, Stop<T>> {
    let (items, tail) = budget.items(list)?;
    if tail.is_nil() { Ok(items) } else { Err(Stop::Raise(not_a_list(list))) }
}

fn arity_of<T: Term>(def: T, budget: &Budget) -> Result<Option<usize>, Heavy> {
    let Some(parameters) = def.parameters() else { return Ok(None) };
    let takes_patterns = def.arguments_of(Sym::MatchLambda).is_some();
    budget.count_if(parameters, |parameter| takes_patterns || parameter.is_atom())
}

fn constant_macro<T: Term>(expansion: T) -> T {
    let patterns: T = form![form![Sym::List], Sym::EnvVariable];
    form![Sym::MatchLambda, form![patterns, expansion.quote()]]
}
