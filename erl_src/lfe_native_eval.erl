%% @doc The ways to start an evaluation.
-module(lfe_native_eval).

-export([expr/3, exprs/2, located/4, core/4, apply_form/4, apply_core/5, match/5, match_when/4]).

-type env() :: lfe_native_env:env().
-type guard() :: lfe_native_guard:guard().
-type source() :: lfe_native_expand:source().
-type bindings() :: [{atom(), term()}].

-define(MAX_FUN_ARITY, 20).

-compile({inline, [start/5]}).

-spec expr(term(), env(), guard()) -> term().
expr(Form, Env, Guard) ->
    case start(expr, Form, [], Env, Guard) of
        {done, Value} -> Value;
        expand -> located(Form, #{}, Env, Guard);
        Reply -> lfe_native_driver:drive(Reply, Guard)
    end.

-spec exprs([term()], env()) -> [term()].
exprs([Form | Forms], Env) ->
    Value = expr(Form, Env, none),
    [Value | exprs(Forms, Env)];
exprs([], _) ->
    [].

%% @doc As `expr/3', for a form whose place in a file may be known.
-spec located(term(), lfe_native_expand:options(), env(), guard()) -> term().
located(Form, Options, Env, Guard) ->
    {Core, Source, _} = lfe_native_expand:expand(Form, Env, Options, Guard),
    core({toplevel, Source}, Core, Env, Guard).

-spec core(literal | body | gexpr | guard | {toplevel, source()}, term(), env(), guard()) -> term().
core(Kind, Form, Env, Guard) ->
    lfe_native_driver:drive(start(Kind, Form, [], Env, Guard), Guard).

%% @doc Apply a fun, or a form that expands to a `lambda' or a `match-lambda'.
-spec apply_form(term(), [term()], env(), guard()) -> term().
apply_form(Form, Args, Env, Guard) when length(Args) =< ?MAX_FUN_ARITY ->
    case start(apply, Form, Args, Env, Guard) of
        {done, Value} -> Value;
        expand ->
            apply_core({lambda, none}, lfe_native_expand:all(Form, Env, Guard), Args, Env, Guard);
        no -> apply_as_fun(lfe_native_expand:all(Form, Env, Guard), Args, Env, Guard);
        Reply -> lfe_native_driver:drive(Reply, Guard)
    end;
apply_form(Form, Args, Env, Guard) ->
    apply_as_fun(lfe_native_expand:all(Form, Env, Guard), Args, Env, Guard).

-spec apply_core({Name :: atom(), source()}, term(), [term()], env(), guard()) -> term().
apply_core({Name, Source}, Core, Args, Env, Guard) ->
    case start({{Name}, Source}, Core, Args, Env, Guard) of
        no -> apply_as_fun(Core, Args, Env, Guard);
        Reply -> lfe_native_driver:drive(Reply, Guard)
    end.

%% The long way, which gives each misfit of function and arguments its error.
-spec apply_as_fun(term(), term(), env(), guard()) -> term().
apply_as_fun([Kind | _] = Core, Args, Env, Guard) when Kind =:= lambda; Kind =:= 'match-lambda' ->
    apply(core(body, [Core], Env, Guard), Args);
apply_as_fun(Fun, Args, _, _) when is_function(Fun) ->
    apply(Fun, Args);
apply_as_fun(Other, _, _, _) ->
    error({case_clause, Other}).

-spec match(term(), term(), term(), env(), guard()) -> {yes, bindings()} | no.
match(Pattern, Tests, Value, Env, Guard) ->
    case lfe_native_nif:try_match(Pattern, Tests, Value, Env) of
        none -> sorted(lfe_native_driver:drive(start(match, {Pattern, Tests}, [Value], Env, Guard),
                                               Guard));
        Verdict -> Verdict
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

-spec start(term(), term(), [term()], env(), guard()) -> lfe_native_nif:reply().
start(Kind, Form, Args, Env, Guard) ->
    case lfe_native_nif:start(Kind, Form, Args, Env, Guard) of
        heavy -> lfe_native_nif:perform_dirty(start, {Kind, Form, Args, Env, Guard});
        Reply -> Reply
    end.
