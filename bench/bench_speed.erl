%% `make bench': this evaluator beside compiled code, erl_eval and LFE's own.
%%
%% Each evaluator has a node of its own, so that LFE's macro expander and reader
%% call back into the one being timed.
-module(bench_speed).

-export([main/1]).
%% Called in those nodes.
-export([milliseconds/2, peak_kilobytes/2]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, medians/2, geomean/1]).

%% A short run is repeated for this long.
-define(SAMPLE_US, 150000).
-define(CALL_ROUNDS, 31).
-define(EVERYDAY_ROUNDS, 15).

main([Rounds, Chart | Sections]) ->
    HasLfe = lfe_native_installed_lfe:add_to_path(),
    Nodes = maps:from_list([{native, start_native(HasLfe)}
                            | [{original, lfe_native_compare:start_node(original)} || HasLfe]]),
    HasLfe orelse io:format("No LFE was found, so the original is left out: set LFE_HOME.~n"),
    All = [{"workloads", fun() -> workloads(Nodes, list_to_integer(Rounds), Chart) end},
           {"calls", fun() -> HasLfe andalso calls(Nodes) end},
           {"everyday", fun() -> HasLfe andalso everyday(Nodes) end},
           {"embedding", fun bench_rules:report/0},
           {"memory", fun() -> HasLfe andalso memory(Nodes) end},
           {"modules", fun() -> bench_modules:report(HasLfe) end},
           {"commands", fun() -> HasLfe andalso bench_commands:report() end}],
    [Run() || {Name, Run} <- All, Sections =:= [] orelse lists:member(Name, Sections)],
    halt().

start_native(true) ->
    lfe_native_compare:start_node(native);
start_native(false) ->
    {ok, Node, _} = peer:start(#{connection => standard_io}),
    ok = peer:call(Node, code, add_pathsz, [code:get_path()]),
    Node.

on(Who, Nodes, Module, Name, Args) -> peer:call(maps:get(Who, Nodes), Module, Name, Args, infinity).

%%% Workloads.

workloads(Nodes, Rounds, Chart) ->
    Turns = case Nodes of
                #{original := _} ->
                    [{native, compiled_lfe}, {native, script}, {native, erl_eval},
                     {original, script},
                     {native, shell}, {original, shell}];
                #{} ->
                    [{native, compiled}, {native, standalone}, {native, erl_eval}]
            end,
    heading("Workloads: milliseconds, and how many times faster lfe_native is"),
    header(["workload", "compiled", "lfe_native", "erl_eval"]
           ++ [Name || is_map_key(original, Nodes), Name <- ["original", "script", "shell"]]
           ++ ["vs erl_eval", "time / compiled"]),
    Rows = [begin
                Measure =
                    fun({Who, How}) -> fun(_) -> on(Who, Nodes, ?MODULE, milliseconds, [How, Workload]) end end,
                Times = medians(lists:map(Measure, Turns), Rounds),
                row([Name | lists:sublist(Times, 4)] ++ [ratio(R) || R <- ratios(Times)]),
                {Name, Kind, Times}
            end || #{name := Name, kind := Kind} = Workload <- bench_workloads:all()],
    [summary(Label, [Times || {_, Kind, Times} <- Rows, lists:member(Kind, Kinds)])
     || {Label, Kinds} <- [{"mean, compute", [compute]}, {"mean, callout", [callout]},
                           {"mean, all", [compute, callout]}]],
    ok = file:write_file(Chart, bench_chart:svg([{Name, lists:sublist(Times, 4)}
                                                 || {Name, _, Times} <- Rows])),
    io:format("~nMeans are geometric. The chart is in ~ts.~n", [Chart]).

ratios([Compiled, Ours, ErlEval]) ->
    [ErlEval / Ours, Ours / Compiled];
ratios([Compiled, Ours, ErlEval, Original, OursInShell, OriginalInShell]) ->
    [Original / Ours, OriginalInShell / OursInShell | ratios([Compiled, Ours, ErlEval])].

summary(Label, [First | _] = Rows) ->
    Means = [ratio(geomean([lists:nth(Column, ratios(Times)) || Times <- Rows]))
             || Column <- lists:seq(1, length(ratios(First)))],
    row([Label | ["" || _ <- lists:sublist(First, 4)]] ++ Means).

milliseconds(How, #{expect := Expect} = Workload) ->
    bench_support:median(repeat(bench_workloads:prepare(How, Workload), Expect, ?SAMPLE_US)) / 1000.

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
                  || How <- [script, shell], Who <- [original, native]]])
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
