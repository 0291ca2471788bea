//! A map's entries, in the order that Erlang gives them.

use super::Term;
use lfe_front::Term as _;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// From this size on, the API's iterator runs against `maps:to_list/1`. Releases differ.
static REVERSED_FROM: AtomicUsize = AtomicUsize::new(usize::MAX);

/// `samples` has `{Map, FirstKey}` for maps of growing size.
pub fn learn_map_order(samples: Term) {
    let reversed = samples.iter().filter_map(Term::fields).find(|&[map, first]| {
        map.entries_as_stored().first().is_some_and(|(key, _)| !key.is_identical(first))
    });
    REVERSED_FROM.store(reversed.and_then(|[map, _]| map.map_len()).unwrap_or(usize::MAX), Relaxed);
}

impl Term {
    pub fn entries_as_stored(self) -> Vec<(Self, Self)> {
        self.lend(|map| {
            let entries = rustler::MapIterator::new(map).into_iter().flatten();
            entries.map(|(key, value)| (key.into(), value.into())).collect()
        })
    }

    pub(super) fn entries_as_listed(self) -> Vec<(Self, Self)> {
        let mut entries = self.entries_as_stored();
        if entries.len() >= REVERSED_FROM.load(Relaxed) {
            entries.reverse();
        }
        entries
    }
}
