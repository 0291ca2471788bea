//! The check that lets the VM read registers and follow jumps without bounds
//! checks. A fault in the compiler can then give a wrong result, but no crash.

use crate::bits::Size;
use crate::bytecode::{Binds, Bounded, Callee, Code, Instr, Label, Reg, Taken};

impl Code {
    /// Whether every register named anywhere is in the frame, every label, site and
    /// run of moves is in the code, and control cannot run off its end.
    pub fn is_sound(&self) -> bool {
        self.holds(Reg(0), self.arity.saturating_add(self.captures).saturating_add(1))
            && self.notes.len() == self.instructions.len()
            && self.instructions.last().is_some_and(Instr::never_falls_through)
            && self.instructions.iter().all(|&instruction| self.admits(instruction))
            && self.tables_are_sound()
    }

    fn holds(&self, first: Reg, count: u32) -> bool {
        first.0.checked_add(count).is_some_and(|end| end <= self.frame_size)
    }

    fn reaches(&self, label: Label) -> bool {
        label.index() < self.instructions.len()
    }

    fn admits(&self, mut instruction: Instr) -> bool {
        let mut sound = match instruction {
            Instr::Call { site, .. } | Instr::TailCall { site } => site.index() < self.sites.len(),
            Instr::MatchTuple { size, first, .. } => self.holds(first, size.into()),
            _ => true,
        };
        instruction.for_each_operand(|operand| match operand {
            Bounded::Registers { first, count } => sound &= self.holds(Reg(first), count),
            Bounded::Label(label) => sound &= self.reaches(*label),
            Bounded::Other => {}
        });
        sound
    }

    fn tables_are_sound(&self) -> bool {
        let has = |reg: Reg| self.holds(reg, 1);
        let has_size = |size| if let Size::Computed(reg) = size { has(reg) } else { true };
        let has_callee = |callee| match callee {
            Callee::Computed { module: a, name: b } | Callee::Apply { fun: a, args: b } => {
                has(a) && has(b)
            }
            Callee::Fun(fun) => has(fun),
            Callee::Local(_) | Callee::Env(_) | Callee::Remote { .. } | Callee::Eval => true,
        };
        self.operands.iter().all(|&reg| has(reg))
            && self.moves.iter().all(|step| has(step.dst) && has(step.src))
            && self
                .sites
                .iter()
                .all(|s| s.moves.range().end <= self.moves.len() && has_callee(s.callee))
            && self.switches.iter().flatten().all(|&(_, label)| self.reaches(label))
            && self.parts.iter().all(|part| has(part.value) && has_size(part.size))
            && self
                .scopes
                .iter()
                .all(|s| if let Binds::Variable(_, reg) = s.binds { has(reg) } else { true })
            && self.handlers.iter().all(|handler| {
                self.reaches(handler.to) && handler.caught.is_none_or(|c| self.holds(Reg(c.0), 3))
            })
            && self.segments.iter().all(|segment| {
                let value = if let Taken::Into(reg) = segment.value { Some(reg) } else { None };
                let others = [segment.cursor, segment.end, value];
                has(segment.subject)
                    && has_size(segment.size)
                    && others.into_iter().flatten().all(has)
            })
    }
}

impl Instr {
    fn never_falls_through(&self) -> bool {
        use Instr::*;
        matches!(self, Jump { .. } | Return { .. } | Raise { .. } | Reraise { .. })
    }
}
