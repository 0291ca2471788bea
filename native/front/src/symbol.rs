//! The atoms that the engine knows by name.

use crate::{MAX_FUN_ARITY, Term};

macro_rules! symbols {
    ($([$group:ident] $($name:ident $text:literal,)+)*) => {
        /// An atom with a meaning of its own, in a form that `match` can test.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u16)]
        pub enum Sym { $($($name,)+)* }

        /// The heading under which a symbol is listed.
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub enum Group { $($group,)* }

        impl Sym {
            /// Every symbol, in the order of its discriminant.
            pub const ALL: &[Sym] = &[$($(Sym::$name,)+)*];

            pub fn name(self) -> &'static str {
                match self { $($(Sym::$name => $text,)+)* }
            }

            #[inline(always)]
            pub fn is_in(self, group: Group) -> bool {
                match group { $(Group::$group => matches!(self, $(Sym::$name)|+),)* }
            }
        }

        impl Group {
            pub const fn members(self) -> &'static [Sym] {
                match self { $(Group::$group => &[$(Sym::$name),+],)* }
            }
        }
    };
}

symbols! {
    [CoreForm]
    Quote "quote", Cons "cons", Car "car", Cdr "cdr", List "list", Tuple "tuple", Tref "tref",
    Tset "tset", Binary "binary", Map "map", Msiz "msiz", Mref "mref", Mset "mset", Mupd "mupd",
    Mrem "mrem", MapSizeForm "map-size", MapGetForm "map-get", MapSet "map-set",
    MapUpdate "map-update", MapRemove "map-remove", Record "record", MakeRecord "make-record",
    IsRecordForm "is-record", RecordIndex "record-index", RecordField "record-field",
    RecordUpdate "record-update", Struct "struct", IsStruct "is-struct",
    StructField "struct-field", StructUpdate "struct-update", Function "function", Lambda "lambda",
    MatchLambda "match-lambda", Let "let", LetFunction "let-function",
    LetrecFunction "letrec-function", LetMacro "let-macro", Progn "progn", Prog1 "prog1",
    Prog2 "prog2", If "if", Case "case", Cond "cond", Maybe "maybe", Receive "receive",
    Catch "catch", Try "try", Funcall "funcall", Call "call", Lc "lc", ListComp "list-comp",
    Bc "bc", BinaryComp "binary-comp", Andalso "andalso", Orelse "orelse",
    EvalWhenCompile "eval-when-compile", DefineModule "define-module",
    ExtendModule "extend-module", DefineType "define-type", DefineOpaqueType "define-opaque-type",
    DefineFunctionSpec "define-function-spec", DefineFunction "define-function",
    DefineMacro "define-macro", DefineRecord "define-record", DefineStruct "define-struct",
    [Part]
    When "when", Else "else", After "after", Underscore "_", Alias "=", MatchOr "?=",
    ListGenerator "<-", BitsGenerator "<=", StructKey "__struct__", EnvVariable "$ENV",
    True "true", False "false", Undefined "undefined", Infinity "infinity",
    [PredefinedMacro]
    Backquote "backquote", Comma "comma", CommaAt "comma-at", BangEqual "!=", TripleEqual "===",
    BangDoubleEqual "!==", Question "?", ListStar "list*", LetStar "let*", FletStar "flet*",
    Do "do", DoState "do-state", Fun "fun", Defrecord "defrecord", Defstruct "defstruct",
    Defmodule "defmodule", Deftype "deftype", Defopaque "defopaque", Defspec "defspec",
    Defun "defun", Defmacro "defmacro", Flet "flet", Fletrec "fletrec", Macrolet "macrolet",
    MatchSpec "match-spec", TableMs "table-ms", TraceMs "trace-ms", EtsMs "ets-ms", DbgMs "dbg-ms",
    Qlc "qlc", ModuleMacro "MODULE", LineMacro "LINE", FunctionName "FUNCTION_NAME",
    FunctionArity "FUNCTION_ARITY", Colon ":",
    // What those expand to, and other forms of the top level.
    [Expansion]
    Set "set", IncludeFile "include-file", IncludeLib "include-lib",
    NoModule "-no-module-", Omega "omega",
    Timeout "timeout", Doc "doc", Spec "spec", Type "type", Opaque "opaque", Any "any",
    ArgTypes "arg-types", Fds "fds", Rec "rec", New "new",
    // The `scm` and `lfe` modules.
    [Library]
    Scm "scm", Begin "begin", Define "define", DefineSyntax "define-syntax",
    LetSyntax "let-syntax", Defsyntax "defsyntax", SyntaxRules "syntax-rules", Macro "macro",
    Args "args", SyntaxRulesProc "mbe_syntax_rules_proc", Lfe "lfe", Eval "eval",
    MacroFunction "macro-function", Macroexpand "macroexpand", Macroexpand1 "macroexpand-1",
    MacroexpandAll "macroexpand-all",
    [BitSyntax]
    Integer "integer", Float "float", Bytes "bytes", Bitstring "bitstring", Bits "bits",
    Utf8 "utf8", Utf8Dashed "utf-8", Utf16 "utf16", Utf16Dashed "utf-16", Utf32 "utf32",
    Utf32Dashed "utf-32", Big "big", BigEndian "big-endian", Little "little",
    LittleEndian "little-endian", Native "native", NativeEndian "native-endian", Signed "signed",
    Unsigned "unsigned", Size "size", Unit "unit", All "all",
    [Operator]
    Plus "+", Minus "-", Times "*", Slash "/", Div "div", Rem "rem", Band "band", Bor "bor",
    Bxor "bxor", Bsl "bsl", Bsr "bsr", Bnot "bnot", And "and", Or "or", Xor "xor", Not "not",
    Less "<", LessEqual "=<", Greater ">", GreaterEqual ">=", Equal "==", NotEqual "/=",
    Exact "=:=", NotExact "=/=", Append "++", Bang "!", Subtract "--",
    // Functions that the compiler or the VM knows.
    [Function]
    Erlang "erlang", Lists "lists", Maps "maps", Math "math", RareOps "lfe_native_rare_ops",
    Abs "abs", Apply "apply", BinaryPart "binary_part",
    BitSize "bit_size", ByteSize "byte_size", Ceil "ceil", Element "element", Error "error",
    Exit "exit", Floor "floor", Hd "hd", IntegerToBinary "integer_to_binary",
    IntegerToList "integer_to_list", IolistToBinary "iolist_to_binary", IsAtom "is_atom",
    IsBinary "is_binary", IsBitstring "is_bitstring", IsBoolean "is_boolean", IsFloat "is_float",
    IsFunction "is_function", IsInteger "is_integer", IsList "is_list", IsMap "is_map",
    IsMapKey "is_map_key", IsNumber "is_number", IsPid "is_pid", IsPort "is_port",
    IsRecord "is_record", IsReference "is_reference", IsTuple "is_tuple", Length "length",
    ListToBinary "list_to_binary", ListToBitstring "list_to_bitstring",
    BinaryToList "binary_to_list", ListToTuple "list_to_tuple", MakeFun "make_fun",
    MapGet "map_get", MapSize "map_size", Max "max", Min "min", Round "round", SelfPid "self",
    Setelement "setelement", Throw "throw", Tl "tl", Trunc "trunc", TupleSize "tuple_size",
    TupleToList "tuple_to_list", Find "find", Get "get", IsKey "is_key", Put "put",
    Remove "remove", Update "update", Keyfind "keyfind", Last "last",
    Member "member", Filter "filter", Foldl "foldl", Nth "nth", Reverse "reverse", Seq "seq", Sum "sum", Sqrt "sqrt", Sin "sin",
    Cos "cos", Exp "exp", Log "log", Pow "pow", MakeStruct "make_struct",
    AllDifferent "all_different",
    // The parameters of the closure that `(function name arity)` stands for.
    [Parameter]
    Argument1 "1", Argument2 "2", Argument3 "3", Argument4 "4", Argument5 "5",
    Argument6 "6", Argument7 "7", Argument8 "8", Argument9 "9", Argument10 "10",
    Argument11 "11", Argument12 "12", Argument13 "13", Argument14 "14", Argument15 "15",
    Argument16 "16", Argument17 "17", Argument18 "18", Argument19 "19", Argument20 "20",
    [Environment]
    Env "env", DynamicExpr "dynamic_expr", LexicalExpr "lexical_expr", Letrec "letrec",
    SourceMark "lfe-native-source",
    [ErrorReason]
    Badarg "badarg", Badarith "badarith", Badmap "badmap", Badmatch "badmatch",
    Badrecord "badrecord", Badstruct "badstruct", BadForm "bad_form", BadGenerator "bad_generator",
    BadRecordDefinition "bad_record", BittypeUnit "bittype_unit", Application "application",
    Body "body", ArgumentLimit "argument_limit", CaseClause "case_clause",
    ElseClause "else_clause", TryClause "try_clause", ExpandMacro "expand_macro",
    FunctionClause "function_clause", IllegalBitseg "illegal_bitseg",
    IllegalBitsize "illegal_bitsize", IllegalException "illegal_exception",
    IllegalGuard "illegal_guard", IllegalLiteral "illegal_literal", IllegalMapkey "illegal_mapkey",
    IllegalPattern "illegal_pattern", MacroExpansionLimit "macro_expansion_limit",
    MissingRecordFieldValue "missing_record_field_value",
    MissingStructFieldValue "missing_struct_field_value", NestingLimit "nesting_limit",
    NonboolTest "nonbool_test", SystemLimit "system_limit", UnboundSymb "unbound_symb",
    UnboundSymbol "unbound_symbol", UndefinedBittype "undefined_bittype",
    UndefinedFunction "undefined_function", UndefinedRecord "undefined_record",
    UndefinedRecordField "undefined_record_field", ExitTag "EXIT",
    // Words that the NIF and its Erlang driver exchange.
    [Boundary]
    Okay "ok", Yes "yes", No "no", Nothing "none", Done "done", Builtin "builtin",
    CallFun "call_fun", Yield "yield", Raise "raise", Unwind "unwind", Rejected "rejected",
    Matching "matching", Stress "stress", Steps "steps", Heavy "heavy",
    Metered "metered", Checkpoint "checkpoint", Held "held", Holding "holding",
    Exported "exported", Library "library", Top "top", Once "once", Expr "expr", Literal "literal",
    Gexpr "gexpr", Guard "guard", Match "match", Toplevel "toplevel", Interpreted "interpreted",
    Frame "frame", Target "target", Failed "failed", NeedAtoms "need_atoms", Hole "hole",
    NeedValues "need_values", BadText "bad_text", Paused "paused", Continue "continue",
    MacroCall "macro_call", Answer "answer", Expanded "expanded", GiveUp "give_up",
    Detached "detached", Pure "pure", Weigh "weigh", Weight "weight", TooLarge "too_large",
    Context "context", Closure "closure", SavedFrame "saved_frame", Assuming "assuming", Recall "recall", Walk "walk",
    MakeClosure "make_closure", Link "link", Revive "revive",
    CallInScope "call_in_scope", ApplyInScope "apply_in_scope", EvalInScope "eval_in_scope",
    Stacktrace "stacktrace", Compare "compare", BuildBits "build_bits", ReadBits "read_bits", Start "start",
    Expand "expand", Resume "resume", Install "install", Render "render", Send "send", NifPanicked "nif_panicked", Read "read", Attach "attach",
    Detach "detach", Nearest "nearest", NamedCall "-named-call-", Dynamic "dynamic", BadEnvironment "bad_environment", File "file",
    Line "line", Column "column",
    Analyse "analyse", Analysis "analysis", Defines "defines", Module "module", Unknown "unknown",
    Attributes "attributes", Declaration "declaration", Variables "variables",
    [HotCode]
    On "on", Off "off", Random "random", Hot "hot", CompilePlan "compile_plan", Node "node", Slot "slot",
    HotContext "hot_context", Field "field", Block "block", Escape "escape", At "at",
    Describe "describe", Frames "frames",
    // Showing the stages.
    Print "print", Ir "ir", Bytecode "bytecode", NeedTexts "need_texts", PlanAll "plan_all",
    NoOutline "no_outline", Refused "refused", Callees "callees", Constructs "constructs",
    Constant "constant", Statement "statement", Qualifier "qualifier", Pattern "pattern",
}

