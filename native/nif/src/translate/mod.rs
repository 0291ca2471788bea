//! From forms to code: drives the front end for the NIF, unless the cache has the code.

mod compile_env;
mod definition;
mod entry;
pub mod macros;
pub mod prelude;
pub mod reuse;

pub use compile_env::{CompileEnv, Expansion};
pub use definition::{Definition, Shortcut};
pub use entry::{Form, Ready, closure};

use crate::beam::{Term, caller_is_alive};
use crate::code::{InstallError, Keeper, Origin, Template};
use lfe_front::analysis::{self, Analysis};
use lfe_front::budget::{Budget, Heavy};
use lfe_front::compile::{self, CompileError, Entry, Settings};
use lfe_front::compile::{Outlines, Restricted};
use lfe_front::env::Env;
use lfe_front::source::Positions;
use lfe_front::{NESTING_LIMIT, Sym, Term as _};
use std::sync::Arc;

/// What the front end may spend on a normal scheduler: a few hundred microseconds.
const NORMAL_BUDGET: usize = 6000;

/// How much of that the expander spends before it yields.
pub const EXPANSION_FUEL: usize = NORMAL_BUDGET / 2;

pub fn budget(is_dirty: bool) -> Budget {
    if is_dirty { Budget::as_long_as(caller_is_alive) } else { Budget::new(NORMAL_BUDGET) }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Compile(#[from] CompileError),
    #[error(transparent)]
    Install(#[from] InstallError),
    #[error("a term is not of the shape that the driver sends")]
    BadTerm,
}

impl From<Heavy> for Failure {
    fn from(heavy: Heavy) -> Self {
        CompileError::from(heavy).into()
    }
}

impl Failure {
    pub fn is_heavy(self) -> bool {
        matches!(
            self,
            Self::Compile(CompileError::Heavy(_)) | Self::Install(InstallError::Heavy(_))
        )
    }

    pub fn reason(self) -> Term {
        match self {
            Self::Compile(CompileError::TooDeep) => {
                Term::int(NESTING_LIMIT.into()).tagged(Sym::NestingLimit)
            }
            Self::Compile(CompileError::TooLarge) | Self::Install(InstallError::TooLarge) => {
                Sym::SystemLimit.term()
            }
            _ => Sym::Badarg.term(),
        }
    }
}

/// The entry has its macros expanded. None of the user's is run here, where no limit would hold.
pub fn analyse(
    entry: Entry<Term>,
    positions: &Positions,
    env: Env<Term>,
    budget: &Budget,
) -> Result<Analysis<Term>, CompileError> {
    let (restricted, outlines) = (Restricted::Functions, Outlines::None);
    let bindings = &CompileEnv::new(env, None, restricted);
    let settings = Settings { bindings, positions, budget, restricted, in_module: false, outlines };
    analysis::analyse(entry, &settings)
}

/// `source` is `{Origin, Marks}`, or anything else for code with no positions.
fn compile(
    entry: Entry<Term>,
    source: Term,
    bindings: &CompileEnv,
    keeper: &mut Keeper,
) -> Result<Arc<Template>, Failure> {
    let (budget, restricted) = (keeper.budget, bindings.restricted);
    let (positions, origin) = match source.fields() {
        Some([origin, marks]) => (Positions::from_marks(marks, budget)?, Origin::from_term(origin)),
        None => Default::default(),
    };
    let settings = Settings {
        bindings,
        positions: &positions,
        budget,
        restricted,
        in_module: origin.module.is_some(),
        outlines: match restricted {
            Restricted::Nothing if keeper.is_once() && !crate::hot::is_forced() => Outlines::Inner,
            Restricted::Nothing => Outlines::All,
            _ => Outlines::None,
        },
    };
    Ok(Arc::new(Template::new(compile::compile(entry, &settings)?, origin, keeper)?))
}
