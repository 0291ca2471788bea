%% A switched node loads our modules in stages, and from their own folder whatever the code path.
-module(loading_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(ENV, {env, #{}, #{}, #{}}).
-define(SPIN, "(letrec-function ((f (lambda (n) (if (=:= n 0) 'done (f (- n 1)))))) (f 3000000))").

suite() -> [{ct_hooks, [failures]}].

all() -> support:exported_cases(?MODULE) -- [atoms, ebin, forget].

init_per_testcase(Case, Config) ->
    Dir = support:scratch(Config, atom_to_list(Case)),
    Own = support:quoted(filename:dirname(filename:dirname(code:which(lfe_native)))),
    {0, _, _} = support:sh(Dir, ["mkdir copy && cp -RL ", Own, "/ebin ", Own, "/priv copy"]),
    [{dir, Dir} | Config].

end_per_testcase(_, _) -> ok.

ebin(Config) -> filename:join(proplists:get_value(dir, Config), "copy/ebin").

%% `Test' is given the folder of the node's copy, which it has on its path.
on_node(Config, Test) ->
    Ebin = ebin(Config),
    Env = [{Name, if Value =:= false -> ""; true -> Value end}
           || {Name, Value} <- [{"LFE_NATIVE_HOT_CODE", false} | support:without_lfe()]],
    {ok, Node, _} = peer:start(#{connection => standard_io, env => Env,
                                 args => ["-pa", filename:dirname(code:which(?MODULE)), Ebin]}),
    try peer:call(Node, erlang, apply, [Test, [Ebin]], 120000) after peer:stop(Node) end.

loaded() ->
    lists:sort([Module || Module <- erlang:loaded(), erlang:module_loaded(Module),
                          lists:prefix("lfe_", atom_to_list(Module))]).

%% Leaves the node as the variable does at its start, but with no way to us by the code path.
forget(Ebin) ->
    code:unstick_mod(lfe_eval),
    [begin code:purge(Module), code:delete(Module), code:purge(Module) end || Module <- loaded()],
    true = code:add_patha(Ebin),
    ok = lfe_native_boot:from_env(Ebin),
    true = code:del_path(Ebin).

%% A call out of a stage must follow a `need', or be reached only once that has been asked.
a_stage_calls_nothing_later_unawares(Config) ->
    Ebin = ebin(Config),
    Later = fun(Stage) ->
                    In = [lfe_eval, lfe_native_loader | lfe_native_loader:modules(Stage, Ebin)],
                    %% The API's own test is below, and limits come only from it or from a closure.
                    [{Module, To} || Module <- In -- [lfe_native, lfe_native_limiter],
                                     To <- atoms(Module),
                                     lists:member(To, lfe_native_loader:modules(all, Ebin) -- In)]
            end,
    %% The driver asks before it joins a closure's limits, and before it asks for hot code.
    OfLimits = [{lfe_native_driver, To}
                || To <- [lfe_native_call_out, lfe_native_meter, lfe_native_run]],
    %% Only a module from source leads to the last, and loading one asks for every stage.
    ?assertEqual(OfLimits ++ [{lfe_native_hot_entries, lfe_native_module_table}],
                 lists:usort(Later(hot))),
    ?assertEqual([{lfe_native_driver, lfe_native_hot_run},
                  {lfe_native_driver, lfe_native_hot_server},
                  {lfe_native_driver, lfe_native_hot_trace},
                  %% These only know a name, or read a trace that came from hot code.
                  {lfe_native_nif, lfe_native_hot_server},
                  {lfe_native_trace, lfe_native_hot_pool}],
                 lists:usort(Later(core)) -- OfLimits).

no_limits_need_no_later_stage(Config) ->
    on_node(Config,
            fun(Ebin) ->
                    forget(Ebin),
                    1 = lfe_eval:expr(1),
                    Calls = [{new, [none], none}, {level, [none], none},
                             {allows, [{os, cmd, 1}, none], true},
                             {check, [{os, cmd, 1}, none], ok}, {add_atoms, [text, 1, none], ok},
                             {keep, [[], none], ok}, {pause, [[], none], ok},
                             {expand_macro, [fun() -> 1 end, [], none], 1}],
                    Before = loaded(),
                    [?assertEqual({Name, Wanted}, {Name, apply(lfe_native_limiter, Name, Args)})
                     || {Name, Args, Wanted} <- Calls],
                    ?assertEqual(Before, loaded())
            end).

atoms(Module) ->
    Beam = filename:join(lfe_native_loader:ebin(), atom_to_list(Module)),
    {ok, {_, [{atoms, Numbered}]}} = beam_lib:chunks(Beam, [atoms]),
    [Atom || {_, Atom} <- Numbered].

each_stage_waits_until_it_is_needed(Config) ->
    on_node(Config,
            fun(Ebin) ->
                    forget(Ebin),
                    First = [lfe_eval, lfe_native_boot, lfe_native_loader],
                    ?assertEqual(First, loaded()),
                    [begin
                         Use(),
                         ?assertEqual(lists:usort(First ++ lfe_native_loader:modules(Stage, Ebin)),
                                      loaded())
                     end || {Stage, Use} <- [{core, fun() -> lfe_eval:expr(1) end},
                                             {hot, fun lfe_native:status/0},
                                             {all, fun() -> lfe_native:run("1") end}]]
            end).

%% Each gives what it gives here, where all is loaded.
any_call_may_be_the_first(Config) ->
    Def = [lambda, [], 1],
    {ok, Program} = lfe_native:prepare("(defun f () 1) (+ x (lists:sum '(1)))", #{}),
    File = support:write(proplists:get_value(dir, Config), "first.lfe", "(defmodule first)"),
    Evaluator = [{expr, [1, ?ENV]}, {exprs, [[1], ?ENV]}, {apply, [Def, [], ?ENV]},
                 {literal, [1, ?ENV]}, {body, [[1], ?ENV]}, {gexpr, [1, ?ENV]},
                 {guard, [[], ?ENV]}, {match, [x, 1, ?ENV]}, {match_when, [x, 1, [], ?ENV]},
                 {make_letrec_env, [[], ?ENV]}, {add_lexical_func, [f, 0, Def, ?ENV]},
                 {add_dynamic_func, [f, 0, Def, ?ENV]}, {format_error, [{unbound_symbol, x}]},
                 {eval_list, [[1], ?ENV]}],
    Api = [{read, ["1"]}, {run, ["1", ?ENV]}, {run, ["1", ?ENV, #{}]}, {load_file, [File]},
           {prepare, ["(", #{}]}, {eval, [Program, #{x => 1}]}, {eval, [Program, #{x => 1}, #{}]},
           {call, [Program, f, []]}, {check, [Program]}, {restore, [1]}, {new_env, []},
           {format_error, [lfe_not_installed]}, {set_hot_code, [1]}, {set_code_memory, [none]}],
    Calls = [{Module, Name, Args, outcome(Module, Name, Args)}
             || {Module, Some} <- [{lfe_eval, Evaluator}, {lfe_native, Api}], {Name, Args} <- Some],
    on_node(Config,
            fun(Ebin) ->
                    [begin
                         forget(Ebin),
                         Module =:= lfe_native andalso lfe_eval:expr(1),
                         ?assertEqual({Name, Wanted}, {Name, outcome(Module, Name, Args)})
                     end || {Module, Name, Args, Wanted} <- Calls]
            end).

outcome(Module, format_error, [Reason]) -> unicode:characters_to_list(Module:format_error(Reason));
outcome(Module, Name, Args) -> apply(Module, Name, Args).

many_make_the_first_call_at_once(Config) ->
    on_node(Config,
            fun(Ebin) ->
                    forget(Ebin),
                    Work = fun(N) -> exit({lfe_eval:expr(['bnot', N]), lfe_native:run("1")}) end,
                    Runs = [{N, spawn_monitor(fun() -> Work(N) end)} || N <- lists:seq(1, 50)],
                    [receive {'DOWN', Monitor, _, _, Why} -> ?assertEqual({bnot N, 1}, Why) end
                     || {N, {_, Monitor}} <- Runs],
                    ?assertEqual([lfe_eval], lists:filter(fun erlang:check_old_code/1, loaded()))
            end).

another_copy_put_first_is_not_used(Config) ->
    Other = filename:dirname(code:which(lfe_native)),
    on_node(Config,
            fun(Ebin) ->
                    ok = lfe_native:enable(),
                    true = code:add_patha(Other),
                    1 = lfe_native:run("1"),
                    ?assertEqual([Ebin], lists:usort([filename:dirname(code:which(Module))
                                                      || Module <- loaded()]))
            end).

a_guard_in_a_receive_has_what_it_needs(Config) ->
    Form = support:form("(receive (x (when (=:= x (binary (1 (size 3))))) 'odd)"
                        "         (x (when (> (* x x) 0)) 'large) (after 0 'none))"),
    on_node(Config,
            fun(Ebin) ->
                    forget(Ebin),
                    [self() ! Message || Message <- [atom, <<1:3>>, 1 bsl 100000]],
                    ?assertEqual([odd, large, none], [lfe_eval:expr(Form) || _ <- [1, 2, 3]])
            end).

a_stored_closure_may_come_first(Config) ->
    Text = "(lambda (x) (lists:reverse (lists:seq 1 x)))",
    {ok, Limited, _} = lfe_native:run(Text, ?ENV, #{max_steps => 1000}),
    Stored = [term_to_binary(Closure) || Closure <- [lfe_native:run(Text), Limited]],
    on_node(Config,
            fun(Ebin) ->
                    [begin
                         forget(Ebin),
                         Prepare(),
                         ?assertEqual([2, 1], (binary_to_term(Closure))(2))
                     end || Closure <- Stored, Prepare <- [fun() -> code:add_patha(Ebin) end,
                                                           fun() -> lfe_eval:expr(1) end]]
            end).

code_gets_hot_with_the_path_lost(Config) ->
    Spin = support:form(?SPIN),
    on_node(Config,
            fun(Ebin) ->
                    forget(Ebin),
                    Until = fun Until() ->
                                    done = lfe_eval:expr(Spin),
                                    erlang:module_loaded(beam_asm) orelse Until()
                            end,
                    Until()
            end).

the_folder_goes_away(Config) ->
    Spin = support:form(?SPIN),
    on_node(Config,
            fun(Ebin) ->
                    ok = lfe_native:enable(),
                    ok = file:rename(Ebin, Ebin ++ ".away"),
                    Fault = {cannot_load, Ebin, folder_is_gone},
                    ?assertError(Fault, lfe_native:run("1")),
                    ?assertNotEqual(nomatch, string:find(lfe_native:format_error(Fault), Ebin)),
                    ?assertEqual(done, lfe_eval:expr(Spin)),
                    ok = file:rename(Ebin ++ ".away", Ebin),
                    ?assertEqual(1, lfe_native:run("1")),
                    ok = file:del_dir_r(Ebin),
                    ?assertMatch({error, {cannot_load, _, _}}, lfe_native:enable()),
                    ?assertEqual(1, lfe_native:run("1"))
            end).

the_folder_gets_another_version(Config) ->
    on_node(Config,
            fun(Ebin) ->
                    ok = lfe_native:enable(),
                    {ok, _, Other} = compile:forms([{attribute, 1, module, lfe_native_nif}]),
                    ok = file:write_file(filename:join(Ebin, "lfe_native_nif.beam"), Other),
                    ?assertError({cannot_load, Ebin, folder_has_another_version},
                                 lfe_native:run("1"))
            end).

enable_names_a_module_that_does_not_load(Config) ->
    on_node(Config,
            fun(Ebin) ->
                    ok = logger:set_primary_config(level, none),
                    Beam = filename:join(Ebin, "lfe_native_driver.beam"),
                    ok = file:write_file(Beam, "damaged"),
                    ?assertEqual({error, {cannot_load, Beam, badfile}}, lfe_native:enable()),
                    ok = file:delete(Beam),
                    ?assertEqual({error, {cannot_load, Beam, enoent}}, lfe_native:enable()),
                    ?assertNot(erlang:module_loaded(lfe_eval))
            end).

%% These take longer to load than all of ours that a short script needs.
short_runs_load_no_large_module_of_otp(Config) ->
    Dir = proplists:get_value(dir, Config),
    Check = "(io:write (lists:filter (fun erlang module_loaded 1) '(unicode_util compile)))",
    support:write(Dir, "script.lfe", Check),
    support:write(Dir, "module.lfe", ["(defmodule module) (defun main () ", Check, ")"]),
    ?assertEqual({0, <<"[][]false">>, <<>>},
                 support:sh(Dir, "lfe-native script.lfe; lfe-native module.lfe\n"
                                 "eval \"$(lfe-native --env)\"\n"
                                 "erl -noshell -eval 'lfe_eval:expr(1),"
                                 " io:write(erlang:module_loaded(unicode_util)), halt()'",
                            support:without_lfe())).
