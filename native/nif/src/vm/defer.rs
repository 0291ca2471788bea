//! Hands an instruction to Erlang or to a dirty scheduler, and takes its result.

use super::run::operands;
use super::{Cursor, Flow, Machine, corrupt};
use crate::beam::Term;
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
                self.ask_helper(at, Sym::Compare, &[op.function().1.term(), at.get(a), at.get(b)])
            }
            (Miss::Dirty, _) => self.save_before(at, at.index()).tagged(Sym::Heavy),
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
        self.request(at, Sym::Builtin, &[module.term(), name.term(), Term::list(args)])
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
