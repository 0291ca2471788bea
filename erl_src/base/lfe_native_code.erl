%% @doc Loads a module from the code path, or in the way that the command has set. Through this,
%% the lower layers reach the command's project.
-module(lfe_native_code).

-export([ensure_loaded/1, ensure_loaded/2, project/0, is_served/0, serve_with/2]).
-export_type([purpose/0]).

%% Whether a function is about to be called, or the module is only asked for.
-type purpose() :: call | ask.

-spec ensure_loaded(module()) -> {module, module()} | {error, term()}.
ensure_loaded(Module) -> ensure_loaded(Module, ask).

-spec ensure_loaded(module(), purpose()) -> {module, module()} | {error, term()}.
ensure_loaded(Module, Purpose) ->
    case is_atom(Module) andalso not erlang:module_loaded(Module)
        andalso persistent_term:get(?MODULE, false) of
        {Load, _} -> Load(Module, Purpose);
        false -> code:ensure_loaded(Module)
    end.

%% @doc The command's project. Once this returns, its applications are on the code path.
-spec project() -> lfe_native_project:project() | none.
project() ->
    case persistent_term:get(?MODULE, false) of
        {_, Open} -> Open();
        false -> none
    end.

%% @doc Whether this is the command's node.
-spec is_served() -> boolean().
is_served() -> persistent_term:get(?MODULE, false) =/= false.

-spec serve_with(fun((module(), purpose()) -> {module, module()} | {error, term()}),
                 fun(() -> lfe_native_project:project() | none)) -> ok.
serve_with(Load, Open) -> persistent_term:put(?MODULE, {Load, Open}).
