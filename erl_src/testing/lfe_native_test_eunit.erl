%% @doc Runs a module's tests through EUnit, and is the listener that hears how each one ends.
-module(lfe_native_test_eunit).

-export([has_tests/1, is_test/1, run/1, summary/1]).
-export([start/1, init/1, handle_begin/3, handle_end/3, handle_cancel/3, terminate/2]).
-export_type([counts/0]).

-type counts() :: #{pass | fail | skip | cancel => non_neg_integer()}.
-type data() :: [{atom(), term()}].
%% With the generator whose tests are running, or were last.
-type state() :: {Runner :: pid(), lfe_native_test_failure:test()}.

%% Begins the title that a generator is given, by which its tests are known.
-define(GENERATOR, "lfe-native generator ").

-spec has_tests(module()) -> boolean().
has_tests(Module) -> lists:any(fun is_test/1, Module:module_info(exports)).

-spec is_test({atom(), arity()}) -> boolean().
is_test({Name, Arity}) ->
    Text = atom_to_list(Name),
    Arity =:= 0 andalso (lists:suffix("_test", Text) orelse lists:suffix("_test_", Text)).

%% @doc Each module is a run of its own, since a timeout or a death cancels the rest of a run.
-spec run([module()]) -> counts().
run(Modules) ->
    lists:foldl(fun(Module, Sum) ->
                        maps:merge_with(fun(_, A, B) -> A + B end, Sum, run_module(Module))
                end, #{}, Modules).

-spec run_module(module()) -> counts().
run_module(Module) ->
    Listener = {?MODULE, [{state, {self(), #{module => Module}}}]},
    Outcome = eunit:test(tests(Module), [no_tty, {report, Listener}]),
    %% EUnit has waited for its listeners to end.
    receive
        {?MODULE, {ok, Counts}} -> maps:from_list(Counts);
        {?MODULE, {error, Why}} -> broken(Module, Why)
    after 0 ->
            broken(Module, Outcome)
    end.

%% What EUnit makes of `{module, m}', but without `m_tests', which has a run of its own.
-spec tests(module()) -> term().
tests(Module) ->
    Tests = [case lists:last(Text) of
                 $_ -> {?GENERATOR ++ Text, {generator, Module, Name}};
                 _ -> {test, Module, Name}
             end || {Name, _} = Export <- Module:module_info(exports), is_test(Export),
                    Text <- [atom_to_list(Name)]],
    case erlang:function_exported(Module, eunit_wrapper_, 1) of
        true -> {generator, fun() -> Module:eunit_wrapper_(Tests) end};
        false -> Tests
    end.

-spec broken(module(), term()) -> counts().
broken(Module, Why) ->
    lfe_native_test_failure:report(#{module => Module}, {said, "EUnit failed", Why}),
    #{cancel => 1}.

%% @doc In EUnit's words.
-spec summary(counts()) -> iodata().
summary(Counts) ->
    case [maps:get(Key, Counts, 0) || Key <- [fail, skip, pass, cancel]] of
        [0, 0, 0, 0] -> "  There were no tests to run.\n";
        [0, 0, 1, 0] -> "  Test passed.\n";
        [0, 0, 2, 0] -> "  2 tests passed.\n";
        [0, 0, Passed, 0] -> io_lib:format("  All ~b tests passed.~n", [Passed]);
        [Failed, Skipped, Passed, Cancelled] ->
            [lists:duplicate(55, $=),
             io_lib:format("~n  Failed: ~b.  Skipped: ~b.  Passed: ~b.~n",
                           [Failed, Skipped, Passed]),
             ["One or more tests were cancelled.\n" || Cancelled > 0]]
    end.

%%% The callbacks of eunit_listener

-spec start(data()) -> pid().
start(Options) -> eunit_listener:start(?MODULE, Options).

-spec init(data()) -> state().
init(Options) -> proplists:get_value(state, Options).

-spec handle_begin(group | test, data(), state()) -> state().
handle_begin(_, Data, {Runner, Test} = State) ->
    case description(Data) of
        ?GENERATOR ++ Name -> {Runner, Test#{function => Name}};
        _ -> State
    end.

-spec handle_end(group | test, data(), state()) -> state().
handle_end(_, Data, State) ->
    case proplists:get_value(status, Data, ok) of
        ok -> State;
        {error, {Class, Reason, Stack}} -> report(Data, {raised, Class, Reason, Stack}, State);
        {skipped, Why} -> report(Data, aborted(Why), State)
    end.

-spec handle_cancel(group | test, data(), state()) -> state().
handle_cancel(_, Data, State) ->
    case proplists:get_value(reason, Data) of
        %% Another test or group is the cause, and has a report of its own.
        undefined -> State;
        {blame, _} -> State;
        timeout -> report(Data, {timeout, []}, State);
        {timeout, #{stacktrace := Stack}} -> report(Data, {timeout, Stack}, State);
        {exit, Reason} -> report(Data, {died, Reason}, State);
        {abort, {generator_failed, {Source, {Class, Reason, Stack}}}} ->
            report([{source, Source} | Data], {raised, Class, Reason, Stack}, State);
        {abort, {bad_generator, {Source, Term}}} ->
            report([{source, Source} | Data], aborted({bad_test, Term}), State);
        {abort, {Stage, {Class, Reason, Stack}}} when Stage =:= setup_failed;
                                                      Stage =:= cleanup_failed;
                                                      Stage =:= instantiation_failed ->
            report([{desc, stage(Stage)} | Data], {raised, Class, Reason, Stack}, State);
        {abort, Why} -> report(Data, aborted(Why), State);
        Why -> report(Data, {said, "cancelled", Why}, State)
    end.

-spec terminate({ok, data()} | {error, term()}, state()) -> term().
terminate(Outcome, {Runner, _}) -> Runner ! {?MODULE, Outcome}.

-spec stage(atom()) -> string().
stage(setup_failed) -> "setup";
stage(cleanup_failed) -> "cleanup";
stage(instantiation_failed) -> "instantiator".

-spec aborted(term()) -> lfe_native_test_failure:cause().
aborted({bad_test, Term}) -> {said, "this is not a test", Term};
aborted({{bad_instantiator, {_, Term}}, _}) -> aborted({bad_test, Term});
aborted({module_not_found, Module}) -> {said, "no such module", Module};
aborted({no_such_function, Function}) -> {said, "no such function", Function};
aborted(Why) -> {said, "cancelled", Why}.

-spec report(data(), lfe_native_test_failure:cause(), state()) -> state().
report(Data, Cause, {_, Current} = State) ->
    %% The name of a closure says nothing, and that of a fun begins with a dash.
    Named = hd([#{module => Module, function => Text}
                || {Module, Name, _} <- [proplists:get_value(source, Data)],
                   Module =/= lfe_native_fun, [First | _] = Text <- [atom_to_list(Name)],
                   First =/= $-] ++ [Current]),
    Title = [{title, Text} || [_ | _] = Text <- [description(Data)],
                              not lists:prefix(?GENERATOR, Text)],
    Others = [Pair || {Key, _} = Pair <- Data, Key =:= line orelse Key =:= output],
    lfe_native_test_failure:report(maps:merge(Named, maps:from_list(Title ++ Others)), Cause),
    State.

-spec description(data()) -> string().
description(Data) ->
    case proplists:get_value(desc, Data) of
        undefined -> "";
        Given -> hd([Text || Text <- [unicode:characters_to_list(Given)], is_list(Text)] ++ [""])
    end.
