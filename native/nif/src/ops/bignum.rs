//! Arithmetic on integers of a few hundred digits. Larger ones are left to Erlang.

use super::Meter;
use crate::beam::Term;
use lfe_front::builtin::Builtin;

pub fn binary(_op: Builtin, _a: Term, _b: Term, _meter: &mut Meter) -> Option<Term> {
    None
}
