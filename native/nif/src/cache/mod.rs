//! Caches compiled code from one evaluation to the next.
//!
//! Code is found by the [`Shape`] of its source. It serves only if its literals are the
//! same, or were left open, and if all that the compiler assumed of the environment still
//! holds. All of that is compared word for word: a hash only says where to look.
//!
//! That is enough because the front end is a function of the source and of what it asks
//! of `CompileEnv`, which notes each answer. Code whose expansion ran a user's macro is never
//! found by the source from before that. Nothing here holds a value of the environment.

mod assumptions;
mod shape;
mod table;

pub use assumptions::{Assumptions, Facts, Meaning};
pub use shape::Shape;
pub use table::{
    Lookup, configure, forget, insert, keep_linked, linked, look_up, set_limit, statistics,
};

use crate::beam::{Kept, Packed};
use crate::code::{Key, Members, Path, Template, Unit};
use std::sync::Arc;

/// Code, and when it serves.
pub struct Cached {
    /// For each hole of the shape: the literal that it must hold, unless it was left open.
    pub literals: Box<[Option<Packed>]>,
    pub assumptions: Assumptions,
    pub template: Arc<Template>,
    /// The large constants that its context needs.
    pub large: Box<[Packed]>,
    /// Where in the form the sources of its closures lie.
    pub sources: Box<[Path]>,
    pub needs_parameters: bool,
    /// The one unit that serves every evaluation, if it has no links to the environment and no
    /// parameters. All else that differs between them is in the context.
    pub unit: Option<Kept<Unit>>,
}

/// A unit with all its links made. `translate/reuse.rs` says when it serves.
pub struct Linked {
    pub unit: Kept<Unit>,
    /// Those of the `letrec` group that it calls, if any, and the functions that it is called by.
    pub members: Members,
    pub ways_into_group: Box<[Key]>,
    pub bytes: usize,
}

impl Cached {
    /// A bit for each hole that holds another literal than this code was made for.
    #[inline]
    fn differences(&self, shape: &Shape) -> u64 {
        let holes = self.literals.iter().zip(&shape.holes).enumerate();
        holes.fold(0, |bits, (at, (literal, hole))| {
            bits | u64::from(literal.as_ref().is_some_and(|literal| !literal.is(hole.value))) << at
        })
    }

    fn open_holes(&self) -> u64 {
        let holes = self.literals.iter().enumerate();
        holes.fold(0, |bits, (at, literal)| bits | u64::from(literal.is_none()) << at)
    }

    fn bytes(&self) -> usize {
        let packed = self.literals.iter().flatten().chain(&self.large);
        size_of::<Self>()
            + size_of_val(&*self.literals)
            + packed.map(|packed| size_of::<Packed>() + size_of_val(packed.words())).sum::<usize>()
            + self.assumptions.bytes()
            + self.template.bytes
            + self.unit.as_ref().map_or(0, |_| Unit::bytes_for(&self.template))
    }
}
