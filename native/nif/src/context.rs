//! The context: what running code needs of its environment, as one term in
//! register 0. Keeping it on the process heap is what lets code be shared while
//! environments and quoted data are never copied.

use crate::beam::Term;
use crate::code::Home;
use lfe_front::Term as _;
use lfe_front::env::{Binding, Env};

/// `{Env, Group, Vars, Constants}`
#[derive(Clone, Copy)]
pub struct Context {
    pub env: Term,
    /// A tuple of `{Name, Arity, Definition}` for the `letrec` group that extends
    /// `env`; or a list of one such, for a lexical function that cannot see itself.
    pub group: Term,
    /// The variables of `env`, and on top of them those of dynamic callers.
    pub vars: Term,
    /// The entry's constants.
    pub constants: Term,
}

impl Context {
    #[inline]
    pub fn new(env: Term, group: Term, constants: Term) -> Self {
        let vars = env.element(1).filter(|vars| vars.map_len().is_some());
        Self { env, group, vars: vars.unwrap_or_else(Term::empty_map), constants }
    }

    #[inline(always)]
    pub fn from_term(term: Term) -> Option<Self> {
        term.fields().map(|[env, group, vars, constants]| Self { env, group, vars, constants })
    }

    #[inline]
    pub fn term(self) -> Term {
        Term::tuple(&[self.env, self.group, self.vars, self.constants])
    }

    /// Whether the variables were taken away, to find out if a macro reads them.
    pub fn is_sealed(self) -> bool {
        self.env.element(1).is_some_and(|vars| vars.map_len().is_none())
    }

    pub fn definition(self, home: Home) -> Option<Term> {
        match home {
            Home::Entry => None,
            Home::Member(index) => {
                let only = self.group.as_cons().map(|(only, _)| only);
                only.or_else(|| self.group.element(index as usize))?.element(2)
            }
            Home::Dynamic { name, arity } => {
                match Env::from_term(self.env)?.function(name.term(), arity as usize)? {
                    Binding::Dynamic { def } => Some(def),
                    _ => None,
                }
            }
        }
    }
}
