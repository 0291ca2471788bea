//! The way from a form to a term inside it.

use crate::beam::Term;
use lfe_front::Term as _;
use lfe_front::budget::{Budget, Heavy};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::sync::Arc;

/// The lists of a form as a tree: for each, its parent's row and its index there.
type Tree = Arc<[(u32, u32)]>;

#[derive(Clone)]
pub struct Path {
    tree: Tree,
    row: u32,
}

impl Path {
    /// To the form itself.
    pub fn here() -> Self {
        Self { tree: Arc::new([]), row: 0 }
    }

    /// The same way, without the rest of the tree.
    pub fn alone(&self) -> Self {
        let steps = self.steps().into_iter().rev().zip(0..).map(|(index, row)| (row, index as u32));
        let tree: Tree = [(0, 0)].into_iter().chain(steps).collect();
        Self { row: tree.len() as u32 - 1, tree }
    }

    /// The index in each list, innermost first.
    #[inline]
    fn steps(&self) -> SmallVec<[usize; 16]> {
        let (mut steps, mut row) = (SmallVec::new(), self.row);
        while let Some(&(parent, index)) = self.tree.get(row as usize).filter(|_| row != 0) {
            steps.push(index as usize);
            row = parent;
        }
        steps
    }

    /// The constant, and the number of list cells it took to get there.
    pub fn follow(&self, definition: Term) -> Option<(Term, usize)> {
        let steps = self.steps();
        let found =
            steps.iter().rev().try_fold(definition, |list, &index| list.iter().nth(index))?;
        Some((found, steps.len() + steps.iter().sum::<usize>()))
    }
}

/// Finds every compound term of a form within `reach` list cells, short of going into
/// quoted data. Gives each by its identity.
pub fn lay_out(
    form: Term,
    reach: u32,
    budget: &Budget,
) -> Result<impl ExactSizeIterator<Item = (usize, Path)> + use<>, Heavy> {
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
    let tree: Tree = tree.into();
    Ok(rows.into_iter().map(move |(identity, row)| (identity, Path { tree: tree.clone(), row })))
}
