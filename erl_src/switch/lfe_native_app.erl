%% @doc Starting the application switches to this evaluator; stopping it switches back.
-module(lfe_native_app).

-behaviour(application).
-behaviour(supervisor).

-export([start/2, stop/1, init/1]).

-spec start(application:start_type(), term()) -> {ok, pid()} | {error, term()}.
start(_Type, _Args) ->
    case lfe_native_switch:enable() of
        ok -> {ok, _} = supervisor:start_link(?MODULE, []);
        Error -> Error
    end.

%% Where there is no LFE, or going back is not safe, ours stays in place, but may be replaced:
%% an upgrade stops the application before it loads the new code.
-spec stop(term()) -> ok.
stop(_State) ->
    _ = lfe_native_switch:disable(),
    true = lfe_native_switch:let_go(),
    %% An upgrade leaves this library mapped, with whatever it has cached.
    Limit = element(1, lfe_native_nif:code_memory()),
    lists:foreach(fun lfe_native_nif:set_code_memory/1, [0, Limit]).

-spec init([]) -> {ok, {supervisor:sup_flags(), []}}.
init([]) ->
    {ok, {#{}, []}}.
