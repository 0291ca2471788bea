//! The dispatch loop. Each arm does the common case, and leaves the rest to a
//! function that is not inlined, so that the cursor can stay in machine registers.

use super::call::Call;
use super::memo::Key;
use super::{Cursor, Flow, Machine, corrupt};
use crate::beam::Term;
use crate::boundary::{Receive, Record, raised};
use crate::code::Constant;
use crate::context::Context;
use crate::ops::{self, Miss, arithmetic, compare};
use lfe_front::builtin::Builtin;
use lfe_front::bytecode::{AtomId, CONTEXT, ConstId, Instr, Label, Reg, Row, SwitchKey};
use lfe_front::{Sym, Term as _};
use std::convert::Infallible;

impl Machine {
    pub(super) fn run(&mut self, from: Cursor) -> Flow<Infallible> {
        let mut at = self.arrive(from)?.lent();
        macro_rules! arithmetic {
            ($op:expr, $dst:expr, $a:expr, $b:expr) => {{
                let (a, b) = ($a, $b);
                let small = a.both_small(b).and_then(|(a, b)| arithmetic::on_small($op, a, b));
                match small.and_then(Term::small).or_else(|| self.on_floats($op, a, b)) {
                    Some(result) => at.set($dst, result),
                    None => at = self.calculate(at.lent(), $op, $dst, a, b)?,
                }
            }};
        }
        macro_rules! comparison {
            ($op:expr, $holds:expr, $a:expr, $b:expr, $to:expr) => {{
                let (a, b) = ($a, $b);
                match a.both_small(b) {
                    Some((a, b)) => at.jump_unless($holds.include(a.cmp(&b)), $to),
                    None => at.jump_unless(self.compare(at.lent(), $op, a, b)?, $to),
                }
            }};
        }
        macro_rules! spend_fuel {
            () => {{
                self.meter.fuel -= 1;
                if self.meter.fuel < 0 {
                    return Err(self.yield_before(at.lent()));
                }
            }};
        }
        macro_rules! call {
            ($site:expr, $base:expr) => {{
                let (caller, (site, link)) = (at.function, at.site($site));
                at = match link.direct() {
                    Some(callee) => {
                        at.place_arguments(site);
                        self.stack.enter(at, $base, callee, at.get(CONTEXT))
                    }
                    None => match self.closure_at(at, site) {
                        Some(closure) => {
                            self.enter_closure(Call { at, id: $site, base: $base }, closure)
                        }
                        None => self.indirect_call(at.lent(), $site, $base)?,
                    },
                };
                if at.function.has_tier_work() {
                    at = self.do_tier_work(at.lent(), Some(caller))?;
                }
                spend_fuel!();
            }};
        }
        loop {
            match *at.fetch() {
                Instr::Move { dst, src } => at.set(dst, at.get(src)),
                Instr::LoadInt { dst, value } => at.set(dst, Term::int(value.into())),
                Instr::LoadAtom { dst, atom } => at.set(dst, at.function.atom(atom)),
                Instr::LoadNil { dst } => at.set(dst, Term::nil()),
                Instr::LoadConst { dst, constant } => at.set(dst, self.constant(at, constant)?),
                Instr::LoadVar { missing, dst, name } => {
                    at = self.load_variable(at.lent(), missing, dst, name)?
                }

                Instr::Cons { dst, head, tail } => {
                    self.meter.allocate(2);
                    at.set(dst, Term::cons(at.get(head), at.get(tail)));
                }
                Instr::Tuple { count, dst, items } => {
                    self.meter.allocate(1 + usize::from(count));
                    let items = operands(&at, items, count.into());
                    at.set(dst, Term::small_tuple::<64>(items));
                }
                Instr::Map { count, dst, items } => {
                    at = self.make_map(at.lent(), dst, items, count.into())?
                }
                Instr::Build { count, dst, parts } => {
                    at = self.build(at.lent(), dst, parts, count.into())?
                }
                Instr::CheckPart { part } => at = self.check_part(at.lent(), part)?,
                Instr::Closure { dst, closure } => {
                    at = self.make_closure(at.lent(), dst, closure)?
                }
                Instr::Field { dst, src, index } => {
                    at.set(dst, at.get(src).element(index as usize).ok_or_else(corrupt)?);
                }

                Instr::Add { dst, a, b } => arithmetic!(Builtin::Add, dst, at.get(a), at.get(b)),
                Instr::Subtract { dst, a, b } => {
                    arithmetic!(Builtin::Subtract, dst, at.get(a), at.get(b))
                }
                Instr::Multiply { dst, a, b } => {
                    arithmetic!(Builtin::Multiply, dst, at.get(a), at.get(b))
                }
                Instr::AddInt { dst, a, b } => {
                    arithmetic!(Builtin::Add, dst, at.get(a), Term::int(b.into()))
                }
                Instr::SubtractInt { dst, a, b } => {
                    arithmetic!(Builtin::Subtract, dst, at.get(a), Term::int(b.into()));
                }
                Instr::Arithmetic { op, dst, a, b } => arithmetic!(op, dst, at.get(a), at.get(b)),
                Instr::ArithmeticInt { op, dst, a, b } => {
                    arithmetic!(op, dst, at.get(a), Term::int(b.into()))
                }
                Instr::Element { dst, index, tuple } => {
                    let (index, tuple) = (at.get(index), at.get(tuple));
                    match ops::position(index).and_then(|index| tuple.element(index)) {
                        Some(element) => at.set(dst, element),
                        None => {
                            return Err(self.defer_builtin(
                                at.lent(),
                                Builtin::Element,
                                &[index, tuple],
                            ));
                        }
                    }
                }
                Instr::Compared { op, holds, dst, a, b } => {
                    let (a, b) = (at.get(a), at.get(b));
                    let verdict = match a.both_small(b) {
                        Some((a, b)) => holds.include(a.cmp(&b)),
                        None => self.compare(at.lent(), op, a, b)?,
                    };
                    at.set(dst, verdict.into());
                }
                Instr::Uncons { op, dst, list } => match at.get(list).as_cons() {
                    Some((head, tail)) => at.set(dst, if op == Builtin::Hd { head } else { tail }),
                    None => return Err(self.defer_builtin(at.lent(), op, &[at.get(list)])),
                },
                Instr::Builtin { op, dst, args } => at.set(dst, self.builtin(at.lent(), op, args)?),

                Instr::Jump { to } => at.jump(to),
                Instr::Switch { src, table, to } => {
                    at.jump(switch(at.lent(), at.get(src), table).unwrap_or(to))
                }
                Instr::Compare { op, holds, a, b, to } => {
                    comparison!(op, holds, at.get(a), at.get(b), to)
                }
                Instr::CompareInt { op, holds, a, b, to } => {
                    comparison!(op, holds, at.get(a), Term::int(b.into()), to);
                }
                Instr::IsInt { src, value, to } => {
                    at.jump_unless(at.get(src).as_int() == Some(value.into()), to)
                }
                Instr::IsAtom { src, atom, to } => {
                    at.jump_unless(at.get(src).same_object(at.function.atom(atom)), to)
                }
                Instr::IsNil { src, to } => at.jump_unless(at.get(src).is_nil(), to),
                Instr::IsType { op, src, to } => at.jump_unless(ops::has_type(op, at.get(src)), to),
                Instr::IsTrue { src, error, to } => match at.get(src).as_bool() {
                    Some(holds) => at.jump_unless(holds, to),
                    None => {
                        let reason = self.constant(at, error)?;
                        at = self.raise(at.lent(), Sym::Error.term(), reason)?;
                    }
                },
                Instr::IsTuple { src, size, to } => {
                    at.jump_unless(at.get(src).tuple_len() == Some(size as usize), to)
                }
                Instr::IsRecord { size, src, tag, to } => {
                    let is_tagged = |all: &[Term]| {
                        all.first().is_some_and(|t| t.same_object(at.function.atom(tag)))
                    };
                    let holds = at
                        .get(src)
                        .as_tuple()
                        .is_some_and(|all| all.len() == size.into() && is_tagged(all));
                    at.jump_unless(holds, to);
                }
                Instr::MatchCons { src, dst, to } => match at.get(src).as_cons() {
                    Some((head, tail)) => {
                        at.set(Reg(dst.0), head);
                        at.set(Reg(dst.0 + 1), tail);
                    }
                    None => at.jump(to),
                },
                Instr::MatchTuple { size, src, first, to } => match at.get(src).as_tuple() {
                    Some(elements) if elements.len() == size.into() => {
                        elements
                            .iter()
                            .zip(first.0..)
                            .for_each(|(&element, reg)| at.set(Reg(reg), element));
                    }
                    _ => at.jump(to),
                },
                Instr::MatchKey { src, slot, to } => match self.meter.weigh(at.get(slot)) {
                    Ok(key) => match at.get(src).map_get(key) {
                        Some(value) => at.set(slot, value),
                        None => at.jump(to),
                    },
                    Err(_) => return Err(self.defer_heavy(at.lent())),
                },
                Instr::MatchSegment { segment, to } => match self.match_segment(at, segment) {
                    Ok(holds) => at.jump_unless(holds, to),
                    Err(Miss::Dirty) => return Err(self.defer_heavy(at.lent())),
                    Err(Miss::Erlang) => return Err(self.defer_segment(at.lent(), segment)),
                },
                Instr::Next { list, head, to } => match at.get(list).as_cons() {
                    Some((first, rest)) => {
                        at.set(head, first);
                        at.set(list, rest);
                        spend_fuel!();
                    }
                    None if at.get(list).is_nil() => at.jump(to),
                    None => {
                        at = self.raise(
                            at.lent(),
                            Sym::Error.term(),
                            at.get(list).tagged(Sym::BadGenerator),
                        )?
                    }
                },

                Instr::Call { site, base } => call!(site, Some(base)),
                Instr::TailCall { site } => call!(site, None),
                Instr::Return { src } => {
                    let value = at.get(src);
                    at.set(CONTEXT, value);
                    at = match self.stack.leave(at) {
                        Some(caller) => caller,
                        None => self.return_below(at.lent(), value)?,
                    };
                }
                Instr::Tick {} => {
                    self.meter.fuel -= TICK_FUEL;
                    spend_fuel!();
                }

                Instr::Raise { class, reason } => {
                    at = self.raise(at.lent(), class.term(), at.get(reason))?
                }
                Instr::NoClause {} => at = self.raise_no_clause(at.lent())?,
                Instr::Reraise { caught } => at = self.reraise(at.lent(), caught)?,
                Instr::Stacktrace { caught, .. } => {
                    return Err(self.ask_for_stacktrace(at.lent(), caught));
                }
                Instr::Receive { wait, .. } => {
                    let [timeout, filter] = at.get(wait).fields().ok_or_else(corrupt)?;
                    return Err(
                        Receive { state: self.save_waiting(at.lent()), timeout, filter }.term()
                    );
                }
                Instr::Accept {} => (self.is_matching, self.meter.is_dirty) = (false, false),
                Instr::Reject {} => {
                    self.is_matching = false;
                    return Err(Sym::Rejected.term());
                }
            }
        }
    }

