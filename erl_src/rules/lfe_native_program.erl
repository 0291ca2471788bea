%% @doc Programs that are prepared once and evaluated many times.
%%
%% A program is a closure of no arguments. Each evaluation gives it a context with
%% other variables.
-module(lfe_native_program).

-export([prepare/2, eval/2, eval/3, call/3, call/4, check/1]).
-export_type([program/0]).

-include("../limits/lfe_native_limits.hrl").
-include("../nif/lfe_native_boundary.hrl").

%% A storage format, version 3. Version 2 has fewer parts, and version 1 has none. A program whose
%% forms are run in turn has no closure.
-record(lfe_native_program, {closure :: lfe_native_closure:contents() | none,
                             limits :: limits() | none,
                             parts :: lfe_native_parts:parts()}).

-opaque program() :: #lfe_native_program{}.
-type limits() :: lfe_native_options:limits().
-type limiter() :: lfe_native_limiter:limiter().
-type functions() :: lfe_native_options:functions().
-type result() :: lfe_native_run:result().

-define(WORD_BYTES, 8).

-spec prepare(term(), term()) -> {ok, program()} | {error, term()}.
prepare(Text, Options) ->
    case lfe_native_options:parse(Options, none) of
        {ok, Limits, #{functions := Functions} = Extras} ->
            Compile = fun(Forms, Env, Limiter) ->
                              Parts = lfe_native_parts:make(Forms, Env, Limiter),
                              compile(maps:merge(maps:with([variables], Extras), Parts), Limits,
                                      Limiter)
                      end,
            Start = lfe_native_host:bind(Functions, lfe_native_env:new()),
            element(1, lfe_native_rule_text:read(Text, Start, Limits, Compile));
        Error ->
            Error
    end.

-spec compile(lfe_native_parts:parts(), limits() | none, limiter()) -> program().
compile(#{in_turn := _} = Parts, Limits, _) ->
    #lfe_native_program{closure = none, limits = Limits, parts = Parts};
compile(#{body := Body, env := Env} = Parts, Limits, Limiter) ->
    {Lambda, Source} = detached(Body),
    Fun = lfe_native_eval:core(#toplevel{source = Source}, Lambda, Env, Limiter),
    program(lfe_native_closure:of_fun(Fun), Limits, Parts).

-spec program(lfe_native_closure:contents(), limits() | none, lfe_native_parts:parts()) ->
          program().
program(Closure, Limits, Parts) ->
    Limiter = lfe_native_limiter:new(Limits),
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

%%% Evaluating.

-spec eval(program(), #{atom() => term()}) -> result().
eval(#lfe_native_program{}, Bindings) when not is_map(Bindings) ->
    {error, {bad_bindings, Bindings}};
eval(#lfe_native_program{closure = none, limits = Limits} = Program, Bindings) ->
    element(1, lfe_native_run:run(job(Program, Bindings, Limits, #{}), Limits));
eval(#lfe_native_program{closure = Closure, limits = Limits} = Program, Bindings) ->
    Bound = lfe_native_closure:with_variables(Bindings, Closure),
    %% Most rules need no more than one stay in the VM. That has no effects, so nothing can tell
    %% where it was made.
    case lfe_native_nif:enter(Bound, []) of
        #done{value = Value} ->
            {ok, Value};
        #steps{count = Steps, words = Words, reply = #done{value = Value}} = Reply ->
            #{max_steps := MaxSteps, max_memory := MaxMemory} = Limits,
            case Steps =< MaxSteps andalso Words * ?WORD_BYTES < MaxMemory
                andalso not lfe_native_weight:is_larger(Value, MaxMemory) of
                true -> {ok, Value};
                false -> go_on(Reply, Bound, Program, Bindings)
            end;
        Reply ->
            go_on(Reply, Bound, Program, Bindings)
    end;
eval(Other, Bindings) ->
    opened(Other, fun(Program) -> eval(Program, Bindings) end).

-spec go_on(lfe_native_nif:reply(), lfe_native_closure:contents(), program(), map()) -> result().
go_on(Reply, Bound, #lfe_native_program{limits = Limits, parts = Parts} = Program, Bindings) ->
    {Result, _} =
        case lfe_native_run:needs_process(Limits) of
            true ->
                lfe_native_run:run(job(Program, Bindings, Limits, #{}), Limits);
            false ->
                Job = #job{work = fun(_, Limiter) -> lfe_native_driver:drive(Reply, Limiter) end,
                           input = Bound, likely = fun() -> mentioned(Bindings, Parts) end},
                lfe_native_run:run_here(Job, lfe_native_closure:limiter(Bound))
        end,
    Result.

-spec eval(program(), #{atom() => term()}, term()) -> {result(), lfe_native_run:details()}.
eval(Program, Bindings, Options) ->
    with_options(Program, Options,
                 fun(_, _, _) when not is_map(Bindings) -> {error, {bad_bindings, Bindings}};
                    (Opened, Limits, Functions) -> job(Opened, Bindings, Limits, Functions)
                 end).

-spec with_options(term(), term(),
                   fun((program(), limits(), functions()) -> #job{} | {error, term()})) ->
          {result(), lfe_native_run:details()}.
with_options(Program, Options, Plan) ->
    Planned = fun(#lfe_native_program{limits = Own} = Opened) ->
                      case lfe_native_options:parse(Options, Own) of
                          {ok, Given, #{functions := Functions}} ->
                              %% Only a run under limits counts its steps.
                              Limits = lfe_native_options:or_unlimited(Given),
                              {Plan(Opened, Limits, Functions), Limits};
                          Error ->
                              Error
                      end
              end,
    case opened(Program, Planned) of
        {#job{} = Job, Limits} ->
            {Result, Usage} = lfe_native_run:run(Job, Limits),
            {Result, lfe_native_run:details(Result, Usage, Limits)};
        {error, _} = Error -> {Error, #{steps => 0}};
        {Error, _} -> {Error, #{steps => 0}}
    end.

-spec job(program(), map(), limits() | none, functions()) -> #job{}.
job(#lfe_native_program{parts = #{in_turn := {Forms, Start}}}, Bindings, _, Functions) ->
    Env = lfe_native_env:with_vars(Bindings, lfe_native_host:bind(Functions, Start)),
    #job{work = fun run_in_turn/2, input = {Forms, Env},
         allowance = lfe_native_rule_text:allowance(Forms)};
job(#lfe_native_program{closure = Closure, limits = Own, parts = Parts}, All, Limits, Functions) ->
    #{body := Body, env := Env} = Parts,
    Bindings = case lfe_native_run:needs_process(Limits) of
                   true -> reachable(All, Parts);
                   false -> All
               end,
    Likely = fun() -> mentioned(Bindings, Parts) end,
    %% The prepared code serves unless it would skip a check, or call other functions.
    case lfe_native_limiter:level(Own) =:= lfe_native_limiter:level(Limits)
        andalso map_size(Functions) =:= 0 of
        true ->
            #job{work = fun enter/2, likely = Likely,
                 input = lfe_native_closure:with_variables(Bindings, Closure)};
        false ->
            Whole = lfe_native_env:with_vars(Bindings, lfe_native_host:bind(Functions, Env)),
            #job{work = fun compile_and_enter/2, likely = Likely, input = {detached(Body), Whole}}
    end.

-spec run_in_turn({[lfe_native_reader:top_form()], lfe_native_env:env()}, limiter()) -> term().
run_in_turn({Forms, Env}, Limiter) -> element(1, lfe_native_session:run_forms(Forms, Env, Limiter)).

-spec enter(lfe_native_closure:contents(), limiter()) -> term().
enter(Closure, Limiter) ->
    Limited = lfe_native_closure:with_limiter(Limiter, Closure),
    lfe_native_driver:drive(lfe_native_nif:enter(Limited, []), Limiter).

-spec compile_and_enter({{term(), lfe_native_nif:source()}, lfe_native_env:env()}, limiter()) ->
          term().
compile_and_enter({{Lambda, Source}, Env}, Limiter) ->
    lfe_native_eval:apply_core(#function{name = lambda, source = Source}, Lambda, [], Env, Limiter).

-spec mentioned(map(), lfe_native_parts:parts()) -> map().
mentioned(Bindings, #{mentions := Mentions}) -> maps:intersect(Mentions, Bindings);
mentioned(Bindings, #{}) -> Bindings.

%% Those that another process needs a copy of. `funcall' evaluates a form that comes as data.
-spec reachable(map(), lfe_native_parts:parts()) -> map().
reachable(Bindings, #{mentions := Mentions} = Parts) ->
    case is_map_key(funcall, Mentions) orelse lfe_native_mentions:may_evaluate(Mentions) of
        true -> Bindings;
        false -> mentioned(Bindings, Parts)
    end;
reachable(Bindings, #{}) ->
    Bindings.

%%% Calling and checking.

-spec call(program(), atom(), [term()]) -> result().
call(Program, Name, Args) ->
    opened(Program,
           fun(#lfe_native_program{limits = Limits, parts = Parts}) ->
                   case lfe_native_rule_call:job(Parts, Name, Args, #{}) of
                       #job{} = Job -> element(1, lfe_native_run:run(Job, Limits));
                       Error -> Error
                   end
           end).

-spec call(program(), atom(), [term()], term()) -> {result(), lfe_native_run:details()}.
call(Program, Name, Args, Options) ->
    with_options(Program, Options,
                 fun(#lfe_native_program{parts = Parts}, _, Functions) ->
                         lfe_native_rule_call:job(Parts, Name, Args, Functions)
                 end).

-spec check(program()) -> map() | {error, term()}.
check(Program) ->
    opened(Program, fun(#lfe_native_program{limits = Limits, parts = Parts}) ->
                            lfe_native_check:parts(Parts, Limits)
                    end).
