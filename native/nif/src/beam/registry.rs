//! Finds our own object from the address of a binary's bytes.
//!
//! A resource binary looks like any other to Erlang: it compares by content and
//! survives `term_to_binary`. Its address is what tells us that it is still ours.
//! An object removes its entry before it frees those bytes, so while an entry's
//! object lives, no other binary can have that address.

use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

const SHARDS: usize = 64;

type Entry<V> = Weak<V>;

fn shard_of(address: usize) -> usize {
    ((address as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize % SHARDS
}

pub struct Registry<V>([Mutex<FxHashMap<usize, Entry<V>>>; SHARDS]);

impl<V> Registry<V> {
    pub fn new() -> Self {
        Self(std::array::from_fn(|_| Mutex::default()))
    }

    fn shard(&self, address: usize) -> MutexGuard<'_, FxHashMap<usize, Entry<V>>> {
        self.0[shard_of(address)].lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn insert(&self, address: usize, object: &Arc<V>) {
        self.shard(address).insert(address, Arc::downgrade(object));
    }

    pub fn remove(&self, address: usize) {
        self.shard(address).remove(&address);
    }
}

/// One thread's latest findings, which keep the registry's locks off the hot path. One is used
/// only while its object lives, and so while its address is still that object's.
pub struct Recent<V>([(usize, Entry<V>); SHARDS]);

impl<V> Default for Recent<V> {
    fn default() -> Self {
        Self(std::array::from_fn(|_| (0, Weak::new())))
    }
}

impl<V> Recent<V> {
    /// The entry for `address`, whose object is alive.
    #[inline]
    pub fn find(&mut self, registry: &Registry<V>, address: usize) -> Option<&Entry<V>> {
        let slot = &mut self.0[shard_of(address)];
        if slot.0 != address || slot.1.strong_count() == 0 {
            *slot = (address, registry.shard(address).get(&address)?.clone());
        }
        Some(&slot.1).filter(|entry| entry.strong_count() > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_that_is_used_again_leads_to_the_new_object() {
        let (registry, mut recent) = (Registry::new(), Recent::default());
        let mut find = || recent.find(&registry, 64).and_then(Weak::upgrade).map(|found| *found);
        for name in ["first", "second"] {
            let object = Arc::new(name);
            registry.insert(64, &object);
            assert_eq!(find(), Some(name));
            registry.remove(64);
            drop(object);
            assert_eq!(find(), None);
        }
    }
}
