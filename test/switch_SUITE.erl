%% enable/0, disable/0 and status/0, each case on a node of its own.
-module(switch_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [with_no_lfe, unknown_environments, {group, with_lfe}].

groups() ->
    [{with_lfe, [whatever_the_path_order, the_application_switches, closures_survive,
                 no_process_is_killed, reloading_keeps_the_switch, the_path_may_be_emptied,
                 nif_cannot_load]}].

init_per_group(with_lfe, Config) -> support:with_lfe(Config).

end_per_group(_, _) -> ok.

own_ebin() -> filename:dirname(code:which(lfe_native)).

lfe_ebin() -> filename:join(support:lfe_home(), "ebin").

on_node(Path, Env, Test) ->
    Settings = [{Name, if Value =:= false -> ""; true -> Value end}
                || {Name, Value} <- support:without_lfe() ++ Env],
    {ok, Node, _} = peer:start(#{connection => standard_io, env => Settings}),
    ok = peer:call(Node, code, add_pathsz, [Path ++ [filename:dirname(code:which(?MODULE))]]),
    try peer:call(Node, erlang, apply, [Test, []], 60000) after peer:stop(Node) end.

on_node(Test) -> on_node([lfe_ebin(), own_ebin()], [], Test).

%% By what it says and by what it does: the original gets bnot wrong.
in_effect() ->
    case {maps:get(evaluator, lfe_native:status()), lfe_eval:expr(['bnot', 5])} of
        {native, -6} -> native;
        {original, 5} -> original
    end.

with_no_lfe(_) ->
    on_node([own_ebin()], [],
            fun() ->
                    ?assertEqual(ok, lfe_native:enable()),
                    ?assertMatch(#{lfe := none, lfe_native := [_ | _], otp := [_ | _]},
                                 lfe_native:status()),
                    ?assertEqual({error, lfe_not_installed}, lfe_native:disable()),
                    ?assertEqual(native, in_effect())
            end).

unknown_environments(Config) ->
    Dir = support:scratch(Config, "other_lfe"),
    support:compile_erlang(Dir, "-module(lfe_env). -export([new/0]). new() -> [].\n"),
    support:compile_erlang(Dir, "-module(lfe_eval). -export([expr/1]). expr([_, N]) -> N.\n"),
    on_node([Dir, own_ebin()], [],
            fun() ->
                    ?assertMatch({error, {unknown_environments, _}}, lfe_native:enable()),
                    ?assertEqual(original, in_effect())
            end).

whatever_the_path_order(_) ->
    Test = fun() ->
                   [?assertEqual({ok, Evaluator}, {lfe_native:Switch(), in_effect()})
                    || _ <- [1, 2, 3],
                       {Switch, Evaluator} <- [{enable, native}, {disable, original}], _ <- [1, 2]],
                   ?assertMatch(#{lfe := "2." ++ _}, lfe_native:status())
           end,
    [on_node(Path, [], Test) || Path <- [[lfe_ebin(), own_ebin()], [own_ebin(), lfe_ebin()]]].

the_application_switches(_) ->
    on_node(fun() ->
                    ?assertEqual(original, in_effect()),
                    {ok, _} = application:ensure_all_started(lfe_native),
                    ?assertEqual(native, in_effect()),
                    ok = application:stop(lfe_native),
                    ?assertEqual(original, in_effect())
            end).

reloading_keeps_the_switch(_) ->
    Reloads = [fun c:lm/0, fun() -> c:l(lfe_eval) end, fun() -> code:load_file(lfe_eval) end,
               fun() -> code:atomic_load([lfe_eval]) end],
    Survives = fun(Evaluator) ->
                       [?assertEqual(Evaluator, begin Reload(), in_effect() end)
                        || Reload <- Reloads]
               end,
    Test = fun() ->
                   ok = logger:set_primary_config(level, none),
                   ok = lfe_native:enable(),
                   ?assertEqual([], c:mm()),
                   true = code:soft_purge(lfe_eval) andalso code:delete(lfe_eval),
                   Survives(native),
                   true = code:add_patha(lfe_ebin()),
                   Survives(native),
                   true = code:add_patha(own_ebin()),
                   ok = lfe_native:disable(),
                   Survives(original)
           end,
    [on_node(Path, [], Test) || Path <- [[lfe_ebin(), own_ebin()], [own_ebin(), lfe_ebin()]]].

the_path_may_be_emptied(_) ->
    on_node(fun() ->
                    ok = lfe_native:enable(),
                    true = code:del_path(own_ebin()),
                    ?assertEqual(native, in_effect()),
                    ?assertEqual({ok, original}, {lfe_native:disable(), in_effect()}),
                    ?assertEqual({ok, native}, {lfe_native:enable(), in_effect()})
            end).

closures_survive(_) ->
    on_node(fun() ->
                    Make = fun() ->
                                   lfe_eval:expr(['let', [[k, 2]], [lambda, [x], ['*', k, x]]])
                           end,
                    Theirs = Make(),
                    ok = lfe_native:enable(),
                    Ours = Make(),
                    [?assertEqual({ok, 6, 8}, {lfe_native:Switch(), Theirs(3), Ours(4)})
                     || Switch <- [enable, disable, enable, disable]]
            end).

no_process_is_killed(_) ->
    on_node(fun() ->
                    Wait = fun() ->
                                   Form = [list, ['!', [quote, self()], [quote, waiting]],
                                           ['receive', [x, x]]],
                                   {Pid, Monitor} = spawn_monitor(lfe_eval, expr, [Form]),
                                   receive waiting -> {Pid, Monitor} end
                           end,
                    Finish = fun({Pid, Monitor}) ->
                                     Pid ! go,
                                     receive {'DOWN', Monitor, _, _, Why} -> Why end
                             end,
                    {InOriginal, _} = First = Wait(),
                    ok = lfe_native:enable(),
                    Second = Wait(),
                    ?assertEqual({error, {in_use, [InOriginal]}}, lfe_native:disable()),
                    ?assertEqual({native, normal}, {in_effect(), Finish(First)}),
                    [ok, ok] = [lfe_native:disable(), lfe_native:enable()],
                    ?assertEqual(normal, Finish(Second))
            end).

nif_cannot_load(Config) ->
    Absent = filename:join(support:scratch(Config, "no_nif"), "absent"),
    on_node([lfe_ebin(), own_ebin()], [{"LFE_NATIVE_NIF", Absent}],
            fun() ->
                    {error, {nif_not_loaded, Why}} = lfe_native:enable(),
                    support:assert_has(Why, ["absent.so"]),
                    ?assertEqual(original, in_effect())
            end).
