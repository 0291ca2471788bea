%% @doc Finds the parameters to which a plan's own calls pass only floats.
%%
%% Told so by a guard, OTP's compiler keeps those unboxed. The way in from the VM tests for them.
-module(lfe_native_hot_floats).

-export([parameters/1]).

-include("../nif/lfe_native_boundary.hrl").

-type fact() :: {Node :: integer(), Var :: integer() | result}.
%% The fact holds only if this expression, in that node, gives a float.
-type condition() :: {fact(), Node :: integer(), Expr :: term()}.

%% @doc Gives all variables and results that are taken for floats.
-spec parameters([{integer(), lfe_native_hot_graph:facts()}]) -> #{fact() => []}.
parameters(Nodes) ->
    Calls = [{{Callee, Parameter}, Node, Arg}
             || {Node, #{body := Body}} <- Nodes,
                [_, Callee, Args, Captures] <- lfe_native_hot_forms:parts([function], Body),
                {_, #{variables := Parameters}} <- [lists:keyfind(Callee, 1, Nodes)],
                {Parameter, Arg} <- lists:zip(Parameters, Args ++ Captures)],
    Others = [{{Node, result}, Node, Body} || {Node, #{body := Body}} <- Nodes]
        ++ [{{Node, Var}, Node, Value} || {Node, #{body := Body}} <- Nodes,
                                          [_, Var, Value]
                                              <- lfe_native_hot_forms:parts(['let'], Body)],
    %% A closure can be called from anywhere, and so can a local function of the same name.
    Hoped = [Fact || {{Callee, _} = Fact, Caller, _} <- Calls, Callee =/= Caller,
                     (map_get(frame, element(2, lists:keyfind(Callee, 1, Nodes))))#frame.name
                         =/= lambda]
        ++ [Fact || {Fact, _, _} <- Others],
    Conditions = Calls ++ Others,
    Possible = settled(maps:from_keys(Hoped, []), Conditions),
    %% Functions that only call one another would bear out any guess.
    Shown = grounded(#{}, [Condition || {Fact, _, _} = Condition <- Conditions,
                                        is_map_key(Fact, Possible)]),
    settled(Shown, Conditions).

-spec settled(#{fact() => []}, [condition()]) -> #{fact() => []}.
settled(Floats, Conditions) ->
    case [Fact || {Fact, Node, Expr} <- Conditions, is_map_key(Fact, Floats),
                  not gives_float(Expr, Node, {all, Floats})] of
        [] -> Floats;
        Refuted -> settled(maps:without(Refuted, Floats), Conditions)
    end.

-spec grounded(#{fact() => []}, [condition()]) -> #{fact() => []}.
grounded(Floats, Conditions) ->
    case lists:partition(fun({_, Node, Expr}) -> gives_float(Expr, Node, {any, Floats}) end,
                         Conditions) of
        {[], _} -> Floats;
        {Shown, Rest} ->
            grounded(maps:merge(Floats, maps:from_keys([F || {F, _, _} <- Shown], [])), Rest)
    end.

%% On `all' its branches, or on `any'.
-spec gives_float(term(), integer(), {all | any, #{fact() => []}}) -> boolean().
gives_float(Var, Node, {_, Floats}) when is_integer(Var) -> is_map_key({Node, Var}, Floats);
gives_float([quote, Term], _, _) -> is_float(Term);
gives_float([function, Callee | _], _, {_, Floats}) -> is_map_key({Callee, result}, Floats);
gives_float([library, math, Name, _], _, _) -> Name =/= module_info;
gives_float([library, erlang, Name, _], _, _) when Name =:= '/'; Name =:= float -> true;
gives_float([library, erlang, Name, Args], Node, Known)
  when Name =:= '+'; Name =:= '-'; Name =:= '*'; Name =:= abs ->
    lists:any(fun(Arg) -> gives_float(Arg, Node, Known) end, Args);
gives_float([at, _, _, Inner], Node, Known) -> gives_float(Inner, Node, Known);
gives_float([block, _, Result], Node, Known) -> gives_float(Result, Node, Known);
gives_float(['if', _, Then, Else, _], Node, Known) -> on_branches([Then, Else], Node, Known);
gives_float(['case', _, Clauses, Else], Node, Known) ->
    on_branches([Else | [Body || [_, _, Body] <- Clauses]], Node, Known);
gives_float([function_clause], _, {Quantifier, _}) -> Quantifier =:= all;
gives_float([library, erlang, error, _], _, {Quantifier, _}) -> Quantifier =:= all;
gives_float(_, _, _) -> false.

-spec on_branches([term()], integer(), {all | any, #{fact() => []}}) -> boolean().
on_branches(Branches, Node, {Quantifier, _} = Known) ->
    lists:Quantifier(fun(Branch) -> gives_float(Branch, Node, Known) end, Branches).
