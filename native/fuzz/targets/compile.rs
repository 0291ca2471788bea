//! No form makes the expander or the compiler panic, and all code passes the verifier.

#![no_main]

use lfe_front::arena::{self, Value};
use lfe_front::compile::Entry;
use lfe_front::{Sym, Term, standalone};

/// Small, so that the expander is saved and restored all the time.
const FUEL: usize = 30;

fn check(form: Value) {
    let Ok((core, _)) = standalone::expand(form, FUEL) else { return };
    // The last part of a definition is its code.
    let def = core.iter().last().unwrap_or(core);
    let entries = [
        Entry::Expr(core),
        Entry::Literal(core),
        Entry::GuardExpr(core),
        Entry::Match { pattern: core, guard: Value::nil() },
        Entry::Function { name: Sym::Lambda.term(), def },
    ];
    for functions in entries.into_iter().flat_map(standalone::compile) {
        assert!(functions.iter().all(|function| function.code.is_sound()));
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    standalone::read(text).into_iter().flatten().for_each(check);
    arena::reset();
});
