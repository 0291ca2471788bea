//! Where code is cached: a table for each scheduler, within one bound for them all.
//!
//! A table takes what it needs until the bound is reached, and then the largest give way. Its
//! lock is for the rare visitor from outside, which counts, makes room, or brings code that was
//! compiled on a dirty scheduler.

use super::{Cached, Facts, Linked, Shape};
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
    versions: Vec<Arc<Cached>>,
    /// The latest, of any version.
    linked: Option<Arc<Linked>>,
    /// The holes that the compiler does not take for opaque values. This and `rest` only say
    /// what is worth trying.
    fixed: u64,
    /// No code could be cached for it, and none is tried for until this many more sights.
    rest: u32,
    bytes: usize,
    was_used: bool,
}

#[derive(Default)]
struct Table {
    entries: FxHashMap<u64, Entry>,
    /// Oldest first. One that was used since it last came round goes to the back.
    queue: VecDeque<u64>,
    /// Parts of hashes. A collision only has code cached one sight sooner or later.
    seen: Vec<u32>,
    bytes: usize,
    hits: u64,
    misses: u64,
}

#[repr(align(128))]
#[derive(Default)]
struct Alone {
    table: Mutex<Table>,
    /// The table's bytes, to be read without its lock.
    bytes: AtomicUsize,
}

static TABLES: OnceLock<Box<[Alone]>> = OnceLock::new();
static LIMIT: AtomicUsize = AtomicUsize::new(0);
static TOTAL: AtomicUsize = AtomicUsize::new(0);
/// How many tables have been taken by a scheduler. One that is offline takes none.
static TAKEN: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// `None` on a dirty scheduler.
    static OWN: Option<&'static Alone> = {
        let index = beam::is_normal_scheduler().then(|| TAKEN.fetch_add(1, Relaxed));
        index.and_then(|index| tables().get(index.checked_rem(tables().len())?))
    };
}

/// What a look at the cache found.
pub enum Lookup {
    Hit(Arc<Cached>),
    /// It comes again, so it is worth caching, with these holes open and never `fixed` ones.
    Again {
        open: u64,
        fixed: u64,
    },
    First,
    /// It will not be cached now, though it may have been seen.
    Unwanted,
}

pub fn configure(schedulers: usize, limit: usize) {
    TABLES.get_or_init(|| (0..schedulers.max(1)).map(|_| Alone::default()).collect());
    set_limit(limit);
}

fn tables() -> &'static [Alone] {
    TABLES.get().map_or(&[], |tables| tables)
}

fn taken() -> &'static [Alone] {
    &tables()[..TAKEN.load(Relaxed).min(tables().len())]
}

fn locked(table: &Alone) -> MutexGuard<'_, Table> {
    table.table.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Freeing can take long, so what `change` takes out is given to the caller, without the lock.
fn changing<R>(alone: &Alone, change: impl FnOnce(&mut Table) -> R) -> R {
    let mut table = locked(alone);
    let result = change(&mut table);
    TOTAL.fetch_add(table.bytes.wrapping_sub(alone.bytes.swap(table.bytes, Relaxed)), Relaxed);
    result
}

pub fn forget() {
    taken().iter().for_each(|table| drop(changing(table, std::mem::take)));
}

pub fn set_limit(bytes: usize) {
    LIMIT.store(bytes, Relaxed);
    make_room(None);
}

