//! Closures: real funs that hold `{Tag, Source, Scope, Context, Guard, Captured...}`.
//!
//! The tag leads to the compiled code, but is the same to look at in all of them.
//! So closures compare by source and captures, and one that has lost its code, on
//! another node or in a file, still has all it takes to compile it again.

use super::memo::address;
use super::run::operands;
use super::{Cursor, Flow, Machine, corrupt};
use crate::beam::Term;
use crate::code::{FunctionRef, Unit};
use lfe_front::bytecode::{CONTEXT, Reg, Row};
use lfe_front::{Sym, Term as _};
use smallvec::SmallVec;

const GUARD: usize = 4;
const FIRST_CAPTURE: usize = 5;

/// A closure that can be called in the VM.
pub struct Opened {
    pub function: FunctionRef,
    pub context: Term,
    contents: Term,
}

impl Opened {
    #[inline(always)]
    pub fn load_captures(&self, at: Cursor) {
        let captured =
            self.contents.as_tuple().and_then(|all| all.get(FIRST_CAPTURE..)).unwrap_or(&[]);
        at.fill(1 + self.function.code.arity, captured.iter().copied());
    }
}

impl Machine {
    #[inline(never)]
    pub(super) fn make_closure(&mut self, at: Cursor, dst: Reg, row: Row) -> Flow {
        let site = at.function.code.closures[row.index()];
        let function = at.function.sibling(site.function).ok_or_else(corrupt)?;
        let tag = match self.memo.term(address(&*function)) {
            Some(tag) => tag,
            None => {
                self.meter.spend_overhead(10);
                self.memo.keep(address(&*function), function.tag().ok_or_else(corrupt)?)
            }
        };
        let context = if function.code.has_context { at.get(CONTEXT) } else { Term::nil() };
        let (source, scope) = (self.constant(at, site.source)?, self.constant(at, site.scope)?);
        let mut contents =
            SmallVec::<[Term; 16]>::from_slice(&[tag, source, scope, context, self.guard]);
        contents.extend(operands(&at, Row(site.captures.start), site.captures.count as usize));
        self.meter.allocate(8 + contents.len());
        let (arity, contents) = (function.code.arity as usize, Term::tuple(&contents));
        // Under the stand-in guard of a trial run, no closure may come to be.
        let is_trial = self.is_guarded() && self.guard.is_atom();
        match Term::closure(arity, contents).filter(|_| !is_trial) {
            Some(closure) => at.set(dst, closure),
            None => {
                return Err(self.ask_helper(at, Sym::MakeClosure, &[Term::count(arity), contents]));
            }
        }
        Ok(at)
    }

    /// `None` unless it has its code, fits it, and runs under the same limits.
    #[inline(always)]
    pub(super) fn open(&mut self, contents: Term, arity: u32) -> Option<Opened> {
        let &[tag, _, _, context, guard, ref captured @ ..] = contents.as_tuple()? else {
            return None;
        };
        let function = self.memo.function(tag).or_else(|| self.look_up(tag))?;
        let fits =
            function.code.arity == arity && function.code.captures as usize == captured.len();
        (fits && guard.same_object(self.guard)).then_some(Opened { function, context, contents })
    }

    #[inline(never)]
    fn look_up(&mut self, tag: Term) -> Option<FunctionRef> {
        Unit::tagged(tag, &mut self.closures)
            .inspect(|&function| self.memo.keep_function(tag, function))
    }

    /// Calls a closure for Erlang, under the closure's own guard.
    pub fn call_closure(contents: Term, args: Term) -> Term {
        let guard = contents.element(GUARD).unwrap_or(Sym::Nothing.term());
        Self::stay(guard, false, 0, |machine| {
            let arity = args.iter().take(lfe_front::MAX_FUN_ARITY + 1).count() as u32;
            let Some(closure) = machine.open(contents, arity) else {
                let request = [Sym::Revive.term(), Term::list(&[contents, args])];
                return Err(Self::reply(Sym::Helper, Term::nil(), &request));
            };
            machine.meter.fuel -= 1;
            let at = machine.stack.bottom(closure.function, [closure.context]);
            at.fill(1, args.iter());
            closure.load_captures(at);
            Ok(at)
        })
    }
}
