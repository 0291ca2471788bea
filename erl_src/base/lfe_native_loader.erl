%% @doc Loads our modules on a switched node, from the folder that this one came from. From the
%% code path they would be lost, or come from another copy, once that has changed.
%%
%% They come in three stages, each in one batch. Whatever calls a module of a later stage asks for
%% that stage first. On a node that was never switched, asking does nothing.
-module(lfe_native_loader).

-export([ebin/0, modules/2, load_core/0, has/1, need/1, in_words/2]).
-export([defer/2, settle/0, drop_stand_in/0]).
%% The stand-in refers to this by name.
-export([first_call/2]).
-export_type([fault/0]).

%% Each includes those before it.
-type stage() :: core | hot | all.
-type fault() :: {cannot_load, file:filename(), atom()}.

%% The keys of persistent terms: who is to complete the switch, and the last stage that is loaded.
-define(DEFERRED, lfe_native_deferred).
-define(STAGE, lfe_native_stage).
%% All that an evaluation with no limits can reach, in the guard of a `receive' too.
-define(CORE, [lfe_native, lfe_native_atoms, lfe_native_bits, lfe_native_closure, lfe_native_code,
               lfe_native_copy, lfe_native_driver, lfe_native_env, lfe_native_eval,
               lfe_native_expand, lfe_native_form_trace, lfe_native_fun, lfe_native_installed_lfe,
               lfe_native_lfe_calls, lfe_native_library_macros, lfe_native_limiter, lfe_native_nif,
               lfe_native_nif_file, lfe_native_rare_ops, lfe_native_receive, lfe_native_replay,
               lfe_native_samples, lfe_native_scope, lfe_native_stray_shell, lfe_native_switch,
               lfe_native_syntax_rules, lfe_native_trace]).
-define(NIF, lfe_native_nif).

-spec ebin() -> file:filename().
ebin() ->
    case code:which(?MODULE) of
        [_ | _] = Beam -> filename:dirname(Beam);
        _ -> filename:join(code:lib_dir(lfe_native), "ebin")
    end.

-spec modules(stage(), Ebin :: file:filename()) -> [module()].
modules(core, _) -> ?CORE;
modules(hot, Ebin) -> ?CORE ++ named("lfe_native_hot_", Ebin);
modules(all, Ebin) -> lists:usort(?CORE ++ named("lfe_native_", Ebin)).

-spec named(string(), file:filename()) -> [module()].
named(Prefix, Ebin) ->
    [list_to_atom(filename:rootname(Name))
     || {ok, Names} <- [erl_prim_loader:list_dir(Ebin)], Name <- Names,
        lists:prefix(Prefix, Name), lists:suffix(".beam", Name)].

%%% A switch that waits for its first use.

%% @doc Loads the stand-in for `lfe_eval' that `scripts/finish-ebin' makes. The first use of that,
%% or of a later stage, calls `Module:complete()'. With no file, it is safe from rebar3 and `lm()'.
-spec defer(module(), StandIn :: binary()) -> ok.
defer(Module, StandIn) ->
    persistent_term:put(?DEFERRED, Module),
    persistent_term:put(?STAGE, none),
    {module, _} = code:load_binary(lfe_eval, preloaded, StandIn),
    true = code:stick_mod(lfe_eval),
    ok.

%% @doc `Function' is then of the real `lfe_eval': ours, or the original if ours proved unfit.
-spec first_call(function(), [term()]) -> term().
first_call(Function, Args) ->
    alone(fun complete/0),
    apply(Function, Args).

%% @doc Completes the switch if it waits, unless the caller is doing just that.
-spec settle() -> ok.
settle() ->
    case persistent_term:get(?DEFERRED, none) =:= none orelse whereis(?MODULE) =:= self() of
        true -> ok;
        false -> alone(fun complete/0)
    end.

-spec complete() -> ok.
complete() ->
    %% rebar3 may have turned to a project's copy, of a version that defers nothing.
    _ = [Module:complete() || Module <- [persistent_term:get(?DEFERRED, none)], Module =/= none,
                              code:ensure_loaded(Module) =:= {module, Module},
                              erlang:function_exported(Module, complete, 0)],
    drop_stand_in(),
    _ = persistent_term:erase(?DEFERRED),
    ok.

