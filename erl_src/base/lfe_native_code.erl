%% @doc Loads a module from the code path, or else in the way that the command has set.
-module(lfe_native_code).

-export([ensure_loaded/1, ensure_loaded/2, fall_back_on/1]).
-export_type([purpose/0]).

%% Whether a function is about to be called, or the module is only asked for.
-type purpose() :: call | ask.

-spec ensure_loaded(module()) -> {module, module()} | {error, term()}.
ensure_loaded(Module) -> ensure_loaded(Module, ask).

-spec ensure_loaded(module(), purpose()) -> {module, module()} | {error, term()}.
ensure_loaded(Module, Purpose) ->
    case {code:ensure_loaded(Module), persistent_term:get(?MODULE, none)} of
        {{error, nofile}, Load} when Load =/= none ->
            Load(Module, Purpose),
            case erlang:module_loaded(Module) of
                true -> {module, Module};
                false -> {error, nofile}
            end;
        {Outcome, _} ->
            Outcome
    end.

-spec fall_back_on(fun((module(), purpose()) -> term())) -> ok.
fall_back_on(Load) -> persistent_term:put(?MODULE, Load).
