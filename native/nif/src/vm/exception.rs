//! Raising, and finding the handler.
//!
//! An exception that is caught in the VM never leaves it. Its trace is then only
//! `{ErlangStack, Unit, Place, Unit, CodePoint...}`, and gets Erlang's form on demand.

use super::suspend::CodePoint;
use super::{Cursor, Flow, Machine};
use crate::beam::Term;
use crate::boundary::{Frame, Raise, Record, SavedFrame, Stacktrace, Unwind};
use lfe_front::bytecode::{Exception, Handler, Note, Reg};
use lfe_front::{Sym, Term as _};
use smallvec::SmallVec;

/// How many frames a trace looks at, and how many different ones it keeps.
const FRAMES_SEEN: usize = 64;
const FRAMES_KEPT: usize = 24;

fn handler(at: &Cursor) -> Option<Handler> {
    at.function.code.handlers.get(at.note().handler?.index()).copied()
}

impl Machine {
    #[inline(never)]
    pub(super) fn raise(&mut self, at: Cursor, class: Term, reason: Term) -> Flow {
        self.raise_after(at, class, reason, Term::nil())
    }

    /// The arguments travel in a frame of the engine's own, as those of `error/2` do.
    #[inline(never)]
    pub(super) fn raise_no_clause(&mut self, at: Cursor) -> Flow {
        let (reason, args) =
            (Sym::FunctionClause.term(), at.window(1, at.function.code.arity as usize));
        self.meter.allocate(7 + 2 * args.len());
        let frame = Term::tuple(&[Sym::RareOps.term(), reason, Term::list(args), Term::nil()]);
        self.raise_after(at, Sym::Error.term(), reason, Term::list(&[frame]))
    }

    /// `stack` has the frames of the Erlang code that raised, if any did.
    fn raise_after(&mut self, at: Cursor, class: Term, reason: Term, stack: Term) -> Flow {
        let in_guard = handler(&at).is_some_and(|handler| handler.caught.is_none());
        let trace = if in_guard { stack } else { self.trace(at, stack) };
        self.unwind(at, [class, reason, trace])
    }

    #[inline(never)]
    pub(super) fn reraise(&mut self, at: Cursor, caught: Exception) -> Flow {
        self.unwind(at, [0, 1, 2].map(|offset| at.get(Reg(caught.0 + offset))))
    }

    fn trace(&mut self, at: Cursor, stack: Term) -> Term {
        let callers = self.stack.callers().rev().map(|(function, index, _)| (function, index));
        let in_use =
            [(at.function, at.index())].into_iter().chain(callers).map(|(function, index)| {
                [
                    Self::handle_of(&mut self.memo, function),
                    CodePoint::waiting(function, index).term(),
                ]
            });
        let trace = points(stack, in_use, self.below);
        self.meter.spend_overhead(trace.len() / 2);
        Term::tuple(&trace)
    }

    fn unwind(&mut self, mut at: Cursor, exception: [Term; 3]) -> Flow {
        let [class, reason, trace] = exception;
        self.note_position(at);
        loop {
            let handler = handler(&at);
            if handler.is_none_or(|handler| handler.caught.is_some()) {
                self.is_matching = false;
            }
            if let Some(Handler { to, caught }) = handler {
                caught.inspect(|caught| at.fill(caught.0, exception));
                at.jump(to);
                return Ok(at);
            }
            at = match self.stack.leave(at) {
                Some(caller) => caller,
                None if self.below.is_nil() => {
                    let [stack, frames] = spell_out(trace);
                    return Err(Raise { class, reason, stack, frames }.term());
                }
                None if self.meter.is_spent() => {
                    return Err(
                        Unwind { state: self.with_fuel(self.below), class, reason, trace }.term()
                    );
                }
                None => self.restore(self.below)?.0,
            };
        }
    }

    #[inline(never)]
    pub(super) fn ask_for_stacktrace(&mut self, at: Cursor, caught: Exception) -> Term {
        let [stack, frames] = spell_out(at.get(Reg(caught.0 + 2)));
        Stacktrace { state: self.save_waiting(at), stack, frames }.term()
    }

    /// Raises in the frame `state`. `stack` is Erlang's, or a trace of our own that
    /// was on its way out when the fuel ran out.
    pub fn throw(state: Term, [class, reason, stack]: [Term; 3], limiter: Term) -> Term {
        Self::stay(limiter, false, 0, |machine| {
            let frames = machine.take_fuel(state);
            let (at, _) = machine.restore(frames)?;
            match stack.as_tuple() {
                Some(_) => machine.unwind(at, [class, reason, stack]),
                None => machine.raise_after(at, class, reason, stack),
            }
        })
        .0
    }
}

/// A trace: `stack`, and then the frames `in_use` and those saved in `below`.
fn points(
    stack: Term,
    in_use: impl Iterator<Item = [Term; 2]>,
    mut below: Term,
) -> SmallVec<[Term; 1 + 2 * FRAMES_KEPT]> {
    let saved = std::iter::from_fn(|| {
        let SavedFrame { below: next, unit, point, .. } = SavedFrame::from_term(&below)?;
        below = next;
        Some([unit, point])
    });
    let mut trace = SmallVec::from_slice(&[stack]);
    for [handle, point] in in_use.chain(saved).take(FRAMES_SEEN) {
        // As in Erlang, a recursion shows as one frame.
        let repeats = matches!(trace[..], [.., h, p] if Term::same_object(h, handle) && Term::as_int(p) == point.as_int());
        if !repeats && trace.len() < trace.inline_size() {
            trace.extend_from_slice(&[handle, point]);
        }
    }
    trace
}

/// The frames that wait in `state`.
pub fn frames_of(state: Term) -> Term {
    spell_out(Term::tuple(&points(Term::nil(), std::iter::empty(), state)))[1]
}

/// A trace's Erlang stack, and its frames.
fn spell_out(trace: Term) -> [Term; 2] {
    let Some([stack, points @ ..]) = trace.as_tuple() else { return [Term::nil(); 2] };
    let frames = points.chunks_exact(2).take(FRAMES_KEPT).filter_map(|pair| {
        let CodePoint { function, index, .. } = CodePoint::from_terms(&pair[0], pair[1])?;
        let ((module, name), Note { position, malformed, .. }) =
            (function.shown_as(), function.code.notes[index]);
        let file =
            function.template.origin.file.as_deref().map_or(Sym::Nothing.term(), Term::binary);
        let [arity, line, column] =
            [function.code.arity, position.line, position.column].map(|n| Term::int(n.into()));
        let malformed = malformed.unwrap_or(Sym::Nothing).term();
        Some(Frame { module, name, arity, file, line, column, malformed }.term())
    });
    [*stack, Term::list(&frames.collect::<Vec<_>>())]
}