%% @doc If it is still there, the next call loads the first `lfe_eval' on the code path.
-spec drop_stand_in() -> ok.
drop_stand_in() ->
    _ = erlang:function_exported(lfe_eval, is_stand_in, 0)
        andalso {code:unstick_mod(lfe_eval), code:purge(lfe_eval), code:delete(lfe_eval)},
    ok.

%%% The stages.

-spec load_core() -> ok | {error, fault()}.
load_core() ->
    alone(fun() -> load(case code:get_mode() of embedded -> all; interactive -> core end) end).

-spec has(hot | all) -> boolean().
has(Stage) ->
    Loaded = persistent_term:get(?STAGE, all),
    Loaded =:= all orelse Loaded =:= Stage.

%% @doc Raises a `fault()'. It waits for another process, so it cannot be used inside a `receive'.
-spec need(hot | all) -> ok.
need(Stage) ->
    case has(Stage) orelse load_later_stage(Stage) of
        {error, Fault} -> error(Fault);
        _ -> ok
    end.

-spec load_later_stage(hot | all) -> true | ok | {error, fault()}.
load_later_stage(Stage) ->
    settle(),
    alone(fun() -> has(Stage) orelse load(Stage) end).

%% @doc `Words(Reason)', or the bare term if the modules that word it cannot be had.
-spec in_words(fun((term()) -> unicode:chardata()), term()) -> unicode:chardata().
in_words(Words, Reason) ->
    try need(all) of
        ok -> Words(Reason)
    catch
        error:{cannot_load, _, _} -> io_lib:format("~0tp", [Reason])
    end.

-spec load(stage()) -> ok | {error, fault()}.
load(Stage) ->
    Ebin = ebin(),
    try
        Missing = [Module || Module <- modules(Stage, Ebin), not erlang:module_loaded(Module)],
        _ = Stage =:= core orelse code:get_mode() =:= embedded orelse check_version(Ebin),
        load_together([read(Module, Ebin) || Module <- Missing -- [?NIF]], Ebin),
        %% It runs the others as it loads, and a batch cannot have an `on_load'.
        _ = erlang:module_loaded(?NIF) orelse load_nif(read(?NIF, Ebin)),
        case Stage =:= core andalso Missing =:= [] andalso persistent_term:get(?STAGE, none) of
            Later when Later =:= hot; Later =:= all -> ok;
            _ -> persistent_term:put(?STAGE, Stage)
        end
    catch
        throw:Fault -> {error, Fault}
    end.

%% The NIF's module has the boundary and the checksum of the Rust sources in it.
-spec check_version(file:filename()) -> true.
check_version(Ebin) ->
    {_, _, Code} = read(?NIF, Ebin),
    not erlang:module_loaded(?NIF)
        orelse code:module_md5(Code) =:= erlang:get_module_info(?NIF, md5)
        orelse throw({cannot_load, Ebin, folder_has_another_version}).

-spec read(module(), file:filename()) -> {module(), file:filename(), binary()}.
read(Module, Ebin) ->
    Beam = beam(Module, Ebin),
    case erl_prim_loader:get_file(Beam) of
        {ok, Code, _} ->
            {Module, Beam, Code};
        error ->
            _ = erl_prim_loader:list_dir(Ebin) =:= error
                andalso throw({cannot_load, Ebin, folder_is_gone}),
            throw({cannot_load, Beam, enoent})
    end.

-spec beam(module(), file:filename()) -> file:filename().
beam(Module, Ebin) -> lists:concat([Ebin, "/", Module, ".beam"]).

-spec load_together([{module(), file:filename(), binary()}], file:filename()) -> ok.
load_together([], _) ->
    ok;
load_together(Beams, Ebin) ->
    case code:atomic_load(Beams) of
        ok -> ok;
        {error, [{Module, Why} | _]} -> throw({cannot_load, beam(Module, Ebin), Why})
    end.

-spec load_nif({module(), file:filename(), binary()}) -> true.
load_nif({Module, Beam, Code}) ->
    %% Another process may be loading it by the code path, and a second load would fail.
    Outcome = case code:get_mode() =:= interactive andalso code:which(Module) of
                  Beam -> code:ensure_loaded(Module);
                  _ -> code:load_binary(Module, Beam, Code)
              end,
    erlang:module_loaded(Module) orelse throw({cannot_load, Beam, element(2, Outcome)}).

%% One process at a time loads, and it is not the caller, which may be killed or short of heap.
-dialyzer({no_return, alone/1}).
-spec alone(fun(() -> Result)) -> Result.
alone(Work) ->
    case whereis(?MODULE) =:= self() of
        true ->
            Work();
        false ->
            {_, Monitor} = spawn_monitor(fun() -> exit({done, in_turn(Work)}) end),
            receive
                {'DOWN', Monitor, process, _, {done, Result}} -> Result;
                {'DOWN', Monitor, process, _, Why} -> exit(Why)
            end
    end.

-spec in_turn(fun(() -> Result)) -> Result.
in_turn(Work) ->
    try register(?MODULE, self()) of
        true -> Work()
    catch
        error:badarg ->
            Monitor = monitor(process, ?MODULE),
            receive {'DOWN', Monitor, process, _, _} -> in_turn(Work) end
    end.
