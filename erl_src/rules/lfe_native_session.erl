%% @doc Runs text under limits in an environment, which the host keeps for the next text.
%%
%% The variables that rules have set count toward `max_memory' in every later run, and so do
%% definitions that are far larger than their text. All else is the host's. A variable of our own
%% in the environment lists the first kind as `Name', and the second as `{Name}'.
-module(lfe_native_session).

-export([run/3, run/4, run_forms/3]).

-include("../limits/lfe_native_limits.hrl").
-include("../nif/lfe_native_boundary.hrl").

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
-type limits() :: lfe_native_options:limits().
-type result() :: {ok, term(), env()} | {error, term()}.

-define(OWN, '$SESSION').

-spec run(term(), term(), term()) -> result().
run(Text, Env, Options) ->
    case parse(Env, #{}, Options) of
        %% There is nowhere to give it.
        {ok, #{output := Output}, _} -> {error, {bad_option, {output, Output}}};
        {ok, Limits, Start} -> element(1, read(Text, Start, Limits));
        Error -> Error
    end.

-spec run(term(), term(), term(), term()) -> {result(), lfe_native_run:details()}.
run(Text, Env, Bindings, Options) ->
    case parse(Env, Bindings, Options) of
        {ok, Given, Start} ->
            Limits = lfe_native_options:or_unlimited(Given),
            {Result, Usage} = read(Text, Start, Limits),
            {Result, lfe_native_run:details(Result, Usage, Limits)};
        Error ->
            {Error, #{steps => 0}}
    end.

-spec parse(term(), term(), term()) -> {ok, limits() | none, env()} | {error, term()}.
parse(_, Bindings, _) when not is_map(Bindings) ->
    {error, {bad_bindings, Bindings}};
parse(Env, Bindings, Options) ->
    case lfe_native_env:is_env(Env) andalso lfe_native_options:parse(Options, none) of
        false ->
            {error, {bad_environment, Env}};
        {ok, Limits, #{functions := Functions}} ->
            Vars = lfe_native_env:vars(Env),
            Own = [Name || Name <- own_names(Vars), not is_map_key(Name, Bindings)],
            Bound = lfe_native_env:with_vars(with_own(Own, maps:merge(Vars, Bindings)), Env),
            {ok, Limits, lfe_native_host:bind(Functions, Bound)};
        Error ->
            Error
    end.

-spec own_names(map()) -> [term()].
own_names(#{?OWN := Names}) when length(Names) >= 0 -> Names;
own_names(#{}) -> [].

-spec with_own([term()], map()) -> map().
with_own([], Vars) -> maps:remove(?OWN, Vars);
with_own(Names, Vars) -> Vars#{?OWN => Names}.

%% The input is the environment without the session's variables, so that these are weighed.
-spec read(term(), env(), limits() | none) -> {result(), #usage{}}.
read(Text, Env, Limits) ->
    Vars = lfe_native_env:vars(Env),
    Own = maps:with(own_names(Vars), Vars),
    Hosts = lfe_native_env:with_vars(maps:without(maps:keys(Own), Vars), Env),
    Use = fun(Forms, Given, Limiter) -> run_in(Forms, Given, Own, Limiter) end,
    case lfe_native_rule_text:read(Text, Hosts, Limits, Use) of
        {{ok, {Value, Next}}, Usage} -> {{ok, Value, Next}, Usage};
        Failure -> Failure
    end.

-spec run_in([lfe_native_reader:top_form()], env(), map(), limiter()) -> {term(), env()}.
run_in(Forms, Hosts, Own, Limiter) ->
    Start = lfe_native_env:add_vars(maps:to_list(Own), Hosts),
    case Limiter =/= none andalso lfe_native_limiter:limits(Limiter) of
        #{max_memory := Max} when Max =/= infinity ->
            _ = map_size(Own) > 0
                andalso lfe_native_meter:with_memory(fun lfe_native_memory:assume_full/1, Limiter),
            {Value, Final} = run_forms(Forms, Start, Limiter),
            {Value, bounded(Hosts, Final, Max, Limiter)};
        _ ->
            run_forms(Forms, Start, Limiter)
    end.

-spec bounded(env(), env(), non_neg_integer(), limiter()) -> env().
bounded(Hosts, Final, Max, Limiter) ->
    [Given, Vars] = [maps:remove(?OWN, lfe_native_env:vars(Env)) || Env <- [Hosts, Final]],
    Own = [{Name, Value} || {Name, Value} <- maps:to_list(Vars),
                            not (is_map_key(Name, Given)
                                 andalso erts_debug:same(Value, map_get(Name, Given)))],
    Bulky = bulky_definitions(Hosts, Final, Limiter),
    Roots = [Own | [lfe_native_env:definitions(Name, Final) || Name <- Bulky]],
    Free = lfe_native_env:without(Bulky, lfe_native_env:with_vars(Given, Final)),
    lfe_native_limiter:check_bytes(held(Roots, Free, Max), Limiter),
    Names = [Name || {Name, _} <- Own] ++ [{Name} || Name <- Bulky],
    lfe_native_env:with_vars(with_own(Names, Vars), Final).

-spec bulky_definitions(env(), env(), limiter()) -> [atom()].
bulky_definitions(Hosts, Final, Limiter) ->
    New = [Name || {Name, _} <- lfe_native_env:changes(all, Hosts, Final), is_atom(Name)],
    Allowance = lfe_native_memory:allowance(lfe_native_meter:memory(Limiter)),
    Definitions = [lfe_native_env:definitions(Name, Final) || Name <- New],
    IsBulky = New =/= [] andalso held(Definitions, Hosts, Allowance) > Allowance,
    Earlier = [Name || {Name} <- own_names(lfe_native_env:vars(Hosts)), is_atom(Name)],
    lists:usort(Earlier ++ [Name || IsBulky, Name <- New]).

-spec held(term(), Given :: env(), non_neg_integer()) -> non_neg_integer().
held(Roots, Given, Max) ->
    (lfe_native_weight:held(#held{roots = Roots, given = [Given], bytes = Max}))#holding.bytes.

%% @doc One after another, as `lfe_native:run/2' does.
-spec run_forms([lfe_native_reader:top_form()], env(), limiter()) -> {term(), env()}.
run_forms(Forms, Start, Limiter) ->
    lists:foldl(fun(Form, {_, Env}) ->
                        lfe_native_limiter:keep(Env, Limiter),
                        lfe_native_toplevel:run_limited(lfe_native_toplevel:item(Form, none), Env,
                                                        Limiter)
                end, {[], Start}, Forms).
