%% This evaluator beside LFE's own, which runs in another node.
-module(live_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("proper/include/proper.hrl").
-include_lib("stdlib/include/assert.hrl").

all() -> [same_exports, corpus, api_calls, error_messages, generated_programs, own_files].

suite() -> [{timetrap, {hours, 2}}].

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

generated_programs(Config) ->
    support:check_property(
      ?FORALL(Program, programs:program(),
              begin
                  {Theirs, Ours} =
                      {original(Config, programs, run, [Program]), programs:run(Program)},
                  ?WHENFAIL(ct:print("~ts~noriginal ~p~nnative ~p",
                                   [programs:show(Program), Theirs, Ours]),
                            Theirs =:= Ours)
              end), 1000).

own_files(Config) ->
    Dir = support:scratch(Config, "own"),
    support:write(Dir, "same.lfe",
                  "(defun f (x) (io:format \"~p\" (list x)) (lambda () x))\n(f 1)\n"),
    support:write(Dir, "differs.lfe",
                  "(set x 1)\n(defun main (_) (io:format \"~p\" (list (bnot x))))\n"),
    Env = [{"LFE_HOME", support:lfe_home()}],
    ?assertEqual({0, <<"same.lfe: the same\n">>, <<>>},
                 support:sh(Dir, "lfe-native --compare same.lfe", Env)),
    ?assertEqual({1, <<"differs.lfe:main: differs\n"
                       "  original: ok, after printing #\"1\"\n"
                       "  native:   ok, after printing #\"-2\"\n">>, <<>>},
                 support:sh(Dir, "lfe-native --compare differs.lfe", Env)).
