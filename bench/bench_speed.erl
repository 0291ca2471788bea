%% `make bench': this evaluator beside compiled code, erl_eval and LFE's own.
%%
%% Each evaluator has a node of its own, so that LFE's macro expander and reader
%% call back into the one being timed.
-module(bench_speed).

-export([main/1]).
%% Called in those nodes.
-export([milliseconds/3, peak_kilobytes/2]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, medians/2, geomean/1]).

%% A short run is repeated for this long.
-define(SAMPLE_US, 150000).
-define(WARM_US, 1000000).
-define(CALL_ROUNDS, 31).
-define(EVERYDAY_ROUNDS, 15).

main([Rounds, Chart | Sections]) ->
    HasLfe = lfe_native_installed_lfe:add_to_path(),
    Start = fun(IsOn) -> start_native(HasLfe, IsOn) end,
    Nodes = maps:from_list([{native, Start(true)}, {vm, Start(false)}
                            | [{original, lfe_native_compare:start_node(original)} || HasLfe]]),
    LengthChart = filename:join(filename:dirname(Chart), "length.svg"),
    HasLfe orelse io:format("No LFE was found, so the original is left out: set LFE_HOME.~n"),
    All = [{"workloads", fun() -> workloads(Nodes, list_to_integer(Rounds), Chart) end},
           {"lengths", fun() -> HasLfe andalso bench_hot:lengths(Start, LengthChart) end},
           {"scripts", fun() -> HasLfe andalso bench_hot:scripts() end},
           {"costs", fun() -> HasLfe andalso bench_hot:costs(Start) end},
           {"calls", fun() -> HasLfe andalso calls(Nodes) end},
           {"everyday", fun() -> HasLfe andalso everyday(Nodes) end},
           {"embedding", fun bench_rules:report/0},
           {"memory", fun() -> HasLfe andalso memory(Nodes) end},
           {"modules", fun() -> bench_modules:report(HasLfe) end},
           {"commands", fun() -> HasLfe andalso bench_commands:report() end},
           {"programs", fun() -> HasLfe andalso bench_programs:report(Start) end},
           {"start", fun bench_project_start:report/0},
           {"edit", fun() -> HasLfe andalso bench_edit:report() end},
           {"check", fun() -> HasLfe andalso bench_lint:report() end}],
    [Run() || {Name, Run} <- All, Sections =:= [] orelse lists:member(Name, Sections)],
    halt().

start_native(HasLfe, IsOn) ->
    Node = start_native(HasLfe),
    ok = peer:call(Node, lfe_native, set_hot_code, [IsOn]),
    Node.

start_native(true) ->
    lfe_native_compare:start_node(native);
start_native(false) ->
    {ok, Node, _} = peer:start(#{connection => standard_io}),
    ok = peer:call(Node, code, add_pathsz, [code:get_path()]),
    Node.

on(Who, Nodes, Module, Name, Args) -> peer:call(maps:get(Who, Nodes), Module, Name, Args, infinity).

%%% Workloads.

%% Where there is no LFE, the workload is compiled as Erlang.
workloads(Nodes, Rounds, Chart) ->
    HasLfe = is_map_key(original, Nodes),
    {Compiled, How} = if HasLfe -> {compiled_lfe, script}; true -> {compiled, standalone} end,
    Turns = [{vm, Compiled}, {native, How}, {vm, How}, {vm, erl_eval}]
        ++ [Turn || HasLfe, Turn <- [{original, script}, {native, shell}, {original, shell}]],
    heading("Workloads: milliseconds, and their ratios"),
    header(["workload", "compiled", "warm", "cold", "erl_eval"] ++ ["original" || HasLfe]
           ++ ["warm / compiled", "cold / compiled"]
           ++ [Name || HasLfe, Name <- ["original / cold", "original / warm", "the same, shell"]]),
    Rows = [begin
                Measure = fun({Who, Way}) ->
                                  fun(Round) ->
                                          Warm = [?WARM_US || Who =:= native, Round =:= 1],
                                          on(Who, Nodes, ?MODULE, milliseconds,
                                             [Way, Workload, Warm])
                                  end
                          end,
                Times = medians(lists:map(Measure, Turns), Rounds),
                row([Name | lists:sublist(Times, 5)] ++ [ratio(R) || R <- ratios(Times)]),
                {Name, Kind, Times}
            end || #{name := Name, kind := Kind} = Workload <- bench_workloads:all()],
    [summary(Label, [Times || {_, Kind, Times} <- Rows, lists:member(Kind, Kinds)])
     || {Label, Kinds} <- [{"mean, compute", [compute]}, {"mean, callout", [callout]},
                           {"mean, all", [compute, callout]}]],
    ok = file:write_file(Chart, bench_chart:by_workload([{Name, lists:sublist(Times, 5)}
                                                         || {Name, _, Times} <- Rows])),
    io:format("~nMeans are geometric. The chart is in ~ts.~n", [Chart]).

ratios([Compiled, Warm, Cold, _]) ->
    [Warm / Compiled, Cold / Compiled];
ratios([Compiled, Warm, Cold, ErlEval, Original, WarmInShell, OriginalInShell]) ->
    ratios([Compiled, Warm, Cold, ErlEval])
        ++ [Original / Cold, Original / Warm, OriginalInShell / WarmInShell].

summary(Label, [First | _] = Rows) ->
    Means = [ratio(geomean([lists:nth(Column, ratios(Times)) || Times <- Rows]))
             || Column <- lists:seq(1, length(ratios(First)))],
    row([Label | ["" || _ <- lists:sublist(First, 5)]] ++ Means).

milliseconds(How, #{expect := Expect} = Workload, Warm) ->
    Run = bench_workloads:prepare(How, Workload),
    _ = repeat(Run, Expect, lists:sum(Warm)),
    bench_support:median(repeat(Run, Expect, ?SAMPLE_US)) / 1000.

repeat(_, _, Left) when Left =< 0 ->
    [];
repeat(Run, Expect, Left) ->
    {Us, Expect} = bench_support:fresh(fun() -> timer:tc(Run) end),
    [Us | repeat(Run, Expect, Left - max(Us, 100))].

%%% Single calls.

calls(Nodes) ->
    heading("Single calls: microseconds"),
    header(["call", "original", "lfe_native", "faster"]),
    Ratios = [compare(Case, Case, ?CALL_ROUNDS, Nodes) || Case <- bench_calls:all()],
    row(["mean of these", "", "", ratio(geomean(Ratios))]).

compare(Name, Case, Rounds, Nodes) ->
    [Original, Ours] = latencies([{original, Case}, {native, Case}], Rounds, Nodes),
    row([Name, Original, Ours, ratio(Original / Ours)]),
    Original / Ours.

everyday(Nodes) ->
    [begin
         heading(Title ++ ": microseconds"),
         header(["call", "original", "lfe_native", "faster"]),
         Ratios = [{compare(Name, Call, Rounds, Nodes), Name}
                   || #{name := Name} = Call <- bench_everyday:calls(Group)],
         {Worst, WorstName} = lists:min(Ratios),
         row(["mean of these", "", "", ratio(geomean([Ratio || {Ratio, _} <- Ratios]))]),
         row([["worst: ", atom_to_list(WorstName)], "", "", ratio(Worst)])
     end || {Group, Title, Rounds} <- [{everyday, "Everyday calls", ?EVERYDAY_ROUNDS},
                                       {unseen, "Forms never seen before", ?EVERYDAY_ROUNDS},
                                       {long, "Long calls", 3}]],
    heading("10,000 processes making everyday calls: milliseconds"),
    header(["calls", "one scheduler", "two", "ratio"]),
    case on(native, Nodes, erlang, system_info, [schedulers_online]) of
        1 ->
            row(["there is one scheduler", "", "", ""]);
        _ ->
            [One, Two] = medians([fun(_) -> on(native, Nodes, bench_everyday, crowd, [Online]) end
                                  || Online <- [1, 2]], 3),
            row(["each makes them all", One, Two, ratio(One / Two)])
    end.

%% All must give the same results.
latencies(Contenders, Rounds, Nodes) ->
    Batch = fun({Who, Case}, Round) -> on(Who, Nodes, bench_calls, latency, [Case, Round]) end,
    [_] = lists:usort([element(2, Batch(Contender, 0)) || Contender <- Contenders]),
    medians([fun(Round) -> element(1, Batch(C, Round)) end || C <- Contenders], Rounds).

%%% Memory.

memory(Nodes) ->
    heading("Peak heap of the evaluating process: KiB"),
    header(["workload", "original, script", "lfe_native, script", "original, shell",
            "lfe_native, shell"]),
    [row([Name | [on(Who, Nodes, ?MODULE, peak_kilobytes, [How, Workload])
                  || How <- [script, shell], Who <- [original, vm]]])
     || #{name := Name} = Workload <- bench_workloads:all()].

peak_kilobytes(How, Workload) ->
    Run = bench_workloads:prepare(How, Workload),
    {Pid, Monitor} = spawn_monitor(fun() -> receive go -> Run() end end),
    erlang:trace(Pid, true, [garbage_collection]),
    Pid ! go,
    peak_words(Monitor, 0) * erlang:system_info(wordsize) div 1024.

peak_words(Monitor, Peak) ->
    receive
        {trace, _, _, Info} ->
            Parts = [heap_block_size, old_heap_block_size, mbuf_size],
            peak_words(Monitor,
                       max(Peak, lists:sum([proplists:get_value(Part, Info) || Part <- Parts])));
        {'DOWN', Monitor, process, _, normal} ->
            Peak
    end.
