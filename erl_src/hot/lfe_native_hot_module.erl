%% @doc Translates a plan into the forms of a module, whose one export is `enter/1'.
-module(lfe_native_hot_module).

-export([forms/2]).

-import(lfe_native_hot_forms,
        [call/3, clause/2, clause/3, fresh/0, fresh/1, literal/1, local/3, tuple/1]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().

%% @doc Also gives the place of each line.
-spec forms([#node{}], pos_integer()) ->
          {ok, [form()], Places :: [term()]} | {refused, Nodes :: [non_neg_integer()]}.
forms(Described, Generation) ->
    lfe_native_hot_forms:begin_module(),
    Graph = lfe_native_hot_graph:new(Described, Generation),
    Nodes = lfe_native_hot_graph:nodes(Graph),
    Floats = lfe_native_hot_floats:parameters(Nodes),
    Functions = [try function(Node, Facts, Floats, Graph) catch throw:refused -> Node end
                 || {Node, Facts} <- Nodes],
    case lists:filter(fun is_integer/1, Functions) of
        [] ->
            Attributes = [{attribute, 1, file, {lfe_native_hot_pool:file(Generation), 1}},
                          {attribute, 1, module, lfe_native_hot_pool:module(Generation)},
                          {attribute, 1, export, [{enter, 1}]}],
            {ok,
             Attributes ++ [enter(Nodes, Floats, Graph) | Functions]
             ++ lfe_native_hot_forms:helpers(),
             lfe_native_hot_forms:places()};
        Refused ->
            {refused, Refused}
    end.

-spec function(non_neg_integer(), lfe_native_hot_graph:facts(), map(),
               lfe_native_hot_graph:graph()) ->
          form().
function(Node, #{frame := Frame, variables := Variables, body := Body} = Facts, Floats, Graph) ->
    lfe_native_hot_forms:begin_function(),
    length(Variables) < 200 orelse lfe_native_hot_forms:refuse(),
    Forms = fresh(length(Variables)),
    Around = [fresh() || map_get(uses_surroundings, Facts)],
    At = #at{graph = Graph, node = Node, place = Frame,
             vars = maps:from_list(lists:zip(Variables, Forms)),
             parameters = lists:sublist(Forms, Frame#frame.arity),
             surroundings = hd(Around ++ [literal([])]),
             translate = fun lfe_native_hot_expr:translate/2},
    Line = lfe_native_hot_forms:line(At),
    {function, Line, lfe_native_hot_forms:name(Node), length(Forms ++ Around),
     [clause(Forms ++ Around, are_floats(Node, Variables, Forms, Floats),
             lfe_native_hot_forms:result(Body, At))]}.

%% A call that was meant for an earlier load, or lacks a float, goes back to the VM.
-spec enter([{non_neg_integer(), lfe_native_hot_graph:facts()}], map(),
            lfe_native_hot_graph:graph()) -> form().
enter(Nodes, Floats, Graph) ->
    Clauses = [way_in(Node, Facts, Floats, Graph)
               || {Node, #{is_prelude := false} = Facts} <- Nodes],
    Call = fresh(),
    Cold = lfe_native_hot_calls:handed_back(literal(none), {lfe_native_driver, call_cold}, [Call]),
    {function, 1, enter, 1, Clauses ++ [clause(Call, Cold)]}.

-spec way_in(non_neg_integer(), lfe_native_hot_graph:facts(), map(),
             lfe_native_hot_graph:graph()) ->
          form().
way_in(Node, #{variables := Variables, uses_surroundings := Uses}, Floats, Graph) ->
    lfe_native_hot_forms:begin_function(),
    [Around | Args] = fresh(1 + length(Variables)),
    clause([tuple([literal(lfe_native_hot_graph:key(Node, Graph)), Around | Args])],
           are_floats(Node, Variables, Args, Floats),
           local(hidden, lfe_native_hot_forms:name(Node), Args ++ [Around || Uses])).

-spec are_floats(non_neg_integer(), [integer()], [form()], map()) -> [form()].
are_floats(Node, Variables, Forms, Floats) ->
    [call(erlang, is_float, [Form])
     || {Var, Form} <- lists:zip(Variables, Forms), is_map_key({Node, Var}, Floats)].
