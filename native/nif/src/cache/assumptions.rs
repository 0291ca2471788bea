//! What expanding and compiling a form found out about its environment.

use crate::beam::{Atom, Packed, Term};
use lfe_front::Term as _;

/// What a called name is bound to, as far as the caller's code depends on it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Meaning {
    Unbound,
    Imported(Atom, Atom),
    Dynamic,
    Lexical,
}

/// An environment, as assumptions are checked against it.
pub trait Facts {
    /// Whether it binds no function and no macro.
    fn is_bare(&self) -> bool;
    fn is_macro(&self, name: Atom) -> bool;
    /// `None` for a binding that cannot be written down.
    fn meaning(&self, name: Atom, arity: u32) -> Option<Meaning>;
    fn fields(&self, record: Atom) -> Option<Term>;
}

#[derive(Default)]
pub struct Assumptions {
    pub not_macros: Vec<Atom>,
    pub functions: Vec<(Atom, u32, Meaning)>,
    pub records: Vec<(Atom, Option<Packed>)>,
    /// These were taken to export no macros, which only the driver can check.
    pub plain_modules: Vec<Atom>,
}

impl Assumptions {
    #[inline]
    pub fn hold(&self, facts: &impl Facts) -> bool {
        let names_hold = match facts.is_bare() {
            true => self.functions.iter().all(|&(_, _, meaning)| meaning == Meaning::Unbound),
            false => {
                self.not_macros.iter().all(|&name| !facts.is_macro(name))
                    && self
                        .functions
                        .iter()
                        .all(|&(n, a, meaning)| facts.meaning(n, a) == Some(meaning))
            }
        };
        names_hold
            && self.records.iter().all(|(name, fields)| match (fields, facts.fields(*name)) {
                (Some(then), Some(now)) => then.is(now),
                (then, now) => then.is_none() && now.is_none(),
            })
    }

    /// Drops repeats.
    pub fn tidy(&mut self) {
        fn unique<V: Ord>(items: &mut Vec<V>) {
            items.sort_unstable();
            items.dedup();
            items.shrink_to_fit();
        }
        unique(&mut self.not_macros);
        unique(&mut self.functions);
        unique(&mut self.plain_modules);
    }

    #[inline]
    pub fn modules(&self) -> Term {
        self.plain_modules.iter().fold(Term::nil(), |rest, module| Term::cons(module.term(), rest))
    }

    pub(super) fn bytes(&self) -> usize {
        let fields = self.records.iter().flat_map(|(_, fields)| fields);
        size_of_val(&*self.not_macros)
            + size_of_val(&*self.functions)
            + size_of_val(&*self.plain_modules)
            + size_of_val(&*self.records)
            + fields.map(|fields| size_of_val(fields.words())).sum::<usize>()
    }
}
