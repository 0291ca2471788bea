//! Binaries of whole bytes. Any other bitstring is left to Erlang.

use super::{Term, env, layout};
use rustler::sys;
use std::mem::MaybeUninit;

/// Up to this size, having the runtime copy an unaligned binary costs little.
const CHEAP_COPY: usize = 256;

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
    #[inline]
    fn inspect(self) -> Option<Bytes> {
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

    /// The contents of a binary, if they can be had without copying it at every
    /// look. The result's term is equal to `self`, but may be an aligned copy.
    #[inline]
    pub fn as_bytes(self) -> Option<Bytes> {
        if let Some(shape) = layout::binary_shape(self) {
            return (shape.is_aligned || shape.bytes <= CHEAP_COPY).then(|| self.inspect())?;
        }
        let bytes = self.inspect()?;
        // The API copies an unaligned binary anew each time, which gives it away.
        let is_copy = bytes.length > CHEAP_COPY && self.inspect()?.data != bytes.data;
        Some(if is_copy { Self::joined(&[bytes.as_slice()]) } else { bytes })
    }

    /// The length of a binary of whole bytes.
    #[inline]
    pub fn byte_size(self) -> Option<usize> {
        match layout::binary_shape(self) {
            Some(shape) => shape.is_whole.then_some(shape.bytes),
            None => self.inspect().map(|bytes| bytes.length),
        }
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