const _: () = assert!(Group::Parameter.members().len() == MAX_FUN_ARITY);

impl Sym {
    #[inline]
    pub fn term<T: Term>(self) -> T {
        T::from_symbol(self)
    }

    /// Whether it heads a core form, which no function overrides.
    #[inline]
    pub fn is_core_form(self) -> bool {
        self.is_in(Group::CoreForm)
    }

    /// Whether no macro can take this name, whatever its arguments.
    #[rustfmt::skip]
    pub fn is_reserved(self) -> bool {
        use Sym::*;
        matches!(
            self,
            Quote | Function | Lambda | MatchLambda | Let | LetFunction | LetrecFunction | LetMacro
                | Progn | Prog1 | Prog2 | If | Case | Cond | Maybe | Receive | Catch | Try
                | Funcall | Call | EvalWhenCompile | DefineModule | ExtendModule | DefineType
                | DefineOpaqueType | DefineFunctionSpec | DefineFunction | DefineMacro
                | DefineRecord | DefineStruct | When | Else
        )
    }

    /// Whether `self/arity` is a function of the `lfe` module that needs no prefix.
    pub fn is_lfe_function(self, arity: usize) -> bool {
        use Sym::*;
        matches!(self, Eval | MacroFunction | Macroexpand | Macroexpand1 | MacroexpandAll)
            && matches!(arity, 1 | 2)
    }
}
