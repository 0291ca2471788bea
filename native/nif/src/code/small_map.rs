//! A map that allocates nothing for the few entries that a short evaluation has.

use rustc_hash::FxHashMap;
use std::hash::Hash;

const INLINE: usize = 4;

pub struct SmallMap<K, V> {
    first: [Option<(K, V)>; INLINE],
    rest: FxHashMap<K, V>,
}

impl<K: Copy, V: Copy> Default for SmallMap<K, V> {
    fn default() -> Self {
        Self { first: [None; INLINE], rest: FxHashMap::default() }
    }
}

impl<K: Copy + Eq + Hash, V: Copy> SmallMap<K, V> {
    #[inline]
    pub fn get(&self, key: K) -> Option<V> {
        let first = self.first.iter().flatten().find(|entry| entry.0 == key);
        first.map(|entry| entry.1).or_else(|| self.rest.get(&key).copied())
    }

    #[inline]
    pub fn insert(&mut self, key: K, value: V) {
        match self.first.iter_mut().find(|entry| entry.is_none_or(|entry| entry.0 == key)) {
            Some(entry) => *entry = Some((key, value)),
            None => _ = self.rest.insert(key, value),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_a_map_on_both_sides_of_the_inline_size() {
        let (mut small, mut plain) = (SmallMap::default(), FxHashMap::default());
        for (value, key) in [0, 1, 1, 2, 3, 4, 0, 5, 4, 3].into_iter().enumerate() {
            small.insert(key, value);
            plain.insert(key, value);
            (0..7).for_each(|key| assert_eq!(small.get(key), plain.get(&key).copied()));
        }
    }
}
