//! Bytecode, an instruction on each line, with the rows of its tables written in their place.

#![deny(clippy::wildcard_enum_match_arm)]

use super::{Printer, specifiers};
use crate::bits::{Size, Spec};
use crate::builtin::Builtin;
use crate::bytecode::{AtomId, Binds, Callee, ConstId, Exception, Function, Handler, Instr, Move};
use crate::bytecode::{Note, Part, Reg, Row, Segment, Site, SwitchKey, Taken};
use crate::source::Position;
use crate::{Sym, Term};
use rustc_hash::FxHashMap;

/// How many of the bindings that a callee can see are listed, from the innermost.
const MAX_SCOPE: usize = 8;

struct Listing<'a, T> {
    printer: &'a Printer<'a, T>,
    all: &'a [Function<T>],
    function: &'a Function<T>,
    /// A switch knows an atom only by its identity.
    atoms: FxHashMap<usize, T>,
}

pub fn write<T: Term>(printer: &Printer<T>, all: &[Function<T>]) -> String {
    let listings = all.iter().zip(0..).map(|(function, id)| {
        let atoms = function.atoms.iter().map(|&atom| (atom.identity(), atom)).collect();
        Listing { printer, all, function, atoms }.write(id)
    });
    listings.collect()
}

fn joined(items: impl IntoIterator<Item = String>, separator: &str) -> String {
    items.into_iter().collect::<Vec<_>>().join(separator)
}

/// `(head item...)`
fn list(head: &str, items: impl IntoIterator<Item = String>) -> String {
    format!("({})", joined([head.to_string()].into_iter().chain(items), " "))
}

fn registers(first: u32, count: u32) -> String {
    match count {
        0 => "nothing".to_string(),
        1 => format!("r{first}"),
        _ => format!("r{first}..r{}", first + count - 1),
    }
}

fn exception(caught: Exception) -> String {
    registers(caught.0, 3)
}

fn name_of(op: Builtin) -> String {
    match op.function() {
        (Sym::Erlang, name) => name.name().to_string(),
        (module, name) => format!("{}:{}", module.name(), name.name()),
    }
}

fn segment(value: String, size: Size<Reg>, spec: Spec) -> String {
    let size = match size {
        Size::Fixed(units) => Some(format!("(size {units})")),
        Size::Computed(units) => Some(format!("(size {units:?})")),
        Size::Natural => None,
    };
    list(&value, specifiers(spec).into_iter().chain(size))
}

fn part(part: &Part) -> String {
    segment(format!("{:?}", part.value), part.size, part.spec)
}

fn read(taken: &Segment) -> String {
    let &Segment { subject, cursor, offset, size, spec, value, end, is_last, plain_bits: _ } =
        taken;
    let value = match value {
        Taken::Into(dst) => format!("{dst:?}"),
        Taken::MustBe(value) => value.to_string(),
        Taken::Skipped => "_".to_string(),
    };
    let cursor = cursor.map(|cursor| format!("{cursor:?}+")).unwrap_or_default();
    let end = end.map(|end| format!(", {end:?} = its end")).unwrap_or_default();
    let last = if is_last { ", the last" } else { "" };
    format!("{} at bit {cursor}{offset} of {subject:?}{last}{end}", segment(value, size, spec))
}

