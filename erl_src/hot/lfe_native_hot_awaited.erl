%% @doc A second translation of a `lambda' that is only a remote call, as many callbacks are.
%%
%% The first hands that call back, since it is a tail call. This one makes it, which takes half the
%% time. It serves a caller that waits for the value, and so would keep a frame in any case.
-module(lfe_native_hot_awaited).

-export([functions/3, ways_in/3]).

-import(lfe_native_hot_forms, [clause/3, fresh/1, literal/1, local/3, tuple/1]).

-include("../base/lfe_native_calls.hrl").
-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().

%% @doc The function, if the node has one.
-spec functions(Parameters :: [form()], lfe_native_hot_graph:facts(), #at{}) -> [form()].
functions(Parameters, #{body := Body} = Facts, #at{node = Node} = At) ->
    [{function, lfe_native_hot_forms:line(At), name(Node), length(Parameters),
      [clause(Parameters, [], lfe_native_hot_forms:value(Body, At))]}
     || has_one(Node, Facts)].

%% @doc As `lfe_native_hot_opening:ways_in/3', for a call whose frame is `none'.
-spec ways_in(non_neg_integer(), Args :: [form()], lfe_native_hot_graph:graph()) ->
          [{Pattern :: form(), Call :: form()}].
ways_in(Node, Args, Graph) ->
    #{variables := Variables, uses_hot_context := Uses} = Facts =
        lfe_native_hot_graph:node(Node, Graph),
    [{tuple([literal(lfe_native_hot_graph:key(Node, Graph)), Context | Captured]),
      local(hidden, name(Node), Args ++ Captured ++ [Context || Uses])}
     || has_one(Node, Facts),
        [Context | Captured] <- [fresh(1 + length(Variables) - length(Args))]].

-spec has_one(non_neg_integer(), lfe_native_hot_graph:facts()) -> boolean().
has_one(Node, #{frame := #frame{name = lambda}, body := Body, is_prelude := false} = Facts) ->
    is_remote_call(lfe_native_hot_called:bare(Body))
        andalso element(2, lfe_native_hot_called:of_function(Node, Facts)) =:= []
        andalso not lfe_native_hot_called:is_any_looped_over(Node, Facts);
has_one(_, _) ->
    false.

-spec is_remote_call(term()) -> boolean().
is_remote_call([call, Module, Name, _]) when not (?IS_DRIVERS(Module, Name)) -> true;
is_remote_call(_) -> false.

-spec name(non_neg_integer()) -> atom().
name(Node) -> list_to_atom("w" ++ integer_to_list(Node)).
