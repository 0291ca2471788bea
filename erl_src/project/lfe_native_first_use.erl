%% @doc Loads a source file once, however many processes come to need it.
%%
%% A load has two steps, each with a claim of its own. Preparing runs the file's macros, and asks
%% for each module that it calls, which may export macros. Starting runs `on_load', which may
%% wait for any process, and that may need any module. So a file with an `on_load' is not started
%% only because another is being prepared: as when compiled, that waits for its first call.
-module(lfe_native_first_use).

-export([load/3, awaits_start/1]).
-export_type([source/0]).

-type prepared() :: lfe_native_load:prepared().
-type source() :: #{file := string(),
                    %% It gives `none' if there is nothing to load.
                    prepare := fun(() -> prepared() | none),
                    %% Runs a step, and deals with its failure.
                    attempt := fun((fun(() -> term())) -> term())}.

%% In the process dictionary while the innermost load is being prepared.
-define(PREPARING, '$lfe_native_preparing').

%% @doc Gives what `prepare' gave, if this call was the one to run it.
-spec load(ets:table(), source(), lfe_native_code:purpose()) -> term().
load(Claims, #{file := File} = Source, Purpose) ->
    Prepared = step(Claims, prepare, Source,
                    fun() -> awaits_start(Source) orelse prepare(Source) end),
    _ = case unstarted(File) of
            none ->
                none;
            Unstarted ->
                Purpose =:= ask andalso get(?PREPARING) =:= true
                    andalso not lfe_native_load:exports_macros(Unstarted)
                    orelse step(Claims, start, Source, fun() -> start(File) end)
        end,
    Prepared.

-spec awaits_start(source()) -> boolean().
awaits_start(#{file := File}) -> unstarted(File) =/= none.

-spec step(ets:table(), prepare | start, source(), fun(() -> term())) -> term().
step(Claims, Step, #{file := File, attempt := Attempt}, Work) ->
    Outer = put(?PREPARING, Step =:= prepare),
    try
        lfe_native_claim:exclusively(Claims, {Step, File}, fun() -> Attempt(Work) end)
    after
        if Outer =:= undefined -> erase(?PREPARING); true -> put(?PREPARING, Outer) end
    end.

-spec prepare(source()) -> prepared() | none.
prepare(#{file := File, prepare := Prepare}) ->
    Prepared = Prepare(),
    _ = Prepared =/= none andalso
        case lfe_native_load:has_on_load(Prepared) of
            true -> persistent_term:put({?MODULE, File}, Prepared);
            false -> lfe_native_load:start(Prepared)
        end,
    Prepared.

-spec start(string()) -> term().
start(File) ->
    case unstarted(File) of
        none -> none;
        Prepared -> try lfe_native_load:start(Prepared)
                    after persistent_term:erase({?MODULE, File})
                    end
    end.

-spec unstarted(string()) -> prepared() | none.
unstarted(File) -> persistent_term:get({?MODULE, File}, none).