    #[inline(always)]
    fn on_floats(&mut self, op: Builtin, a: Term, b: Term) -> Option<Term> {
        let result = Term::float(arithmetic::on_floats(op, a.as_float()?, b.as_float()?)?)?;
        self.meter.allocate(2);
        Some(result)
    }

    #[inline(never)]
    fn calculate(&mut self, at: Cursor, op: Builtin, dst: Reg, a: Term, b: Term) -> Flow {
        let result = arithmetic::binary(op, a, b, &mut self.meter);
        at.set(dst, result.ok_or_else(|| self.defer_builtin(at, op, &[a, b]))?);
        Ok(at)
    }

    #[inline(never)]
    fn compare(&mut self, at: Cursor, op: Builtin, a: Term, b: Term) -> Flow<bool> {
        compare::holds(op, a, b, &mut self.meter).map_err(|_| self.defer_comparison(at, op, a, b))
    }

    #[inline(never)]
    fn builtin(&mut self, at: Cursor, op: Builtin, first: Row) -> Flow<Term> {
        let mut args = [at.get(CONTEXT); 3];
        args.iter_mut().zip(operands(&at, first, op.arity())).for_each(|(arg, value)| *arg = value);
        let before = self.meter.steps_since(0);
        let outcome = ops::call(op, args, &mut self.meter);
        if op.takes_no_steps() {
            self.meter.take_back_steps(before);
        }
        outcome.map_err(|miss| match miss {
            Miss::Erlang => self.defer_builtin(at, op, &args[..op.arity()]),
            Miss::Dirty => self.defer_heavy(at),
        })
    }

