//! Cuts a context down to what a new closure can use of it.

use super::{Function, Uses};
use crate::beam::{Atom, Term};
use crate::context::Context;
use crate::ops::Meter;
use lfe_front::env::{Binding, Env};
use lfe_front::{Sym, Term as _};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use std::sync::OnceLock;

/// How much source is read to find what a closure's callees may use. Past this it keeps all.
const MAX_ELEMENTS: usize = 32 << 10;

/// Where the names that a closure or its callees may look up are kept, once they are known.
pub type NamesReached = OnceLock<Option<Box<[Atom]>>>;

impl Function {
    /// What a closure of this function keeps of `context`.
    #[inline]
    pub fn trim(&self, context: Term, has_form: bool, meter: &mut Meter) -> Option<Term> {
        trimmed(context, self.body().uses.as_deref()?, &self.names_reached, has_form, meter)
    }
}

/// `None` if the context is none of ours.
pub fn trimmed(
    context: Term,
    uses: &Uses,
    reached: &NamesReached,
    has_form: bool,
    meter: &mut Meter,
) -> Option<Term> {
    let whole = Context::from_term(context)?;
    let constants = match whole.constants.as_cons().filter(|_| uses.large_constants) {
        Some((large, _)) => Term::cons(large, Term::nil()),
        None => Term::nil(),
    };
    let fields @ [tag, own_vars, funs, records] = whole.env.fields()?;
    let is_bare = |map: Term| map.map_len() == Some(0);
    let (vars, own_vars) = match is_bare(whole.vars) || whole.is_sealed() {
        true => (whole.vars, own_vars),
        false => {
            let keep = |vars, meter: &mut Meter| kept(vars, whole, reached, uses, has_form, meter);
            let vars = keep(whole.vars, meter)?;
            (vars, if own_vars.same_object(whole.vars) { vars } else { keep(own_vars, meter)? })
        }
    };
    let (funs, records, group) = match uses.definitions || is_bare(funs) && is_bare(records) {
        true => (funs, records, if uses.definitions { whole.group } else { Term::nil() }),
        false => (Term::empty_map(), Term::empty_map(), Term::nil()),
    };
    meter.spend_overhead(10);
    let same =
        |now: &[Term], before: &[Term]| now.iter().zip(before).all(|(a, b)| a.same_object(*b));
    let kept = [tag, own_vars, funs, records];
    let env = if same(&kept, &fields) { whole.env } else { Term::tuple(&kept) };
    let is_whole = same(
        &[env, group, vars, constants],
        &[whole.env, whole.group, whole.vars, whole.constants],
    );
    Some(if is_whole { context } else { Context { env, group, vars, constants }.term() })
}

fn kept(
    vars: Term,
    context: Context,
    reached: &NamesReached,
    uses: &Uses,
    has_form: bool,
    meter: &mut Meter,
) -> Option<Term> {
    let all = || match uses.variables.iter().any(|name| name.term().is(Sym::EnvVariable)) {
        true => Some(vars),
        false => vars.map_remove(Sym::EnvVariable.term()),
    };
    if uses.evaluates || has_form {
        return all();
    }
    let names: &[Atom] = match uses.functions.is_empty() {
        true => &uses.variables,
        false => match reached.get_or_init(|| names_reached(context, uses, meter)) {
            Some(names) => names,
            None => return all(),
        },
    };
    let (mut keys, mut values) = (SmallVec::<[Term; 8]>::new(), SmallVec::<[Term; 8]>::new());
    let mut add = |name, value| {
        keys.push(name);
        values.push(value);
    };
    let count = vars.map_len()?;
    if 2 * count + 32 < names.len() {
        let is_named =
            |name| Atom::new(name).is_some_and(|name| names.binary_search(&name).is_ok());
        vars.entries_as_stored().into_iter().filter(|e| is_named(e.0)).for_each(|e| add(e.0, e.1));
    } else {
        let entries =
            names.iter().filter_map(|name| Some((name.term(), vars.map_get(name.term())?)));
        entries.for_each(|(name, value)| add(name, value));
    }
    meter.spend_overhead(count.min(names.len()) + 2 * keys.len());
    if uses.calls_out() && values.iter().copied().any(Term::is_lambda) {
        return all();
    }
    if keys.len() == count { Some(vars) } else { Term::map(&keys, &values) }
}

