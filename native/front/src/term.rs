//! What the front end needs of a term, and the list idioms built on that.

use crate::Sym;
use num_bigint::BigInt;

/// A handle to an immutable Erlang term.
pub trait Term: Copy + 'static {
    const MAX_TUPLE_SIZE: usize = (1 << 24) - 1;

    /// Equal for two handles to one object, and for equal atoms.
    fn identity(self) -> usize;
    fn as_cons(self) -> Option<(Self, Self)>;
    fn is_nil(self) -> bool;
    fn is_atom(self) -> bool;
    fn as_int(self) -> Option<i64>;
    fn as_float(self) -> Option<f64>;
    fn is_integer(self) -> bool;
    /// An integer of any size that is not negative.
    fn is_natural(self) -> bool;
    fn is_binary(self) -> bool;
    fn tuple_len(self) -> Option<usize>;
    /// A tuple's element, counted from 0.
    fn element(self, index: usize) -> Option<Self>;
    fn map_len(self) -> Option<usize>;
    fn map_get(self, key: Self) -> Option<Self>;
    /// A map's entries, in the order of `maps:to_list/1`.
    fn map_entries(self) -> Vec<(Self, Self)>;
    /// Whether copying the term could take more than about this many words.
    fn is_larger_than(self, words: usize) -> bool;

    fn symbol(self) -> Option<Sym>;
    fn atom_name(self) -> Option<String>;
    /// What an atom's name suggests, found without copying the name.
    fn spelling(self) -> Spelling;
    /// The two atoms of `module:name`, if they can be had with no more ado.
    fn known_parts(self) -> Option<[Self; 2]> {
        None
    }
    /// Where the running system lets `self/arity` be called without `erlang:`.
    fn auto_import(self, arity: usize) -> Option<AutoImport>;

    fn nil() -> Self;
    fn cons(head: Self, tail: Self) -> Self;
    fn from_symbol(symbol: Sym) -> Self;
    /// Never makes an atom: only the driver may, for it can check the table's room.
    fn existing_atom(name: &str) -> Option<Self>;
    fn int(value: i64) -> Self;
    /// `None` when the system cannot hold so large an integer.
    fn big_int(value: &BigInt) -> Option<Self>;
    /// `None` for an infinity or a NaN.
    fn float(value: f64) -> Option<Self>;
    fn binary(bytes: &[u8]) -> Self;
    /// Of at most [`Self::MAX_TUPLE_SIZE`] elements.
    fn tuple(elements: &[Self]) -> Self;
    fn empty_map() -> Self;
    fn map_put(self, key: Self, value: Self) -> Option<Self>;

    #[inline]
    fn is(self, symbol: Sym) -> bool {
        self.same_object(symbol.term())
    }

    #[inline]
    fn same_object(self, other: Self) -> bool {
        self.identity() == other.identity()
    }

    #[inline]
    fn is_cons(self) -> bool {
        self.as_cons().is_some()
    }

    /// The first `N` elements of a list, and what follows them.
    #[inline]
    fn split<const N: usize>(self) -> Option<([Self; N], Self)> {
        let mut firsts = [self; N];
        let mut rest = self;
        for first in &mut firsts {
            (*first, rest) = rest.as_cons()?;
        }
        Some((firsts, rest))
    }

    /// The elements of a proper list of exactly `N`.
    #[inline]
    fn exactly<const N: usize>(self) -> Option<[Self; N]> {
        self.split().and_then(|(firsts, rest)| rest.is_nil().then_some(firsts))
    }

    /// The elements of a tuple of exactly `N`.
    #[inline]
    fn fields<const N: usize>(self) -> Option<[Self; N]> {
        if self.tuple_len()? != N {
            return None;
        }
        let mut fields = [self; N];
        for (index, field) in fields.iter_mut().enumerate() {
            *field = self.element(index)?;
        }
        Some(fields)
    }

    /// The arguments of `(head ...)`.
    #[inline]
    fn arguments_of(self, head: Sym) -> Option<Self> {
        self.as_cons().and_then(|(first, rest)| first.is(head).then_some(rest))
    }

    /// The datum of `(quote datum)`.
    #[inline]
    fn quoted(self) -> Option<Self> {
        self.arguments_of(Sym::Quote)?.exactly().map(|[datum]| datum)
    }

    /// Whether a guard may call `erlang:self/arity`.
    #[inline]
    fn is_guard_function(self, arity: usize) -> bool {
        self.auto_import(arity) == Some(AutoImport::Anywhere)
    }

    #[inline]
    fn heads_lambda(self) -> bool {
        self.is(Sym::Lambda) || self.is(Sym::MatchLambda)
    }

    /// Whether it is a `lambda` or a `match-lambda`, well formed or not.
    #[inline]
    fn is_lambda(self) -> bool {
        self.as_cons().is_some_and(|(head, _)| head.heads_lambda())
    }

    /// The parameters of a `lambda`, or the patterns of the first clause of a `match-lambda`.
    #[inline]
    fn parameters(self) -> Option<Self> {
        let ([head, first], _) = self.split()?;
        if head.is(Sym::Lambda) {
            return Some(first);
        }
        Some(first.as_cons().filter(|_| head.is(Sym::MatchLambda))?.0)
    }

    #[inline]
    fn iter(self) -> Elements<Self> {
        Elements { rest: self }
    }

    #[inline]
    fn list(elements: &[Self]) -> Self {
        Self::list_onto(elements, Self::nil())
    }

    #[inline]
    fn list_onto(elements: &[Self], tail: Self) -> Self {
        elements.iter().rev().fold(tail, |rest, &element| Self::cons(element, rest))
    }

    fn quote(self) -> Self {
        Self::list(&[Sym::Quote.term(), self])
    }

    /// `{tag, self}`, the shape of most error reasons.
    fn tagged(self, tag: Sym) -> Self {
        Self::tuple(&[tag.term(), self])
    }

    #[inline]
    fn count(value: usize) -> Self {
        Self::int(value as i64)
    }

    #[inline]
    fn as_u32(self) -> Option<u32> {
        self.as_int().and_then(|value| u32::try_from(value).ok())
    }
}

