//! Shows what each stage makes of a definition, and runs none of it. All of this is done on a
//! dirty scheduler. `None` is for arguments that `lfe_native_dump` would never send.

use crate::beam::{Atom, Term};
use crate::boundary::{Constructs, Done, Failed, NeedTexts, PlanAll, Print, Record};
use crate::code::{Function, FunctionRef, Home, Key, Origin, Unit};
use crate::context::Context;
use crate::translate::{self, CompileEnv, Definition, Failure, Form};
use crate::vm::Machine;
use lfe_front::budget::Budget;
use lfe_front::compile::{self, Entry, Outlines, Restricted, Settings};
use lfe_front::env::Env;
use lfe_front::outline::{Construct, Token};
use lfe_front::print::Printer;
use lfe_front::source::{self, Positions};
use lfe_front::{Sym, Term as _};
use std::cell::Cell;
use std::sync::Arc;

pub fn print(Print { stage, name, definition, env, texts }: Print) -> Option<Term> {
    let missing = Cell::new(Term::nil());
    let opaque = |term: Term| match texts.map_get(term).and_then(Term::contents) {
        Some(text) => String::from_utf8_lossy(text.as_slice()).into_owned(),
        None => {
            missing.set(Term::cons(term, missing.get()));
            String::new()
        }
    };
    let printer = Printer { opaque: &opaque };
    let text = with_settings(definition, Env::from_term(env)?, |def, settings| {
        let entry = Entry::Function { name, def };
        match stage.symbol() {
            Some(Sym::Expanded) => Ok(printer.form(def) + "\n"),
            Some(Sym::Ir) => Ok(printer.tree(entry, settings)?),
            Some(Sym::Bytecode) => {
                Ok(printer.bytecode(&compile::compile(entry, settings)?.functions))
            }
            _ => Err(Failure::BadTerm),
        }
    });
    Some(match missing.get() {
        terms if terms.is_cons() => NeedTexts { terms }.term(),
        _ => reply(text.map(|text| Term::binary(text.as_bytes()))),
    })
}

pub fn constructs(Constructs { definition }: Constructs) -> Term {
    let row = |of: &Construct| Term::tuple(&[of.category().term(), of.head().term()]);
    reply(with_settings(definition, Env::empty(), |def, settings| {
        let compiled =
            compile::compile(Entry::Function { name: Sym::Lambda.term(), def }, settings)?;
        let tokens = || compiled.outlines.iter().flatten().flat_map(|outline| &outline.tokens);
        let is_used = |&&construct: &&Construct| {
            tokens().any(|token| matches!(token, Token::Head(head) if *head == construct))
        };
        let all = Construct::ALL.iter();
        Ok(Term::tuple(&[list(all.clone().map(row)), list(all.filter(is_used).map(row))]))
    }))
}

/// Its value is `{Plans, Cold}`. A plan is `{Nodes, Keys}`, with a key for each `#node{}`, and
/// `Cold` has `{Key, Why}` for each function that stays in the VM. A key is
/// `{Definition, Id, Name, Arity}`, which counts the functions and then the expressions from 1,
/// and the functions of each from 0. That of a function of the prelude is `none`.
pub fn plan_all(task: PlanAll) -> Term {
    reply(plans(task, &translate::budget(true)))
}

fn plans(task: PlanAll, budget: &Budget) -> Result<Term, Failure> {
    let env = Env::from_term(task.env).ok_or(Failure::BadTerm)?;
    let compile_env = CompileEnv::new(env, None, Restricted::Nothing);
    let compile = |role, term, source| {
        let form = Form { role, name: Sym::Toplevel.term(), term, is_expanded: true };
        form.compile(source, &compile_env, budget)
    };
    // As in an evaluation, all the code joins the unit of an entry.
    let entry = compile(Sym::Expr, Term::nil(), Term::nil())?;
    let unit = entry.unit().ok_or(Failure::BadTerm)?;
    let context = install_functions(task, unit, budget)?;
    for definition in task.expressions.iter() {
        let (def, source) = detached(definition, budget)?;
        let alone = compile(Sym::Function, def, source)?;
        let first = alone.unit().and_then(|unit| unit.function(0)).ok_or(Failure::BadTerm)?;
        unit.install(&first.template, 0, Home::Entry);
        unit.with_scope(0, |scope| scope.expect(&first.template.wants));
    }
    describe_plans(unit, context, task).ok_or(Failure::BadTerm)
}

