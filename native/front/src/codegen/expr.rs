//! Every kind of expression, and the code for those that compute a value without branching.

use super::{Dest, Emitter, add_row, small_int};
use crate::budget::Items;
use crate::builtin::Builtin;
use crate::bytecode::{ClosureSite, Instr, Reg, Row};
use crate::ir::{BoundKind, Expr, FunctionId};
use crate::{Sym, Term};

/// More elements than this are gathered in a list, and not each in a register.
const WIDE: usize = 64;

impl<'a, T: Term> Emitter<'a, T> {
    pub(super) fn value(&mut self, expr: &'a Expr<'a, T>, dest: Dest) {
        self.tick_if_due();
        self.local(|this| match *expr {
            Expr::At(position, inner) => {
                this.here.position = position;
                this.value(inner, dest);
            }
            Expr::Var(var) => this.deliver(this.register(var), dest),
            Expr::Call(call) => this.call(call, dest),
            Expr::Block(..) => {
                let result = this.statements(expr);
                this.value(result, dest);
            }
            Expr::If(choice) => this.choice(choice, dest),
            Expr::Case(case) => this.case(case, dest),
            Expr::Try(attempt) => this.attempt(attempt, dest),
            Expr::Receive(receive) => this.receive(receive, dest),
            Expr::Escapable(target, parts) => this.escapable(target, parts, dest),
            Expr::Escape { target, value } => {
                this.deliver(this.register(value), Dest::Reg(this.register(target)));
                this.jump(this.escapes[&target]);
            }
            Expr::Raise(class, reason) => {
                let reason = this.operand(reason);
                this.push(Instr::Raise { class, reason });
            }
            Expr::NoClause => this.push(Instr::NoClause {}),
            Expr::Malformed(part, raise) => {
                this.here.malformed = Some(part);
                this.value(raise, dest);
            }
            Expr::IllegalGuard => {
                this.here.handler = this.here.outside_guard.unwrap_or(this.here.handler);
                this.raise(Sym::IllegalGuard.term());
            }
            Expr::Const(value) => this.computed(dest, |this, dst| this.load(value, dst)),
            Expr::EnvVar { name, missing } => this.computed(dest, |this, dst| {
                let name = this.atom(name);
                this.push(Instr::LoadVar { missing, dst, name });
            }),
            Expr::Field(tuple, index) => this.computed(dest, |this, dst| {
                this.push(Instr::Field { dst, src: this.register(tuple), index })
            }),
            Expr::List(heads, tail) => this.computed(dest, |this, dst| this.list(heads, tail, dst)),
            Expr::Tuple(elements) => this.computed(dest, |this, dst| this.tuple(elements, dst)),
            Expr::Map(pairs) => this.computed(dest, |this, dst| this.map(pairs, dst)),
            Expr::Binary(parts) => this.computed(dest, |this, dst| this.binary(parts, dst)),
            Expr::Builtin(op, args) => this.computed(dest, |this, dst| this.builtin(op, args, dst)),
            Expr::Closure { function, source } => {
                this.computed(dest, |this, dst| this.closure(function, source, dst))
            }
            Expr::Comprehension(qualifiers, element) => this.computed(dest, |this, dst| {
                this.push(Instr::LoadNil { dst });
                this.comprehension(qualifiers, element, dst);
            }),
        });
    }

    /// For a value that is computed in a register, whatever its destination.
    fn computed(&mut self, dest: Dest, compute: impl FnOnce(&mut Self, Reg)) {
        let dst = self.target(dest);
        compute(self, dst);
        self.deliver(dst, dest);
    }

    pub(super) fn target(&mut self, dest: Dest) -> Reg {
        match dest {
            Dest::Reg(reg) => reg,
            Dest::Return => self.fresh(),
        }
    }

    pub(super) fn deliver(&mut self, src: Reg, dest: Dest) {
        match dest {
            Dest::Reg(dst) if dst == src => {}
            Dest::Reg(dst) => self.push(Instr::Move { dst, src }),
            Dest::Return => self.push(Instr::Return { src }),
        }
    }

    /// A register with the value of `expr`: its own if it is a variable.
    pub(super) fn operand(&mut self, expr: &'a Expr<'a, T>) -> Reg {
        if let Expr::Var(var) = expr.bare() {
            return self.register(var);
        }
        let reg = self.fresh();
        self.value(expr, Dest::Reg(reg));
        reg
    }

