%% What a node ran before changes no answer.
-module(histories_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(AMPLE, 32 bsl 20).
%% So little that code is evicted all the time.
-define(SCARCE, 60000).
%% Hot code waits for OTP's compiler, so it gets one history in so many.
-define(HOT_SHARE, 25).

all() ->
    [as_a_node_that_caches_nothing, as_hot_code, as_the_original, a_failure_is_reduced].

suite() -> [{ct_hooks, [failures]}, {timetrap, {hours, 2}}].

init_per_suite(Config) ->
    ok = lfe_native:enable(),
    Config.

end_per_suite(_) -> ok.

init_per_testcase(as_the_original, Config) -> support:with_lfe(Config);
init_per_testcase(_, Config) -> Config.

end_per_testcase(_, _) -> ok.

as_a_node_that_caches_nothing(Config) ->
    Hits = support:code_memory(hits),
    [agree(Count, node_with(0, off, Config), node_with(Bytes, on, Config))
     || {Bytes, Count} <- [{?AMPLE, count()}, {?SCARCE, count() div 4}]],
    ?assert(support:code_memory(hits) > Hits).

as_hot_code(Config) ->
    Compiled = support:hot_code(compiled),
    [agree(max(1, count() div ?HOT_SHARE), node_with(0, off, Config),
           node_with(?AMPLE, Mode, Config)) || Mode <- [all, random]],
    ?assert(support:hot_code(compiled) > Compiled).

%% The original's closures are equal only if their whole environments are.
as_the_original(Config) ->
    Node = lfe_native_compare:start_node(original),
    Dir = support:scratch(Config, "original"),
    Original = fun(Steps) -> peer:call(Node, history_run, outcomes, [Steps, Dir], infinity) end,
    Drawn = fun(N) -> [Step || {Action, _} = Step <- histories:drawn(N), Action =/= compare] end,
    try agree(Drawn, max(1, count() div 4), Original, node_with(?AMPLE, on, Config))
    after peer:stop(Node)
    end.

a_failure_is_reduced(_) ->
    Steps = lists:flatmap(fun histories:drawn/1, lists:seq(1, 10)),
    Fails = fun(Some) -> length([Step || {use, _} = Step <- Some]) >= 2 end,
    ?assertMatch([{use, _}, {use, _}], histories:reduced(Steps, Fails)),
    Nested = {"(f $e)", [{"(list $l $e)", [{"1", []}, {"(abs $i)", [{"2", []}]}]}]},
    HasAbs = fun(Some) -> string:find(histories:show(Some), "abs") =/= nomatch end,
    [{expr, Reduced}] = histories:reduced([{expr, Nested}], HasAbs),
    ?assertEqual("(f (abs 2))", histories:text(Reduced)).

count() -> support:property_tests(50).

%% Each history begins with an empty memory.
node_with(Bytes, Mode, Config) ->
    Dir = support:scratch(Config, "native"),
    fun(Steps) ->
            Run = fun() -> history_run:outcomes(Steps, Dir) end,
            Hot = fun() -> support:with_hot_code(Mode, Run) end,
            support:with_code_memory(0, fun() -> support:with_code_memory(Bytes, Hot) end)
    end.

agree(Count, Reference, Subject) -> agree(fun histories:drawn/1, Count, Reference, Subject).

agree(Drawn, Count, Reference, Subject) ->
    Differences = fun(Steps) -> differences(Reference(Steps), Subject(Steps)) end,
    [ct:fail("~ts", [report(Number, Steps, Found, Differences)])
     || Number <- lists:seq(1, Count), Steps <- [Drawn(Number)],
        [_ | _] = Found <- [Differences(Steps)]].

%% No node may run a macro of a function that is never called, though it caches nothing.
differences(Expected, Got) ->
    [{Index, Wanted, Other}
     || {Index, {{Outcome, Notes}, Other}} <- lists:enumerate(lists:zip(Expected, Got)),
        Wanted <- [{Outcome, [Note || Note <- Notes, Note =/= never]}],
        not is_same(Wanted, Other)].

%% Before OTP 27, only its bytes tell the sign of a zero.
is_same(A, B) -> term_to_binary(A, [deterministic]) =:= term_to_binary(B, [deterministic]).

report(Number, Steps, Found, Differences) ->
    Reduced = histories:reduced(Steps, fun(Some) -> Differences(Some) =/= [] end),
    {Shown, [{Index, Wanted, Got} | _]} = case Differences(Reduced) of
                                              [] -> {Steps, Found};
                                              Still -> {Reduced, Still}
                                          end,
    {Part, Other} = first_unlike(Wanted, Got),
    io_lib:format("History ~b differs at step ~b:~n~sexpected ~0P~ngot      ~0P~n"
                  "first in ~0P against ~0P~n",
                  [Number, Index, histories:show(Shown), Wanted, 12, Got, 12, Part, 12, Other, 12]).

first_unlike([A | As], [B | Bs]) ->
    case is_same(A, B) of true -> first_unlike(As, Bs); false -> first_unlike(A, B) end;
first_unlike(A, B) when tuple_size(A) =:= tuple_size(B) ->
    first_unlike(tuple_to_list(A), tuple_to_list(B));
first_unlike(A, B) ->
    {A, B}.
