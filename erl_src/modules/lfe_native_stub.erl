%% @doc Makes the BEAM code of a module whose every function only passes its call on.
%%
%% Loading OTP's compiler takes longer than starting a node, so on the releases that are
%% known to load them, the few instructions are written out here.
-module(lfe_native_stub).

-export([beam/4]).
-export_type([stub/0, info/0]).

-type constant() :: atom() | non_neg_integer() | [].
%% It calls the target with the constants, and then its arguments as a list. Or else it calls
%% a function of its own choice, with its arguments and then the constants.
-type stub() :: {Name :: atom(), arity(), [constant()] | {module(), atom(), [constant()]}}.
-type info() :: #{attributes := [{atom(), list()}], source := string()}.

-define(LABEL, 1).
-define(FUNC_INFO, 2).
-define(INT_CODE_END, 3).
-define(TEST_HEAP, 16).
-define(MOVE, 64).
-define(PUT_LIST, 69).
-define(CALL_EXT_ONLY, 78).
%% The loader takes this as the compiler's age, and refuses one from before OTP 25.
-define(NEWEST_OPCODE, 178).

-spec beam(module(), [stub()], Target :: mfa(), info()) -> binary().
beam(Module, Stubs, Target, Info) ->
    Names = [Module | [Atom || {Name, _, How} <- Stubs, Atom <- [Name | constants(How)],
                               is_atom(Atom)]],
    IsShort = fun(Name) -> byte_size(atom_to_binary(Name)) < 256 end,
    case lfe_native_samples:is_known_release() andalso lists:all(IsShort, Names) of
        true -> assembled(Module, Stubs, Target, Info);
        false -> compiled(Module, Stubs, Target, Info)
    end.

