//! Tests for the types that have no tag which we read.
//!
//! `enif_term_type` stops the node at a type that it does not list, such as the records
//! of OTP 29. So each type is asked for by name, and a term may be of none of them.

use super::{Term, env, layout};
use lfe_front::Term as _;
use rustler::sys;

macro_rules! type_tests {
    ($($name:ident = $test:ident,)*) => {$(
        #[inline]
        pub fn $name(self) -> bool {
            // SAFETY: the term is live.
            unsafe { sys::$test(env(), self.raw()) != 0 }
        }
    )*};
}

impl Term {
    type_tests! {
        is_fun = enif_is_fun,
        is_number = enif_is_number,
        is_pid = enif_is_pid,
        is_port = enif_is_port,
        is_reference = enif_is_ref,
    }

    /// The API has no test for one with a partial byte, but only bitstrings sort after lists.
    #[inline]
    pub fn is_bitstring(self) -> bool {
        match layout::knows_layouts() {
            true => layout::shape(self).is_some(),
            false => !self.is_cons() && self.compare(Term::nil()).is_gt(),
        }
    }
}
