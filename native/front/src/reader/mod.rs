//! Reads LFE text into forms.
//!
//! The reader keeps its own stack, so data may nest to any depth. It makes no
//! atoms and evaluates nothing. Where it needs either it says so, and the caller
//! reads again once it has done what was asked.

mod lexer;
mod number;
mod text;

use crate::source::{Position, mark};
use crate::{Sym, Term, form};
use lexer::{Bracket, Lexer, Token};
use rustc_hash::FxHashSet;

/// How deeply `#.` and `#B(` may nest: each level costs one more reading.
const HOLE_NESTING_LIMIT: usize = 100;
const MAX_ATOM_LENGTH: usize = 255;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("this {0} is never closed")]
    Unclosed(&'static str),
    #[error("nothing follows this prefix")]
    DanglingPrefix,
    #[error("unexpected `{0}`")]
    Unexpected(String),
    #[error("`{found}` cannot close the bracket opened at line {}, column {}", .open.line, .open.column)]
    Mismatched { found: char, open: Position },
    #[error("a dot must stand before the last element of a list")]
    MisplacedDot,
    #[error("block comments do not nest")]
    NestedComment,
    #[error("bad {0}")]
    Bad(&'static str),
    #[error("a map needs a value for each key")]
    OddMap,
    #[error("a symbol may have at most {MAX_ATOM_LENGTH} characters")]
    LongSymbol,
    #[error("`#.` and `#B(` may nest at most {HOLE_NESTING_LIMIT} deep")]
    DeepHoles,
    #[error("this number has too many digits")]
    LongNumber,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}:{}: {fault}", .at.line, .at.column)]
pub struct ReadError {
    pub at: Position,
    pub fault: Fault,
}

impl ReadError {
    /// Whether more text could mend the error.
    pub fn is_incomplete(&self) -> bool {
        matches!(self.fault, Fault::Unclosed(_) | Fault::DanglingPrefix)
    }
}

pub struct TopForm<T> {
    pub form: T,
    pub at: Position,
    /// Where each of its lists starts: see [`crate::source`].
    pub marks: T,
}

/// A `#.` or `#B(` whose value the reader needs.
pub struct Hole<T> {
    pub index: usize,
    pub expression: T,
    pub at: Position,
}

pub enum Reading<T> {
    Forms(Vec<TopForm<T>>),
    NeedsAtoms(Vec<String>),
    NeedsValues(Vec<Hole<T>>),
}

/// Reads all of `text`. `values` maps the index of each hole filled so far to its value.
pub fn read<T: Term>(
    text: &str,
    values: T,
    with_marks: bool,
    max_digits: usize,
) -> Result<Reading<T>, ReadError> {
    let mut parser = Parser {
        open: Vec::new(),
        items: Vec::new(),
        forms: Vec::new(),
        marks: with_marks.then(T::nil),
        new_atoms: FxHashSet::default(),
        values,
        holes: Vec::new(),
        holes_seen: 0,
        holes_unfilled: 0,
        holes_open: 0,
    };
    let mut lexer = Lexer::new(text, max_digits);
    while let Some((token, at)) = lexer.next_token()? {
        parser.take(token, at).map_err(|fault| ReadError { at, fault })?;
    }
    parser.finish()
}

#[derive(Clone, Copy, PartialEq)]
enum Awaiting {
    Close(Bracket),
    Datum(Sym),
    Expression,
}

struct Open {
    awaiting: Awaiting,
    at: Position,
    first_item: usize,
    /// The index in `items` of the datum after a dot.
    tail_item: Option<usize>,
    unfilled_before: usize,
}

struct Parser<T> {
    open: Vec<Open>,
    items: Vec<T>,
    forms: Vec<TopForm<T>>,
    marks: Option<T>,
    new_atoms: FxHashSet<String>,
    values: T,
    holes: Vec<Hole<T>>,
    holes_seen: usize,
    holes_unfilled: usize,
    holes_open: usize,
}

impl<T: Term> Parser<T> {
    fn take(&mut self, token: Token, at: Position) -> Result<(), Fault> {
        let datum = match token {
            Token::Open(bracket) => return self.push_open(Awaiting::Close(bracket), at),
            Token::Prefix(symbol) => return self.push_open(Awaiting::Datum(symbol), at),
            Token::Evaluate => return self.push_open(Awaiting::Expression, at),
            Token::Close(found) => return self.close(found),
            Token::Dot => return self.dot(),
            Token::Symbol(name) => self.atom(&name)?,
            Token::Int(value) => T::int(value),
            Token::HugeInt => return Err(Fault::Bad("integer: too large")),
            Token::BigInt(value) => T::big_int(&value).ok_or(Fault::Bad("integer: too large"))?,
            Token::Float(value) => T::float(value).ok_or(Fault::Bad("float"))?,
            Token::String(text) => {
                text.chars().rev().fold(T::nil(), |rest, c| T::cons(T::int(c as i64), rest))
            }
            Token::Binary(text) => T::binary(text.as_bytes()),
            Token::Function { module, name, arity } => {
                let local = form![self.atom(name)?, T::int(arity)];
                let reference = match module {
                    Some(module) => form![Sym::Function, self.atom(module)?; local],
                    None => form![Sym::Function; local],
                };
                self.marked(reference, at)
            }
        };
        self.deliver(datum, at)
    }

    fn atom(&mut self, name: &str) -> Result<T, Fault> {
        if name.len() > MAX_ATOM_LENGTH && name.chars().count() > MAX_ATOM_LENGTH {
            return Err(Fault::LongSymbol);
        }
        Ok(T::existing_atom(name).unwrap_or_else(|| {
            self.new_atoms.insert(name.to_owned());
            T::nil()
        }))
    }

    fn push_open(&mut self, awaiting: Awaiting, at: Position) -> Result<(), Fault> {
        if matches!(awaiting, Awaiting::Expression | Awaiting::Close(Bracket::Binary)) {
            self.holes_open += 1;
            if self.holes_open > HOLE_NESTING_LIMIT {
                return Err(Fault::DeepHoles);
            }
        }
        let (first_item, unfilled_before) = (self.items.len(), self.holes_unfilled);
        self.open.push(Open { awaiting, at, first_item, tail_item: None, unfilled_before });
        Ok(())
    }

    fn dot(&mut self) -> Result<(), Fault> {
        let next = self.items.len();
        let open = self.open.last_mut().ok_or(Fault::MisplacedDot)?;
        let in_list = matches!(open.awaiting, Awaiting::Close(Bracket::Round | Bracket::Square));
        if !in_list || open.first_item == next || open.tail_item.is_some() {
            return Err(Fault::MisplacedDot);
        }
        open.tail_item = Some(next);
        Ok(())
    }

    fn close(&mut self, found: char) -> Result<(), Fault> {
        let Some(open @ Open { awaiting: Awaiting::Close(bracket), .. }) = self.open.pop() else {
            return Err(Fault::Unexpected(found.to_string()));
        };
        if (bracket == Bracket::Square) != (found == ']') {
            return Err(Fault::Mismatched { found, open: open.at });
        }
        let tail = match open.tail_item {
            None => T::nil(),
            Some(index) if index + 1 == self.items.len() => self.items.remove(index),
            Some(_) => return Err(Fault::MisplacedDot),
        };
        let items = &self.items[open.first_item..];
        let datum = match bracket {
            Bracket::Round | Bracket::Square => self.marked(T::list_onto(items, tail), open.at),
            Bracket::Tuple if items.len() > T::MAX_TUPLE_SIZE => {
                return Err(Fault::Bad("tuple: too large"));
            }
            Bracket::Tuple => T::tuple(items),
            Bracket::Map => map_of(items).ok_or(Fault::OddMap)?,
            Bracket::Binary => self.hole(form![Sym::Binary; T::list(items)], &open),
        };
        self.items.truncate(open.first_item);
        self.deliver(datum, open.at)
    }

    fn marked(&mut self, list: T, at: Position) -> T {
        if list.is_cons() {
            self.marks = self.marks.map(|marks| mark(list, at.term(), marks));
        }
        list
    }

    fn hole(&mut self, expression: T, open: &Open) -> T {
        let index = self.holes_seen;
        self.holes_seen += 1;
        self.holes_open -= 1;
        self.values.map_get(T::count(index)).unwrap_or_else(|| {
            if self.holes_unfilled == open.unfilled_before {
                self.holes.push(Hole { index, expression, at: open.at });
            }
            self.holes_unfilled += 1;
            T::nil()
        })
    }

    /// Hands a finished datum to whatever waits for it.
    fn deliver(&mut self, mut datum: T, mut at: Position) -> Result<(), Fault> {
        while let Some(open) = self.open.pop_if(|o| !matches!(o.awaiting, Awaiting::Close(_))) {
            at = open.at;
            datum = match open.awaiting {
                Awaiting::Datum(Sym::Backquote) => self.marked(form![Sym::Backquote, datum], at),
                Awaiting::Datum(prefix) => form![prefix, datum],
                _ => self.hole(datum, &open),
            };
        }
        match self.open.last() {
            Some(Open { tail_item: Some(index), .. }) if *index < self.items.len() => {
                return Err(Fault::MisplacedDot);
            }
            Some(_) => self.items.push(datum),
            None => {
                self.forms.push(TopForm { form: datum, at, marks: self.marks.unwrap_or(T::nil()) });
                self.marks = self.marks.map(|_| T::nil());
            }
        }
        Ok(())
    }

    fn finish(self) -> Result<Reading<T>, ReadError> {
        if let Some(open) = self.open.last() {
            let fault = match open.awaiting {
                Awaiting::Close(_) => Fault::Unclosed("bracket"),
                _ => Fault::DanglingPrefix,
            };
            return Err(ReadError { at: open.at, fault });
        }
        Ok(if !self.new_atoms.is_empty() {
            Reading::NeedsAtoms(self.new_atoms.into_iter().collect())
        } else if !self.holes.is_empty() {
            Reading::NeedsValues(self.holes)
        } else {
            Reading::Forms(self.forms)
        })
    }
}

fn map_of<T: Term>(items: &[T]) -> Option<T> {
    items.chunks(2).try_fold(T::empty_map(), |map, pair| map.map_put(pair[0], *pair.get(1)?))
}
