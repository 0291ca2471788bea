//! Appending to a binary in constant time, as compiled code does.
//!
//! The result of an append is a view of the filled part of a larger buffer. To
//! append to that view again is to fill more. Bytes that any view covers are never
//! written again, so each view is an ordinary, immutable binary.

use super::registry::{Recent, Registry};
use super::{Allocated, Bytes, Kept, Kind, Resource};
use lazy_static::lazy_static;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

struct Buffer {
    /// The room of a resource, which has its `Owner` just before.
    data: *mut u8,
    size: usize,
    filled: AtomicUsize,
}

// SAFETY: a range of the room is written only by the thread that claimed it by
// raising `filled`, and only before any term covers it.
unsafe impl Send for Buffer {}
// SAFETY: as above.
unsafe impl Sync for Buffer {}

impl Drop for Buffer {
    fn drop(&mut self) {
        BUFFERS.remove(self.data as usize);
    }
}

struct Owner {
    _buffer: Arc<Buffer>,
    allocated: Allocated,
}

impl Resource for Owner {
    fn kind() -> &'static Kind<Self> {
        static KIND: Kind<Owner> = Kind::new();
        &KIND
    }

    fn allocated(&self) -> &Allocated {
        &self.allocated
    }
}

pub(super) fn open_kind() -> Option<()> {
    Owner::open_kind(c"lfe_native_buffer")
}

impl Buffer {
    /// A binary of all its room.
    ///
    /// # Safety
    /// Its resource must be alive.
    unsafe fn whole(&self) -> Bytes {
        // SAFETY: the room lies in the resource, which the binary keeps alive.
        unsafe {
            let owner = &*self.data.cast::<Owner>().sub(1);
            Bytes::new(owner.binary(self.data, self.size), self.data, self.size)
        }
    }
}

lazy_static! {
    static ref BUFFERS: Registry<Buffer> = Registry::new();
}

/// One thread's means of appending.
#[derive(Default)]
pub struct Appender {
    recent: Recent<Buffer>,
    /// The buffers filled during this call, each with a binary of all its room.
    open: Vec<(Arc<Buffer>, Bytes)>,
}

impl Appender {
    const MAX_OPEN: usize = 4;

    /// Must be called before the NIF call returns.
    #[inline]
    pub fn close(&mut self) {
        self.open.clear();
    }

    /// `head` and then `tail`, if `head` ends where its buffer's free room begins.
    pub fn extend(&mut self, head: &[u8], tail: &[u8]) -> Option<Bytes> {
        let address = head.as_ptr() as usize;
        let is_its = |(buffer, _): &(Arc<Buffer>, _)| buffer.data as usize == address;
        let index = match self.open.iter().position(is_its) {
            Some(index) => index,
            None => {
                let buffer = self.recent.find(&BUFFERS, address)?.upgrade()?;
                (buffer.filled.load(Ordering::Relaxed) == head.len()).then_some(())?;
                // SAFETY: `head` lies in the room, so its binary keeps the resource alive.
                let whole = unsafe { buffer.whole() };
                self.open(buffer, whole)
            }
        };
        self.fill(index, head.len(), &[tail])
    }

    /// `head` and then `tail`, in a new buffer with as much room again.
    pub fn start(&mut self, head: &[u8], tail: &[u8]) -> Option<Bytes> {
        let size = (head.len() + tail.len()).checked_mul(2)?;
        let mut made = None;
        let _owner = Kept::new(size, |allocated, data| {
            let buffer = Arc::new(Buffer { data, size, filled: AtomicUsize::new(0) });
            Owner { _buffer: made.insert(buffer).clone(), allocated }
        });
        let buffer = made?;
        BUFFERS.insert(buffer.data as usize, &buffer);
        // SAFETY: `_owner` keeps the resource alive.
        let whole = unsafe { buffer.whole() };
        let index = self.open(buffer, whole);
        self.fill(index, 0, &[head, tail])
    }

    /// `whole` is only ever cut into views of filled bytes.
    fn open(&mut self, buffer: Arc<Buffer>, whole: Bytes) -> usize {
        if self.open.len() == Self::MAX_OPEN {
            self.open.remove(0);
        }
        self.open.push((buffer, whole));
        self.open.len() - 1
    }

    fn fill(&self, index: usize, start: usize, pieces: &[&[u8]]) -> Option<Bytes> {
        let (buffer, whole) = &self.open[index];
        let end = start + pieces.iter().map(|piece| piece.len()).sum::<usize>();
        if end > buffer.size {
            return None;
        }
        buffer.filled.compare_exchange(start, end, Ordering::AcqRel, Ordering::Relaxed).ok()?;
        // SAFETY: `start..end` lies in the buffer and was just claimed, so nothing
        // else reads or writes it, and the pieces cannot overlap it.
        unsafe {
            pieces.iter().fold(buffer.data.add(start), |next, piece| {
                next.copy_from_nonoverlapping(piece.as_ptr(), piece.len());
                next.add(piece.len())
            });
        }
        whole.part(0, end)
    }
}
