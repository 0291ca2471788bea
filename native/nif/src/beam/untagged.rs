//! What `tagged.rs` does, through the NIF API alone.

use super::{Term, env};
use rustler::sys;

pub const READS_TAGS: bool = false;

pub fn small(term: Term) -> Option<i64> {
    let mut value = 0;
    // SAFETY: the term is live, and `value` is writable.
    let is_integer = unsafe { sys::enif_get_int64(env(), term.raw(), &mut value) } != 0;
    // Callers rely on the range of a small integer to rule out overflow.
    (is_integer && (-1 << 59..1 << 59).contains(&value)).then_some(value)
}

pub fn both_small(a: Term, b: Term) -> Option<(i64, i64)> {
    small(a).zip(small(b))
}

pub fn make_small(value: i64) -> Option<Term> {
    // SAFETY: the API gives a live term for any value.
    Some(unsafe { Term::from_raw(sys::enif_make_int64(env(), value)) })
}

pub fn nil() -> Term {
    // SAFETY: no element is read from an array of none.
    unsafe { Term::from_raw(sys::enif_make_list_from_array(env(), [].as_ptr(), 0)) }
}

pub fn is_nil(term: Term) -> bool {
    // SAFETY: the term is live.
    unsafe { sys::enif_is_empty_list(env(), term.raw()) != 0 }
}

pub fn is_atom(term: Term) -> bool {
    // SAFETY: the term is live.
    unsafe { sys::enif_is_atom(env(), term.raw()) != 0 }
}

pub fn is_immediate(term: Term) -> bool {
    is_atom(term)
}

pub fn cons(term: Term) -> Option<(Term, Term)> {
    let (mut head, mut tail) = (Term::blank(), Term::blank());
    // SAFETY: the term is live, and on success both outputs are live terms.
    unsafe {
        (sys::enif_get_list_cell(env(), term.raw(), &mut head, &mut tail) != 0)
            .then(|| (Term::from_raw(head), Term::from_raw(tail)))
    }
}

pub fn header(_: Term) -> Option<(usize, *const usize)> {
    None
}

pub fn tuple(term: &Term) -> Option<&[Term]> {
    let (mut size, mut elements) = (0, std::ptr::null());
    // SAFETY: the term is live, and on success the API gives `size` live terms.
    unsafe {
        (sys::enif_get_tuple(env(), term.raw(), &mut size, &mut elements) != 0).then(
            || match size {
                0 => &[],
                _ => std::slice::from_raw_parts(elements.cast(), size as usize),
            },
        )
    }
}

pub fn float(term: Term) -> Option<f64> {
    let mut value = 0.0;
    // SAFETY: the term is live, and `value` is writable.
    (unsafe { sys::enif_get_double(env(), term.raw(), &mut value) } != 0).then_some(value)
}

pub fn bignum(_: &Term) -> Option<(bool, &[u64])> {
    None
}

pub fn tags_are_as_expected(_: Term) -> bool {
    true
}
