//! The kinds of node that an outline can have.
//!
//! The Erlang back end must translate each. `constructs_SUITE` reads this table, and fails until
//! it has a program for every row that gives the right answer as hot code.

use crate::Sym;

macro_rules! constructs {
    ($($category:ident { $($construct:ident = $head:ident,)* })*) => {
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub enum Construct { $($($construct,)*)* }

        impl Construct {
            pub const ALL: &[Construct] = &[$($(Construct::$construct,)*)*];

            /// Where in the grammar it may stand.
            pub fn category(self) -> Sym {
                match self { $($(Self::$construct => Sym::$category,)*)* }
            }

            /// The atom that its node starts with.
            #[inline]
            pub fn head(self) -> Sym {
                match self { $($(Self::$construct => Sym::$head,)*)* }
            }
        }
    };
}

constructs! {
    Constant { Quote = Quote, }
    Expr {
        EnvVar = Env, At = At, List = List, Tuple = Tuple, Map = Map, Field = Field,
        Binary = Binary, Closure = Closure, CallNode = Function, CallLibrary = Library,
        CallRemote = Call, CallComputed = Dynamic, Apply = Apply, Funcall = Funcall, Eval = Eval,
        Block = Block, If = If, Case = Case, Receive = Receive, Try = Try, Comprehension = Lc,
        Escapable = Maybe, Escape = Escape, NoClause = FunctionClause,
    }
    Statement { Do = Do, Let = Let, Match = Match, }
    Qualifier { Filter = If, ListGenerator = List, BitsGenerator = Binary, }
    Pattern {
        Any = Any, Bind = Let, Same = Exact, Both = Alias, Type = Type, ListPattern = List,
        TuplePattern = Tuple, MapPattern = Map, BinaryPattern = Binary,
    }
    Env { ScopeVariable = Cons, }
}