/// Gives the context that they run in.
fn install_functions(task: PlanAll, unit: &Unit, budget: &Budget) -> Result<Context, Failure> {
    let functions: Vec<Term> = task.functions.iter().collect();
    let parts = functions.iter().map(|function| {
        let [name, arity, def] = function.fields()?;
        Some(((Atom::new(name)?, arity.as_u32()?), def))
    });
    let parts: Vec<(Key, Term)> = parts.collect::<Option<_>>().ok_or(Failure::BadTerm)?;
    let (scope, group) = match task.is_group.is(Sym::True) {
        true => {
            let members = parts.iter().map(|&(key, _)| key).zip(0..).collect();
            (unit.add_scope(Some(Arc::new(members)), false), Term::tuple(&functions))
        }
        false => (0, Term::nil()),
    };
    let context = Context::new(task.env, group, Term::nil());
    for ((key @ (name, arity), def), index) in parts.into_iter().zip(0..) {
        let home = if scope == 0 { Home::Dynamic { name, arity } } else { Home::Member(index) };
        let (core, source) = detached(def, budget)?;
        let definition = Definition { unit, scope, key, home, context };
        definition.install([core, source, Term::nil()], budget, true)?;
    }
    Ok(context)
}

fn describe_plans(unit: &Unit, context: Context, task: PlanAll) -> Option<Term> {
    let keys = keys(unit, task)?;
    let key = |function: &Function| match std::ptr::eq(function.unit(), unit) {
        true => keys[function.index() as usize],
        false => Sym::Nothing.term(),
    };
    // A top-level expression runs once, so only the functions inside it can become hot.
    let runs_once = |f: &Function| f.home == Home::Entry && f.is_first() && f.code.arity == 0;
    let roots = unit.functions().filter(|function| !runs_once(function));
    let roots: Vec<FunctionRef> = roots.map(Function::reference).collect();
    for root in &roots {
        if task.refused.iter().any(|refused| refused.is_identical(key(root))) {
            root.body().outline.iter().for_each(|outline| outline.refuse());
        }
    }
    let (plans, cold) = Machine::plan_all(&roots, context.term());
    let plans = plans.iter().map(|(plan, functions)| {
        Some(Term::tuple(&[plan.describe()?, list(functions.iter().map(|f| key(f)))]))
    });
    let cold = cold.iter().map(|function| {
        let why = match &function.body().outline {
            None => Sym::NoOutline,
            Some(outline) if outline.is_refused() => Sym::Refused,
            Some(_) => Sym::Callees,
        };
        Term::tuple(&[key(function), why.term()])
    });
    Some(Term::tuple(&[Term::list(&plans.collect::<Option<Vec<_>>>()?), list(cold)]))
}

/// One for each function of the unit, by its index.
fn keys(unit: &Unit, task: PlanAll) -> Option<Vec<Term>> {
    let (mut definition, mut first, mut entries) = (0, 0, 0);
    let keys = unit.functions().map(|function| {
        if function.is_first() {
            first = function.index();
            definition = match function.home {
                Home::Member(index) => index as usize + 1,
                Home::Dynamic { name, arity } => {
                    let is_it = |[n, a, _]: [Term; 3]| {
                        Atom::new(n) == Some(name) && a.as_u32() == Some(arity)
                    };
                    task.functions.iter().position(|f| f.fields().is_some_and(is_it))? + 1
                }
                Home::Entry => {
                    entries += 1;
                    task.functions.iter().count() + entries - 1
                }
            };
        }
        let [id, arity] = [function.index() - first, function.code.arity].map(i64::from);
        let name = function.body().name.term();
        Some(Term::tuple(&[Term::count(definition), Term::int(id), name, Term::int(arity)]))
    });
    keys.collect()
}

/// Calls `stage` with the bare definition, and the settings that it would be compiled under.
fn with_settings<R>(
    definition: Term,
    env: Env<Term>,
    stage: impl FnOnce(Term, &Settings<Term>) -> Result<R, Failure>,
) -> Result<R, Failure> {
    let budget = &translate::budget(true);
    let (def, source) = source::detach(definition, budget)?;
    let (origin, marks) = source.unwrap_or((Term::nil(), Term::nil()));
    let settings = Settings {
        bindings: &CompileEnv::new(env, None, Restricted::Nothing),
        positions: &Positions::from_marks(marks, budget)?,
        budget,
        restricted: Restricted::Nothing,
        in_module: Origin::from_term(origin).module.is_some(),
        outlines: Outlines::All,
    };
    stage(def, &settings)
}

/// The bare definition, and `{Origin, Marks}` or `none`.
fn detached(definition: Term, budget: &Budget) -> Result<(Term, Term), Failure> {
    let (def, source) = source::detach(definition, budget)?;
    Ok((def, source.map_or(Sym::Nothing.term(), |(origin, marks)| Term::tuple(&[origin, marks]))))
}

fn list(terms: impl Iterator<Item = Term>) -> Term {
    Term::list(&terms.collect::<Vec<_>>())
}

fn reply(outcome: Result<Term, Failure>) -> Term {
    match outcome {
        Ok(value) => Done { value }.term(),
        Err(failure) => Failed { reason: failure.reason() }.term(),
    }
}
