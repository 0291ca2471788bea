%% @doc Finds the variables that a function calls, whose closures are worth opening early.
-module(lfe_native_hot_called).

-export([of_function/2, looped_over/1, is_any_looped_over/2, anywhere/1, bare/1]).
-export_type([called/0]).

-import(lfe_native_hot_forms, [parts/2]).

-include("../nif/lfe_native_boundary.hrl").

-type facts() :: lfe_native_hot_graph:facts().
%% A variable that is called: its position, all the variables that stand for it, and its arity.
-type called() :: {pos_integer(), [integer()], arity()}.

%% The most closures that one function is given opened.
-define(MAX_OPENED, 8).

%% @doc The variables that a function can be given opened, as further arguments. For a `lambda',
%% they are the captured ones that it calls. For any other, they are the parameters that it calls
%% and passes on to itself in all its recursive calls.
-spec of_function(non_neg_integer(), facts()) -> {captured | recursive, [called()]}.
of_function(_, #{is_prelude := true}) ->
    {recursive, []};
of_function(Node, #{frame := Frame, variables := Variables, body := Body}) ->
    Turns = [Args ++ Captures
             || [function, Callee, Args, Captures] <- parts([function], Body), Callee =:= Node],
    Kind = if Turns =:= [], Frame#frame.name =:= lambda -> captured; true -> recursive end,
    Fits = fun(Position, _) when Kind =:= captured -> Position > Frame#frame.arity;
              (Position, Names) ->
                   IsPassed = fun(Turn) -> lists:member(bare(lists:nth(Position, Turn)), Names) end,
                   Turns =/= [] andalso lists:all(IsPassed, Turns)
           end,
    All = [{Position, Names, Arity}
           || [_ | _] = Called <- [anywhere(Body)], Renamed <- [renamed(Body)],
              {Position, Variable} <- lists:enumerate(Variables),
              Names <- [names([Variable], Renamed)], {Var, Arity} <- Called,
              lists:member(Var, Names), Fits(Position, Names)],
    {Kind, lists:sublist(lists:usort(All), ?MAX_OPENED)}.

%% @doc The variables that a comprehension calls.
-spec looped_over(facts()) -> [{Position :: pos_integer(), arity()}].
looped_over(#{is_prelude := false, uses_hot_context := true, variables := Variables,
              body := Body}) ->
    Called = lists:flatmap(fun anywhere/1, parts([lc], Body)),
    lists:usort([{Position, Arity} || {Position, Variable} <- lists:enumerate(Variables),
                                      {Var, Arity} <- Called, Var =:= Variable]);
looped_over(_) ->
    [].

%% @doc Whether a recursion or a comprehension calls one of the function's variables.
-spec is_any_looped_over(non_neg_integer(), facts()) -> boolean().
is_any_looped_over(Node, Facts) ->
    case of_function(Node, Facts) of
        {_, []} -> looped_over(Facts) =/= [];
        {Kind, _} -> Kind =:= recursive
    end.

%% @doc The variables that are called anywhere in a tree.
-spec anywhere(term()) -> [{integer(), arity()}].
anywhere(Tree) ->
    lists:usort([{bare(Fun), length(Args)}
                 || [funcall, [Fun | Args], _] <- parts([funcall], Tree), is_integer(bare(Fun))]).

%% Each variable that a clause binds to the whole of another, after that other.
-spec renamed(term()) -> [{integer(), integer()}].
renamed(Body) ->
    [{Subject, Var} || ['case', Subjects, Clauses, _] <- parts(['case'], Body), is_list(Clauses),
                       [Patterns, _, _] <- Clauses, length(Patterns) =:= length(Subjects),
                       {Subject, ['let', Var]} <- lists:zip(Subjects, Patterns)].

-spec names([integer()], [{integer(), integer()}]) -> [integer()].
names(Known, Renamed) ->
    case [Var || {Subject, Var} <- Renamed, lists:member(Subject, Known),
                 not lists:member(Var, Known)] of
        [] -> Known;
        More -> names(More ++ Known, Renamed)
    end.

%% @doc An expression without its position.
-spec bare(term()) -> term().
bare([at, _, _, Inner]) -> bare(Inner);
bare(Expr) -> Expr.
