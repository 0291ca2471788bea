//! No text makes the reader panic, and a syntax error lies within the text.

#![no_main]

use lfe_front::{arena, standalone};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Err(standalone::Error::Syntax { line, .. }) = standalone::read(text) {
        assert!((1..=text.split('\n').count()).contains(&(line as usize)));
    }
    arena::reset();
});
