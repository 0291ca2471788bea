//! A BEAM term, and the front end's view of one.

use super::{atoms, env, tagged, with_rustler};
use lfe_front::term::{AutoImport, Spelling};
use lfe_front::{Sym, Term as _};
use num_bigint::BigInt;
use rustler::Encoder;
use rustler::sys::{self, ErlNifTerm};
use std::cmp::Ordering;
use std::marker::PhantomData;
use std::mem::MaybeUninit;

/// The most entries that a map keeps as a flat, sorted array.
const FLAT_MAP_SIZE: usize = 32;
const MAX_DESERIALIZED_WORDS: usize = 1 << 28;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Term(ErlNifTerm, PhantomData<*const ()>);

impl From<rustler::Term<'_>> for Term {
    #[inline(always)]
    fn from(term: rustler::Term) -> Self {
        Self(term.as_c_arg(), PhantomData)
    }
}

impl From<bool> for Term {
    #[inline(always)]
    fn from(value: bool) -> Self {
        if value { Sym::True.term() } else { Sym::False.term() }
    }
}

impl Term {
    /// # Safety
    /// `raw` must be a term that is valid for the rest of the current NIF call.
    #[inline(always)]
    pub(super) unsafe fn from_raw(raw: ErlNifTerm) -> Self {
        Self(raw, PhantomData)
    }

    /// # Safety
    /// As for [`Self::from_raw`].
    #[inline(always)]
    pub(super) unsafe fn from_word(word: usize) -> Self {
        // SAFETY: the API's term is one word, and any word is a value of the type.
        Self(unsafe { std::mem::transmute::<usize, ErlNifTerm>(word) }, PhantomData)
    }

    #[inline(always)]
    pub(super) fn word(self) -> usize {
        // SAFETY: the API's term is one word.
        unsafe { std::mem::transmute::<ErlNifTerm, usize>(self.0) }
    }

    /// Something for an API function to overwrite.
    #[inline(always)]
    pub(super) fn blank() -> ErlNifTerm {
        // SAFETY: it is not used as a term.
        unsafe { Self::from_word(0) }.0
    }

    #[inline(always)]
    pub(super) fn raw(self) -> ErlNifTerm {
        self.0
    }

    pub(super) fn lend<R>(self, body: impl for<'a> FnOnce(rustler::Term<'a>) -> R) -> R {
        // SAFETY: the term belongs to the current call, whose environment this is.
        with_rustler(|env| body(unsafe { rustler::Term::new(env, self.0) }))
    }

    /// Takes the term that an API function leaves in its last argument.
    #[inline(always)]
    fn output(call: impl FnOnce(&mut ErlNifTerm) -> i32) -> Option<Self> {
        let mut raw = Self::blank();
        (call(&mut raw) != 0).then_some(Self(raw, PhantomData))
    }

    #[inline(always)]
    pub fn as_tuple(&self) -> Option<&[Term]> {
        tagged::tuple(self)
    }

    #[inline(always)]
    pub fn is_immediate(self) -> bool {
        tagged::is_immediate(self)
    }

    #[inline(always)]
    pub fn as_bool(self) -> Option<bool> {
        if self.is(Sym::True) { Some(true) } else { self.is(Sym::False).then_some(false) }
    }

    /// `=:=`, in time that grows with the terms.
    pub fn is_identical(self, other: Self) -> bool {
        // SAFETY: both terms are live.
        unsafe { sys::enif_is_identical(self.0, other.0) != 0 }
    }

    /// Term order, in time that grows with the terms.
    pub fn compare(self, other: Self) -> Ordering {
        // SAFETY: both terms are live.
        unsafe { sys::enif_compare(self.0, other.0) }.cmp(&0)
    }

    /// `None` if the key is missing.
    pub fn map_update(self, key: Self, value: Self) -> Option<Self> {
        // SAFETY: the terms are live; the API checks that `self` is a map.
        Self::output(|out| unsafe { sys::enif_make_map_update(env(), self.0, key.0, value.0, out) })
    }

    pub fn map_remove(self, key: Self) -> Option<Self> {
        // SAFETY: the terms are live; the API checks that `self` is a map.
        Self::output(|out| unsafe { sys::enif_make_map_remove(env(), self.0, key.0, out) })
    }

    /// Of equal keys, the last wins.
    pub fn map(keys: &[Self], values: &[Self]) -> Option<Self> {
        let count = keys.len().min(values.len());
        let at_once = (count <= FLAT_MAP_SIZE).then(|| {
            let (keys, values) = (keys.as_ptr().cast(), values.as_ptr().cast());
            // SAFETY: both arrays hold `count` live terms.
            Self::output(|out| unsafe {
                sys::enif_make_map_from_arrays(env(), keys, values, count, out)
            })
        });
        at_once.flatten().or_else(|| {
            keys.iter()
                .zip(values)
                .try_fold(Self::empty_map(), |map, (&key, &value)| map.map_put(key, value))
        })
    }

    pub fn self_pid() -> Self {
        with_rustler(|env| env.pid().encode(env).into())
    }

    pub fn deserialize<V: serde::de::DeserializeOwned>(self) -> Option<V> {
        // rustler asks for each part's type, which is fatal for one that we cannot look into.
        let is_known = &mut |part: Term| part.is_binary().then_some(());
        self.weight_around(MAX_DESERIALIZED_WORDS, None, is_known)?;
        self.lend(|term| rustler::serde::from_term(term).ok())
    }

    /// The term of this external format, unless it needs a new atom.
    pub(super) fn from_external(bytes: &[u8]) -> Option<Self> {
        with_rustler(|env| env.binary_to_term(bytes).map(|(term, _)| term.into()))
    }
}

