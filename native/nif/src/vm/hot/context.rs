//! What hot code needs of the evaluation that it runs in, as one [`HotContext`] term.
//!
//! A module serves many evaluations, so it holds none of their large constants, and nothing that
//! leads to their code. It finds those in *slots*, and asks for any that was not filled in.

use crate::beam::{Resource, Term};
use crate::boundary::{Closure, HotContext};
use crate::code::{Function, Placement, Unit};
use crate::context::Context;
use crate::hot::{Plan, Reference, Slot};
use crate::ops::{Meter, charged};
use lfe_front::{Sym, Term as _};
use smallvec::SmallVec;

/// The most slots that are filled in at a call, and the most of those that are for closures
/// which it does not make itself, but may be given.
const MAX_FILLED: usize = 64;
pub(super) const MAX_GUESSED: usize = 8;
/// The most slots that are filled in once for all the calls of a module's function.
const MAX_KEPT: usize = 1024;
/// The most slots that are searched for the one that a closure was made from.
const MAX_SEARCHED: usize = 16;
/// The most variables that are compared to see whether two contexts are alike.
const MAX_COMPARED: usize = 16;

pub fn placement<'a>(hot_context: &'a HotContext) -> Option<Placement<'a>> {
    hot_context.unit.owned::<Unit>()?.placement(hot_context.placement.as_u32()?)
}

/// For a call that tiers up. One that does not loop uses a slot once, if at all.
#[inline]
pub fn filled(placement: Placement, parts: [Term; 3], meter: &mut Meter) -> Term {
    let loops = placement.plan().nodes[placement.node as usize].traits.loops;
    filled_up_to(if loops { MAX_FILLED } else { 0 }, placement, parts, meter)
}

#[inline]
fn filled_up_to(
    limit: usize,
    placement: Placement,
    [context, unit, state]: [Term; 3],
    meter: &mut Meter,
) -> Term {
    let (plan, mut slots) = (placement.plan(), SmallVec::<[Term; 16]>::new());
    let node = &plan.nodes[placement.node as usize];
    if limit > 0 && node.traits.uses_hot_context {
        let scope_of = |node| placement.function(node).map(|function| function.scope);
        // Without the definitions, what a closure's callees use would be worked out wrongly.
        let has_definitions = Context::from_term(context).is_some_and(|context| {
            !context.group.is_nil() || context.env.element(2).and_then(Term::map_len) != Some(0)
        });
        let mut guesses = if node.traits.calls_values && has_definitions { MAX_GUESSED } else { 0 };
        for (slot, &Slot { owner, reference, .. }) in plan.slots.iter().enumerate().take(limit) {
            let is_reached = node.reach.contains(&(owner as u8));
            let is_guessed = !is_reached
                && guesses > 0
                && matches!(reference, Reference::Prototype(_))
                && scope_of(owner) == scope_of(placement.node);
            guesses -= usize::from(is_guessed);
            let value =
                (is_reached || is_guessed).then(|| fetch(placement, slot, context, false, meter));
            slots.push(value.flatten().unwrap_or(Term::nil()));
        }
    }
    let placement = Term::int(placement.number().into());
    HotContext { context, unit, placement, state, slots: &slots }.term()
}

/// A constant, or `{Tag, Source, Scope, Context, Key}` for a closure.
fn fetch(
    placement: Placement,
    slot: usize,
    context: Term,
    has_form: bool,
    meter: &mut Meter,
) -> Option<Term> {
    let plan = placement.plan();
    let &Slot { owner, reference, target } = plan.slots.get(slot)?;
    let owner = placement.function(owner)?;
    let constant = |index: usize, meter: &mut Meter| {
        let (term, cost) = owner.fetch(owner.constants.get(index)?, context)?;
        meter.spend_overhead(1 + cost);
        Some(term)
    };
    match reference {
        Reference::Constant(index) => constant(index as usize, meter),
        Reference::Prototype(id) => {
            let site = owner.code.closures.iter().find(|site| site.function == id)?;
            let (source, scope) =
                (constant(site.source.index(), meter)?, constant(site.scope.index(), meter)?);
            let closure = owner.sibling(id)?;
            let context = match closure.code.has_context {
                true => closure.trim(context, has_form && closure.body().calls_out(), meter)?,
                false => Term::nil(),
            };
            let key = Plan::key(plan.generation(), target?);
            Some(Term::tuple(&[closure.tag(), source, scope, context, key]))
        }
        Reference::Function(_) | Reference::Named(..) => None,
    }
}

