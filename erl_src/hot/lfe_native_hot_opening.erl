%% @doc Has a closure opened once for a whole loop, since opening one takes a call of the NIF.
%%
%% Opening has no effect and cannot fail, so it may be done early. What it gives is kept among the
%% variables of the translation.
-module(lfe_native_hot_opening).

-export([opened/4, is_opened/3, for_loop/3, ways_in/3, with_opened/3]).
-export([first_turn/3, next_turn/3, around/3]).

-import(lfe_native_hot_called, [of_function/2, bare/1]).
-import(lfe_native_hot_forms,
        [holding/2, fresh/1, literal/1, tuple/1, choice/2, clause/2, where/3, call/3, local/3]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().
-type called() :: lfe_native_hot_called:called().

%% @doc What `lfe_native_nif:open/3' gives for `Fun', which is the form of `Expr'.
-spec opened(Expr :: term(), Fun :: form(), arity(), #at{}) -> form().
opened(Expr, Fun, Arity, #at{vars = Vars, hot_context = Context, turn = Turn}) ->
    Open = call(lfe_native_nif, open, [Fun, literal(Arity), Context]),
    case maps:find({opened, bare(Expr), Arity}, Vars) of
        {ok, Opened} when Turn =:= none -> or_else(Opened, Open);
        {ok, Opened} -> Opened;
        error -> Open
    end.

%% @doc Whether that was done before the loop.
-spec is_opened(Expr :: term(), arity(), #at{}) -> boolean().
is_opened(Expr, Arity, #at{vars = Vars}) -> is_map_key({opened, bare(Expr), Arity}, Vars).

%% @doc As `opened/4', and with the closures that it has captured opened too.
-spec for_loop(Fun :: form(), arity(), #at{}) -> form().
for_loop(Fun, Arity, #at{hot_context = Context, graph = Graph}) ->
    call(?RUN, open_for_loop,
         [Fun, literal(Arity), Context, literal(lfe_native_hot_graph:generation(Graph)),
          call(lfe_native_hot_pool, closure_entries, [])]).

%% A closure that had no hot code, or was not looked at, may have some by now.
-spec or_else(Opened :: form(), Open :: form()) -> form().
or_else(Opened, Open) -> choice(Opened, [clause(literal(true), Open), clause(any, Opened)]).

%% @doc For each form in which a closure of this node can have been opened: its pattern, and the
%% call of the node with `Args'. `lfe_native_hot_run:open_for_loop/5' makes the longer form.
-spec ways_in(non_neg_integer(), Args :: [form()], lfe_native_hot_graph:graph()) ->
          [{Pattern :: form(), Call :: form()}].
ways_in(Node, Args, Graph) ->
    #{variables := Variables, uses_hot_context := Uses} = Facts =
        lfe_native_hot_graph:node(Node, Graph),
    [Context | Captured] = fresh(1 + length(Variables) - length(Args)),
    Fields = [literal(lfe_native_hot_graph:key(Node, Graph)), Context | Captured],
    Call = fun(Opened) ->
                   local(hidden, lfe_native_hot_forms:name(Node),
                         Args ++ Captured ++ Opened ++ [Context || Uses])
           end,
    [{tuple(Fields), Call([])}
     | [{tuple(Fields ++ [tuple(Inner)]),
         Call([lists:nth(Position - length(Args), Inner)
               || {captured, Called} <- [of_function(Node, Facts)], {Position, _, _} <- Called])}
        || Uses, Captured =/= [], length(Captured) =< ?MAX_CAPTURES_OPENED,
           Inner <- [fresh(length(Captured))]]].

%% @doc `Opened' has a variable for each of `Called'.
-spec with_opened([called()], Opened :: [form()], #at{}) -> #at{}.
with_opened(Called, Opened, #at{vars = Vars} = At) ->
    New = [{{opened, Var, Arity}, Form}
           || {{_, Names, Arity}, Form} <- lists:zip(Called, Opened), Var <- Names],
    At#at{vars = maps:merge(Vars, maps:from_list(New))}.

%% @doc Opens a recursion's closures, and begins it.
-spec first_turn([called(), ...], Args :: [form()], #at{}) -> form().
first_turn(Called, Args, At) -> first_turn(Called, Args, [], At).

-spec first_turn([called()], Args :: [form()], Opened :: [form()], #at{}) -> form().
first_turn([], Args, Opened, #at{node = Node, hot_context = Context}) ->
    local(hidden, lfe_native_hot_forms:name(Node), Args ++ Opened ++ [Context]);
first_turn([{Position, _, Arity} | Rest], Args, Before, At) ->
    Fun = lists:nth(Position, Args),
    holding(for_loop(Fun, Arity, At),
            fun(Opened) ->
                    Stays = where([call(erlang, '=:=', [Opened, literal(true)])],
                                  call(lfe_native_nif, stays_in_vm, [Fun, literal(Arity)]),
                                  literal(false)),
                    lfe_native_hot_fallback:if_it_stays(
                      Stays, Args, first_turn(Rest, Args, Before ++ [Opened], At), At)
            end).

%% @doc A recursive call, which `Call' makes with any further arguments. It is a first turn again
%% if a closure had no hot code.
-spec next_turn([called(), ...], #at{}, fun(([form()]) -> form())) -> form().
next_turn(Called, #at{vars = Vars}, Call) ->
    Opened = [map_get({opened, Var, Arity}, Vars) || {_, [Var | _], Arity} <- Called],
    where([call(erlang, '=/=', [Form, literal(true)]) || Form <- Opened], Call(Opened), Call([])).

%% @doc Opens the variables that a comprehension calls, of those that are bound outside it.
-spec around(Comprehension :: list(), #at{}, fun((#at{}) -> form())) -> form().
around(Comprehension, #at{vars = Vars} = At, Inside) ->
    each([Called || {Var, Arity} = Called <- lfe_native_hot_called:anywhere(Comprehension),
                    is_map_key(Var, Vars), not is_map_key({opened, Var, Arity}, Vars)],
         At, Inside).

-spec each([{integer(), arity()}], #at{}, fun((#at{}) -> form())) -> form().
each([], At, Inside) ->
    Inside(At);
each([{Var, Arity} | Rest], #at{vars = Vars} = At, Inside) ->
    holding(for_loop(map_get(Var, Vars), Arity, At),
            fun(Opened) ->
                    each(Rest, At#at{vars = Vars#{{opened, Var, Arity} => Opened}}, Inside)
            end).
