//! What a program uses, defines and gets wrong.
//!
//! Lowering resolves every name, so it notes each [`Fact`] as it builds the tree, and no other
//! stage walks a form to learn one. Closures, dynamic scope, `check/1`, `call/3` and the loader of
//! modules all read the result. What a top-level form [`defines`] is known before lowering.

use crate::budget::{Budget, Heavy};
use crate::env::Env;
use crate::expand::{Expander, Goal, Options, Stop};
use crate::source::Position;
use crate::{Sym, Term};

pub use crate::lower::analyse;

pub struct Analysis<T> {
    /// In the order of lowering.
    pub findings: Vec<Finding<T>>,
    /// It has a form that may be evaluated at run time, and so may use anything.
    pub evaluates: bool,
    /// It uses a record or an import, without which it could not be compiled again.
    pub uses_definitions: bool,
    /// For each scope, a list of its variables and of its local functions as `{Name, Arity}`.
    /// Only [`analyse`] fills this in.
    pub scopes: Vec<T>,
}

#[derive(Clone, Copy)]
pub struct Finding<T> {
    pub fact: Fact<T>,
    /// The function in whose own body it is. The entry is 0.
    pub function: u32,
    pub position: Position,
}

#[derive(Clone, Copy)]
pub enum Fact<T> {
    /// A free variable.
    Variable(T),
    /// A name that would mean a caller's local function, if there were one.
    FunctionName(T),
    /// A call of a function of the environment. One with dynamic scope sees `scope`.
    Call { name: T, arity: u32, scope: Option<u32> },
    /// A call of this local function.
    LocalCall(u32),
    /// A closure is made of this function.
    Closure(u32),
    /// A `funcall`, whose function may turn out to be a form.
    Funcall,
    /// A record's default that is expanded only when it is reached.
    Deferred { form: T, scope: u32 },

    // Compiled code needs none of the rest, so only `analyse` finds them.
    /// A call of a module's function, or a reference to one.
    Remote(T, T, u32),
    /// A variable that the pattern of [`Entry::Match`](crate::compile::Entry::Match) binds.
    Binds(T),
    /// The reason that the form raises, whatever values it meets.
    Problem(T),
}

pub struct Definition<T> {
    pub kind: Kind,
    /// The form's first argument.
    pub name: Option<T>,
    /// Of a function whose parameters can be counted.
    pub arity: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Function,
    Macro,
    Record,
    Struct,
    Module,
    /// More attributes for the module.
    Attributes,
    /// A type or a function's spec.
    Declaration,
    /// The variables of a `set`.
    Variables,
    /// Whatever the forms of a `progn` define.
    Sequence,
    /// An include or `eval-when-compile`, which must be run to be known.
    Unknown,
}

/// What a top-level form defines, as read or once expanded. None of the user's macros is run, so a
/// call of one gives `None`, as an expression does.
pub fn defines<T: Term>(form: T, budget: &Budget) -> Result<Option<Definition<T>>, Heavy> {
    use Sym::*;
    let (head, name) = (form.iter().next().and_then(T::symbol), form.iter().nth(1));
    let kind = match (head, name) {
        (Some(DefineFunction), _) | (Some(Defun), Some(_)) => Kind::Function,
        (Some(DefineMacro), _) | (Some(Defmacro), Some(_)) => Kind::Macro,
        (Some(DefineRecord), _) | (Some(Defrecord), Some(_)) => Kind::Record,
        (Some(DefineStruct | Defstruct), _) => Kind::Struct,
        (Some(DefineModule), _) | (Some(Defmodule), Some(_)) => Kind::Module,
        (Some(ExtendModule), _) => Kind::Attributes,
        (Some(DefineType | DefineOpaqueType | DefineFunctionSpec), _)
        | (Some(Deftype | Defopaque | Defspec), Some(_)) => Kind::Declaration,
        (Some(Set), _) => Kind::Variables,
        (Some(Progn), _) | (Some(EvalWhenCompile), None) => Kind::Sequence,
        (Some(IncludeFile | IncludeLib | EvalWhenCompile), Some(_)) => Kind::Unknown,
        _ => return Ok(None),
    };
    let arity = if kind == Kind::Function { arity(form, budget)? } else { None };
    Ok(Some(Definition { kind, name, arity }))
}

fn arity<T: Term>(form: T, budget: &Budget) -> Result<Option<usize>, Heavy> {
    let mut expander =
        Expander::new(form, Env::empty(), Options { goal: Goal::Top, ..Options::default() });
    let core = match expander.run(budget.left(), budget, &|_, _, _, _| None) {
        Err(Stop::Heavy | Stop::Yield) => return Err(Heavy),
        outcome => outcome.ok(),
    };
    let parameters = core.and_then(T::exactly).and_then(|[_, _, _, def]| def.parameters());
    parameters.map_or(Ok(None), |list| budget.count_if(list, |_| true))
}