/// The names that a closure, or what it calls, may look up. Sorted.
fn names_reached(context: Context, uses: &Uses, meter: &mut Meter) -> Option<Box<[Atom]>> {
    let mut names = names_in_reach(context, uses.functions.iter().map(|&(name, _)| name), meter)?;
    names.extend(&uses.variables);
    let mut names: Box<[Atom]> = names.into_iter().collect();
    names.sort_unstable();
    Some(names)
}

/// Every name in the source of `functions`, and of the functions, macros and records that that
/// names in turn. `None` if that is too much, or if a macro might make up other names.
///
/// The analysis needs a function expanded, and a macro may not run before the function's first
/// call. So this takes every atom, which `analysis_SUITE` shows to cover what the analysis finds.
pub fn names_in_reach(
    context: Context,
    functions: impl IntoIterator<Item = Atom>,
    meter: &mut Meter,
) -> Option<FxHashSet<Atom>> {
    let env = Env::from_term(context.env)?;
    let mut names = FxHashSet::with_capacity_and_hasher(28, Default::default());
    let mut pending: SmallVec<[Term; 32]> = functions.into_iter().map(Atom::term).collect();
    // The members of a group see the variables around it.
    pending.extend(Some(context.group).filter(|group| group.as_tuple().is_some()));
    let has_records = env.records.map_len() != Some(0);
    let (mut left, mut has_macro) = (MAX_ELEMENTS, false);
    while let Some(term) = pending.pop() {
        if let Some(name) = Atom::new(term) {
            if names.insert(name) {
                if has_records && let Some(fields) = env.records.map_get(term) {
                    pending.push(fields);
                }
                let Some(kind) = env.kind_of(term) else { continue };
                if kind.is(Sym::Macro)
                    && let Some(def) = env.macro_def(term)
                {
                    has_macro = true;
                    pending.extend(macro_bodies(def).take(MAX_ELEMENTS));
                }
                pending.extend(env.functions_named(term).filter_map(|binding| match binding {
                    Binding::Dynamic { def } => Some(def),
                    _ => None,
                }));
            }
            continue;
        }
        let before = pending.len();
        match term.as_tuple() {
            Some(elements) => pending.extend(elements.iter().copied().take(left + 1)),
            None if term.is_cons() => {
                let mut elements = term.iter();
                elements.by_ref().take(left + 1).for_each(|element| pending.push(element));
                pending.extend((!elements.rest.is_nil()).then_some(elements.rest));
            }
            None if term.is_immediate() => {}
            None if term.map_len().is_some_and(|size| size > left) => return None,
            None => pending.extend(term.entries_as_stored().into_iter().flat_map(|(k, v)| [k, v])),
        }
        left = left.checked_sub(pending.len() - before)?;
    }
    meter.spend_overhead((MAX_ELEMENTS - left) / 2);
    let makes_names = |name: &Atom| {
        name.term().atom_name().is_some_and(|n| n.ends_with("_atom") && n.contains("_to_"))
    };
    (!has_macro || !names.iter().any(makes_names)).then_some(names)
}

/// A macro without its parameters, of which one is always `$ENV`.
fn macro_bodies(def: Term) -> impl Iterator<Item = Term> {
    let clauses = def.arguments_of(Sym::MatchLambda);
    let lambda = def.arguments_of(Sym::Lambda);
    let parts = clauses.into_iter().flat_map(Term::iter).chain(lambda);
    parts.filter_map(|part| part.as_cons()).map(|(_, body)| body)
}
