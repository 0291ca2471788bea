%% @doc Translates the making and calling of closures.
%%
%% A closure is of the stored format, as the VM's are. Only a function of OTP that is known not
%% to keep its argument is given a real fun, which would not outlive the module.
-module(lfe_native_hot_closures).

-export([make/2, call_in_scope/2, takes_callback/3, call_with_callback/2]).

-import(lfe_native_hot_forms,
        [value/2, operands/3, holding/2, block/1, literal/1, tuple/1, list/1, list/2, choice/2,
         clause/2, clause/3, where/3, call/3, call/4, helper/3, fresh/1]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().

%% The arity of the callback. It is the first argument, or else at the place that is given.
-define(CALLBACKS,
        #{lists => #{{all, 2} => 1, {any, 2} => 1, {dropwhile, 2} => 1, {filter, 2} => 1,
                     {filtermap, 2} => 1, {flatmap, 2} => 1, {foldl, 3} => 2, {foldr, 3} => 2,
                     {foreach, 2} => 1, {map, 2} => 1, {mapfoldl, 3} => 2, {mapfoldr, 3} => 2,
                     {merge, 3} => 2, {partition, 2} => 1, {search, 2} => 1, {sort, 2} => 2,
                     {splitwith, 2} => 1, {takewhile, 2} => 1, {usort, 2} => 2, {zipwith, 3} => 2,
                     {zipwith3, 4} => 3},
          maps => #{{filter, 2} => 2, {filtermap, 2} => 2, {fold, 3} => 3, {foreach, 2} => 2,
                    {groups_from_list, 2} => 1, {map, 2} => 2, {merge_with, 3} => 3,
                    {update_with, 3} => {1, 2}, {update_with, 4} => {1, 2}},
          array => #{{foldl, 3} => 3, {map, 2} => 2},
          dict => #{{fold, 3} => 3, {map, 2} => 2, {update, 4} => {1, 2}},
          ets => #{{foldl, 3} => 2, {foldr, 3} => 2},
          gb_trees => #{{map, 2} => 2},
          orddict => #{{fold, 3} => 3, {map, 2} => 2, {update, 4} => {1, 2}},
          sets => #{{filter, 2} => 1, {fold, 3} => 2}}).

