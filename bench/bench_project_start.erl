%% What being in a project adds to the start of the command.
-module(bench_project_start).

-export([report/0]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, medians/2]).
-import(support, [quoted/1]).

-define(MODULES, 30).
-define(ROUNDS, 21).

report() ->
    Dir = filename:absname("_build/bench/project_start"),
    _ = file:del_dir_r(Dir),
    ok = bench_project:write(Dir, ?MODULES),
    support:write(Dir, "line.lfe", "(defun main (_) (io:format \"ok~n\"))\n"),
    support:write(Dir, "src/tax.erl", "-module(tax).\n-export([rate/0]).\nrate() -> 20.\n"),
    Ours = quoted(filename:absname("bin/lfe-native")),
    Commands = [{"erl alone", "erl -noshell -eval 'halt().'"},
                {"a script that uses none of it", [Ours, " line.lfe"]},
                {"a call of one LFE module", [Ours, " -e '(shelf1:depth)'"]},
                {"a call through all of them",
                 [Ours, " -e '(shelf", integer_to_list(?MODULES), ":depth)'"]},
                {"a call of one Erlang module", [Ours, " -e '(tax:rate)'"]}],
    [Bare | _] = Times =
        medians([fun(_) -> time(Dir, Command) end || {_, Command} <- Commands], ?ROUNDS),
    heading(io_lib:format("From start to exit, in a project of ~b modules: "
                          "milliseconds, the median of ~b", [?MODULES, ?ROUNDS])),
    header(["command", "time", "takes"]),
    [row([Name, Time, ratio(Time / Bare)]) || {{Name, _}, Time} <- lists:zip(Commands, Times)].

time(Dir, Command) ->
    Line = ["cd ", quoted(Dir), "; ", Command, " >/dev/null && echo done"],
    {Us, "done\n"} = timer:tc(os, cmd, [lists:flatten(Line)]),
    Us / 1000.