impl<T: Term> Listing<'_, T> {
    fn write(&self, id: u32) -> String {
        let code = &self.function.code;
        let mut out = format!("{}: {} registers", self.function_name(id), code.frame_size);
        if code.captures > 0 {
            out += &format!(", captures in {}", registers(1 + code.arity, code.captures));
        }
        // A position is given where it changes.
        let mut last = Position::default();
        for (index, (&instruction, note)) in code.instructions.iter().zip(&code.notes).enumerate() {
            let position = match std::mem::replace(&mut last, note.position) {
                before if before == last || last.line == 0 => String::new(),
                _ => format!("{}:{}", last.line, last.column),
            };
            let (label, name) = (format!("@{index}"), instruction.name());
            let (effect, remarks) = (self.effect(instruction), self.remarks(note));
            out += format!("\n{label:>5} {position:<7} {name:<13} {effect}{remarks}").trim_end();
        }
        out + "\n"
    }

    fn effect(&self, instruction: Instr) -> String {
        match instruction {
            Instr::Move { dst, src } => format!("{dst:?} = {src:?}"),
            Instr::LoadInt { dst, value } => format!("{dst:?} = {value}"),
            Instr::LoadAtom { dst, atom } => format!("{dst:?} = '{}", self.atom(atom)),
            Instr::LoadNil { dst } => format!("{dst:?} = ()"),
            Instr::LoadConst { dst, constant } => format!("{dst:?} = {}", self.constant(constant)),
            Instr::LoadVar { dst, name, missing: _ } => format!("{dst:?} = {}", self.atom(name)),

            Instr::Cons { dst, head, tail } => format!("{dst:?} = (cons {head:?} {tail:?})"),
            Instr::Tuple { count, dst, items } => {
                format!("{dst:?} = {}", list("tuple", self.operands(items, count.into())))
            }
            Instr::Map { count, dst, items } => {
                format!("{dst:?} = {}", list("map", self.operands(items, count.into())))
            }
            Instr::Build { count, dst, parts } => {
                let parts = &self.function.code.parts[parts.index()..][..count.into()];
                format!("{dst:?} = {}", list("binary", parts.iter().map(part)))
            }
            Instr::CheckPart { part: row } => part(&self.function.code.parts[row.index()]),
            Instr::Closure { dst, closure } => {
                let site = self.function.code.closures[closure.index()];
                let captures =
                    self.operands(Row(site.captures.start), site.captures.count as usize);
                let name = self.function_name(site.function);
                format!("{dst:?} = {}", list("closure", [name].into_iter().chain(captures)))
            }
            Instr::Field { dst, src, index } => format!("{dst:?} = (field {src:?} {index})"),

            Instr::Add { dst, a, b } => format!("{dst:?} = (+ {a:?} {b:?})"),
            Instr::Subtract { dst, a, b } => format!("{dst:?} = (- {a:?} {b:?})"),
            Instr::Multiply { dst, a, b } => format!("{dst:?} = (* {a:?} {b:?})"),
            Instr::AddInt { dst, a, b } => format!("{dst:?} = (+ {a:?} {b})"),
            Instr::SubtractInt { dst, a, b } => format!("{dst:?} = (- {a:?} {b})"),
            Instr::Arithmetic { op, dst, a, b } | Instr::Compared { op, dst, a, b, holds: _ } => {
                format!("{dst:?} = ({} {a:?} {b:?})", name_of(op))
            }
            Instr::ArithmeticInt { op, dst, a, b } => {
                format!("{dst:?} = ({} {a:?} {b})", name_of(op))
            }
            Instr::Element { dst, index, tuple } => {
                format!("{dst:?} = (element {index:?} {tuple:?})")
            }
            Instr::Uncons { op, dst, list } => format!("{dst:?} = ({} {list:?})", name_of(op)),
            Instr::Builtin { op, dst, args } => {
                format!("{dst:?} = {}", list(&name_of(op), self.operands(args, op.arity())))
            }

            Instr::Jump { to } => format!("{to:?}"),
            Instr::Switch { src, table, to } => {
                format!("{src:?}: {}, else {to:?}", self.switch(table))
            }
            Instr::Compare { op, a, b, to, holds: _ } => {
                format!("({} {a:?} {b:?}), else {to:?}", name_of(op))
            }
            Instr::CompareInt { op, a, b, to, holds: _ } => {
                format!("({} {a:?} {b}), else {to:?}", name_of(op))
            }
            Instr::IsInt { src, value, to } => format!("{src:?} is {value}, else {to:?}"),
            Instr::IsAtom { src, atom, to } => {
                format!("{src:?} is '{}, else {to:?}", self.atom(atom))
            }
            Instr::IsNil { src, to } => format!("{src:?} is (), else {to:?}"),
            Instr::IsType { op, src, to } => format!("({} {src:?}), else {to:?}", name_of(op)),
            Instr::IsTrue { src, error, to } => {
                format!("{src:?}, else {to:?}, or raises {}", self.constant(error))
            }
            Instr::IsTuple { src, size, to } => format!("{src:?} has size {size}, else {to:?}"),
            Instr::IsRecord { size, src, tag, to } => {
                format!("{src:?} has size {size} and tag '{}, else {to:?}", self.atom(tag))
            }
            Instr::MatchCons { src, dst, to } => {
                format!("(cons r{} r{}) = {src:?}, else {to:?}", dst.0, dst.0 + 1)
            }
            Instr::MatchTuple { size, src, first, to } => {
                format!("(tuple {}) = {src:?}, else {to:?}", registers(first.0, size.into()))
            }
            Instr::MatchKey { src, slot, to } => {
                format!("{slot:?} = (map-get {src:?} {slot:?}), else {to:?}")
            }
            Instr::MatchSegment { segment, to } => {
                format!("{}, else {to:?}", read(&self.function.code.segments[segment.index()]))
            }
            Instr::Next { list, head, to } => {
                format!("(cons {head:?} {list:?}) = {list:?}, else {to:?}")
            }

            Instr::Call { site, base } => {
                format!("{base:?} = {}", self.call(&self.function.code.sites[site.index()], base))
            }
            Instr::TailCall { site } => self.call(&self.function.code.sites[site.index()], Reg(0)),
            Instr::Return { src } => format!("{src:?}"),

            Instr::Raise { class, reason } => format!("{} {reason:?}", class.name()),
            Instr::Reraise { caught } => exception(caught),
            Instr::Stacktrace { dst, caught } => {
                format!("{dst:?} = the trace of {}", exception(caught))
            }
            Instr::Receive { wait, message, to } => {
                format!("{message:?} = a message, waiting as {wait:?} says, else {to:?}")
            }
            Instr::Tick {} | Instr::NoClause {} | Instr::Accept {} | Instr::Reject {} => {
                String::new()
            }
        }
    }

    /// The arguments are the registers after `base`, once the site's moves are done.
    fn call(&self, site: &Site, base: Reg) -> String {
        let callee = match site.callee {
            Callee::Local(id) => self.function_name(id),
            Callee::Env(name) => format!("{}/{}", self.atom(name), site.arity),
            Callee::Remote { module, name } => format!("{}:{}", self.atom(module), self.atom(name)),
            Callee::Computed { module, name } => format!("call {module:?} {name:?}"),
            Callee::Fun(fun) => format!("funcall {fun:?}"),
            Callee::Apply { fun, args } => format!("apply {fun:?} {args:?}"),
            Callee::Eval => "eval".to_string(),
        };
        let mut text = list(&callee, (1..=site.arity).map(|at| format!("r{}", base.0 + at)));
        let moves = &self.function.code.moves[site.moves.range()];
        if !moves.is_empty() {
            let moves = moves.iter().map(|Move { dst, src }| format!("{dst:?} = {src:?}"));
            text += &format!(" with {}", joined(moves, ", "));
        }
        if let Some(innermost) = site.scope {
            text += &format!("; in scope: {}", self.scope(innermost));
        }
        text
    }

    fn scope(&self, innermost: Row) -> String {
        let row = |row: Row| self.function.code.scopes[row.index()];
        let mut chain = std::iter::successors(Some(row(innermost)), |scope| scope.outer.map(row));
        let bindings = chain.by_ref().take(MAX_SCOPE).map(|scope| match scope.binds {
            Binds::Variable(name, value) => format!("{} = {value:?}", self.atom(name)),
            Binds::Functions(_) => "local functions".to_string(),
        });
        joined(bindings, ", ") + if chain.next().is_some() { ", ..." } else { "" }
    }

    /// In the order of the clauses, since that of atoms differs from run to run.
    fn switch(&self, table: Row) -> String {
        let mut cases = self.function.code.switches[table.index()].clone();
        cases.sort_by_key(|&(_, to)| to.index());
        let cases = cases.into_iter().map(|(key, to)| {
            let key = match key {
                SwitchKey::Int(value) => Some(value.to_string()),
                SwitchKey::Atom(atom) => self.atoms.get(&atom).map(|&a| self.printer.constant(a)),
            };
            format!("{} to {to:?}", key.as_deref().unwrap_or("an atom"))
        });
        joined(cases, ", ")
    }

    fn remarks(&self, note: &Note) -> String {
        let handler = note.handler.map(|row| match self.function.code.handlers[row.index()] {
            Handler { to, caught: None } => format!("; on an error {to:?}"),
            Handler { to, caught: Some(caught) } => {
                format!("; caught at {to:?} in {}", exception(caught))
            }
        });
        let malformed = note.malformed.map(|part| format!("; malformed {}", part.name()));
        handler.into_iter().chain(malformed).collect()
    }

    fn operands(&self, first: Row, count: usize) -> impl Iterator<Item = String> {
        self.function.code.operands[first.index()..][..count].iter().map(|reg| format!("{reg:?}"))
    }

    fn function_name(&self, id: u32) -> String {
        let Function { name, code, .. } = &self.all[id as usize];
        self.printer.function_name(*name, code.arity as usize, id as usize)
    }

    fn atom(&self, id: AtomId) -> String {
        self.printer.term(self.function.atoms[id.index()])
    }

    fn constant(&self, id: ConstId) -> String {
        self.printer.constant(self.function.constants[id.index()])
    }
}
