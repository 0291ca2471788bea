//! The tree of [`crate::ir`], as lists that are headed by their construct and position.

#![deny(clippy::wildcard_enum_match_arm)]

use super::layout::{Layout, Style};
use super::{MAX_BYTES, Printer, specifiers};
use crate::bits::{Size, Spec};
use crate::builtin::Builtin;
use crate::ir::{BoundKind, Call, Callee, Clause, Expr, Function, FunctionId, Guarded, Pattern};
use crate::ir::{Program, Qualifier, Segment, Stmt, Try, Var};
use crate::source::Position;
use crate::{Term, recurse};

/// For operands, which share lines.
const FILLED: Style = Style::Filled(1);

struct Writer<'a, T> {
    printer: &'a Printer<'a, T>,
    program: &'a Program<'a, T>,
    out: Layout,
    /// That of the next node.
    position: Position,
}

pub fn write<T: Term>(printer: &Printer<T>, program: &Program<T>) -> String {
    let functions = program.functions.iter().zip(0..).map(|(function, id)| {
        let (out, position) = (Layout::new(MAX_BYTES), function.position);
        let mut this = Writer { printer, program, out, position };
        this.function(function, id);
        this.out.into_lines() + "\n"
    });
    functions.collect()
}

fn builtin_name(op: Builtin) -> String {
    let (module, name) = op.function();
    format!("{}:{}", module.name(), name.name())
}

