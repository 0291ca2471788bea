//! Backquote, with the nesting and splicing rules of R6RS.

use super::Stop;
use super::predefined::{Expansion, Predefined};
use crate::{NESTING_LIMIT, Sym, Term, form, recurse};
use smallvec::SmallVec;

/// How one element of a template joins what follows it.
enum Piece<T> {
    One(T),
    Many(T),
}

impl<T: Term> Predefined<'_, T> {
    pub fn backquote(&self, template: T) -> Expansion<T> {
        self.template(template, 0, 0)
    }

    /// `level` counts the backquotes around `template` that no comma has undone.
    fn template(&self, template: T, level: u32, depth: u32) -> Expansion<T> {
        if depth >= NESTING_LIMIT {
            return Err(Stop::Raise(T::int(NESTING_LIMIT.into()).tagged(Sym::NestingLimit)));
        }
        if template.is_atom() {
            return Ok(template.quote());
        }
        recurse(|| {
            if template.is_cons() {
                self.list_template(template, level, depth + 1)
            } else if let Some(size) = template.tuple_len() {
                self.budget.spend(size)?;
                let elements: Vec<T> = (0..size).filter_map(|i| template.element(i)).collect();
                let list = self.template(T::list(&elements), level, depth + 1)?;
                Ok(spread(Sym::Tuple, list).unwrap_or_else(|| form![Sym::ListToTuple, list]))
            } else if let Some(size) = template.map_len() {
                self.budget.spend(size)?;
                let flat: Vec<T> = template.map_entries().iter().flat_map(|e| [e.0, e.1]).collect();
                let list = self.template(T::list(&flat), level, depth + 1)?;
                spread(Sym::Map, list).ok_or_else(|| Stop::Raise(list.tagged(Sym::CaseClause)))
            } else {
                Ok(template)
            }
        })
    }

    fn list_template(&self, mut rest: T, mut level: u32, depth: u32) -> Expansion<T> {
        let mut pieces = SmallVec::<[Piece<T>; 8]>::new();
        // Each tail is looked at as a template too: `(a . ,b)` is `(a comma b)`.
        let last = loop {
            self.budget.spend(2)?;
            let Some((head, tail)) = rest.as_cons() else {
                break self.template(rest, level, depth)?;
            };
            match (head.symbol(), tail.exactly()) {
                (Some(Sym::Backquote), Some([inner])) => {
                    break form![Sym::List, head.quote(), self.template(inner, level + 1, depth)?];
                }
                (Some(Sym::Comma | Sym::CommaAt), _) if level > 0 => {
                    pieces.push(Piece::One(head.quote()));
                    level -= 1;
                }
                (Some(Sym::Comma), Some([value])) => break value,
                _ => pieces.push(match head.as_cons().filter(|_| level == 0) {
                    Some((mark, args)) if mark.is(Sym::Comma) => {
                        Piece::Many(form![Sym::List; args])
                    }
                    Some((mark, args)) if mark.is(Sym::CommaAt) => {
                        Piece::Many(form![Sym::Append; args])
                    }
                    _ => Piece::One(self.template(head, level, depth)?),
                }),
            }
            rest = tail;
        };
        Ok(pieces.into_iter().rev().fold(last, |right, piece| match piece {
            Piece::One(left) => cons(left, right),
            Piece::Many(left) => append(left, right),
        }))
    }
}

/// `(constructor a b ...)`, if the elements of `list` are known one by one.
fn spread<T: Term>(constructor: Sym, list: T) -> Option<T> {
    let elements = if list.is_nil() { list } else { list.arguments_of(Sym::List)? };
    Some(form![constructor; elements])
}

fn cons<T: Term>(left: T, right: T) -> T {
    if let (Some(head), Some(tail)) = (left.quoted(), right.quoted()) {
        return T::cons(head, tail).quote();
    }
    prepend(left, right)
}

fn prepend<T: Term>(left: T, right: T) -> T {
    match right.arguments_of(Sym::List) {
        Some(elements) => form![Sym::List, left; elements],
        None if right.is_nil() => form![Sym::List, left],
        None => form![Sym::Cons, left, right],
    }
}

fn append<T: Term>(mut left: T, right: T) -> T {
    let only = |form: T, head| form.arguments_of(head)?.exactly().map(|[argument]| argument);
    while let Some(inner) = only(left, Sym::Append) {
        left = inner;
    }
    match only(left, Sym::List) {
        _ if left.is_nil() => right,
        _ if right.is_nil() => left,
        Some(element) => prepend(element, right),
        None => form![Sym::Append, left, right],
    }
}
