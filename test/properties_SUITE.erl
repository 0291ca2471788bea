%% What the VM does by itself, against Erlang's own operators and functions.
-module(properties_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("proper/include/proper.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [arithmetic, nested_arithmetic, term_order, builtins, higher_order_functions,
          building_bits, matching_bits, print_then_read, stress_changes_nothing].

%% With constants, with variables, in a loop, and as a remote call: each takes another path.
agrees(Module, Name, Args) ->
    Names = lists:sublist([a, b, c, d], length(Args)),
    Head = if Module =:= erlang -> [Name]; true -> [call, [quote, Module], [quote, Name]] end,
    Env = lfe_native_env:add_vars(lists:zip(Names, Args), lfe_native:new_env()),
    Quoted = [[quote, Arg] || Arg <- Args],
    Remote = [call, [quote, Module], [quote, Name] | Names],
    Direct = case Module =/= erlang orelse erl_internal:bif(Name, length(Args))
                 orelse length(Args) =:= 2
                 andalso (erl_internal:arith_op(Name, 2) orelse erl_internal:comp_op(Name, 2)) of
                 true -> [Head ++ Quoted, Head ++ Names, Head ++ lists:droplast(Names)
                          ++ [lists:last(Quoted)]];
                 false -> []
             end,
    Forms = [Wrapped || Form <- [Remote | Direct], Wrapped <- [Form, compiled(Form)]],
    Expected = written(fun() -> apply(Module, Name, Args) end),
    Wrong = [{Form, Got} || Form <- Forms, Got <- [written(fun() -> lfe_eval:expr(Form, Env) end)],
             Got =/= Expected],
    ?WHENFAIL(ct:print("~p~nexpected ~p~n~p", [{Module, Name, Args}, Expected, Wrong]),
              Wrong =:= []).

%% Keeps a form from the tree walker.
compiled(Form) -> ['letrec-function', [[f, [lambda, [], Form]]], [f]].

%% Tells 0.0 from -0.0 on every OTP.
written(Work) -> lists:flatten(io_lib:write(support:outcome(Work))).

edge() -> ?LET({Bits, Near, Sign}, {elements([7, 31, 32, 53, 59, 60, 63, 64, 128, 1100]),
                                    integer(-2, 2), elements([1, -1])},
               Sign * (1 bsl Bits) + Near).

numeric() -> oneof([integer(-4, 9), integer(), edge(), float(),
                    elements([0.0, -0.0, 1.0, 1.0e308, 2.0e18, 9007199254740992.0])]).

operand() -> frequency([{12, numeric()}, {1, elements([a, [], "1"])}]).

value() -> ?SIZED(Size, value(min(2, Size div 8))).

value(0) ->
    oneof([numeric(), elements([a, b, true, false, 'λ', [], "12", "-3", <<"12">>, <<"+4">>]),
           integer(0, 3),
           binary(), bitstring()]);
value(Depth) ->
    Few = resize(4, list(value(Depth - 1))),
    oneof([value(0), Few, ?LET(L, Few, list_to_tuple(L)),
           ?LET({H, T}, {value(0), value(0)}, [H | T]),
           ?LET(L, resize(4, list({value(0), value(0)})), maps:from_list(L))]).

arithmetic(_) ->
    Binary = ['+', '-', '*', '/', 'div', 'rem', 'band', 'bor', 'bxor'],
    support:check_property(
      ?FORALL({Name, Args},
              oneof([{elements(Binary), [operand(), operand()]},
                     {elements(Binary), [operand(), operand()]},
                     {elements(['bsl', 'bsr']), [operand(), oneof([integer(-130, 130), a, 1.0])]},
                     {elements(['-', '+', 'bnot', abs, float, trunc, round, floor, ceil]),
                      [operand()]}]),
              agrees(erlang, Name, Args)), 6000).

nested_arithmetic(_) ->
    Operator = elements(['+', '-', '*', '/']),
    support:check_property(
      ?FORALL({[F, G, H], [A, B, C, D]}, {vector(3, Operator), vector(4, operand())},
              written(fun() -> erlang:F(erlang:G(A, B), erlang:H(C, D)) end)
              =:= written(fun() ->
                                  Fun = lfe_eval:expr([lambda, [a, b, c],
                                                       [F, [G, a, b], [H, c, [quote, D]]]]),
                                  Fun(A, B, C)
                          end)), 3000).

term_order(_) ->
    support:check_property(
      ?FORALL({Name, Args},
              {elements(['<', '=<', '>', '>=', '==', '/=', '=:=', '=/=', min, max]),
               oneof([[value(), value()], [numeric(), numeric()],
                      ?LET(V, value(), [{V, 1}, {V, 1.0}]),
                      ?LET(N, oneof([integer(), edge()]),
                           [N rem (1 bsl 70), float(N rem (1 bsl 70))])])},
              agrees(erlang, Name, Args)), 4000).

builtins(_) ->
    Index = integer(-1, 4),
    List = resize(5, list(value(0))),
    Keyed = resize(5, list(oneof([{Index, Index}, {1.0}, a]))),
    Map = ?LET(L, list({Index, value(0)}), maps:from_list(L)),
    Tuple = ?LET(L, List, list_to_tuple(L)),
    Bytes = resize(5, list(oneof([byte(), binary(), [byte()]]))),
    Calls = [{erlang, Name, [value()]}
             || Name <- [hd, tl, length, size, tuple_size, byte_size, bit_size, map_size, 'not',
                         is_atom,
                         is_binary, is_bitstring, is_boolean, is_float, is_function, is_integer,
                         is_list,
                         is_map, is_number, is_pid, is_port, is_reference, is_tuple, atom_to_list,
                         integer_to_list, integer_to_binary, binary_to_integer, list_to_integer,
                         binary_to_list, throw, error, exit]]
        ++ [{erlang, element, [Index, Tuple]}, {erlang, setelement, [Index, Tuple, a]},
            {erlang, tuple_to_list, [Tuple]}, {erlang, list_to_tuple, [List]},
            {erlang, '++', [List, List]}, {erlang, '--', [List, List]},
            {erlang, list_to_binary, [Bytes]}, {erlang, iolist_to_binary, [Bytes]},
            {erlang, binary_part, [binary(), Index, integer(-3, 3)]},
            {erlang, map_get, [Index, Map]}, {erlang, is_map_key, [Index, Map]},
            {erlang, is_record, [{a, 1}, a, Index]},
            {erlang, is_function, [fun erlang:abs/1, Index]},
            {maps, get, [Index, Map]}, {maps, get, [Index, Map, none]}, {maps, find, [Index, Map]},
            {maps, put, [Index, a, Map]}, {maps, remove, [Index, Map]},
            {maps, is_key, [Index, Map]},
            {maps, update, [Index, a, Map]}, {maps, size, [Map]},
            {lists, reverse, [List]}, {lists, reverse, [List, List]}, {lists, append, [List, List]},
            {lists, member, [Index, List]}, {lists, keyfind, [Index, Index, Keyed]},
            {lists, nth, [Index, List]},
            {lists, seq, [Index, Index]}, {lists, sum, [List]}, {lists, last, [List]},
            {binary, at, [binary(), Index]}, {binary, first, [binary()]},
            {binary, last, [binary()]},
            {math, pow, [operand(), operand()]}]
        ++ [{erlang, Name, [boolean(), boolean()]} || Name <- ['and', 'or', 'xor']]
        ++ [{math, Name, [operand()]} || Name <- [sqrt, log, exp, sin, cos]],
    Misused = [{Module, Name, [frequency([{5, Arg}, {1, value(1)}]) || Arg <- Args]}
               || {Module, Name, Args} <- Calls, Name =/= seq],
    support:check_property(?FORALL({Module, Name, Args}, oneof(Calls ++ Misused),
                                   agrees(Module, Name, Args)), 12000).

%% The same calls of the fun, in the same order, and the same result or error.
higher_order_functions(_) ->
    Bodies = #{1 => ["(> a 1)", "(list a a)", "a", "(div 6 a)"],
               2 => ["(=< a b)", "(> a b)", "(cons a b)", "'true"]},
    List = frequency([{8, list(oneof([integer(0, 5), 2.0]))}, {1, exactly([1, 2 | 3])}, {1, none}]),
    Calls = [{Name, 1, [List]} || Name <- [map, flatmap, foreach, filter, partition, all, any]]
        ++ [{foldl, 2, [0, List]}, {foldr, 2, [0, List]}, {zipwith, 2, [List, List]},
            {sort, 2, [List]}],
    Observe = fun(Work) -> support:isolated(fun() -> {support:outcome(Work), get(notes)} end) end,
    support:check_property(
      ?FORALL({{Name, Arity, Args}, Which, Misfit},
              {oneof(Calls), integer(1, 4), frequency([{12, 0}, {1, 1}])},
              begin
                  Names = lists:sublist([a, b], Arity),
                  Lambda = [lambda, Names ++ [c || Misfit =:= 1], ['programs:note', [list | Names]],
                            support:form(lists:nth(Which, maps:get(Arity, Bodies)))],
                  Form = [call, [quote, lists], [quote, Name],
                          Lambda | [[quote, Arg] || Arg <- Args]],
                  equals(lfe_native_compare:comparable(
                           Observe(fun() ->
                                           apply(lists, Name, [lfe_eval:expr(Lambda) | Args])
                                   end)),
                         lfe_native_compare:comparable(Observe(fun() -> lfe_eval:expr(Form) end)))
              end), 3000).

