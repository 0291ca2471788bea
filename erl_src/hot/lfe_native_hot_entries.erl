%% @doc The two ways into a hot module that do not pass through the NIF: one for a remote call of
%% a loaded module, and one for a closure that another hot module calls.
%%
%% Every hot module has both, since a call may be meant for an earlier load of it. Each takes a
%% fixed number of arguments, and those that the callee does not need are `[]'.
-module(lfe_native_hot_entries).

-export([add/3, ways_in/3, with_entry/4, without_entry/1]).

-import(lfe_native_hot_forms,
        [clause/2, clause/3, choice/2, fresh/0, fresh/1, literal/1, local/3, call/3, tuple/1,
         list/1, list/2]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().
-type facts() :: lfe_native_hot_graph:facts().

%% @doc Adds them to what `lfe_native_hot_module:forms/2' has just given.
-spec add([form()], [#node{}], pos_integer()) -> [form()].
add(Forms, Described, Generation) ->
    Graph = lfe_native_hot_graph:new(Described, Generation),
    Lambdas = [{Node, lfe_native_hot_graph:key(Node, Graph), Facts}
               || {Node, #{frame := #frame{name = lambda}} = Facts}
                      <- lfe_native_hot_graph:nodes(Graph)],
    Entries = [function(?ENTER, [remote(Node, Key, Facts)
                                 || {Node, Key, Facts} <- Lambdas, may_be_export(Facts)]
                                ++ [stale_remote()]),
               function(closure, [Clause
                                  || {Node, _, Facts} <- Lambdas, arity(Facts) =< ?CLOSURE_ARGS,
                                     Clause <- closure(Node, arity(Facts), Graph)]
                                 ++ [stale_closure()])],
    {Attributes, Functions} = lists:splitwith(fun(F) -> element(1, F) =:= attribute end, Forms),
    Exports = [{Name, Arity} || {function, _, Name, Arity, _} <- Entries],
    Attributes ++ [{attribute, 1, export, Exports} | Entries] ++ Functions.

-spec function(atom(), [form(), ...]) -> form().
function(Name, [{clause, _, Parameters, _, _} | _] = Clauses) ->
    {function, 1, Name, length(Parameters), Clauses}.

-spec arity(facts()) -> arity().
arity(#{frame := Frame}) -> Frame#frame.arity.

-spec padded([form()], arity(), Filler) -> [form() | Filler].
padded(Args, Count, Filler) -> Args ++ lists:duplicate(Count - length(Args), Filler).

%%% Remote calls. `lfe_native_routes' says what the last five arguments are.

%% The closure of an export captures nothing, and only passes its call on.
-spec may_be_export(facts()) -> boolean().
may_be_export(#{variables := Variables, body := Body} = Facts) ->
    arity(Facts) =< ?ROUTED_ARGS andalso length(Variables) =:= arity(Facts)
        andalso passes_on(Body, Variables).

-spec passes_on(term(), [integer()]) -> boolean().
passes_on([at, _, _, Inner], Variables) -> passes_on(Inner, Variables);
passes_on([function, _, Args, []], Variables) -> length(Args) =:= length(Variables);
passes_on(_, _) -> false.

-spec remote(non_neg_integer(), pos_integer(), facts()) -> form().
remote(Node, Key, #{uses_hot_context := Uses} = Facts) ->
    lfe_native_hot_forms:begin_function(),
    Args = fresh(arity(Facts)),
    [Router, _, _, Index] = Route = fresh(4),
    Context = fresh(),
    Call = handled(local(hidden, lfe_native_hot_forms:name(Node), Args ++ [Context || Uses])),
    Body = case Uses of
               false ->
                   Call;
               true ->
                   choice(call(persistent_term, get, [Router, literal(none)]),
                          [clause({map, 1, [{map_field_exact, 1, Index,
                                             tuple([literal(Key), Context])}]}, Call),
                           clause(any, missed(Route, Args))])
           end,
    clause(padded(Args, ?ROUTED_ARGS, any) ++ [literal(Key) | Route], [], Body).

%% As `lfe_native_hot_run:call/2' does it.
-spec handled(form()) -> form().
handled(Call) ->
    [Handed, Value] = fresh(2),
    [Class, Reason, Stack] = Exception = fresh(3),
    {'try', 1, [Call],
     [clause({match, 1, Handed, tuple([literal(?TAIL_CALL) | fresh(3)])},
             call(?RUN, hand_on, [Handed])),
      clause(Value, Value)],
     [clause(tuple(Exception),
             call(erlang, raise, [Class, Reason, call(lfe_native_hot_trace, leaving, [Stack])]))],
     []}.

-spec stale_remote() -> form().
stale_remote() ->
    {Args, Route} = {fresh(?ROUTED_ARGS), fresh(4)},
    clause(Args ++ [any | Route], [], missed(Route, Args)).

-spec missed([form()], [form()]) -> form().
missed([_Router | Function], Args) ->
    call(lfe_native_module_table, missed, Function ++ [list(Args)]).

%%% Closures. The callee runs as if it were of the caller's module, and may hand back a call.

%% @doc The patterns of a call of this node as a closure, and what each leads to.
-spec ways_in(non_neg_integer(), Args :: [form()], lfe_native_hot_graph:graph()) ->
          [{Opened :: form(), Frame :: form() | any, Call :: form()}].
ways_in(Node, Args, Graph) ->
    [{Opened, literal(none), Call}
     || {Opened, Call} <- lfe_native_hot_awaited:ways_in(Node, Args, Graph)]
        ++ [{Opened, any, Call}
            || {Opened, Call} <- lfe_native_hot_opening:ways_in(Node, Args, Graph)].

%% @doc A clause for an opened closure that comes with its module's entry.
-spec with_entry(Args :: [form()], Fun :: form(), Frame :: form(), #at{} | hidden) -> [form()].
with_entry(Args, Fun, Frame, Place) ->
    [Entry, Opened] = fresh(2),
    [clause(list([Entry], Opened), enter(Place, Entry, Args, [Opened, Fun, Frame]))
     || length(Args) =< ?CLOSURE_ARGS].

%% @doc A clause for `Args ++ [Opened, Fun, Frame]'. It takes any closure that has hot code, so it
%% must come after the clauses for this module's own.
-spec without_entry(Args :: [form()]) -> [form()].
without_entry(Args) ->
    [Opened | _] = Closure = fresh(3),
    %% Both numbers are powers of two, and the JIT shifts much faster than it divides.
    Generation = call(erlang, 'bsr', [call(erlang, element, [literal(1), Opened]),
                                      literal(round(math:log2(?MAX_NODES)))]),
    Place = call(erlang, 'band', [Generation, literal(?POOL_SIZE - 1)]),
    Found = call(erlang, element, [call(erlang, '+', [Place, literal(1)]),
                                   call(lfe_native_hot_pool, closure_entries, [])]),
    [clause(Args ++ Closure, [call(erlang, is_tuple, [Opened])],
            enter(hidden, Found, Args, Closure))
     || length(Args) =< ?CLOSURE_ARGS].

-spec enter(#at{} | hidden, Entry :: form(), Args :: [form()], Closure :: [form()]) -> form().
enter(Place, Entry, Args, [Opened, Fun, Frame]) ->
    {call, lfe_native_hot_forms:line(Place), Entry,
     padded(Args, ?CLOSURE_ARGS, literal([])) ++ [Opened, literal(length(Args)), Fun, Frame]}.

-spec closure(non_neg_integer(), arity(), lfe_native_hot_graph:graph()) -> [form()].
closure(Node, Arity, Graph) ->
    lfe_native_hot_forms:begin_function(),
    Args = fresh(Arity),
    [clause(padded(Args, ?CLOSURE_ARGS, any) ++ [Opened, literal(Arity), any, Frame], [], Call)
     || {Opened, Frame, Call} <- ways_in(Node, Args, Graph)].

-spec stale_closure() -> form().
stale_closure() ->
    [Arity, Fun, Frame | Args] = fresh(3 + ?CLOSURE_ARGS),
    clause(Args ++ [any, Arity, Fun, Frame], [],
           tuple([literal(?TAIL_CALL), Frame, Fun, call(lists, sublist, [list(Args), Arity])])).
