//! Branches, loops, handlers and `receive`.

use super::{Dest, Emitter, add_row};
use crate::Term;
use crate::budget::Items;
use crate::bytecode::{Exception, Handler, Instr, Label, Reg, SwitchKey};
use crate::ir::{Case, Clause, Expr, If, Pattern, Qualifier, Receive, Try, Var};

/// From this many clauses that start with a constant, a table beats trying each.
const SWITCH_FROM: usize = 8;

impl<'a, T: Term> Emitter<'a, T> {
    /// Emits one of several alternatives that all end at `end`.
    fn alternative(&mut self, expr: &'a Expr<'a, T>, dest: Dest, end: Label) {
        self.value(expr, dest);
        if dest != Dest::Return {
            self.jump(end);
        }
    }

    /// Emits the last alternative. One that only raises goes out of the way.
    fn last_alternative(&mut self, start: Label, expr: &'a Expr<'a, T>, dest: Dest, end: Label) {
        let code = &mut self.out.code;
        let is_constant_raise = matches!(
            expr,
            Expr::NoClause
                | Expr::Raise(_, Expr::Const(_) | Expr::Tuple([Expr::Const(_), .., Expr::Var(_)]))
        );
        if is_constant_raise && code.instructions.last() == Some(&Instr::Jump { to: end }) {
            code.instructions.pop();
            code.notes.pop();
            self.last_tick = self.last_tick.min(code.instructions.len());
            self.cold.push((start, expr, self.here));
        } else {
            self.place(start);
            self.value(expr, dest);
        }
        self.place(end);
    }

    pub(super) fn choice(&mut self, choice: &'a If<'a, T>, dest: Dest) {
        let (otherwise, end) = (self.label(), self.label());
        self.branch(&choice.test, otherwise, choice.not_boolean);
        self.alternative(&choice.then, dest, end);
        self.last_alternative(otherwise, &choice.otherwise, dest, end);
    }

