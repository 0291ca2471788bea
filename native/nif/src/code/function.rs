//! One compiled function, and the links from its calls to others.

use super::template::Body;
use super::tier::FunctionTier;
use super::{Constant, Deferred, Exposure, NamesReached, Root, Template, Unit};
use crate::beam::{Atom, Resource, Term};
use crate::context::Context;
use lfe_front::bytecode::{AtomId, Code};
use lfe_front::env::{Binding, Env};
use lfe_front::{Sym, Term as _};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicPtr, Ordering};
use std::sync::{Arc, OnceLock};

/// The bytes of every closure's tag. They name the format in which closures are
/// stored, and are too many for the runtime to copy when it sends them.
pub(super) const TAG: [u8; 79] =
    *b"lfe_native closure, format 1: {Tag, Source, Scope, Context, Guard, Captured...}";

/// A body of a template, as part of one unit.
pub struct Function {
    /// These three are the body's. Having them here saves the dispatch loop a load.
    pub code: ManuallyDrop<Code>,
    pub atoms: ManuallyDrop<Box<[Atom]>>,
    pub constants: ManuallyDrop<Box<[Constant]>>,
    /// One for each call site.
    pub links: Box<[Link]>,
    unit: NonNull<Unit>,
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
    tag: [u8; TAG.len()],
}

// SAFETY: `unit` points at the owner, which is `Sync` and outlives any use of it here.
unsafe impl Send for Function {}
// SAFETY: as above.
unsafe impl Sync for Function {}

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

/// A function of a unit that is known to be alive: because a term of this call
/// holds it, or whoever started the machine does, or the reference is stored in that same unit.
#[derive(Clone, Copy, PartialEq)]
pub struct FunctionRef(NonNull<Function>);

// SAFETY: it only gives shared access to a `Function`, which is `Sync`.
unsafe impl Send for FunctionRef {}
// SAFETY: as above.
unsafe impl Sync for FunctionRef {}

impl std::ops::Deref for FunctionRef {
    type Target = Function;

    #[inline(always)]
    fn deref(&self) -> &Function {
        // SAFETY: by the type's condition; a unit never moves or drops a function.
        unsafe { self.0.as_ref() }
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
    direct: AtomicPtr<Function>,
    route: OnceLock<Route>,
}

impl Link {
    #[inline(always)]
    pub fn direct(&self) -> Option<FunctionRef> {
        NonNull::new(self.direct.load(Ordering::Acquire)).map(FunctionRef)
    }

    /// The callee must belong to the same unit.
    pub fn bind(&self, callee: FunctionRef) {
        self.direct.store(callee.0.as_ptr(), Ordering::Release);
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
        [first, id, scope]: [u32; 3],
        home: Home,
    ) -> Box<Self> {
        let body = &template.bodies[id as usize];
        // SAFETY: the copies are never changed or dropped, and `template` keeps what they
        // point at alive and unchanged.
        let (code, atoms, constants) = unsafe {
            use std::ptr::read;
            (read(&body.code), read(&body.atoms), read(&body.constants))
        };
        Box::new(Self {
            code: ManuallyDrop::new(code),
            atoms: ManuallyDrop::new(atoms),
            constants: ManuallyDrop::new(constants),
            links: body.code.sites.iter().map(|_| Link::default()).collect(),
            unit: unit.into(),
            template: template.clone(),
            first,
            id,
            scope,
            home,
            exposure: OnceLock::new(),
            names_reached: OnceLock::new(),
            tier: FunctionTier::new(body.outline.is_some() && body.hotness.begin_evaluation()),
            tag: TAG,
        })
    }

    #[inline]
    pub fn body(&self) -> &Body {
        &self.template.bodies[self.id as usize]
    }

    /// How much memory goes with it, counting a template that only its unit has.
    pub(super) fn own_bytes(&self) -> usize {
        let is_last =
            self.id == 0 && Arc::strong_count(&self.template) == self.template.bodies.len();
        size_of::<Self>() + if is_last { self.template.bytes } else { 0 }
    }

    #[inline(always)]
    pub fn unit(&self) -> &Unit {
        // SAFETY: a function is reached only through its unit, which never moves.
        unsafe { self.unit.as_ref() }
    }

    #[inline(always)]
    pub fn reference(&self) -> FunctionRef {
        FunctionRef(self.into())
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

    /// One of its constants, and the fuel that getting it took.
    pub fn fetch(&self, constant: &Constant, context: Term) -> Option<(Term, usize)> {
        let context = || Context::from_term(context);
        let parts = || context()?.constants.as_cons();
        Some(match constant {
            Constant::Int(value) => (Term::int(*value), 0),
            Constant::Float(value) => (Term::float(*value)?, 0),
            Constant::Packed(packed) => {
                let parameter = |hole| self.unit().parameters.get(hole).copied().map(Term::int);
                (packed.unpack(&parameter)?, 1 + packed.words().len() / 2)
            }
            Constant::Stored { term, words } => (term.copy(), 2 + words / 4),
            Constant::Own(index) => (parts()?.1.element(*index)?, 0),
            Constant::Large(index) => (parts()?.0.element(*index)?, 0),
            Constant::Within(root, path) => {
                let (term, cells) = path.follow(match root {
                    Root::Definition => self.home.definition(context()?)?,
                    Root::Large(index) => parts()?.0.element(*index)?,
                })?;
                (term, 2 + cells / 4)
            }
        })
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
        // SAFETY: the bytes lie in this function, which its unit never moves or drops.
        unsafe { self.unit().binary(self.tag.as_ptr(), TAG.len()) }
    }

    /// The function that a closure's tag stands for, if the tag is still our own.
    #[inline]
    pub fn tagged(tag: Term) -> Option<FunctionRef> {
        if tag.owned::<Unit>().is_none() {
            return tag.owned::<Deferred>()?.function();
        }
        let bytes = tag.contents().filter(|bytes| bytes.as_slice().len() == TAG.len())?;
        // The only binaries that a unit owns are its functions' tags, and parts of them.
        let function = bytes.as_slice().as_ptr().wrapping_sub(std::mem::offset_of!(Self, tag));
        NonNull::new(function.cast_mut().cast()).map(FunctionRef)
    }
}