    #[inline(never)]
    fn make_map(&mut self, at: Cursor, dst: Reg, items: Row, count: usize) -> Flow {
        type Terms = smallvec::SmallVec<[Term; 8]>;
        let values: Terms = operands(&at, items, count).skip(1).step_by(2).collect();
        let keys: Result<Terms, Miss> =
            operands(&at, items, count).step_by(2).map(|key| self.meter.weigh(key)).collect();
        let keys = keys.map_err(|_| self.defer_heavy(at))?;
        self.meter.allocate(4 + count);
        at.set(dst, Term::map(&keys, &values).ok_or_else(corrupt)?);
        Ok(at)
    }

    #[inline(never)]
    fn load_variable(&mut self, at: Cursor, missing: Sym, dst: Reg, name: AtomId) -> Flow {
        let (context, name) =
            (Context::from_term(at.get(CONTEXT)).ok_or_else(corrupt)?, at.function.atom(name));
        match context.vars.map_get(name) {
            Some(value) => at.set(dst, value),
            // No handler may hide this from the driver, which tries again with variables.
            None if context.is_sealed() => return Err(raised(name.tagged(missing))),
            None => return self.raise(at, Sym::Error.term(), name.tagged(missing)),
        }
        Ok(at)
    }

    #[inline(always)]
    pub(super) fn constant(&mut self, at: Cursor, id: ConstId) -> Flow<Term> {
        let constant = &at.function.constants[id.index()];
        let key = Key::constant(constant, at.function.unit(), at.get(CONTEXT));
        match self.memo.term(key) {
            Some(known) => Ok(known),
            None => self.fetch_constant(at.lent(), constant, key).ok_or_else(corrupt),
        }
    }

    #[inline(never)]
    fn fetch_constant(&mut self, at: Cursor, constant: &Constant, key: Key) -> Option<Term> {
        let (term, cost) = at.function.fetch(constant, at.get(CONTEXT))?;
        self.meter.spend_overhead(cost);
        Some(self.memo.keep(key, term))
    }
}

/// What a `Tick` spends beyond a call's one unit, for the instructions since the last.
const TICK_FUEL: i64 = 7;

#[inline(always)]
pub(super) fn operands(at: &Cursor, first: Row, count: usize) -> impl Iterator<Item = Term> {
    at.function.code.operands[first.index()..][..count].iter().map(|&reg| at.get(reg))
}

#[inline(never)]
fn switch(at: Cursor, subject: Term, table: Row) -> Option<Label> {
    let key = if subject.is_atom() {
        SwitchKey::Atom(subject.identity())
    } else {
        SwitchKey::Int(subject.as_int()?)
    };
    let table = &at.function.code.switches[table.index()];
    table.binary_search_by_key(&key, |&(key, _)| key).ok().map(|found| table[found].1)
}
