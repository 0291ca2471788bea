//! A function's constants, as its code keeps them and finds them again.
//!
//! Code outlives terms, so it holds either a copy of a constant, or the way to a term that the
//! running process has anyway. Large constants are kept the second way wherever they can be, so
//! quoted data of any size is never copied. `keeper.rs` chooses.
//!
//! The process has those terms in its context. For an entry, `constants` there is `[Large | Own]`:
//! a tuple that its closures and local functions can use too, and one that only the entry can.

use super::{Function, Path};
use crate::beam::{Packed, Stored, Term};
use crate::context::Context;
use lfe_front::Term as _;

pub enum Constant {
    Int(i64),
    Float(f64),
    /// A copy as plain words. Its holes are filled with the unit's parameters.
    Packed(Packed),
    /// A copy that the runtime holds, of what is large or is more than plain data.
    Stored {
        term: Stored,
        words: usize,
    },
    /// An element of the context's `Own`.
    Own(usize),
    /// An element of the context's `Large`.
    Large(usize),
    /// A part of a form that the context leads to.
    Within(Root, Path),
}

#[derive(Clone, Copy)]
pub enum Root {
    /// The function's own definition.
    Definition,
    /// The source of a closure. Were the constants inside it in `Large` too, each copy of the
    /// context would hold them once for every level of nesting.
    Large(usize),
}

impl Function {
    /// One of its constants, and the fuel that getting it took.
    pub fn fetch(&self, constant: &Constant, context: Term) -> Option<(Term, usize)> {
        let context = || Context::from_term(context);
        let large = |index| context()?.constants.as_cons()?.0.element(index);
        let own = |index| context()?.constants.as_cons()?.1.element(index);
        Some(match *constant {
            Constant::Int(value) => (Term::int(value), 0),
            Constant::Float(value) => (Term::float(value)?, 0),
            Constant::Packed(ref packed) => {
                let parameter = |hole| self.unit().parameters.get(hole).copied().map(Term::int);
                (packed.unpack(&parameter)?, 1 + packed.words().len() / 2)
            }
            Constant::Stored { ref term, words } => (term.copy(), 2 + words / 4),
            Constant::Own(index) => (own(index)?, 0),
            Constant::Large(index) => (large(index)?, 0),
            Constant::Within(root, ref path) => {
                let (term, cells) = path.follow(match root {
                    Root::Definition => self.home.definition(context()?)?,
                    Root::Large(index) => large(index)?,
                })?;
                (term, 2 + cells / 4)
            }
        })
    }
}