/// Much-used modules of OTP. They export no macros, and none of their functions
/// but `erlang:apply` ends in a call of a function that it was given.
#[rustfmt::skip]
const OTP_LIBRARIES: &[&str] = &[
    "array", "base64", "binary", "calendar", "dict", "erlang", "ets", "file", "filename",
    "gb_sets", "gb_trees", "io", "io_lib", "lists", "maps", "math", "orddict", "ordsets", "os",
    "proplists", "queue", "rand", "re", "sets", "string", "timer", "unicode",
];

/// The two names in `module:name`.
pub fn qualified_names(name: &str) -> Option<[&str; 2]> {
    let mut parts = name.split(':').filter(|part| !part.is_empty());
    Some([parts.next()?, parts.next()?]).filter(|_| parts.next().is_none())
}

/// What a name's letters alone say of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    Plain,
    /// Has a colon, so it may be `module:function`.
    Qualified,
    /// One of `caar` to `cddddr`.
    Accessor,
    /// One of [`OTP_LIBRARIES`].
    Library,
}

impl Spelling {
    pub fn of(name: &[u8]) -> Self {
        match name {
            [b'c', path @ .., b'r']
                if (2..=4).contains(&path.len()) && path.iter().all(|c| b"ad".contains(c)) =>
            {
                Self::Accessor
            }
            _ if name.contains(&b':') => Self::Qualified,
            _ if OTP_LIBRARIES.binary_search_by_key(&name, |known| known.as_bytes()).is_ok() => {
                Self::Library
            }
            _ => Self::Plain,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AutoImport {
    Anywhere,
    OutsideGuards,
}

/// Walks a list. Afterwards `rest` is its final tail: `()` if it was proper.
pub struct Elements<T> {
    pub rest: T,
}

impl<T: Term> Iterator for Elements<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        let (head, tail) = self.rest.as_cons()?;
        self.rest = tail;
        Some(head)
    }
}

/// Turns a symbol or a term into a term, so that [`form!`] can mix them.
pub trait IntoTerm<T> {
    fn into_term(self) -> T;
}

impl<T: Term> IntoTerm<T> for T {
    fn into_term(self) -> T {
        self
    }
}

impl<T: Term> IntoTerm<T> for Sym {
    fn into_term(self) -> T {
        self.term()
    }
}

/// Builds a list of symbols and terms: `form![Sym::Let, bindings; body]`.
#[macro_export]
macro_rules! form {
    ($($element:expr),+ ; $tail:expr) => {
        $crate::Term::list_onto(&[$($crate::term::IntoTerm::<T>::into_term($element)),+], $tail)
    };
    ($($element:expr),+ $(,)?) => {
        $crate::form![$($element),+ ; <T as $crate::Term>::nil()]
    };
}

/// The error of OTP's `lists:map/2` and `foldl/3` on a `list` that is not proper.
/// LFE lets these escape for malformed forms, and programs can see them.
pub fn not_a_list<T: Term>(list: T) -> T {
    if list.is_cons() { Sym::FunctionClause.term() } else { list.tagged(Sym::CaseClause) }
}
