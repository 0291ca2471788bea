%% @doc Puts one `lfe_eval' or the other in place on a running node.
%%
%% The one that goes out stays loaded as old code, so processes inside it finish
%% and its closures keep working. Only soft purges are used: nothing is killed.
%% Ours is then held in place, against whatever reloads code, until `disable/0'.
-module(lfe_native_switch).

-export([enable/0, disable/0, let_go/0, evaluator/0]).
-export_type([reason/0]).

-type reason() :: {nif_not_loaded, string()}
                | {unknown_environments, LfeVersion :: string()}
                | {in_use, [pid()]}
                | lfe_not_installed
                | {cannot_load, file:filename(), term()}.

-define(EVAL_BEAM, "lfe_eval.beam").

-spec enable() -> ok | {error, reason()}.
enable() ->
    case lfe_native_loader:load_core() of
        ok -> enable_loaded();
        Error -> Error
    end.

-spec enable_loaded() -> ok | {error, reason()}.
enable_loaded() ->
    case lfe_native_nif:load_error() of
        none ->
            case not lfe_native_installed_lfe:ensure_loaded(lfe_env) orelse knows_environments() of
                true -> switch_to(own_beam(), fun hold/2);
                false -> {error, {unknown_environments, lfe_native_installed_lfe:version()}}
            end;
        Why ->
            {error, {nif_not_loaded, Why}}
    end.

-spec disable() -> ok | {error, reason()}.
disable() ->
    %% Or else the next use of ours would switch again.
    lfe_native_loader:settle(),
    case lfe_native_installed_lfe:add_to_path() andalso lfe_native_installed_lfe:ebin() of
        {ok, Ebin} -> switch_to(filename:join(Ebin, ?EVAL_BEAM), fun give_back/2);
        _ -> {error, lfe_not_installed}
    end.

%% @doc Let the `lfe_eval' that is in place be reloaded again.
-spec let_go() -> true.
let_go() -> code:unstick_mod(lfe_eval).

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
own_beam() -> filename:join(lfe_native_loader:ebin(), ?EVAL_BEAM).

-spec is_loaded(binary()) -> boolean().
is_loaded(Code) ->
    erlang:module_loaded(lfe_eval) andalso code:module_md5(Code)
        =:= erlang:get_module_info(lfe_eval, md5).

%% Two switches at once could purge the code that the first has just made old.
-spec switch_to(file:filename(), fun((file:filename(), binary()) -> Outcome)) -> Outcome
              when Outcome :: ok | {error, reason()}.
switch_to(Beam, Switch) ->
    case erl_prim_loader:get_file(Beam) of
        {ok, Code, _} -> global:trans({?MODULE, self()}, fun() -> Switch(Beam, Code) end, [node()]);
        error -> {error, {cannot_load, Beam, enoent}}
    end.

%% First on the path, ours does not look changed to `lm()'. Sticky, it outlasts another path.
-spec hold(file:filename(), binary()) -> ok | {error, reason()}.
hold(Beam, Code) ->
    Origin = origin(Beam),
    InPlace = is_loaded(Code) andalso (Origin =:= Beam orelse code:which(lfe_eval) =:= Origin),
    case InPlace orelse load(Beam, Origin, Code) of
        {error, _} = Error ->
            Error;
        _ ->
            true = code:stick_mod(lfe_eval),
            put_first(Beam),
            lfe_native_copy:mention_others()
    end.

-spec give_back(file:filename(), binary()) -> ok | {error, reason()}.
give_back(Beam, Code) ->
    case is_loaded(Code) orelse load(Beam, Beam, Code) of
        {error, _} = Error ->
            Error;
        _ ->
            true = let_go(),
            put_first(Beam)
    end.

-spec put_first(file:filename()) -> ok.
put_first(Beam) ->
    Ebin = filename:dirname(Beam),
    _ = lists:prefix([Ebin], code:get_path()) orelse code:where_is_file(?EVAL_BEAM) =:= Beam
        orelse code:add_patha(Ebin),
    ok.

%% Between its steps rebar3 reorders the path, and deletes each module, sticky or not, that came
%% from a file of another application. It spares only those that have no file.
-spec origin(file:filename()) -> file:filename() | preloaded.
origin(Beam) ->
    %% At boot, all that shows of an escript is its name.
    Names = [filename:basename(Script) || [Script | _] <- [init:get_plain_arguments()]],
    case lists:any(fun(Name) -> lists:prefix("rebar3", Name) end, Names)
        orelse erlang:module_loaded(rebar_state) of
        true -> preloaded;
        false -> Beam
    end.

-spec load(file:filename(), file:filename() | preloaded, binary()) -> ok | {error, reason()}.
load(Beam, Origin, Code) ->
    %% Preparing first means that a purge is always followed at once by a load.
    case code:prepare_loading([{lfe_eval, Beam, Code}]) of
        {ok, _} ->
            case code:soft_purge(lfe_eval) andalso replace(Origin, Code) of
                {module, _} -> ok;
                {error, Why} -> {error, {cannot_load, Beam, Why}};
                false -> {error, {in_use, [Pid || Pid <- processes(),
                                                  erlang:check_process_code(Pid, lfe_eval)]}}
            end;
        {error, [{_, Why} | _]} ->
            {error, {cannot_load, Beam, Why}}
    end.

-spec replace(file:filename() | preloaded, binary()) -> {module, module()} | {error, term()}.
replace(Origin, Code) ->
    true = let_go(),
    code:load_binary(lfe_eval, Origin, Code).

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
