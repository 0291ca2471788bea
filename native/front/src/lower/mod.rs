//! Lowers core forms to the tree of [`crate::ir`].
//!
//! LFE's interpreter is the specification, down to which operand it evaluates
//! first and which error a malformed form gives.

mod bits;
mod call;
mod comprehension;
mod control;
mod data;
mod exception;
mod findings;
mod function;
mod guard;
mod pattern;
mod receive;
mod record;
mod scope;

use crate::analysis::{Analysis, Fact};
use crate::budget::Items;
use crate::builtin::Builtin;
use crate::compile::{CompileError, Entry, Restricted, Settings};
use crate::ir::{CONTEXT, Expr, If, Program, Stmt, Var};
use crate::source::Position;
use crate::{NESTING_LIMIT, Sym, Term, recurse};
use bumpalo::Bump;
use scope::Scopes;
use std::cell::{Cell, RefCell};

pub use findings::analyse;

/// A constant above this size is fetched through the context, not copied.
pub const LARGE_CONSTANT_WORDS: usize = 256;

/// Records and their defaults let a short text stand for any amount of code.
const MAX_LIMITED_TREE_BYTES: usize = 128 << 20;

/// Which sublanguage a form belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Expr,
    Guard,
    /// An argument of a function in a guard: any form, but only a guard's calls.
    GuardOperand,
    Literal,
}

struct Lowerer<'a, T> {
    arena: &'a Bump,
    settings: &'a Settings<'a, T>,
    scopes: Scopes<'a, T>,
    analysis: RefCell<Analysis<T>>,
    /// No code will be made, and every fact is wanted.
    is_analysing: bool,
    mode: Mode,
    depth: u32,
    /// That of the innermost form that has one.
    position: Option<Position>,
    /// How many record defaults are being lowered one inside another.
    defaults_open: u32,
    /// How many patterns so far raise when they are tried.
    faulty_patterns: u32,
    /// The current function has an error whose reason holds a large part of a form.
    raises_large: Cell<bool>,
    /// Once set, lowering winds down and its result is thrown away.
    failure: Option<CompileError>,
}

pub fn lower<'a, T: Term>(
    entry: Entry<T>,
    settings: &'a Settings<'a, T>,
    arena: &'a Bump,
) -> Result<(Program<'a, T>, Analysis<T>), CompileError> {
    let mut lowerer = Lowerer::new(settings, arena);
    lowerer.lower(entry)?;
    Ok((lowerer.scopes.finish(settings.budget)?, lowerer.analysis.into_inner()))
}

impl<'a, T: Term> Lowerer<'a, T> {
    fn new(settings: &'a Settings<'a, T>, arena: &'a Bump) -> Self {
        let analysis = Analysis {
            findings: Vec::with_capacity(16),
            evaluates: false,
            uses_definitions: false,
            scopes: vec![],
        };
        Self {
            arena,
            settings,
            scopes: Scopes::new(),
            analysis: RefCell::new(analysis),
            is_analysing: false,
            mode: Mode::Expr,
            depth: 0,
            position: None,
            defaults_open: 0,
            faulty_patterns: 0,
            raises_large: Cell::new(false),
            failure: None,
        }
    }

    fn lower(&mut self, entry: Entry<T>) -> Result<(), CompileError> {
        self.entry(entry);
        self.spend(1);
        self.failure.map_or(Ok(()), Err)
    }

