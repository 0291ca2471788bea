%% @doc Hands a call back to the VM, if it would loop over a closure that stays there. To cross over
%% at each turn is several times slower than to run the whole loop in the VM.
-module(lfe_native_hot_fallback).

-export([is_possible/2, around/4, if_it_stays/4]).

-import(lfe_native_hot_forms, [parts/2, literal/1, tuple/1, choice/2, clause/2, call/3]).

-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().
-type facts() :: lfe_native_hot_graph:facts().

-spec is_possible(non_neg_integer(), facts()) -> boolean().
is_possible(Node, Facts) ->
    case lfe_native_hot_opening:of_function(Node, Facts) of
        {_, []} -> looped_over(Facts) =/= [];
        {Kind, _} -> Kind =:= recursive
    end.

%% @doc For a function that opens no closure for a recursion. `Args' are its variables.
-spec around(Body :: form(), Args :: [form()], facts(), #at{}) -> form().
around(Body, Args, Facts, At) ->
    lists:foldl(fun({Position, Arity}, Inner) ->
                        Fun = lists:nth(Position, Args),
                        if_it_stays(call(lfe_native_nif, stays_in_vm, [Fun, literal(Arity)]), Args,
                                    Inner, At)
                end, Body, looped_over(Facts)).

%% @doc The call of this function in the VM if `Stays' is true, and otherwise `Else'.
-spec if_it_stays(Stays :: form(), Args :: [form()], Else :: form(), #at{}) -> form().
if_it_stays(Stays, Args, Else, #at{node = Node, graph = Graph, hot_context = Context}) ->
    Call = tuple([literal(lfe_native_hot_graph:key(Node, Graph)), Context | Args]),
    Cold = lfe_native_hot_calls:handed_back(literal(none), {lfe_native_driver, call_cold}, [Call]),
    choice(Stays, [clause(literal(true), Cold), clause(any, Else)]).

%% The variables that a comprehension calls.
-spec looped_over(facts()) -> [{Position :: pos_integer(), arity()}].
looped_over(#{is_prelude := false, uses_hot_context := true, variables := Variables,
              body := Body}) ->
    Called = lists:flatmap(fun lfe_native_hot_opening:called/1, parts([lc], Body)),
    lists:usort([{Position, Arity} || {Position, Variable} <- lists:enumerate(Variables),
                                      {Var, Arity} <- Called, Var =:= Variable]);
looped_over(_) ->
    [].
