//! Remembers, for one stay in the NIF, terms that cost something to come by.

use crate::beam::Term;
use crate::code::FunctionRef;
use lfe_front::Term as _;

const SIZE: usize = 256;

#[derive(Clone, Copy)]
struct Entry<V> {
    key: usize,
    stay: u64,
    value: V,
}

/// A key is the address of whatever the value was worked out from. An entry from
/// an earlier stay holds a dead term, and is never given out.
pub struct Memo {
    stay: u64,
    terms: [Entry<Term>; SIZE],
    functions: [Entry<Option<FunctionRef>>; SIZE],
}

#[inline(always)]
fn slot(key: usize) -> usize {
    (key >> 3 ^ key >> 11) % SIZE
}

pub fn address<V>(object: &V) -> usize {
    std::ptr::from_ref(object) as usize
}

impl Memo {
    pub fn new() -> Self {
        Self {
            stay: 1,
            terms: [Entry { key: 0, stay: 0, value: Term::nil() }; SIZE],
            functions: [Entry { key: 0, stay: 0, value: None }; SIZE],
        }
    }

    #[inline(always)]
    pub fn forget(&mut self) {
        self.stay += 1;
    }

    #[inline(always)]
    pub fn term(&self, key: usize) -> Option<Term> {
        let entry = &self.terms[slot(key)];
        (entry.key == key && entry.stay == self.stay).then_some(entry.value)
    }

    #[inline(always)]
    pub fn keep(&mut self, key: usize, value: Term) -> Term {
        self.terms[slot(key)] = Entry { key, stay: self.stay, value };
        value
    }

    /// The function of a closure's tag.
    #[inline(always)]
    pub fn function(&self, tag: Term) -> Option<FunctionRef> {
        let entry = &self.functions[slot(tag.identity())];
        entry.value.filter(|_| entry.key == tag.identity() && entry.stay == self.stay)
    }

    #[inline(always)]
    pub fn keep_function(&mut self, tag: Term, function: FunctionRef) {
        let key = tag.identity();
        self.functions[slot(key)] = Entry { key, stay: self.stay, value: Some(function) };
    }
}
