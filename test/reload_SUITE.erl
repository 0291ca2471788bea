%% The NIF can be loaded again in a running node, and nothing of the last load is used.
-module(reload_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(packages, [succeeds/2]).

all() ->
    [restarting_the_node, purging_every_module, loads_leave_nothing_behind,
     library_that_was_replaced, rebar3_runs_eunit_twice].

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 10}}].

restarting_the_node(Config) ->
    ?assertEqual(<<"1 2 3 4 ">>, in_node(Config, own_ebin(), "reloads:restart(4, fun() -> ok end)")).

purging_every_module(Config) ->
    ?assertEqual(<<"ok">>, in_node(Config, own_ebin(), "reloads:purge_all(4)")).

loads_leave_nothing_behind(Config) ->
    Growth = binary_to_integer(in_node(Config, own_ebin(), "reloads:growth(40)")),
    %% Each load caches over a megabyte of code, so a leak is over 40. The allocators alone, which
    %% give memory back by the clock, vary by 10.
    ?assertMatch(Bytes when Bytes < 25000000, Growth).

%% As when a project is built again under a node that is then restarted.
library_that_was_replaced(Config) ->
    Dir = support:scratch(Config, "replaced"),
    succeeds(Dir, ["for copy in now next; do mkdir $copy; cp -RL ",
                   support:quoted(own_ebin()), " ", support:quoted(support:path("priv")),
                   " $copy; done; cp -R ", support:quoted(support:path("erl_src/nif")), " ."]),
    [packages:edit(Dir, File, "sources-\\d", "sources-x")
     || File <- ["next/priv/lfe_native_nif.so", "nif/lfe_native_sources.hrl"]],
    {ok, _} = compile:file(filename:join(Dir, "nif/lfe_native_nif"),
                           [{outdir, filename:join(Dir, "next/ebin")}]),
    Replace = "fun() -> [] = os:cmd(\"cd '" ++ Dir ++ "' && mv now last && mv next now\") end",
    ?assertEqual(<<"1 2 ">>,
                 in_node(Config, filename:join(Dir, "now/ebin"),
                         ["reloads:restart(2, ", Replace, ")"])).

%% rebar3 purges a project's dependencies after each run.
rebar3_runs_eunit_twice(Config) ->
    Dir = support:scratch(Config, "project"),
    packages:unpack(packages:make(Config), filename:join(Dir, "_checkouts")),
    support:write(Dir, "rebar.config", "{deps, [lfe_native]}.\n"),
    support:write(Dir, "src/demo.app.src", "{application, demo, [{vsn, \"1\"}]}.\n"),
    {ok, _} = file:copy(support:path("test/reloads.erl"), filename:join(Dir, "src/reloads.erl")),
    support:write(Dir, "test/demo_tests.erl",
                  "-module(demo_tests). -include_lib(\"eunit/include/eunit.hrl\").\n"
                  "all_test_() -> {timeout, 120, fun reloads:use_everything/0}.\n"),
    Output = succeeds(Dir, "rebar3 do eunit, eunit"),
    ?assertMatch([_, _], binary:matches(Output, <<"1 tests, 0 failures">>), Output).

own_ebin() -> filename:dirname(code:which(lfe_native)).

in_node(Config, Ebin, Expression) ->
    succeeds(support:scratch(Config, "node"),
             ["erl -noshell +S 2 -pa ", support:quoted(Ebin), " ",
              support:quoted(filename:dirname(code:which(reloads))), " -eval ",
              support:quoted([Expression, "."])]).
