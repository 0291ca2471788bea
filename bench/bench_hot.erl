%% Hot code: how soon it pays, and what it costs where it does not.
-module(bench_hot).

-export([lengths/2, scripts/0, costs/1]).
%% Called in new nodes.
-export([once/2]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, medians/2, bests/2, geomean/1]).

-define(ROUNDS, 5).
-define(DIR, "_build/bench").
%% Their time is in proportion to their argument.
-define(SCALING, [recursion, frames, stock, objects]).
-define(LENGTHS_MS, [1, 3, 10, 30, 100, 300, 1000, 2000]).

%% `Start' gives a new node, with hot code on or off.
in_new_node(Start, IsOn, Work) ->
    Node = Start(IsOn),
    try Work(fun(Module, Name, Args) -> peer:call(Node, Module, Name, Args, infinity) end)
    after peer:stop(Node)
    end.

once(How, Workload) ->
    Run = bench_workloads:prepare(How, Workload),
    {Us, Value} = bench_support:fresh(fun() -> timer:tc(Run) end),
    {Us / 1000, Value}.

named(Name) -> hd([Workload || #{name := Own} = Workload <- bench_workloads:all(), Own =:= Name]).

%% With an argument for which compiled code takes about so long, by way of a run of 200 ms.
scaled(Workload, Milliseconds) -> rescaled(rescaled(Workload, 200), Milliseconds).

rescaled(#{n := N} = Workload, Milliseconds) ->
    Now = lists:min([element(1, once(compiled_lfe, Workload)) || _ <- "123"]),
    Workload#{n := max(1, round(N * Milliseconds / Now))}.

lengths(Start, Chart) ->
    heading("One call in a new node: milliseconds"),
    header(["compiled", "VM alone", "with hot code", "VM / compiled", "hot / compiled"]),
    Points = [begin
                  Workload = scaled(named(recursion), Length),
                  {_, Expect} = once(compiled_lfe, Workload),
                  Time = fun(IsOn, How) ->
                                 fun(_) ->
                                         Once = fun(Call) ->
                                                        Call(?MODULE, once, [How, Workload])
                                                end,
                                         {Ms, Expect} = in_new_node(Start, IsOn, Once),
                                         Ms
                                 end
                         end,
                  [Compiled, Alone, Hot] = Times =
                      bests([Time(false, compiled_lfe), Time(false, script), Time(true, script)],
                            ?ROUNDS),
                  row(Times ++ [ratio(Alone / Compiled), ratio(Hot / Compiled)]),
                  Times
              end || Length <- ?LENGTHS_MS],
    ok = file:write_file(Chart, bench_chart:by_length(Points)),
    io:format("~nThe chart is in ~ts.~n", [Chart]).

scripts() ->
    ok = filelib:ensure_path(?DIR),
    heading("A script whose one call takes two seconds compiled, from start to exit: milliseconds"),
    header(["workload", "compiled", "lfe_native", "time / compiled"]),
    [begin
         #{n := N} = Workload = scaled(named(Name), 2000),
         {ok, Text} = file:read_file(bench_workloads:file(Workload)),
         Source = [Text, io_lib:format("(defun main (_) (io:write (run ~b)))", [N])],
         ok = file:write_file(?DIR "/long.lfe", Source),
         ok = file:write_file(?DIR "/built.lfe", ["(defmodule built (export (main 1)))", Source]),
         {ok, _} = lfe_native_installed_lfe:call(lfe_comp, file,
                                                 [?DIR "/built.lfe", [{outdir, ?DIR}]]),
         Commands = ["erl -noshell -pa " ?DIR " -eval 'built:main([]), halt().'",
                     "bin/lfe-native " ?DIR "/long.lfe"],
         Printed = os:cmd(hd(Commands)),
         [Compiled, Ours] = bests([timed(Command, Printed) || Command <- Commands], ?ROUNDS),
         row([Name, Compiled, Ours, ratio(Ours / Compiled)])
     end || Name <- ?SCALING].

timed(Command, Printed) ->
    fun(_) -> {Us, Printed} = timer:tc(os, cmd, [Command]), Us / 1000 end.

costs(Start) ->
    ok = filelib:ensure_path(?DIR),
    heading("What hot code costs where it has no time to pay"),
    header(["measure", "on / off", "worst"]),
    Workloads = bench_workloads:all(),
    Firsts = fun(Call) ->
                     [begin {Ms, Expect} = Call(?MODULE, once, [script, Workload]), Ms end
                      || #{expect := Expect} = Workload <- Workloads]
             end,
    Rounds = [[in_new_node(Start, IsOn, Firsts) || IsOn <- [true, false]] || _ <- lists:seq(1, 7)],
    Best = fun(Side) ->
                   columnwise(fun lists:min/1, [lists:nth(Side, Round) || Round <- Rounds])
           end,
    summary("the first run of each workload", Workloads, lists:zip(Best(1), Best(2))),
    Calls = bench_everyday:calls(everyday),
    summary("everyday calls", Calls,
            in_new_node(Start, true, fun(On) -> [on_and_off(On, Call) || Call <- Calls] end)),
    ok = file:write_file(?DIR "/line.lfe", "(io:format \"ok\")"),
    [On, Off] = medians([timed("LFE_NATIVE_HOT_CODE=" ++ Setting
                               ++ " bin/lfe-native " ?DIR "/line.lfe", "ok")
                         || Setting <- ["on", "off"]], 21),
    row(["start-up", ratio(On / Off), ""]).

%% In one node, since two can differ by more than is measured here.
on_and_off(OnNode, Call) ->
    Latency = fun(IsOn) ->
                      fun(Round) ->
                              ok = OnNode(lfe_native, set_hot_code, [IsOn]),
                              element(1, OnNode(bench_calls, latency, [Call, Round]))
                      end
              end,
    list_to_tuple(medians([Latency(true), Latency(false)], 61)).

columnwise(_, [[] | _]) -> [];
columnwise(Sum, Rows) ->
    [Sum([hd(Row) || Row <- Rows]) | columnwise(Sum, [tl(Row) || Row <- Rows])].

summary(Label, Cases, Times) ->
    Ratios = [{On / Off, Name} || {#{name := Name}, {On, Off}} <- lists:zip(Cases, Times)],
    {Worst, Name} = lists:max(Ratios),
    row([Label, ratio(geomean([Ratio || {Ratio, _} <- Ratios])),
         [ratio(Worst), $\s, atom_to_list(Name)]]).
