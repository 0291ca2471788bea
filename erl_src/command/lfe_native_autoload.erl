%% @doc Has the command load a missing module from its source, at its first use.
%%
%% Any process may make that use, in compiled code too, and a process does not hand its
%% error handler down. So a stub takes the place of the module `error_handler' itself.
-module(lfe_native_autoload).

-export([start/2, loading/2, handle/2]).

-define(LOADING, '$lfe_native_loading').

%% @doc `Own' are the modules that `Script' itself defines.
-spec start(string(), #{module() => fun(() -> term())}) -> ok.
start(Script, Own) ->
    Beside = filename:absname(filename:dirname(Script)),
    lfe_native_code:fall_back_on(fun(Module) -> find(Module, Beside, Own) end),
    %% The handler cannot load what it needs itself.
    _ = [code:ensure_loaded(Module) || Module <- [lfe_native_code, persistent_term]],
    Stubs = [{Name, Arity, [Name]}
             || {Name, Arity} <- erlang:get_module_info(error_handler, exports)],
    Beam = lfe_native_stub:beam(error_handler, Stubs, {?MODULE, handle, 2},
                                #{attributes => [], source => ""}),
    true = code:unstick_mod(error_handler),
    {module, _} = code:load_binary(error_handler, code:which(error_handler), Beam),
    true = code:stick_mod(error_handler),
    ok.

%% @doc Does the work of each function of `error_handler'.
-spec handle(atom(), [term()]) -> term().
handle(undefined_function, [Module, Name, Args]) ->
    Fallback = '$handle_undefined_function',
    case is_loaded(Module) andalso {erlang:function_exported(Module, Name, length(Args)),
                                    erlang:function_exported(Module, Fallback, 2)} of
        {true, _} -> apply(Module, Name, Args);
        {false, true} -> Module:Fallback(Name, Args);
        _ -> undefined({Module, Name, Args, []})
    end;
handle(undefined_lambda, [Module, Fun, Args]) ->
    case is_loaded(Module) of
        true -> apply(Fun, Args);
        false -> undefined({Fun, Args, []})
    end;
handle(breakpoint, Call) ->
    apply(int, eval, Call);
handle(module_info, Args) ->
    apply(erlang, get_module_info, [error_handler | Args]);
handle(_, [Module, Name, Args]) ->
    undefined({Module, Name, Args, []}).

-spec is_loaded(module()) -> boolean().
is_loaded(Module) ->
    Outcome = case whereis(code_server) of
                  Server when is_pid(Server), Server =/= self() ->
                      lfe_native_code:ensure_loaded(Module);
                  _ ->
                      apply(init, ensure_loaded, [Module])
              end,
    Outcome =:= {module, Module}.

-spec undefined(tuple()) -> no_return().
undefined(Frame) ->
    try error(undef) catch error:undef:Stack -> erlang:raise(error, undef, [Frame | tl(Stack)]) end.

-spec find(module(), string(), #{module() => fun(() -> term())}) -> term().
find(Module, _, Own) when is_map_key(Module, Own) ->
    once(Module, map_get(Module, Own));
find(Module, Beside, _) ->
    Name = atom_to_list(Module) ++ ".lfe",
    Folders = [Beside | [filename:join(Root, "src")
                         || {ok, Root} <- [lfe_native_project:root(Beside)]]],
    [once(Module, fun() -> load(Module, Path) end)
     || filename:basename(Name) =:= Name, Folder <- Folders,
        Path <- [filename:join(Folder, Name)], filelib:is_regular(Path)].

%% Expanding a call of a module looks for its macros, and two modules may call each other.
-spec once(module(), fun(() -> term())) -> term().
once(Module, Load) ->
    loading([], fun() ->
                        erlang:module_loaded(Module) orelse lists:member(Module, get(?LOADING))
                            orelse loading([Module], Load)
                end).

%% @doc Runs `Load' while no other module is loaded from source, but those that it needs.
-spec loading([module()], fun(() -> Result)) -> Result.
loading(Modules, Load) ->
    case get(?LOADING) of
        undefined ->
            put(?LOADING, Modules),
            try lfe_native_lock:exclusively(?MODULE, Load) after erase(?LOADING) end;
        Outer ->
            put(?LOADING, Modules ++ Outer),
            try Load() after put(?LOADING, Outer) end
    end.

%% A file of that name may be a script, whose macros are not to be run. One that fails
%% is reported once, and tried again only when it has changed.
-spec load(module(), string()) -> term().
load(Module, Path) ->
    Text = lfe_native_text:read_file(Path),
    persistent_term:get({?MODULE, Path}, none) =:= Text orelse
        case may_define(Module, Text) andalso lfe_native_load:file(Path) of
            {ok, _} ->
                ok;
            Failure ->
                persistent_term:put({?MODULE, Path}, Text),
                [io:format(standard_error, "warning: cannot load ~ts: ~ts~n",
                           [Path, lfe_native:format_error(Why)]) || {error, Why} <- [Failure]]
        end.

-spec may_define(module(), {ok, binary()} | {error, term()}) -> boolean().
may_define(Module, Text) ->
    case lfe_native_reader:read_decoded(Text, false, none) of
        {ok, Forms} -> lists:member(Module, lfe_native_load:defines(Forms));
        {error, _} -> true
    end.