    /// Tries `clauses` in order, and gives the label for when none matches.
    fn clauses(
        &mut self,
        clauses: &'a [Clause<'a, T>],
        subjects: &[Reg],
        mut on_match: impl FnMut(&mut Self, &'a Expr<'a, T>),
    ) -> Label {
        let starts: Items<Label> = (0..=clauses.len()).map(|_| self.label()).collect();
        let mut switched_until = 0;
        for (index, clause) in clauses.iter().enumerate() {
            self.place(starts[index]);
            self.tick_if_due();
            if index >= switched_until {
                let keys: Vec<_> = clauses[index..].iter().map_while(switch_key).collect();
                switched_until = index + keys.len();
                if keys.len() >= SWITCH_FROM {
                    self.switch(subjects[0], &keys, &starts[index..]);
                }
            }
            self.local(|this| {
                this.guarded(&clause.head, subjects, starts[index + 1]);
                on_match(this, &clause.body);
            });
        }
        starts[clauses.len()]
    }

    /// Jumps to the first clause with the subject's key, or past them all.
    fn switch(&mut self, src: Reg, keys: &[SwitchKey], starts: &[Label]) {
        let first = self.label();
        let labels = [first].into_iter().chain(starts[1..].iter().copied());
        let mut table: Vec<_> = keys.iter().copied().zip(labels).collect();
        table.sort_by_key(|&(key, _)| key);
        table.dedup_by_key(|&mut (key, _)| key);
        let table = add_row(&mut self.out.code.switches, table);
        self.push(Instr::Switch { src, table, to: starts[keys.len()] });
        self.place(first);
    }

    pub(super) fn case(&mut self, case: &'a Case<'a, T>, dest: Dest) {
        let subjects: Items<Reg> = case.subjects.iter().map(|&var| self.register(var)).collect();
        let end = self.label();
        let none =
            self.clauses(case.clauses, &subjects, |this, body| this.alternative(body, dest, end));
        self.last_alternative(none, &case.otherwise, dest, end);
    }

    pub(super) fn receive(&mut self, receive: &'a Receive<'a, T>, dest: Dest) {
        let (wait, message) = (self.operand(&receive.wait), self.fresh());
        let (after, end) = (self.label(), self.label());
        self.push(Instr::Receive { wait, message, to: after });
        let none = self.clauses(receive.clauses, &[message], |this, body| {
            this.push(Instr::Accept {});
            this.alternative(body, dest, end);
        });
        self.place(none);
        self.push(Instr::Reject {});
        self.last_alternative(after, &receive.after, dest, end);
    }

    pub(super) fn escapable(
        &mut self,
        target: Var,
        [body, otherwise]: &'a [Expr<'a, T>; 2],
        dest: Dest,
    ) {
        let (escaped, end, reg) = (self.label(), self.label(), self.fresh());
        self.assign(target, reg);
        self.escapes.insert(target, escaped);
        self.alternative(body, dest, end);
        self.last_alternative(escaped, otherwise, dest, end);
    }

    /// Emits `inside` so that what it raises lands in `caught` and goes on at `to`.
    fn handled(&mut self, to: Label, caught: Exception, inside: impl FnOnce(&mut Self)) {
        self.local(|this| {
            this.here.handler =
                Some(add_row(&mut this.out.code.handlers, Handler { to, caught: Some(caught) }));
            inside(this);
        });
    }

    pub(super) fn attempt(&mut self, attempt: &'a Try<'a, T>, dest: Dest) {
        let Some(after) = &attempt.after else { return self.catching(attempt, dest) };
        let result = self.target(dest);
        let class = self.fresh_run(3);
        let (caught, cleanup, raised, end) =
            (Exception(class.0), self.label(), self.label(), self.label());
        self.push(Instr::LoadNil { dst: class });
        self.handled(cleanup, caught, |this| this.catching(attempt, Dest::Reg(result)));
        self.place(cleanup);
        self.local(|this| this.operand(after));
        self.push(Instr::IsNil { src: class, to: raised });
        self.jump(end);
        self.place(raised);
        self.push(Instr::Reraise { caught });
        self.place(end);
        self.deliver(result, dest);
    }

    fn catching(&mut self, attempt: &'a Try<'a, T>, dest: Dest) {
        let (handler, end, value) = (self.label(), self.label(), self.fresh());
        let caught = Exception(value.0);
        self.handled(handler, caught, |this| this.value(&attempt.body, Dest::Reg(value)));
        match &attempt.then {
            Some((var, then)) => {
                self.assign(*var, value);
                self.value(then, dest);
            }
            None => self.deliver(value, dest),
        }
        self.jump(end);
        self.fresh_run(2);
        self.place(handler);
        for clause in attempt.catch {
            let next = self.label();
            self.local(|this| {
                this.catch_head(clause, caught, next);
                this.alternative(&clause.body, dest, end);
            });
            self.place(next);
        }
        self.push(Instr::Reraise { caught });
        self.place(end);
    }

    /// A stack trace costs a call of Erlang, so it is made only for who will read it.
    fn catch_head(&mut self, clause: &'a Clause<'a, T>, caught: Exception, fail: Label) {
        let [class, reason, stack] = clause.head.patterns else { return self.jump(fail) };
        self.pattern(class, Reg(caught.0), fail);
        self.pattern(reason, Reg(caught.0 + 1), fail);
        let dst = self.fresh();
        let is_read = match *stack {
            Pattern::Any => false,
            Pattern::Bind(var) => self.program.is_read(self.function, var),
            _ => true,
        };
        if is_read {
            self.push(Instr::Stacktrace { dst, caught });
        }
        self.pattern(stack, dst, fail);
        self.guard(clause.head.guard, fail);
    }

    /// Prepends to `results` the element for each way through the qualifiers.
    pub(super) fn comprehension(
        &mut self,
        qualifiers: &'a [Qualifier<'a, T>],
        element: &'a Expr<'a, T>,
        results: Reg,
    ) {
        let end = self.label();
        let mut next = end;
        for qualifier in qualifiers {
            let exhausted = next;
            match qualifier {
                Qualifier::Filter(test) => self.branch(test, next, None),
                Qualifier::List(source, head) => {
                    let list = self.fresh();
                    self.value(source, Dest::Reg(list));
                    let item = self.fresh();
                    next = self.label();
                    self.place(next);
                    self.push(Instr::Next { list, head: item, to: exhausted });
                    self.guarded(head, &[item], next);
                }
                Qualifier::Bits { source, segments, guard } => {
                    let subject = self.operand(source);
                    next = self.bits_generator(subject, segments, exhausted);
                    self.guard(guard, next);
                }
            }
        }
        self.prepend(element, results);
        self.jump(next);
        self.place(end);
    }
}

fn switch_key<T: Term>(clause: &Clause<T>) -> Option<SwitchKey> {
    match *clause.head.patterns.first()? {
        Pattern::Const(value) if value.is_atom() => Some(SwitchKey::Atom(value.identity())),
        Pattern::Const(value) => value.as_int().map(SwitchKey::Int),
        _ => None,
    }
}
