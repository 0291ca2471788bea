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

-spec expr(term()) -> term().
expr(Form) -> expr(Form, ?EMPTY).

-spec expr(term(), env()) -> term().
expr(Form, Env) -> lfe_native_eval:expr(Form, Env, none).

-spec exprs([term()]) -> [term()].
exprs(Forms) -> exprs(Forms, ?EMPTY).

-spec exprs([term()], env()) -> [term()].
exprs(Forms, Env) -> lfe_native_eval:exprs(Forms, Env).

-spec apply(term(), [term()]) -> term().
apply(Function, Args) -> apply(Function, Args, ?EMPTY).

-spec apply(term(), [term()], env()) -> term().
apply(Function, Args, Env) -> lfe_native_eval:apply_form(Function, Args, Env, none).

%%% These take core forms.

-spec literal(term()) -> term().
literal(Form) -> literal(Form, ?EMPTY).

-spec literal(term(), env()) -> term().
literal(Form, Env) -> lfe_native_eval:core(literal, Form, Env, none).

-spec body([term()]) -> term().
body(Forms) -> body(Forms, ?EMPTY).

-spec body([term()], env()) -> term().
body(Forms, Env) -> lfe_native_eval:core(body, Forms, Env, none).

-spec gexpr(term()) -> term().
gexpr(Form) -> gexpr(Form, ?EMPTY).

-spec gexpr(term(), env()) -> term().
gexpr(Form, Env) -> lfe_native_eval:core(gexpr, Form, Env, none).

-spec guard([term()]) -> boolean().
guard(Tests) -> guard(Tests, ?EMPTY).

-spec guard([term()], env()) -> boolean().
guard(Tests, Env) -> lfe_native_eval:core(guard, Tests, Env, none).

-spec match(term(), term(), env()) -> {yes, bindings()} | no.
match(Pattern, Value, Env) -> lfe_native_eval:match(Pattern, [], Value, Env, none).

-spec match_when(term(), term(), term(), env()) -> {yes, term(), bindings()} | no.
match_when(Pattern, Value, Body, Env) -> lfe_native_eval:match_when(Pattern, Value, Body, Env).

%%% Environments and errors.

-spec make_letrec_env([{atom(), arity(), term()}], env()) -> env().
make_letrec_env(Functions, Env) -> lfe_native_env:add_recursive(Functions, Env).

-spec add_lexical_func(atom(), arity(), term(), env()) -> env().
add_lexical_func(Name, Arity, Def, Env) -> lfe_native_env:add_lexical([{Name, Arity, Def}], Env).

-spec add_dynamic_func(atom(), arity(), term(), env()) -> env().
add_dynamic_func(Name, Arity, Def, Env) ->
    lfe_native_stray_shell:add_dynamic_func(Name, Arity, Def, Env).

-spec format_error(term()) -> unicode:chardata().
format_error(Reason) -> lfe_native_error:as_lfe_does(Reason).

%%% Deprecated.

-spec eval(term()) -> term().
eval(Form) -> expr(Form).

-spec eval(term(), env()) -> term().
eval(Form, Env) -> expr(Form, Env).

-spec eval_list([term()], env()) -> [term()].
eval_list(Forms, Env) -> lfe_native_eval:core(body, [[list | Forms]], Env, none).
