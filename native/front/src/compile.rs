//! Compiles core forms: `lower` resolves names and rewrites each form into a
//! small tree, and `codegen` turns that tree into bytecode. `outline` writes
//! the same tree out for OTP's compiler.
//!
//! A malformed form is no error here. It compiles to a raise, because LFE
//! complains only when evaluation reaches one.

use crate::analysis::Analysis;
use crate::budget::{Budget, Heavy};
use crate::bytecode::Function;
use crate::env::Binding;
use crate::outline::{self, Outline};
use crate::source::Positions;
use crate::{NESTING_LIMIT, Term, codegen, lower};
use bumpalo::Bump;
use std::cell::Cell;

const SPARE_ARENA_BYTES: usize = 64 * 1024;

thread_local! {
    /// Allocating one for each small form would be a tenth of its compilation.
    static SPARE_ARENA: Cell<Bump> = Cell::default();
}

/// The environment in which code is compiled.
pub trait Bindings<T> {
    fn function(&self, name: T, arity: usize) -> Option<Binding<T>>;
    fn record(&self, name: T) -> Option<T>;
    /// A record field's default with its macros expanded, if that takes no pause.
    fn expand(&self, form: T, budget: &Budget) -> Option<T>;
}

/// What to compile, after the functions of `lfe_eval`. All but the last two take
/// no arguments.
#[derive(Clone, Copy)]
pub enum Entry<T> {
    Expr(T),
    Body(T),
    Literal(T),
    GuardExpr(T),
    Guard(T),
    /// Takes a value, and gives its bindings as `{Name, Value}`s, or `no`.
    Match {
        pattern: T,
        guard: T,
    },
    /// A `lambda` or `match-lambda`.
    Function {
        name: T,
        def: T,
    },
}

/// Which calls must reach the driver, which decides whether they are allowed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Restricted {
    /// The run has no limits.
    Nothing,
    /// Its limits allow every pure function.
    Effects,
    /// All but those of operators and guard functions.
    Functions,
}

pub struct Settings<'a, T> {
    pub bindings: &'a dyn Bindings<T>,
    pub positions: &'a Positions,
    pub budget: &'a Budget,
    pub restricted: Restricted,
    /// Calls mean what LFE's compiler makes of them, where its evaluator differs.
    pub in_module: bool,
    pub outlines: Outlines,
}

/// Which functions get an outline.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outlines {
    None,
    /// All but the entry, which is called only once.
    Inner,
    All,
}

pub struct Compiled<T> {
    /// The entry comes first.
    pub functions: Vec<Function<T>>,
    /// For each function, or else empty.
    pub outlines: Vec<Option<Outline<T>>>,
    pub analysis: Analysis<T>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CompileError {
    #[error(transparent)]
    Heavy(#[from] Heavy),
    #[error("forms may nest at most {NESTING_LIMIT} deep")]
    TooDeep,
    #[error("the definition is not a well-formed lambda or match-lambda")]
    NotAFunction,
    #[error("the code is too large for a run under limits")]
    TooLarge,
}

pub fn compile<T: Term>(
    entry: Entry<T>,
    settings: &Settings<T>,
) -> Result<Compiled<T>, CompileError> {
    let mut arena = SPARE_ARENA.take();
    let compiled = lower::lower(entry, settings, &arena).map(|(program, analysis)| {
        let (mut functions, mut outlines) = (codegen::generate(&program), Vec::new());
        let skipped = usize::from(settings.outlines == Outlines::Inner);
        if settings.outlines != Outlines::None && functions.len() > skipped {
            outlines.extend(functions.iter_mut().enumerate().map(|(id, function)| {
                (id >= skipped).then(|| outline::write(&program, id, function))?
            }));
        }
        Compiled { functions, outlines, analysis }
    });
    if arena.allocated_bytes() <= SPARE_ARENA_BYTES {
        arena.reset();
        SPARE_ARENA.set(arena);
    }
    compiled
}
