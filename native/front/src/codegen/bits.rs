//! The bit syntax. A pattern reads its subject at a position and makes no
//! intermediate binaries; while sizes are fixed, the position is a constant.

use super::{Emitter, add_row, append};
use crate::Term;
use crate::bits::{Kind, Size, Spec};
use crate::builtin::Builtin;
use crate::bytecode::{self, Instr, Label, Reg, Row, Taken};
use crate::ir::{Expr, Part, Pattern, Segment};

/// The most parts that one instruction builds.
const MAX_PARTS: usize = 256;
/// Literal segments are merged into one test up to this many bits.
const MERGED_BITS: u32 = 56;

/// Where the next segment starts: `offset` bits after the value of `base`.
#[derive(Clone, Copy)]
struct Cursor {
    subject: Reg,
    base: Option<Reg>,
    offset: u32,
}

impl<'a, T: Term> Emitter<'a, T> {
    pub(super) fn binary(&mut self, parts: &'a [Part<'a, T>], dst: Reg) {
        let is_trivial = |part: &Part<T>| {
            part.values.iter().all(|value| value.is_trivial())
                && !matches!(part.size, Size::Computed(size) if !size.is_trivial())
        };
        let last_effect = parts.iter().rposition(|part| !is_trivial(part)).unwrap_or(0);
        let (mut pending, top) = (Vec::new(), self.here.top);
        for (index, part) in parts.iter().enumerate() {
            let values = self.operands(part.values);
            let size = self.size(&part.size);
            for value in values {
                let part = bytecode::Part { value, size, spec: part.spec };
                // A bad value must raise before a later segment has its effects.
                if index < last_effect {
                    let part = add_row(&mut self.out.code.parts, part);
                    self.push(Instr::CheckPart { part });
                }
                pending.push(part);
                if pending.len() == MAX_PARTS {
                    self.build(&pending, dst);
                    pending =
                        vec![bytecode::Part { value: dst, size: Size::Natural, spec: Spec::BITS }];
                }
            }
            if pending.len() == 1 && pending[0].value == dst {
                self.here.top = top;
            }
        }
        self.build(&pending, dst);
    }

    fn build(&mut self, parts: &[bytecode::Part], dst: Reg) {
        let first = Row(append(&mut self.out.code.parts, parts).start);
        self.push(Instr::Build { count: parts.len() as u16, dst, parts: first });
    }

    fn size(&mut self, size: &'a Size<Expr<'a, T>>) -> Size<Reg> {
        match size {
            Size::Computed(expr) => Size::Computed(self.operand(expr)),
            Size::Fixed(size) => Size::Fixed(*size),
            Size::Natural => Size::Natural,
        }
    }

    pub(super) fn binary_pattern(
        &mut self,
        mut segments: &'a [Segment<'a, T>],
        src: Reg,
        to: Label,
    ) {
        let mut cursor = Cursor { subject: src, base: None, offset: 0 };
        match segments.first() {
            None => {
                return self.read(
                    &mut cursor,
                    (Size::Fixed(0), Spec::BITS),
                    Taken::Skipped,
                    true,
                    to,
                );
            }
            // Working out a size can raise, which a subject of another type must not cause.
            Some(Segment { size: Size::Computed(_), .. }) => {
                self.push(Instr::IsType { op: Builtin::IsBitstring, src, to });
            }
            Some(_) => {}
        }
        while let Some(segment) = segments.first() {
            self.tick_if_due();
            if let Some((count, bits, value)) = leading_literals(segments) {
                segments = &segments[count..];
                let shape = (Size::Fixed(bits), Spec::INTEGER);
                self.read(&mut cursor, shape, Taken::MustBe(value), segments.is_empty(), to);
                continue;
            }
            segments = &segments[1..];
            let shape = (self.size(&segment.size), segment.spec);
            let taken = self.taken(segment);
            self.read(&mut cursor, shape, taken, segments.is_empty() && !raises(segment), to);
            if let Taken::Into(value) = taken {
                self.pattern(&segment.pattern, value, to);
            }
        }
    }

    fn taken(&mut self, segment: &Segment<T>) -> Taken {
        // Some bits are no float and no character, so those are read even for `_`.
        let cannot_fail = matches!(segment.spec.kind, Kind::Integer | Kind::Binary);
        match segment.pattern {
            Pattern::Any if cannot_fail => Taken::Skipped,
            _ => Taken::Into(self.fresh()),
        }
    }

    fn read(
        &mut self,
        cursor: &mut Cursor,
        (size, spec): (Size<Reg>, Spec),
        value: Taken,
        is_last: bool,
        to: Label,
    ) {
        let Cursor { subject, base, offset } = *cursor;
        let known_end = match size {
            Size::Fixed(units) => {
                units.checked_mul(spec.unit.into()).and_then(|bits| bits.checked_add(offset))
            }
            _ => None,
        };
        let end = (known_end.is_none() && !is_last).then(|| self.fresh());
        *cursor = Cursor { subject, base: end.or(base), offset: known_end.unwrap_or(0) };
        let is_plain = spec == Spec::INTEGER && base.is_none() && end.is_none() && !is_last;
        let plain_bits = match size {
            Size::Fixed(bits @ 1..=MERGED_BITS) if is_plain => bits as u8,
            _ => 0,
        };
        let segment = bytecode::Segment {
            subject,
            cursor: base,
            offset,
            size,
            spec,
            value,
            end,
            is_last,
            plain_bits,
        };
        let segment = add_row(&mut self.out.code.segments, segment);
        self.push(Instr::MatchSegment { segment, to });
    }

    /// Emits the head of a loop over `subject` and gives its label. Every segment
    /// is read before any is tested, so an element that does not match is skipped.
    pub(super) fn bits_generator(
        &mut self,
        subject: Reg,
        segments: &'a [Segment<'a, T>],
        exhausted: Label,
    ) -> Label {
        let (position, next) = (self.fresh(), self.label());
        self.push(Instr::LoadInt { dst: position, value: 0 });
        self.place(next);
        self.push(Instr::Tick {});
        let start = self.fresh();
        self.push(Instr::Move { dst: start, src: position });
        let mut cursor = Cursor { subject, base: Some(start), offset: 0 };
        let mut tests = Vec::new();
        for segment in segments {
            let (size, value, before) = (self.size(&segment.size), self.fresh(), cursor);
            if segment.spec.kind == Kind::Float {
                let raw = Spec { kind: Kind::Binary, ..segment.spec };
                self.read(&mut cursor, (size, raw), Taken::Skipped, false, exhausted);
                tests.push((segment, value, Some((before, size))));
            } else {
                self.read(&mut cursor, (size, segment.spec), Taken::Into(value), false, exhausted);
                tests.push((segment, value, None));
            }
            if let Pattern::Bind(var) = segment.pattern {
                self.assign(var, value);
            }
        }
        let (a, b) = (cursor.base.unwrap_or(start), self.loaded(T::int(cursor.offset.into())));
        self.push(Instr::Add { dst: position, a, b });
        for (segment, value, float) in tests {
            if let Some((mut cursor, size)) = float {
                self.read(&mut cursor, (size, segment.spec), Taken::Into(value), false, next);
            }
            self.pattern(&segment.pattern, value, next);
        }
        next
    }
}

fn raises<T>(segment: &Segment<T>) -> bool {
    matches!(segment.pattern, Pattern::Raise(_))
}

/// How many of the first segments are plain integers, their bits, and their joint value.
fn leading_literals<T: Term>(segments: &[Segment<T>]) -> Option<(usize, u32, i64)> {
    let literals = segments.iter().map_while(|segment| match (segment.pattern, segment.size) {
        (Pattern::Const(value), Size::Fixed(bits @ 1..=MERGED_BITS))
            if segment.spec == Spec::INTEGER =>
        {
            value.as_int().filter(|value| (0..1 << bits).contains(value)).map(|value| (bits, value))
        }
        _ => None,
    });
    let merged = literals.scan((0, 0, 0), |joint: &mut (usize, u32, i64), (bits, value)| {
        (joint.1 + bits <= MERGED_BITS).then(|| {
            *joint = (joint.0 + 1, joint.1 + bits, joint.2 << bits | value);
            *joint
        })
    });
    merged.last()
}
