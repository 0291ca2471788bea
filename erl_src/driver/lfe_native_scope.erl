%% @doc The calls for which the VM needs a whole environment, or the expander.
-module(lfe_native_scope).

-export([take_shortcut/1, link/3, link_early/3, env/2, call/4, revive/2, arity/1]).

-include("../nif/lfe_native_boundary.hrl").

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
-type context() :: lfe_native_closure:context().
-type scope() :: lfe_native_nif:scope().

%% @doc Link a function whose code waits only for a look at other modules.
-spec take_shortcut(#assuming{} | none) -> boolean().
take_shortcut(#assuming{modules = Modules, reply = Task}) ->
    lfe_native_expand:export_no_macros(Modules) andalso is_record(lfe_native_nif:task(Task), done);
take_shortcut(none) ->
    false.

%% @doc Expand a function of the environment and have it compiled, for all later calls.
%%
%% What the macros of a dynamic function give might depend on its caller's variables.
%% They are tried without any; if that fails, the function is expanded at each call.
-spec link(#target{}, term(), limiter()) -> ok.
link(#target{name = Name, arity = Arity, home = dynamic, context = Context} = Target,
     Def, Limiter) ->
    Sealed = lfe_native_env:with_vars(sealed, base_env(Context)),
    Options = #{function => {Name, Arity}},
    Attempt = fun(Ask) -> expand(Options#{ask => Ask}, Def, Sealed, Limiter) end,
    try lfe_native_replay:recording(Def, Attempt) of
        Expanded -> install(Target, Expanded)
    catch
        %% A second try at each level of an endless recursion would double its time.
        error:{macro_expansion_limit, _} = Limit:Stack -> erlang:raise(error, Limit, Stack);
        _:_ -> succeed(#give_up{target = Target})
    end;
link(#target{name = Name, arity = Arity, context = Context} = Target, Def, Limiter) ->
    install(Target, expand(#{function => {Name, Arity}}, Def, base_env(Context), Limiter)).

%% @doc As `link/3' before the first call, if that has no effect. Otherwise nothing is done.
-spec link_early(#target{}, term(), limiter()) -> ok.
link_early(#target{name = Name, arity = Arity, home = Home, context = Context} = Target, Def,
           Limiter) ->
    Env = case Home of
              dynamic -> lfe_native_env:with_vars(sealed, base_env(Context));
              _ -> base_env(Context)
          end,
    try install(Target, expand(#{function => {Name, Arity}, is_early => true}, Def, Env, Limiter))
    catch _:_ -> ok
    end.

-spec install(#target{}, {term(), lfe_native_nif:source(), [atom()]}) -> ok.
install(Target, {Core, Source, Macros}) ->
    succeed(#install{target = Target, core = Core, source = Source, macros = Macros}).

-spec succeed(#install{} | #give_up{}) -> ok.
succeed(Task) ->
    case lfe_native_nif:task(Task) of
        #done{} -> ok;
        #failed{reason = Reason} -> error(Reason)
    end.

-spec expand(lfe_native_expand:options(), term(), env(), limiter()) ->
          {term(), lfe_native_nif:source(), [atom()]}.
expand(Given, Def, Env, Limiter) ->
    #detached{definition = Bare, source = Source} = lfe_native_nif:task(#detach{definition = Def}),
    Options = Given#{source => Source},
    lfe_native_form_trace:at(Options,
                             fun() -> lfe_native_expand:expand(Bare, Env, Options, Limiter) end).

-spec base_env(context()) -> env().
base_env(Context) ->
    case lfe_native_closure:open_context(Context) of
        #context{env = Env, group = Group} when is_tuple(Group) ->
            lfe_native_env:add_recursive(tuple_to_list(Group), Env);
        #context{env = Env} ->
            Env
    end.

%% @doc The environment that LFE's own interpreter would have at some place in the code.
-spec env(context(), scope()) -> env().
env(Context, Scope) ->
    #context{env = Env, vars = Vars} = lfe_native_closure:open_context(Context),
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
    Attempt = fun(Ask) -> expand(#{function => {Name, Arity}, ask => Ask}, Def, Home, Limiter) end,
    {Core, Source, _} = lfe_native_replay:replaying(Def, Attempt),
    lfe_native_eval:apply_core(#function{name = Name, source = Source}, Core, Args, Home, Limiter).

%% @doc Call a closure that has lost its code, by compiling its source.
-spec revive(lfe_native_closure:contents(), [term()]) -> term().
revive(Contents, Args) ->
    #closure{source = Source, scope = Names, context = Context, limiter = Limiter,
             captured = Captured} = lfe_native_closure:open(Contents),
    Env = env(Context, with_values(Names, Captured)),
    lfe_native_eval:apply_core(#function{name = lambda, source = none}, Source, Args, Env, Limiter).

-spec with_values([term()], [term()]) -> scope().
with_values([Name | Names], [Value | Values]) when is_atom(Name) ->
    [[Name | Value] | with_values(Names, Values)];
with_values([Functions | Names], Values) ->
    [Functions | with_values(Names, Values)];
with_values([], []) ->
    [].
