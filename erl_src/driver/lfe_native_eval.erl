%% @doc The ways to start an evaluation.
-module(lfe_native_eval).

-export([expr/3, exprs/2, located/4, core/4, apply_form/4, apply_macro/5, apply_core/5]).
-export([match/5, match_when/4]).

-include("../nif/lfe_native_boundary.hrl").

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
-type bindings() :: [{atom(), term()}].

-compile({inline, [start/5]}).

-spec expr(term(), env(), limiter()) -> term().
expr(Form, Env, Limiter) ->
    case start(expr, Form, [], Env, Limiter) of
        #done{value = Value} -> Value;
        expand -> located(Form, #{}, Env, Limiter);
        Reply -> lfe_native_driver:drive(Reply, Limiter)
    end.

-spec exprs([term()], env()) -> [term()].
exprs([Form | Forms], Env) ->
    Value = expr(Form, Env, none),
    [Value | exprs(Forms, Env)];
exprs([], _) ->
    [].

%% @doc As `expr/3', for a form whose place in a file may be known.
-spec located(term(), lfe_native_expand:options(), env(), limiter()) -> term().
located(Form, Options, Env, Limiter) ->
    {Core, Source, _} = lfe_native_expand:expand(Form, Env, Options, Limiter),
    core(#toplevel{source = Source}, Core, Env, Limiter).

-spec core(literal | body | gexpr | guard | #toplevel{}, term(), env(), limiter()) -> term().
core(Kind, Form, Env, Limiter) ->
    lfe_native_driver:drive(start(Kind, Form, [], Env, Limiter), Limiter).

%% @doc Apply a fun, or a form that expands to a `lambda' or a `match-lambda'.
-spec apply_form(term(), [term()], env(), limiter()) -> term().
apply_form(Form, Args, Env, Limiter) when length(Args) =< ?MAX_FUN_ARITY ->
    expand_and_apply(apply, lambda, Form, Args, Env, Limiter);
apply_form(Form, Args, Env, Limiter) ->
    apply_as_fun(lfe_native_expand:all(Form, Env, Limiter), Args, Env, Limiter).

-spec apply_macro(atom(), term(), term(), env(), limiter()) -> term().
apply_macro(Name, Def, Args, Env, Limiter) ->
    expand_and_apply(#macro{name = Name}, Name, Def, [Args, Env], Env, Limiter).

-spec expand_and_apply(apply | #macro{}, atom(), term(), [term()], env(), limiter()) -> term().
expand_and_apply(Kind, Name, Form, Args, Env, Limiter) ->
    case start(Kind, Form, Args, Env, Limiter) of
        #done{value = Value} -> Value;
        expand ->
            Core = lfe_native_expand:all(Form, Env, Limiter),
            apply_core(#function{name = Name, source = none}, Core, Args, Env, Limiter);
        no -> apply_as_fun(lfe_native_expand:all(Form, Env, Limiter), Args, Env, Limiter);
        Reply -> lfe_native_driver:drive(Reply, Limiter)
    end.

-spec apply_core(#function{}, term(), [term()], env(), limiter()) -> term().
apply_core(Function, Core, Args, Env, Limiter) ->
    case start(Function, Core, Args, Env, Limiter) of
        no -> apply_as_fun(Core, Args, Env, Limiter);
        Reply -> lfe_native_driver:drive(Reply, Limiter)
    end.

%% The long way, which gives each misfit of function and arguments its error.
-spec apply_as_fun(term(), term(), env(), limiter()) -> term().
apply_as_fun(Core, Args, Env, Limiter) when ?IS_LAMBDA(Core) ->
    apply(core(body, [Core], Env, Limiter), Args);
apply_as_fun(Fun, Args, _, _) when is_function(Fun) ->
    apply(Fun, Args);
apply_as_fun(Other, _, _, _) ->
    error({case_clause, Other}).

-spec match(term(), term(), term(), env(), limiter()) -> {yes, bindings()} | no.
match(Pattern, Tests, Value, Env, Limiter) ->
    case lfe_native_nif:try_match(Pattern, Tests, Value, Env) of
        none ->
            Reply = start(match, [Pattern | Tests], [Value], Env, Limiter),
            sorted(lfe_native_driver:drive(Reply, Limiter));
        Verdict ->
            Verdict
    end.

-spec sorted(bindings() | no) -> {yes, bindings()} | no.
sorted(no) -> no;
sorted(Bindings) -> {yes, lists:keysort(1, Bindings)}.

-spec match_when(term(), term(), term(), env()) -> {yes, term(), bindings()} | no.
match_when(Pattern, Value, Body, Env) ->
    {Tests, Rest} = case Body of
                        [['when' | When] | After] -> {When, After};
                        _ -> {[], Body}
                    end,
    case match(Pattern, Tests, Value, Env, none) of
        {yes, Bindings} -> {yes, Rest, Bindings};
        no -> no
    end.

-spec start(lfe_native_nif:kind(), term(), [term()], env(), limiter()) ->
          lfe_native_nif:reply() | expand | no.
start(Kind, Form, Args, Env, Limiter) ->
    case lfe_native_nif:start(Kind, Form, Args, Env, Limiter) of
        #done{} = Done ->
            Done;
        heavy ->
            confirmed(lfe_native_nif:perform_dirty(#start{kind = Kind, form = Form, args = Args,
                                                          env = Env, limiter = Limiter}));
        Reply ->
            confirmed(Reply)
    end.

-spec confirmed(#assuming{} | Reply) -> Reply | expand.
confirmed(#assuming{modules = Modules, reply = Reply}) ->
    case lfe_native_expand:export_no_macros(Modules) of
        true -> Reply;
        false -> expand
    end;
confirmed(Reply) ->
    Reply.
