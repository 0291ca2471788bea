//! Compiled code as it lives between calls, shared by any number of processes.
//!
//! A [`Unit`] is the code of one evaluation: its entry, and each function of the
//! environment from its first call on. Suspended frames and closures keep a unit
//! alive, and nothing else does, so there is no cache to bound or to invalidate.

mod constant;
mod function;
pub mod prelude;
mod scope;

pub use constant::{Constant, Keeper, Root};
pub use function::{Function, FunctionRef, Home, Link, Route};
pub use scope::{Exposure, Key, Members, Scope, Slot};

use crate::beam::{Atom, Recent, Registry, Term};
use lazy_static::lazy_static;
use lfe_front::budget::Heavy;
use lfe_front::bytecode::{self, Callee};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

/// A unit with more instructions than this is freed off the schedulers.
const SLOW_TO_FREE: usize = 20_000;

pub struct Unit {
    me: Weak<Unit>,
    functions: boxcar::Vec<Box<Function>>,
    scopes: Mutex<Vec<Scope>>,
    /// Compiled for a run under limits: see `lfe_front::compile::Settings`.
    pub restricted: bool,
}

lazy_static! {
    /// The functions that closures were made of, by the address of their tag.
    static ref CLOSURES: Registry<Unit> = Registry::new();
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum InstallError {
    #[error(transparent)]
    Heavy(#[from] Heavy),
    #[error("the code is too large to keep")]
    TooLarge,
    #[error("the compiler made unsound code")]
    Unsound,
}

/// What the functions of one compilation have in common.
pub struct Origin {
    pub scope: u32,
    pub home: Home,
    pub file: Option<Arc<[u8]>>,
}

impl Unit {
    pub fn new(restricted: bool) -> Arc<Self> {
        Arc::new_cyclic(|me| Self {
            me: me.clone(),
            functions: boxcar::Vec::new(),
            scopes: Mutex::default(),
            restricted,
        })
    }

    /// A unit that can be reached is alive, so this is `None` only while it is freed.
    fn share(&self) -> Option<Arc<Unit>> {
        self.me.upgrade()
    }

    pub fn handle(&self) -> Option<Term> {
        Some(Term::handle(self.share()?))
    }

    #[inline]
    pub fn function(&self, index: u32) -> Option<&Function> {
        self.functions.get(index as usize).map(Box::as_ref)
    }

    fn locked(&self) -> MutexGuard<'_, Vec<Scope>> {
        self.scopes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds the functions of one compilation, and gives the first.
    pub fn install(
        &self,
        compiled: Vec<bytecode::Function<Term>>,
        origin: &Origin,
        keeper: &mut Keeper,
    ) -> Result<&Function, InstallError> {
        let built =
            compiled.into_iter().map(|function| Function::new(self, function, origin, keeper));
        let built = built.collect::<Result<smallvec::SmallVec<[_; 2]>, _>>()?;
        let (first, count) = {
            // Holding the lock keeps one compilation's indexes together.
            let _locked = self.locked();
            let (first, count) = (self.functions.count() as u32, built.len() as u32);
            for (mut function, index) in built.into_iter().zip(first..) {
                (function.index, function.first) = (index, first);
                self.functions.push(function);
            }
            (first, count)
        };
        for function in (first..first + count).filter_map(|index| self.function(index)) {
            for (site, link) in function.code.sites.iter().zip(&function.links) {
                match site.callee {
                    Callee::Local(id) => {
                        link.bind(function.sibling(id).ok_or(InstallError::Unsound)?)
                    }
                    Callee::Remote { module, name } if !self.restricted => {
                        let [module, name] = [module, name].map(|id| function.atoms[id.index()]);
                        prelude::find(module, name, site.arity)
                            .map(|found| link.settle(Route::Library(found)));
                    }
                    _ => {}
                }
            }
        }
        self.function(first).ok_or(InstallError::Unsound)
    }

    /// The function that a closure's tag stands for, if the tag is still our own.
    #[inline]
    pub fn tagged(tag: Term, recent: &mut Recent<Unit>) -> Option<FunctionRef> {
        tag.byte_size().is_none_or(|size| size == function::TAG.len()).then_some(())?;
        let (unit, index) = recent.find(&CLOSURES, tag.contents()?.as_slice().as_ptr() as usize)?;
        // SAFETY: the unit is alive, and `tag` points into it. Only a binary that
        // owns the unit can, and that binary lives until this call returns.
        unsafe { &*unit.as_ptr() }.function(*index).map(Function::reference)
    }
}

impl Drop for Unit {
    fn drop(&mut self) {
        let mut size = 0;
        for (_, function) in &self.functions {
            size += 32 + function.code.instructions.len();
            function.tag_address().inspect(|&address| CLOSURES.remove(address));
        }
        if size > SLOW_TO_FREE {
            let functions = std::mem::take(&mut self.functions);
            // Should no thread start, the closure is dropped here, which is as good.
            let _ = std::thread::Builder::new().spawn(move || drop(functions));
        }
    }
}

fn atoms(terms: &[Term]) -> Result<Box<[Atom]>, InstallError> {
    terms.iter().map(|&term| Atom::new(term).ok_or(InstallError::Unsound)).collect()
}
