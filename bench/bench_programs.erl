%% Programs of several modules, loaded from source, against the same files compiled by LFE.
-module(bench_programs).

-export([report/1]).
%% Called in the nodes.
-export([load/2, warm_up/2, timed/2]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, fresh/1, medians/2, geomean/1]).

%% Each is a folder, with a module of that name whose `run/1' takes this argument.
-define(PROGRAMS, [{bank, 20000}, {jobs, 200000}, {pipeline, 2000}, {times, 10000000}]).
-define(ROUNDS, 15).
-define(WARM_UP_MS, 2000).

%% `Start' gives a new node, with hot code on or off.
report(Start) ->
    heading("Programs of several modules, warm: milliseconds"),
    header(["program", "compiled", "VM alone", "with hot code", "VM / compiled", "hot / compiled"]),
    Ratios = [program(Name, N, Start) || {Name, N} <- ?PROGRAMS],
    row(["geometric mean", "", "", ""
         | [ratio(geomean(Each)) || Each <- tuple_to_list(lists:unzip(Ratios))]]).

program(Name, N, Start) ->
    Files = [_ | _] = filelib:wildcard(lists:concat(["bench/programs/", Name, "/*.lfe"])),
    [OfCompiled, _, OfHot] = Nodes =
        [begin Node = Start(IsHot), on(Node, load, [How, Files]), Node end
         || {How, IsHot} <- [{compiled, false}, {source, false}, {source, true}]],
    {_, Expected} = on(OfCompiled, timed, [Name, N]),
    on(OfHot, warm_up, [Name, N]),
    [Compiled, Alone, Hot] =
        medians([fun(_) -> {Us, Expected} = on(Node, timed, [Name, N]), Us / 1000 end
                 || Node <- Nodes], ?ROUNDS),
    lists:foreach(fun peer:stop/1, Nodes),
    row([Name, Compiled, Alone, Hot, ratio(Alone / Compiled), ratio(Hot / Compiled)]),
    {Alone / Compiled, Hot / Compiled}.

on(Node, Name, Args) -> peer:call(Node, ?MODULE, Name, Args, infinity).

load(source, Files) -> [{ok, _} = lfe_native:load_file(File) || File <- Files];
load(compiled, Files) -> lists:foreach(fun load_compiled/1, Files).

load_compiled(File) ->
    {ok, [{ok, Module, Beam, _}], _} =
        lfe_native_installed_lfe:call(lfe_comp, file, [File, [binary, return]]),
    {module, Module} = code:load_binary(Module, File, Beam).

timed(Name, N) -> fresh(fun() -> timer:tc(Name, run, [N]) end).

warm_up(Name, N) -> warm_up(Name, N, erlang:monotonic_time(millisecond) + ?WARM_UP_MS).

warm_up(Name, N, Until) ->
    timed(Name, N),
    #{hot_code := #{waiting := Waiting}} = lfe_native:status(),
    (Waiting > 0 orelse erlang:monotonic_time(millisecond) < Until) andalso warm_up(Name, N, Until).
