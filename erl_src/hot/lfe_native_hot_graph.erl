%% @doc What must be known of a plan's functions before any of them is translated.
-module(lfe_native_hot_graph).

-export([new/2, nodes/1, node/2, generation/1, key/2, may_hand_back/2]).
-export_type([graph/0, facts/0]).

-compile({no_auto_import, [nodes/1]}).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_hot.hrl").

-type facts() :: #{frame := #frame{}, variables := [integer()], body := term(),
                   library := #{atom() => [integer()]}, is_prelude := boolean(),
                   uses_hot_context := boolean()}.

-record(graph, {generation :: pos_integer(),
                nodes :: #{integer() => facts()},
                handing_back :: [integer()]}).

-opaque graph() :: #graph{}.

-spec new([#node{}], pos_integer()) -> graph().
new(Described, Generation) ->
    Nodes = maps:from_list([{N - 1, facts(Node)} || {N, Node} <- lists:enumerate(Described)]),
    Tails = [{N, [foreign || lfe_native_hot_called:is_any_looped_over(N, Facts)]
              ++ tail_calls(Body)}
             || {N, #{body := Body, is_prelude := false} = Facts} <- maps:to_list(Nodes)],
    #graph{generation = Generation, nodes = Nodes, handing_back = spread([foreign], Tails)}.

-spec facts(#node{}) -> facts().
facts(#node{outline = [Module, Name, File, [Arity, Variables, Line, Column, Body]],
            library = Library, shown_as = ShownAs, uses_hot_context = Uses}) ->
    Frame = #frame{module = Module, name = Name, arity = Arity, file = File, line = Line,
                   column = Column},
    #{frame => if ShownAs =:= none -> Frame;
                  true -> Frame#frame{module = lists, name = ShownAs}
               end,
      variables => Variables, body => Body, is_prelude => ShownAs =/= none,
      library => maps:groups_from_list(fun({F, _}) -> F end, fun({_, N}) -> N end, Library),
      uses_hot_context => Uses}.

-spec nodes(graph()) -> [{non_neg_integer(), facts()}].
nodes(#graph{nodes = Nodes}) -> lists:keysort(1, maps:to_list(Nodes)).

-spec node(non_neg_integer(), graph()) -> facts().
node(Node, #graph{nodes = Nodes}) -> map_get(Node, Nodes).

-spec generation(graph()) -> pos_integer().
generation(#graph{generation = Generation}) -> Generation.

%% @doc What the NIF calls it. No other module, nor another load of this one, knows that number.
-spec key(non_neg_integer(), graph()) -> pos_integer().
key(Node, #graph{generation = Generation}) -> Generation * ?MAX_NODES + Node.

%% @doc Whether it may return a tail call for its caller to make.
-spec may_hand_back(non_neg_integer(), graph()) -> boolean().
may_hand_back(Node, #graph{handing_back = Nodes}) -> lists:member(Node, Nodes).

-spec spread([term()], [{integer(), [term()]}]) -> [integer()].
spread(Found, Tails) ->
    Joins = fun({_, Calls}) -> lists:any(fun(Call) -> lists:member(Call, Found) end, Calls) end,
    case lists:partition(Joins, Tails) of
        {[], _} -> Found -- [foreign];
        {Joined, Others} -> spread([Node || {Node, _} <- Joined] ++ Found, Others)
    end.

%% Every kind of expression is named, since a call that is missed here would never be made.
-spec tail_calls(term()) -> [integer() | foreign].
tail_calls([function, Node | _]) -> [Node];
tail_calls([Kind | _]) when Kind =:= call; Kind =:= dynamic; Kind =:= apply; Kind =:= funcall;
                            Kind =:= eval -> [foreign];
tail_calls([at, _, _, Inner]) -> tail_calls(Inner);
tail_calls([block, _, Result]) -> tail_calls(Result);
tail_calls(['if', _, Then, Else, _]) -> tail_calls(Then) ++ tail_calls(Else);
tail_calls(['maybe', _, Body, Else]) -> tail_calls(Body) ++ tail_calls(Else);
tail_calls([Kind, _, Clauses, Else]) when Kind =:= 'case'; Kind =:= 'receive' ->
    lists:flatmap(fun tail_calls/1, [Else | [Body || [_, _, Body] <- Clauses]]);
tail_calls(['try', _, Then, Handlers, none]) ->
    lists:flatmap(fun tail_calls/1,
                  [Body || [_, Body] <- [Then]] ++ [Body || [_, _, Body, _] <- Handlers]);
tail_calls(['try', _, _, _, _After]) -> [];
tail_calls(Var) when is_integer(Var) -> [];
tail_calls([Kind | _]) when Kind =:= quote; Kind =:= slot; Kind =:= env; Kind =:= list;
                            Kind =:= tuple; Kind =:= map; Kind =:= field; Kind =:= binary;
                            Kind =:= closure; Kind =:= library; Kind =:= lc; Kind =:= escape;
                            Kind =:= function_clause -> [].
