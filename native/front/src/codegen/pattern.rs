//! Patterns: tests from left to right, each jumping to one label on failure.

use super::Emitter;
use crate::builtin::Builtin;
use crate::bytecode::{Instr, Label, Pair, Reg};
use crate::ir::{Guarded, Pattern};
use crate::{Term, recurse};

/// Up to this size, copying all of a tuple is cheaper than picking from it.
const SMALL_TUPLE: usize = 8;

impl<'a, T: Term> Emitter<'a, T> {
    pub(super) fn guarded(&mut self, head: &'a Guarded<'a, T>, subjects: &[Reg], fail: Label) {
        for (pattern, &src) in head.patterns.iter().zip(subjects) {
            self.pattern(pattern, src, fail);
        }
        self.guard(head.guard, fail);
    }

    /// The registers that it takes stay taken, for they hold its variables.
    pub(super) fn pattern(&mut self, pattern: &'a Pattern<'a, T>, src: Reg, to: Label) {
        self.tick_if_due();
        recurse(|| match *pattern {
            Pattern::Any => {}
            Pattern::Never => self.jump(to),
            Pattern::Bind(var) => self.assign(var, src),
            Pattern::Same(var) => self.compare(Builtin::Exact, src, self.register(var), to),
            Pattern::Const(value) => self.is_constant(src, value, to),
            Pattern::Both(both) => both.iter().for_each(|pattern| self.pattern(pattern, src, to)),
            Pattern::List(elements, tail) => {
                let rest = elements.iter().fold(src, |src, element| {
                    let head = self.fresh_run(2);
                    self.push(Instr::MatchCons { src, dst: Pair(head.0), to });
                    self.pattern(element, head, to);
                    Reg(head.0 + 1)
                });
                self.pattern(tail, rest, to);
            }
            Pattern::Tuple(elements) => self.tuple_pattern(elements, src, to),
            Pattern::Map(entries) => {
                self.push(Instr::IsType { op: Builtin::IsMap, src, to });
                for (key, value) in entries {
                    let slot = self.loaded(*key);
                    self.push(Instr::MatchKey { src, slot, to });
                    self.pattern(value, slot, to);
                }
            }
            Pattern::Binary(segments) => self.binary_pattern(segments, src, to),
            Pattern::Type(op) => self.push(Instr::IsType { op, src, to }),
            Pattern::View(op, inner) => {
                let view = self.fresh();
                self.apply(op, &[src], view);
                self.pattern(inner, view, to);
            }
            Pattern::Raise(reason) => self.raise(reason),
        });
    }

    fn tuple_pattern(&mut self, elements: &'a [Pattern<'a, T>], src: Reg, to: Label) {
        let size = elements.len();
        let tag = match elements.first() {
            Some(&Pattern::Const(tag)) if tag.is_atom() => {
                u16::try_from(size).ok().map(|size| (tag, size))
            }
            _ => None,
        };
        let is_wanted = |(_, element): &(usize, &Pattern<T>)| !matches!(element, Pattern::Any);
        let wanted = elements.iter().enumerate().skip(usize::from(tag.is_some())).filter(is_wanted);
        if size <= SMALL_TUPLE && wanted.clone().count() > 1 {
            let first = self.fresh_run(size);
            self.push(Instr::MatchTuple { size: size as u16, src, first, to });
            return elements
                .iter()
                .zip(first.0..)
                .for_each(|(e, reg)| self.pattern(e, Reg(reg), to));
        }
        let test = match tag {
            Some((tag, size)) => Instr::IsRecord { size, src, tag: self.atom(tag), to },
            None => Instr::IsTuple { src, size: size as u32, to },
        };
        self.push(test);
        for (index, element) in wanted {
            let dst = self.fresh();
            self.push(Instr::Field { dst, src, index: index as u32 });
            self.pattern(element, dst, to);
        }
    }
}
