//! The stages run on [`arena`](crate::arena) terms in an empty environment, for tests
//! and fuzzers. What needs the VM, such as a user's macro, is an error here.

use crate::Term;
use crate::arena::{PRINTER, Value};
use crate::budget::Budget;
use crate::bytecode::Function;
use crate::compile::Restricted;
use crate::compile::{self, Bindings, CompileError, Entry, Settings};
use crate::env::{Binding, Env};
use crate::expand::{Expander, Options, Stop};
use crate::reader::{self, Reading};
use crate::source::Positions;

/// Enough for any sane input, and an end for one whose expansion doubles at each level.
const BUDGET: usize = 1_000_000;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{line}:{column}: {fault}")]
    Syntax { line: u32, column: u32, fault: reader::Fault },
    #[error("raises {0}")]
    Raise(Value),
    #[error(transparent)]
    Compile(#[from] CompileError),
    #[error("this needs the VM")]
    NeedsVm,
}

pub fn read(text: &str) -> Result<Vec<Value>, Error> {
    match reader::read(text, Value::empty_map(), true, usize::MAX) {
        Ok(Reading::Forms(forms)) => Ok(forms.into_iter().map(|top| top.form).collect()),
        Ok(_) => Err(Error::NeedsVm),
        Err(reader::ReadError { at, fault }) => {
            Err(Error::Syntax { line: at.line, column: at.column, fault })
        }
    }
}

/// Saves and restores the expander after each `fuel` units. Gives the number of those pauses too.
pub fn expand(form: Value, fuel: usize) -> Result<(Value, usize), Error> {
    let mut expander = Expander::new(form, Env::empty(), Options::default());
    let (budget, mut pauses) = (Budget::new(BUDGET), 0);
    loop {
        match expander.run(fuel, &budget, &|_, _, _, _| None) {
            Ok(core) => return Ok((core, pauses)),
            Err(Stop::Raise(reason)) => return Err(Error::Raise(reason)),
            Err(Stop::Yield) => {
                expander = Expander::restore(expander.suspend()).ok_or(Error::NeedsVm)?;
                pauses += 1;
            }
            Err(_) => return Err(Error::NeedsVm),
        }
    }
}

struct NoBindings;

impl Bindings<Value> for NoBindings {
    fn function(&self, _: Value, _: usize) -> Option<Binding<Value>> {
        None
    }

    fn record(&self, _: Value) -> Option<Value> {
        None
    }

    fn expand(&self, form: Value, _: &Budget) -> Option<Value> {
        Some(form)
    }
}

pub fn compile(entry: Entry<Value>) -> Result<Vec<Function<Value>>, Error> {
    with_settings(|settings| Ok(compile::compile(entry, settings)?.functions))
}

/// The text of the tree that `entry` is lowered to.
pub fn tree(entry: Entry<Value>) -> Result<String, Error> {
    with_settings(|settings| Ok(PRINTER.tree(entry, settings)?))
}

fn with_settings<R>(stage: impl FnOnce(&Settings<Value>) -> R) -> R {
    let (positions, budget) = (&Positions::default(), &Budget::new(BUDGET));
    stage(&Settings {
        bindings: &NoBindings,
        positions,
        budget,
        restricted: Restricted::Nothing,
        in_module: false,
        outlines: compile::Outlines::All,
    })
}
