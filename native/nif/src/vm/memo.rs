//! Remembers, for one stay in the NIF, terms that cost something to come by.
//!
//! Within a stay no term moves and no code that can run is freed, so an address stands for one
//! object. An entry from an earlier stay holds a dead term, and is never given out.

use crate::beam::Term;
use crate::code::{Constant, Function, FunctionRef, Link, Unit};
use lfe_front::Term as _;

const SIZE: usize = 256;

/// The addresses of all that a value is worked out from. Each kind of key has its own
/// constructor, and no two kinds can give the same pair.
#[derive(Clone, Copy, PartialEq)]
pub struct Key(usize, usize);

fn address<V>(object: &V) -> usize {
    std::ptr::from_ref(object) as usize
}

impl Key {
    /// A constant lies in a template, which many evaluations share. What fills its holes is
    /// each unit's own, and what it points into is each context's own.
    #[inline(always)]
    pub fn constant(constant: &Constant, unit: &Unit, context: Term) -> Self {
        let source = match constant {
            Constant::Int(_) | Constant::Float(_) | Constant::Stored { .. } => 0,
            Constant::Packed(_) => address(unit),
            Constant::Own(_) | Constant::Large(_) | Constant::Within(..) => context.identity(),
        };
        Self(address(constant), source)
    }

    #[inline(always)]
    pub fn handle(unit: &Unit) -> Self {
        Self(address(unit), 0)
    }

    #[inline(always)]
    pub fn tag(function: &Function) -> Self {
        Self(address(function), 0)
    }

    /// What a closure keeps depends on its code, and on the context that it is made in.
    #[inline(always)]
    pub fn trimmed_context(closure: &Function, whole: Term) -> Self {
        Self(address(closure), whole.identity())
    }

    /// A link names a function, which the environment's table of functions binds.
    pub fn callee_context(link: &Link, functions: Term) -> Self {
        Self(address(link), functions.identity())
    }

    /// For what depends on nothing but a term.
    #[inline(always)]
    pub fn term(term: Term) -> Self {
        Self(term.identity(), 0)
    }

    #[inline(always)]
    fn slot(self) -> usize {
        let mixed = self.0 ^ self.1.rotate_left(2);
        (mixed >> 3 ^ mixed >> 11) % SIZE
    }
}

#[derive(Clone, Copy)]
struct Entry<V> {
    key: Key,
    stay: u64,
    value: V,
}

pub struct Memo {
    stay: u64,
    terms: [Entry<Term>; SIZE],
    functions: [Entry<Option<FunctionRef>>; SIZE],
}

impl Memo {
    pub fn new() -> Self {
        Self {
            stay: 1,
            terms: [Entry { key: Key(0, 0), stay: 0, value: Term::nil() }; SIZE],
            functions: [Entry { key: Key(0, 0), stay: 0, value: None }; SIZE],
        }
    }

    #[inline(always)]
    pub fn forget(&mut self) {
        self.stay += 1;
    }

    #[inline(always)]
    pub fn term(&self, key: Key) -> Option<Term> {
        let entry = &self.terms[key.slot()];
        (entry.key == key && entry.stay == self.stay).then_some(entry.value)
    }

    #[inline(always)]
    pub fn keep(&mut self, key: Key, value: Term) -> Term {
        self.terms[key.slot()] = Entry { key, stay: self.stay, value };
        value
    }

    /// The function of a closure's tag, which the tag's bytes lie in.
    #[inline(always)]
    pub fn function(&self, tag: Term) -> Option<FunctionRef> {
        let entry = &self.functions[Key::term(tag).slot()];
        entry.value.filter(|_| entry.key.0 == tag.identity() && entry.stay == self.stay)
    }

    #[inline(always)]
    pub fn keep_function(&mut self, tag: Term, function: FunctionRef) {
        let key = Key::term(tag);
        self.functions[key.slot()] = Entry { key, stay: self.stay, value: Some(function) };
    }
}
