%% Whole commands, from start to exit: what switching costs a tool, and the command itself.
-module(bench_commands).

-export([report/0]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, median/1]).
-import(support, [quoted/1, write/3]).

-define(PAIRS, 21).
-define(MACRO_CALLS, 300).

report() ->
    Dir = filename:absname("_build/bench/commands"),
    _ = file:del_dir_r(Dir),
    write_projects(Dir),
    write(Dir, "line.lfe", "#!/usr/bin/env lfescript\n(defun main (_) (io:format \"ok~n\"))\n"),
    write(Dir, "plain.lfe", "(defmodule plain (export all))\n(defun f (x) (lists:reverse x))\n"),
    write(Dir, "macros.lfe", macro_heavy_module()),
    Ours = quoted(filename:absname("bin/lfe-native")),
    Variable = os:cmd(lists:flatten([Ours, " --env"])),
    Switched = fun(Name, Command) -> {Name, Command, [Variable, Command]} end,
    Halt = "erl -noshell -eval 'halt().'",
    Build = fun(Project) ->
                    ["cd ", Project, "; rm -f _build/default/lib/demo/ebin/probe.beam; "
                     "rebar3 lfe compile"]
            end,
    heading("Commands: milliseconds, and the median ratio of " ++ integer_to_list(?PAIRS)
            ++ " pairs"),
    header(["command", "original", "lfe_native", "takes"]),
    [row([Name | compare(Dir, Original, Native)])
     || {Name, Original, Native}
            <- [Switched("erl -eval 'halt().', under --env", Halt),
                Switched("erl -s erlang halt, under --env", "erl -noshell -s erlang halt"),
                Switched("a small lfescript, under --env", "lfescript line.lfe"),
                Switched("lfec, a plain module, under --env", "lfec plain.lfe"),
                Switched("lfec, many macros, under --env", "lfec macros.lfe"),
                {"rebar3 lfe compile, with the plugin", Build("original"), Build("native")},
                {"lfe-native on one line, against erl", Halt, [Ours, " line.lfe"]},
                {"the same, against lfescript", "lfescript line.lfe", [Ours, " line.lfe"]}]].

%% The first pair fetches plugins and fills the system's caches, and does not count.
compare(Dir, Original, Native) ->
    [_ | Pairs] = [{time(Dir, Original), time(Dir, Native)} || _ <- lists:seq(0, ?PAIRS)],
    {Before, After} = lists:unzip(Pairs),
    [median(Before), median(After), ratio(median([B / A || {A, B} <- Pairs]))].

time(Dir, Command) ->
    Line = ["cd ", quoted(Dir), "; PATH=", quoted(support:lfe_home()), "/bin:$PATH; ", Command,
            " >/dev/null && echo done"],
    {Us, "done\n"} = timer:tc(os, cmd, [lists:flatten(Line)]),
    Us / 1000.

%% With rebar3_lfe itself where REBAR3_LFE_HOME names a copy of it.
write_projects(Dir) ->
    Repositories = filename:join(Dir, "repositories"),
    plugins:make_repositories(Repositories, case os:getenv("REBAR3_LFE_HOME", "") of
                                                "" -> stand_in;
                                                Home -> filename:absname(Home)
                                            end),
    [write(filename:join(Dir, Project), File, Text)
     || {Project, Plugins} <- [{"original", [rebar3_lfe]}, {"native", [rebar3_lfe, lfe_native]}],
        Sources <- [[plugins:source(Repositories, Plugin) || Plugin <- Plugins]],
        {File, Text} <- [{"rebar.config", plugins:terms([{plugins, Sources}])},
                         {"src/demo.app.src", plugins:application(demo, [])},
                         {"src/probe.lfe", "(defmodule probe (export all))\n"
                                           "(defmacro m (x) `(+ ,x 1))\n(defun f (x) (m x))\n"}]].

macro_heavy_module() ->
    ["(defmodule macros (export all))\n"
     "(eval-when-compile\n"
     "  (defun horner ((x (list c)) c) ((x (cons c cs)) `(+ ,c (* ,x ,(horner x cs))))))\n"
     "(defmacro polynomial ((cons x cs) (horner x cs)))\n"
     "(defmacro -> ((list x) x) ((list* x (cons f args) more) `(-> (,f ,x ,@args) ,@more)))\n"
     | [io_lib:format("(defun f~b (x) (-> x (+ ~b) (polynomial 1 2 3) (max 0) (rem 7)))~n", [N, N])
        || N <- lists:seq(1, ?MACRO_CALLS)]].
