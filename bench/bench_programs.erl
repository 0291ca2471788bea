%% Programs of several modules, loaded from source, against the same files compiled by LFE.
-module(bench_programs).

-export([report/0]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, fresh/1, geomean/1]).

%% Each is a folder, with a module of that name whose `run/1' takes this argument.
-define(PROGRAMS, [{bank, 20000}, {pipeline, 2000}, {scheduler, 200000}, {times, 10000000}]).
-define(ROUNDS, 5).
-define(WARM_UP_MS, 2000).

report() ->
    heading("Programs of several modules, warm: milliseconds"),
    header(["program", "compiled", "VM alone", "with hot code", "VM / compiled", "hot / compiled"]),
    #{hot_code := #{is_on := WasOn}} = lfe_native:status(),
    Ratios = try lists:map(fun program/1, ?PROGRAMS) after lfe_native:set_hot_code(WasOn) end,
    row(["geometric mean", "", "", ""
         | [ratio(geomean(Each)) || Each <- tuple_to_list(lists:unzip(Ratios))]]).

program({Name, N}) ->
    Files = [_ | _] = filelib:wildcard(lists:concat(["bench/programs/", Name, "/*.lfe"])),
    Run = fun() -> fresh(fun() -> timer:tc(Name, run, [N]) end) end,
    lists:foreach(fun load_compiled/1, Files),
    {_, Expected} = Run(),
    Best = fun(Rounds) ->
                   lists:min([begin {Us, Expected} = Run(), Us / 1000 end
                              || _ <- lists:seq(1, Rounds)])
           end,
    Compiled = Best(?ROUNDS),
    ok = lfe_native:set_hot_code(false),
    Modules = [begin {ok, Module} = lfe_native:load_file(File), Module end || File <- Files],
    Alone = Best(2),
    ok = lfe_native:set_hot_code(true),
    warm_up(Run, erlang:monotonic_time(millisecond) + ?WARM_UP_MS),
    Hot = Best(?ROUNDS),
    _ = [{code:purge(Module), code:delete(Module)} || Module <- Modules],
    row([Name, Compiled, Alone, Hot, ratio(Alone / Compiled), ratio(Hot / Compiled)]),
    {Alone / Compiled, Hot / Compiled}.

load_compiled(File) ->
    {ok, [{ok, Module, Beam, _}], _} =
        lfe_native_installed_lfe:call(lfe_comp, file, [File, [binary, return]]),
    {module, Module} = code:load_binary(Module, File, Beam).

warm_up(Run, Until) ->
    Run(),
    #{hot_code := #{waiting := Waiting}} = lfe_native:status(),
    (Waiting > 0 orelse erlang:monotonic_time(millisecond) < Until) andalso warm_up(Run, Until).
