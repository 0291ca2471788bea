//! Erlang's operators and functions, for the cases that are cheap and succeed.
//!
//! Nothing here raises. Whatever is an error, is rare or is large gives a [`Miss`],
//! and the VM has Erlang do it instead. Results and errors are then Erlang's own.

pub mod arithmetic;
pub mod bits;
pub mod compare;
mod lists;
mod meter;
mod text;

pub use meter::{MAX_ELEMENTS, MAX_WORDS, Meter, SLICE, charged, deadline, report_fuel};

use crate::beam::Term;
use lfe_front::builtin::Builtin;
use lfe_front::{MAX_FUN_ARITY, Sym, Term as _};

/// Who should do what was not done here.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Miss {
    /// The function of the same name in Erlang.
    Erlang,
    /// A dirty scheduler, since Erlang's would not yield either.
    Dirty,
}

pub type Outcome<V = Term> = Result<V, Miss>;

pub trait OrErlang<V> {
    fn or_erlang(self) -> Outcome<V>;
}

impl<V> OrErlang<V> for Option<V> {
    #[inline(always)]
    fn or_erlang(self) -> Outcome<V> {
        self.ok_or(Miss::Erlang)
    }
}

#[inline(always)]
pub fn has_type(test: Builtin, term: Term) -> bool {
    match test {
        Builtin::IsAtom => term.is_atom(),
        Builtin::IsInteger => term.is_integer(),
        Builtin::IsList => term.is_cons() || term.is_nil(),
        Builtin::IsTuple => term.as_tuple().is_some(),
        Builtin::IsFloat => term.as_float().is_some(),
        Builtin::IsNumber => term.is_integer() || term.as_float().is_some(),
        Builtin::IsBoolean => term.as_bool().is_some(),
        Builtin::IsBinary => term.is_binary(),
        Builtin::IsMap => term.map_len().is_some(),
        Builtin::IsBitstring => term.is_bitstring(),
        Builtin::IsFunction => term.is_fun(),
        Builtin::IsPid => term.is_pid(),
        Builtin::IsPort => term.is_port(),
        Builtin::IsReference => term.is_reference(),
        _ => false,
    }
}

/// `args` has the builtin's arity; any more are ignored.
#[inline]
pub fn call(builtin: Builtin, [a, b, c]: [Term; 3], meter: &mut Meter) -> Outcome {
    use Builtin::*;
    let logic = |op: fn(bool, bool) -> bool| Some(op(a.as_bool()?, b.as_bool()?).into());
    match builtin {
        Add | Subtract | Multiply | Divide | Div | Rem | Band | Bor | Bxor | Bsl | Bsr => {
            arithmetic::binary(builtin, a, b, meter)
        }
        Bnot | Positive | Negate | Abs | Float | Trunc | Round | Floor | Ceil | Sqrt | Sin
        | Cos | Exp | Log => arithmetic::unary(builtin, a)
            .inspect(|result| meter.allocate(2 * usize::from(!result.is_immediate()))),
        Pow => arithmetic::power(a, b).inspect(|_| meter.allocate(2)),
        Less | LessEqual | Greater | GreaterEqual | Equal | NotEqual | Exact | NotExact => {
            return compare::holds(builtin, a, b, meter).map(Term::from);
        }
        Min => return Ok(if compare::holds(Greater, a, b, meter)? { b } else { a }),
        Max => return Ok(if compare::holds(Less, a, b, meter)? { b } else { a }),
        And => logic(|a, b| a & b),
        Or => logic(|a, b| a | b),
        Xor => logic(|a, b| a ^ b),
        Not => a.as_bool().map(|value| (!value).into()),
        IsAtom | IsBinary | IsBitstring | IsBoolean | IsFloat | IsFunction | IsInteger | IsList
        | IsMap | IsNumber | IsPid | IsPort | IsReference | IsTuple => {
            Some(has_type(builtin, a).into())
        }
        IsFunctionOf => is_function(a, b).map(Term::from),
        IsRecord => c.as_int().filter(|&size| size > 0 && b.is_atom()).map(|size| {
            let elements = a.as_tuple().unwrap_or(&[]);
            (elements.len() as i64 == size && elements[0].same_object(b)).into()
        }),
        SelfPid => Some(Term::self_pid()),
        Hd => a.as_cons().map(|(head, _)| head),
        Tl => a.as_cons().map(|(_, tail)| tail),
        Length => lists::length(a, meter),
        Append => lists::append(a, b, meter),
        Reverse => lists::reverse(a, Term::nil(), meter),
        ReverseOnto => lists::reverse(a, b, meter),
        Member => return lists::member(a, b, meter),
        Nth => lists::nth(a, b, meter),
        Last => lists::last(a, meter),
        Seq => lists::seq(a, b, meter),
        Sum => lists::sum(a, meter),
        Keyfind => return lists::keyfind(a, b, c, meter),
        Element => position(a).and_then(|index| b.element(index)),
        Setelement => position(a).and_then(|index| lists::setelement(index, b, c, meter)),
        TupleSize => a.tuple_len().map(Term::count),
        TupleToList => lists::tuple_to_list(a, meter),
        ListToTuple => lists::list_to_tuple(a, meter),
        MapSize => a.map_len().map(Term::count),
        MapGet | MapsGet => b.map_get(meter.weigh(a)?),
        MapsGetOr => find(b, a, meter)?.or(Some(c)),
        MapsFind => {
            Some(find(b, a, meter)?.map_or(Sym::Error.term(), |value| value.tagged(Sym::Okay)))
        }
        IsMapKey | MapsIsKey => Some(find(b, a, meter)?.is_some().into()),
        MapsPut => c.map_put(changed_key(a, meter)?, b),
        MapsUpdate => c.map_update(changed_key(a, meter)?, b),
        MapsRemove => b.map_remove(changed_key(a, meter)?),
        ByteSize => a.bit_size().map(|bits| Term::count(bits.div_ceil(8))),
        BitSize => a.bit_size().map(Term::count),
        BinaryPart => text::binary_part(a, b, c),
        BinaryToList => text::binary_to_list(a, meter),
        ListToBinary | ListToBitstring if !has_type(IsList, a) => None,
        ListToBinary | ListToBitstring | IolistToBinary => text::iolist_to_binary(a, meter),
        IntegerToList => text::digits(a, meter, text::string),
        IntegerToBinary => text::digits(a, meter, Term::binary),
    }
    .or_erlang()
}

#[inline(always)]
pub fn position(index: Term) -> Option<usize> {
    usize::try_from(index.as_int()? - 1).ok()
}

#[inline]
pub fn find(map: Term, key: Term, meter: &mut Meter) -> Outcome<Option<Term>> {
    match map.map_get(meter.weigh(key)?) {
        None => map.map_len().map(|_| None).or_erlang(),
        found => Ok(found),
    }
}

/// Changing a map copies a node or three of it.
#[inline]
fn changed_key(key: Term, meter: &mut Meter) -> Outcome {
    meter.allocate(16);
    meter.weigh(key)
}

fn is_function(fun: Term, arity: Term) -> Option<bool> {
    let arity = arity.as_u32()? as usize;
    if fun.closure_contents(arity).is_some() {
        return Some(true);
    }
    let is_ours = (0..=MAX_FUN_ARITY).any(|other| fun.closure_contents(other).is_some());
    (is_ours || !fun.is_fun()).then_some(false)
}
