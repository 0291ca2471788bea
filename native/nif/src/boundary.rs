//! Every tuple that crosses between the NIF and Erlang. `lfe_native_boundary.hrl` is the same
//! list for Erlang, with each field's type, and `boundary_SUITE` holds the two together.

use crate::beam::Term;
use lfe_front::{Sym, Term as _};

pub trait Record: Sized {
    fn term(self) -> Term;
    fn from_term(term: Term) -> Option<Self>;
}

macro_rules! records {
    ($($name:ident { $($field:ident),* })*) => {
        $(
            #[derive(Clone, Copy)]
            pub struct $name { $(pub $field: Term),* }

            impl Record for $name {
                #[inline(always)]
                fn term(self) -> Term {
                    Term::tuple(&[Sym::$name.term(), $(self.$field),*])
                }

                #[inline(always)]
                fn from_term(term: Term) -> Option<Self> {
                    let [tag, $($field),*] = term.fields()?;
                    tag.is(Sym::$name).then_some(Self { $($field),* })
                }
            }
        )*

        const RECORDS: &[(Sym, &[&str])] = &[$((Sym::$name, &[$(stringify!($field)),*])),*];
    };
}

records! {
    // What to start.
    Toplevel { source }
    Function { name, source }
    Macro { name }

    // Replies that end a run.
    Done { value }
    Frame { module, name, arity, file, line, column, malformed }
    Raise { class, reason, stack, frames }

    // Replies that wrap another.
    Send { to, message, reply }
    Steps { count, words, position, reply }
    Stress { reply }
    Matching { reply }
    Assuming { modules, reply }

    // Requests.
    Walk { forms, call, env }
    Metered { fuel, frames }
    Yield { state, value }
    Checkpoint { state }
    Heavy { state }
    Unwind { state, class, reason, trace }
    Stacktrace { state, stack, frames }
    Call { state, module, name, args }
    Builtin { state, module, name, args }
    CallFun { state, function, args }
    Receive { state, timeout, filter }
    Compare { state, operator, left, right }
    MakeClosure { state, arity, contents, wants_samples }
    ReadBits { state, bits, start, size, spec, is_last }
    BuildBits { state, parts }
    Target { unit, scope, name, arity, home, context }
    Link { state, target, definition, shortcut, is_early }
    Revive { state, contents, args }
    CallInScope { state, context, scope, name, args }
    ApplyInScope { state, context, scope, function, args }
    EvalInScope { state, context, scope, form }
    CompilePlan { state, plan }
    Hot { state, module, call }

    // Tasks and their replies.
    Failed { reason }
    Start { kind, form, args, env, limiter }
    Resume { state, limiter, milliseconds }
    Read { text, values, with_marks, max_digits }
    NeedAtoms { state, names }
    Hole { index, form, at }
    NeedValues { holes }
    BadText { at, message, is_incomplete }
    Expand { form, env, goal, line, function, marks, expansions, limiter }
    Paused { state }
    Continue { state, limiter }
    MacroCall { state, kind, call, env, depth }
    Answer { state, expansion, limiter }
    Expanded { core, marks, macros }
    Install { target, core, source, macros }
    Recall { target, modules }
    GiveUp { target }
    Attach { definition, file, marks }
    Detach { definition }
    Detached { definition, source }
    Analyse { kind, form, env, nearby }
    Analysis { variables, binds, calls, dynamic, problems }
    Defines { form }
    Weigh { term, words, milliseconds }
    Weight { words, opaque }
    Held { roots, given, cursors, cells, opened, is_flat, must_be_exact, bytes }
    Holding { bytes, slices, cursors, opaque, reached, is_exact }
    Render { report }
    Describe { plan }
    Node { outline, library, shown_as, uses_hot_context }
    Frames { state }
    Nearest { name, known }
    Print { stage, name, definition, env, texts }
    NeedTexts { terms }
    PlanAll { functions, is_group, expressions, env, refused }
    Constructs { definition }
}

/// Declares a tuple with no tag, which may end in any number of further terms.
macro_rules! untagged {
    ($(#[$doc:meta])* $name:ident { $($field:ident),* } $(, $rest:ident)?) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub struct $name<'a> { $(pub $field: Term,)* $(pub $rest: &'a [Term])? }

        impl<'a> $name<'a> {
            pub const FIELDS: &'static [&'static str] =
                &[$(stringify!($field),)* $(stringify!($rest))?];

            #[inline(always)]
            pub fn term(self) -> Term {
                Term::joined_tuple(&[$(self.$field),*], $(self.$rest)?)
            }

            #[inline(always)]
            pub fn from_term(term: &'a Term) -> Option<Self> {
                let &[$($field,)* $(ref $rest @ ..)?] = term.as_tuple()? else { return None };
                Some(Self { $($field,)* $($rest)? })
            }
        }
    };
}

untagged! {
    /// What one of our funs holds: see `vm/closure.rs`. It is a storage format.
    Closure { tag, source, scope, context, limiter }, captured
}

untagged! {
    /// The state of a request is its innermost frame: see `vm/suspend.rs`.
    SavedFrame { below, unit, point }, registers
}

untagged! {
    /// See `vm/hot/context.rs`.
    HotContext { context, unit, placement, state }, slots
}

/// What running code needs of its environment: see `context.rs`. It is a storage format.
#[derive(Clone, Copy)]
pub struct Context {
    pub env: Term,
    /// A tuple of `{Name, Arity, Definition}` for the `letrec` group that extends
    /// `env`; or a list of one such, for a lexical function that cannot see itself.
    pub group: Term,
    /// The variables of `env`, and on top of them those of dynamic callers.
    pub vars: Term,
    /// The entry's constants: see `code/constant.rs`.
    pub constants: Term,
}

impl Context {
    const FIELDS: &[&str] = &["env", "group", "vars", "constants"];

    #[inline(always)]
    pub fn from_term(term: Term) -> Option<Self> {
        term.fields().map(|[env, group, vars, constants]| Self { env, group, vars, constants })
    }

    #[inline]
    pub fn term(self) -> Term {
        Term::tuple(&[self.env, self.group, self.vars, self.constants])
    }
}

/// The reply for an error that has no trace of its own.
#[cold]
pub fn raised(reason: Term) -> Term {
    Raise { class: Sym::Error.term(), reason, stack: Term::nil(), frames: Term::nil() }.term()
}

/// `[{Name, Fields}]` for each tuple.
pub fn listing() -> Term {
    let untagged = [
        (Sym::Context, Context::FIELDS),
        (Sym::Closure, Closure::FIELDS),
        (Sym::SavedFrame, SavedFrame::FIELDS),
        (Sym::HotContext, HotContext::FIELDS),
    ];
    let records = RECORDS.iter().chain(&untagged).map(|&(name, fields)| {
        let fields: Vec<Term> = fields.iter().map(|field| Term::binary(field.as_bytes())).collect();
        Term::tuple(&[name.term(), Term::list(&fields)])
    });
    Term::list(&records.collect::<Vec<_>>())
}
