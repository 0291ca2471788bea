//! One compiled function, and the links from its calls to others.

use super::{CLOSURES, Constant, Exposure, InstallError, Keeper, Origin, Unit, atoms};
use crate::beam::{Atom, Term};
use crate::context::Context;
use lfe_front::bytecode::{self, AtomId, Code};
use lfe_front::env::{Binding, Env};
use lfe_front::{Sym, Term as _};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicPtr, Ordering};
use std::sync::{Arc, OnceLock};

/// The bytes of every closure's tag. They name the format in which closures are
/// stored, and are too many for the runtime to copy when it sends them.
pub const TAG: &[u8] =
    b"lfe_native closure, format 1: {Tag, Source, Scope, Context, Guard, Captured...}";

pub struct Function {
    unit: NonNull<Unit>,
    pub(super) index: u32,
    /// The index of the first function of the same compilation.
    pub(super) first: u32,
    /// The unit's scope that it was compiled in.
    pub scope: u32,
    pub home: Home,
    pub name: Atom,
    pub file: Option<Arc<[u8]>>,
    /// Checked by `Code::is_sound`, and never changed.
    pub code: Code,
    pub atoms: Box<[Atom]>,
    pub constants: Box<[Constant]>,
    /// One for each call site.
    pub links: Box<[Link]>,
    pub(super) local_names: Box<[Atom]>,
    pub(super) exposure: OnceLock<Exposure>,
    tag: OnceLock<Box<[u8]>>,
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
/// holds it, or the machine does, or the reference is stored in that same unit.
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
        compiled: bytecode::Function<Term>,
        origin: &Origin,
        keeper: &mut Keeper,
    ) -> Result<Box<Self>, InstallError> {
        let code = Some(compiled.code).filter(Code::is_sound).ok_or(InstallError::Unsound)?;
        let constants =
            compiled.constants.iter().map(|&constant| keeper.keep(constant, code.has_context));
        Ok(Box::new(Self {
            unit: unit.into(),
            index: 0,
            first: 0,
            scope: origin.scope,
            home: origin.home,
            name: Atom::new(compiled.name).ok_or(InstallError::Unsound)?,
            file: origin.file.clone(),
            atoms: atoms(&compiled.atoms)?,
            constants: constants.collect::<Result<_, _>>()?,
            links: code.sites.iter().map(|_| Link::default()).collect(),
            local_names: atoms(&compiled.local_names)?,
            exposure: OnceLock::new(),
            tag: OnceLock::new(),
            code,
        }))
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
        self.index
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
        super::prelude::shown_as(self).unwrap_or((Sym::Interpreted.term(), self.name.term()))
    }

    /// A binary that leads back to this function for as long as it stays on this
    /// node, and that is equal to every other function's.
    pub fn tag(&self) -> Option<Term> {
        let unit = self.unit().share()?;
        self.tag.get_or_init(|| {
            let tag = Box::<[u8]>::from(TAG);
            CLOSURES.insert(tag.as_ptr() as usize, &unit, self.index);
            tag
        });
        Some(Term::binary_in(unit, |unit| {
            unit.function(self.index).and_then(|function| function.tag.get()).map_or(TAG, |tag| tag)
        }))
    }

    pub(super) fn tag_address(&self) -> Option<usize> {
        self.tag.get().map(|tag| tag.as_ptr() as usize)
    }
}
