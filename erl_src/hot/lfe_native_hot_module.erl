%% @doc Translates a plan into the forms of a module, which the VM calls by `enter/1'.
-module(lfe_native_hot_module).

-export([forms/2]).

-import(lfe_native_hot_forms,
        [clause/2, clause/3, fresh/0, fresh/1, literal/1, local/3, tuple/1]).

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
    Functions = [try function(Node, Facts, Graph) catch throw:refused -> Node end
                 || {Node, Facts} <- Nodes],
    case lists:filter(fun is_integer/1, Functions) of
        [] ->
            Attributes = [{attribute, 1, file, {lfe_native_hot_pool:file(Generation), 1}},
                          {attribute, 1, module, lfe_native_hot_pool:module(Generation)},
                          {attribute, 1, export, [{enter, 1}]}],
            {ok,
             Attributes ++ [enter(Nodes, Graph) | lists:append(Functions)]
             ++ lfe_native_hot_forms:helpers(),
             lfe_native_hot_forms:places()};
        Refused ->
            {refused, Refused}
    end.

-spec function(non_neg_integer(), lfe_native_hot_graph:facts(), lfe_native_hot_graph:graph()) ->
          [form()].
function(Node, #{frame := Frame, variables := Variables, body := Body} = Facts, Graph) ->
    lfe_native_hot_forms:begin_function(),
    length(Variables) < 200 orelse lfe_native_hot_forms:refuse(),
    Forms = fresh(length(Variables)),
    Context = [fresh() || map_get(uses_hot_context, Facts)],
    At = #at{graph = Graph, node = Node, place = Frame,
             vars = maps:from_list(lists:zip(Variables, Forms)),
             parameters = lists:sublist(Forms, Frame#frame.arity),
             hot_context = hd(Context ++ [literal([])]),
             translate = fun lfe_native_hot_expr:translate/2},
    Line = lfe_native_hot_forms:line(At),
    Name = lfe_native_hot_forms:name(Node),
    Function = fun(Parameters, Result) ->
                       {function, Line, Name, length(Parameters), clauses(Parameters, Result)}
               end,
    case lfe_native_hot_called:of_function(Node, Facts) of
        {_, []} ->
            Result = lfe_native_hot_forms:result(Body, At),
            [Function(Forms ++ Context, lfe_native_hot_fallback:around(Result, Forms, Facts, At))
             | lfe_native_hot_awaited:functions(Forms ++ Context, Facts, At)];
        %% The body moves to a function of the same name that also takes opened closures.
        {Kind, Called} ->
            Opened = fresh(length(Called)),
            In = lfe_native_hot_opening:with_opened(Called, Opened, At),
            {First, Turn} =
                case Kind of
                    recursive ->
                        {lfe_native_hot_opening:first_turn(Called, Forms, At), Called};
                    captured ->
                        Unopened = [literal(true) || _ <- Called],
                        {local(hidden, Name, Forms ++ Unopened ++ Context), none}
                end,
            [Function(Forms ++ Context, First),
             Function(Forms ++ Opened ++ Context,
                      lfe_native_hot_forms:result(Body, In#at{turn = Turn}))]
    end.

%% Where it can, a match of several parameters is made in the head, which takes no tuple.
-spec clauses([form()], Body :: form()) -> [form()].
clauses(Parameters, {'case', _, {tuple, _, Subjects}, Clauses} = Body) ->
    Patterns = [Pattern || {clause, _, [Pattern], _, _} <- Clauses],
    case lists:prefix(Subjects, Parameters)
        andalso lists:all(fun(Pattern) -> is_for_each(Pattern, Subjects) end, Patterns)
        andalso maps:with(Parameters, lfe_native_hot_forms:variables(Patterns)) =:= #{} of
        true -> [{clause, Position, named(Pattern, Parameters), Guard, Result}
                 || {clause, Position, [Pattern], Guard, Result} <- Clauses];
        false -> [clause(Parameters, [], Body)]
    end;
clauses(Parameters, Body) ->
    [clause(Parameters, [], Body)].

-spec is_for_each(form(), [form()]) -> boolean().
is_for_each({tuple, _, Patterns}, Subjects) -> length(Patterns) =:= length(Subjects);
is_for_each(Pattern, _) -> Pattern =:= {var, 1, '_'}.

-spec named(form(), [form()]) -> [form()].
named({var, _, '_'}, Parameters) ->
    Parameters;
named({tuple, _, Patterns}, Parameters) ->
    {Matched, Others} = lists:split(length(Patterns), Parameters),
    [{match, 1, Var, Pattern} || {Var, Pattern} <- lists:zip(Matched, Patterns)] ++ Others.

%% A call that was meant for an earlier load goes back to the VM.
-spec enter([{non_neg_integer(), lfe_native_hot_graph:facts()}], lfe_native_hot_graph:graph()) ->
          form().
enter(Nodes, Graph) ->
    Clauses = [way_in(Node, Facts, Graph)
               || {Node, #{is_prelude := false} = Facts} <- Nodes],
    Call = fresh(),
    {function, 1, enter, 1, Clauses ++ [clause(Call, lfe_native_hot_forms:cold(Call))]}.

-spec way_in(non_neg_integer(), lfe_native_hot_graph:facts(), lfe_native_hot_graph:graph()) ->
          form().
way_in(Node, #{variables := Variables, uses_hot_context := Uses}, Graph) ->
    lfe_native_hot_forms:begin_function(),
    [Context | Args] = fresh(1 + length(Variables)),
    clause(tuple([literal(lfe_native_hot_graph:key(Node, Graph)), Context | Args]),
           local(hidden, lfe_native_hot_forms:name(Node), Args ++ [Context || Uses])).