    fn expr(&mut self, form: T) -> Expr<'a, T> {
        let Some((head, args)) = form.as_cons() else {
            return if form.is_atom() {
                self.variable(form, Sym::UnboundSymbol)
            } else {
                self.constant(form)
            };
        };
        let (own, outer) = (self.settings.positions.of(form), self.position);
        self.position = own.or(outer);
        let expr = self.nested(Expr::Const(T::nil()), |this| this.compound(form, head, args));
        self.position = outer;
        match own {
            Some(position) if !expr.is_trivial() => Expr::At(position, self.alloc(expr)),
            _ => expr,
        }
    }

    fn compound(&mut self, form: T, head: T, args: T) -> Expr<'a, T> {
        if let Some(symbol) = head.symbol().filter(|&symbol| self.mode.has_form(symbol)) {
            let special = self
                .data_form(symbol, args)
                .or_else(|| self.control_form(form, symbol, args))
                .or_else(|| self.record_form(symbol, args));
            if let Some(expr) = special {
                return expr;
            }
        }
        match self.mode {
            Mode::Literal => self.error(form.tagged(Sym::IllegalLiteral)),
            Mode::Guard if head.is(Sym::Call) => self.illegal_guard(),
            _ if head.is_atom() => self.named_call(head, args),
            _ if self.is_string(form) => self.constant(form),
            Mode::Guard => self.illegal_guard(),
            _ => self.bad_form(Sym::Application),
        }
    }

    /// Goes one level down, unless the budget or the nesting limit says stop.
    fn nested<R>(&mut self, stopped: R, level: impl FnOnce(&mut Self) -> R) -> R {
        if self.depth >= NESTING_LIMIT {
            self.failure.get_or_insert(CompileError::TooDeep);
        }
        if self.settings.restricted != Restricted::Nothing
            && self.arena.allocated_bytes() + size_of_val(&*self.analysis.get_mut().findings)
                > MAX_LIMITED_TREE_BYTES
        {
            self.failure.get_or_insert(CompileError::TooLarge);
        }
        if !self.spend(1) {
            return stopped;
        }
        self.depth += 1;
        let result = recurse(|| level(self));
        self.depth -= 1;
        result
    }

    fn spend(&mut self, units: usize) -> bool {
        if let Err(heavy) = self.settings.budget.spend(units) {
            self.failure.get_or_insert(heavy.into());
        }
        self.failure.is_none()
    }

    /// A list's elements, and whether it is proper. When the budget runs out this
    /// gives nothing, and the next `spend` fails.
    fn items(&self, list: T) -> (Items<T>, bool) {
        let (items, tail) = self.settings.budget.items(list).unwrap_or((Items::new(), T::nil()));
        (items, tail.is_nil())
    }

    fn is_string(&self, form: T) -> bool {
        matches!(self.settings.budget.count_if(form, T::is_natural), Ok(Some(_)))
    }

    fn in_mode<R>(&mut self, mode: Mode, inside: impl FnOnce(&mut Self) -> R) -> R {
        let outer = std::mem::replace(&mut self.mode, mode);
        let result = inside(self);
        self.mode = outer;
        result
    }

    /// Names bound by `inside` go out of scope after it.
    fn scoped<R>(&mut self, inside: impl FnOnce(&mut Self) -> R) -> R {
        let outer = self.scopes.mark();
        let result = inside(self);
        self.scopes.reset(outer);
        result
    }

    fn alloc<V>(&self, value: V) -> &'a V {
        self.arena.alloc(value)
    }

    fn slice<V: Copy>(&self, values: &[V]) -> &'a [V] {
        self.arena.alloc_slice_copy(values)
    }

    fn each<I: Copy, V>(
        &mut self,
        items: &[I],
        mut lower: impl FnMut(&mut Self, I) -> V,
    ) -> &'a [V] {
        self.arena.alloc_slice_fill_with(items.len(), |index| lower(self, items[index]))
    }

    fn exprs(&mut self, forms: &[T]) -> &'a [Expr<'a, T>] {
        self.each(forms, Self::expr)
    }

    /// Lowers a list of operands and hands them to `make`. An improper list has
    /// its elements evaluated and then raises `badarg`.
    fn with_operands(
        &mut self,
        list: T,
        make: impl FnOnce(&mut Self, &'a [Expr<'a, T>]) -> Expr<'a, T>,
    ) -> Expr<'a, T> {
        let (forms, proper) = self.items(list);
        let operands = self.exprs(&forms);
        if proper { make(self, operands) } else { self.sequence(operands, self.fault(Sym::Badarg)) }
    }

    fn variable(&mut self, name: T, missing: Sym) -> Expr<'a, T> {
        if let Some(var) = self.scopes.variable(name) {
            return self.read(var);
        }
        self.scopes.need(CONTEXT);
        self.note(Fact::Variable(name));
        Expr::EnvVar { name, missing }
    }

    fn uses_definition(&mut self) {
        self.analysis.get_mut().uses_definitions = true;
        self.scopes.need(CONTEXT);
    }

    fn read(&mut self, var: Var) -> Expr<'a, T> {
        self.scopes.need(var);
        Expr::Var(var)
    }

    fn constant(&mut self, value: T) -> Expr<'a, T> {
        Expr::Const(self.kept(value))
    }

    /// Notes that the code will hold on to `value`.
    fn kept(&mut self, value: T) -> T {
        if !value.is_atom() && value.as_int().is_none() {
            self.spend(4);
            if value.is_larger_than(LARGE_CONSTANT_WORDS) {
                self.scopes.need(CONTEXT);
            }
        }
        value
    }

    fn atom(&self, symbol: Sym) -> Expr<'a, T> {
        Expr::Const(symbol.term())
    }

    fn builtin(&self, builtin: Builtin, args: &[Expr<'a, T>]) -> Expr<'a, T> {
        Expr::Builtin(builtin, self.slice(args))
    }

    /// For a fault of the form itself, whatever values it meets.
    fn error(&self, reason: T) -> Expr<'a, T> {
        self.report(|| Fact::Problem(reason));
        if reason.is_larger_than(LARGE_CONSTANT_WORDS) {
            self.raises_large.set(true);
        }
        Expr::Raise(Sym::Error, self.alloc(Expr::Const(reason)))
    }

    fn illegal_guard(&self) -> Expr<'a, T> {
        self.report(|| Fact::Problem(Sym::IllegalGuard.term()));
        Expr::IllegalGuard
    }

    fn fault(&self, reason: Sym) -> Expr<'a, T> {
        self.error(reason.term())
    }

    fn bad_form(&self, form: Sym) -> Expr<'a, T> {
        self.error(form.term::<T>().tagged(Sym::BadForm))
    }

    /// Lays `raise` at the door of `form`, which is a `part` of some other.
    fn blaming(&self, part: Sym, form: T, raise: Expr<'a, T>) -> Expr<'a, T> {
        let raise = Expr::Malformed(part, self.alloc(raise));
        self.settings.positions.of(form).map_or(raise, |at| Expr::At(at, self.alloc(raise)))
    }

    /// Raises `{tag, Value...}`.
    fn error_with(&self, tag: Sym, values: &[Expr<'a, T>]) -> Expr<'a, T> {
        let elements: Items<_> = [self.atom(tag)].iter().chain(values).copied().collect();
        Expr::Raise(Sym::Error, self.alloc(Expr::Tuple(self.slice(&elements))))
    }

    fn block(&self, stmts: &[Stmt<'a, T>], result: Expr<'a, T>) -> Expr<'a, T> {
        if stmts.is_empty() { result } else { Expr::Block(self.slice(stmts), self.alloc(result)) }
    }

    fn sequence(&self, effects: &[Expr<'a, T>], result: Expr<'a, T>) -> Expr<'a, T> {
        let stmts: Items<_> = effects.iter().copied().map(Stmt::Do).collect();
        self.block(&stmts, result)
    }

    /// Evaluates `value` once, and then what `then` makes of the variable holding it.
    fn holding(
        &mut self,
        value: Expr<'a, T>,
        then: impl FnOnce(&mut Self, Var) -> Expr<'a, T>,
    ) -> Expr<'a, T> {
        let var = self.scopes.hidden();
        let result = then(self, var);
        self.block(&[Stmt::Let(var, value)], result)
    }

    /// Evaluates all `values` in order, and then what `then` makes of stand-ins
    /// for them that can be used in any order and more than once.
    fn holding_all(
        &mut self,
        values: &[Expr<'a, T>],
        then: impl FnOnce(&mut Self, &'a [Expr<'a, T>]) -> Expr<'a, T>,
    ) -> Expr<'a, T> {
        let mut stmts = Items::new();
        let held = self.each(values, |this, value| match value.bare() {
            constant @ Expr::Const(_) => constant,
            _ => {
                let var = this.scopes.hidden();
                stmts.push(Stmt::Let(var, value));
                Expr::Var(var)
            }
        });
        let result = then(self, held);
        self.block(&stmts, result)
    }

    fn choice(
        &self,
        test: Expr<'a, T>,
        [then, otherwise]: [Expr<'a, T>; 2],
        not_boolean: Option<T>,
    ) -> Expr<'a, T> {
        Expr::If(self.alloc(If { test, then, otherwise, not_boolean }))
    }
}

impl Mode {
    /// Whether `head` can be a special form here, and not just a function's name.
    #[rustfmt::skip]
    fn has_form(self, head: Sym) -> bool {
        use Sym::*;
        match self {
            Mode::Expr => true,
            Mode::GuardOperand => !matches!(head, Funcall | Receive | Struct),
            Mode::Literal => matches!(head, Quote | Cons | List | Tuple | Binary | Map),
            Mode::Guard => matches!(
                head,
                Quote | Cons | Car | Cdr | List | Tuple | Tref | Binary | Map | Msiz | Mref | Mset
                    | Mupd | MapSizeForm | MapGetForm | MapSet | MapUpdate | IsRecordForm
                    | RecordIndex | RecordField | IsStruct | StructField | Progn | If | Append
                    | Andalso | Orelse | Call
            ),
        }
    }
}
