%% @doc Programs that are prepared once and evaluated many times.
%%
%% A program is a closure of no arguments. Each evaluation gives it a context with
%% other variables.
-module(lfe_native_program).

-export([prepare/2, eval/2, eval/3, call/3, check/1]).
-export_type([program/0]).

-include("../nif/lfe_native_boundary.hrl").

%% A storage format, version 2. Version 1 has no `parts'.
-record(lfe_native_program, {closure :: lfe_native_closure:contents(),
                             limits :: limits() | none,
                             parts :: lfe_native_rule_text:parts()}).

-opaque program() :: #lfe_native_program{}.
-type limits() :: lfe_native_options:limits().
-type limiter() :: lfe_native_limiter:limiter().
-type result() :: {ok, term()} | {error, term()}.

-spec prepare(term(), term()) -> {ok, program()} | {error, term()}.
prepare(Text, Options) ->
    case lfe_native_options:parse(Options, none) of
        {ok, Limits, Functions} ->
            Env = lfe_native_host:bind(Functions, lfe_native_env:new()),
            lfe_native_rule_text:read(
              Text, Limits, fun(Forms, Limiter) -> compile(Forms, Env, Limits, Limiter) end);
        Error ->
            Error
    end.

-spec compile([lfe_native_reader:top_form()], lfe_native_env:env(), limits() | none, limiter()) ->
          program().
compile(Forms, Start, Limits, Limiter) ->
    #{body := Body, env := Env} = Parts = lfe_native_rule_text:parts(Forms, Start, Limiter),
    {Lambda, Source} = detached(Body),
    Fun = lfe_native_eval:core(#toplevel{source = Source}, Lambda, Env, Limiter),
    program(lfe_native_closure:of_fun(Fun), Limits, Parts).

-spec program(lfe_native_closure:contents(), limits() | none, lfe_native_rule_text:parts()) ->
          program().
program(Closure, Limits, Parts) ->
    Limiter = lfe_native_limiter:for_trial(Limits),
    #lfe_native_program{closure = lfe_native_closure:with_limiter(Limiter, Closure),
                        limits = Limits, parts = Parts}.

-spec detached(term()) -> {term(), lfe_native_nif:source()}.
detached(Body) ->
    #detached{definition = Lambda, source = Source} =
        lfe_native_nif:task(#detach{definition = Body}),
    {Lambda, Source}.

%% Has `Use' work on a program of any stored version.
-spec opened(term(), fun((program()) -> Result)) -> Result | {error, term()}.
opened(#lfe_native_program{} = Program, Use) ->
    Use(Program);
opened({lfe_native_program, Closure, Limits}, Use) when tuple_size(Closure) =:= 5 ->
    #closure{source = Body, context = Context} = lfe_native_closure:open(Closure),
    #context{env = Env} = lfe_native_closure:open_context(Context),
    Use(program(Closure, Limits, #{body => Body, env => Env, sets => sets(tl(tl(Body)), [])}));
opened(Other, _) ->
    {error, {bad_program, Other}}.

%% Each `set' became a `let' around all that follows it.
-spec sets([term()], [term()]) -> [term()].
sets([['let', [Binding] | Rest]], Found) -> sets(Rest, [Binding | Found]);
sets([_ | Rest], Found) -> sets(Rest, Found);
sets(_, Found) -> Found.

-spec eval(program(), #{atom() => term()}) -> result().
eval(#lfe_native_program{closure = Closure, limits = Limits}, Bindings) when is_map(Bindings) ->
    Bound = lfe_native_closure:with_variables(Bindings, Closure),
    %% Most rules need no more than one stay in the VM.
    case lfe_native_nif:enter(Bound, []) of
        #done{value = Value} ->
            {ok, Value};
        #steps{count = Steps, reply = #done{value = Value}} = Reply ->
            case lfe_native_trial:is_short(Steps, Limits)
                andalso not lfe_native_weight:is_larger(Value, map_get(max_memory, Limits)) of
                true -> {ok, Value};
                false -> go_on(Reply, Bound, Limits)
            end;
        Reply ->
            go_on(Reply, Bound, Limits)
    end;
eval(#lfe_native_program{}, Bindings) ->
    {error, {bad_bindings, Bindings}};
eval(Other, Bindings) ->
    opened(Other, fun(Program) -> eval(Program, Bindings) end).

-spec go_on(lfe_native_nif:reply(), lfe_native_closure:contents(), limits() | none) -> result().
go_on(Reply, Bound, Limits) ->
    Trial = fun(_) -> lfe_native_driver:drive(Reply, lfe_native_closure:limiter(Bound)) end,
    element(1, lfe_native_run:run(Trial, entering(Bound), Limits)).

-spec entering(lfe_native_closure:contents()) -> fun((limiter()) -> term()).
entering(Closure) ->
    fun(Limiter) ->
            Limited = lfe_native_closure:with_limiter(Limiter, Closure),
            lfe_native_driver:drive(lfe_native_nif:enter(Limited, []), Limiter)
    end.

-spec eval(program(), #{atom() => term()}, term()) -> {result(), map()}.
eval(Program, Bindings, Options) ->
    case opened(Program, fun(Opened) -> eval_with(Opened, Bindings, Options) end) of
        {error, _} = Error -> {Error, #{steps => 0}};
        Outcome -> Outcome
    end.

-spec eval_with(program(), term(), term()) -> {result(), map()} | {error, term()}.
eval_with(#lfe_native_program{limits = Own} = Program, Bindings, Options) when is_map(Bindings) ->
    case lfe_native_options:parse(Options, Own) of
        {ok, Given, Functions} ->
            %% Only a run under limits counts its steps.
            Limits = lfe_native_options:or_unlimited(Given),
            {Result, Steps, Output} =
                lfe_native_run:run(work(Program, Bindings, Limits, Functions), Limits),
            {Result, case Limits of
                         #{output := capture} -> #{steps => Steps, output => Output};
                         #{} -> #{steps => Steps}
                     end};
        Error ->
            Error
    end;
eval_with(_, Bindings, _) ->
    {error, {bad_bindings, Bindings}}.

%% The prepared code serves unless it would skip a check, or call other functions.
-spec work(program(), map(), limits(), lfe_native_options:functions()) ->
          fun((limiter()) -> term()).
work(#lfe_native_program{closure = Closure, limits = Own, parts = #{body := Body, env := Env}},
     Bindings, Limits, Functions) ->
    case lfe_native_limiter:level(Own) =:= lfe_native_limiter:level(Limits)
        andalso map_size(Functions) =:= 0 of
        true ->
            entering(lfe_native_closure:with_variables(Bindings, Closure));
        false ->
            Whole = lfe_native_env:with_vars(Bindings, lfe_native_host:bind(Functions, Env)),
            fun(Limiter) ->
                    {Lambda, Source} = detached(Body),
                    lfe_native_eval:apply_core(#function{name = lambda, source = Source},
                                               Lambda, [], Whole, Limiter)
            end
    end.

-spec call(program(), atom(), [term()]) -> result().
call(Program, Name, Args) when length(Args) >= 0 ->
    opened(Program, fun(#lfe_native_program{limits = Limits, parts = Parts}) ->
                            lfe_native_rule_call:call(Parts, Name, Args, Limits)
                    end);
call(_, _, Args) ->
    {error, {bad_arguments, Args}}.

-spec check(program()) -> map() | {error, term()}.
check(Program) ->
    opened(Program, fun(#lfe_native_program{limits = Limits, parts = Parts}) ->
                            lfe_native_check:parts(Parts, Limits)
                    end).
