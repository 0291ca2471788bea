//! Splits text into tokens and keeps count of lines and columns.

use super::{Fault, ReadError, number};
use crate::Sym;
use crate::source::Position;
use num_bigint::BigInt;
use std::borrow::Cow;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bracket {
    Round,
    Square,
    Tuple,
    Map,
    Binary,
}

#[derive(Debug, PartialEq)]
pub enum Token<'t> {
    Open(Bracket),
    Close(char),
    Dot,
    /// One of `'`, `` ` ``, `,` and `,@`.
    Prefix(Sym),
    /// `#.`
    Evaluate,
    Symbol(Cow<'t, str>),
    Int(i64),
    BigInt(BigInt),
    HugeInt,
    Float(f64),
    String(String),
    Binary(String),
    Function {
        module: Option<&'t str>,
        name: &'t str,
        arity: i64,
    },
}

pub struct Lexer<'t> {
    pub(super) rest: &'t str,
    at: Position,
    max_digits: usize,
}

fn is_symbol_char(c: char) -> bool {
    !matches!(c, '(' | ')' | '[' | ']' | '{' | '}' | '"' | ';')
        && (('!'..='~').contains(&c) || c > '\u{a0}')
}

impl<'t> Lexer<'t> {
    pub fn new(text: &'t str, max_digits: usize) -> Self {
        Self { rest: text, at: Position { line: 1, column: 1 }, max_digits }
    }

    pub(super) fn advance(&mut self, bytes: usize) -> &'t str {
        let (taken, rest) = self.rest.split_at(bytes);
        for c in taken.chars() {
            self.at = match c {
                '\n' => Position { line: self.at.line.saturating_add(1), column: 1 },
                _ => Position { column: self.at.column.saturating_add(1), ..self.at },
            };
        }
        self.rest = rest;
        taken
    }

    pub(super) fn next_char(&mut self) -> Option<char> {
        let c = self.rest.chars().next()?;
        self.advance(c.len_utf8());
        Some(c)
    }

    pub(super) fn eat(&mut self, prefix: &str) -> bool {
        self.rest.starts_with(prefix) && !self.advance(prefix.len()).is_empty()
    }

    pub(super) fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'t str {
        self.advance(self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len()))
    }

    pub fn next_token(&mut self) -> Result<Option<(Token<'t>, Position)>, ReadError> {
        loop {
            self.take_while(|c| c <= ' ');
            let at = self.at;
            let located = |fault| ReadError { at, fault };
            if self.eat(";") {
                self.take_while(|c| c != '\n');
            } else if self.eat("#|") {
                self.block_comment().map_err(located)?;
            } else {
                let Some(first) = self.rest.chars().next() else { return Ok(None) };
                return self.token(first).map(|token| Some((token, at))).map_err(located);
            }
        }
    }

    fn block_comment(&mut self) -> Result<(), Fault> {
        while !self.eat("|#") {
            if self.rest.starts_with("#|") {
                return Err(Fault::NestedComment);
            }
            self.next_char().ok_or(Fault::Unclosed("comment"))?;
        }
        Ok(())
    }

    fn token(&mut self, first: char) -> Result<Token<'t>, Fault> {
        let is_ellipsis =
            self.rest.strip_prefix("...").is_some_and(|after| !after.starts_with(is_symbol_char));
        if is_ellipsis || (is_symbol_char(first) && !"#`',|.".contains(first)) {
            let word = self.take_while(is_symbol_char);
            self.check_digits(word, 10)?;
            return Ok(number::decimal(word).unwrap_or(Token::Symbol(word.into())));
        }
        self.next_char();
        Ok(match first {
            '(' => Token::Open(Bracket::Round),
            '[' => Token::Open(Bracket::Square),
            ')' | ']' => Token::Close(first),
            '.' => Token::Dot,
            '\'' => Token::Prefix(Sym::Quote),
            '`' => Token::Prefix(Sym::Backquote),
            ',' if self.eat("@") => Token::Prefix(Sym::CommaAt),
            ',' => Token::Prefix(Sym::Comma),
            '"' => Token::String(self.string()?),
            '|' => Token::Symbol(self.quoted_symbol()?.into()),
            '#' => self.hash_token()?,
            other => return Err(Fault::Unexpected(other.escape_default().to_string())),
        })
    }

    fn hash_token(&mut self) -> Result<Token<'t>, Fault> {
        let digits = self.take_while(|c| c.is_ascii_digit());
        let letter = self.next_char().ok_or(Fault::DanglingPrefix)?;
        let radix = match (digits, letter.to_ascii_lowercase()) {
            ("", '(') => return Ok(Token::Open(Bracket::Tuple)),
            ("", 'm') if self.eat("(") => return Ok(Token::Open(Bracket::Map)),
            ("", 'b') if self.eat("(") => return Ok(Token::Open(Bracket::Binary)),
            ("", '.') => return Ok(Token::Evaluate),
            ("", '"') => return Ok(Token::Binary(self.string()?)),
            ("", '\\') => return Ok(Token::Int(self.character()? as i64)),
            ("", '\'') => return function(self.take_while(is_symbol_char)),
            ("", 'e') => {
                let name = self.take_while(is_symbol_char);
                return Ok(Token::Symbol(format!("Elixir.{name}").into()));
            }
            ("", 'b' | '*') => 2,
            ("", 'o') => 8,
            ("", 'd') => 10,
            ("", 'x') => 16,
            (_, 'r') => {
                digits.parse().ok().filter(|r| (2..=36).contains(r)).ok_or(Fault::Bad("radix"))?
            }
            _ => return Err(Fault::Unexpected(format!("#{digits}{letter}"))),
        };
        let word = self.take_while(is_symbol_char);
        self.check_digits(word, radix)?;
        number::integer(word, radix).ok_or(Fault::Bad("based number"))
    }

    fn check_digits(&self, word: &str, radix: u32) -> Result<(), Fault> {
        if word.len() > self.max_digits && number::digits(word, radix) > self.max_digits {
            return Err(Fault::LongNumber);
        }
        Ok(())
    }
}

/// The `name/arity` or `module:name/arity` after `#'`.
fn function(word: &str) -> Result<Token<'_>, Fault> {
    let bad = Fault::Bad("function reference: write #'name/arity");
    let Some((name, digits)) = word.split_once('/') else { return Err(bad) };
    let all_digits = digits.bytes().all(|b| b.is_ascii_digit());
    let arity = digits.parse().ok().filter(|_| all_digits).ok_or(bad)?;
    Ok(match name.split_once(':').filter(|_| word != "=:=/2") {
        Some((module, name)) => Token::Function { module: Some(module), name, arity },
        None => Token::Function { module: None, name, arity },
    })
}
