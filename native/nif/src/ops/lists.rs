//! Lists and tuples of modest length. Erlang's own functions yield on longer ones.

use super::{MAX_ELEMENTS, Meter, Miss, OrErlang, Outcome, compare};
use crate::beam::Term;
use lfe_front::Term as _;
use lfe_front::builtin::Builtin;
use smallvec::SmallVec;

type Elements = SmallVec<[Term; 32]>;

/// The length of a proper list that is short enough.
#[inline]
fn measure(list: Term, meter: &mut Meter) -> Option<usize> {
    let mut elements = list.iter();
    let length = elements.by_ref().take(MAX_ELEMENTS).count();
    meter.spend_words(length);
    elements.rest.is_nil().then_some(length)
}

fn gather(list: Term, meter: &mut Meter) -> Option<Elements> {
    let length = measure(list, meter)?;
    meter.allocate(2 * length);
    let mut elements = Elements::with_capacity(length);
    elements.extend(list.iter());
    Some(elements)
}

pub fn length(list: Term, meter: &mut Meter) -> Option<Term> {
    measure(list, meter).map(Term::count)
}

pub fn append(front: Term, back: Term, meter: &mut Meter) -> Option<Term> {
    Some(Term::list_onto(&gather(front, meter)?, back))
}

pub fn reverse(list: Term, tail: Term, meter: &mut Meter) -> Option<Term> {
    let length = measure(list, meter)?;
    meter.allocate(2 * length);
    Some(list.iter().fold(tail, |reversed, element| Term::cons(element, reversed)))
}

/// The first element that passes `test`. All the comparing together is bounded.
fn search(
    list: Term,
    meter: &mut Meter,
    test: impl Fn(Term, &mut Meter) -> Outcome<bool>,
) -> Outcome<Option<Term>> {
    let (mut elements, floor) = (list.iter(), meter.fuel - MAX_ELEMENTS as i64);
    for element in elements.by_ref() {
        meter.fuel -= 1;
        if meter.fuel < floor {
            return Err(Miss::Erlang);
        }
        if test(element, meter).map_err(|_| Miss::Erlang)? {
            return Ok(Some(element));
        }
    }
    elements.rest.is_nil().then_some(None).or_erlang()
}

pub fn member(wanted: Term, list: Term, meter: &mut Meter) -> Outcome {
    search(list, meter, |element, meter| compare::is_exactly(element, wanted, meter))
        .map(|found| found.is_some().into())
}

pub fn keyfind(key: Term, position: Term, list: Term, meter: &mut Meter) -> Outcome {
    let index = super::position(position).or_erlang()?;
    let found = search(list, meter, |element, meter| match element.element(index) {
        None => Ok(false),
        Some(other) if key.is_atom() => Ok(other.same_object(key)),
        // `lists:keyfind/3` compares integers with floats in a way of its own.
        Some(other) if key.as_float().or(other.as_float()).is_some() => Err(Miss::Erlang),
        Some(other) => compare::holds(Builtin::Equal, other, key, meter),
    });
    Ok(found?.unwrap_or(false.into()))
}

pub fn nth(position: Term, list: Term, meter: &mut Meter) -> Option<Term> {
    let index = super::position(position).filter(|&index| index < MAX_ELEMENTS)?;
    meter.spend_words(index);
    list.iter().nth(index)
}

pub fn last(list: Term, meter: &mut Meter) -> Option<Term> {
    list.iter().nth(measure(list, meter)?.checked_sub(1)?)
}

pub fn seq(first: Term, last: Term, meter: &mut Meter) -> Option<Term> {
    let (first, last) = first.both_small(last)?;
    let length = usize::try_from(last - first + 1).ok().filter(|&length| length <= MAX_ELEMENTS)?;
    meter.allocate(2 * length);
    Some((first..=last).rev().fold(Term::nil(), |rest, value| Term::cons(Term::int(value), rest)))
}

pub fn sum(list: Term, meter: &mut Meter) -> Option<Term> {
    measure(list, meter)?;
    list.iter().try_fold(0i64, |total, element| total.checked_add(element.as_int()?)).map(Term::int)
}

fn short_tuple<'a>(tuple: &'a Term, meter: &mut Meter) -> Option<&'a [Term]> {
    tuple
        .as_tuple()
        .filter(|elements| elements.len() <= MAX_ELEMENTS)
        .inspect(|e| meter.allocate(1 + e.len()))
}

pub fn setelement(index: usize, tuple: Term, value: Term, meter: &mut Meter) -> Option<Term> {
    let mut elements = Elements::from_slice(short_tuple(&tuple, meter)?);
    *elements.get_mut(index)? = value;
    Some(Term::tuple(&elements))
}

pub fn tuple_to_list(tuple: Term, meter: &mut Meter) -> Option<Term> {
    short_tuple(&tuple, meter).map(Term::list)
}

pub fn list_to_tuple(list: Term, meter: &mut Meter) -> Option<Term> {
    Some(Term::tuple(&gather(list, meter)?))
}