impl<T: Term> Writer<'_, T> {
    fn function(&mut self, function: &Function<T>, id: FunctionId) {
        let captures: Vec<Var> = self.program.captures(function).collect();
        self.node("function", Style::Hanging(3 + usize::from(!captures.is_empty())), |this| {
            this.function_name(id);
            this.list(Style::Filled(0), |this| this.vars(function.parameters));
            if !captures.is_empty() {
                this.node("captures", FILLED, |this| this.vars(&captures));
            }
            this.expr(&function.body);
        });
    }

    fn expr(&mut self, expr: &Expr<T>) {
        match *expr {
            Expr::Const(value) => self.constant(value),
            Expr::Var(var) => self.var(var),
            Expr::EnvVar { name, missing: _ } => self.node("env", FILLED, |this| this.name(name)),
            Expr::List(elements, tail) => self.node("list*", FILLED, |this| {
                this.exprs(elements);
                this.expr(tail);
            }),
            Expr::Tuple(elements) => self.node("tuple", FILLED, |this| this.exprs(elements)),
            Expr::Map(pairs) => self.node("map", FILLED, |this| this.exprs(pairs)),
            Expr::Binary(parts) => self.node("binary", FILLED, |this| {
                for part in parts {
                    this.segment(&part.size, part.spec, |this| this.exprs(part.values));
                }
            }),
            Expr::Field(tuple, index) => self.node("field", FILLED, |this| {
                this.var(tuple);
                this.out.word(&index.to_string());
            }),
            Expr::Builtin(op, args) => {
                self.node(&builtin_name(op), FILLED, |this| this.exprs(args))
            }
            Expr::Call(call) => self.call(call),
            Expr::Closure { function, source: _ } => {
                self.node("closure", FILLED, |this| this.function_name(function))
            }
            Expr::Block(stmts, result) => self.node("block", Style::Hanging(1), |this| {
                stmts.iter().for_each(|stmt| this.stmt(stmt));
                this.expr(result);
            }),
            Expr::If(choice) => {
                let head = if choice.not_boolean.is_some() { "if" } else { "if-true" };
                self.node(head, Style::Hanging(2), |this| {
                    this.exprs(&[choice.test, choice.then, choice.otherwise])
                })
            }
            Expr::Case(case) => self.node("case", Style::Hanging(2), |this| {
                this.list(Style::Filled(0), |this| this.vars(case.subjects));
                this.clauses(case.clauses);
                this.labelled("else", &case.otherwise);
            }),
            Expr::Try(attempt) => self.node("try", Style::Hanging(1), |this| this.attempt(attempt)),
            Expr::Receive(receive) => self.node("receive", Style::Hanging(2), |this| {
                this.expr(&receive.wait);
                this.clauses(receive.clauses);
                this.labelled("after", &receive.after);
            }),
            Expr::Comprehension(qualifiers, element) => {
                self.node("comprehension", Style::Hanging(1), |this| {
                    qualifiers.iter().for_each(|qualifier| this.qualifier(qualifier));
                    this.expr(element);
                })
            }
            Expr::Escapable(target, [body, otherwise]) => {
                self.node("escapable", Style::Hanging(2), |this| {
                    this.var(target);
                    this.expr(body);
                    this.labelled("else", otherwise);
                })
            }
            Expr::Escape { target, value } => {
                self.node("escape", FILLED, |this| this.vars(&[target, value]))
            }
            Expr::Raise(class, reason) => self.node("raise", FILLED, |this| {
                this.out.word(class.name());
                this.expr(reason);
            }),
            Expr::NoClause => self.node("no-clause", FILLED, |_| {}),
            Expr::Malformed(part, raise) => self.node("malformed", FILLED, |this| {
                this.out.word(part.name());
                this.expr(raise);
            }),
            Expr::IllegalGuard => self.node("illegal-guard", FILLED, |_| {}),
            Expr::At(position, inner) => {
                self.position = position;
                recurse(|| self.expr(inner));
                self.position = Position::default();
            }
        }
    }

    fn call(&mut self, call: &Call<T>) {
        let head = match call.callee {
            Callee::Local(_) => "call-local",
            Callee::Env(_) => "call-env",
            Callee::Remote(..) | Callee::Computed(..) => "call",
            Callee::Fun(_) => "funcall",
            Callee::Apply(..) => "apply",
            Callee::Eval => "eval",
        };
        self.node(head, FILLED, |this| {
            match call.callee {
                Callee::Local(function) => this.function_name(function),
                Callee::Env(name) => {
                    this.out.word(&this.printer.function_name(name, call.args.len(), 0))
                }
                Callee::Remote(module, name) => {
                    let [module, name] = [module, name].map(|part| this.printer.term(part));
                    this.out.word(&format!("{module}:{name}"));
                }
                Callee::Computed(first, second) | Callee::Apply(first, second) => {
                    this.exprs(&[first, second])
                }
                Callee::Fun(fun) => this.expr(&fun),
                Callee::Eval => {}
            }
            this.exprs(call.args);
        });
    }

    fn stmt(&mut self, stmt: &Stmt<T>) {
        match *stmt {
            Stmt::Do(effect) => self.labelled("do", &effect),
            Stmt::Let(var, value) => self.node("let", Style::Hanging(2), |this| {
                this.var(var);
                this.expr(&value);
            }),
            Stmt::Match { subject, pattern, otherwise } => {
                self.node("match", Style::Hanging(3), |this| {
                    this.var(subject);
                    this.guarded(pattern);
                    this.labelled("else", otherwise);
                })
            }
        }
    }

    fn attempt(&mut self, Try { body, then, catch, after }: &Try<T>) {
        self.expr(body);
        if let Some((var, then)) = then {
            self.node("then", Style::Hanging(2), |this| {
                this.var(*var);
                this.expr(then);
            });
        }
        if !catch.is_empty() {
            self.node("catch", Style::Hanging(1), |this| this.clauses(catch));
        }
        after.iter().for_each(|after| self.labelled("after", after));
    }

    fn qualifier(&mut self, qualifier: &Qualifier<T>) {
        match qualifier {
            Qualifier::Filter(test) => self.labelled("filter", test),
            Qualifier::List(source, head) => self.node("<-", FILLED, |this| {
                this.guarded(head);
                this.expr(source);
            }),
            Qualifier::Bits { source, segments, guard } => self.node("<=", FILLED, |this| {
                this.segments(segments);
                this.guard(guard);
                this.expr(source);
            }),
        }
    }

    fn clauses(&mut self, clauses: &[Clause<T>]) {
        for Clause { head, body } in clauses {
            self.list(Style::Column, |this| {
                this.guarded(head);
                this.expr(body);
            });
        }
    }

    fn guarded(&mut self, head: &Guarded<T>) {
        self.list(Style::Filled(0), |this| this.patterns(head.patterns));
        self.guard(head.guard);
    }

    fn guard(&mut self, tests: &[Expr<T>]) {
        if !tests.is_empty() {
            self.node("when", FILLED, |this| this.exprs(tests));
        }
    }

    fn pattern(&mut self, pattern: &Pattern<T>) {
        match *pattern {
            Pattern::Any => self.out.word("_"),
            Pattern::Never => self.node("never", FILLED, |_| {}),
            Pattern::Bind(var) => self.var(var),
            Pattern::Same(var) => self.node("same", FILLED, |this| this.var(var)),
            Pattern::Const(value) => self.constant(value),
            Pattern::Both(both) => self.node("=", FILLED, |this| this.patterns(both)),
            Pattern::List(elements, tail) => self.node("list*", FILLED, |this| {
                this.patterns(elements);
                this.pattern(tail);
            }),
            Pattern::Tuple(elements) => self.node("tuple", FILLED, |this| this.patterns(elements)),
            Pattern::Map(entries) => self.node("map", FILLED, |this| {
                for (key, value) in entries {
                    this.constant(*key);
                    this.pattern(value);
                }
            }),
            Pattern::Binary(segments) => self.segments(segments),
            Pattern::Type(op) => self.node("type", FILLED, |this| this.out.word(&builtin_name(op))),
            Pattern::View(op, inner) => self.node("view", FILLED, |this| {
                this.out.word(&builtin_name(op));
                this.pattern(inner);
            }),
            Pattern::Raise(reason) => self.node("raise", FILLED, |this| this.constant(reason)),
        }
    }

    fn segments(&mut self, segments: &[Segment<T>]) {
        self.node("binary", FILLED, |this| {
            for Segment { pattern, size, spec } in segments {
                this.segment(size, *spec, |this| this.pattern(pattern));
            }
        });
    }

    fn segment(&mut self, size: &Size<Expr<T>>, spec: Spec, value: impl FnOnce(&mut Self)) {
        self.list(Style::Filled(0), |this| {
            value(this);
            specifiers(spec).iter().for_each(|word| this.out.word(word));
            match size {
                Size::Fixed(units) => this.out.word(&format!("(size {units})")),
                Size::Computed(units) => this.labelled("size", units),
                Size::Natural => {}
            }
        });
    }

    fn list(&mut self, style: Style, items: impl FnOnce(&mut Self)) {
        if self.out.open("(", style) {
            recurse(|| items(self));
            self.out.close();
        }
    }

    fn node(&mut self, head: &str, style: Style, parts: impl FnOnce(&mut Self)) {
        let head = match std::mem::take(&mut self.position) {
            Position { line: 0, .. } => head.to_string(),
            Position { line, column } => format!("{head}@{line}:{column}"),
        };
        self.list(style, |this| {
            this.out.word(&head);
            parts(this);
        });
    }

    fn labelled(&mut self, label: &str, expr: &Expr<T>) {
        self.node(label, FILLED, |this| this.expr(expr));
    }

    fn exprs(&mut self, exprs: &[Expr<T>]) {
        exprs.iter().for_each(|expr| self.expr(expr));
    }

    fn patterns(&mut self, patterns: &[Pattern<T>]) {
        patterns.iter().for_each(|pattern| self.pattern(pattern));
    }

    fn vars(&mut self, vars: &[Var]) {
        vars.iter().for_each(|&var| self.var(var));
    }

    /// Its number tells it from others of that name.
    fn var(&mut self, var: Var) {
        let name = match self.program.bindings[var as usize].kind {
            BoundKind::Variable(name) => self.printer.term(name),
            BoundKind::Hidden | BoundKind::Functions(_) => "_".to_string(),
        };
        self.out.word(&format!("{name}.{var}"));
    }

    fn function_name(&mut self, id: FunctionId) {
        let Function { name, parameters, .. } = self.program.functions[id as usize];
        self.out.word(&self.printer.function_name(name, parameters.len(), id as usize));
    }

    fn name(&mut self, name: T) {
        self.out.word(&self.printer.term(name));
    }

    fn constant(&mut self, value: T) {
        self.out.word(&self.printer.constant(value));
    }
}
