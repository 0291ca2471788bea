//! The instructions of the bit syntax.

use super::{Cursor, Flow, Machine};
use crate::beam::{Bytes, Term};
use crate::boundary::{BuildBits, ReadBits, Record};
use crate::ops::bits::{self, Piece, Writer};
use crate::ops::{Miss, OrErlang, Outcome};
use lfe_front::Term as _;
use lfe_front::bits::{Kind, Size};
use lfe_front::bytecode::{Part, Reg, Row, Segment, Taken};

/// From this many bytes on, a binary that is appended to gets room to grow.
const GROWABLE: usize = 256;

/// A size in bits. The outer `None` is for a size that no binary can have.
#[inline(always)]
fn bits_of(at: &Cursor, size: Size<Reg>, spec: lfe_front::bits::Spec) -> Option<Option<usize>> {
    match size {
        Size::Fixed(units) => Some(Some(units as usize * usize::from(spec.unit))),
        Size::Computed(reg) => bits::bits_in(at.get(reg), spec).map(Some),
        Size::Natural => Some(None),
    }
}

/// The size as `lfe_native_bits` takes it: `[Units]`, or `[]` for the natural one.
fn size_term(at: &Cursor, size: Size<Reg>) -> Term {
    match size {
        Size::Fixed(units) => Term::list(&[Term::int(units.into())]),
        Size::Computed(reg) => Term::list(&[at.get(reg)]),
        Size::Natural => Term::nil(),
    }
}

#[inline(always)]
fn start_of(at: &Cursor, segment: &Segment) -> Option<usize> {
    let base = segment.cursor.map_or(Some(0), |reg| usize::try_from(at.get(reg).as_int()?).ok())?;
    Some(base + segment.offset as usize)
}

impl Machine {
    /// `Ok(None)` for what is no bitstring.
    #[inline(always)]
    fn view(&mut self, subject: Term) -> Outcome<Option<Bytes>> {
        if let Some((_, bytes)) = self.viewed.filter(|(term, _)| term.same_object(subject)) {
            return Ok(Some(bytes));
        }
        match subject.as_bytes() {
            Some(bytes) => Ok(Some(self.viewed.insert((subject, bytes)).1)),
            None if subject.is_bitstring() => Err(Miss::Erlang),
            None => Ok(None),
        }
    }

    /// Most segments are a small unsigned integer at a fixed place in the binary
    /// that was last looked at.
    #[inline(always)]
    pub(super) fn match_segment(&mut self, at: Cursor, row: Row) -> Outcome<bool> {
        let segment = &at.function.code.segments[row.index()];
        let (count @ 1.., Some((term, subject))) = (usize::from(segment.plain_bits), &self.viewed)
        else {
            return self.match_any_segment(at.lent(), segment);
        };
        if !term.same_object(at.get(segment.subject)) {
            return self.match_any_segment(at.lent(), segment);
        }
        let (bytes, start) = (subject.as_slice(), segment.offset as usize);
        if start + count > 8 * bytes.len() {
            return Ok(false);
        }
        let value = bits::unsigned(bytes, start, count) as i64;
        match segment.value {
            Taken::MustBe(wanted) => return Ok(value == wanted),
            Taken::Into(dst) => at.set(dst, Term::int(value)),
            Taken::Skipped => {}
        }
        Ok(true)
    }

    #[inline(never)]
    fn match_any_segment(&mut self, at: Cursor, segment: &Segment) -> Outcome<bool> {
        let Some((start, size)) =
            start_of(&at, segment).zip(bits_of(&at, segment.size, segment.spec))
        else {
            return Ok(false);
        };
        let Some(subject) = self.view(at.get(segment.subject))? else { return Ok(false) };
        let Some((piece, end)) = bits::read(subject.as_slice(), start, size, segment.spec) else {
            return Ok(false);
        };
        if segment.is_last && end != 8 * subject.as_slice().len() {
            return Ok(false);
        }
        match (segment.value, piece) {
            (Taken::Skipped, _) => {}
            (Taken::MustBe(wanted), Piece::Int(value)) if value == wanted.into() => {}
            (Taken::MustBe(_), _) => return Ok(false),
            (Taken::Into(dst), _) => {
                let (value, rest) = piece.term(subject, segment.is_last)?;
                if let Some(rest) = rest {
                    self.meter.allocate(5);
                    // A loop most often looks at the rest next.
                    self.viewed = self.viewed.filter(|_| !segment.is_last).or(Some((value, rest)));
                }
                at.set(dst, value);
            }
        }
        segment.end.inspect(|&reg| at.set(reg, Term::count(end)));
        Ok(true)
    }