impl lfe_front::Term for Term {
    #[inline(always)]
    fn identity(self) -> usize {
        self.word()
    }

    #[inline(always)]
    fn as_cons(self) -> Option<(Self, Self)> {
        tagged::cons(self)
    }

    #[inline(always)]
    fn is_nil(self) -> bool {
        tagged::is_nil(self)
    }

    #[inline(always)]
    fn is_atom(self) -> bool {
        tagged::is_atom(self)
    }

    #[inline(always)]
    fn as_int(self) -> Option<i64> {
        tagged::small(self)
    }

    #[inline(always)]
    fn as_float(self) -> Option<f64> {
        tagged::float(self)
    }

    #[inline]
    fn is_integer(self) -> bool {
        self.as_int().is_some() || self.is_bignum()
    }

    #[inline]
    fn is_natural(self) -> bool {
        self.as_int()
            .map_or_else(|| self.is_bignum() && self.compare(Self::int(0)).is_gt(), |n| n >= 0)
    }

    #[inline]
    fn is_binary(self) -> bool {
        // SAFETY: the term is live.
        unsafe { sys::enif_is_binary(env(), self.0) != 0 }
    }

    #[inline(always)]
    fn tuple_len(self) -> Option<usize> {
        self.as_tuple().map(<[Term]>::len)
    }

    #[inline(always)]
    fn element(self, index: usize) -> Option<Self> {
        self.as_tuple()?.get(index).copied()
    }

    #[inline(always)]
    fn fields<const N: usize>(self) -> Option<[Self; N]> {
        self.as_tuple()?.try_into().ok()
    }

    #[inline]
    fn map_len(self) -> Option<usize> {
        let mut size = 0;
        // SAFETY: the term is live; the API checks that it is a map.
        (unsafe { sys::enif_get_map_size(env(), self.0, &mut size) } != 0).then_some(size)
    }

    #[inline]
    fn map_get(self, key: Self) -> Option<Self> {
        // SAFETY: the terms are live; the API checks that `self` is a map.
        Self::output(|out| unsafe { sys::enif_get_map_value(env(), self.0, key.0, out) })
    }

    fn map_entries(self) -> Vec<(Self, Self)> {
        self.entries_as_listed()
    }

    #[inline]
    fn is_larger_than(self, words: usize) -> bool {
        self.weight(words).is_none()
    }

    #[inline(always)]
    fn symbol(self) -> Option<Sym> {
        atoms::symbol_of(self)
    }

    fn atom_name(self) -> Option<String> {
        atoms::name_of(self)
    }

    #[inline]
    fn spelling(self) -> Spelling {
        atoms::spelling_of(self)
    }

    #[inline]
    fn known_parts(self) -> Option<[Self; 2]> {
        atoms::parts_of(self)
    }

