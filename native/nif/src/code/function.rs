//! One compiled function, and the links from its calls to others.

use super::template::Body;
use super::tier::FunctionTier;
use super::{Deferred, Exposure, NamesReached, Template, Unit};
use crate::beam::{Atom, AtomicInside, Inside, Label, Labelled, Term};
use crate::context::Context;
use lfe_front::bytecode::AtomId;
use lfe_front::env::{Binding, Env};
use lfe_front::{Sym, Term as _};
use std::sync::{Arc, OnceLock};

/// The bytes of every closure's tag. They name the format in which closures are
/// stored, and are too many for the runtime to copy when it sends them.
pub(super) const TAG: [u8; TAG_BYTES] =
    *b"lfe_native closure, format 1: {Tag, Source, Scope, Context, Guard, Captured...}";
const TAG_BYTES: usize = 79;

/// A body of a template, as part of one unit.
pub struct Function {
    /// It lies in `template`.
    body: Inside<Body>,
    /// One for each call site.
    pub links: Box<[Link]>,
    unit: Inside<Unit>,
    pub template: Arc<Template>,
    /// The index in the unit of the template's first function, and ours in the template.
    first: u32,
    id: u32,
    /// The unit's scope that it was compiled in.
    pub scope: u32,
    pub home: Home,
    /// This and the next depend on the function and on its scope's definitions, which are fixed
    /// for a unit. A unit that is shared has neither, since it calls none of those.
    pub(super) exposure: OnceLock<Exposure>,
    /// For a closure: the names that the functions which it calls may look up. Sorted.
    pub(super) names_reached: NamesReached,
    pub(super) tier: FunctionTier,
    tag: Label<Self, TAG_BYTES>,
}

/// A function of a unit that is known to be alive.
pub type FunctionRef = Inside<Function>;

impl Labelled<TAG_BYTES> for Unit {
    type Part = Function;
}

impl std::ops::Deref for Function {
    type Target = Body;

    #[inline(always)]
    fn deref(&self) -> &Body {
        &self.body
    }
}

/// Where the definition that a function was compiled from can be found again.
#[derive(Clone, Copy, PartialEq)]
pub enum Home {
    /// Nowhere: it was handed to `lfe_eval`.
    Entry,
    /// In the context's environment, bound with dynamic scope.
    Dynamic { name: Atom, arity: u32 },
    /// At this index in the context's group.
    Member(u32),
}

impl Home {
    pub fn definition(self, context: Context) -> Option<Term> {
        match self {
            Home::Entry => None,
            Home::Member(index) => {
                let only = context.group.as_cons().map(|(only, _)| only);
                only.or_else(|| context.group.element(index as usize))?.element(2)
            }
            Home::Dynamic { name, arity } => {
                match Env::from_term(context.env)?.function(name.term(), arity as usize)? {
                    Binding::Dynamic { def } => Some(def),
                    _ => None,
                }
            }
        }
    }
}

/// How a call that cannot simply jump reaches its callee.
#[derive(Clone, Copy)]
pub enum Route {
    /// To a lexically scoped function, shedding the variables of dynamic callers.
    Lexical(FunctionRef),
    /// Into the environment in which the callee was defined.
    Nested(FunctionRef),
    /// Handing over the caller's variables.
    Open(FunctionRef),
    /// Through Erlang, which has the callee expanded and compiled anew.
    Afresh,
    /// To our own version of an OTP function, if its argument is one of our closures.
    Library(FunctionRef),
}

/// Where one call site of one unit leads. A unit runs in one environment of functions, so that
/// cannot change. It holds code only: the callee's context is worked out at each call.
#[derive(Default)]
pub struct Link {
    direct: AtomicInside<Function>,
    route: OnceLock<Route>,
}

impl Link {
    #[inline(always)]
    pub fn direct(&self) -> Option<FunctionRef> {
        self.direct.get()
    }

    /// The callee must belong to the same unit.
    pub fn bind(&self, callee: FunctionRef) {
        self.direct.set(callee);
    }

    #[inline]
    pub fn route(&self) -> Option<Route> {
        self.route.get().copied()
    }

    pub fn settle(&self, route: Route) -> Route {
        *self.route.get_or_init(|| route)
    }
}

impl Function {
    pub(super) fn new(
        unit: &Unit,
        template: &Arc<Template>,
        first: u32,
        id: u32,
        scope: u32,
        home: Home,
    ) -> Box<Self> {
        let body = &template.bodies[id as usize];
        Box::new(Self {
            body: Inside::new(body),
            links: body.code.sites.iter().map(|_| Link::default()).collect(),
            unit: Inside::new(unit),
            template: template.clone(),
            first,
            id,
            scope,
            home,
            exposure: OnceLock::new(),
            names_reached: OnceLock::new(),
            tier: FunctionTier::new(body.outline.is_some() && body.hotness.begin_evaluation()),
            tag: Label::new(TAG),
        })
    }

    #[inline]
    pub fn body(&self) -> &Body {
        &self.body
    }

    /// How much memory goes with it, counting a template that only its unit has.
    pub(super) fn own_bytes(&self) -> usize {
        let is_last =
            self.id == 0 && Arc::strong_count(&self.template) == self.template.bodies.len();
        size_of::<Self>() + if is_last { self.template.bytes } else { 0 }
    }

    #[inline(always)]
    pub fn unit(&self) -> &Unit {
        &self.unit
    }

    #[inline(always)]
    pub fn reference(&self) -> FunctionRef {
        Inside::new(self)
    }

    #[inline(always)]
    pub fn index(&self) -> u32 {
        self.first + self.id
    }

    /// Whether it is its template's first.
    pub fn is_first(&self) -> bool {
        self.id == 0
    }

    /// Another function of the same compilation, by the compiler's number for it.
    #[inline]
    pub fn sibling(&self, id: u32) -> Option<FunctionRef> {
        self.unit().function(self.first.checked_add(id)?).map(Self::reference)
    }

    #[inline(always)]
    pub fn atom(&self, id: AtomId) -> Term {
        self.atoms[id.index()].term()
    }

    /// The module and name under which a stack trace shows it.
    pub fn shown_as(&self) -> (Term, Term) {
        let module = self.template.origin.module.map_or(Sym::Interpreted.term(), Atom::term);
        super::prelude::shown_as(self).unwrap_or((module, self.body().name.term()))
    }

    /// A binary that leads back to this function for as long as it stays on this
    /// node, and that is equal to every other function's.
    #[inline]
    pub fn tag(&self) -> Term {
        self.tag.term(self, self.unit())
    }

    /// The function that a closure's tag stands for, if the tag is still our own.
    #[inline]
    pub fn tagged(tag: Term) -> Option<FunctionRef> {
        tag.labelled::<Unit, TAG_BYTES>().or_else(|| tag.owned::<Deferred>()?.function())
    }
}
