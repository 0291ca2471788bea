//! Terms that need no Erlang runtime, for tests and fuzzers.
//!
//! They live in a table of the current thread until [`reset`].

use crate::print::Printer;
use crate::term::{AutoImport, Spelling};
use crate::{Sym, Term};
use num_bigint::{BigInt, Sign};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;

#[derive(Clone, Copy, Debug)]
pub struct Value(usize);

#[derive(Clone)]
enum Node {
    Nil,
    Cons(Value, Value),
    Atom(Rc<str>),
    Int(i64),
    Big(Rc<BigInt>),
    Float(f64),
    Binary(Rc<[u8]>),
    Tuple(Rc<[Value]>),
    Map(Rc<[(Value, Value)]>),
}

struct Table {
    nodes: Vec<Node>,
    atoms: FxHashMap<Rc<str>, Value>,
}

impl Table {
    /// The symbols come first, so that a symbol's index is its discriminant.
    fn new() -> Self {
        let names = || Sym::ALL.iter().map(|symbol| Rc::<str>::from(symbol.name()));
        Self {
            nodes: names().map(Node::Atom).chain([Node::Nil]).collect(),
            atoms: names().zip((0..).map(Value)).collect(),
        }
    }
}

thread_local! {
    static TABLE: RefCell<Table> = RefCell::new(Table::new());
}

/// Frees every value of this thread.
pub fn reset() {
    TABLE.set(Table::new());
}

impl Value {
    fn new(node: Node) -> Self {
        TABLE.with_borrow_mut(|table| {
            table.nodes.push(node);
            Value(table.nodes.len() - 1)
        })
    }

    fn node(self) -> Node {
        TABLE.with_borrow(|table| table.nodes[self.0].clone())
    }

    fn is_same_key(self, other: Self) -> bool {
        self.same_object(other) || (self.as_int().is_some() && self.as_int() == other.as_int())
    }
}

macro_rules! view {
    ($value:expr, $pattern:pat => $result:expr) => {
        match $value.node() {
            $pattern => Some($result),
            _ => None,
        }
    };
}

impl Term for Value {
    fn identity(self) -> usize {
        self.0
    }
    fn as_cons(self) -> Option<(Self, Self)> {
        view!(self, Node::Cons(head, tail) => (head, tail))
    }
    fn is_nil(self) -> bool {
        self.same_object(Self::nil())
    }
    fn is_atom(self) -> bool {
        matches!(self.node(), Node::Atom(_))
    }
    fn as_int(self) -> Option<i64> {
        view!(self, Node::Int(value) => value)
    }
    fn as_float(self) -> Option<f64> {
        view!(self, Node::Float(value) => value)
    }
    fn is_integer(self) -> bool {
        matches!(self.node(), Node::Int(_) | Node::Big(_))
    }
    fn is_natural(self) -> bool {
        view!(self, Node::Big(value) => value.sign() != Sign::Minus)
            .unwrap_or_else(|| self.as_int().is_some_and(|value| value >= 0))
    }
    fn is_binary(self) -> bool {
        matches!(self.node(), Node::Binary(_))
    }
    fn tuple_len(self) -> Option<usize> {
        view!(self, Node::Tuple(elements) => elements.len())
    }
    fn element(self, index: usize) -> Option<Self> {
        view!(self, Node::Tuple(elements) => *elements.get(index)?)
    }
    fn map_len(self) -> Option<usize> {
        view!(self, Node::Map(entries) => entries.len())
    }
    fn map_get(self, key: Self) -> Option<Self> {
        view!(self, Node::Map(entries) => entries.iter().find(|e| e.0.is_same_key(key))?.1)
    }
    fn map_entries(self) -> Vec<(Self, Self)> {
        view!(self, Node::Map(entries) => entries.to_vec()).unwrap_or_default()
    }
    fn is_larger_than(self, words: usize) -> bool {
        self.iter().nth(words / 2).is_some()
    }
    fn symbol(self) -> Option<Sym> {
        Sym::ALL.get(self.0).copied()
    }
    fn atom_name(self) -> Option<String> {
        view!(self, Node::Atom(name) => name.to_string())
    }
    fn spelling(self) -> Spelling {
        view!(self, Node::Atom(name) => Spelling::of(name.as_bytes())).unwrap_or(Spelling::Plain)
    }
    fn auto_import(self, arity: usize) -> Option<AutoImport> {
        crate::builtin::Builtin::find(Sym::Erlang, self.symbol()?, arity)
            .map(|_| AutoImport::Anywhere)
    }
    fn nil() -> Self {
        Value(Sym::ALL.len())
    }
    fn cons(head: Self, tail: Self) -> Self {
        Self::new(Node::Cons(head, tail))
    }
    fn from_symbol(symbol: Sym) -> Self {
        Value(symbol as usize)
    }
    fn existing_atom(name: &str) -> Option<Self> {
        TABLE.with_borrow(|table| table.atoms.get(name).copied()).or_else(|| {
            let atom = Self::new(Node::Atom(name.into()));
            TABLE.with_borrow_mut(|table| table.atoms.insert(name.into(), atom));
            Some(atom)
        })
    }
    fn int(value: i64) -> Self {
        Self::new(Node::Int(value))
    }
    fn big_int(value: &BigInt) -> Option<Self> {
        Some(Self::new(Node::Big(Rc::new(value.clone()))))
    }
    fn float(value: f64) -> Option<Self> {
        value.is_finite().then(|| Self::new(Node::Float(value)))
    }
    fn binary(bytes: &[u8]) -> Self {
        Self::new(Node::Binary(bytes.into()))
    }
    fn tuple(elements: &[Self]) -> Self {
        Self::new(Node::Tuple(elements.into()))
    }
    fn empty_map() -> Self {
        Self::new(Node::Map([].into()))
    }
    fn map_put(self, key: Self, value: Self) -> Option<Self> {
        let entries = view!(self, Node::Map(entries) => entries)?;
        let others = entries.iter().copied().filter(|entry| !entry.0.is_same_key(key));
        Some(Self::new(Node::Map(others.chain([(key, value)]).collect())))
    }
}

/// The printer of these terms.
pub const PRINTER: Printer<Value> = Printer { opaque: &opaque };

fn opaque(value: Value) -> String {
    let bignum = view!(value, Node::Big(value) => value.to_string());
    let text = view!(value, Node::Binary(bytes) => String::from_utf8_lossy(&bytes).into_owned());
    bignum.or(text.map(|text| format!("#{text:?}"))).unwrap_or_default()
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&PRINTER.term(*self))
    }
}