/// `has_form` says that a closure captures what `funcall` would evaluate.
pub fn slot(hot_context: Term, slot: Term, has_form: Term) -> Option<Term> {
    let (hot_context, mut meter) = (HotContext::from_term(&hot_context)?, Meter::default());
    let (slot, has_form) = (slot.as_u32()? as usize, has_form.is(Sym::True));
    let value = fetch(placement(&hot_context)?, slot, hot_context.context, has_form, &mut meter)?;
    Some(charged(value, meter.fuel.unsigned_abs() as usize, false))
}

/// `{Key, HotContext, Captured...}` for a closure that has hot code, `true` for any other
/// of ours, and `false` for the rest. Given `all` for a context, it makes one that is filled in.
#[inline]
pub fn open(fun: Term, arity: Term, hot_context: Term) -> Term {
    match arity.as_u32().and_then(|arity| fun.closure_contents(arity as usize)) {
        Some(contents) => made_here(contents, hot_context)
            .or_else(|| opened(contents, hot_context))
            .unwrap_or(true.into()),
        None => false.into(),
    }
}

/// Whether it is a closure of ours that is not expected to get hot code.
pub fn stays_in_vm(fun: Term, arity: Term) -> bool {
    let function = || {
        let contents = fun.closure_contents(arity.as_u32()? as usize)?;
        Function::tagged(Closure::from_term(&contents)?.tag)
    };
    function().is_some_and(|function| function.body().hotness.stays_in_vm())
}

/// A closure that was made from one of these slots needs no look at its code. The very
/// same tag and context mean the same function of the same unit, with the same constants.
#[inline(always)]
fn made_here(contents: Term, hot_context: Term) -> Option<Term> {
    let Closure { tag, context, limiter, captured, .. } = Closure::from_term(&contents)?;
    let slots = HotContext::from_term(&hot_context).filter(|_| limiter.is(Sym::Nothing))?.slots;
    let key = slots.iter().take(MAX_SEARCHED).find_map(|slot| {
        let [made_tag, _, _, made_context, key] = slot.fields()?;
        (made_tag.same_object(tag) && made_context.same_object(context)).then_some(key)
    })?;
    Some(Term::joined_tuple(&[key, hot_context], captured))
}

#[inline(never)]
fn opened(contents: Term, hot_context: Term) -> Option<Term> {
    let Closure { tag, context, limiter, captured, .. } = Closure::from_term(&contents)?;
    let function = Function::tagged(tag).filter(|_| limiter.is(Sym::Nothing))?;
    let placement = function.placement()?;
    let (plan, node) = (placement.plan(), &placement.plan().nodes[placement.node as usize]);
    let key = Plan::key(plan.generation(), placement.node);
    // A context of another plan numbers its slots in another way.
    let serves = || {
        let slots = HotContext::from_term(&hot_context)?.slots;
        let [made_tag, _, _, made_context, made_key] =
            slots.get(node.prototype? as usize)?.fields()?;
        let is_same = made_key.as_int() == key.as_int()
            && (made_tag.same_object(tag) || Function::tagged(made_tag)? == function);
        (is_same && (made_context.same_object(context) || are_alike(made_context, context)?))
            .then_some(hot_context)
    };
    let hot_context = match node.traits.uses_hot_context.then(serves) {
        None => Term::nil(),
        Some(Some(same)) => same,
        Some(None) if Context::from_term(context).is_some_and(Context::is_sealed) => return None,
        Some(None) => {
            let limit = if hot_context.is(Sym::All) { MAX_KEPT } else { 0 };
            let parts = [context, function.unit().handle(), Term::nil()];
            filled_up_to(limit, placement, parts, &mut Meter::default())
        }
    };
    Some(Term::joined_tuple(&[key, hot_context], captured))
}

/// Whether two contexts were cut down from the same parts.
fn are_alike(one: Term, other: Term) -> Option<bool> {
    let (one, other) = (Context::from_term(one)?, Context::from_term(other)?);
    let same_entries = |a: Term, b: Term| {
        a.same_object(b)
            || a.map_len().is_some_and(|size| size <= MAX_COMPARED && b.map_len() == Some(size))
                && a.entries_as_stored().into_iter().all(|(name, value)| {
                    name.is_atom() && b.map_get(name).is_some_and(|found| found.same_object(value))
                })
    };
    let ([_, ours @ ..], [_, theirs @ ..]) = (one.env.fields::<4>()?, other.env.fields::<4>()?);
    let large = |context: Context| context.constants.as_cons().map(|(large, _)| large.identity());
    Some(
        one.group.same_object(other.group)
            && large(one) == large(other)
            && same_entries(one.vars, other.vars)
            && ours.iter().zip(theirs).all(|(&a, b)| same_entries(a, b)),
    )
}
