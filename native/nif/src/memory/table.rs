//! Where code is remembered: a table for each scheduler, with an equal share of the bytes.
//!
//! A table's lock is for the rare visitor from outside, which counts, resizes, or brings
//! code that was compiled on a dirty scheduler. Two schedulers never wait for each other.

use super::{Facts, Remembered, Shape};
use crate::beam::{self, Packed, Term};
use lfe_front::Term as _;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// How many versions of one shape are kept, for other literals or other environments.
const MAX_VERSIONS: usize = 8;
/// How many shapes a table can know to have seen, at four bytes each.
const SEEN: usize = 4096;
/// What the allocator and the table take for one piece of code, beyond what is counted.
const OVERHEAD_BYTES: usize = 512;

struct Entry {
    key: Packed,
    versions: Vec<Arc<Remembered>>,
    /// The holes that the compiler does not take for opaque values.
    stubborn: u64,
    /// No code could be remembered for it, and none is tried for until this many more sights.
    rest: u32,
    bytes: usize,
    was_used: bool,
}

#[derive(Default)]
struct Table {
    entries: FxHashMap<u64, Entry>,
    /// Oldest first. One that was used since it last came round goes to the back.
    queue: VecDeque<u64>,
    seen: Vec<u32>,
    bytes: usize,
    hits: u64,
    misses: u64,
}

#[repr(align(128))]
struct Alone(Mutex<Table>);

static TABLES: OnceLock<Box<[Alone]>> = OnceLock::new();
static LIMIT: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// `None` on a dirty scheduler.
    static OWN: Option<&'static Alone> = {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        let index = beam::is_normal_scheduler().then(|| NEXT.fetch_add(1, Relaxed));
        index.and_then(|index| tables().get(index.checked_rem(tables().len())?))
    };
}

/// What a look at the memory found.
pub enum Sight {
    Known(Arc<Remembered>),
    /// It comes again, so it is worth remembering, with these holes open and never `stubborn` ones.
    Again {
        open: u64,
        stubborn: u64,
    },
    First,
    /// It will not be remembered now, though it may have been seen.
    Unwanted,
}

pub fn configure(schedulers: usize, limit: usize) {
    TABLES.get_or_init(|| (0..schedulers.max(1)).map(|_| Alone(Mutex::default())).collect());
    set_limit(limit);
}

fn tables() -> &'static [Alone] {
    TABLES.get().map_or(&[], |tables| tables)
}

fn locked(table: &Alone) -> MutexGuard<'_, Table> {
    table.0.lock().unwrap_or_else(PoisonError::into_inner)
}

fn share() -> usize {
    LIMIT.load(Relaxed) / tables().len().max(1)
}

pub fn set_limit(bytes: usize) {
    LIMIT.store(bytes, Relaxed);
    for table in tables() {
        // Freeing can take long, so it is done after the lock is given back.
        let evicted = locked(table).evict(share());
        drop(evicted);
    }
}

/// `{Limit, Bytes, Entries, Hits, Misses}`
pub fn statistics() -> Term {
    let mut sums = [LIMIT.load(Relaxed), 0, 0, 0, 0];
    for table in tables() {
        let table = locked(table);
        let own = [0, table.bytes, table.entries.len(), table.hits as usize, table.misses as usize];
        sums.iter_mut().zip(own).for_each(|(sum, figure)| *sum += figure);
    }
    Term::tuple(&sums.map(Term::count))
}

/// What a dirty scheduler compiles is large, and so always worth remembering.
#[inline]
pub fn look_up(shape: &Shape, facts: &impl Facts) -> Sight {
    if LIMIT.load(Relaxed) == 0 {
        return Sight::Unwanted;
    }
    match OWN.with(|own| *own) {
        Some(table) => locked(table).look_up(shape, facts),
        None => Sight::Again { open: 0, stubborn: 0 },
    }
}

/// With no `code`, notes that none could be remembered.
pub fn insert(shape: &Shape, code: Option<Arc<Remembered>>, stubborn: u64) {
    for table in OWN.with(|own| *own).map_or(tables(), std::slice::from_ref) {
        let mut table = locked(table);
        table.insert(shape, code.clone(), stubborn);
        table.evict(share());
    }
}

impl Table {
    #[inline]
    fn look_up(&mut self, shape: &Shape, facts: &impl Facts) -> Sight {
        let entry = self.entries.get_mut(&shape.hash).filter(|e| e.key.words() == shape.words());
        let Some(entry) = entry else {
            self.misses += 1;
            self.seen.resize(SEEN, 0);
            let print = (shape.hash >> 32) as u32;
            let is_again =
                std::mem::replace(&mut self.seen[shape.hash as usize % SEEN], print) == print;
            return if is_again { Sight::Again { open: 0, stubborn: 0 } } else { Sight::First };
        };
        entry.was_used = true;
        let mut open = 0;
        for version in entry.versions.iter().rev() {
            let differences = version.differences(shape);
            if differences == 0 && version.assumptions.hold(facts) {
                self.hits += 1;
                return Sight::Known(version.clone());
            }
            open |= differences | version.open_holes();
        }
        self.misses += 1;
        if entry.rest > 0 {
            entry.rest -= 1;
            return Sight::Unwanted;
        }
        Sight::Again { open, stubborn: entry.stubborn }
    }

    fn insert(&mut self, shape: &Shape, code: Option<Arc<Remembered>>, stubborn: u64) {
        let fresh = || Entry {
            key: shape.key(),
            versions: Vec::new(),
            stubborn: 0,
            rest: 0,
            bytes: 0,
            was_used: false,
        };
        let entry = self.entries.entry(shape.hash).or_insert_with(|| {
            self.queue.push_back(shape.hash);
            fresh()
        });
        self.bytes -= entry.bytes;
        if entry.key.words() != shape.words() {
            *entry = fresh();
        }
        entry.stubborn |= stubborn;
        let is_full = entry.versions.len() == MAX_VERSIONS;
        // Trying costs about as much again as compiling, so what keeps failing is tried seldom.
        entry.rest = if code.is_none() || is_full { 16 } else { 0 };
        if let Some(code) = code {
            entry.versions.drain(..usize::from(is_full));
            entry.versions.push(code);
        }
        let versions = entry.versions.iter().map(|version| OVERHEAD_BYTES + version.bytes());
        entry.bytes = 2 * size_of::<Entry>() + size_of_val(shape.words()) + versions.sum::<usize>();
        self.bytes += entry.bytes;
    }

    fn evict(&mut self, limit: usize) -> Vec<Entry> {
        let mut evicted = Vec::new();
        while self.bytes > limit
            && let Some(hash) = self.queue.pop_front()
        {
            if self.entries.get_mut(&hash).is_some_and(|entry| std::mem::take(&mut entry.was_used))
            {
                self.queue.push_back(hash);
            } else if let Some(entry) = self.entries.remove(&hash) {
                self.bytes -= entry.bytes;
                evicted.push(entry);
            }
        }
        if self.entries.capacity() > 64 + 4 * self.entries.len() {
            self.entries.shrink_to_fit();
            self.queue.shrink_to_fit();
        }
        evicted
    }
}
