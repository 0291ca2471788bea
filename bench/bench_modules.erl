%% Modules from source: how soon a program answers, and what a call into one costs.
-module(bench_modules).

-export([report/1]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, medians/2, fresh/1]).

-define(ROUNDS, 11).
-define(CALLS, 200000).
-define(DIR, "_build/bench").

report(HasLfe) ->
    ok = filelib:ensure_path(?DIR),
    HasLfe andalso first_output(),
    call().

first_output() ->
    {ok, Ebin} = lfe_native_installed_lfe:ebin(),
    Bin = filename:join(filename:dirname(Ebin), "bin"),
    Compiled = ["PATH='", Bin, "':$PATH; lfec -o ", ?DIR, " examples/counter/*.lfe >/dev/null && "
                "erl -noshell -pa ", ?DIR, " -eval 'counter:main([]), halt().'"],
    [Before, After] = medians([fun(_) -> until_output(Command) end
                               || Command <- [Compiled,
                                              "bin/lfe-native examples/counter/counter.lfe"]],
                              ?ROUNDS),
    heading("From source to first output: milliseconds"),
    header(["program", "lfec, erl", "lfe_native", "faster"]),
    row(["examples/counter", Before, After, ratio(Before / After)]).

until_output(Command) ->
    Start = erlang:monotonic_time(microsecond),
    Port = open_port({spawn_executable, "/bin/sh"},
                     [{args, ["-c", lists:flatten(Command)]}, {line, 80}, exit_status]),
    {data, {eol, "count: 42"}} = receive {Port, First} -> First end,
    End = erlang:monotonic_time(microsecond),
    {data, {eol, "after a restart: 0"}} = receive {Port, Second} -> Second end,
    {exit_status, 0} = receive {Port, Last} -> Last end,
    (End - Start) / 1000.

%% The function does no work, so all of the time is the call's.
call() ->
    File = ?DIR ++ "/bench_callee.lfe",
    ok = file:write_file(File, "(defmodule bench_callee (export all)) (defun second (a b) b)"),
    {ok, Module} = lfe_native:load_file(File),
    Time = fun(Fun) ->
                   fun(_) ->
                           {Us, ok} =
                               fresh(fun() -> timer:tc(fun() -> repeat(Fun, ?CALLS) end) end),
                           1000 * Us / ?CALLS
                   end
           end,
    [Compiled, Loaded] = medians([Time(fun erlang:max/2), Time(fun Module:second/2)], ?ROUNDS),
    heading("A call from compiled code: nanoseconds"),
    header(["callee", "compiled", "from source", "more"]),
    row(["does no work", Compiled, Loaded, Loaded - Compiled]).

repeat(_, 0) -> ok;
repeat(Fun, N) ->
    N = Fun(0, N),
    repeat(Fun, N - 1).
