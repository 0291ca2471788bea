%% This evaluator beside LFE's own, which runs in another node.
-module(live_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("proper/include/proper.hrl").
-include_lib("stdlib/include/assert.hrl").

-define(BATCH, 100).
%% Each keeps some 100 MB of generators.
-define(MAX_WORKERS, 4).
%% PropEr's own largest size.
-define(MAX_SIZE, 42).

all() ->
    [same_exports, corpus, api_calls, error_messages, generated_programs, generated_sequences,
     as_hot_code].

suite() -> [{ct_hooks, [failures]}, {timetrap, {hours, 2}}].

init_per_suite(Config) ->
    case support:with_lfe(Config) of
        {skip, _} = Skip ->
            Skip;
        _ ->
            ok = lfe_native:enable(),
            Node = lfe_native_compare:start_node(original),
            #{evaluator := original} = peer:call(Node, lfe_native, status, []),
            [{original, Node} | Config]
    end.

end_per_suite(Config) -> peer:stop(proplists:get_value(original, Config)).

original(Config, Module, Name, Args) ->
    peer:call(proplists:get_value(original, Config), Module, Name, Args, 60000).

same_exports(Config) ->
    ?assertEqual(lists:sort(original(Config, lfe_eval, module_info, [exports])),
                 lists:sort(lfe_eval:module_info(exports))).

%% They differ in just the cases that record a difference.
corpus(Config) ->
    Surprises = [{Id, Theirs} || #{id := Id} = Case <- corpus:cases(),
                                 not is_map_key(only, Case),
                                 %% The original's fault here is a race.
                                 Id =/= <<"differences/mailbox-reordered-concurrent-sender">>,
                                 Theirs <- [original(Config, corpus, shell, [Case])],
                                 (Theirs =:= corpus:shell(Case)) =:= is_map_key(original, Case)],
    ?assertEqual([], Surprises).

api_calls(Config) ->
    Calls = api_cases:all(),
    Covered = lists:usort([{Name, length(Args)} || {Name, Args, _} <- Calls]),
    ?assertEqual([{format_error, 1}, {module_info, 0}, {module_info, 1}],
                 lists:sort(lfe_eval:module_info(exports) -- Covered)),
    [?assertEqual({Name, Args, original(Config, api_cases, run, [Name, Args])},
                  {Name, Args, api_cases:run(Name, Args)})
     || {Name, Args, _} <- Calls].

error_messages(Config) ->
    Large = lists:seq(1000, 1100),
    Tags = [argument_limit, bad_binary_argument, bad_form, bad_generator, badmatch, case_clause,
            illegal_exception, illegal_form, illegal_literal, illegal_mapkey, illegal_pattern,
            missing_record_field_value, missing_struct_field_value, nonbool_test, try_clause,
            not_yet_implemented, unbound_symbol, undefined_record, undefined_struct, unknown],
    Reasons = [badarg, bad_head_arity, function_clause, illegal_bitseg, illegal_bitsize,
               illegal_guard,
               other, {undefined_function, {f, 1}}, {undefined_record_field, r, f},
               {undefined_struct_field, s, f}, {expand_macro, [m], x}]
        ++ [{Tag, Detail} || Tag <- Tags, Detail <- ['a b', {"s", Large}]],
    [?assertEqual(original(Config, lfe_eval, format_error, [Reason]), lfe_eval:format_error(Reason))
     || Reason <- Reasons].

%% Each worker takes its share of the programs in batches.
generated_programs(Config) ->
    Count = support:property_tests(1000),
    Workers = min(?MAX_WORKERS, erlang:system_info(schedulers_online)),
    Requests = [erpc:send_request(node(), fun() -> first_difference(Share, Config) end)
                || Worker <- lists:seq(1, min(Workers, Count)),
                   Share <- [lists:seq(Worker, Count, Workers)]],
    case lists:sort(lists:append([erpc:receive_response(Request) || Request <- Requests])) of
        [] -> {comment, integer_to_list(Count) ++ " programs"};
        [{Number, Found} | _] -> ct:fail({differs, Number, report(Number, Found, Config)})
    end.

first_difference([], _) ->
    [];
first_difference(Numbers, Config) ->
    Batch = lists:sublist(Numbers, ?BATCH),
    Programs = [drawn(Number) || Number <- Batch],
    Outcomes = original(Config, lists, map, [fun programs:run/1, Programs]),
    case [{Number, {Program, Theirs, Ours}}
          || {Number, Program, Theirs} <- lists:zip3(Batch, Programs, Outcomes),
             Ours <- [programs:run(Program)], Ours =/= Theirs] of
        [] -> first_difference(lists:nthtail(length(Batch), Numbers), Config);
        [First | _] -> [First]
    end.

drawn(Number) ->
    {ok, Program} = proper_gen:pick(numbered(Number), size_of(Number)),
    Program.

%% A program follows from its number, so PropEr can draw it again to shrink it.
numbered(Number) ->
    ?LAZY(begin
              _ = rand:seed(exsplus, support:property_seed(Number)),
              programs:program()
          end).

size_of(Number) -> 1 + Number rem ?MAX_SIZE.

%% Prints the difference as it was found, and then shrunk. Gives the shortest text.
report(Number, Found, Config) ->
    Text = print(Found),
    Both = fun(Program) ->
                   {Program, original(Config, programs, run, [Program]), programs:run(Program)}
           end,
    Agree = fun({_, Theirs, Ours}) -> Theirs =:= Ours end,
    Options = [{numtests, 1}, {start_size, size_of(Number)}, {max_size, ?MAX_SIZE}, long_result,
               quiet],
    case proper:quickcheck(?FORALL(Program, numbered(Number), Agree(Both(Program))), Options) of
        [Shrunk] -> print(Both(Shrunk));
        _ -> Text
    end.

print({Program, Theirs, Ours}) ->
    ct:print("~ts~noriginal ~p~nnative ~p", [programs:show(Program), Theirs, Ours]),
    unicode:characters_to_list(programs:show(Program)).

generated_sequences(Config) ->
    Count = max(1, support:property_tests(1000) div 10),
    Original = fun(Steps) -> original(Config, sequences, run, [Steps]) end,
    ?assertEqual(none, sequences:first_difference(lists:seq(1, Count), Original)),
    {comment, integer_to_list(Count) ++ " sequences"}.

as_hot_code(Config) ->
    Numbers = lists:seq(1, max(1, support:property_tests(1000) div 4)),
    Original = fun(Steps) -> original(Config, sequences, run, [Steps]) end,
    Failures = support:hot_code(failed),
    [support:as_hot_code(
       Mode,
       fun() ->
               corpus(Config),
               api_calls(Config),
               ?assertEqual([], [print(Found) || {_, Found} <- first_difference(Numbers, Config)]),
               ?assertEqual(none, sequences:first_difference(lists:sublist(Numbers, 10), Original))
       end) || Mode <- [all, random]],
    ?assertEqual(Failures, support:hot_code(failed)).
