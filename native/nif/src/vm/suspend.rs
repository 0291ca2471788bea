//! Leaving the NIF and coming back.
//!
//! A state is a chain of [`SavedFrame`]s. Only the frames made in
//! this stay are saved, and frames come back one at a time, so a crossing costs the
//! same at any depth. A state is an ordinary term that anyone can alter: restoring
//! checks the function and the place, and every instruction checks its operands.

use super::memo::Key;
use super::{Cursor, Flow, Machine, corrupt};
use crate::beam::{Resource, Term};
use crate::boundary::{Checkpoint, Done, Record, Resume, SavedFrame, Yield};
use crate::code::{FunctionRef, Unit};
use lfe_front::Term as _;
use lfe_front::bytecode::Instr;

/// The fuel for saving or restoring one frame, besides that for its registers.
const FRAME_COST: usize = 2;
/// A saved frame without its registers.
const FRAME_WORDS: usize = 4;

/// Where in its unit a frame stands.
#[derive(Clone, Copy)]
pub struct CodePoint {
    pub function: FunctionRef,
    pub index: usize,
    /// The instruction has run, and waits for a value. Otherwise it is yet to run.
    pub is_waiting: bool,
    pub is_matching: bool,
}

impl CodePoint {
    #[inline(always)]
    pub fn waiting(function: FunctionRef, index: usize) -> Self {
        Self { function, index, is_waiting: true, is_matching: false }
    }

    #[inline(always)]
    pub fn term(self) -> Term {
        let flags = i64::from(self.is_waiting) | i64::from(self.is_matching) << 1;
        Term::int(i64::from(self.function.index()) << 34 | (self.index as i64) << 2 | flags)
    }

    #[inline(always)]
    pub fn from_terms(handle: &Term, point: Term) -> Option<Self> {
        let (unit, bits) = (handle.owned::<Unit>()?, point.as_int()?);
        let function = unit.function(u32::try_from(bits >> 34).ok()?)?.reference();
        let index =
            Some((bits >> 2) as u32 as usize).filter(|&i| i < function.code.instructions.len())?;
        Some(Self { function, index, is_waiting: bits & 1 == 1, is_matching: bits & 2 == 2 })
    }
}

impl Machine {
    #[inline(always)]
    pub(super) fn handle_of(memo: &mut super::Memo, function: FunctionRef) -> Term {
        let unit = function.unit();
        memo.term(Key::handle(unit)).unwrap_or_else(|| memo.keep(Key::handle(unit), unit.handle()))
    }

    /// Saves every frame. Of the innermost, at `point`, `live` registers are kept.
    fn save(&mut self, at: Cursor, point: CodePoint, live: usize) -> Term {
        self.note_position(at);
        let (mut state, mut start, mut words) = (self.below, 0, 0);
        let mut frame = |below: Term, point: CodePoint, registers: &[Term]| {
            words += FRAME_WORDS + registers.len();
            let unit = Self::handle_of(&mut self.memo, point.function);
            SavedFrame { below, unit, point: point.term(), registers }.term()
        };
        for (function, index, count) in self.stack.callers() {
            state = frame(
                state,
                CodePoint::waiting(function, index),
                self.stack.registers(start, count),
            );
            start += count;
        }
        self.meter.spend_overhead((start + live) / 4);
        let point = CodePoint { is_matching: self.is_matching, ..point };
        let frames = frame(state, point, at.window(0, live));
        self.meter.kept_words += words as i64;
        self.with_fuel(frames)
    }

    /// A state that waits for the result of the current instruction.
    #[inline(never)]
    pub(super) fn save_waiting(&mut self, at: Cursor) -> Term {
        let live = match at.instruction() {
            Instr::Call { base, .. } => base.0,
            Instr::TailCall { .. } => 0,
            _ => at.note().live,
        };
        self.save(at, CodePoint::waiting(at.function, at.index()), live as usize)
    }

    /// A state that will run the instruction `index`.
    pub(super) fn save_before(&mut self, at: Cursor, index: usize) -> Term {
        let live = at.function.code.notes[index].live as usize;
        self.save(
            at,
            CodePoint { is_waiting: false, ..CodePoint::waiting(at.function, index) },
            live,
        )
    }

    #[cold]
    #[inline(never)]
    pub(super) fn yield_before(&mut self, at: Cursor) -> Term {
        let is_checkpoint = self.passes_checkpoint();
        let state = self.save_before(at, at.index_of_next());
        if is_checkpoint {
            Checkpoint { state }.term()
        } else {
            Yield { state, value: Term::nil() }.term()
        }
    }

    /// Makes a saved frame the only one on the stack, just after the fetch of its instruction.
    #[inline]
    pub(super) fn restore(&mut self, state: Term) -> Flow<(Cursor, CodePoint)> {
        let SavedFrame { below, unit, point, registers } =
            SavedFrame::from_term(&state).ok_or_else(corrupt)?;
        let point = CodePoint::from_terms(&unit, point).ok_or_else(corrupt)?;
        self.memo.keep(Key::handle(point.function.unit()), unit);
        self.meter.spend_overhead(FRAME_COST + point.function.code.frame_size as usize / 8);
        self.meter.kept_words -= (FRAME_WORDS + registers.len()) as i64;
        (self.below, self.is_matching) = (below, point.is_matching);
        let mut at = self
            .stack
            .bottom(point.function, registers.iter().copied())
            .at(point.index)
            .ok_or_else(corrupt)?;
        at.fetch();
        Ok((at, point))
    }

    /// Returns `value` from the last frame on the stack.
    #[inline(never)]
    pub(super) fn return_below(&mut self, at: Cursor, value: Term) -> Flow {
        self.note_position(at);
        self.resume_with(self.below, value)
    }

    #[inline]
    fn resume_with(&mut self, mut state: Term, value: Term) -> Flow {
        loop {
            if state.is_nil() {
                return Err(Done { value }.term());
            }
            // Returning through a deep recursion makes no calls, yet must yield.
            if self.meter.is_spent() {
                return Err(Yield { state: self.with_fuel(state), value }.term());
            }
            let (at, point) = self.restore(state)?;
            match at.instruction() {
                _ if !point.is_waiting => return at.at(point.index).ok_or_else(corrupt),
                Instr::TailCall { .. } => state = self.below,
                _ => return self.complete(at, value),
            }
        }
    }

    /// Goes on from `state`, with the result that it waits for.
    pub fn resume(state: Term, value: Term, limiter: Term) -> Term {
        Self::stay(limiter, false, 0, |machine| {
            let frames = machine.take_fuel(state);
            machine.resume_with(frames, value)
        })
        .0
    }

    /// Does the one large operation at which `state` stands.
    pub fn resume_heavy(Resume { state, limiter, milliseconds }: Resume) -> Term {
        Self::stay(limiter, true, 0, |machine| {
            machine.meter.deadline = crate::ops::deadline(milliseconds);
            let frames = machine.take_fuel(state);
            machine.resume_with(frames, Term::nil())
        })
        .0
    }

    /// Tries the clauses of the `receive` at which `state` waits.
    pub fn offer(state: Term, offered: Term, limiter: Term) -> Term {
        Self::stay(limiter, false, 0, |machine| {
            let frames = machine.take_fuel(state);
            let (at, _) = machine.restore(frames)?;
            let Instr::Receive { message, .. } = at.instruction() else { return Err(corrupt()) };
            at.set(message, offered);
            machine.is_matching = true;
            Ok(at)
        })
        .0
    }
}
