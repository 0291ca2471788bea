%% Hot code gives the VM's answers for programs that are aimed at optimisers.
-module(typed_programs_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").
-include("typed_programs.hrl").

%% Each value of PROPERTY_SEED has so many programs of its own.
-define(PER_SEED, 1000000000).

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 5 + support:property_tests(0) div 2000}}].

all() -> support:exported_cases(?MODULE) -- [differences].

hot_code_agrees_with_the_vm(_) ->
    {_, _, Seed} = support:property_seed(0),
    Count = support:property_tests(2560),
    Search = fun() ->
                     Tally = typed_search:check((Seed - 1) * ?PER_SEED + 1, Count),
                     {Tally, [lists:flatten(typed_search:described(typed_search:reduced(Found)))
                              || Found <- lists:sublist(map_get(differences, Tally), 3)]}
             end,
    {#{hot := Hot, calls := Calls, raised := Raised}, Reports} =
        typed_search:with_node(none, Search),
    ?assertEqual("", lists:append(Reports)),
    %% OTP's compiler may crash on a rare program, which then stays in the VM.
    ?assert(Hot >= Count - Count div 500),
    ?assert(Raised < Calls div 3).

a_program_depends_only_on_its_number(_) ->
    Programs = lists:map(fun typed_programs:program/1, lists:seq(1, 100)),
    ?assertEqual(Programs,
                 lists:reverse(lists:map(fun typed_programs:program/1, lists:seq(100, 1, -1)))),
    ?assertEqual(100, length(lists:ukeysort(#program.lambda, Programs))).

a_bound_that_is_off_by_one_is_found(_) ->
    ?assertMatch([{#program{inputs = [_]}, {vm, _, hot, _}} | _],
                 planted(off_by_one, fun() -> differences(640) end)).

a_zero_of_the_wrong_sign_is_found(_) ->
    Found = planted(lost_sign, fun() -> differences(1920) end),
    ?assertNotEqual([], [Vm || {_, {vm, Vm, hot, Hot}} <- Found, Vm == Hot]).

a_program_that_aborts_the_node_is_singled_out(_) ->
    #{differences := Found} = planted(abort, fun() -> typed_search:check(1, 2) end),
    ?assertEqual([{typed_programs:program(N), {crashed, node_aborted}} || N <- [1, 2]], Found).

a_difference_is_reduced(_) ->
    Program = #program{number = 0, inputs = [[1], [300]],
                       lambda = support:form("(lambda (x) (tuple (* x x) (+ 1 (min x 255))))")},
    Reduce = fun() ->
                     #{differences := [Difference]} = typed_search:compared(Program),
                     typed_search:reduced(Difference)
             end,
    ?assertMatch({#program{lambda = [lambda, [x], 255], inputs = [[300]]},
                  {vm, {value, 255}, hot, {value, 256}}},
                 planted(off_by_one, Reduce)).

a_program_that_is_not_compiled_is_not_counted(_) ->
    ?assertMatch(#{hot := 0, cold := [1, 2]},
                 planted(no_module, fun() -> typed_search:check(1, 2) end)).

differences(Count) -> map_get(differences, typed_search:check(1, Count)).

%%% Faults that are planted in the compiler.

planted(Fault, Work) ->
    Planting = [{parse_transform, ?MODULE}, {fault, Fault}],
    typed_search:with_node(Planting ++ lfe_native_hot_passes:options(), Work).

parse_transform(Forms, Options) -> with(proplists:get_value(fault, Options), Forms).

with(no_module, _) ->
    [];
with(abort, _) ->
    halt(1);
with(off_by_one, {integer, Line, N}) when N =:= 16#ff; N =:= 16#ffff; N =:= 16#ffffffff ->
    {integer, Line, N + 1};
with(lost_sign, {call, Line, {remote, _, {atom, _, erlang}, {atom, _, '-'}} = Minus, [Operand]}) ->
    {call, Line, Minus, [{integer, Line, 0}, Operand]};
with(Fault, Form) when is_tuple(Form) ->
    list_to_tuple(with(Fault, tuple_to_list(Form)));
with(Fault, Forms) when is_list(Forms) ->
    [with(Fault, Form) || Form <- Forms];
with(_, Other) ->
    Other.
