%% @doc Has the command load each module of its project from source, at its first use.
%%
%% Any process may make that use, in compiled code too, and a process does not hand its
%% error handler down. So a stub takes the place of the module `error_handler' itself.
%%
%% Most scripts need nothing of a project, so it is not looked at until one does.
-module(lfe_native_autoload).

-export([use/1, start/2, open_for/1, source_of/1, changed/0, reload/0]).
%% Called by the stub, and by `lfe_native_code'.
-export([handle/2, load/2]).

-include("lfe_native_project.hrl").

%% OTP's libraries that know nothing of a program's code. Its tools, such as EUnit, do.
-define(BASIC, [stdlib, kernel, crypto, public_key, asn1, ssl, ssh, inets, xmerl]).

-type source() :: lfe_native_first_use:source().

%% @doc From now on, the node finds the modules, applications and includes of `Project'.
-spec use(lfe_native_project:project()) -> ok.
use(Project) ->
    install(),
    lfe_native_project_state:open(Project).

%% @doc The same, for the project of the file or folder `Path', once it is needed. `Own' are
%% the modules that this file itself defines. Gives the table of claims on files.
-spec start(string(), #{module() => source()}) -> ets:table().
start(Path, Own) ->
    install(),
    true = ets:insert(?TABLE, [{origin, filename:absname(Path)}
                                | [{{own, Name}, Source} || {Name, Source} <- maps:to_list(Own)]]),
    ?TABLE.

%% @doc Opens the project if a program names `code' or `application'. They are loaded already,
%% so their first use cannot be seen, and they answer from the code path.
-spec open_for([lfe_native_reader:top_form()]) -> ok.
open_for(Forms) ->
    _ = asks_for_applications([Form || {Form, _, _} <- Forms]) andalso lfe_native_code:project(),
    ok.

-spec asks_for_applications(term()) -> boolean().
asks_for_applications([Head | Tail]) ->
    asks_for_applications(Head) orelse asks_for_applications(Tail);
asks_for_applications(Tuple) when is_tuple(Tuple) ->
    asks_for_applications(tuple_to_list(Tuple));
asks_for_applications(Map) when is_map(Map) ->
    asks_for_applications(maps:to_list(Map));
asks_for_applications(Atom) when is_atom(Atom) ->
    case atom_to_binary(Atom) of
        <<"code:", _/binary>> -> true;
        <<"application:", _/binary>> -> true;
        _ -> Atom =:= code orelse Atom =:= application
    end;
asks_for_applications(_) ->
    false.

%% @doc The source of a module of the project or its dependencies. Nothing is loaded or run.
-spec source_of(module()) -> {ok, string()} | error.
source_of(Module) ->
    case lfe_native_project_modules:source(Module) of
        {_, File} -> {ok, File};
        none -> error
    end.

%% @doc The sources and includes that differ from what was loaded, or failed to load; the
%% project's settings that differ from what was read; and its sources that are new or gone.
-spec changed() -> [string()].
changed() -> lfe_native_reload:changed().

%% @doc Loads again each module that a change bears on. `lfe_native_project_source:in_words/1'
%% words an error.
-spec reload() -> [{module(), ok | {error, term()}}].
reload() -> lfe_native_reload:reload().

-spec install() -> ok.
install() ->
    case ets:whereis(?TABLE) of
        undefined -> keep_table(), replace_error_handler();
        _ -> ok
    end.

%% The program's own process may end before the others do.
-spec keep_table() -> true.
keep_table() ->
    Table = ets:new(?TABLE, [public, named_table]),
    Keeper = spawn(fun() ->
                           Node = monitor(process, init),
                           receive {'DOWN', Node, _, _, _} -> ok end
                   end),
    ets:give_away(Table, Keeper, none).

-spec replace_error_handler() -> ok.
replace_error_handler() ->
    %% The handler cannot load what it needs itself.
    _ = [code:ensure_loaded(Module) || Module <- [lfe_native_code, persistent_term]],
    Stubs = [{Name, Arity, [Name]}
             || {Name, Arity} <- erlang:get_module_info(error_handler, exports)],
    Beam = lfe_native_stub:beam(error_handler, Stubs, {?MODULE, handle, 2},
                                #{attributes => [], source => ""}),
    true = code:unstick_mod(error_handler),
    {module, _} = code:load_binary(error_handler, code:which(error_handler), Beam),
    true = code:stick_mod(error_handler),
    lfe_native_code:serve_with(fun ?MODULE:load/2, fun lfe_native_project_state:project/0).

-spec load(module(), lfe_native_code:purpose()) -> {module, module()} | {error, term()}.
load(Module, Purpose) ->
    case is_basic(atom_to_list(Module)) of
        true -> code:ensure_loaded(Module);
        false -> lfe_native_project_modules:load(Module, Purpose)
    end.

%% No project replaces these, and looking at one takes no others.
-spec is_basic(string()) -> boolean().
is_basic("lfe_native_" ++ _) ->
    true;
is_basic(Name) when Name =:= "lfe_native"; Name =:= "lfe_eval" ->
    true;
is_basic(Name) ->
    Has = fun(Dir) ->
                  is_list(Dir) andalso
                      erl_prim_loader:read_file_info(Dir ++ "/ebin/" ++ Name ++ ".beam") =/= error
          end,
    lists:any(fun(Application) -> Has(code:lib_dir(Application)) end, ?BASIC).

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
