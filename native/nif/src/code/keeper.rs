//! Chooses how each constant of one compilation is kept. The first of these that applies wins:
//!
//! 1. A placeholder stands for a literal that each evaluation brings along.
//! 2. A number is kept as it is.
//! 3. A term that the process will have anyway is found there again.
//! 4. Anything else is copied.

use super::path::{Path, lay_out};
use super::{Constant, InstallError, Root};
use crate::beam::{Packed, Packer, Store, Term, marked};
use lfe_front::budget::Budget;
use lfe_front::bytecode::{Code, SwitchKey, Taken};
use lfe_front::{LARGE_CONSTANT_WORDS, Term as _};
use rustc_hash::FxHashMap;

/// Making a constant this small anew is quicker than finding it.
const COPIED_WORDS: usize = 16;
/// The most that one compilation may copy.
const MAX_STORED_WORDS: usize = 256 << 10;
/// How many list cells it may take to find one constant inside another.
const MAX_PATH: u32 = 4096;
/// Each is looked for at every evaluation, whether its closure is made or not.
const MAX_SOURCES: usize = 4;

type Outcome<V> = Result<V, InstallError>;

/// What the code is, and for how long it is kept.
#[derive(Clone, Copy)]
pub enum Keeping<'a> {
    /// An entry that serves one evaluation.
    Once,
    /// An entry that serves many. Each of `holes` is the placeholder for one of its literals.
    Cached { form: Term, holes: &'a [Term] },
    /// A function of an environment, whose definition can be had wherever it runs.
    Definition { def: Term, is_cached: bool },
}

/// The function that a constant belongs to.
#[derive(Clone, Copy)]
struct User {
    /// It is the compilation's first, and no closure or local function inside that.
    is_outermost: bool,
    has_context: bool,
}

pub struct Keeper<'a> {
    pub budget: &'a Budget,
    keeping: Keeping<'a>,
    /// What an entry's context must hold: see `constant.rs`.
    pub large: Vec<Term>,
    pub own: Vec<Term>,
    /// The ways to those sources of its closures that a cached entry finds in its form.
    /// In `Own` they follow the literals.
    pub sources: Vec<Path>,
    /// A copy has a placeholder in it, so each evaluation needs a unit of its own.
    pub needs_parameters: bool,

    /// A bit for each placeholder that became a constant, and for each that cannot be left open.
    holes_kept: u64,
    holes_spoilt: u64,

    /// Forms that the context leads to, whose parts are not yet in `parts`.
    unsearched: Vec<(Root, Term)>,
    /// By a term's address, which holds for as long as this does: one call.
    parts: FxHashMap<usize, (Root, Path)>,

    store: Store,
    copied_words: usize,
}

impl<'a> Keeper<'a> {
    pub fn new(keeping: Keeping<'a>, budget: &'a Budget) -> Self {
        let unsearched = match keeping {
            Keeping::Definition { def, .. } => vec![(Root::Definition, def)],
            Keeping::Once | Keeping::Cached { .. } => Vec::new(),
        };
        Self {
            budget,
            keeping,
            large: Vec::new(),
            own: Vec::new(),
            sources: Vec::new(),
            needs_parameters: false,
            holes_kept: 0,
            holes_spoilt: 0,
            unsearched,
            parts: FxHashMap::default(),
            store: Store::default(),
            copied_words: 0,
        }
    }

    pub fn is_once(&self) -> bool {
        matches!(self.keeping, Keeping::Once)
    }

    pub fn bytes(&self) -> usize {
        size_of::<usize>() * (self.copied_words + 2 * self.parts.len())
    }

    /// `terms` are the constants of `code`.
    pub(super) fn keep_all(
        &mut self,
        terms: &[Term],
        code: &Code,
        is_outermost: bool,
    ) -> Outcome<Box<[Constant]>> {
        self.note_placeholders_in_tables(code);
        let user = User { is_outermost, has_context: code.has_context };
        let mut constants = Vec::with_capacity(terms.len());
        for &term in terms {
            constants.push(self.keep(term, user)?);
        }
        Ok(constants.into())
    }

    fn keep(&mut self, term: Term, user: User) -> Outcome<Constant> {
        if let Some(hole) = self.holes().iter().position(|hole| hole.same_object(term)) {
            return Ok(self.placeholder(hole, term, user));
        }
        let number = term.as_int().map(Constant::Int).or(term.as_float().map(Constant::Float));
        if let Some(number) = number {
            return Ok(number);
        }
        self.in_context(term, user)?.map_or_else(|| self.copy(term), Ok)
    }

    // 1. Placeholders.

