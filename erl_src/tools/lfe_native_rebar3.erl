%% @doc The rebar3 plugin. It adds no command: it switches rebar3's own node, where rebar3_lfe
%% compiles, runs scripts and starts its shell. rebar3 finds it as `providers' in our environment.
-module(lfe_native_rebar3).

-export([init/1]).

-spec init(State) -> {ok, State}.
init(State) ->
    _ = lfe_native_boot:switch(),
    {ok, State}.
