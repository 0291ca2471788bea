%% @doc Puts one `lfe_eval' or the other in place on a running node.
%%
%% The one that goes out stays loaded as old code, so processes inside it finish
%% and its closures keep working. Only soft purges are used: nothing is killed.
-module(lfe_native_switch).

-export([enable/0, disable/0, evaluator/0]).
-export_type([reason/0]).

-type reason() :: {nif_not_loaded, string()}
                | {unknown_environments, LfeVersion :: string()}
                | {in_use, [pid()]}
                | lfe_not_installed
                | {cannot_load, file:filename(), term()}.

-define(EVAL_BEAM, "lfe_eval.beam").

-spec enable() -> ok | {error, reason()}.
enable() ->
    case lfe_native_nif:load_error() of
        none ->
            case not lfe_native_installed_lfe:ensure_loaded(lfe_env) orelse knows_environments() of
                true -> switch_to(own_beam());
                false -> {error, {unknown_environments, lfe_native_installed_lfe:version()}}
            end;
        Why ->
            {error, {nif_not_loaded, Why}}
    end.

-spec disable() -> ok | {error, reason()}.
disable() ->
    case lfe_native_installed_lfe:add_to_path() andalso lfe_native_installed_lfe:ebin() of
        {ok, Ebin} -> switch_to(filename:join(Ebin, ?EVAL_BEAM));
        _ -> {error, lfe_not_installed}
    end.

%% @doc Which one a call of `lfe_eval' reaches now.
-spec evaluator() -> native | original | none.
evaluator() ->
    case code:ensure_loaded(lfe_eval) of
        {module, _} ->
            case erl_prim_loader:get_file(own_beam()) of
                {ok, Code, _} -> case is_loaded(Code) of true -> native; false -> original end;
                error -> original
            end;
        {error, _} ->
            none
    end.

-spec own_beam() -> file:filename().
own_beam() ->
    Ebin = case code:which(?MODULE) of
               [_ | _] = Beam -> filename:dirname(Beam);
               _ -> filename:join(code:lib_dir(lfe_native), "ebin")
           end,
    filename:join(Ebin, ?EVAL_BEAM).

-spec is_loaded(binary()) -> boolean().
is_loaded(Code) ->
    erlang:module_loaded(lfe_eval) andalso code:module_md5(Code)
        =:= erlang:get_module_info(lfe_eval, md5).

%% Two switches at once could purge the code that the first has just made old.
-spec switch_to(file:filename()) -> ok | {error, reason()}.
switch_to(Beam) ->
    case erl_prim_loader:get_file(Beam) of
        {ok, Code, _} ->
            global:trans({?MODULE, self()}, fun() -> load(Beam, Code, is_loaded(Code)) end,
                         [node()]);
        error ->
            {error, {cannot_load, Beam, enoent}}
    end.

-spec load(file:filename(), binary(), boolean()) -> ok | {error, reason()}.
load(_, _, true) ->
    ok;
load(Beam, Code, false) ->
    %% Preparing first means that a purge is always followed at once by a load.
    Outcome = case code:prepare_loading([{lfe_eval, Beam, Code}]) of
                  {ok, Prepared} -> code:soft_purge(lfe_eval) andalso code:finish_loading(Prepared);
                  Error -> Error
              end,
    case Outcome of
        ok -> ok;
        false -> {error,
                  {in_use, [Pid || Pid <- processes(), erlang:check_process_code(Pid, lfe_eval)]}};
        {error, [{_, Why} | _]} -> {error, {cannot_load, Beam, Why}}
    end.

%% Builds one environment with LFE's functions and one with ours.
-spec knows_environments() -> boolean().
knows_environments() ->
    Def = [lambda, [], 1],
    Steps = [{add_vbinding, [v, 1], fun(E) -> lfe_native_env:add_vars([{v, 1}], E) end},
             {add_fbinding, [f, 0, {dynamic_expr, Def}],
              fun(E) -> lfe_native_env:add_dynamic(f, 0, Def, E) end},
             {add_ibinding, [m, g, 1, f], fun(E) -> lfe_native_env:add_import(f, 1, m, g, E) end},
             {add_mbinding, [m, Def], fun(E) -> lfe_native_env:add_macro(m, Def, E) end},
             {add_record, [r, [a]], fun(E) -> lfe_native_env:add_record(r, [a], E) end}],
    Theirs = fun(Name, Args) -> lfe_native_installed_lfe:call(lfe_env, Name, Args) end,
    try
        lists:foldl(fun({Name, Args, _}, Env) -> Theirs(Name, Args ++ [Env]) end, Theirs(new, []),
                    Steps)
            =:= lists:foldl(fun({_, _, Ours}, Env) -> Ours(Env) end, lfe_native_env:new(), Steps)
    catch
        error:_ -> false
    end.
