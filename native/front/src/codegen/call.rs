//! Calls: placing arguments, and recording what a callee may see of its caller.

use super::{Dest, Emitter, add_row, append};
use crate::Term;
use crate::budget::Items;
use crate::bytecode::{self, Binds, Instr, Move, Reg, Row, Scope, Site, SiteId};
use crate::ir::{BoundKind, CONTEXT, Call, Callee, Expr, Var};

impl<'a, T: Term> Emitter<'a, T> {
    pub(super) fn call(&mut self, call: &'a Call<'a, T>, dest: Dest) {
        let mut captured = Items::new();
        let callee = match &call.callee {
            &Callee::Local(function) => {
                let vars = self.program.captures(&self.program.functions[function as usize]);
                captured.extend(vars.map(|var| self.register(var)));
                bytecode::Callee::Local(function)
            }
            &Callee::Env(name) => bytecode::Callee::Env(self.atom(name)),
            &Callee::Remote(module, name) => {
                bytecode::Callee::Remote { module: self.atom(module), name: self.atom(name) }
            }
            Callee::Computed(module, name) => bytecode::Callee::Computed {
                module: self.operand(module),
                name: self.operand(name),
            },
            Callee::Fun(fun) => bytecode::Callee::Fun(self.operand(fun)),
            Callee::Apply(fun, args) => {
                bytecode::Callee::Apply { fun: self.operand(fun), args: self.operand(args) }
            }
            Callee::Eval => bytecode::Callee::Eval,
        };
        let base = match dest {
            Dest::Reg(dst) if dst.0 + 1 == self.here.top => Some(dst),
            Dest::Reg(_) => Some(self.fresh()),
            Dest::Return => None,
        };
        let moves = match base {
            Some(_) => self.stack_arguments(call.args, &captured),
            None => self.replace_arguments(call.args, &captured),
        };
        let moves = append(&mut self.out.code.moves, &moves);
        let scope = call.scope.and_then(|innermost| self.scope_row(innermost));
        let site = Site { callee, arity: call.args.len() as u32, moves, scope };
        let site = SiteId(add_row(&mut self.out.code.sites, site).0);
        match base {
            Some(base) => {
                self.push(Instr::Call { site, base });
                self.deliver(base, dest);
            }
            None => self.push(Instr::TailCall { site }),
        }
    }

    /// Computes arguments where the callee's frame will have them. Variables are
    /// left to the call's own moves, which saves an instruction for each.
    fn stack_arguments(&mut self, args: &'a [Expr<'a, T>], captured: &[Reg]) -> Items<Move> {
        let mut moves = Items::new();
        for arg in args {
            let dst = self.fresh();
            match arg.bare() {
                Expr::Var(var) => moves.push(Move { dst, src: self.register(var) }),
                _ => self.value(arg, Dest::Reg(dst)),
            }
        }
        moves.extend(captured.iter().map(|&src| Move { dst: self.fresh(), src }));
        moves
    }

    /// Orders the moves of a tail call so that none overwrites what another needs.
    fn replace_arguments(&mut self, args: &'a [Expr<'a, T>], captured: &[Reg]) -> Items<Move> {
        let mut sources = self.operands(args);
        sources.extend_from_slice(captured);
        let count = sources.len();
        self.fresh_run((count + 1).saturating_sub(self.here.top as usize));
        // Filling registers from 1 up loses only those sources that lie below their place.
        let (mut saves, mut moves) = (Items::new(), Items::new());
        for (index, &source) in sources.iter().enumerate() {
            let (dst, mut src) = (Reg(index as u32 + 1), source);
            if src.0 < dst.0 && sources[src.index() - 1] != src {
                saves.push(Move { dst: self.fresh(), src });
                src = Reg(self.here.top - 1);
            }
            if src != dst {
                moves.push(Move { dst, src });
            }
        }
        saves.extend(moves);
        saves
    }

    /// The row for the bindings up to `innermost` that this function can reach.
    fn scope_row(&mut self, innermost: Var) -> Option<Row> {
        let bindings = &self.program.bindings;
        let (program, function) = (self.program, self.function);
        let is_own = |var| program.owns(function, var);
        let (mut missing, mut var) = (Vec::new(), innermost);
        while is_own(var) && !self.scope_rows.contains_key(&var) {
            missing.push(var);
            var = bindings[var as usize].outer;
        }
        let known = if is_own(var) { var } else { CONTEXT };
        let mut row = self.scope_rows.get(&known).copied().unwrap_or_else(|| {
            let row =
                self.function.needs.iter().fold(None, |outer, &var| self.add_scope(outer, var));
            self.scope_rows.insert(CONTEXT, row);
            row
        });
        for var in missing.into_iter().rev() {
            row = self.add_scope(row, var);
            self.scope_rows.insert(var, row);
        }
        row
    }

    fn add_scope(&mut self, outer: Option<Row>, var: Var) -> Option<Row> {
        let binds = match self.program.bindings[var as usize].kind {
            BoundKind::Hidden => return outer,
            BoundKind::Variable(name) => Binds::Variable(self.atom(name), self.register(var)),
            BoundKind::Functions(group) => {
                let defs = group.element(1).into_iter().flat_map(T::iter);
                self.out.local_names.extend(defs.filter_map(|def| def.iter().next()));
                Binds::Functions(self.constant(group))
            }
        };
        Some(add_row(&mut self.out.code.scopes, Scope { outer, binds }))
    }
}
