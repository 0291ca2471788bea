%% @doc Has the command load a missing module from its source, at its first use.
%%
%% Any process may make that use, in compiled code too, and a process does not hand its
%% error handler down. So a stub takes the place of the module `error_handler' itself.
-module(lfe_native_autoload).

-export([start/2, handle/2]).

-type source() :: lfe_native_first_use:source().

%% @doc `Own' are the modules that `Script' itself defines. Gives the table of claims on files.
-spec start(string(), #{module() => source()}) -> ets:table().
start(Script, Own) ->
    Beside = filename:absname(filename:dirname(Script)),
    Claims = ets:new(lfe_native_claim, [public]),
    lfe_native_code:fall_back_on(
      fun(Module, Purpose) ->
              lists:any(fun(Source) -> load(Claims, Module, Source, Purpose) end,
                        find(Module, Beside, Own))
      end),
    %% The handler cannot load what it needs itself.
    _ = [code:ensure_loaded(Module) || Module <- [lfe_native_code, persistent_term]],
    Stubs = [{Name, Arity, [Name]}
             || {Name, Arity} <- erlang:get_module_info(error_handler, exports)],
    Beam = lfe_native_stub:beam(error_handler, Stubs, {?MODULE, handle, 2},
                                #{attributes => [], source => ""}),
    true = code:unstick_mod(error_handler),
    {module, _} = code:load_binary(error_handler, code:which(error_handler), Beam),
    true = code:stick_mod(error_handler),
    Claims.

%% @doc Does the work of each function of `error_handler'.
-spec handle(atom(), [term()]) -> term().
handle(undefined_function, [lfescript, script_name, []]) ->
    lfe_native_lfe_calls:call(lfescript, script_name, [], none);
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
                      lfe_native_code:ensure_loaded(Module, call);
                  _ ->
                      apply(init, ensure_loaded, [Module])
              end,
    Outcome =:= {module, Module}.

-spec undefined(tuple()) -> no_return().
undefined(Frame) ->
    try error(undef) catch error:undef:Stack -> erlang:raise(error, undef, [Frame | tl(Stack)]) end.

%% Whether the search is over. Another process may have loaded the module meanwhile.
-spec load(ets:table(), module(), source(), lfe_native_code:purpose()) -> boolean().
load(Claims, Module, #{prepare := Prepare} = Source, Purpose) ->
    IfMissing = fun() -> case erlang:module_loaded(Module) of true -> none; _ -> Prepare() end end,
    _ = lfe_native_first_use:load(Claims, Source#{prepare := IfMissing}, Purpose),
    lfe_native_first_use:awaits_start(Source) orelse erlang:module_loaded(Module).

-spec find(module(), string(), #{module() => source()}) -> [source()].
find(Module, _, Own) when is_map_key(Module, Own) ->
    [map_get(Module, Own)];
find(Module, Beside, _) ->
    Name = atom_to_list(Module) ++ ".lfe",
    Folders = [Beside | [filename:join(Root, "src")
                         || {ok, Root} <- [lfe_native_project:root(Beside)]]],
    [source(Module, Path) || filename:basename(Name) =:= Name, Folder <- Folders,
                             Path <- [filename:join(Folder, Name)], filelib:is_regular(Path)].

%% A file of that name may be a script, whose macros are not to be run. One that fails
%% is reported once, and tried again only when it has changed.
-spec source(module(), string()) -> source().
source(Module, Path) ->
    Text = lfe_native_text:read_file(Path),
    Pass = fun() -> persistent_term:put({?MODULE, Path}, Text), none end,
    Prepare =
        fun() ->
                case persistent_term:get({?MODULE, Path}, none) =/= Text
                    andalso may_define(Module, Text) of
                    true -> lfe_native_load:prepare(lfe_native_load:read(Path), Path,
                                                    lfe_native_env:new());
                    false -> Pass()
                end
        end,
    Attempt =
        fun(Step) ->
                [begin
                     Pass(),
                     io:format(standard_error, "warning: cannot load ~ts: ~ts~n",
                               [Path, lfe_native:format_error(Why)])
                 end || {error, Why} <- [lfe_native_load:attempt(Step)]]
        end,
    #{file => Path, prepare => Prepare, attempt => Attempt}.

-spec may_define(module(), {ok, binary()} | {error, term()}) -> boolean().
may_define(Module, Text) ->
    case lfe_native_reader:read_decoded(Text, false, none) of
        {ok, Forms} -> lists:member(Module, lfe_native_load:defines(Forms));
        {error, _} -> true
    end.
