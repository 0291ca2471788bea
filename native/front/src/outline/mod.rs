//! The second back end: writes the tree of [`crate::ir`] out as nested lists, an *outline*.
//!
//! The tree is gone long before its code proves hot, so this runs with `codegen`, and does as
//! little as it can. `lfe_native_hot.hrl` has the grammar, and the modules beside it turn an
//! outline into Erlang forms. A function that is very large, or whose patterns or guards are
//! malformed, gets none.

#![deny(clippy::wildcard_enum_match_arm)]

mod construct;
mod expr;
mod pattern;

pub use construct::Construct;

use crate::bytecode::{self, ConstId};
use crate::ir::{self, BoundKind, FunctionId, Program, Var};
use crate::source::Position;
use crate::{Sym, Term};

const MAX_TOKENS: usize = 16 << 10;
const MAX_DEPTH: u32 = 400;

#[derive(Clone, Copy)]
pub enum Token<T> {
    Open,
    Close,
    /// What a node starts with.
    Head(Construct),
    /// An atom, or `()`.
    Word(T),
    Int(i64),
    /// One of those of the function's bytecode. It stands for a whole `(quote term)`.
    Constant(ConstId),
    /// The number that a function of this compilation is given once it is hot.
    Function(FunctionId),
    /// The same for a function of the environment.
    Named(T, u32),
    /// Where a closure of this function gets all but its captures from.
    Prototype(FunctionId),
}

/// `(arity variables line column body)`, where the variables are parameters and then captures.
pub struct Outline<T> {
    pub tokens: Vec<Token<T>>,
    /// It needs something of the evaluation that it runs in, besides its constants.
    pub uses_hot_context: bool,
}

struct Writer<'a, T> {
    program: &'a Program<'a, T>,
    function: &'a ir::Function<'a, T>,
    constants: &'a mut Vec<T>,
    /// Both back ends meet the constants in much the same order.
    next_constant: usize,
    out: Outline<T>,
    depth: u32,
}

/// `None` once the function is found to have no outline.
type Written = Option<()>;

/// `generated` is the bytecode of the function `id`.
pub(crate) fn write<T: Term>(
    program: &Program<T>,
    id: usize,
    generated: &mut bytecode::Function<T>,
) -> Option<Outline<T>> {
    let (function, instructions) = (&program.functions[id], generated.code.instructions.len());
    (instructions < MAX_TOKENS).then_some(())?;
    let out = Outline { tokens: Vec::with_capacity(10 * instructions), uses_hot_context: false };
    let constants = &mut generated.constants;
    let mut this = Writer { program, function, constants, next_constant: 0, out, depth: 0 };
    this.list(|this| {
        this.int(function.parameters.len() as u32);
        this.variables(function.parameters.iter().copied().chain(program.captures(function)))?;
        this.position(function.position);
        this.expr(&function.body)
    })?;
    Some(this.out)
}

impl<'a, T: Term> Writer<'a, T> {
    fn push(&mut self, token: Token<T>) {
        self.out.tokens.push(token);
    }

    fn word(&mut self, word: T) {
        self.push(Token::Word(word));
    }

    fn symbol(&mut self, symbol: Sym) {
        self.word(symbol.term());
    }

    fn int(&mut self, value: u32) {
        self.push(Token::Int(value.into()));
    }

    fn position(&mut self, position: Position) {
        self.int(position.line);
        self.int(position.column);
    }

    fn list(&mut self, elements: impl FnOnce(&mut Self) -> Written) -> Written {
        (self.depth < MAX_DEPTH && self.out.tokens.len() < MAX_TOKENS).then_some(())?;
        self.depth += 1;
        self.push(Token::Open);
        match self.depth % 16 {
            0 => crate::recurse(|| elements(self)),
            _ => elements(self),
        }?;
        self.push(Token::Close);
        self.depth -= 1;
        Some(())
    }

    fn node(&mut self, kind: Construct, parts: impl FnOnce(&mut Self) -> Written) -> Written {
        self.list(|this| {
            this.push(Token::Head(kind));
            parts(this)
        })
    }

    /// A node whose parts are all plain tokens.
    fn leaf(&mut self, kind: Construct, parts: &[Token<T>]) -> Written {
        self.node(kind, |this| {
            this.out.tokens.extend_from_slice(parts);
            Some(())
        })
    }

    fn each<I>(&mut self, items: &'a [I], write: impl Fn(&mut Self, &'a I) -> Written) -> Written {
        self.list(|this| items.iter().try_for_each(|item| write(this, item)))
    }

    fn optional<I>(
        &mut self,
        item: Option<I>,
        write: impl FnOnce(&mut Self, I) -> Written,
    ) -> Written {
        match item {
            Some(item) => return write(self, item),
            None => self.symbol(Sym::Nothing),
        }
        Some(())
    }

    fn variables(&mut self, vars: impl Iterator<Item = Var>) -> Written {
        self.list(|this| {
            vars.for_each(|var| this.int(var));
            Some(())
        })
    }

    fn constant(&mut self, value: T) -> Written {
        if value.is_atom() || value.is_nil() {
            return self.leaf(Construct::Quote, &[Token::Word(value)]);
        }
        // A larger integer may stand in for a literal that changes.
        if let Some(small) = value.as_int().filter(|&n| i32::try_from(n).is_ok()) {
            return self.leaf(Construct::Quote, &[Token::Int(small)]);
        }
        let count = self.constants.len();
        let mut order = (self.next_constant..count).chain(0..self.next_constant);
        let index = order.find(|&at| self.constants[at].same_object(value)).unwrap_or(count);
        self.constants.extend((index == count).then_some(value));
        self.next_constant = index;
        self.push(Token::Constant(ConstId(index as u32)));
        Some(())
    }

    /// What a callee may see of the bindings up to `innermost`, as `Emitter::scope_row` has it.
    fn scope(&mut self, innermost: Var) -> Written {
        let Self { program, function, .. } = *self;
        let bound = |var: Var| program.bindings[var as usize];
        let chain = std::iter::successors(Some(innermost), |&var| Some(bound(var).outer));
        let own: Vec<Var> = chain.take_while(|&var| program.owns(function, var)).collect();
        self.list(|this| {
            function.needs.iter().chain(own.iter().rev()).try_for_each(|&var| {
                match bound(var).kind {
                    BoundKind::Hidden => Some(()),
                    BoundKind::Variable(name) => this.leaf(
                        Construct::ScopeVariable,
                        &[Token::Word(name), Token::Int(var.into())],
                    ),
                    BoundKind::Functions(group) => this.constant(group),
                }
            })
        })
    }
}