/// A scheduler evicts from its `own` table unless another is twice as large, so that two busy
/// ones seldom wait for each other.
fn make_room(own: Option<&Alone>) {
    let bytes = |table: &Alone| table.bytes.load(Relaxed);
    while let Some(excess @ 1..) = TOTAL.load(Relaxed).checked_sub(LIMIT.load(Relaxed))
        && let Some(largest) = taken().iter().max_by_key(|table| bytes(table))
    {
        let table = own.filter(|own| 2 * bytes(own) >= bytes(largest)).unwrap_or(largest);
        let keep = |bytes: usize| bytes.saturating_sub(excess).max(bytes / 2);
        drop(changing(table, |table| table.evict(keep(table.bytes))));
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

/// What a dirty scheduler compiles is large, and so always worth caching.
#[inline]
pub fn look_up(shape: &Shape, facts: &impl Facts) -> Lookup {
    if LIMIT.load(Relaxed) == 0 {
        return Lookup::Unwanted;
    }
    match OWN.with(|own| *own) {
        Some(table) => locked(table).look_up(shape, facts),
        None => Lookup::Again { open: 0, fixed: 0 },
    }
}

/// With no `code`, notes that none could be cached.
pub fn insert(shape: &Shape, code: Option<Arc<Cached>>, fixed: u64) {
    let own = OWN.with(|own| *own);
    for table in own.map_or(taken(), std::slice::from_ref) {
        changing(table, |table| {
            // A dirty call that has outlasted its process may be one of the last load.
            if own.is_some() || beam::caller_is_alive() {
                table.insert(shape, code.clone(), fixed);
            }
        });
    }
    make_room(own);
}

#[inline]
pub fn linked(hash: u64) -> Option<Arc<Linked>> {
    locked(OWN.with(|own| *own)?).entries.get(&hash)?.linked.clone()
}

pub fn keep_linked(hash: u64, linked: Linked) {
    let Some(own) = OWN.with(|own| *own) else { return };
    changing(own, |table| {
        let entry = table.entries.get_mut(&hash)?;
        let replaced = entry.linked.replace(Arc::new(linked));
        table.bytes = table.bytes - entry.bytes + entry.recount();
        replaced
    });
    make_room(Some(own));
}

impl Entry {
    fn recount(&mut self) -> usize {
        let versions = self.versions.iter().map(|version| version.bytes());
        let code = versions.chain(self.linked.iter().map(|linked| linked.bytes));
        self.bytes = 2 * size_of::<Self>()
            + size_of_val(self.key.words())
            + code.map(|bytes| OVERHEAD_BYTES + bytes).sum::<usize>();
        self.bytes
    }
}

impl Table {
    #[inline]
    fn look_up(&mut self, shape: &Shape, facts: &impl Facts) -> Lookup {
        let entry = self.entries.get_mut(&shape.hash).filter(|e| e.key.words() == shape.words());
        let Some(entry) = entry else {
            self.misses += 1;
            self.seen.resize(SEEN, 0);
            let print = (shape.hash >> 32) as u32;
            let is_again =
                std::mem::replace(&mut self.seen[shape.hash as usize % SEEN], print) == print;
            return if is_again { Lookup::Again { open: 0, fixed: 0 } } else { Lookup::First };
        };
        entry.was_used = true;
        let mut open = 0;
        for version in entry.versions.iter().rev() {
            let differences = version.differences(shape);
            if differences == 0 && version.assumptions.hold(facts) {
                self.hits += 1;
                return Lookup::Hit(version.clone());
            }
            open |= differences | version.open_holes();
        }
        self.misses += 1;
        if entry.rest > 0 {
            entry.rest -= 1;
            return Lookup::Unwanted;
        }
        Lookup::Again { open, fixed: entry.fixed }
    }

    fn insert(&mut self, shape: &Shape, code: Option<Arc<Cached>>, fixed: u64) {
        let fresh = || Entry {
            key: shape.key(),
            versions: Vec::new(),
            linked: None,
            fixed: 0,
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
        entry.fixed |= fixed;
        let is_full = entry.versions.len() == MAX_VERSIONS;
        // Trying costs about as much again as compiling, so what keeps failing is tried seldom.
        entry.rest = if code.is_none() || is_full { 16 } else { 0 };
        if let Some(code) = code {
            entry.versions.drain(..usize::from(is_full));
            entry.versions.push(code);
        }
        self.bytes += entry.recount();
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
