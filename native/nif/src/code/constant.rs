//! Keeps a function's constants for later calls.
//!
//! Where the running process already has a large constant, in the context, the code
//! keeps only the way to it. So quoted data of any size is never copied.
//!
//! The context of an entry has `[Large | Own]`. `Large` is a tuple of what its closures
//! and local functions need, and `Own` one of what only the entry itself does.

use super::InstallError;
use super::path::{Path, lay_out};
use crate::beam::{Packed, Packer, Store, Stored, Term, marked};
use lfe_front::budget::Budget;
use lfe_front::bytecode::{Code, SwitchKey, Taken};
use lfe_front::{LARGE_CONSTANT_WORDS, Sym, Term as _};
use rustc_hash::FxHashMap;

/// Making a constant this small anew is quicker than finding it.
const COPIED_WORDS: usize = 16;
/// The most that one compilation may copy.
const MAX_STORED_WORDS: usize = 256 << 10;
/// How many list cells it may take to find one constant inside another.
const MAX_PATH: u32 = 4096;
/// Each is looked for at every evaluation, whether its closure is made or not.
const MAX_SOURCES: usize = 4;

pub enum Constant {
    Int(i64),
    Float(f64),
    /// Its holes are the unit's parameters.
    Packed(Packed),
    Stored {
        term: Stored,
        words: usize,
    },
    Own(usize),
    Large(usize),
    Within(Root, Path),
}

#[derive(Clone, Copy)]
pub enum Root {
    /// The function's own definition.
    Definition,
    /// The source of a closure. Were those inside it in the context too, each copy of
    /// that would hold them once for every level.
    Large(usize),
}

/// What the code is, and for how long it is kept.
#[derive(Clone, Copy)]
pub enum Keeping<'a> {
    /// An entry that serves one evaluation.
    Once,
    /// An entry that serves many. Each of `holes` stands for a literal that they may change.
    Cached { form: Term, holes: &'a [Term] },
    /// A function of an environment, whose definition can be had wherever it runs.
    Definition { def: Term, is_cached: bool },
}

pub struct Keeper<'a> {
    pub budget: &'a Budget,
    keeping: Keeping<'a>,
    /// Roots that have not been searched yet.
    roots: Vec<(Root, Term)>,
    /// By a term's address, which holds for as long as this does: one call.
    found: FxHashMap<usize, (Root, Path)>,
    pub large: Vec<Term>,
    pub own: Vec<Term>,
    /// The ways to those sources of its closures that a cached entry finds in its form.
    /// In `Own` they follow the holes.
    pub sources: Vec<Path>,
    /// A bit for each hole that became a constant of the code, and for each that the
    /// compiler built into a table.
    holes_kept: u64,
    holes_spoilt: u64,
    pub needs_parameters: bool,
    store: Store,
    stored_words: usize,
}

impl<'a> Keeper<'a> {
    pub fn new(keeping: Keeping<'a>, budget: &'a Budget) -> Self {
        let roots = match keeping {
            Keeping::Definition { def, .. } => vec![(Root::Definition, def)],
            _ => Vec::new(),
        };
        Self {
            budget,
            keeping,
            roots,
            found: FxHashMap::default(),
            large: Vec::new(),
            own: Vec::new(),
            sources: Vec::new(),
            holes_kept: 0,
            holes_spoilt: 0,
            needs_parameters: false,
            store: Store::default(),
            stored_words: 0,
        }
    }

    /// A bit for each hole that the compiler took as a value and as nothing else.
    pub fn opaque_holes(&self) -> u64 {
        self.holes_kept & !self.holes_spoilt
    }

    pub fn is_once(&self) -> bool {
        matches!(self.keeping, Keeping::Once)
    }

    pub fn bytes(&self) -> usize {
        size_of::<usize>() * (self.stored_words + 2 * self.found.len())
    }

