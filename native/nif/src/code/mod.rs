//! Compiled code as it lives between calls, shared by any number of processes.
//!
//! A [`Template`] is what the compiler made of one form. A [`Unit`] is the code of one
//! evaluation: the template of its entry and, from its first call on, that of each function
//! of the environment, with the links between them. Suspended frames and closures keep it alive.

mod constant;
mod deferred;
mod function;
mod functions;
mod keeper;
mod path;
pub mod prelude;
mod scope;
mod small_map;
mod template;
mod tier;
mod trim;
mod uses;

pub use constant::{Constant, Root};
pub use deferred::Deferred;
pub use function::{Function, FunctionRef, Home, Link, Route};
pub use keeper::{Keeper, Keeping};
pub use path::Path;
pub use scope::{Exposure, Key, Members, Scope, Slot, Verdict};
pub use template::{Origin, Template};
pub use tier::{AtCall, Placement};
pub use trim::{NamesReached, names_in_reach, trimmed};
pub use uses::Uses;

use crate::beam::{Allocated, Kept, Kind, Resource};
use functions::Functions;
use lfe_front::budget::Heavy;
use lfe_front::bytecode::Callee;
use lfe_front::compile::Restricted;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A unit that alone holds more bytes of code than this is freed off the schedulers.
const SLOW_TO_FREE: usize = 1 << 20;
/// From this many bytes on, code counts toward a collection of the process that holds it.
const HEAVY_CODE: usize = 16 << 10;

pub struct Unit {
    functions: Functions,
    changing: Mutex<Changing>,
    /// The integers that the entry's template leaves open, where a closure needs them.
    pub parameters: Box<[i64]>,
    pub restricted: Restricted,
    pub tier: tier::UnitTier,
    /// The hash of its entry's shape, while it might serve other evaluations too, or else 0.
    pub reusable_as: AtomicU64,
    allocated: Allocated,
}

#[derive(Default)]
struct Changing {
    functions: u32,
    /// Scope 0 is the entry's.
    first_scope: Scope,
    nested_scopes: Vec<Scope>,
}

impl Resource for Unit {
    #[inline(always)]
    fn kind() -> &'static Kind<Self> {
        static KIND: Kind<Unit> = Kind::new();
        &KIND
    }

    fn allocated(&self) -> &Allocated {
        &self.allocated
    }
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

impl Unit {
    /// A unit whose first function is the entry of `template`.
    pub fn new(
        template: &Arc<Template>,
        parameters: Box<[i64]>,
        restricted: Restricted,
    ) -> Kept<Self> {
        let is_heavy = template.bytes >= HEAVY_CODE && Arc::strong_count(template) == 1;
        let unit = Kept::new(if is_heavy { template.bytes } else { 0 }, |allocated, _| Self {
            allocated,
            functions: Functions::default(),
            changing: Mutex::default(),
            parameters,
            restricted,
            tier: Default::default(),
            reusable_as: AtomicU64::new(0),
        });
        unit.install(template, 0, Home::Entry);
        if !template.wants.dynamic.is_empty() {
            unit.with_scope(0, |scope| scope.expect(&template.wants));
        }
        unit
    }

    /// About how much memory a unit takes beyond its template's.
    pub fn bytes_for(template: &Template) -> usize {
        let links = template.bodies.iter().map(|body| body.code.sites.len()).sum::<usize>();
        2 * size_of::<Self>()
            + template.bodies.len() * size_of::<Function>()
            + links * size_of::<Link>()
    }

    #[inline]
    pub fn function(&self, index: u32) -> Option<&Function> {
        self.functions.get(index)
    }

    pub fn functions(&self) -> impl Iterator<Item = &Function> {
        self.functions.iter()
    }

    fn locked(&self) -> MutexGuard<'_, Changing> {
        self.changing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds the functions of `template`, and gives the first.
    pub fn install(&self, template: &Arc<Template>, scope: u32, home: Home) -> Option<&Function> {
        let first = {
            // Holding the lock keeps one compilation's indexes together.
            let mut locked = self.locked();
            let first = locked.functions;
            for id in 0..template.bodies.len() as u32 {
                self.functions
                    .add(first + id, Function::new(self, template, first, id, scope, home));
                locked.functions += 1;
            }
            first
        };
        for id in 0..template.bodies.len() as u32 {
            let function = self.function(first + id)?;
            for (site, link) in function.code.sites.iter().zip(&function.links) {
                match site.callee {
                    Callee::Local(id) => link.bind(function.sibling(id)?),
                    Callee::Remote { module, name } if self.restricted != Restricted::Functions => {
                        let [module, name] = [module, name].map(|id| function.atoms[id.index()]);
                        prelude::find(module, name, site.arity)
                            .map(|found| link.settle(Route::Library(found)));
                    }
                    _ => {}
                }
            }
        }
        self.function(first)
    }
}

impl Drop for Unit {
    fn drop(&mut self) {
        let bytes: usize = self.functions.iter().map(Function::own_bytes).sum();
        if bytes > SLOW_TO_FREE {
            let functions = std::mem::take(&mut self.functions);
            // Should no thread start, the closure is dropped here, which is as good.
            let _ = std::thread::Builder::new().spawn(move || drop(functions));
        }
    }
}
