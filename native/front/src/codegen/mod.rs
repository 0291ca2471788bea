//! Turns the tree of [`crate::ir`] into bytecode.
//!
//! Registers are handed out as a stack: whatever an expression takes is given
//! back when it ends. A variable never changes, so several may share a register.

mod bits;
mod block;
mod call;
mod control;
mod expr;
mod pattern;
mod test;

use crate::bytecode::{self, AtomId, Bounded, Code, ConstId, Instr, Label, Note, Reg, Row, Rows};
use crate::ir::{self, CONTEXT, Expr, Program, Var};
use crate::source::Position;
use crate::{Sym, Term};
use rustc_hash::FxHashMap;

/// At most about this many instructions run between two looks at the fuel.
const TICK_INTERVAL: usize = 96;

/// Where an expression's value goes.
#[derive(Clone, Copy, PartialEq)]
enum Dest {
    Reg(Reg),
    Return,
}

/// What the next instruction's [`Note`] will say.
#[derive(Clone, Copy, Default)]
struct NoteState {
    top: u32,
    handler: Option<Row>,
    /// The handler outside the guard that is being emitted, if any.
    outside_guard: Option<Option<Row>>,
    position: Position,
    malformed: Option<Sym>,
}

struct Emitter<'a, T> {
    program: &'a Program<'a, T>,
    function: &'a ir::Function<'a, T>,
    out: bytecode::Function<T>,
    /// For each variable of the program, its register in this function.
    registers: &'a mut [Reg],
    here: NoteState,
    labels: Vec<u32>,
    last_tick: usize,
    /// Failures, emitted after the rest so that success falls through.
    cold: Vec<(Label, &'a Expr<'a, T>, NoteState)>,
    escapes: FxHashMap<Var, Label>,
    scope_rows: FxHashMap<Var, Option<Row>>,
}

pub fn generate<T: Term>(program: &Program<T>) -> Vec<bytecode::Function<T>> {
    let mut registers = vec![Reg(0); program.bindings.len()];
    let functions = program.functions.iter().enumerate();
    functions
        .map(|(id, function)| Emitter::emit(program, function, id == 0, &mut registers))
        .collect()
}

impl<'a, T: Term> Emitter<'a, T> {
    fn emit(
        program: &'a Program<'a, T>,
        function: &'a ir::Function<'a, T>,
        is_entry: bool,
        registers: &'a mut [Reg],
    ) -> bytecode::Function<T> {
        let code = Code {
            arity: function.parameters.len() as u32,
            captures: program.captures(function).count() as u32,
            frame_size: 1,
            has_context: is_entry || function.needs.contains(&CONTEXT),
            instructions: Vec::with_capacity(16),
            notes: Vec::with_capacity(16),
            ..Code::default()
        };
        let name = function.name;
        let mut this = Self {
            program,
            function,
            out: bytecode::Function {
                name,
                code,
                atoms: vec![],
                constants: vec![],
                local_names: vec![],
            },
            registers,
            here: NoteState { top: 1, position: function.position, ..NoteState::default() },
            labels: Vec::new(),
            last_tick: 0,
            cold: Vec::new(),
            escapes: FxHashMap::default(),
            scope_rows: FxHashMap::default(),
        };
        for var in function.parameters.iter().copied().chain(program.captures(function)) {
            let reg = this.fresh();
            this.assign(var, reg);
        }
        this.value(&function.body, Dest::Return);
        while let Some((label, failure, state)) = this.cold.pop() {
            this.place(label);
            this.here = state;
            this.value(failure, Dest::Return);
        }
        // A label may stand after the last instruction, though nothing reaches it.
        this.push(Instr::Return { src: bytecode::CONTEXT });
        this.resolve_labels();
        this.out
    }

    fn push(&mut self, instruction: Instr) {
        let NoteState { top, handler, position, malformed, .. } = self.here;
        self.out.code.instructions.push(instruction);
        self.out.code.notes.push(Note { live: top, handler, position, malformed });
    }

    fn tick_if_due(&mut self) {
        if self.out.code.instructions.len() - self.last_tick >= TICK_INTERVAL {
            self.last_tick = self.out.code.instructions.len();
            self.push(Instr::Tick {});
        }
    }

    fn fresh(&mut self) -> Reg {
        self.fresh_run(1)
    }

    fn fresh_run(&mut self, count: usize) -> Reg {
        let first = Reg(self.here.top);
        self.here.top += count as u32;
        self.out.code.frame_size = self.out.code.frame_size.max(self.here.top);
        first
    }

    /// Gives back the registers that `inside` takes, and undoes its other settings.
    fn local<R>(&mut self, inside: impl FnOnce(&mut Self) -> R) -> R {
        let outer = self.here;
        let result = crate::recurse(|| inside(self));
        self.here = outer;
        result
    }

    fn register(&self, var: Var) -> Reg {
        self.registers[var as usize]
    }

    fn assign(&mut self, var: Var, reg: Reg) {
        self.registers[var as usize] = reg;
    }

    fn label(&mut self) -> Label {
        self.labels.push(u32::MAX);
        Label(self.labels.len() as u32 - 1)
    }

    fn place(&mut self, label: Label) {
        self.labels[label.index()] = self.out.code.instructions.len() as u32;
    }

    fn jump(&mut self, to: Label) {
        self.push(Instr::Jump { to });
    }

    fn atom(&mut self, atom: T) -> AtomId {
        self.out.atoms.push(atom);
        AtomId(self.out.atoms.len() as u32 - 1)
    }

    fn constant(&mut self, value: T) -> ConstId {
        self.out.constants.push(value);
        ConstId(self.out.constants.len() as u32 - 1)
    }

    fn operand_rows(&mut self, registers: &[Reg]) -> Rows {
        append(&mut self.out.code.operands, registers)
    }

    /// Turns labels into indexes, and takes the last hop of a chain of jumps at once.
    fn resolve_labels(&mut self) {
        let (code, labels) = (&mut self.out.code, &self.labels);
        let resolve = |label: &mut Label| label.0 = labels[label.index()];
        code.handlers.iter_mut().for_each(|handler| resolve(&mut handler.to));
        code.switches.iter_mut().flatten().for_each(|(_, label)| resolve(label));
        for index in (0..code.instructions.len()).rev() {
            let mut instruction = code.instructions[index];
            instruction.for_each_operand(|operand| {
                if let Bounded::Label(label) = operand {
                    resolve(label);
                    if label.index() > index
                        && let Some(Instr::Jump { to }) = code.instructions.get(label.index())
                    {
                        *label = *to;
                    }
                }
            });
            code.instructions[index] = instruction;
        }
    }
}

fn append<V: Copy>(table: &mut Vec<V>, values: &[V]) -> Rows {
    let rows = Rows { start: table.len() as u32, count: values.len() as u32 };
    table.extend_from_slice(values);
    rows
}

fn add_row<V>(table: &mut Vec<V>, value: V) -> Row {
    table.push(value);
    Row(table.len() as u32 - 1)
}

fn small_int<T: Term>(expr: &Expr<T>) -> Option<i32> {
    match expr.bare() {
        Expr::Const(value) => i32::try_from(value.as_int()?).ok(),
        _ => None,
    }
}
