%% @doc Reads a rule's text under limits, and runs it or makes the parts of a program of it.
-module(lfe_native_rule_text).

-export([run/3, read/3, parts/3]).
-export_type([parts/0]).

-include("../nif/lfe_native_boundary.hrl").

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
-type top_form() :: lfe_native_reader:top_form().
%% `body' is the top level as a `lambda' with its positions, and `sets' are the `let'
%% bindings that its `set's have become, last first.
-type parts() :: #{body := term(), env := env(), sets := [term()]}.
%% An expanded expression or `set', where it came from, and the functions as they then were.
-type step() :: {{value | set, term()}, lfe_native_nif:source(), env()}.

%% What text may take once it is read, expanded and compiled.
-define(BYTES_PER_CHARACTER, 128).

-spec run(term(), term(), term()) -> {ok, term(), env()} | {error, term()}.
run(Text, Env, Options) ->
    case lfe_native_env:is_env(Env) andalso lfe_native_options:parse(Options, none) of
        false ->
            {error, {bad_environment, Env}};
        {ok, #{output := Output}, _} ->
            {error, {bad_option, {output, Output}}};
        {ok, Limits, Functions} ->
            Start = {[], lfe_native_host:bind(Functions, Env)},
            case read(Text, Limits, fun(Forms, Limiter) -> run_forms(Forms, Start, Limiter) end) of
                {ok, {Value, Next}} -> {ok, Value, Next};
                Error -> Error
            end;
        Error ->
            Error
    end.

-spec run_forms([top_form()], {term(), env()}, limiter()) -> {term(), env()}.
run_forms(Forms, Start, Limiter) ->
    lists:foldl(fun(Form, {_, Env}) ->
                        lfe_native_toplevel:run_limited(lfe_native_toplevel:item(Form, none), Env,
                                                        Limiter)
                end, Start, Forms).

%% @doc The forms themselves are not charged to the rule.
-spec read(term(), lfe_native_options:limits() | none, fun(([top_form()], limiter()) -> Value)) ->
          {ok, Value} | {error, term()}.
read(Text, Limits, Use) ->
    case Limits =:= none orelse lfe_native_reader:fits(Text) of
        true -> read_decoded(lfe_native_text:from_chardata(Text), Limits, Use);
        false -> {error, {limit, text}}
    end.

-spec read_decoded({ok, binary()} | {error, term()}, lfe_native_options:limits() | none,
                   fun(([top_form()], limiter()) -> Value)) -> {ok, Value} | {error, term()}.
read_decoded({ok, Text}, Limits, Use) ->
    Work = fun(Limiter) ->
                   case lfe_native_reader:read(Text, true, Limiter) of
                       {ok, Forms} -> {ok, Use(Forms, Limiter)};
                       Error -> Error
                   end
           end,
    case lfe_native_run:apart(Work, Limits, ?BYTES_PER_CHARACTER * byte_size(Text)) of
        {{ok, Result}, _, _} -> Result;
        {Error, _, _} -> Error
    end;
read_decoded(Error, _, _) ->
    Error.

-spec parts([top_form()], env(), limiter()) -> parts().
parts(Forms, Start, Limiter) ->
    {Steps, Env} =
        lists:foldl(fun(Form, Acc) -> add_form(Form, Acc, Limiter) end, {[], Start}, Forms),
    Timely = [as_then(Step, Then, Env) || {Step, _, Then} <- Steps],
    Marks = lists:append([Marks || {_, {_, Marks}, _} <- Steps]),
    Lambda = [lambda, [] | lists:foldl(fun in_front/2, [], Timely)],
    #done{value = Body} =
        lfe_native_nif:task(#attach{definition = Lambda, file = <<"nofile">>, marks = Marks}),
    #{body => Body, env => Env, sets => [Binding || {set, Binding} <- Timely]}.

-spec add_form(top_form(), {[step()], env()}, limiter()) -> {[step()], env()}.
add_form(Form, {Steps, Env}, Limiter) ->
    Item = lfe_native_toplevel:item(Form, none),
    {Items, Prepared} = lfe_native_toplevel:items(Item, Env, Limiter),
    lists:foldl(fun(Next, Acc) -> add_item(Next, Acc, Limiter) end, {Steps, Prepared}, Items).

-spec add_item(lfe_native_toplevel:item(), {[step()], env()}, limiter()) -> {[step()], env()}.
add_item({['define-function', _, _, _], _} = Item, {Steps, Env}, Limiter) ->
    {Name, Arity, Def} = lfe_native_toplevel:function(Item, Env, Limiter),
    {[{{value, [quote, Name]}, none, Env} | Steps],
     lfe_native_env:add_dynamic(Name, Arity, Def, Env)};
add_item({[set | Binding], Options}, {Steps, Env}, Limiter) when length(Binding) >= 2 ->
    {[_, [Core]], Source, _} = lfe_native_expand:expand(['let', [Binding]], Env, Options, Limiter),
    {[{{set, Core}, Source, Env} | Steps], Env};
add_item({Form, Options} = Item, {Steps, Env}, Limiter) ->
    case lfe_native_toplevel:is_definition(Form) of
        true ->
            {Value, Defined} = lfe_native_toplevel:run_item(Item, Env, Limiter),
            {[{{value, [quote, Value]}, none, Env} | Steps], Defined};
        false ->
            {Core, Source, _} = lfe_native_expand:expand(Form, Env, Options, Limiter),
            {[{{value, Core}, Source, Env} | Steps], Env}
    end.

%% A program has one environment, the last. A step sees what has since been redefined as
%% local functions, which the environment's own functions see too.
-spec as_then({value | set, term()}, env(), env()) -> {value | set, term()}.
as_then({value, [quote, _]} = Constant, _, _) ->
    Constant;
as_then({Kind, Form} = Step, Then, Final) ->
    case {Kind, lfe_native_env:redefined(Then, Final)} of
        {_, []} -> Step;
        {value, Old} -> {value, ['letrec-function', Old, Form]};
        {set, Old} -> {set, lists:droplast(Form) ++ [['letrec-function', Old, lists:last(Form)]]}
    end.

-spec in_front({value | set, term()}, [term()]) -> [term()].
in_front({value, Form}, Body) -> [Form | Body];
in_front({set, [Pattern | Rest]}, []) -> [['let', [[['=', '$VALUE', Pattern] | Rest]], '$VALUE']];
in_front({set, Binding}, Body) -> [['let', [Binding] | Body]].
