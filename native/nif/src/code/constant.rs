//! Keeps a function's constants for later calls.
//!
//! Where the running process already has a constant, in the context, the code
//! keeps only the way to it. So quoted data of any size is never copied.

use super::InstallError;
use crate::beam::{Store, Stored, Term};
use lfe_front::Term as _;
use lfe_front::budget::Budget;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Copying a constant this small is quicker than finding it.
const COPIED_WORDS: usize = 16;
/// The most that one compilation may copy.
const MAX_STORED_WORDS: usize = 32 << 20;

pub enum Constant {
    Int(i64),
    Float(f64),
    Stored {
        term: Stored,
        words: usize,
    },
    /// At this index in the context's constants.
    Shared(usize),
    /// Inside the function's own definition.
    Source(Path),
}

/// The lists of a definition as a tree: for each, its parent's row and its index there.
type Tree = Arc<[(u32, u32)]>;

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
    layout: Option<(Tree, FxHashMap<usize, u32>)>,
    pub shared: Vec<Term>,
    store: Store,
    stored_words: usize,
}

impl<'a> Keeper<'a> {
    pub fn new(definition: Option<Term>, budget: &'a Budget) -> Self {
        Self {
            budget,
            definition,
            layout: None,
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
        match self.definition {
            None if has_context && self.shared.len() < Term::MAX_TUPLE_SIZE => {
                self.shared.push(term);
                return Ok(Constant::Shared(self.shared.len() - 1));
            }
            Some(definition) if has_context && term.is_larger_than(COPIED_WORDS) => {
                if let Some(path) = self.path_to(term, definition)? {
                    return Ok(Constant::Source(path));
                }
            }
            _ => {}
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

    fn path_to(&mut self, term: Term, definition: Term) -> Result<Option<Path>, InstallError> {
        let (tree, rows) = match &mut self.layout {
            Some(layout) => layout,
            unknown => unknown.insert(lay_out(definition, self.budget)?),
        };
        Ok(rows.get(&term.identity()).map(|&row| Path { tree: tree.clone(), row }))
    }
}

/// Finds every compound term of a definition, short of going into quoted data.
fn lay_out(
    definition: Term,
    budget: &Budget,
) -> Result<(Tree, FxHashMap<usize, u32>), InstallError> {
    let (mut tree, mut rows) = (vec![(0, 0)], FxHashMap::default());
    let mut pending = vec![(definition, 0)];
    while let Some((list, parent)) = pending.pop() {
        let is_data = list.quoted().is_some();
        for (element, index) in list.iter().zip(0u32..) {
            budget.spend(usize::from(index.is_multiple_of(4)))?;
            let row = tree.len() as u32;
            if !element.is_immediate() && *rows.entry(element.identity()).or_insert(row) == row {
                tree.push((parent, index));
                let is_code = element.as_cons().is_some_and(|(head, _)| head.as_int().is_none());
                pending.extend((is_code && !is_data).then_some((element, row)));
            }
        }
    }
    Ok((tree.into(), rows))
}
