//! The instruction set of the register VM, and the tables that go with it.
//!
//! In a frame, register 0 holds the context (see the NIF's `context`), then come
//! the arguments, the captured variables, and locals. A test goes on to the next
//! instruction when it holds, and jumps to `to` when it does not.

use crate::Sym;
use crate::bits::{Size, Spec};
use crate::builtin::{Builtin, Outcomes};
use crate::source::Position;
use std::fmt;

macro_rules! operand_types {
    ($($(#[$doc:meta])* $name:ident $prefix:literal,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub struct $name(pub u32);

        impl $name {
            #[inline(always)]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
                write!(out, "{}{}", $prefix, self.0)
            }
        }
    )*};
}

operand_types! {
    /// A register of the current frame.
    Reg "r",
    /// A register and the one after it.
    Pair "rr",
    /// Three registers in a row: an exception's class, reason and trace.
    Exception "rrr",
    /// An index into [`Code::instructions`].
    Label "@",
    /// An index into [`Function::atoms`].
    AtomId "atom",
    /// An index into [`Function::constants`].
    ConstId "const",
    /// An index into [`Code::sites`].
    SiteId "site",
    /// An index into whichever other table of [`Code`] the instruction names.
    Row "#",
}

pub const CONTEXT: Reg = Reg(0);

/// An operand that must lie inside the frame or the code.
pub enum Bounded<'a> {
    Registers { first: u32, count: u32 },
    Label(&'a mut Label),
    Other,
}

trait Operand {
    fn bounded(&mut self) -> Bounded<'_> {
        Bounded::Other
    }
}

macro_rules! register_operands {
    ($($name:ident $count:literal),*) => {$(
        impl Operand for $name {
            fn bounded(&mut self) -> Bounded<'_> {
                Bounded::Registers { first: self.0, count: $count }
            }
        }
    )*};
}
register_operands!(Reg 1, Pair 2, Exception 3);

impl Operand for Label {
    fn bounded(&mut self) -> Bounded<'_> {
        Bounded::Label(self)
    }
}

macro_rules! plain_operands {
    ($($name:ty),*) => {$(impl Operand for $name {})*};
}
plain_operands!(AtomId, ConstId, SiteId, Row, Builtin, Outcomes, Sym, i32, u32, u16);

