//! How the tree walker goes on after a call of Erlang: the call's result takes its place in
//! the form, which is then begun again. All that came before the call had no effect, so the
//! new form means the rest of the old one, to the walker and to the compiler alike.

use crate::beam::Term;
use crate::boundary::{Call, CallFun, Record};
use lfe_front::Term as _;

/// Bounds the time, which each call takes again, and the depth of the recursion.
const MAX_ELEMENTS: u32 = 128;

/// The call of Erlang for want of which the walker gave up.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub form: Term,
    /// A module and a name, or a fun.
    pub callee: (Term, Option<Term>),
    pub args: Term,
    /// Its value is that of the whole.
    pub is_last: bool,
}

impl Wanted {
    pub fn request(self, state: Term) -> Term {
        match self.callee {
            (module, Some(name)) => Call { state, module, name, args: self.args }.term(),
            (function, None) => CallFun { state, function, args: self.args }.term(),
        }
    }
}

/// Whether `form` is small, and has the very object `call` in it just once.
pub fn occurs_once(form: Term, call: Term) -> bool {
    fn count(list: Term, call: Term, left: &mut u32) -> Option<u32> {
        list.iter().try_fold(0, |found, element| {
            *left = left.checked_sub(1)?;
            Some(
                found
                    + match element.is_cons() && element.quoted().is_none() {
                        true if element.same_object(call) => 1,
                        true => count(element, call, left)?,
                        false => 0,
                    },
            )
        })
    }
    count(form, call, &mut { MAX_ELEMENTS }) == Some(1)
}

/// `None` if `call` is not in `form`.
pub fn with_result(form: Term, call: Term, value: Term) -> Option<Term> {
    fn replace(list: Term, call: Term, quoted: Term, left: &mut u32) -> Option<Term> {
        let (element, rest) = list.as_cons()?;
        *left = left.checked_sub(1)?;
        let changed = match element.is_cons() && element.quoted().is_none() {
            true if element.same_object(call) => Some(quoted),
            true => replace(element, call, quoted, left),
            false => None,
        };
        Some(match changed {
            Some(element) => Term::cons(element, rest),
            None => Term::cons(element, replace(rest, call, quoted, left)?),
        })
    }
    replace(form, call, value.quote(), &mut { MAX_ELEMENTS })
}
