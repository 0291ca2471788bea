//! Conditions, compiled straight to jumps where no boolean need be made.

use super::{Emitter, add_row, small_int};
use crate::builtin::Builtin;
use crate::bytecode::{Handler, Instr, Label, Reg};
use crate::ir::Expr;
use crate::source::Position;
use crate::{Sym, Term};

impl<'a, T: Term> Emitter<'a, T> {
    /// Falls through if `test` is true, and jumps to `to` if it is false. Any other
    /// value raises `not_boolean`, or without that counts as false.
    pub(super) fn branch(&mut self, test: &'a Expr<'a, T>, to: Label, not_boolean: Option<T>) {
        self.branch_for(self.here.position, test, to, not_boolean);
    }

    /// `position` is that of the form that wants a boolean.
    fn branch_for(
        &mut self,
        position: Position,
        test: &'a Expr<'a, T>,
        to: Label,
        not_boolean: Option<T>,
    ) {
        self.tick_if_due();
        self.local(|this| match *this.statements(test) {
            Expr::Const(value) if value.is(Sym::True) => {}
            Expr::Const(value) if value.is(Sym::False) => this.jump(to),
            Expr::Builtin(op, [a, b]) if op.outcomes().is_some() => this.comparison(op, a, b, to),
            Expr::Builtin(op, [subject]) if op.is_type_test() => {
                let src = this.operand(subject);
                this.push(Instr::IsType { op, src, to });
            }
            Expr::Builtin(Builtin::Not, [inner]) if is_predicate(inner) => {
                let holds = this.label();
                this.branch(inner, holds, None);
                this.jump(to);
                this.place(holds);
            }
            Expr::If(choice) => {
                let never = matches!(choice.otherwise, Expr::Const(value) if value.is(Sym::False));
                let otherwise = if never { to } else { this.label() };
                this.branch(&choice.test, otherwise, choice.not_boolean);
                this.branch_for(position, &choice.then, to, not_boolean);
                if !never {
                    let end = this.label();
                    this.jump(end);
                    this.place(otherwise);
                    this.branch_for(position, &choice.otherwise, to, not_boolean);
                    this.place(end);
                }
            }
            ref other => {
                let src = this.operand(other);
                this.here.position = position;
                let instruction = match not_boolean {
                    Some(reason) => Instr::IsTrue { src, error: this.constant(reason), to },
                    None => Instr::IsAtom { src, atom: this.atom(Sym::True.term()), to },
                };
                this.push(instruction);
            }
        });
    }

    fn comparison(&mut self, op: Builtin, a: &'a Expr<'a, T>, b: &'a Expr<'a, T>, to: Label) {
        let (op, a, b) =
            if matches!(a.bare(), Expr::Const(_)) { (mirrored(op), b, a) } else { (op, a, b) };
        let a = self.operand(a);
        match (b.bare(), small_int(b), op.outcomes()) {
            (Expr::Const(value), ..)
                if op == Builtin::Exact
                    || op == Builtin::Equal && (value.is_atom() || value.is_nil()) =>
            {
                self.is_constant(a, value, to);
            }
            (_, Some(b), Some(holds)) => self.push(Instr::CompareInt { op, holds, a, b, to }),
            _ => {
                let b = self.operand(b);
                self.compare(op, a, b, to);
            }
        }
    }

    pub(super) fn compare(&mut self, op: Builtin, a: Reg, b: Reg, to: Label) {
        if let Some(holds) = op.outcomes() {
            self.push(Instr::Compare { op, holds, a, b, to });
        }
    }

    pub(super) fn is_constant(&mut self, src: Reg, value: T, to: Label) {
        let instruction = match small_int(&Expr::Const(value)) {
            Some(value) => Instr::IsInt { src, value, to },
            None if value.is_nil() => Instr::IsNil { src, to },
            None if value.is_atom() => Instr::IsAtom { src, atom: self.atom(value), to },
            None => {
                return self.local(|this| {
                    let expected = this.loaded(value);
                    this.compare(Builtin::Exact, src, expected, to);
                });
            }
        };
        self.push(instruction);
    }

    pub(super) fn guard(&mut self, tests: &'a [Expr<'a, T>], fail: Label) {
        if tests.is_empty() {
            return;
        }
        self.local(|this| {
            this.here.outside_guard.get_or_insert(this.here.handler);
            this.here.handler =
                Some(add_row(&mut this.out.code.handlers, Handler { to: fail, caught: None }));
            tests.iter().for_each(|test| this.branch(test, fail, None));
        });
    }
}

/// Whether `expr` can give nothing but a boolean.
fn is_predicate<T: Term>(expr: &Expr<T>) -> bool {
    matches!(expr.bare(), Expr::Builtin(op, _) if op.outcomes().is_some() || op.is_type_test())
}

fn mirrored(op: Builtin) -> Builtin {
    match op {
        Builtin::Less => Builtin::Greater,
        Builtin::LessEqual => Builtin::GreaterEqual,
        Builtin::Greater => Builtin::Less,
        Builtin::GreaterEqual => Builtin::LessEqual,
        symmetric => symmetric,
    }
}
