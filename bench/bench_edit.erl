%% From an edit to the result of a project's tests, against a build and then EUnit.
-module(bench_edit).

-export([report/0]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, medians/2]).
-import(support, [quoted/1]).

-define(MODULES, 30).
-define(ROUNDS, 7).
%% Nobody edits again at the moment of a result.
-define(THINKING_MS, 1000).
-define(TIMEOUT_MS, 120000).

report() ->
    Dir = filename:absname("_build/bench/edit"),
    _ = file:del_dir_r(Dir),
    [Source, Watched, Built] = [project(Dir, Name) || Name <- ["source", "watched", "built"]],
    Ours = [quoted(filename:absname("bin/lfe-native")), " --test"],
    Rivals = rebar3(Dir, os:getenv("REBAR3_LFE_HOME", "")) ++ [lfec(Built)],
    Watcher = shell(Watched, ["exec ", Ours, " --watch"]),
    {os_pid, Pid} = erlang:port_info(Watcher, os_pid),
    try
        await_result(Watcher, <<>>),
        Contenders = Rivals ++ [{"lfe-native --test", command(Source, Ours)},
                                {"lfe-native --test --watch", watching(Watched, Watcher)}],
        {Names, Measures} = lists:unzip(Contenders),
        [Rival | _] = Times = medians(Measures, ?ROUNDS),
        heading(io_lib:format("From an edit to the result, with ~b modules and ~b tests: "
                              "milliseconds, the median of ~b",
                              [?MODULES, bench_project:tests(?MODULES), ?ROUNDS])),
        header(["command", "time", "faster"]),
        [row([Name, Time, ratio(Rival / Time)]) || {Name, Time} <- lists:zip(Names, Times)]
    after
        os:cmd("kill " ++ integer_to_list(Pid))
    end.

project(Dir, Name) ->
    Project = filename:join(Dir, Name),
    ok = bench_project:write(Project, ?MODULES),
    Project.

rebar3(_, "") ->
    [];
rebar3(Dir, Plugin) ->
    Repositories = filename:join(Dir, "repositories"),
    plugins:make_repositories(Repositories, filename:absname(Plugin)),
    Project = project(Dir, "rebar3"),
    support:write(Project, "rebar.config",
                  plugins:terms([{plugins, [plugins:source(Repositories, rebar3_lfe)]},
                                 {provider_hooks, [{post, [{compile, {lfe, compile}}]}]},
                                 {src_dirs, ["src", "test"]}])),
    Command = ["rebar3 eunit --module ", lists:join($,, test_modules(Project))],
    Measure = command(Project, Command),
    _ = Measure(0),
    [{"rebar3 eunit, with rebar3_lfe", Measure}].

%% The least that a build can do: it is told which file has changed.
lfec(Project) ->
    Modules = lists:join($,, [[$', Name, $'] || Name <- test_modules(Project)]),
    Test = ["erl -noshell -pa ebin -eval ", quoted(["eunit:test([", Modules, "]), halt()."])],
    _ = (command(Project, ["mkdir ebin && lfec -o ebin src/*.lfe test/*.lfe && ", Test]))(0),
    Edited = quoted(bench_project:edit(Project, 0)),
    {"lfec on the one file, and erl", command(Project, ["lfec -o ebin ", Edited, " && ", Test])}.

test_modules(Project) ->
    [filename:basename(File, ".lfe") || File <- filelib:wildcard("test/*.lfe", Project)].

command(Project, Command) ->
    fun(Round) ->
            timed(Project, Round,
                  fun() ->
                          Port = shell(Project, Command),
                          await_result(Port, <<>>),
                          receive {Port, {exit_status, Status}} -> 0 = Status end
                  end)
    end.

watching(Project, Watcher) ->
    fun(Round) -> timed(Project, Round, fun() -> await_result(Watcher, <<>>) end) end.

%% The pause also gives the file a later time than its last build, and lets the machine go quiet.
timed(Project, Round, Await) ->
    timer:sleep(?THINKING_MS),
    {Us, _} = timer:tc(fun() -> bench_project:edit(Project, Round), Await() end),
    Us / 1000.

shell(Project, Command) ->
    Path = filename:join(support:lfe_home(), "bin") ++ ":" ++ os:getenv("PATH"),
    open_port({spawn_executable, "/bin/sh"},
              [{args, ["-c", unicode:characters_to_binary(Command)]}, {cd, Project},
               {env, [{"PATH", Path}]}, binary, exit_status, stderr_to_stdout]).

%% Only a run in which every test has passed counts.
await_result(Port, Before) ->
    Count = integer_to_list(bench_project:tests(?MODULES)),
    receive
        {Port, {data, Data}} ->
            Output = <<Before/binary, Data/binary>>,
            case re:run(Output, [Count, " tests( passed|, 0 failures)"]) of
                nomatch -> await_result(Port, Output);
                _ -> ok
            end;
        {Port, {exit_status, Status}} ->
            error({no_result, Status, Before})
    after ?TIMEOUT_MS ->
            error({no_result, Before})
    end.
