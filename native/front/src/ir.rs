//! The tree between core forms and bytecode: names resolved, errors explicit.
//!
//! It lives in an arena, so that freeing a deep tree does not recurse.

use crate::Sym;
use crate::bits::{Size, Spec};
use crate::builtin::Builtin;
use crate::source::Position;

/// An index into [`Program::bindings`]. Inner bindings have higher numbers.
pub type Var = u32;
/// An index into [`Program::functions`].
pub type FunctionId = u32;

/// Stands for the context, so that the need for it spreads as a capture does.
pub const CONTEXT: Var = 0;

pub struct Program<'a, T> {
    pub functions: Vec<Function<'a, T>>,
    pub bindings: Vec<Bound<T>>,
}

pub struct Function<'a, T> {
    pub name: T,
    pub position: Position,
    pub parameters: &'a [Var],
    pub body: Expr<'a, T>,
    /// What it uses, itself or through others, of the functions around it. Sorted.
    pub needs: Vec<Var>,
    /// It makes a call that could see any of its variables.
    pub is_visible: bool,
}

#[derive(Clone, Copy)]
pub struct Bound<T> {
    pub kind: BoundKind<T>,
    pub owner: FunctionId,
    /// The binding that was innermost when this one came into scope.
    pub outer: Var,
    /// How many bindings existed at its last use; `u32::MAX` if it may be used any time.
    pub last_use: u32,
}

#[derive(Clone, Copy)]
pub enum BoundKind<T> {
    Hidden,
    Variable(T),
    /// As in [`crate::bytecode::Binds::Functions`].
    Functions(T),
}

#[derive(Clone, Copy)]
pub enum Expr<'a, T> {
    Const(T),
    Var(Var),
    EnvVar {
        name: T,
        missing: Sym,
    },
    List(&'a [Expr<'a, T>], &'a Expr<'a, T>),
    Tuple(&'a [Expr<'a, T>]),
    /// Keys and values by turns.
    Map(&'a [Expr<'a, T>]),
    Binary(&'a [Part<'a, T>]),
    /// An element, from 0, of what is known to be a tuple.
    Field(Var, u32),
    Builtin(Builtin, &'a [Expr<'a, T>]),
    Call(&'a Call<'a, T>),
    Closure {
        function: FunctionId,
        source: T,
    },
    Block(&'a [Stmt<'a, T>], &'a Expr<'a, T>),
    If(&'a If<'a, T>),
    Case(&'a Case<'a, T>),
    Try(&'a Try<'a, T>),
    Receive(&'a Receive<'a, T>),
    /// Gives the values of the expression, last first.
    Comprehension(&'a [Qualifier<'a, T>], &'a Expr<'a, T>),
    /// Gives the first expression, unless that escapes: then the second.
    Escapable(Var, &'a [Expr<'a, T>; 2]),
    /// Leaves the `Escapable` that names `target`, binding that to `value`.
    Escape {
        target: Var,
        value: Var,
    },
    Raise(Sym, &'a Expr<'a, T>),
    /// Raises `function_clause` for the arguments of the current function.
    NoClause,
    /// A raise whose reason, being LFE's, does not name this part of a form as the cause.
    Malformed(Sym, &'a Expr<'a, T>),
    /// Raises `illegal_guard`, which alone gets out of a guard.
    IllegalGuard,
    At(Position, &'a Expr<'a, T>),
}

#[derive(Clone, Copy)]
pub enum Stmt<'a, T> {
    Do(Expr<'a, T>),
    Let(Var, Expr<'a, T>),
    /// Goes on only if the subject matches; `otherwise` raises or escapes.
    Match {
        subject: Var,
        pattern: &'a Guarded<'a, T>,
        otherwise: &'a Expr<'a, T>,
    },
}

#[derive(Clone, Copy)]
pub struct Call<'a, T> {
    pub callee: Callee<'a, T>,
    pub args: &'a [Expr<'a, T>],
    /// The innermost binding, if the callee might look at the caller's.
    pub scope: Option<Var>,
}

#[derive(Clone, Copy)]
pub enum Callee<'a, T> {
    Local(FunctionId),
    Env(T),
    Remote(T, T),
    Computed(Expr<'a, T>, Expr<'a, T>),
    Fun(Expr<'a, T>),
    Apply(Expr<'a, T>, Expr<'a, T>),
    Eval,
}

