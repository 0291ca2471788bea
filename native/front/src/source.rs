//! Remembers where forms came from, though forms are plain terms.
//!
//! *Marks* are a list, newest first, of `{List, Position}` from the reader and
//! `{NewList, OldList}` from the expander. They rely on object identity, which
//! garbage collection keeps and message passing does not. So a definition that
//! goes into an environment has its positions written into it instead, as a
//! literal that evaluation ignores: see [`attach`].

use crate::budget::{Budget, Heavy};
use crate::{Sym, Term, form};
use rustc_hash::FxHashMap;

/// A line and a column, both counted from 1. The default means "unknown".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

const COLUMN_BITS: u32 = 24;
const MAX_COLUMN: u32 = (1 << COLUMN_BITS) - 1;

impl Position {
    pub fn term<T: Term>(self) -> T {
        T::int(i64::from(self.line) << COLUMN_BITS | i64::from(self.column.min(MAX_COLUMN)))
    }

    fn from_term<T: Term>(term: T) -> Option<Self> {
        let packed = term.as_int()?;
        Some(Self { line: (packed >> COLUMN_BITS) as u32, column: packed as u32 & MAX_COLUMN })
    }
}

/// Positions by the identity of a list. Valid only while no term moves.
#[derive(Default)]
pub struct Positions(FxHashMap<usize, Position>);

impl Positions {
    pub fn from_marks<T: Term>(marks: T, budget: &Budget) -> Result<Self, Heavy> {
        let mut positions = Self::default();
        for mark in budget.items(marks)?.0.iter().rev() {
            let Some([form, origin]) = mark.fields() else { continue };
            if let Some(position) = Position::from_term(origin).or_else(|| positions.of(origin)) {
                positions.0.entry(form.identity()).or_insert(position);
            }
        }
        Ok(positions)
    }

    /// The earliest in the text.
    pub fn first(&self) -> Option<Position> {
        self.0.values().copied().min()
    }

    #[inline]
    pub fn of<T: Term>(&self, form: T) -> Option<Position> {
        if self.0.is_empty() { None } else { self.0.get(&form.identity()).copied() }
    }
}

pub fn mark<T: Term>(form: T, origin: T, marks: T) -> T {
    T::cons(T::tuple(&[form, origin]), marks)
}

/// The lists of a form that can be code, in a fixed order.
fn code_lists<T: Term>(root: T, budget: &Budget) -> Result<Vec<T>, Heavy> {
    let (mut found, mut pending) = (Vec::new(), vec![root]);
    while let Some(form) = pending.pop() {
        if form.is_cons() && form.quoted().is_none() {
            found.push(form);
            pending.extend(budget.items(form)?.0.into_iter().filter(|item| item.is_cons()));
        }
    }
    Ok(found)
}

/// Writes `file` and the positions of a `lambda` or `match-lambda` into it, as a
/// first expression with no effect or a first clause that never matches.
pub fn attach<T: Term>(def: T, file: T, marks: T, budget: &Budget) -> Result<T, Heavy> {
    let known = Positions::from_marks(marks, budget)?;
    let mut positions: Vec<T> =
        code_lists(def, budget)?.iter().map(|&l| known.of(l).unwrap_or_default().term()).collect();
    positions.splice(0..0, [Sym::SourceMark.term(), file]);
    positions.truncate(T::MAX_TUPLE_SIZE);
    let note = T::tuple(&positions);
    let Some(([head, first], rest)) = def.split() else { return Ok(def) };
    Ok(match (head.symbol(), def.parameters()) {
        (Some(Sym::Lambda), _) if rest.is_cons() => form![head, first, note; rest],
        (Some(Sym::MatchLambda), Some(patterns)) => {
            let blanks = vec![Sym::Underscore.term(); budget.items(patterns)?.0.len()];
            let never = form![Sym::When, Sym::False.term::<T>().quote()];
            form![head, form![T::list(&blanks), never, note], first; rest]
        }
        _ => def,
    })
}

/// Undoes [`attach`]: the definition, and its file and marks if it had any.
pub fn detach<T: Term>(def: T, budget: &Budget) -> Result<(T, Option<(T, T)>), Heavy> {
    let Some((bare, note)) = split_note(def) else { return Ok((def, None)) };
    let lists = code_lists(bare, budget)?;
    let marks = lists.iter().zip(2..).fold(T::nil(), |marks, (&list, index)| {
        match note.element(index).filter(|position| position.as_int() != Some(0)) {
            Some(position) => mark(list, position, marks),
            None => marks,
        }
    });
    Ok((bare, note.element(1).map(|file| (file, marks))))
}

fn split_note<T: Term>(def: T) -> Option<(T, T)> {
    let is_note = |note: T| note.element(0).is_some_and(|tag| tag.is(Sym::SourceMark));
    let ([head, first, second], rest) = def.split()?;
    match head.symbol()? {
        Sym::Lambda if is_note(second) && rest.is_cons() => {
            Some((form![head, first; rest], second))
        }
        Sym::MatchLambda => {
            let [_, _, note] = first.exactly()?;
            is_note(note).then(|| (form![head, second; rest], note))
        }
        _ => None,
    }
}