%% {Value, Size, Specifiers}
segment() ->
    Order = elements([big, little, native]),
    oneof([{oneof([integer(), edge()]), oneof([integer(0, 70), elements([8, 16, 64, 200])]),
            [integer, elements([signed, unsigned]), Order]},
           {oneof([float(), integer(), 1.0e300]), elements([16, 32, 64]), [float, Order]},
           {binary(4), integer(0, 4), [binary]}, {bitstring(20), integer(0, 20), [bits]},
           {elements([0, 65, 233, 16#20AC, 16#D800, 16#1F600, 16#110000]), default,
            oneof([[utf8], [elements([utf16, utf32]), Order]])}]).

in_lfe(Value, default, Specifiers) -> [Value | Specifiers];
in_lfe(Value, Size, Specifiers) -> [Value, [size, Size] | Specifiers].

in_erlang(Value, Size, Specifiers) ->
    {bin_element, 1, Value, if Size =:= default -> default; true -> {integer, 1, Size} end,
     Specifiers}.

build(Segments) ->
    Parts = [in_erlang(erl_parse:abstract(Value), Size, Specs) || {Value, Size, Specs} <- Segments],
    try element(2, erl_eval:expr({bin, 1, Parts}, [])) catch error:_ -> error end.

building_bits(_) ->
    support:check_property(
      ?FORALL(Segments, resize(5, list(segment())),
              begin
                  Form = [binary | [in_lfe(Value, Size, Specs)
                                    || {Value, Size, Specs} <- Segments]],
                  equals([build(Segments), build(Segments)],
                         [try lfe_eval:expr(F) catch error:_ -> error end
                          || F <- [Form, compiled(Form)]])
              end), 4000).

matching_bits(_) ->
    support:check_property(
      ?FORALL({Segments, Skipped, Noise, Tail, IsBuilt},
              {resize(4, list(segment())), integer(0, 9), bitstring(), elements([bits, binary]),
               boolean()},
              begin
                  Whole = list_to_bitstring([<<0:Skipped>>, [B || IsBuilt, B <- [build(Segments)],
                                                             B =/= error], Noise]),
                  <<_:Skipped, Bits/bits>> = Whole,
                  Named = [{Name, Size, Specs}
                           || {I, {_, Size, Specs}} <- lists:enumerate(Segments ++ [{rest, default,
                                                                                     [Tail]}]),
                              Name <- [list_to_atom([$A + I])]],
                  Clause = {clause, 1, [{bin, 1, [in_erlang({var, 1, N}, S, T)
                                                  || {N, S, T} <- Named]}], [], []},
                  Expected = case erl_eval:match_clause([Clause], [Bits], [], none) of
                                 nomatch -> no;
                                 {_, Bindings} -> {yes, Bindings}
                             end,
                  Pattern = [binary | [in_lfe(N, S, T) || {N, S, T} <- Named]],
                  Found = [tuple, [quote, yes],
                           [list | [[tuple, [quote, N], N] || {N, _, _} <- Named]]],
                  Match = lfe_eval:expr(['match-lambda', [[Pattern], Found], [['_'], [quote, no]]]),
                  equals([Expected, Expected],
                         [lfe_eval:match(Pattern, Bits, lfe_native:new_env()), Match(Bits)])
              end), 4000).

print_then_read(_) ->
    %% A symbol has no escape for a carriage return, which is read as a line end.
    Atom = ?SUCHTHAT(A, atom(), not lists:member($\r, atom_to_list(A))),
    Symbol = oneof([Atom, elements(['', '.', '1', '1.5', '-', 'a b', '#a', '|', '\'', '\n', '...',
                                      'é'])]),
    Text = oneof([string(), list(integer(32, 126)), utf8()]),
    support:check_property(
      ?FORALL(Term, oneof([value(), Symbol, Text, [Symbol, Text, {Symbol}], [quote, value()]]),
              equals({ok, [Term]},
                     lfe_native:read([lfe_native_print:term(Term)]))), 3000).

stress_changes_nothing(_) ->
    ok = lfe_native:enable(),
    support:check_property(
      ?FORALL(Program, programs:program(),
              equals(programs:run(Program),
                     support:stressed(fun() -> programs:run(Program) end))), 500).
