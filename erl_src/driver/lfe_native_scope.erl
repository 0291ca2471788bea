%% @doc The calls for which the VM needs a whole environment, or the expander.
-module(lfe_native_scope).

-export([link/3, env/2, call/4, revive/2, arity/1]).

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
%% As in `context.rs'; `[]' for code that needs none.
-type context() :: {env(), Group :: tuple() | list(), Vars :: map(), Constants :: term()} | [].
%% Outermost first: `[Name | Value]' for a variable, `{Binder, Definitions}' for functions.
-type scope() :: [term()].

%% @doc Expand a function of the environment and have it compiled, for all later calls.
%%
%% What the macros of a dynamic function give might depend on its caller's variables.
%% They are tried without any; if that fails, the function is expanded at each call.
-spec link(tuple(), term(), limiter()) -> ok.
link({_, _, Name, Arity, dynamic, Context} = Target, Def, Limiter) ->
    Sealed = lfe_native_env:with_vars(sealed, base_env(Context)),
    try expand(Name, Arity, Def, Sealed, Limiter) of
        Expanded -> install(Target, Expanded)
    catch
        %% A second try at each level of an endless recursion would double its time.
        error:{macro_expansion_limit, _} = Limit:Stack -> erlang:raise(error, Limit, Stack);
        _:_ -> install(Target, none)
    end;
link({_, _, Name, Arity, _, Context} = Target, Def, Limiter) ->
    install(Target, expand(Name, Arity, Def, base_env(Context), Limiter)).

-spec install(tuple(), term()) -> ok.
install(Target, Expanded) ->
    case lfe_native_nif:task(install, {Target, Expanded}) of
        ok -> ok;
        {error, Reason} -> error(Reason)
    end.

-spec expand(atom(), non_neg_integer(), term(), env(), limiter()) ->
          {term(), lfe_native_expand:source(), [atom()]}.
expand(Name, Arity, Def, Env, Limiter) ->
    {Bare, Source} = lfe_native_nif:task(detach, {Def}),
    Options = #{function => {Name, Arity}, source => Source},
    lfe_native_trace:at(Options, fun() -> lfe_native_expand:expand(Bare, Env, Options, Limiter) end).

-spec base_env(context()) -> env().
base_env({Env, Group, _, _}) when is_tuple(Group) ->
    lfe_native_env:add_recursive(tuple_to_list(Group), Env);
base_env({Env, _, _, _}) ->
    Env.

%% @doc The environment that LFE's own interpreter would have at some place in the code.
-spec env(context(), scope()) -> env().
env([], Scope) ->
    lists:foldl(fun bind/2, lfe_native_env:new(), Scope);
env({Env, _, Vars, _} = Context, Scope) ->
    %% Crashing on sealed variables has the macro tried again with real ones.
    #{} = lfe_native_env:vars(Env),
    lists:foldl(fun bind/2, lfe_native_env:with_vars(Vars, base_env(Context)), Scope).

-spec bind(term(), env()) -> env().
bind([Name | Value], Env) ->
    lfe_native_env:add_vars([{Name, Value}], Env);
bind({Binder, Definitions}, Env) ->
    Functions = [{Name, arity(Def), Def} || [Name, Def] <- Definitions],
    case Binder of
        'let-function' -> lfe_native_env:add_lexical(Functions, Env);
        'letrec-function' -> lfe_native_env:add_recursive(Functions, Env)
    end.

-spec arity(term()) -> non_neg_integer().
arity([lambda, Parameters | _]) -> length(Parameters);
arity(['match-lambda', [Patterns | _] | _]) -> length(Patterns).

%% @doc Expand, compile and call a function of `Env', for this call only.
-spec call(atom(), [term()], env(), limiter()) -> term().
call(Name, Args, Env, Limiter) ->
    Arity = length(Args),
    {Def, Home} =
        case lfe_native_env:function(Name, Arity, Env) of
            {_, {dynamic_expr, Dynamic}} -> {Dynamic, Env};
            {_, {lexical_expr, Lexical, Outer}} -> {Lexical, Outer};
            {_, {letrec, Member, Group, Outer}} ->
                {Member, lfe_native_env:add_recursive(Group, Outer)};
            {_, Bare} when is_list(Bare); is_function(Bare) -> {Bare, Env};
            _ -> error({bad_function_binding, {Name, Arity}})
        end,
    {Core, Source, _} = expand(Name, Arity, Def, Home, Limiter),
    lfe_native_eval:apply_core({Name, Source}, Core, Args, Home, Limiter).

%% @doc Call a closure that has lost its code, by compiling its source.
-spec revive(tuple(), [term()]) -> term().
revive(Contents, Args) ->
    case tuple_to_list(Contents) of
        [<<"lfe_native closure, format 1:", _/binary>>, Source, Names, Context, Limiter | Captured] ->
            Env = env(Context, with_values(Names, Captured)),
            lfe_native_eval:apply_core({lambda, none}, Source, Args, Env, Limiter);
        _ ->
            error(unknown_closure_format)
    end.

-spec with_values([term()], [term()]) -> scope().
with_values([Name | Names], [Value | Values]) when is_atom(Name) ->
    [[Name | Value] | with_values(Names, Values)];
with_values([Functions | Names], Values) ->
    [Functions | with_values(Names, Values)];
with_values([], []) ->
    [].
