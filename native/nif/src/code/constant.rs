//! Keeps a function's constants for later calls.
//!
//! Where the running process already has a constant, in the context, the code
//! keeps only the way to it. So quoted data of any size is never copied.

use super::InstallError;
use crate::beam::{Store, Stored, Term};
use lfe_front::budget::Budget;
use lfe_front::{LARGE_CONSTANT_WORDS, Sym, Term as _};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Copying a constant this small is quicker than finding it.
const COPIED_WORDS: usize = 16;
/// The most that one compilation may copy.
const MAX_STORED_WORDS: usize = 256 << 10;
/// How many list cells it may take to find one constant inside another.
const MAX_PATH: u32 = 4096;

pub enum Constant {
    Int(i64),
    Float(f64),
    Stored {
        term: Stored,
        words: usize,
    },
    /// At this index in the context's constants.
    Shared(usize),
    Within(Root, Path),
}

#[derive(Clone, Copy)]
pub enum Root {
    /// The function's own definition.
    Definition,
    /// The source of a closure. Were those inside it shared too, each copy of the
    /// context would hold them once for every level.
    Shared(usize),
}

/// The lists of a definition as a tree: for each, its parent's row and its index there.
type Tree = Arc<[(u32, u32)]>;

#[derive(Clone)]
pub struct Path {
    tree: Tree,
    row: u32,
}

impl Path {
    /// The constant, and the number of list cells it took to get there.
    pub fn follow(&self, definition: Term) -> Option<(Term, usize)> {
        let rows = std::iter::successors(Some(self.row), |&row| Some(self.tree[row as usize].0));
        let steps: smallvec::SmallVec<[usize; 16]> = rows
            .take_while(|&row| row != 0)
            .map(|row| self.tree[row as usize].1 as usize)
            .collect();
        let found =
            steps.iter().rev().try_fold(definition, |list, &index| list.iter().nth(index))?;
        Some((found, steps.len() + steps.iter().sum::<usize>()))
    }
}

pub struct Keeper<'a> {
    budget: &'a Budget,
    /// `None` for an entry, whose constants go into its context instead.
    definition: Option<Term>,
    /// Roots that have not been searched yet.
    roots: Vec<(Root, Term)>,
    found: FxHashMap<usize, (Root, Path)>,
    pub shared: Vec<Term>,
    store: Store,
    stored_words: usize,
}

impl<'a> Keeper<'a> {
    pub fn new(definition: Option<Term>, budget: &'a Budget) -> Self {
        Self {
            budget,
            definition,
            roots: definition.map(|def| (Root::Definition, def)).into_iter().collect(),
            found: FxHashMap::default(),
            shared: Vec::new(),
            store: Store::default(),
            stored_words: 0,
        }
    }

    pub(super) fn keep(&mut self, term: Term, has_context: bool) -> Result<Constant, InstallError> {
        if let Some(number) =
            term.as_int().map(Constant::Int).or(term.as_float().map(Constant::Float))
        {
            return Ok(number);
        }
        let is_searching = !self.roots.is_empty() || !self.found.is_empty();
        if has_context
            && is_searching
            && term.is_larger_than(COPIED_WORDS)
            && let Some((root, path)) = self.find(term)?
        {
            return Ok(Constant::Within(root, path));
        }
        if has_context && self.definition.is_none() && self.shared.len() < Term::MAX_TUPLE_SIZE {
            let is_source = [Sym::Lambda, Sym::MatchLambda].map(|head| term.arguments_of(head));
            if is_source.iter().any(Option::is_some) && term.is_larger_than(LARGE_CONSTANT_WORDS) {
                self.roots.push((Root::Shared(self.shared.len()), term));
            }
            self.shared.push(term);
            return Ok(Constant::Shared(self.shared.len() - 1));
        }
        let room = (MAX_STORED_WORDS - self.stored_words).min(self.budget.left().saturating_mul(8));
        let Some(words) = term.weight(room) else {
            self.budget.spend(MAX_STORED_WORDS)?;
            return Err(InstallError::TooLarge);
        };
        self.budget.spend(words / 8)?;
        self.stored_words += words;
        Ok(Constant::Stored { term: self.store.keep(term), words })
    }

    fn find(&mut self, term: Term) -> Result<Option<(Root, Path)>, InstallError> {
        while let Some((root, form)) = self.roots.pop() {
            let reach = if matches!(root, Root::Definition) { u32::MAX } else { MAX_PATH };
            let (tree, rows) = lay_out(form, reach, self.budget)?;
            let paths =
                rows.into_iter().map(|(at, row)| (at, (root, Path { tree: tree.clone(), row })));
            self.found.extend(paths);
        }
        Ok(self.found.get(&term.identity()).cloned())
    }
}

/// Finds every compound term of a form within `reach` list cells, short of going into
/// quoted data.
fn lay_out(
    form: Term,
    reach: u32,
    budget: &Budget,
) -> Result<(Tree, FxHashMap<usize, u32>), InstallError> {
    let (mut tree, mut rows) = (vec![(0, 0)], FxHashMap::default());
    let mut pending = vec![(form, 0, reach)];
    while let Some((list, parent, reach)) = pending.pop() {
        let is_data = list.quoted().is_some();
        for (element, index) in list.iter().zip(0..reach) {
            budget.spend(usize::from(index.is_multiple_of(4)))?;
            let row = tree.len() as u32;
            if !element.is_immediate() && *rows.entry(element.identity()).or_insert(row) == row {
                tree.push((parent, index));
                let is_code = element.as_cons().is_some_and(|(head, _)| head.as_int().is_none());
                pending.extend((is_code && !is_data).then_some((element, row, reach - index - 1)));
            }
        }
    }
    Ok((tree.into(), rows))
}