#[derive(Clone, Copy)]
pub struct If<'a, T> {
    pub test: Expr<'a, T>,
    pub then: Expr<'a, T>,
    pub otherwise: Expr<'a, T>,
    /// The error for a test that is no boolean; without one, that counts as false.
    pub not_boolean: Option<T>,
}

#[derive(Clone, Copy)]
pub struct Case<'a, T> {
    pub subjects: &'a [Var],
    pub clauses: &'a [Clause<'a, T>],
    pub otherwise: Expr<'a, T>,
}

#[derive(Clone, Copy)]
pub struct Clause<'a, T> {
    pub head: Guarded<'a, T>,
    pub body: Expr<'a, T>,
}

/// A pattern for each subject, and tests that must all be true.
#[derive(Clone, Copy)]
pub struct Guarded<'a, T> {
    pub patterns: &'a [Pattern<'a, T>],
    pub guard: &'a [Expr<'a, T>],
}

#[derive(Clone, Copy)]
pub struct Try<'a, T> {
    pub body: Expr<'a, T>,
    /// What to do with the body's value, out of reach of `catch`.
    pub then: Option<(Var, Expr<'a, T>)>,
    /// Each has three patterns: class, reason and stack trace.
    pub catch: &'a [Clause<'a, T>],
    pub after: Option<Expr<'a, T>>,
}

#[derive(Clone, Copy)]
pub struct Receive<'a, T> {
    /// `{Timeout, Filter}`
    pub wait: Expr<'a, T>,
    pub clauses: &'a [Clause<'a, T>],
    pub after: Expr<'a, T>,
}

#[derive(Clone, Copy)]
pub enum Qualifier<'a, T> {
    Filter(Expr<'a, T>),
    List(Expr<'a, T>, Guarded<'a, T>),
    /// The source is known to be a bitstring.
    Bits {
        source: Expr<'a, T>,
        segments: &'a [Segment<'a, T>],
        guard: &'a [Expr<'a, T>],
    },
}

#[derive(Clone, Copy)]
pub struct Part<'a, T> {
    /// Several for a string, whose characters share one size.
    pub values: &'a [Expr<'a, T>],
    pub size: Size<Expr<'a, T>>,
    pub spec: Spec,
}

#[derive(Clone, Copy)]
pub struct Segment<'a, T> {
    pub pattern: Pattern<'a, T>,
    pub size: Size<Expr<'a, T>>,
    pub spec: Spec,
}

#[derive(Clone, Copy)]
pub enum Pattern<'a, T> {
    Any,
    Never,
    Bind(Var),
    /// A variable that this same pattern has bound.
    Same(Var),
    Const(T),
    Both(&'a [Pattern<'a, T>; 2]),
    List(&'a [Pattern<'a, T>], &'a Pattern<'a, T>),
    Tuple(&'a [Pattern<'a, T>]),
    Map(&'a [(T, Pattern<'a, T>)]),
    Binary(&'a [Segment<'a, T>]),
    Type(Builtin),
    /// Matches the result of a function of the subject.
    View(Builtin, &'a Pattern<'a, T>),
    Raise(T),
}

impl<T> Program<'_, T> {
    /// The variables among what `function` needs.
    pub fn captures<'s>(&'s self, function: &'s Function<T>) -> impl Iterator<Item = Var> + 's {
        let is_variable =
            |var: &Var| matches!(self.bindings[*var as usize].kind, BoundKind::Variable(_));
        function.needs.iter().copied().filter(is_variable)
    }

    pub fn owns(&self, function: &Function<T>, var: Var) -> bool {
        let owner = &self.functions[self.bindings[var as usize].owner as usize];
        var != CONTEXT && std::ptr::eq(owner, function)
    }

    /// Whether anything may look at this variable of `function`.
    pub fn is_read(&self, function: &Function<T>, var: Var) -> bool {
        function.is_visible || self.bindings[var as usize].last_use > 0
    }
}

impl<T: Copy> Expr<'_, T> {
    /// The expression without its position.
    pub fn bare(mut self) -> Self {
        while let Expr::At(_, inner) = self {
            self = *inner;
        }
        self
    }

    /// Whether evaluating it takes no time, cannot fail and has no effect.
    pub fn is_trivial(self) -> bool {
        matches!(self.bare(), Expr::Const(_) | Expr::Var(_))
    }
}
