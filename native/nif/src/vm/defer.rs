//! Hands an instruction to Erlang or to a dirty scheduler, and takes its result.

use super::run::operands;
use super::{Cursor, Flow, Machine, corrupt};
use crate::beam::Term;
use crate::boundary::{self, Compare, Heavy, Record};
use crate::ops::Miss;
use lfe_front::builtin::Builtin;
use lfe_front::bytecode::Instr;
use lfe_front::{Sym, Term as _};

impl Machine {
    #[inline(never)]
    pub(super) fn defer(&mut self, at: Cursor, miss: Miss) -> Term {
        match (miss, at.instruction()) {
            // No dirty scheduler may be used inside a `receive`.
            (_, Instr::Compare { op, a, b, .. } | Instr::Compared { op, a, b, .. })
                if self.is_matching =>
            {
                let (operator, left, right) = (op.function().1.term(), at.get(a), at.get(b));
                Compare { state: self.save_waiting(at), operator, left, right }.term()
            }
            (Miss::Dirty, _) => Heavy { state: self.save_before(at, at.index()) }.term(),
            (_, Instr::Builtin { op, args, .. }) => {
                let args: smallvec::SmallVec<[Term; 3]> = operands(&at, args, op.arity()).collect();
                self.defer_builtin(at, op, &args)
            }
            (_, Instr::MatchSegment { segment, .. }) => self.defer_segment(at, segment),
            _ => corrupt(),
        }
    }

    #[inline(never)]
    pub(super) fn defer_builtin(&mut self, at: Cursor, op: Builtin, args: &[Term]) -> Term {
        let (module, name) = op.function();
        self.meter.fuel -= 1;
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
            Instr::Compare { to, .. } => at.jump_unless(value.is(Sym::True), to),
            Instr::MatchSegment { segment, to } => {
                at.jump_unless(Self::take_segment(at, segment, value), to)
            }
            Instr::Receive { to, .. } => at.jump(to),
            _ => return Err(corrupt()),
        }
        Ok(at)
    }
}