    #[inline]
    fn auto_import(self, arity: usize) -> Option<AutoImport> {
        atoms::auto_import(self, arity)
    }

    #[inline(always)]
    fn nil() -> Self {
        tagged::nil()
    }

    #[inline(always)]
    fn cons(head: Self, tail: Self) -> Self {
        // SAFETY: both terms are live, and so is the result.
        unsafe { Self::from_raw(sys::enif_make_list_cell(env(), head.0, tail.0)) }
    }

    #[inline(always)]
    fn from_symbol(symbol: Sym) -> Self {
        atoms::atom_of(symbol)
    }

    fn existing_atom(name: &str) -> Option<Self> {
        atoms::existing(name)
    }

    #[inline(always)]
    fn int(value: i64) -> Self {
        // SAFETY: the API gives a live term for any value.
        tagged::make_small(value)
            .unwrap_or_else(|| unsafe { Self::from_raw(sys::enif_make_int64(env(), value)) })
    }

    fn big_int(value: &BigInt) -> Option<Self> {
        let (sign, magnitude) = value.to_bytes_le();
        Self::from_magnitude(sign == num_bigint::Sign::Minus, &magnitude)
    }

    #[inline(always)]
    fn float(value: f64) -> Option<Self> {
        // SAFETY: the API gives a live term for any finite value.
        value.is_finite().then(|| unsafe { Self::from_raw(sys::enif_make_double(env(), value)) })
    }

    fn binary(bytes: &[u8]) -> Self {
        Self::joined(&[bytes]).term()
    }

    #[inline(always)]
    fn tuple(elements: &[Self]) -> Self {
        assert!(elements.len() <= Self::MAX_TUPLE_SIZE, "callers bound the size of a tuple");
        let (array, size) = (elements.as_ptr().cast(), elements.len() as u32);
        // SAFETY: the array holds `size` live terms, few enough for a tuple.
        unsafe { Self::from_raw(sys::enif_make_tuple_from_array(env(), array, size)) }
    }

    #[inline]
    fn list(elements: &[Self]) -> Self {
        match u32::try_from(elements.len()) {
            // SAFETY: the array holds `length` live terms.
            Ok(length) => unsafe {
                Self::from_raw(sys::enif_make_list_from_array(
                    env(),
                    elements.as_ptr().cast(),
                    length,
                ))
            },
            Err(_) => Self::list_onto(elements, Self::nil()),
        }
    }

    fn empty_map() -> Self {
        // SAFETY: the API gives a live term.
        unsafe { Self::from_raw(sys::enif_make_new_map(env())) }
    }

    #[inline]
    fn map_put(self, key: Self, value: Self) -> Option<Self> {
        // SAFETY: the terms are live; the API checks that `self` is a map.
        Self::output(|out| unsafe { sys::enif_make_map_put(env(), self.0, key.0, value.0, out) })
    }
}

impl Term {
    /// A tuple of up to `MAX` elements taken from `source`, without a buffer on the heap.
    #[inline(always)]
    pub fn small_tuple<const MAX: usize>(source: impl Iterator<Item = Term>) -> Self {
        let mut elements = [MaybeUninit::<Term>::uninit(); MAX];
        let size = elements.iter_mut().zip(source).map(|(slot, term)| slot.write(term)).count();
        // SAFETY: the first `size` elements were just written.
        Self::tuple(unsafe { std::slice::from_raw_parts(elements.as_ptr().cast(), size) })
    }

    #[inline(always)]
    pub fn joined_tuple(first: &[Term], second: &[Term]) -> Self {
        const ON_STACK: usize = 32;
        let size = first.len() + second.len();
        if size > ON_STACK {
            return Self::tuple(&[first, second].concat());
        }
        let mut elements = [MaybeUninit::<Term>::uninit(); ON_STACK];
        let start = elements.as_mut_ptr().cast::<Term>();
        // SAFETY: there is room for both, and they fill the first `size` elements.
        Self::tuple(unsafe {
            start.copy_from_nonoverlapping(first.as_ptr(), first.len());
            start.add(first.len()).copy_from_nonoverlapping(second.as_ptr(), second.len());
            std::slice::from_raw_parts(start, size)
        })
    }
}
