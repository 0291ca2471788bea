%% @doc Programs that are prepared once and evaluated many times.
%%
%% A program is a closure of no arguments. Each evaluation gives it a context with
%% other variables, and a limiter of its own.
-module(lfe_native_program).

-export([prepare/2, eval/2]).
-export_type([program/0]).

-include("../nif/lfe_native_boundary.hrl").

-record(lfe_native_program, {closure :: lfe_native_closure:contents(),
                             limits :: lfe_native_options:limits() | none}).

-opaque program() :: #lfe_native_program{}.
-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
-type result() :: {ok, term()} | {error, term()}.

%% The most that the VM allocates for one step.
-define(BYTES_PER_STEP, 128).

-spec prepare(term(), term()) -> {ok, program()} | {error, term()}.
prepare(Text, Options) ->
    case lfe_native_options:parse(Options) of
        {ok, Limits} -> under(Limits, fun(Limiter) -> compile(Text, Limits, Limiter) end);
        Error -> Error
    end.

-spec eval(program(), #{atom() => term()}) -> result().
eval(#lfe_native_program{closure = Closure, limits = none}, Bindings) when is_map(Bindings) ->
    case lfe_native_nif:enter(lfe_native_closure:with_variables(Bindings, Closure), []) of
        #done{value = Value} -> {ok, Value};
        Reply -> under(none, fun(Limiter) -> {ok, lfe_native_driver:drive(Reply, Limiter)} end)
    end;
eval(#lfe_native_program{closure = Closure, limits = Limits}, Bindings) when is_map(Bindings) ->
    #{max_steps := MaxSteps, max_memory := MaxMemory} = Limits,
    Bound = lfe_native_closure:with_variables(Bindings, Closure),
    %% One stay in the VM is short and has no effects, and most rules need no more.
    case lfe_native_nif:enter(Bound, []) of
        #steps{count = Steps} when Steps > MaxSteps ->
            {error, {limit, max_steps}};
        #steps{count = Steps, reply = #done{value = Value}}
          when Steps * ?BYTES_PER_STEP =< MaxMemory ->
            case lfe_native_weight:is_larger(Value, MaxMemory) of
                true -> {error, {limit, max_memory}};
                false -> {ok, Value}
            end;
        _ ->
            under(Limits, fun(Limiter) ->
                                  Limited = lfe_native_closure:with_limiter(Limiter, Bound),
                                  {ok, lfe_native_driver:enter(Limited, [])}
                          end)
    end;
eval(#lfe_native_program{}, Bindings) ->
    {error, {bad_bindings, Bindings}};
eval(Other, _) ->
    {error, {bad_program, Other}}.

-spec under(lfe_native_options:limits() | none, fun((limiter()) -> result())) -> result().
under(Limits, Work) ->
    Caught = fun(Limiter) ->
                     try Work(Limiter)
                     catch Class:Reason:Stack -> {error, {exception, Class, Reason, Stack}}
                     end
             end,
    case Limits of
        none -> Caught(none);
        _ -> lfe_native_warden:run(Caught, Limits)
    end.

-spec compile(term(), lfe_native_options:limits() | none, limiter()) -> result().
compile(Text, Limits, Limiter) ->
    case lfe_native_reader:read_decoded(lfe_native_text:from_chardata(Text), true, Limiter) of
        {ok, Forms} ->
            {Steps, Env} = lists:foldl(fun(Form, Acc) -> add_form(Form, Acc, Limiter) end,
                                       {[], lfe_native_env:new()}, Forms),
            Body = lists:foldl(fun({Step, _}, Rest) -> in_front(Step, Rest) end, [], Steps),
            Source = {<<"nofile">>, lists:append([Marks || {_, {_, Marks}} <- Steps])},
            Fun = lfe_native_eval:core(#toplevel{source = Source}, [lambda, [] | Body], Env, Limiter),
            Mark = if Limits =:= none -> none; true -> guarded end,
            Closure = lfe_native_closure:with_limiter(Mark, lfe_native_closure:of_fun(Fun)),
            {ok, #lfe_native_program{closure = Closure, limits = Limits}};
        Error ->
            Error
    end.

%% An expanded expression or `set', and where it came from.
-type step() :: {{value | set, term()}, lfe_native_nif:source()}.

-spec add_form(lfe_native_reader:top_form(), {[step()], env()}, limiter()) -> {[step()], env()}.
add_form(Form, {Steps, Env}, Limiter) ->
    {Items, Prepared} = lfe_native_toplevel:items(lfe_native_toplevel:item(Form, none), Env, Limiter),
    lists:foldl(fun(Item, Acc) -> add_item(Item, Acc, Limiter) end, {Steps, Prepared}, Items).

-spec add_item(lfe_native_toplevel:item(), {[step()], env()}, limiter()) -> {[step()], env()}.
add_item({['define-function', _, _, _], _} = Item, {Steps, Env}, Limiter) ->
    {Name, Arity, Def} = lfe_native_toplevel:function(Item, Env, Limiter),
    {[{{value, [quote, Name]}, none} | Steps], lfe_native_env:add_dynamic(Name, Arity, Def, Env)};
add_item({[set | Binding], Options}, {Steps, Env}, Limiter) when length(Binding) >= 2 ->
    {[_, [Core]], Source, _} = lfe_native_expand:expand(['let', [Binding]], Env, Options, Limiter),
    {[{{set, Core}, Source} | Steps], Env};
add_item({Form, Options} = Item, {Steps, Env}, Limiter) ->
    case lfe_native_toplevel:is_definition(Form) of
        true ->
            {Value, Defined} = lfe_native_toplevel:run_item(Item, Env, Limiter),
            {[{{value, [quote, Value]}, none} | Steps], Defined};
        false ->
            {Core, Source, _} = lfe_native_expand:expand(Form, Env, Options, Limiter),
            {[{{value, Core}, Source} | Steps], Env}
    end.

-spec in_front({value | set, term()}, [term()]) -> [term()].
in_front({value, Form}, Body) -> [Form | Body];
in_front({set, [Pattern | Rest]}, []) -> [['let', [[['=', '$VALUE', Pattern] | Rest]], '$VALUE']];
in_front({set, Binding}, Body) -> [['let', [Binding] | Body]].
