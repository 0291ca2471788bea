//! Atoms. They never move or die, so they alone can be kept between calls.

use super::{Term, env};
use lfe_front::term::{AutoImport, Spelling, qualified_names};
use lfe_front::{Sym, Term as _};
use rustc_hash::FxHashMap;
use rustler::sys::{self, ErlNifCharEncoding::ERL_NIF_LATIN1};
use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU16, AtomicUsize, Ordering::Relaxed};

const INDEX_BITS: u32 = 12;
const SPELT_BITS: u32 = 9;
const EXTERNAL_VERSION: u8 = 131;
const ATOM_UTF8: u8 = 118;
const SMALL_ATOM_UTF8: u8 = 119;

/// Filled before any NIF can be called. Atoms outlast a load, and even a restart of the node.
static SYMBOLS: [AtomicUsize; Sym::ALL.len()] = [const { AtomicUsize::new(0) }; Sym::ALL.len()];
/// Open addressing from an atom to its symbol's discriminant plus one.
static INDEX: [AtomicU16; 1 << INDEX_BITS] = [const { AtomicU16::new(0) }; 1 << INDEX_BITS];
static AUTO_IMPORTS: OnceLock<FxHashMap<(Atom, usize), AutoImport>> = OnceLock::new();

/// An atom, its spelling and, for `module:name`, those two once they exist.
type Spelt = (usize, Spelling, Option<[Atom; 2]>);

thread_local! {
    /// By the atom, whose name never changes. That a part does not exist yet is not kept.
    static SPELT: [Cell<Spelt>; 1 << SPELT_BITS] =
        const { [const { Cell::new((0, Spelling::Plain, None)) }; 1 << SPELT_BITS] };
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Atom(usize);

impl Atom {
    #[inline]
    pub fn new(term: Term) -> Option<Self> {
        term.is_atom().then_some(Self(term.word()))
    }

    /// # Safety
    /// `word` must be that of an atom.
    #[inline(always)]
    pub(super) unsafe fn from_word(word: usize) -> Self {
        Self(word)
    }

    /// For the engine's own fixed names only. `None` unless it is short ASCII.
    pub fn make(name: &str) -> Option<Self> {
        (name.is_ascii() && name.len() < 256).then_some(())?;
        // SAFETY: the name was checked, and the pointer covers its length.
        let atom = unsafe {
            Term::from_raw(sys::enif_make_atom_len(env(), name.as_ptr().cast(), name.len()))
        };
        Some(Self(atom.word()))
    }

    #[inline(always)]
    pub fn term(self) -> Term {
        // SAFETY: an atom is valid in every environment, for ever.
        unsafe { Term::from_word(self.0) }
    }
}

#[inline(always)]
fn slot(term: Term, bits: u32) -> usize {
    ((term.word() as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - bits)) as usize
}

/// `auto_imports` lists `{Name, Arity, AllowedInGuards}`, as the running system has them.
pub fn learn_atoms(auto_imports: Term) {
    for (index, symbol) in Sym::ALL.iter().enumerate() {
        let Some(atom) = Atom::make(symbol.name()).map(Atom::term) else { continue };
        if SYMBOLS[index].swap(atom.word(), Relaxed) == 0 {
            let mut free = (slot(atom, INDEX_BITS)..).map(|at| &INDEX[at % INDEX.len()]);
            free.find(|entry| entry.load(Relaxed) == 0)
                .inspect(|entry| entry.store(index as u16 + 1, Relaxed));
        }
    }
    let entries = auto_imports.iter().filter_map(|entry| {
        let [name, arity, in_guards] = entry.fields()?;
        let scope =
            if in_guards.is(Sym::True) { AutoImport::Anywhere } else { AutoImport::OutsideGuards };
        Some(((Atom::new(name)?, arity.as_u32()? as usize), scope))
    });
    AUTO_IMPORTS.get_or_init(|| entries.collect());
}

#[inline(always)]
pub fn atom_of(symbol: Sym) -> Term {
    Atom(SYMBOLS[symbol as usize].load(Relaxed)).term()
}

#[inline]
pub fn symbol_of(term: Term) -> Option<Sym> {
    let mut at = slot(term, INDEX_BITS);
    loop {
        let index = usize::from(INDEX[at % INDEX.len()].load(Relaxed)).checked_sub(1)?;
        if SYMBOLS.get(index)?.load(Relaxed) == term.word() {
            return Sym::ALL.get(index).copied();
        }
        at += 1;
    }
}

#[inline]
pub fn auto_import(name: Term, arity: usize) -> Option<AutoImport> {
    AUTO_IMPORTS.get()?.get(&(Atom::new(name)?, arity)).copied()
}

pub fn name_of(term: Term) -> Option<String> {
    let mut name = [0u8; 256];
    // SAFETY: the term is live, and the API writes no more than the length given.
    let written = unsafe {
        sys::enif_get_atom(env(), term.raw(), name.as_mut_ptr().cast(), 256, ERL_NIF_LATIN1)
    };
    if written > 0 {
        return Some(name[..written as usize - 1].iter().copied().map(char::from).collect());
    }
    // Before NIF 2.17 a name outside Latin-1 can be had only in the external format.
    let external = Some(term).filter(|term| term.is_atom())?.lend(|atom| atom.to_binary());
    match external.as_slice() {
        [EXTERNAL_VERSION, SMALL_ATOM_UTF8, _, name @ ..]
        | [EXTERNAL_VERSION, ATOM_UTF8, _, _, name @ ..] => String::from_utf8(name.to_vec()).ok(),
        _ => None,
    }
}

#[inline]
fn spelt(term: Term) -> Spelt {
    SPELT.with(|spelt| {
        let known = &spelt[slot(term, SPELT_BITS)];
        if known.get().0 != term.word() {
            let Some(name) = name_of(term) else { return (0, Spelling::Plain, None) };
            known.set((term.word(), Spelling::of(name.as_bytes()), None));
        }
        known.get()
    })
}

#[inline]
pub fn spelling_of(term: Term) -> Spelling {
    spelt(term).1
}

#[inline]
pub fn parts_of(term: Term) -> Option<[Term; 2]> {
    let (word, spelling, parts) = spelt(term);
    let parts = parts.or_else(|| {
        let name = name_of(term)?;
        let [module, name] = qualified_names(&name)?.map(|name| Atom::new(existing(name)?));
        let parts = Some([module?, name?]);
        SPELT.with(|spelt| spelt[slot(term, SPELT_BITS)].set((word, spelling, parts)));
        parts
    });
    parts.map(|parts| parts.map(Atom::term))
}

pub fn existing(name: &str) -> Option<Term> {
    if name.is_ascii() {
        let mut atom = Term::blank();
        // SAFETY: the pointer covers the length, and on success `atom` is an atom.
        return unsafe {
            (sys::enif_make_existing_atom_len(
                env(),
                name.as_ptr().cast(),
                name.len(),
                &mut atom,
                ERL_NIF_LATIN1,
            ) != 0)
                .then(|| Term::from_raw(atom))
        };
    }
    let length = u16::try_from(name.len()).ok()?.to_be_bytes();
    Term::from_external(&[&[EXTERNAL_VERSION, ATOM_UTF8], &length, name.as_bytes()].concat())
}
