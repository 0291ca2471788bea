%% @doc Loads a module from the code path, or else in the way that the command has set.
-module(lfe_native_code).

-export([ensure_loaded/1, fall_back_on/1]).

-spec ensure_loaded(module()) -> {module, module()} | {error, term()}.
ensure_loaded(Module) ->
    case {code:ensure_loaded(Module), persistent_term:get(?MODULE, none)} of
        {{error, nofile}, Load} when Load =/= none ->
            Load(Module),
            case erlang:module_loaded(Module) of
                true -> {module, Module};
                false -> {error, nofile}
            end;
        {Outcome, _} ->
            Outcome
    end.

-spec fall_back_on(fun((module()) -> term())) -> ok.
fall_back_on(Load) -> persistent_term:put(?MODULE, Load).