    pub(super) fn operands(&mut self, exprs: &'a [Expr<'a, T>]) -> Items<Reg> {
        exprs.iter().map(|expr| self.operand(expr)).collect()
    }

    pub(super) fn loaded(&mut self, value: T) -> Reg {
        let dst = self.fresh();
        self.load(value, dst);
        dst
    }

    fn load(&mut self, value: T, dst: Reg) {
        let instruction = match small_int(&Expr::Const(value)) {
            Some(value) => Instr::LoadInt { dst, value },
            None if value.is_nil() => Instr::LoadNil { dst },
            None if value.is_atom() => Instr::LoadAtom { dst, atom: self.atom(value) },
            None => Instr::LoadConst { dst, constant: self.constant(value) },
        };
        self.push(instruction);
    }

    pub(super) fn raise(&mut self, reason: T) {
        let reason = self.loaded(reason);
        self.push(Instr::Raise { class: Sym::Error, reason });
    }

    fn tuple(&mut self, elements: &'a [Expr<'a, T>], dst: Reg) {
        if elements.len() > WIDE {
            self.gather(elements, dst);
            self.apply(Builtin::Reverse, &[dst], dst);
            return self.apply(Builtin::ListToTuple, &[dst], dst);
        }
        let registers = self.operands(elements);
        let items = Row(self.operand_rows(&registers).start);
        self.push(Instr::Tuple { count: elements.len() as u16, dst, items });
    }

    /// Makes a list of `elements` in `dst`, last first.
    fn gather(&mut self, elements: &'a [Expr<'a, T>], dst: Reg) {
        self.push(Instr::LoadNil { dst });
        elements.iter().for_each(|element| self.prepend(element, dst));
    }

    pub(super) fn prepend(&mut self, element: &'a Expr<'a, T>, list: Reg) {
        self.tick_if_due();
        self.local(|this| {
            let head = this.operand(element);
            this.push(Instr::Cons { dst: list, head, tail: list });
        });
    }

    fn list(&mut self, elements: &'a [Expr<'a, T>], tail: &'a Expr<'a, T>, dst: Reg) {
        if elements.is_empty() {
            return self.value(tail, Dest::Reg(dst));
        }
        if elements.len() > WIDE {
            self.gather(elements, dst);
            let tail = self.operand(tail);
            return self.apply(Builtin::ReverseOnto, &[dst, tail], dst);
        }
        let heads = self.operands(elements);
        let mut tail = self.operand(tail);
        for &head in heads.iter().rev() {
            self.push(Instr::Cons { dst, head, tail });
            tail = dst;
        }
    }

    fn map(&mut self, pairs: &'a [Expr<'a, T>], dst: Reg) {
        let (firsts, others) = pairs.split_at(pairs.len().min(WIDE));
        self.local(|this| {
            let registers = this.operands(firsts);
            let items = Row(this.operand_rows(&registers).start);
            this.push(Instr::Map { count: firsts.len() as u16, dst, items });
        });
        for pair in others.chunks(2) {
            self.tick_if_due();
            self.local(|this| {
                let mut args = this.operands(pair);
                args.push(dst);
                this.apply(Builtin::MapsPut, &args, dst);
            });
        }
    }

    pub(super) fn apply(&mut self, op: Builtin, args: &[Reg], dst: Reg) {
        let instruction = match (op, op.outcomes(), args) {
            (Builtin::Element, _, &[index, tuple]) => Instr::Element { dst, index, tuple },
            (Builtin::Hd | Builtin::Tl, _, &[list]) => Instr::Uncons { op, dst, list },
            (_, Some(holds), &[a, b]) => Instr::Compared { op, holds, dst, a, b },
            _ => Instr::Builtin { op, dst, args: Row(self.operand_rows(args).start) },
        };
        self.push(instruction);
    }

    fn builtin(&mut self, op: Builtin, args: &'a [Expr<'a, T>], dst: Reg) {
        let ([a, b], true) = (args, op.is_arithmetic()) else {
            let args = self.operands(args);
            return self.apply(op, &args, dst);
        };
        let commutes = matches!(op, Builtin::Add | Builtin::Multiply);
        let (a, b) = if commutes && small_int(a).is_some() { (b, a) } else { (a, b) };
        // The first operand can wait in `dst`, which keeps a long chain in one register.
        let a = match a.bare() {
            Expr::Var(var) => self.register(var),
            _ => {
                self.value(a, Dest::Reg(dst));
                dst
            }
        };
        let instruction = match (op, small_int(b)) {
            (Builtin::Add, Some(b)) => Instr::AddInt { dst, a, b },
            (Builtin::Subtract, Some(b)) => Instr::SubtractInt { dst, a, b },
            (_, Some(b)) => Instr::ArithmeticInt { op, dst, a, b },
            (Builtin::Add, None) => Instr::Add { dst, a, b: self.operand(b) },
            (Builtin::Subtract, None) => Instr::Subtract { dst, a, b: self.operand(b) },
            (Builtin::Multiply, None) => Instr::Multiply { dst, a, b: self.operand(b) },
            (_, None) => Instr::Arithmetic { op, dst, a, b: self.operand(b) },
        };
        self.push(instruction);
        self.tick_if_due();
    }

    fn closure(&mut self, function: FunctionId, source: T, dst: Reg) {
        let (program, callee) = (self.program, &self.program.functions[function as usize]);
        let names =
            callee.needs.iter().filter_map(|&var| match program.bindings[var as usize].kind {
                BoundKind::Variable(term) | BoundKind::Functions(term) => Some(term),
                BoundKind::Hidden => None,
            });
        let scope = self.constant(T::list(&names.collect::<Items<_>>()));
        let registers: Items<_> = program.captures(callee).map(|var| self.register(var)).collect();
        let (source, captures) = (self.constant(source), self.operand_rows(&registers));
        let closure =
            add_row(&mut self.out.code.closures, ClosureSite { function, source, scope, captures });
        self.push(Instr::Closure { dst, closure });
    }
}
