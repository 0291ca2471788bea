//! The frames in use during one stay in the NIF, and unchecked access to them.
//!
//! What makes that access sound: a [`Cursor`] is used only with registers, labels
//! and sites of its own function, which `Code::is_sound` has checked against the
//! frame and the code; its whole frame lies in the stack; and it is not used after
//! the stack has been asked for another. The stack is emptied at each stay and
//! filled as it grows, so a register always holds a live term, if a stale one.

#![allow(unsafe_code)]

use crate::beam::Term;
use crate::code::{FunctionRef, Link};
use lfe_front::Term as _;
use lfe_front::bytecode::{Instr, Label, Note, Reg, Site, SiteId};

/// A stack that grew beyond this many registers is not kept for the next stay.
const KEPT_REGISTERS: usize = 1 << 17;

/// A place in the code, and the frame that is running it.
#[derive(Clone, Copy)]
pub struct Cursor {
    pub function: FunctionRef,
    next: *const Instr,
    registers: *mut Term,
}

#[derive(Clone, Copy)]
struct Caller {
    function: FunctionRef,
    next: *const Instr,
    /// The register of its frame at which its callee's begins.
    base: usize,
}

#[derive(Default)]
pub struct Stack {
    registers: Vec<Term>,
    callers: Vec<Caller>,
}

impl Cursor {
    /// A copy for a function that is not inlined. Handed the cursor itself, it would take
    /// its address, and the dispatch loop would keep it in memory.
    #[inline(always)]
    pub fn lent(&self) -> Self {
        Self { function: self.function, next: self.next, registers: self.registers }
    }

    #[inline(always)]
    pub fn fetch(&mut self) -> &'static Instr {
        debug_assert!(self.index_of_next() < self.function.code.instructions.len());
        // SAFETY: control cannot run off the end of sound code. The function outlives
        // this stay, and the reference is used only during it.
        unsafe {
            let instruction = &*self.next;
            self.next = self.next.add(1);
            instruction
        }
    }

    #[inline(always)]
    pub fn jump(&mut self, to: Label) {
        // SAFETY: the label is one of this function's, and so inside its code.
        self.next = unsafe { self.function.code.instructions.as_ptr().add(to.index()) };
    }

    #[inline(always)]
    pub fn jump_unless(&mut self, holds: bool, to: Label) {
        if !holds {
            self.jump(to);
        }
    }

    #[inline(always)]
    pub fn get(&self, reg: Reg) -> Term {
        debug_assert!(reg.0 < self.function.code.frame_size);
        // SAFETY: see the module's comment.
        unsafe { *self.registers.add(reg.index()) }
    }

    #[inline(always)]
    pub fn set(&self, reg: Reg, value: Term) {
        debug_assert!(reg.0 < self.function.code.frame_size);
        // SAFETY: see the module's comment.
        unsafe { *self.registers.add(reg.index()) = value };
    }

    /// The registers from `first` on, at most `count`, as far as the frame goes.
    #[inline(always)]
    pub fn window(&self, first: usize, count: usize) -> &[Term] {
        let size = self.function.code.frame_size as usize;
        let first = first.min(size);
        // SAFETY: the range lies in the frame. No caller writes a register while it
        // holds the slice.
        unsafe { std::slice::from_raw_parts(self.registers.add(first), count.min(size - first)) }
    }

    /// Sets the registers from `first` on, as far as the frame goes.
    #[inline(always)]
    pub fn fill(&self, first: u32, values: impl IntoIterator<Item = Term>) {
        for (reg, value) in (first..self.function.code.frame_size).zip(values) {
            self.set(Reg(reg), value);
        }
    }

    #[inline(always)]
    pub fn site(&self, id: SiteId) -> (&Site, &Link) {
        debug_assert!(id.index() < self.function.code.sites.len());
        // SAFETY: the site is one of this function's, which has a link for each.
        unsafe {
            (
                self.function.code.sites.get_unchecked(id.index()),
                self.function.links.get_unchecked(id.index()),
            )
        }
    }

    #[inline(always)]
    pub fn place_arguments(&self, site: &Site) {
        // SAFETY: the site is one of this function's, so its moves are in the table.
        for step in unsafe { self.function.code.moves.get_unchecked(site.moves.range()) } {
            self.set(step.dst, self.get(step.src));
        }
    }

    #[inline(always)]
    pub fn index_of_next(&self) -> usize {
        (self.next as usize - self.function.code.instructions.as_ptr() as usize)
            / size_of::<Instr>()
    }

    /// The index of the instruction that was last fetched.
    #[inline(always)]
    pub fn index(&self) -> usize {
        self.index_of_next().saturating_sub(1)
    }

    #[inline(always)]
    pub fn instruction(&self) -> Instr {
        self.function.code.instructions[self.index()]
    }

    #[inline(always)]
    pub fn note(&self) -> &Note {
        &self.function.code.notes[self.index()]
    }

    /// `None` if the code has no such instruction.
    #[inline(always)]
    pub fn at(mut self, index: usize) -> Option<Self> {
        self.next =
            self.function.code.instructions.get(index..).filter(|rest| !rest.is_empty())?.as_ptr();
        Some(self)
    }
}

