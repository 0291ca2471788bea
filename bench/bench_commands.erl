%% Whole commands, from start to exit: a one-line script, and lfec on many macro calls.
-module(bench_commands).

-export([report/0]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, medians/2]).

-define(ROUNDS, 21).
-define(MACRO_CALLS, 300).

report() ->
    {ok, Ebin} = lfe_native_installed_lfe:ebin(),
    Lfe = fun(Command) -> "'" ++ filename:join([filename:dirname(Ebin), "bin", Command]) ++ "'" end,
    Ours = "'" ++ filename:absname("bin/lfe-native") ++ "'",
    Dir = "_build/bench",
    ok = filelib:ensure_path(Dir),
    ok = file:write_file(Dir ++ "/line.lfe",
                         "#!/usr/bin/env lfescript\n(defun main (_) (io:format \"ok~n\"))\n"),
    ok = file:write_file(Dir ++ "/macros.lfe", macro_heavy_module()),
    Time = fun(Command) ->
                   Line = ["cd ", Dir, "; PATH=", Lfe(""), ":$PATH; ", Command,
                           " >/dev/null && echo done"],
                   fun(_) ->
                           {Us, "done\n"} = timer:tc(os, cmd, [lists:flatten(Line)]),
                           Us / 1000
                   end
           end,
    Compile = Lfe("lfec") ++ " macros.lfe",
    heading("Commands: milliseconds"),
    header(["command", "original", "lfe_native", "faster"]),
    [begin
         [Before, After] = medians([Time(Original), Time(Native)], ?ROUNDS),
         row([Name, Before, After, ratio(Before / After)])
     end || {Name, Original, Native}
                <- [{"a one-line script", Lfe("lfescript") ++ " line.lfe", Ours ++ " line.lfe"},
                    {"lfec, many macros", Compile, os:cmd(Ours ++ " --env") ++ Compile}]].

macro_heavy_module() ->
    ["(defmodule macros (export all))\n"
     "(eval-when-compile\n"
     "  (defun horner ((x (list c)) c) ((x (cons c cs)) `(+ ,c (* ,x ,(horner x cs))))))\n"
     "(defmacro polynomial ((cons x cs) (horner x cs)))\n"
     "(defmacro -> ((list x) x) ((list* x (cons f args) more) `(-> (,f ,x ,@args) ,@more)))\n"
     | [io_lib:format("(defun f~b (x) (-> x (+ ~b) (polynomial 1 2 3) (max 0) (rem 7)))~n", [N, N])
        || N <- lists:seq(1, ?MACRO_CALLS)]].