-spec make(list(), #at{}) -> form().
make([closure, Node, Slot, Captures], #at{hot_context = Context} = At) ->
    Captured = [value(Var, At) || Var <- Captures],
    Heads = [call(erlang, hd, [Form]) || Form <- Captured],
    IsForm = [[call(erlang, '=:=', [Head, literal(Kind)])]
              || Head <- Heads, Kind <- [lambda, 'match-lambda']],
    HasForm = {'if', 1, [{clause, 1, [], IsForm, [literal(true)]} || IsForm =/= []]
                        ++ [clause([], [literal(true)], literal(false))]},
    Parts = fresh(4),
    block([{match, 1, tuple(Parts ++ fresh(1)),
            call(?RUN, prototype, [Context, literal(Slot), HasForm])},
           call(lfe_native_fun, new,
                [literal(arity(Node, At)), tuple(Parts ++ [literal(none) | Captured])])]).

-spec arity(non_neg_integer(), #at{}) -> arity().
arity(Node, At) -> (map_get(frame, facts(Node, At)))#frame.arity.

-spec facts(non_neg_integer(), #at{}) -> lfe_native_hot_graph:facts().
facts(Node, #at{graph = Graph}) -> lfe_native_hot_graph:node(Node, Graph).

%%% `funcall'.

-spec call_in_scope(list(), #at{}) -> form().
call_in_scope([funcall, Operands, Scope], #at{node = Node} = At) ->
    IsPrelude = map_get(is_prelude, facts(Node, At)),
    operands(Operands, At,
             fun([Fun | Args]) when IsPrelude ->
                     {call, lfe_native_hot_forms:line(At), Fun, Args};
                ([Fun | Args]) when Scope =:= none ->
                     funcall(hd(Operands), Fun, Args, At);
                ([Fun | Args]) ->
                     where([call(erlang, is_function, [Fun])],
                           funcall(hd(Operands), Fun, Args, At),
                           request(apply_in_scope, Scope, [Fun, list(Args)], At))
             end);
call_in_scope([eval, Operands, Scope], At) ->
    operands(Operands, At, fun(Form) -> request(eval_in_scope, Scope, Form, At) end).

%% A form is evaluated by the VM, in the environment that LFE's interpreter would have here.
-spec request(apply_in_scope | eval_in_scope, [list()], [form()], #at{}) -> form().
request(Kind, Scope, Fields, #at{hot_context = Context} = At) ->
    Bindings = [case Entry of
                    [cons, Name, Var] -> list([literal(Name)], value(Var, At));
                    [Head, _] when Head =:= quote; Head =:= slot -> value(Entry, At)
                end || Entry <- Scope],
    VmContext = call(erlang, element, [literal(#hot_context.context - 1), Context]),
    holding(tuple([literal(Kind), literal([]), VmContext, list(Bindings) | Fields]),
            fun(Request) ->
                    lfe_native_hot_calls:foreign({lfe_native_driver, drive},
                                                 [Request, literal(none)], At)
            end).

-spec funcall(Expr :: term(), form(), [form()], #at{}) -> form().
funcall(Expr, Fun, Args, At) ->
    Opened = lfe_native_hot_opening:opened(Expr, Fun, length(Args), At),
    Frame = lfe_native_hot_calls:frame(At),
    Call = case lfe_native_hot_opening:is_opened(Expr, length(Args), At) of
               true -> holding(Opened, fun(Held) -> in_loop(Held, Fun, Frame, Args, At, At) end);
               false -> dispatch(Opened, Fun, Frame, Args, At, At)
           end,
    lfe_native_hot_calls:finished(Call, At).

%% A closure that comes with its module's entry is called on the spot.
-spec in_loop(form(), form(), form(), [form()], #at{} | hidden, #at{}) -> form().
in_loop(Opened, Fun, Frame, Args, Place, At) ->
    choice(Opened, lfe_native_hot_entries:with_entry(Args, Fun, Frame, Place)
                   ++ [clause(any, dispatch(Opened, Fun, Frame, Args, Place, At))]).

%% One function for each arity jumps to the closures that have hot code, in this module or in
%% another, and hands back any other call.
-spec dispatch(form(), form(), form(), [form()], #at{} | hidden, #at{}) -> form().
dispatch(Opened, Fun, Frame, Args, Place, #at{graph = Graph}) ->
    Arity = length(Args),
    Clauses =
        fun(_) ->
                [Other, Kept | Own] = fresh(2 + Arity),
                [clause(Own ++ [Pattern, any, Whose], [], Call)
                 || {Node, #{frame := #frame{name = lambda, arity = Takes}}}
                        <- lfe_native_hot_graph:nodes(Graph),
                    Takes =:= Arity,
                    {Pattern, Whose, Call} <- lfe_native_hot_entries:ways_in(Node, Own, Graph)]
                    ++ lfe_native_hot_entries:without_entry(Own)
                    ++ [clause(Own ++ [any, Other, Kept], [],
                               tuple([literal(?TAIL_CALL), Kept, Other, list(Own)]))]
        end,
    Arity < 200 orelse lfe_native_hot_forms:refuse(),
    helper({dispatch, Arity}, Clauses, {Place, Args ++ [Opened, Fun, Frame]}).

%%% Callbacks.

-spec takes_callback(module(), atom(), arity()) -> boolean().
takes_callback(Module, Name, Arity) -> is_map_key({Name, Arity}, maps:get(Module, ?CALLBACKS, #{})).

-spec call_with_callback(list(), #at{}) -> form().
call_with_callback([library, Module, Name, Args], #at{node = Caller} = At) ->
    {Arity, Place} = case map_get({Name, length(Args)}, map_get(Module, ?CALLBACKS)) of
                         {_, _} = Both -> Both;
                         First -> {First, 1}
                     end,
    {Before, [Callback | After]} = lists:split(Place - 1, Args),
    Prelude = [Node || Module =:= lists,
                       Node <- maps:get(Name, map_get(library, facts(Caller, At)), []),
                       arity(Node, At) =:= length(Args)],
    Theirs = fun(Fun, Others) ->
                     {Firsts, Lasts} = lists:split(Place - 1, Others),
                     lfe_native_hot_calls:watched(
                       call(At, Module, Name, Firsts ++ [Fun | Lasts]), At)
             end,
    Ours = fun(Fun, Others) when Prelude =:= [] -> Theirs(Fun, Others);
              (Fun, Others) -> lfe_native_hot_calls:of_node(hd(Prelude), [Fun | Others], At)
           end,
    case {map_get(is_prelude, facts(Caller, At)), direct(Callback, Arity, At)} of
        {true, _} ->
            lfe_native_hot_calls:translate([library, Module, Name, Args], At);
        {_, none} ->
            operands(Args, At,
                     fun(Forms) ->
                             {Firsts, [Fun | Lasts]} = lists:split(Place - 1, Forms),
                             indirect(Fun, Arity, fun(F) -> Theirs(F, Firsts ++ Lasts) end,
                                      fun(F) -> Ours(F, Firsts ++ Lasts) end, At)
                     end);
        {_, Fun} ->
            operands(Before ++ After, At, fun(Others) -> Ours(Fun, Others) end)
    end.

%% A lambda that stands in the call needs no closure.
-spec direct(term(), arity(), #at{}) -> form() | none.
direct([at, _, _, Inner], Arity, At) ->
    direct(Inner, Arity, At);
direct([closure, Node, _, Captures], Arity, #at{graph = Graph} = At) ->
    case arity(Node, At) of
        Arity ->
            Args = fresh(Arity),
            Inside = At#at{place = hidden, is_tail = true},
            All = Args ++ [value(Var, At) || Var <- Captures],
            Opens = [{match, 1, hd(fresh(1)),
                      lfe_native_hot_opening:for_loop(lists:nth(Position, All), Takes, At)}
                     || {captured, Called}
                            <- [lfe_native_hot_called:of_function(Node, facts(Node, At))],
                        {Position, _, Takes} <- Called],
            Call = lfe_native_hot_calls:of_node(Node, All ++ [Var || {_, _, Var, _} <- Opens],
                                                Inside),
            block(Opens
                  ++ [lambda(Args, Call, lfe_native_hot_graph:may_hand_back(Node, Graph), At)]);
        _ ->
            none
    end;
direct(_, _, _) ->
    none.

%% Any other closure is opened once, for all its calls.
-spec indirect(form(), arity(), fun((form()) -> form()), fun((form()) -> form()), #at{}) -> form().
indirect(Fun, Arity, Theirs, Ours, At) ->
    [Outcome, Opened | Args] = fresh(2 + Arity),
    Real = lambda(Args, in_loop(Opened, Fun, literal(none), Args, hidden, At), true, At),
    choice(lfe_native_hot_opening:for_loop(Fun, Arity, At),
           [clause(literal(false), Theirs(Fun)),
            clause(Outcome,
                   holding(choice(Outcome, [clause(literal(true), Fun), clause(Opened, Real)]),
                           Ours))]).

-spec lambda([form()], form(), MayHandBack :: boolean(), #at{}) -> form().
lambda(Args, Call, MayHandBack, At) ->
    Body = lfe_native_hot_calls:finished(Call, At#at{place = hidden, is_tail = not MayHandBack}),
    {'fun', 1, {clauses, [clause(Args, [], Body)]}}.
