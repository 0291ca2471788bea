%% @doc Translates the building of bitstrings. Whatever a guard cannot show to be in order goes
%% to `lfe_native_bits', as it does from the VM, so that the errors are the same.
-module(lfe_native_hot_bits).

-export([build/2, element/3, is_character/1]).

-import(lfe_native_hot_forms,
        [operands/3, holding/2, literal/1, tuple/1, list/1, where/3, call/3, call/4]).

-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().
-type part() :: {Value :: form(), Units :: form() | default, Spec :: list()}.

-define(MAX_UNITS, 1 bsl 24).

-spec build([list()], #at{}) -> form().
build(Parts, At) -> build(Parts, [], [], At).

-spec build([list()], [part()], Tests :: [form()], #at{}) -> form().
build([], Done, Tests, At) ->
    Plain = {bin, 1, [element(Value, Units, Spec) || {Value, Units, Spec} <- Done]},
    where(Tests, Plain, slowly(Done, At));
build([[Values, Size | Spec] | Rest], Done, Tests, At) ->
    operands(Values ++ [Size || Size =/= none], At,
             fun(Forms) ->
                     {Own, Units} = lists:split(length(Values), Forms),
                     Parts = [{Value, hd(Units ++ [default]), Spec} || Value <- Own],
                     Later = fun(Left) -> build(Rest, Done ++ Parts, Tests ++ tests(Left), At) end,
                     %% A bad value must raise before a later segment has its effects.
                     case lists:all(fun is_trivial/1, [E || [Es, S | _] <- Rest, E <- [S | Es]]) of
                         true -> Later(Parts);
                         false ->
                             holding(where(tests(Parts), literal(ok), slowly(Parts, At)),
                                     fun(_) -> Later(lists:filter(fun may_be_slow/1, Parts)) end)
                     end
             end).

%% Whether a part can fail its tests, and yet be in order.
-spec may_be_slow(part()) -> boolean().
may_be_slow({_, default, [binary, Unit | _]}) -> Unit =/= 1 andalso Unit =/= 8;
may_be_slow({_, {integer, _, _} = Units, [integer | _]}) -> within(Units, 1, ?MAX_UNITS) =/= [];
may_be_slow(_) -> true.

-spec is_trivial(term()) -> boolean().
is_trivial([Kind | _]) -> Kind =:= quote orelse Kind =:= slot;
is_trivial(_) -> true.

-spec slowly([part()], #at{}) -> form().
slowly(Parts, At) ->
    Terms = [tuple([Value, list([Units || Units =/= default]), literal(list_to_tuple(Spec))])
             || {Value, Units, Spec} <- Parts],
    lfe_native_hot_calls:watched(call(At, lfe_native_bits, build, [list(Terms)]), At).

-spec tests([part()]) -> [form()].
tests(Parts) -> lists:flatmap(fun tests_of/1, Parts).

%% An empty integer after a bitstring has corrupted memory (erlang/otp#9372).
-spec tests_of(part()) -> [form()].
tests_of({Value, default, [binary, Unit | _]}) ->
    case Unit of
        1 -> [test(is_bitstring, [Value])];
        8 -> [test(is_binary, [Value])];
        _ -> [literal(false)]
    end;
tests_of({Value, default, _}) ->
    is_character(Value);
tests_of({{integer, _, _}, Units, [integer | _]}) ->
    within(Units, 1, ?MAX_UNITS);
tests_of({Value, Units, [integer | _]}) ->
    [test(is_integer, [Value]) | within(Units, 1, ?MAX_UNITS)];
tests_of({Value, Units, [binary, Unit | _]}) ->
    within(Units, 0, ?MAX_UNITS)
        ++ [test('>=', [test(bit_size, [Value]), test('*', [Units, literal(Unit)])])];
tests_of({Value, {integer, _, Units}, [float, Unit | _]})
  when Units * Unit =:= 32; Units * Unit =:= 64 ->
    [test(is_float, [Value])];
tests_of(_) ->
    [literal(false)].

%% @doc The guard tests for a code point.
-spec is_character(form()) -> [form()].
is_character(Value) ->
    within(Value, 0, 16#10FFFF)
        ++ [test('=/=', [test('bsr', [Value, literal(11)]), literal(16#D800 bsr 11)])].

-spec within(form(), non_neg_integer(), pos_integer()) -> [form()].
within({integer, _, Number}, Min, Max) when Number >= Min, Number =< Max -> [];
within(Form, Min, Max) ->
    [test(is_integer, [Form]), test('>=', [Form, literal(Min)]), test('=<', [Form, literal(Max)])].

-spec test(atom(), [form()]) -> form().
test(Name, Args) -> call(erlang, Name, Args).

%% @doc One segment, of a pattern or of an expression.
-spec element(form(), form() | default, list()) -> form().
element(Value, Units, [Kind, Unit, Sign, Endian]) ->
    Types = case Kind of
                integer -> [integer, Sign, Endian, {unit, Unit}];
                float -> [float, Endian, {unit, Unit}];
                binary -> [binary, {unit, Unit}];
                utf8 -> [utf8];
                _ -> [Kind, Endian]
            end,
    {bin_element, 1, Value, Units, Types}.
