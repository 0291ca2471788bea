//! Hands an instruction to Erlang or to a dirty scheduler, and takes its result.

use super::{Cursor, Flow, Machine, corrupt};
use crate::beam::Term;
use crate::boundary::{self, Compare, Heavy, Record};
use lfe_front::builtin::Builtin;
use lfe_front::bytecode::Instr;
use lfe_front::{Sym, Term as _};

impl Machine {
    /// For an instruction that Erlang would not do in slices either.
    #[inline(never)]
    pub(super) fn defer_heavy(&mut self, at: Cursor) -> Term {
        Heavy { state: self.save_before(at, at.index()) }.term()
    }

    /// No dirty scheduler may be used inside a `receive`.
    #[inline(never)]
    pub(super) fn defer_comparison(&mut self, at: Cursor, op: Builtin, a: Term, b: Term) -> Term {
        if !self.is_matching {
            return self.defer_heavy(at);
        }
        let operator = op.function().1.term();
        Compare { state: self.save_waiting(at), operator, left: a, right: b }.term()
    }

    #[inline(never)]
    pub(super) fn defer_builtin(&mut self, at: Cursor, op: Builtin, args: &[Term]) -> Term {
        let (module, name) = op.function();
        self.meter.fuel -= 1;
        self.meter.kept_words += super::metering::CALL_WORDS;
        let (module, name, args) = (module.term(), name.term(), Term::list(args));
        boundary::Builtin { state: self.save_waiting(at), module, name, args }.term()
    }

    /// Finishes the current instruction, whose result the driver has brought.
    #[inline]
    pub(super) fn complete(&mut self, mut at: Cursor, value: Term) -> Flow {
        match at.instruction() {
            Instr::Call { base: dst, .. }
            | Instr::Builtin { dst, .. }
            | Instr::Compared { dst, .. }
            | Instr::Element { dst, .. }
            | Instr::Uncons { dst, .. }
            | Instr::Add { dst, .. }
            | Instr::Subtract { dst, .. }
            | Instr::Multiply { dst, .. }
            | Instr::AddInt { dst, .. }
            | Instr::SubtractInt { dst, .. }
            | Instr::Arithmetic { dst, .. }
            | Instr::ArithmeticInt { dst, .. }
            | Instr::Build { dst, .. }
            | Instr::Closure { dst, .. }
            | Instr::Stacktrace { dst, .. } => at.set(dst, value),
            Instr::CheckPart { .. } => {}
            Instr::Compare { to, .. } | Instr::CompareInt { to, .. } => {
                at.jump_unless(value.is(Sym::True), to)
            }
            Instr::MatchSegment { segment, to } => {
                at.jump_unless(Self::take_segment(at, segment, value), to)
            }
            Instr::Receive { to, .. } => at.jump(to),
            // These never wait for a value.
            Instr::Move { .. }
            | Instr::LoadInt { .. }
            | Instr::LoadAtom { .. }
            | Instr::LoadNil { .. }
            | Instr::LoadConst { .. }
            | Instr::LoadVar { .. }
            | Instr::Cons { .. }
            | Instr::Tuple { .. }
            | Instr::Map { .. }
            | Instr::Field { .. }
            | Instr::Jump { .. }
            | Instr::Switch { .. }
            | Instr::IsInt { .. }
            | Instr::IsAtom { .. }
            | Instr::IsNil { .. }
            | Instr::IsType { .. }
            | Instr::IsTrue { .. }
            | Instr::IsTuple { .. }
            | Instr::IsRecord { .. }
            | Instr::MatchCons { .. }
            | Instr::MatchTuple { .. }
            | Instr::MatchKey { .. }
            | Instr::Next { .. }
            | Instr::TailCall { .. }
            | Instr::Return { .. }
            | Instr::Tick {}
            | Instr::Raise { .. }
            | Instr::NoClause {}
            | Instr::Reraise { .. }
            | Instr::Accept {}
            | Instr::Reject {} => return Err(corrupt()),
        }
        Ok(at)
    }
}
