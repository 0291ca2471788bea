%% @doc Hands a call back to the VM, if it would loop over a closure that stays there. To cross over
%% at each turn is several times slower than to run the whole loop in the VM.
-module(lfe_native_hot_fallback).

-export([around/4, if_it_stays/4]).

-import(lfe_native_hot_forms, [literal/1, tuple/1, choice/2, clause/2, call/3, cold/1]).

-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().
-type facts() :: lfe_native_hot_graph:facts().

%% @doc For a function that opens no closure for a recursion. `Args' are its variables.
-spec around(Body :: form(), Args :: [form()], facts(), #at{}) -> form().
around(Body, Args, Facts, At) ->
    lists:foldl(fun({Position, Arity}, Inner) ->
                        Fun = lists:nth(Position, Args),
                        if_it_stays(call(lfe_native_nif, stays_in_vm, [Fun, literal(Arity)]), Args,
                                    Inner, At)
                end, Body, lfe_native_hot_called:looped_over(Facts)).

%% @doc The call of this function in the VM if `Stays' is true, and otherwise `Else'.
-spec if_it_stays(Stays :: form(), Args :: [form()], Else :: form(), #at{}) -> form().
if_it_stays(Stays, Args, Else, #at{node = Node, graph = Graph, hot_context = Context}) ->
    Call = tuple([literal(lfe_native_hot_graph:key(Node, Graph)), Context | Args]),
    choice(Stays, [clause(literal(true), cold(Call)), clause(any, Else)]).
