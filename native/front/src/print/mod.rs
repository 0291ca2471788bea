//! Writes terms, the tree and bytecode for people, in snapshots and for `lfe-native --dump`.
//!
//! Any depth is safe. A term that shares its parts can be longer in writing than memory allows,
//! so each text has a limit, at which it ends in `...`.

mod bytecode;
mod layout;
mod term;
mod tree;

use crate::bits::Spec;
use crate::bytecode::Function;
use crate::compile::{CompileError, Entry, Settings};
use crate::{Sym, Term, lower};
use bumpalo::Bump;
use layout::Layout;

/// The most text for one form or one function, not counting its indentation.
const MAX_BYTES: usize = 4 << 20;
/// The same for a constant inside the tree or the bytecode.
const MAX_CONSTANT_BYTES: usize = 120;

pub struct Printer<'a, T> {
    /// Writes a term that [`Term`] cannot look into, such as a bignum, a bitstring or a pid.
    pub opaque: &'a dyn Fn(T) -> String,
}

impl<T: Term> Printer<'_, T> {
    /// In LFE's syntax, on one line.
    pub fn term(&self, term: T) -> String {
        self.laid_out(term, MAX_BYTES).into_line()
    }

    /// The same, broken into lines and indented as code.
    pub fn form(&self, form: T) -> String {
        self.laid_out(form, MAX_BYTES).into_lines()
    }

    /// The tree of each function of `entry`.
    pub fn tree(&self, entry: Entry<T>, settings: &Settings<T>) -> Result<String, CompileError> {
        let arena = Bump::new();
        let (program, _) = lower::lower(entry, settings, &arena)?;
        Ok(tree::write(self, &program))
    }

    /// `functions` are those of one compilation.
    pub fn bytecode(&self, functions: &[Function<T>]) -> String {
        bytecode::write(self, functions)
    }

    /// What the function `id` of a compilation is called. Only the first goes without its number.
    pub fn function_name(&self, name: T, arity: usize, id: usize) -> String {
        let number = if id == 0 { String::new() } else { format!("#{id}") };
        format!("{}/{arity}{number}", self.term(name))
    }

    /// As it would stand in code: quoted, if it would otherwise be a variable or a call.
    fn constant(&self, value: T) -> String {
        let text = self.laid_out(value, MAX_CONSTANT_BYTES).into_line();
        let is_code = value.is_atom() || value.is_cons() && !text.starts_with('"');
        if is_code { format!("'{text}") } else { text }
    }

    fn laid_out(&self, term: T, max_bytes: usize) -> Layout {
        let mut out = Layout::new(max_bytes);
        self.write_term(term, &mut out);
        out
    }
}

/// The type of a segment, without what goes without saying.
fn specifiers(spec: Spec) -> Vec<String> {
    let usual_unit = if spec.symbols()[0] == Sym::Binary { 8 } else { 1 };
    let [kind, sign, endian] = spec.symbols().map(|symbol| symbol.name().to_string());
    let unit = format!("(unit {})", spec.unit);
    let all =
        [(kind, true), (unit, spec.unit != usual_unit), (sign, spec.signed), (endian, spec.little)];
    all.into_iter().filter_map(|(word, is_said)| is_said.then_some(word)).collect()
}
