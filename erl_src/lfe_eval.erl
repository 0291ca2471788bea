%% @doc The drop-in for LFE's interpreter: every export of LFE 2.2.1's `lfe_eval'.
%%
%% Each function only makes a tail call. No process ever waits in this module and
%% no closure belongs to it, so it can be switched out at any time.
-module(lfe_eval).

-export([expr/1, expr/2, exprs/1, exprs/2, apply/2, apply/3]).
-export([literal/1, literal/2, body/1, body/2, gexpr/1, gexpr/2, guard/1, guard/2]).
-export([match/3, match_when/4]).
-export([make_letrec_env/2, add_lexical_func/4, add_dynamic_func/4]).
-export([format_error/1]).
-export([eval/1, eval/2, eval_list/2]).

-compile({no_auto_import, [apply/3]}).
-deprecated([eval/1, eval/2, eval_list/2]).

-define(EMPTY, {env, #{}, #{}, #{}}).

-type env() :: lfe_native_env:env().
-type bindings() :: [{atom(), term()}].

%%% These expand macros.

%% @doc `expr/2' in an empty environment.
-spec expr(term()) -> term().
expr(Form) -> expr(Form, ?EMPTY).

%% @doc Expand the macros of `Form' and evaluate it.
-spec expr(term(), env()) -> term().
expr(Form, Env) -> lfe_native_eval:expr(Form, Env, none).

%% @doc `exprs/2' in an empty environment.
-spec exprs([term()]) -> [term()].
exprs(Forms) -> exprs(Forms, ?EMPTY).

%% @doc The value of each of `Forms', as by `expr/2'.
-spec exprs([term()], env()) -> [term()].
exprs(Forms, Env) -> lfe_native_eval:exprs(Forms, Env).

%% @doc `apply/3' in an empty environment.
-spec apply(term(), [term()]) -> term().
apply(Function, Args) -> apply(Function, Args, ?EMPTY).

%% @doc Call `Function', a `lambda' or `match-lambda' form, with the values `Args'.
-spec apply(term(), [term()], env()) -> term().
apply(Function, Args, Env) -> lfe_native_eval:apply_form(Function, Args, Env, none).

%%% These take core forms.

%% @doc `literal/2' in an empty environment.
-spec literal(term()) -> term().
literal(Form) -> literal(Form, ?EMPTY).

%% @doc The value of a literal form.
-spec literal(term(), env()) -> term().
literal(Form, Env) -> lfe_native_eval:core(literal, Form, Env, none).

%% @doc `body/2' in an empty environment.
-spec body([term()]) -> term().
body(Forms) -> body(Forms, ?EMPTY).

%% @doc Evaluate core forms in order, and give the last value.
-spec body([term()], env()) -> term().
body(Forms, Env) -> lfe_native_eval:core(body, Forms, Env, none).

%% @doc `gexpr/2' in an empty environment.
-spec gexpr(term()) -> term().
gexpr(Form) -> gexpr(Form, ?EMPTY).

%% @doc The value of a guard expression.
-spec gexpr(term(), env()) -> term().
gexpr(Form, Env) -> lfe_native_eval:core(gexpr, Form, Env, none).

%% @doc `guard/2' in an empty environment.
-spec guard([term()]) -> boolean().
guard(Tests) -> guard(Tests, ?EMPTY).

%% @doc Whether all the guard's `Tests' are true.
-spec guard([term()], env()) -> boolean().
guard(Tests, Env) -> lfe_native_eval:core(guard, Tests, Env, none).

%% @doc Match `Value' against `Pattern', and give the variables that it binds.
-spec match(term(), term(), env()) -> {yes, bindings()} | no.
match(Pattern, Value, Env) -> lfe_native_eval:match(Pattern, [], Value, Env, none).

%% @doc As `match/3', with the guard that `Body' may begin with. Also gives the rest of `Body'.
-spec match_when(term(), term(), term(), env()) -> {yes, term(), bindings()} | no.
match_when(Pattern, Value, Body, Env) -> lfe_native_eval:match_when(Pattern, Value, Body, Env).

%%% Environments and errors.

%% @doc `Env' with functions that can call one another.
-spec make_letrec_env([{atom(), arity(), term()}], env()) -> env().
make_letrec_env(Functions, Env) -> lfe_native_env:add_recursive(Functions, Env).

%% @doc `Env' with a function that sees `Env' as it is now.
-spec add_lexical_func(atom(), arity(), term(), env()) -> env().
add_lexical_func(Name, Arity, Def, Env) -> lfe_native_env:add_lexical([{Name, Arity, Def}], Env).

%% @doc `Env' with a function that sees the environment of its caller.
-spec add_dynamic_func(atom(), arity(), term(), env()) -> env().
add_dynamic_func(Name, Arity, Def, Env) ->
    lfe_native_stray_shell:add_dynamic_func(Name, Arity, Def, Env).

%% @doc LFE's words for the reason of an error in evaluation.
-spec format_error(term()) -> unicode:chardata().
format_error(Reason) -> lfe_native_loader:in_words(fun lfe_native_error:as_lfe_does/1, Reason).

%%% Deprecated.

%% @doc Deprecated: use `expr/1'.
-spec eval(term()) -> term().
eval(Form) -> expr(Form).

%% @doc Deprecated: use `expr/2'.
-spec eval(term(), env()) -> term().
eval(Form, Env) -> expr(Form, Env).

%% @doc Deprecated: the value of each core form. Use `exprs/2'.
-spec eval_list([term()], env()) -> [term()].
eval_list(Forms, Env) -> lfe_native_eval:core(body, [[list | Forms]], Env, none).
