%% @doc Finds an installed LFE: among the project's dependencies, on the code path, under
%% `LFE_HOME', or by `lfe' on `PATH'.
-module(lfe_native_installed_lfe).

-export([ebin/0, add_to_path/0, add_to_path_for/1, ensure_loaded/1, call/3]).
-export([is_replaced/1, version/0]).

%% Any of LFE's modules would do but `lfe_eval', which is also ours.
-define(LANDMARK, "lfe_env.beam").
-define(MAX_LINKS, 40).

-spec ebin() -> {ok, file:filename()} | error.
ebin() ->
    _ = lfe_native_code:project(),
    first([fun() -> [filename:dirname(Beam) || [_ | _] = Beam <- [code:which(lfe_env)]] end,
           fun() -> under(os:getenv("LFE_HOME", "")) end,
           fun() -> beside(os:find_executable("lfe")) end]).

-spec first([fun(() -> [file:filename()])]) -> {ok, file:filename()} | error.
first([Candidates | Others]) ->
    IsLfe = fun(Dir) -> erl_prim_loader:read_file_info(filename:join(Dir, ?LANDMARK)) =/= error end,
    case lists:search(IsLfe, Candidates()) of
        {value, Ebin} -> {ok, filename:absname(Ebin)};
        false -> first(Others)
    end;
first([]) ->
    error.

%% A checkout built with make or with rebar3, or the prefix that LFE was installed in.
-spec under(file:filename()) -> [file:filename()].
under("") -> [];
under(Home) ->
    [filename:join(Home, Dir) || Dir <- ["ebin", "_build/default/lib/lfe/ebin", "lib/lfe/ebin"]].

-spec beside(file:filename() | false) -> [file:filename()].
beside(false) -> [];
beside(Command) -> under(filename:dirname(filename:dirname(resolve(Command, ?MAX_LINKS)))).

%% Any evaluation may come here, so this calls no module of a later stage of loading.
-spec resolve(file:filename(), non_neg_integer()) -> file:filename().
resolve(Path, Hops) ->
    case file:read_link(Path) of
        {ok, Target} when Hops > 0 ->
            resolve(filename:absname(Target, filename:dirname(Path)), Hops - 1);
        _ -> Path
    end.

%% @doc Put LFE last on the code path, unless it is there. False if there is none.
-spec add_to_path() -> boolean().
add_to_path() ->
    case ebin() of
        {ok, Ebin} -> lists:member(Ebin, code:get_path()) orelse code:add_pathz(Ebin) =:= true;
        error -> false
    end.

%% @doc Load any module; if it is one of LFE's, from wherever LFE is.
-spec ensure_loaded(module()) -> boolean().
ensure_loaded(Module) ->
    Load = fun() -> lfe_native_code:ensure_loaded(Module) =:= {module, Module} end,
    erlang:module_loaded(Module)
        orelse Load()
        orelse (add_to_path_for(Module) andalso Load()).

%% @doc As `add_to_path/0', but false unless the module may be one of LFE's.
-spec add_to_path_for(module()) -> boolean().
add_to_path_for(Module) -> is_lfe_module(atom_to_list(Module)) andalso add_to_path().

-spec is_lfe_module(string()) -> boolean().
is_lfe_module("lfe_" ++ _) -> true;
is_lfe_module(Name) -> lists:member(Name, ["lfe", "cl", "clj", "scm", "lfescript"]).

%% @doc Call a function of LFE's, or say that LFE is what is missing.
-spec call(module(), atom(), [term()]) -> term().
call(Module, Name, Args) ->
    case ensure_loaded(Module) of
        true -> apply(Module, Name, Args);
        false -> error({lfe_not_installed, {Module, Name, length(Args)}})
    end.

%% @doc Whether we answer for this function of LFE's ourselves, with or without one.
-spec is_replaced({term(), term(), arity()}) -> boolean().
is_replaced({lfe, Name, Arity}) when Arity =:= 1; Arity =:= 2 ->
    lists:member(Name, [eval, 'macro-function', macroexpand, 'macroexpand-1', 'macroexpand-all']);
is_replaced(Function) ->
    Function =:= {scm, mbe_syntax_rules_proc, 4}.

-spec version() -> string() | none.
version() ->
    case ebin() of
        {ok, Ebin} -> version_in(erl_prim_loader:get_file(filename:join(Ebin, "lfe.app")));
        error -> none
    end.

-spec version_in({ok, binary(), term()} | error) -> string().
version_in(File) ->
    try
        {ok, Text, _} = File,
        {ok, Tokens, _} = erl_scan:string(binary_to_list(Text)),
        {ok, {application, lfe, Keys}} = erl_parse:parse_term(Tokens),
        proplists:get_value(vsn, Keys, "unknown")
    catch
        error:_ -> "unknown"
    end.
