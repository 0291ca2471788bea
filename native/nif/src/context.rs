//! The context: what running code needs of its environment, as one term in
//! register 0. Keeping it on the process heap is what lets code be shared while
//! environments and quoted data are never copied.

use crate::beam::Term;
pub use crate::boundary::Context;
use lfe_front::Term as _;
use lfe_front::env::Env;

impl Context {
    #[inline]
    pub fn new(env: Term, group: Term, constants: Term) -> Self {
        let vars = env.element(1).filter(|vars| vars.map_len().is_some());
        Self { env, group, vars: vars.unwrap_or_else(Term::empty_map), constants }
    }

    /// The environment that a closure runs in, if `context` is its own and has no group.
    #[inline]
    pub fn env_of(context: Term) -> Option<Env<Term>> {
        if context.is_nil() {
            return Some(Env::empty());
        }
        let context = Self::from_term(context).filter(|context| context.group.is_nil())?;
        let mut env = Env::from_term(context.env)?;
        env.vars = context.vars;
        Some(env)
    }

    /// Whether the variables were taken away, to find out if a macro reads them.
    pub fn is_sealed(self) -> bool {
        self.env.element(1).is_some_and(|vars| vars.map_len().is_none())
    }
}