macro_rules! instructions {
    ($($(#[$doc:meta])* $name:ident { $($field:ident: $type:ty),* },)*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[repr(u8)]
        pub enum Instr {
            $($(#[$doc])* $name { $($field: $type),* },)*
        }

        impl Instr {
            pub fn name(self) -> &'static str {
                match self { $(Self::$name { .. } => stringify!($name),)* }
            }

            #[inline]
            pub fn for_each_operand(&mut self, mut visit: impl FnMut(Bounded)) {
                match self {
                    $(Self::$name { $($field),* } => { $(visit($field.bounded());)* })*
                }
            }
        }
    };
}

instructions! {
    /// `dst = src`
    Move { dst: Reg, src: Reg },
    /// `dst = value`
    LoadInt { dst: Reg, value: i32 },
    /// `dst = atom`
    LoadAtom { dst: Reg, atom: AtomId },
    /// `dst = ()`
    LoadNil { dst: Reg },
    /// `dst = constant`
    LoadConst { dst: Reg, constant: ConstId },
    /// `dst` = the environment's variable `name`, or raises `{missing, name}`.
    LoadVar { missing: Sym, dst: Reg, name: AtomId },

    /// `dst = (head . tail)`
    Cons { dst: Reg, head: Reg, tail: Reg },
    /// `dst` = a tuple of `count` [`Code::operands`].
    Tuple { count: u16, dst: Reg, items: Row },
    /// `dst` = a map of `count` [`Code::operands`], keys and values by turns.
    Map { count: u16, dst: Reg, items: Row },
    /// `dst` = a bitstring of `count` [`Code::parts`].
    Build { count: u16, dst: Reg, parts: Row },
    /// Raises now if one of [`Code::parts`] could not be built later.
    CheckPart { part: Row },
    /// `dst` = a fun, as one of [`Code::closures`] describes it.
    Closure { dst: Reg, closure: Row },
    /// `dst` = the element `index`, from 0, of the tuple `src`.
    Field { dst: Reg, src: Reg, index: u32 },

    /// `dst = a + b`
    Add { dst: Reg, a: Reg, b: Reg },
    /// `dst = a - b`
    Subtract { dst: Reg, a: Reg, b: Reg },
    /// `dst = a * b`
    Multiply { dst: Reg, a: Reg, b: Reg },
    /// `dst = a + b`
    AddInt { dst: Reg, a: Reg, b: i32 },
    /// `dst = a - b`
    SubtractInt { dst: Reg, a: Reg, b: i32 },
    /// `dst = a op b`, for the other arithmetic operators.
    Arithmetic { op: Builtin, dst: Reg, a: Reg, b: Reg },
    /// `dst = a op b`
    ArithmeticInt { op: Builtin, dst: Reg, a: Reg, b: i32 },
    /// `dst = (element index tuple)`
    Element { dst: Reg, index: Reg, tuple: Reg },
    /// `dst = a op b`, for a comparison.
    Compared { op: Builtin, holds: Outcomes, dst: Reg, a: Reg, b: Reg },
    /// `dst` = the head of `list` if `op` is `Hd`, and otherwise its tail.
    Uncons { op: Builtin, dst: Reg, list: Reg },
    /// `dst` = `op` of as many [`Code::operands`] as it takes.
    Builtin { op: Builtin, dst: Reg, args: Row },

    /// Goes on at `to`.
    Jump { to: Label },
    /// Jumps by the value of `src` in one of [`Code::switches`], or else to `to`.
    Switch { src: Reg, table: Row, to: Label },
    /// Tests `a op b`.
    Compare { op: Builtin, holds: Outcomes, a: Reg, b: Reg, to: Label },
    /// Tests `a op b`.
    CompareInt { op: Builtin, holds: Outcomes, a: Reg, b: i32, to: Label },
    /// Tests that `src` is the integer `value`.
    IsInt { src: Reg, value: i32, to: Label },
    /// Tests that `src` is `atom`.
    IsAtom { src: Reg, atom: AtomId, to: Label },
    /// Tests that `src` is `()`.
    IsNil { src: Reg, to: Label },
    /// Tests `src` with the type test `op`.
    IsType { op: Builtin, src: Reg, to: Label },
    /// Tests that `src` is `true`, and raises `error` unless it is that or `false`.
    IsTrue { src: Reg, error: ConstId, to: Label },
    /// Tests that `src` is a tuple of `size`.
    IsTuple { src: Reg, size: u32, to: Label },
    /// Tests that `src` is a tuple of `size` that starts with `tag`.
    IsRecord { size: u16, src: Reg, tag: AtomId, to: Label },
    /// Tests that `src` is a list cell, and puts its head and tail in `dst`.
    MatchCons { src: Reg, dst: Pair, to: Label },
    /// Tests that `src` is a tuple of `size`, and puts its elements from `first` on.
    MatchTuple { size: u16, src: Reg, first: Reg, to: Label },
    /// Tests that the map `src` has the key in `slot`, and puts its value there.
    MatchKey { src: Reg, slot: Reg, to: Label },
    /// Tests that one of [`Code::segments`] can be read, and reads it.
    MatchSegment { segment: Row, to: Label },
    /// Takes `head` off `list`, jumps if it is empty, and raises if it is no list.
    Next { list: Reg, head: Reg, to: Label },

    /// Calls with a new frame that starts at `base`, where the result lands.
    Call { site: SiteId, base: Reg },
    /// Calls in place of the current frame.
    TailCall { site: SiteId },
    /// Returns `src`.
    Return { src: Reg },
    /// Spends fuel, so that long stretches without a call can be interrupted.
    Tick {},

    /// Raises `reason` as `class`.
    Raise { class: Sym, reason: Reg },
    /// Raises `function_clause`, with the arguments for its stack trace.
    NoClause {},
    /// Raises again what a handler caught.
    Reraise { caught: Exception },
    /// `dst` = the trace of what a handler caught, in Erlang's usual form.
    Stacktrace { dst: Reg, caught: Exception },
    /// Offers each `message` to the code that follows, or jumps when time is up.
    /// `wait` is `{Timeout, Filter}`.
    Receive { wait: Reg, message: Reg, to: Label },
    /// Takes the offered message out of the mailbox.
    Accept {},
    /// Leaves the offered message, and asks for the next.
    Reject {},
}

const _: () = assert!(size_of::<Instr>() == 16);

/// Rows `start..start + count` of a table.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rows {
    pub start: u32,
    pub count: u32,
}

impl Rows {
    #[inline(always)]
    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + self.count as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Move {
    pub dst: Reg,
    pub src: Reg,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Callee {
    /// Another function of the same compilation.
    Local(u32),
    /// A function that the environment binds.
    Env(AtomId),
    Remote {
        module: AtomId,
        name: AtomId,
    },
    Computed {
        module: Reg,
        name: Reg,
    },
    /// `funcall`
    Fun(Reg),
    /// `erlang:apply/2`
    Apply {
        fun: Reg,
        args: Reg,
    },
    /// The one argument is a form, to be evaluated in the site's scope.
    Eval,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Site {
    pub callee: Callee,
    pub arity: u32,
    /// The [`Code::moves`] that, done in order, put the arguments in place.
    pub moves: Rows,
    /// The innermost of [`Code::scopes`] at the call, if the callee might look.
    pub scope: Option<Row>,
}

/// What a callee with dynamic scope can see of its caller.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scope {
    pub outer: Option<Row>,
    pub binds: Binds,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Binds {
    Variable(AtomId, Reg),
    /// `{'let-function' | 'letrec-function', Definitions}`
    Functions(ConstId),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ClosureSite {
    pub function: u32,
    /// The form that made it, so that any node can compile it again.
    pub source: ConstId,
    /// What the source refers to, outermost first: the name of each captured
    /// variable, and each group of local functions as in [`Binds::Functions`].
    pub scope: ConstId,
    /// In [`Code::operands`].
    pub captures: Rows,
}

/// One segment of a bitstring under construction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Part {
    pub value: Reg,
    pub size: Size<Reg>,
    pub spec: Spec,
}

/// One segment of a bitstring pattern. It starts `offset` bits after `cursor`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Segment {
    pub subject: Reg,
    pub cursor: Option<Reg>,
    pub offset: u32,
    pub size: Size<Reg>,
    pub spec: Spec,
    pub value: Taken,
    /// Where to put the position after it, when that cannot be known beforehand.
    pub end: Option<Reg>,
    /// Nothing may follow it.
    pub is_last: bool,
    /// Its size, if it is a short, unsigned, big-endian integer at a fixed place,
    /// and not the last segment. Otherwise 0.
    pub plain_bits: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Taken {
    Into(Reg),
    MustBe(i64),
    Skipped,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Handler {
    pub to: Label,
    /// `None` for a guard, which only fails.
    pub caught: Option<Exception>,
}

/// What is known about an instruction, for when the VM stops at it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Note {
    /// Only registers below this hold anything that is needed.
    pub live: u32,
    pub handler: Option<Row>,
    pub position: Position,
    /// The part of a form for whose sake it raises, where the reason does not name it.
    pub malformed: Option<Sym>,
}

/// Orders the values that a [`Instr::Switch`] can tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SwitchKey {
    Int(i64),
    Atom(usize),
}

/// A function's code. It holds no terms, so it can outlive them.
#[derive(Clone, Debug, Default)]
pub struct Code {
    pub arity: u32,
    pub captures: u32,
    pub frame_size: u32,
    /// Whether register 0 is sure to hold the context it was compiled for.
    pub has_context: bool,
    pub instructions: Vec<Instr>,
    /// One for each instruction.
    pub notes: Vec<Note>,
    pub operands: Vec<Reg>,
    pub moves: Vec<Move>,
    pub sites: Vec<Site>,
    pub scopes: Vec<Scope>,
    pub closures: Vec<ClosureSite>,
    pub parts: Vec<Part>,
    pub segments: Vec<Segment>,
    pub handlers: Vec<Handler>,
    /// Each sorted by key.
    pub switches: Vec<Vec<(SwitchKey, Label)>>,
}

impl Code {
    /// The memory that its tables take.
    pub fn table_bytes(&self) -> usize {
        fn bytes<V>(table: &Vec<V>) -> usize {
            table.capacity() * size_of::<V>()
        }
        macro_rules! total {
            ($($table:ident),*) => { 0 $(+ bytes(&self.$table))* };
        }
        total!(instructions, notes, operands, moves, sites, scopes, closures, parts, segments)
            + total!(handlers, switches)
            + self.switches.iter().map(bytes).sum::<usize>()
    }
}

pub struct Function<T> {
    pub name: T,
    pub code: Code,
    pub atoms: Vec<T>,
    pub constants: Vec<T>,
    /// The local functions that a callee with dynamic scope could see.
    pub local_names: Vec<T>,
}
