//! Lets a unit whose calls are all linked serve later evaluations of the same form.
//!
//! Linking is most of the time of a short evaluation that calls functions of its environment.
//! A unit with nothing left to link never changes. It is what another environment would come to,
//! if the cache finds the very same template there for each of its definitions.

use super::{CompileEnv, definition};
use crate::beam::{Atom, Resource, Term};
use crate::cache::{self, Cached, Linked, Lookup, Shape};
use crate::code::{Function, Home, Key, Members, Route, Unit};
use lfe_front::Term as _;
use lfe_front::bytecode::Callee;
use lfe_front::env::{Binding, Env};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// All of a unit is checked at each use, whatever is then called, so it must be small.
const MAX_FUNCTIONS: u32 = 24;
const MAX_BYTES: usize = 64 << 10;
const MAX_GROUP: usize = 256;

/// For a unit with code that the cache cannot find by its definition alone.
pub fn forbid(unit: &Unit) {
    unit.reusable_as.store(0, Relaxed);
}

/// To be called when a link has been made.
#[inline]
pub fn offer(unit: &Unit) {
    let hash = unit.reusable_as.load(Relaxed);
    if hash != 0
        && unit.function(MAX_FUNCTIONS).is_none()
        && let Some(linked) = finished(unit)
        // Whatever was installed meanwhile has forbidden this first.
        && unit.reusable_as.swap(0, Relaxed) == hash
    {
        cache::keep_linked(hash, linked);
    }
}

fn finished(unit: &Unit) -> Option<Linked> {
    let mut ways_into_group = Vec::new();
    for function in unit.functions() {
        // What such a closure keeps also depends on definitions that are never called.
        let is_calling_closure =
            function.body().uses.as_ref().is_some_and(|uses| !uses.functions.is_empty());
        (function.scope <= 1 && !is_calling_closure).then_some(())?;
        for (site, link) in function.code.sites.iter().zip(&function.links) {
            let (Callee::Env(name), None) = (site.callee, link.direct()) else { continue };
            let key = (function.atoms[name.index()], site.arity);
            if link.route().is_none() {
                unit.with_scope(function.scope, |scope| scope.link_if_known(function, link, key))??;
                continue;
            }
            match link.route()? {
                Route::Nested(_) => ways_into_group.push(key),
                Route::Lexical(_) | Route::Open(_) => {}
                Route::Afresh | Route::Library(_) => return None,
            }
        }
    }
    let members = unit.with_scope(1, |scope| scope.members.clone());
    let has_plain_group = |group: &Members| group.as_ref().is_some_and(|g| g.len() <= MAX_GROUP);
    let firsts = unit.functions().filter(|function| function.is_first());
    let bytes = firsts.map(|first| first.template.bytes + Unit::bytes_for(&first.template)).sum();
    (bytes <= MAX_BYTES && members.as_ref().is_none_or(has_plain_group)).then(|| Linked {
        unit: unit.kept(),
        members: members.flatten(),
        ways_into_group: ways_into_group.into(),
        bytes,
    })
}

/// A linked unit of `entry` that serves in `compile_env`.
#[inline]
pub fn find(shape: &Shape, entry: &Cached, compile_env: &CompileEnv) -> Option<Arc<Linked>> {
    cache::linked(shape.hash).filter(|linked| check(linked, entry, compile_env).is_some())
}

fn check(linked: &Linked, entry: &Cached, compile_env: &CompileEnv) -> Option<()> {
    let mut firsts = linked.unit.functions().filter(|function| function.is_first());
    Arc::ptr_eq(&firsts.next()?.template, &entry.template).then_some(())?;
    let (group, inner) = match linked.members {
        Some(_) => group_of(linked, compile_env).map(|(group, inner)| (group, Some(inner)))?,
        None => (Term::nil(), None),
    };
    let is_same = |function: &Function| {
        let compile_env = if function.scope == 0 { compile_env } else { inner.as_ref()? };
        let key = (function.body().name, function.code.arity);
        let def = match (function.home, compile_env.env.function(key.0.term(), key.1 as usize)) {
            (Home::Member(index), _) => group.iter().nth(index as usize)?.element(2)?,
            (Home::Dynamic { .. }, Some(Binding::Dynamic { def })) => def,
            _ => return None,
        };
        let shape = definition::shape(key, compile_env.restricted, def, Term::nil())?;
        let Lookup::Hit(code) = cache::look_up(&shape, compile_env) else { return None };
        Arc::ptr_eq(&code.template, &function.template).then_some(())
    };
    firsts.try_for_each(is_same)
}

/// The one `letrec` group that the unit's calls lead into, if it has the same members as it had.
fn group_of(linked: &Linked, compile_env: &CompileEnv) -> Option<(Term, CompileEnv)> {
    let binding =
        |&(name, arity): &Key| match compile_env.env.function(name.term(), arity as usize)? {
            Binding::Recursive { group, env } => Some((group, env)),
            _ => None,
        };
    let (first, others) = linked.ways_into_group.split_first()?;
    let ((group, env), members) = (binding(first)?, linked.members.as_ref()?);
    let is_alike = |(g, e): (Term, Term)| g.same_object(group) && e.same_object(env);
    others.iter().all(|key| binding(key).is_some_and(is_alike)).then_some(())?;
    let mut all = group.iter();
    for index in 0..members.len() as u32 {
        let [name, arity, _] = all.next()?.fields()?;
        (members.get(&(Atom::new(name)?, arity.as_u32()?)) == Some(&index)).then_some(())?;
    }
    let inner =
        CompileEnv::new(Env::from_term(env)?, linked.members.clone(), compile_env.restricted);
    all.rest.is_nil().then_some((group, inner))
}