    fn holes(&self) -> &'a [Term] {
        if let Keeping::Cached { holes, .. } = self.keeping { holes } else { &[] }
    }

    /// A bit for each hole that the compiler took as a value and as nothing else.
    pub fn opaque_holes(&self) -> u64 {
        self.holes_kept & !self.holes_spoilt
    }

    /// The entry has each literal in its context. A closure outlives that, and can have only an
    /// integer, as a parameter of its unit.
    fn placeholder(&mut self, hole: usize, term: Term, user: User) -> Constant {
        self.holes_kept |= 1 << hole;
        if user.is_outermost {
            return Constant::Own(hole);
        }
        match self.copy(term) {
            Ok(parameter) if term.as_int().is_some() => parameter,
            _ => {
                self.holes_spoilt |= 1 << hole;
                Constant::Int(0)
            }
        }
    }

    /// An integer that the compiler has built into a table cannot be changed later.
    fn note_placeholders_in_tables(&mut self, code: &Code) {
        if self.holes().is_empty() {
            return;
        }
        let keys = code.switches.iter().flatten().filter_map(|&(key, _)| match key {
            SwitchKey::Int(value) => Some(value),
            SwitchKey::Atom(_) => None,
        });
        let expected = code.segments.iter().filter_map(|segment| match segment.value {
            Taken::MustBe(value) => Some(value),
            Taken::Into(_) | Taken::Skipped => None,
        });
        for hole in keys.chain(expected).filter_map(marked) {
            self.holes_spoilt |= 1 << (hole % 64);
        }
    }

    // 3. Terms that the process has.

    fn in_context(&mut self, term: Term, user: User) -> Outcome<Option<Constant>> {
        if !user.has_context {
            return Ok(None);
        }
        let has_room = self.own.len().max(self.large.len()) < Term::MAX_TUPLE_SIZE;
        // A closure may need what it uses itself, and what lies inside its source.
        let is_for_closure = !user.is_outermost || term.is_lambda();
        match self.keeping {
            Keeping::Definition { .. } => self.in_definition(term, user),
            _ if is_for_closure && has_room && term.is_larger_than(LARGE_CONSTANT_WORDS) => {
                self.in_large(term).map(Some)
            }
            Keeping::Cached { form, .. } if user.is_outermost && term.is_lambda() => {
                self.in_cached_form(term, form)
            }
            Keeping::Once if user.is_outermost && has_room => {
                self.own.push(term);
                Ok(Some(Constant::Own(self.own.len() - 1)))
            }
            Keeping::Cached { .. } | Keeping::Once => Ok(None),
        }
    }

    fn in_definition(&mut self, term: Term, user: User) -> Outcome<Option<Constant>> {
        // A closure that found a small one there would have to keep all definitions.
        let small = if user.is_outermost { COPIED_WORDS } else { LARGE_CONSTANT_WORDS };
        if term.is_larger_than(small) { self.within_a_root(term) } else { Ok(None) }
    }

    fn in_large(&mut self, term: Term) -> Outcome<Constant> {
        Ok(self.within_a_root(term)?.unwrap_or_else(|| {
            let index = self.large.len();
            self.unsearched.extend(term.is_lambda().then_some((Root::Large(index), term)));
            self.large.push(term);
            Constant::Large(index)
        }))
    }

    /// Each evaluation has its own `form`, with its own literals in the closure's `source`.
    fn in_cached_form(&mut self, source: Term, form: Term) -> Outcome<Option<Constant>> {
        if self.sources.len() == MAX_SOURCES {
            return Ok(None);
        }
        let mut parts = lay_out(form, MAX_PATH, self.budget)?;
        let path = parts.find(|&(part, _)| part == source.identity()).map(|(_, path)| path);
        Ok(path.or_else(|| form.same_object(source).then(Path::here)).map(|path| {
            self.sources.push(path.alone());
            Constant::Own(self.holes().len() + self.sources.len() - 1)
        }))
    }

    fn within_a_root(&mut self, term: Term) -> Outcome<Option<Constant>> {
        while let Some((root, form)) = self.unsearched.pop() {
            let reach = if matches!(root, Root::Definition) { u32::MAX } else { MAX_PATH };
            let parts = lay_out(form, reach, self.budget)?;
            self.parts.extend(parts.map(|(part, path)| (part, (root, path))));
        }
        let found = self.parts.get(&term.identity()).cloned();
        Ok(found.map(|(root, path)| Constant::Within(root, path)))
    }

    // 4. Copies.

    fn copy(&mut self, term: Term) -> Outcome<Constant> {
        // Cached code holds nothing of the runtime's, which might keep more alive than is counted.
        if let Keeping::Cached { .. } | Keeping::Definition { is_cached: true, .. } = self.keeping {
            return self.pack(term).map(Constant::Packed);
        }
        let is_small = !term.is_larger_than(LARGE_CONSTANT_WORDS);
        match is_small.then(|| self.pack(term)) {
            Some(Ok(packed)) => Ok(Constant::Packed(packed)),
            _ => self.store(term),
        }
    }

    pub fn pack(&mut self, term: Term) -> Outcome<Packed> {
        let mut packer = Packer::new(self.holes().len());
        packer.term(term, 0).ok_or(InstallError::TooLarge)?;
        self.budget.spend(packer.words().len() / 16)?;
        self.copied_words += packer.words().len();
        self.needs_parameters |= packer.has_holes;
        Ok(packer.finish())
    }

    fn store(&mut self, term: Term) -> Outcome<Constant> {
        let room = MAX_STORED_WORDS.saturating_sub(self.copied_words);
        let Some(words) = term.weight(room.min(self.budget.left().saturating_mul(8))) else {
            // On a normal scheduler this fails, and the work goes to a dirty one.
            self.budget.spend(MAX_STORED_WORDS)?;
            return Err(InstallError::TooLarge);
        };
        self.budget.spend(words / 8)?;
        self.copied_words += words;
        Ok(Constant::Stored { term: self.store.keep(term), words })
    }
}