-spec compiled(module(), [stub()], mfa(), info()) -> binary().
compiled(Module, AllStubs, Target, #{attributes := Attributes, source := Source}) ->
    Stubs = [Stub || {Name, Arity, _} = Stub <- AllStubs, Name =/= module_info orelse Arity > 1],
    At = erl_anno:new(1),
    Function =
        fun({Name, Arity, How} = Stub) ->
                Vars = [{var, At, list_to_atom("A" ++ integer_to_list(N))} || N <- seq(Arity)],
                List = lists:foldr(fun(Var, Rest) -> {cons, At, Var, Rest} end, {nil, At}, Vars),
                Constants = lists:map(fun erl_parse:abstract/1, constants(How)),
                {To, Entry, _} = callee(Stub, Target),
                Call = {call, At, {remote, At, {atom, At, To}, {atom, At, Entry}},
                        if is_list(How) -> Constants ++ [List]; true -> Vars ++ Constants end},
                {function, At, Name, Arity, [{clause, At, Vars, [], [Call]}]}
        end,
    Forms = [{attribute, At, module, Module},
             {attribute, At, export, [{Name, Arity} || {Name, Arity, _} <- Stubs]}
             | lists:map(Function, Stubs)],
    {ok, Module, Beam} = compile:noenv_forms(Forms, [no_auto_import, {source, Source}]),
    {ok, Module, Chunks} = beam_lib:all_chunks(Beam),
    container(lists:keystore("Attr", 1, Chunks, {"Attr", term_to_binary(Attributes)})).

-spec assembled(module(), [stub()], mfa(), info()) -> binary().
assembled(Module, Stubs, Target, #{attributes := Attributes, source := Source}) ->
    Callees = lists:usort([callee(Stub, Target) || Stub <- Stubs]),
    Imports = maps:from_list(lists:zip(Callees, seq(length(Callees)))),
    Used = [Atom || {Name, _, How} <- Stubs, Atom <- [Name | constants(How)], is_atom(Atom)]
        ++ [Atom || {To, Entry, _} <- Callees, Atom <- [To, Entry]],
    Atoms = [Module | lists:usort(Used) -- [Module]],
    Index = maps:from_list(lists:zip(Atoms, lists:seq(1, length(Atoms)))),
    Labelled = lists:zip(lists:seq(2, 2 * length(Stubs), 2), Stubs),
    Code = [[Opcode | [operand(Operand, Index) || Operand <- Operands]]
            || {Label, Stub} <- Labelled, {_, _, Count} = Callee <- [callee(Stub, Target)],
               [Opcode | Operands] <- function(Module, Label, Stub)
                   ++ [[?CALL_EXT_ONLY, {u, Count}, {u, map_get(Callee, Imports)}]]],
    Exports = [[map_get(Name, Index), Arity, Label] || {Label, {Name, Arity, _}} <- Labelled],
    Header = words([16, 0, ?NEWEST_OPCODE, 2 * length(Stubs) + 1, length(Stubs)]),
    container([{"AtU8", table([[byte_size(Text), Text]
                               || Text <- lists:map(fun atom_to_binary/1, Atoms)])},
               {"Code", [Header, Code, ?INT_CODE_END]},
               {"StrT", []},
               {"ImpT", table([words([map_get(To, Index), map_get(Entry, Index), Count])
                               || {To, Entry, Count} <- Callees])},
               {"ExpT", table(lists:map(fun words/1, Exports))},
               {"Attr", term_to_binary(Attributes)},
               {"CInf", term_to_binary([{options, []}, {source, Source}])}]).

-spec callee(stub(), Target :: mfa()) -> mfa().
callee({_, Arity, {To, Entry, Constants}}, _) -> {To, Entry, Arity + length(Constants)};
callee(_, Target) -> Target.

-spec constants([constant()] | {module(), atom(), [constant()]}) -> [constant()].
constants({_, _, Constants}) -> Constants;
constants(Constants) -> Constants.

%% All but its call.
-spec function(module(), pos_integer(), stub()) -> [list()].
function(Module, Label, {Name, Arity, How}) ->
    [[?LABEL, {u, Label - 1}], [?FUNC_INFO, Module, Name, {u, Arity}], [?LABEL, {u, Label}]
     | arguments(Arity, How)].

-spec arguments(arity(), [constant()] | {module(), atom(), [constant()]}) -> [list()].
arguments(Arity, {_, _, Constants}) ->
    [[?MOVE, Constant, {x, Arity + N - 1}] || {N, Constant} <- lists:enumerate(Constants)];
arguments(Arity, Constants) ->
    {List, Count} = {{x, Arity}, length(Constants)},
    [[?TEST_HEAP, {u, 2 * Arity}, {u, Arity}], [?MOVE, [], List]]
        ++ [[?PUT_LIST, {x, N}, List, List] || N <- lists:reverse(seq(Arity))]
        ++ [[?MOVE, List, {x, Count}] || Arity =/= Count]
        ++ [[?MOVE, Constant, {x, N}] || {N, Constant} <- lists:zip(seq(Count), Constants)].

-spec seq(non_neg_integer()) -> [non_neg_integer()].
seq(Count) -> lists:seq(0, Count - 1).

-spec operand(term(), #{atom() => pos_integer()}) -> binary().
operand({u, Number}, _) -> tagged(0, Number);
operand(Integer, _) when is_integer(Integer) -> tagged(1, Integer);
operand([], _) -> tagged(2, 0);
operand(Atom, Index) when is_atom(Atom) -> tagged(2, map_get(Atom, Index));
operand({x, Register}, _) -> tagged(3, Register).

-spec tagged(0..3, non_neg_integer()) -> binary().
tagged(Tag, N) when N < 16 ->
    <<N:4, 0:1, Tag:3>>;
tagged(Tag, N) when N < 2048 ->
    <<(N bsr 8):3, 1:2, Tag:3, N:8>>;
tagged(Tag, N) ->
    %% The bytes are signed.
    Size = byte_size(binary:encode_unsigned(2 * N)),
    <<(Size - 2):3, 3:2, Tag:3, N:Size/unit:8>>.

-spec words([non_neg_integer()]) -> binary().
words(Numbers) -> << <<Number:32>> || Number <- Numbers >>.

-spec table([iodata()]) -> iodata().
table(Rows) -> [<<(length(Rows)):32>> | Rows].

-spec container([{string(), iodata()}]) -> binary().
container(Chunks) ->
    Body = [[Name, <<Size:32>>, Data, <<0:(-Size band 3)/unit:8>>]
            || {Name, Data} <- Chunks, Size <- [iolist_size(Data)]],
    iolist_to_binary(["FOR1", <<(4 + iolist_size(Body)):32>>, "BEAM", Body]).