    pub(super) fn defer_segment(&mut self, at: Cursor, row: Row) -> Term {
        let segment = &at.function.code.segments[row.index()];
        let (subject, start) =
            (at.get(segment.subject), Term::count(start_of(&at, segment).unwrap_or(0)));
        let (size, spec) = (size_term(&at, segment.size), segment.spec.term());
        let (state, is_last) = (self.save_waiting(at), segment.is_last.into());
        ReadBits { state, bits: subject, start, size, spec, is_last }.term()
    }

    /// `found` is the driver's `{Value, End}`, or `false`.
    pub(super) fn take_segment(at: Cursor, row: Row, found: Term) -> bool {
        let (segment, Some([value, end])) =
            (&at.function.code.segments[row.index()], found.fields())
        else {
            return false;
        };
        segment.end.inspect(|&reg| at.set(reg, end));
        match segment.value {
            Taken::Skipped => {}
            Taken::MustBe(wanted) => return value.as_int() == Some(wanted),
            Taken::Into(dst) => at.set(dst, value),
        }
        true
    }

    #[inline(never)]
    pub(super) fn build(&mut self, at: Cursor, dst: Reg, first: Row, count: usize) -> Flow {
        let parts = &at.function.code.parts[first.index()..][..count];
        match self.assemble(at, parts) {
            Ok(binary) => at.set(dst, binary),
            Err(Miss::Erlang) => return Err(self.defer_parts(at, parts)),
            Err(Miss::Dirty) => return Err(self.defer_heavy(at)),
        }
        Ok(at)
    }

    fn assemble(&mut self, at: Cursor, parts: &[Part]) -> Outcome {
        let is_whole = |part: &Part| {
            part.spec.kind == Kind::Binary && part.size == Size::Natural && 8 % part.spec.unit == 0
        };
        let (head, rest) = match parts {
            [first, rest @ ..] if is_whole(first) => (Some(at.get(first.value)), rest),
            _ => (None, parts),
        };
        let (mut writer, limit) = (Writer::default(), self.meter.word_limit().saturating_mul(8));
        for part in rest {
            let size = bits_of(&at, part.size, part.spec).or_erlang()?;
            // Under limits, the driver must see the size of anything large before it is made.
            let miss = |miss| if self.is_limited() { Miss::Erlang } else { miss };
            writer.write(at.get(part.value), size, part.spec, limit).map_err(miss)?;
        }
        let tail = writer.finish().or_erlang()?;
        self.meter.spend_words(parts.len());
        self.meter.allocate(5 + tail.len() / 8);
        let Some(head) = head else { return Ok(Term::binary(tail)) };
        let head = head.as_bytes().or_erlang()?;
        let (head, size) = (head.as_slice(), head.as_slice().len());
        if size < GROWABLE {
            self.meter.allocate(size / 8);
            return Ok(Term::joined(&[head, tail]).term());
        }
        if let Some(extended) = self.appender.extend(head, tail) {
            return Ok(extended.term());
        }
        if size > limit {
            return Err(Miss::Dirty);
        }
        self.meter.spend_overhead(20 + size / 32);
        self.meter.kept_words += size as i64 / 8;
        self.appender.start(head, tail).map(Bytes::term).or_erlang()
    }

    fn defer_parts(&mut self, at: Cursor, parts: &[Part]) -> Term {
        let term = |part: &Part| {
            Term::tuple(&[at.get(part.value), size_term(&at, part.size), part.spec.term()])
        };
        let parts: Vec<Term> = parts.iter().map(term).collect();
        BuildBits { state: self.save_waiting(at), parts: Term::list(&parts) }.term()
    }

    #[inline(never)]
    pub(super) fn check_part(&mut self, at: Cursor, row: Row) -> Flow {
        let part = &at.function.code.parts[row.index()];
        let value = at.get(part.value);
        let is_fine = match (part.spec.kind, bits_of(&at, part.size, part.spec)) {
            (_, None) => false,
            (Kind::Integer, _) => value.is_integer(),
            (Kind::Binary, Some(None)) if part.spec.unit == 1 => value.is_bitstring(),
            (Kind::Binary, Some(None)) if part.spec.unit == 8 => value.is_binary(),
            (_, Some(size)) => Writer::default().write(value, size, part.spec, GROWABLE).is_ok(),
        };
        if is_fine { Ok(at) } else { Err(self.defer_parts(at, std::slice::from_ref(part))) }
    }
}
