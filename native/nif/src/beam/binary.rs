//! Binaries of whole bytes. Any other bitstring is left to Erlang.

use super::{Term, env, layout};
use lfe_front::Term as _;
use rustler::sys;
use std::cell::Cell;
use std::mem::MaybeUninit;

/// Up to this size, having the runtime copy an unaligned binary costs little.
const CHEAP_COPY: usize = 256;
/// Copying this much takes about as long as asking Erlang once.
const BYTES_COPIED_PER_LOOK: usize = 64;
const BYTES_COPIED_PER_PERCENT: usize = 1024;

thread_local! {
    /// It only says whether we or Erlang look at a binary, and both see the same.
    static LOOKS_OWED: Cell<usize> = const { Cell::new(0) };
}

/// A binary and its contents.
#[derive(Clone, Copy)]
pub struct Bytes {
    term: Term,
    data: *const u8,
    length: usize,
}

impl Bytes {
    /// # Safety
    /// `data` must be the `length` bytes of the binary `term`, in place for this call.
    pub(super) unsafe fn new(term: Term, data: *const u8, length: usize) -> Self {
        Self { term, data, length }
    }

    #[inline(always)]
    pub fn term(self) -> Term {
        self.term
    }

    #[inline(always)]
    pub fn as_slice(&self) -> &[u8] {
        if self.length == 0 {
            return &[];
        }
        // SAFETY: by the condition of `new`; a binary's bytes never change.
        unsafe { std::slice::from_raw_parts(self.data, self.length) }
    }

    #[inline]
    pub fn part(self, start: usize, length: usize) -> Option<Bytes> {
        start.checked_add(length).filter(|&end| end <= self.length)?;
        // SAFETY: `term` is a binary, and the range was just found to lie inside
        // it. The runtime does not check that itself.
        unsafe {
            let part = sys::enif_make_sub_binary(env(), self.term.raw(), start, length);
            Some(Self::new(Term::from_raw(part), self.data.add(start), length))
        }
    }
}

impl Term {
    /// The contents of a binary. If it is unaligned, they are a copy that lasts the call.
    #[inline]
    pub fn contents(self) -> Option<Bytes> {
        let mut binary = MaybeUninit::<sys::ErlNifBinary>::zeroed();
        // SAFETY: the term is live. On success the API gives its bytes, or a copy
        // of them, for the rest of the call; all zeroes is a valid `ErlNifBinary`.
        unsafe {
            (sys::enif_inspect_binary(env(), self.raw(), binary.as_mut_ptr()) != 0).then(|| {
                let binary = binary.assume_init_ref();
                Bytes::new(self, binary.data, binary.size)
            })
        }
    }

    /// The contents of a binary, unless that takes a large copy: then Erlang does better.
    #[inline]
    pub fn as_bytes(self) -> Option<Bytes> {
        match layout::shape(self) {
            Some(shape) if shape.is_aligned || shape.bits <= 8 * CHEAP_COPY => self.contents(),
            None if !layout::knows_layouts() => self.contents_unless_shy(),
            _ => None,
        }
    }

    /// With no layouts, only looking tells that a binary is unaligned, and by then it is
    /// copied. So each such copy is paid for by leaving the next looks to Erlang.
    #[inline(never)]
    fn contents_unless_shy(self) -> Option<Bytes> {
        if !self.is_binary() || LOOKS_OWED.replace(LOOKS_OWED.get().saturating_sub(1)) > 0 {
            return None;
        }
        let bytes = self.contents()?;
        if bytes.length > CHEAP_COPY
            && bytes.part(0, CHEAP_COPY)?.term.contents()?.data != bytes.data
        {
            LOOKS_OWED.set(bytes.length / BYTES_COPIED_PER_LOOK);
            super::charge_time_slice((bytes.length / BYTES_COPIED_PER_PERCENT).min(100) as i32);
        }
        Some(bytes)
    }

    /// The length of a bitstring, where it can be had cheaply.
    #[inline]
    pub fn bit_size(self) -> Option<usize> {
        match layout::knows_layouts() {
            true => layout::shape(self).map(|shape| shape.bits),
            false => self.contents_unless_shy().map(|bytes| 8 * bytes.length),
        }
    }

    /// The length of a binary of whole bytes, where it can be had cheaply.
    #[inline]
    pub fn byte_size(self) -> Option<usize> {
        self.bit_size().filter(|bits| bits.is_multiple_of(8)).map(|bits| bits / 8)
    }

    /// A new binary of `pieces` in a row.
    #[inline]
    pub fn joined(pieces: &[&[u8]]) -> Bytes {
        let length = pieces.iter().map(|piece| piece.len()).sum();
        let mut raw = Term::blank();
        // SAFETY: the API gives a live term and room for `length` bytes, all of
        // which the pieces then fill.
        unsafe {
            let data = sys::enif_make_new_binary(env(), length, &mut raw);
            pieces.iter().fold(data, |next, piece| {
                next.copy_from_nonoverlapping(piece.as_ptr(), piece.len());
                next.add(piece.len())
            });
            Bytes::new(Term::from_raw(raw), data, length)
        }
    }
}