impl Stack {
    #[inline(always)]
    pub fn clear(&mut self) {
        if self.registers.capacity() > KEPT_REGISTERS {
            *self = Self::default();
        }
        self.registers.clear();
        self.callers.clear();
    }

    #[inline(always)]
    fn frame(&mut self, start: usize, function: FunctionRef) -> Cursor {
        let end = start + function.code.frame_size as usize;
        if end > self.registers.len() {
            self.grow(end);
        }
        // SAFETY: the stack reaches `end`, which is past `start`.
        let registers = unsafe { self.registers.as_mut_ptr().add(start) };
        Cursor { function, next: function.code.instructions.as_ptr(), registers }
    }

    #[inline(never)]
    fn grow(&mut self, end: usize) {
        self.registers.resize(end + self.registers.len().clamp(8, 256), Term::nil());
    }

    #[inline(always)]
    fn start_of(&self, at: Cursor) -> usize {
        (at.registers as usize - self.registers.as_ptr() as usize) / size_of::<Term>()
    }

    /// Makes the only frame, with `values` in its first registers.
    #[inline(always)]
    pub fn bottom(
        &mut self,
        function: FunctionRef,
        values: impl IntoIterator<Item = Term>,
    ) -> Cursor {
        self.callers.clear();
        let at = self.frame(0, function);
        at.fill(0, values);
        at
    }

    /// Starts a frame for `callee` at the caller's register `base`, or without one
    /// in place of the caller's. The arguments are there already.
    #[inline(always)]
    pub fn enter(
        &mut self,
        at: Cursor,
        base: Option<Reg>,
        callee: FunctionRef,
        context: Term,
    ) -> Cursor {
        if let Some(base) = base {
            self.callers.push(Caller { function: at.function, next: at.next, base: base.index() });
        }
        let inner = self.frame(self.start_of(at) + base.map_or(0, Reg::index), callee);
        inner.set(Reg(0), context);
        inner
    }

    /// The frame that called `at`, just after its call.
    #[inline(always)]
    pub fn leave(&mut self, at: Cursor) -> Option<Cursor> {
        let Caller { function, next, base } = self.callers.pop()?;
        // SAFETY: `at` began `base` registers into the caller's frame.
        Some(Cursor { function, next, registers: unsafe { at.registers.sub(base) } })
    }

    #[inline(always)]
    pub fn has_callers(&self) -> bool {
        !self.callers.is_empty()
    }

    /// Each caller, outermost first: the index of its call, and how many registers are its own.
    pub fn callers(&self) -> impl DoubleEndedIterator<Item = (FunctionRef, usize, usize)> + '_ {
        self.callers.iter().map(|&Caller { function, next, base }| {
            (function, Cursor { function, next, registers: std::ptr::null_mut() }.index(), base)
        })
    }

    pub fn registers(&self, start: usize, count: usize) -> &[Term] {
        &self.registers[start..start + count]
    }
}
