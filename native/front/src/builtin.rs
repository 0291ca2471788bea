//! The Erlang functions that the VM computes itself.
//!
//! It does so only for the common, cheap, successful cases. Otherwise it calls
//! the function named here, which is why results and errors are always Erlang's.

use crate::Sym;

macro_rules! builtins {
    ($($builtin:ident = $module:ident : $name:ident / $arity:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Builtin { $($builtin,)* }

        impl Builtin {
            pub const ALL: &[Builtin] = &[$(Builtin::$builtin,)*];

            #[inline]
            pub fn find(module: Sym, name: Sym, arity: usize) -> Option<Self> {
                match (module, name, arity) {
                    $((Sym::$module, Sym::$name, $arity) => Some(Self::$builtin),)*
                    _ => None,
                }
            }

            #[inline]
            pub fn function(self) -> (Sym, Sym) {
                match self { $(Self::$builtin => (Sym::$module, Sym::$name),)* }
            }

            #[inline]
            pub fn arity(self) -> usize {
                match self { $(Self::$builtin => $arity,)* }
            }
        }
    };
}

builtins! {
    Add = Erlang:Plus/2, Subtract = Erlang:Minus/2, Multiply = Erlang:Times/2,
    Divide = Erlang:Slash/2, Div = Erlang:Div/2, Rem = Erlang:Rem/2,
    Band = Erlang:Band/2, Bor = Erlang:Bor/2, Bxor = Erlang:Bxor/2,
    Bsl = Erlang:Bsl/2, Bsr = Erlang:Bsr/2, Bnot = Erlang:Bnot/1,
    Positive = Erlang:Plus/1, Negate = Erlang:Minus/1, Abs = Erlang:Abs/1,
    Float = Erlang:Float/1, Trunc = Erlang:Trunc/1, Round = Erlang:Round/1,
    Floor = Erlang:Floor/1, Ceil = Erlang:Ceil/1,
    Sqrt = Math:Sqrt/1, Sin = Math:Sin/1, Cos = Math:Cos/1, Exp = Math:Exp/1,
    Log = Math:Log/1, Pow = Math:Pow/2,

    Less = Erlang:Less/2, LessEqual = Erlang:LessEqual/2,
    Greater = Erlang:Greater/2, GreaterEqual = Erlang:GreaterEqual/2,
    Equal = Erlang:Equal/2, NotEqual = Erlang:NotEqual/2,
    Exact = Erlang:Exact/2, NotExact = Erlang:NotExact/2,
    Min = Erlang:Min/2, Max = Erlang:Max/2,
    And = Erlang:And/2, Or = Erlang:Or/2, Xor = Erlang:Xor/2, Not = Erlang:Not/1,

    IsAtom = Erlang:IsAtom/1, IsBinary = Erlang:IsBinary/1, IsBitstring = Erlang:IsBitstring/1,
    IsBoolean = Erlang:IsBoolean/1, IsFloat = Erlang:IsFloat/1, IsFunction = Erlang:IsFunction/1,
    IsInteger = Erlang:IsInteger/1, IsList = Erlang:IsList/1, IsMap = Erlang:IsMap/1,
    IsNumber = Erlang:IsNumber/1, IsPid = Erlang:IsPid/1, IsPort = Erlang:IsPort/1,
    IsReference = Erlang:IsReference/1, IsTuple = Erlang:IsTuple/1,
    IsFunctionOf = Erlang:IsFunction/2, IsRecord = Erlang:IsRecord/3, SelfPid = Erlang:SelfPid/0,

    Hd = Erlang:Hd/1, Tl = Erlang:Tl/1, Length = Erlang:Length/1, Append = Erlang:Append/2,
    Reverse = Lists:Reverse/1, ReverseOnto = Lists:Reverse/2, Member = Lists:Member/2,
    Nth = Lists:Nth/2, Last = Lists:Last/1, Seq = Lists:Seq/2, Sum = Lists:Sum/1,
    Keyfind = Lists:Keyfind/3,

    Element = Erlang:Element/2, Setelement = Erlang:Setelement/3, TupleSize = Erlang:TupleSize/1,
    TupleToList = Erlang:TupleToList/1, ListToTuple = Erlang:ListToTuple/1,

    MapSize = Erlang:MapSize/1, MapGet = Erlang:MapGet/2, IsMapKey = Erlang:IsMapKey/2,
    MapsGet = Maps:Get/2, MapsGetOr = Maps:Get/3, MapsFind = Maps:Find/2,
    MapsIsKey = Maps:IsKey/2, MapsPut = Maps:Put/3, MapsUpdate = Maps:Update/3,
    MapsRemove = Maps:Remove/2,

    ByteSize = Erlang:ByteSize/1, BitSize = Erlang:BitSize/1, BinaryPart = Erlang:BinaryPart/3,
    BinaryToList = Erlang:BinaryToList/1, ListToBinary = Erlang:ListToBinary/1,
    IolistToBinary = Erlang:IolistToBinary/1, ListToBitstring = Erlang:ListToBitstring/1,
    IntegerToList = Erlang:IntegerToList/1, IntegerToBinary = Erlang:IntegerToBinary/1,
}

/// The outcomes of comparing two terms for which a comparison holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcomes(u8);

impl Outcomes {
    #[inline]
    pub fn include(self, ordering: std::cmp::Ordering) -> bool {
        self.0 >> (ordering as i8 + 1) & 1 == 1
    }
}

impl Builtin {
    #[inline]
    pub fn outcomes(self) -> Option<Outcomes> {
        Some(Outcomes(match self {
            Self::Less => 0b001,
            Self::LessEqual => 0b011,
            Self::Greater => 0b100,
            Self::GreaterEqual => 0b110,
            Self::Equal | Self::Exact => 0b010,
            Self::NotEqual | Self::NotExact => 0b101,
            _ => return None,
        }))
    }

    /// A pure library function whose work on a list takes no steps, as when it is left to Erlang.
    pub fn takes_no_steps(self) -> bool {
        matches!(self, Self::Sum | Self::Last | Self::Reverse | Self::ReverseOnto | Self::Seq)
    }

    /// A pure library function that makes little. Under limits the VM does only these and those
    /// above, and leaves the others to Erlang.
    #[rustfmt::skip]
    pub fn is_small(self) -> bool {
        use Builtin::*;
        matches!(self, Sqrt | Sin | Cos | Exp | Log | Pow | Min | Max | Member | Nth | Keyfind
            | MapsGet | MapsGetOr | MapsFind | MapsIsKey | MapsPut | MapsUpdate | MapsRemove
            | IntegerToList | IntegerToBinary)
    }

    pub fn is_arithmetic(self) -> bool {
        use Builtin::*;
        matches!(
            self,
            Add | Subtract | Multiply | Divide | Div | Rem | Band | Bor | Bxor | Bsl | Bsr
        )
    }

    #[rustfmt::skip]
    pub fn is_type_test(self) -> bool {
        use Builtin::*;
        matches!(self, IsAtom | IsBinary | IsBitstring | IsBoolean | IsFloat | IsFunction
            | IsInteger | IsList | IsMap | IsNumber | IsPid | IsPort | IsReference | IsTuple)
    }
}

/// How an operator takes more operands than Erlang's does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Variadic {
    FoldLeft,
    FoldRight,
    /// Holds for each operand and the next.
    Neighbours,
    /// Holds for every two operands.
    AllPairs,
}

impl Variadic {
    #[inline]
    pub fn of(operator: Sym) -> Option<Self> {
        use Sym::*;
        Some(match operator {
            Plus | Minus | Times | Slash | And | Or | Xor => Self::FoldLeft,
            Subtract => Self::FoldRight,
            Less | LessEqual | Greater | GreaterEqual | Equal | Exact => Self::Neighbours,
            NotEqual | NotExact => Self::AllPairs,
            _ => return None,
        })
    }
}
