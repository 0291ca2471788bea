%% rebar3 projects that use LFE through a plugin: a stand-in, and rebar3_lfe itself where
%% REBAR3_LFE_HOME names a copy of its sources.
-module(plugin_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(plugins, [application/2, source/2, terms/1]).

%% The original gets bnot wrong, and gives 5.
-define(PROBE, "(io:format \"probe ~w~n\" (list (bnot 5)))").

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 10}}].

all() -> [{group, stand_in}, {group, rebar3_lfe}].

groups() ->
    Cases = [the_original_without_the_line, compile_and_run, repl, by_the_variable,
             plugin_and_dependency, reloading_in_the_shell, the_variable_of_another_copy],
    [{stand_in, Cases}, {rebar3_lfe, Cases}].

init_per_suite(Config) -> support:with_lfe(Config).

end_per_suite(_) -> ok.

init_per_group(Group, Config) ->
    case {Group, os:getenv("REBAR3_LFE_HOME", "")} of
        {rebar3_lfe, ""} ->
            {skip, "set REBAR3_LFE_HOME to a copy of rebar3_lfe to run this"};
        {_, Home} ->
            Dir = support:scratch(Config, atom_to_list(Group)),
            plugins:make_repositories(Dir, if Group =:= stand_in -> stand_in; true -> Home end),
            [{repositories, Dir} | Config]
    end.

end_per_group(_, _) -> ok.

project(Config, Name, Plugins, Deps) ->
    Repositories = proplists:get_value(repositories, Config),
    Sources = fun(Names) -> [source(Repositories, Each) || Each <- Names] end,
    Dir = filename:join(Repositories, Name),
    Files = [{"rebar.config", terms([{plugins, Sources(Plugins)}, {deps, Sources(Deps)},
                                     {lfe, [{main, "main.lfe"}]}, {shell, [{apps, [demo]}]}])},
             {"src/demo.app.src", application(demo, Deps)},
             {"src/probe.lfe", "(defmodule probe (export all))\n"
                               "(defmacro m () (bnot 5)) (defun f () (m))\n"},
             {"main.lfe", ["#!/usr/bin/env lfescript\n(defun main (_) ", ?PROBE, ")\n"]}],
    [support:write(Dir, File, Text) || {File, Text} <- Files],
    Dir.

settings() -> [{"REBAR_COLOR", "none"} | support:without_lfe()].

succeeds(Dir, Command) ->
    {Status, Output, Errors} = support:sh(Dir, Command, settings()),
    ?assertEqual({0, Output, Errors}, {Status, Output, Errors}),
    {Output, Errors}.

%% What the macro gave while it was compiled, what the script gave, and any complaint.
outcomes(Dir, Before) ->
    {Output, Errors} = succeeds(Dir, ["set -e; ", Before, "rebar3 lfe compile; rebar3 lfe run"]),
    {match, [Ran]} = re:run(Output, "probe (\\S+)", [{capture, all_but_first, binary}]),
    {Compiled, _} = succeeds(Dir, "erl -noshell -pa _build/default/lib/demo/ebin "
                                  "-eval 'io:write(probe:f()), halt()'"),
    {Compiled, Ran, [Line || <<"lfe_native", _/binary>> = Line <- string:split(Errors, "\n", all)]}.

variable() -> "eval \"$(lfe-native --env)\"; ".

the_original_without_the_line(Config) ->
    ?assertEqual({<<"5">>, <<"5">>, []}, outcomes(project(Config, "none", [rebar3_lfe], []), "")).

compile_and_run(Config) ->
    [?assertEqual({<<"-6">>, <<"-6">>, []}, outcomes(project(Config, Name, Plugins, Deps), ""))
     || {Name, Plugins, Deps} <- [{"last", [rebar3_lfe, lfe_native], [lfe]},
                                  {"first", [lfe_native, rebar3_lfe], []}]].

repl(Config) ->
    Dir = project(Config, "repl", [rebar3_lfe, lfe_native], [lfe]),
    succeeds(Dir, "rebar3 lfe compile"),
    Terminal = terminal:start(Dir, "rebar3 lfe repl", settings()),
    terminal:expect(Terminal, "lfe.{0,12}>"),
    terminal:type(Terminal, [?PROBE, "\r"]),
    support:assert_has(terminal:expect(Terminal, "probe -?\\d"), ["probe -6"]),
    terminal:type(Terminal, "(erlang:halt)\r"),
    ?assertEqual(0, terminal:exit_status(Terminal)).

by_the_variable(Config) ->
    ?assertEqual({<<"-6">>, <<"-6">>, []},
                 outcomes(project(Config, "variable", [rebar3_lfe], [lfe]), variable())).

plugin_and_dependency(Config) ->
    Dir = project(Config, "both", [rebar3_lfe, lfe_native], [lfe, lfe_native]),
    ?assertEqual({<<"-6">>, <<"-6">>, []}, outcomes(Dir, "")),
    %% rebar3 turns from one copy to the other, so the prelude is that of a later load.
    support:write(Dir, "src/probe.lfe",
                  "(defmodule probe (export all))\n"
                  "(defmacro m () (car (lists:map (lambda (x) (bnot (lists:last x))) '((6)))))\n"
                  "(defun f () (m))\n"),
    ?assertEqual({<<"-7">>, <<"-6">>, []}, outcomes(Dir, "")).

%% Gives all that the shell printed up to its first answer.
stays_on_in_the_shell(Dir, Before) ->
    succeeds(Dir, "rebar3 compile"),
    Terminal = terminal:start(Dir, [Before, "rebar3 shell"], settings()),
    Start = terminal:expect(Terminal, "Booted demo|Failed"),
    Probe = fun(Step, Wanted) ->
                    terminal:type(Terminal, [Step, ", io:format(\"probe ~w~n\", "
                                             "[lfe_eval:expr(['bnot', 5])]).\r"]),
                    Seen = terminal:expect(Terminal, "probe -?\\d|exception"),
                    support:assert_has(Seen, [["probe ", Wanted]]),
                    Seen
            end,
    Seen = [Probe(Step, "-6") || Step <- ["ok", "r3:compile()", "lm()", "l(lfe_eval)",
                                          "r3:compile()"]],
    Probe("ok = lfe_native:disable()", "5"),
    terminal:type(Terminal, "halt().\r"),
    ?assertEqual(0, terminal:exit_status(Terminal)),
    iolist_to_binary([Start | Seen]).

reloading_in_the_shell(Config) ->
    [?assertEqual(nomatch, re:run(stays_on_in_the_shell(project(Config, Name, Plugins, Deps), ""),
                                  "lfe_native: "))
     || {Name, Plugins, Deps} <- [{"started", [rebar3_lfe], [lfe_native, lfe]},
                                  {"both", [rebar3_lfe, lfe_native], [lfe, lfe_native]}]].

the_variable_of_another_copy(Config) ->
    Seen = stays_on_in_the_shell(project(Config, "started", [rebar3_lfe], [lfe_native, lfe]),
                                 variable()),
    ?assertMatch([_], binary:matches(Seen, <<"lfe_native: there are two copies">>)).