    fn holes(&self) -> &'a [Term] {
        if let Keeping::Cached { holes, .. } = self.keeping { holes } else { &[] }
    }

    pub(super) fn keep_all(
        &mut self,
        terms: &[Term],
        code: &Code,
        is_first: bool,
    ) -> Result<Box<[Constant]>, InstallError> {
        if !self.holes().is_empty() {
            let keys = code.switches.iter().flatten().map(|&(key, _)| key);
            let keys =
                keys.filter_map(|key| if let SwitchKey::Int(n) = key { Some(n) } else { None });
            let musts = code.segments.iter().map(|segment| segment.value);
            let musts = musts.filter_map(|v| if let Taken::MustBe(n) = v { Some(n) } else { None });
            keys.chain(musts).filter_map(marked).for_each(|at| self.holes_spoilt |= 1 << (at % 64));
        }
        let mut constants = Vec::with_capacity(terms.len());
        for &term in terms {
            constants.push(self.keep(term, code.has_context, is_first)?);
        }
        Ok(constants.into())
    }

    fn keep(
        &mut self,
        term: Term,
        has_context: bool,
        is_first: bool,
    ) -> Result<Constant, InstallError> {
        if let Some(at) = self.holes().iter().position(|hole| hole.same_object(term)) {
            self.holes_kept |= 1 << at;
            if is_first {
                return Ok(Constant::Own(at));
            }
            // Only an integer can be carried by the unit, where a closure finds it.
            self.holes_spoilt |= u64::from(term.as_int().is_none()) << at;
            return Ok(self.copy(term).unwrap_or(Constant::Int(0)));
        }
        if let Some(number) =
            term.as_int().map(Constant::Int).or(term.as_float().map(Constant::Float))
        {
            return Ok(number);
        }
        // What lies inside a closure's source is found from there.
        let is_own = is_first && !is_source(term);
        let is_large = |words| has_context && term.is_larger_than(words);
        let has_room = self.own.len().max(self.large.len()) < Term::MAX_TUPLE_SIZE;
        match self.keeping {
            Keeping::Definition { .. } => {
                // A closure that found a small one there would have to keep all definitions.
                if is_large(if is_first { COPIED_WORDS } else { LARGE_CONSTANT_WORDS })
                    && let Some(within) = self.find(term)?
                {
                    return Ok(within);
                }
            }
            _ if !is_own && has_room && is_large(LARGE_CONSTANT_WORDS) => {
                return Ok(self.find(term)?.unwrap_or_else(|| {
                    let index = self.large.len();
                    self.roots.extend(is_source(term).then_some((Root::Large(index), term)));
                    self.large.push(term);
                    Constant::Large(index)
                }));
            }
            Keeping::Cached { form, holes }
                if is_first && !is_own && self.sources.len() < MAX_SOURCES =>
            {
                let mut paths = lay_out(form, MAX_PATH, self.budget)?;
                let path = paths.find(|&(at, _)| at == term.identity()).map(|(_, path)| path);
                if let Some(path) = path.or_else(|| form.same_object(term).then(Path::here)) {
                    self.sources.push(path.alone());
                    return Ok(Constant::Own(holes.len() + self.sources.len() - 1));
                }
            }
            Keeping::Once if is_first && has_context && has_room => {
                self.own.push(term);
                return Ok(Constant::Own(self.own.len() - 1));
            }
            _ => {}
        }
        self.copy(term)
    }

    /// Cached code holds nothing of the runtime's, which might keep more alive than is counted.
    fn copy(&mut self, term: Term) -> Result<Constant, InstallError> {
        let is_cached = matches!(
            self.keeping,
            Keeping::Cached { .. } | Keeping::Definition { is_cached: true, .. }
        );
        if is_cached || !term.is_larger_than(LARGE_CONSTANT_WORDS) {
            match self.pack(term) {
                Ok(packed) => return Ok(Constant::Packed(packed)),
                Err(error) if is_cached => return Err(error),
                Err(_) => {}
            }
        }
        let room = MAX_STORED_WORDS.saturating_sub(self.stored_words);
        let Some(words) = term.weight(room.min(self.budget.left().saturating_mul(8))) else {
            self.budget.spend(MAX_STORED_WORDS)?;
            return Err(InstallError::TooLarge);
        };
        self.budget.spend(words / 8)?;
        self.stored_words += words;
        Ok(Constant::Stored { term: self.store.keep(term), words })
    }

    pub fn pack(&mut self, term: Term) -> Result<Packed, InstallError> {
        let mut packer = Packer::new(self.holes().len());
        packer.term(term, 0).ok_or(InstallError::TooLarge)?;
        self.budget.spend(packer.words().len() / 16)?;
        self.stored_words += packer.words().len();
        self.needs_parameters |= packer.has_holes;
        Ok(packer.finish())
    }

    fn find(&mut self, term: Term) -> Result<Option<Constant>, InstallError> {
        while let Some((root, form)) = self.roots.pop() {
            let reach = if matches!(root, Root::Definition) { u32::MAX } else { MAX_PATH };
            self.found
                .extend(lay_out(form, reach, self.budget)?.map(|(at, path)| (at, (root, path))));
        }
        let found = self.found.get(&term.identity()).cloned();
        Ok(found.map(|(root, path)| Constant::Within(root, path)))
    }
}

fn is_source(term: Term) -> bool {
    term.as_cons().is_some_and(|(head, _)| head.is(Sym::Lambda) || head.is(Sym::MatchLambda))
}
