//! The front end: text to forms, forms to core forms, core forms to bytecode.
//!
//! Every stage is generic over [`Term`], so the NIF runs it on BEAM terms where
//! they lie, and tests and fuzzers run it on [`arena::Value`].

#![forbid(unsafe_code)]

pub mod analysis;
pub mod arena;
pub mod bits;
pub mod budget;
pub mod builtin;
pub mod bytecode;
mod codegen;
pub mod compile;
pub mod env;
pub mod expand;
mod ir;
mod lower;
pub mod outline;
pub mod print;
pub mod reader;
pub mod source;
pub mod standalone;
pub mod symbol;
pub mod term;
mod verify;

pub use lower::LARGE_CONSTANT_WORDS;
pub use symbol::Sym;
pub use term::Term;

/// How deeply forms may nest. Quoted data is not counted.
pub const NESTING_LIMIT: u32 = 200_000;

/// How many macro calls may expand one inside another.
pub const EXPANSION_LIMIT: u32 = 25_000;

/// The most arguments an interpreted fun can take.
pub const MAX_FUN_ARITY: usize = 20;

/// Runs one level of a recursion whose depth the input decides. A scheduler's
/// stack is small, and overflowing it would kill the node.
#[inline]
pub(crate) fn recurse<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(96 * 1024, 4 * 1024 * 1024, level)
}
