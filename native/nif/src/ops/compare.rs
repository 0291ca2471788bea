//! Term order and exact equality, in bounded time.

use super::{Meter, Miss, Outcome};
use crate::beam::Term;
use lfe_front::Term as _;
use lfe_front::builtin::Builtin;
use smallvec::SmallVec;
use std::cmp::Ordering;

/// Passing over this many elements that are the very same costs as much as comparing one.
const SAME_PER_WORD: usize = 8;

#[inline]
pub fn holds(op: Builtin, a: Term, b: Term, meter: &mut Meter) -> Outcome<bool> {
    let ordering = match op {
        Builtin::Exact | Builtin::NotExact => order::<true>(a, b, meter)?,
        _ => order::<false>(a, b, meter)?,
    };
    Ok(op.outcomes().is_some_and(|outcomes| outcomes.include(ordering)))
}

#[inline]
pub fn is_exactly(a: Term, b: Term, meter: &mut Meter) -> Outcome<bool> {
    order::<true>(a, b, meter).map(Ordering::is_eq)
}

/// When `EXACT`, only whether the result is `Equal` has a meaning.
#[inline(always)]
fn order<const EXACT: bool>(a: Term, b: Term, meter: &mut Meter) -> Outcome<Ordering> {
    if let Some((a, b)) = a.both_small(b) {
        Ok(a.cmp(&b))
    } else if a.same_object(b) {
        Ok(Ordering::Equal)
    } else if EXACT && (a.is_immediate() || b.is_immediate()) {
        Ok(Ordering::Less)
    } else if let (false, Some(a), Some(b)) = (EXACT, a.as_float(), b.as_float()) {
        Ok(a.partial_cmp(&b).unwrap_or(Ordering::Equal))
    } else {
        walk::<EXACT>(a, b, meter)
    }
}

/// Goes through lists, tuples and closures side by side, so that huge terms that differ
/// early are cheap. The runtime compares everything else.
fn walk<const EXACT: bool>(a: Term, b: Term, meter: &mut Meter) -> Outcome<Ordering> {
    let whole = |a: Term, b| match EXACT {
        true if a.is_identical(b) => Ordering::Equal,
        true => Ordering::Less,
        false => a.compare(b),
    };
    let mut pending = SmallVec::<[(Term, Term); 16]>::new();
    let (mut next, mut words) = (Some((a, b)), 0);
    let (mut ordering, limit, mut next_look) =
        (Ordering::Equal, meter.word_limit(), super::MAX_WORDS);
    while ordering.is_eq()
        && let Some((x, y)) = next.take().or_else(|| pending.pop())
    {
        if let Some((x, y)) = x.both_small(y) {
            ordering = x.cmp(&y);
        } else if x.same_object(y) {
            continue;
        } else if let (Some(x), Some(y)) = (x.as_cons(), y.as_cons()) {
            words += 2;
            pending.push((x.1, y.1));
            next = Some((x.0, y.0));
        } else if let Some((x, y)) = parts(&x, &y) {
            ordering = x.len().cmp(&y.len());
            if ordering.is_eq() {
                let pairs = x.iter().copied().zip(y.iter().copied());
                let reach = pairs.clone().take(SAME_PER_WORD * super::MAX_WORDS);
                let same = reach.take_while(|(x, y)| x.same_object(*y)).count();
                words += same / SAME_PER_WORD + x.len() - same;
                if words <= limit {
                    pending.extend(pairs.skip(same).rev());
                }
            }
        } else {
            let cost = leaf_words(x, y);
            if cost > super::MAX_WORDS && !meter.has_time_for(x) {
                return Err(Miss::Dirty);
            }
            words += cost;
            if words <= limit {
                ordering = whole(x, y);
            }
        }
        // Terms with shared parts can take for ever, which a killed process must not.
        if words > next_look {
            next_look = words.saturating_add(super::MAX_WORDS);
            if !meter.is_dirty || meter.is_late() || !crate::beam::caller_is_alive() {
                return Err(Miss::Dirty);
            }
        }
    }
    meter.spend_words(words.min(super::MAX_WORDS));
    Ok(ordering)
}

/// What decides between two tuples, or between two funs of the same code.
#[inline]
fn parts<'a>(x: &'a Term, y: &'a Term) -> Option<(&'a [Term], &'a [Term])> {
    match x.as_tuple() {
        Some(elements) => Some((elements, y.as_tuple()?)),
        None => x.has_code_of(*y).then(|| x.fun_variables().zip(y.fun_variables()))?,
    }
}

/// How much it can cost the runtime to compare two terms that are not gone through here.
fn leaf_words(x: Term, y: Term) -> usize {
    let is_walked = |term: Term| term.is_immediate() || term.is_cons() || term.as_tuple().is_some();
    if is_walked(x) || is_walked(y) {
        return 1;
    }
    if let Some(x) = x.bit_size()
        && let Some(y) = y.bit_size()
    {
        return x.min(y) / 64;
    }
    if x.map_len() != y.map_len() {
        return 1;
    }
    // It ends with the smaller of the two.
    let weight = |term: Term| term.weight(super::MAX_WORDS);
    weight(x).or_else(|| weight(y)).unwrap_or(super::MAX_WORDS + 1)
}
