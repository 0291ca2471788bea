%% `lfe-native --check': its time against that of `lfec', and how it grows with the project.
-module(bench_lint).

-export([report/0]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, medians/2]).

-define(ROUNDS, 5).
-define(MODULES, 30).

report() ->
    Command = support:quoted(support:path("bin/lfe-native")),
    Check = fun(Modules) -> timed(project(Modules), [Command, " --check"]) end,
    [Small, Large] = medians([Check(?MODULES), Check(10 * ?MODULES)], ?ROUNDS),
    heading("Checking a project: milliseconds"),
    header(["modules", "--check", "against 30"]),
    row([integer_to_list(?MODULES), Small, ratio(1.0)]),
    row([integer_to_list(10 * ?MODULES), Large, ratio(Large / Small)]),
    _ = [against_lfec(Check(?MODULES), Ebin) || {ok, Ebin} <- [lfe_native_installed_lfe:ebin()]],
    ok.

against_lfec(Check, Ebin) ->
    Bin = support:quoted(filename:join(filename:dirname(Ebin), "bin")),
    Compile = timed(project(?MODULES),
                    ["PATH=", Bin, ":$PATH; mkdir -p out && lfec -o out src/*.lfe test/*.lfe"]),
    [Before, After] = medians([Compile, Check], ?ROUNDS),
    heading("Finding the faults of a project: milliseconds"),
    header(["modules", "lfec", "--check", "faster"]),
    row([integer_to_list(?MODULES), Before, After, ratio(Before / After)]).

project(Modules) ->
    Dir = support:path(lists:concat(["_build/bench/check", Modules])),
    ok = bench_project:write(Dir, Modules),
    Dir.

%% The project has no fault, so the command must succeed.
timed(Dir, Command) ->
    Options = [{args, ["-c", lists:flatten(Command)]}, {cd, Dir}, exit_status, stderr_to_stdout],
    Run = fun() -> status(open_port({spawn_executable, "/bin/sh"}, Options)) end,
    fun(_) ->
            {Us, 0} = timer:tc(Run),
            Us / 1000
    end.

status(Port) ->
    receive
        {Port, {data, _}} -> status(Port);
        {Port, {exit_status, Status}} -> Status
    end.
