//! Runs of bindings and effects.

use super::{Dest, Emitter};
use crate::Term;
use crate::bytecode::{Instr, Reg};
use crate::ir::{Expr, Stmt, Var};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// From this many registers on, those of dead variables are used again. Each call
/// of Erlang saves the frame, so a frame that grew with a long `let*` would make
/// that quadratic.
const CROWDED: u32 = 48;

/// Registers that a block's own variables hold, the one to be free soonest first.
type Leases = BinaryHeap<Reverse<(u32, u32)>>;

impl<'a, T: Term> Emitter<'a, T> {
    /// Emits the statements of `expr` and of the blocks it ends in, and gives what is left.
    pub(super) fn statements(&mut self, mut expr: &'a Expr<'a, T>) -> &'a Expr<'a, T> {
        let mut leases = Leases::new();
        loop {
            expr = match *expr {
                Expr::At(position, inner) => {
                    self.here.position = position;
                    inner
                }
                Expr::Block(stmts, result) => {
                    stmts.iter().for_each(|stmt| self.statement(stmt, &mut leases));
                    result
                }
                _ => return expr,
            }
        }
    }

    fn statement(&mut self, stmt: &'a Stmt<'a, T>, leases: &mut Leases) {
        match stmt {
            Stmt::Do(effect) if effect.is_trivial() => {}
            Stmt::Do(effect) => drop(self.local(|this| this.operand(effect))),
            Stmt::Let(var, value) if self.here.top >= CROWDED && !self.function.is_visible => {
                self.crowded_let(*var, value, leases);
            }
            Stmt::Let(var, value) => {
                let reg = self.operand(value);
                self.assign(*var, reg);
            }
            Stmt::Match { subject, pattern, otherwise } => {
                let fail = self.label();
                self.cold.push((fail, otherwise, self.here));
                self.guarded(pattern, &[self.register(*subject)], fail);
            }
        }
    }

    fn crowded_let(&mut self, var: Var, value: &'a Expr<'a, T>, leases: &mut Leases) {
        let mut reg = self.fresh();
        self.value(value, Dest::Reg(reg));
        let last_use = self.program.bindings[var as usize].last_use;
        // Only a named variable is made just after its value, so only its number dates it.
        if let Some(&Reverse((free_from, dead))) = leases.peek()
            && free_from <= var
            && last_use != u32::MAX
        {
            leases.pop();
            self.push(Instr::Move { dst: Reg(dead), src: reg });
            self.here.top -= 1;
            reg = Reg(dead);
        }
        leases.push(Reverse((last_use, reg.0)));
        self.assign(var, reg);
    }
}
