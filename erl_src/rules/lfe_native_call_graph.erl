%% @doc Joins the front end's analyses of the pieces of a program.
%%
%% A program's function sees the variables and local functions of its callers. So a name that is
%% free in one piece is missing only if some way into that piece leaves it unbound.
-module(lfe_native_call_graph).

-export([program/2, functions/2, needs/4, binds/2]).
-export_type([graph/0]).

-include("../nif/lfe_native_boundary.hrl").

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
-type position() :: lfe_native_nif:position().
%% Code of the top level, a function, or a record's default.
-type piece() :: body | {atom(), arity()} | {Form :: term()}.
-opaque graph() :: #{piece() => #analysis{}}.
%% Variables and functions.
-type names() :: #{atom() | {atom(), arity()} => []}.
%% Whom each piece calls, and which names that matter it binds around that call.
-type edges() :: #{piece() => [{piece(), names()}]}.
%% The names that every way into a piece binds.
-type bound() :: #{piece() => names()}.

%% For code that has kept no positions.
-define(START, {1, 1}).

%% @doc Each piece of a program, without the names that its callers always bind.
-spec program(lfe_native_parts:parts(), limiter()) -> [#analysis{}].
program(#{body := Body, env := Env, sets := Sets}, Limiter) ->
    Own = analyse(Body, ?START, Env),
    Graph = with_callees([{body, Own}], (functions(Env, Limiter))#{body => Own}, Env, Limiter),
    Wanted = wanted(Graph),
    AfterSets = among(Wanted, [Name || [Pattern | _] <- Sets, Name <- binds(Pattern, Env)]),
    unbound(Graph, bound(edges(Graph, Wanted), AfterSets)).

%% @doc Of every function in `Env'. Prepared programs store this.
-spec functions(env(), limiter()) -> graph().
functions(Env, Limiter) ->
    Pieces = [{Key, analyse_piece(Key, ?START, Env, Limiter)}
              || Name <- lfe_native_env:names(Env),
                 Def <- lfe_native_env:dynamic_definitions(Name, Env),
                 Key <- [{Name, lfe_native_scope:arity(Def)}]],
    with_callees(Pieces, maps:from_list(Pieces), Env, Limiter).

%% @doc The variables that an expanded form needs, itself or through what it calls. The list is
%% `partial' if a macro failed, as one does that reads its caller's variables. `Known' has the
%% functions that earlier calls have analysed.
-spec needs(term(), graph() | none, env(), limiter()) -> {complete | partial, [atom()], graph()}.
needs(Form, none, Env, Limiter) ->
    needs(Form, #{}, Env, Limiter);
needs(Form, Known, Env, Limiter) ->
    Own = analyse([lambda, [], Form], ?START, Env),
    Graph = with_callees([{body, Own}], Known#{body => Own}, Env, Limiter),
    Reached = unbound(Graph, enter(body, #{}, edges(Graph, wanted(Graph)), #{})),
    Failed = [Call || #analysis{problems = [{_, {expand_macro, Call, _}}]} <- Reached],
    {if Failed =:= [] -> complete; true -> partial end,
     [Name || #analysis{variables = Variables} <- Reached, {_, Name} <- Variables], Graph}.

%% @doc The variables of an expanded pattern.
-spec binds(term(), env()) -> [atom()].
binds(Pattern, Env) ->
    case lfe_native_nif:task(#analyse{kind = match, form = Pattern, env = Env}) of
        #analysis{binds = Binds} -> [Name || {_, Name} <- Binds];
        #failed{} -> []
    end.

%%% The pieces.

-spec with_callees([{piece(), #analysis{}}], graph(), env(), limiter()) -> graph().
with_callees([{_, #analysis{dynamic = Calls}} | Pieces], Graph, Env, Limiter) ->
    Add = fun({_, {Callee, _}}, {_, Seen} = Acc) when is_map_key(Callee, Seen) ->
                  Acc;
             ({At, {Callee, _}}, {Later, Seen}) ->
                  Analysis = analyse_piece(Callee, At, Env, Limiter),
                  {[{Callee, Analysis} | Later], Seen#{Callee => Analysis}}
          end,
    {Pending, Next} = lists:foldl(Add, {Pieces, Graph}, Calls),
    with_callees(Pending, Next, Env, Limiter);
with_callees([], Graph, _, _) ->
    Graph.

-spec analyse_piece(piece(), position(), env(), limiter()) -> #analysis{}.
analyse_piece({Default}, Nearby, Env, Limiter) ->
    expand_and_analyse(lambda, [lambda, [], Default], Nearby, Env, Limiter);
analyse_piece({Name, Arity}, Nearby, Env, Limiter) ->
    {_, {dynamic_expr, Def}} = lfe_native_env:function(Name, Arity, Env),
    case lfe_native_host:is_definition(Def) of
        true -> #analysis{};
        false -> expand_and_analyse(Name, Def, Nearby, Env, Limiter)
    end.

%% As at its first call, a function meets the macros that were defined after it.
-spec expand_and_analyse(atom(), term(), position(), env(), limiter()) -> #analysis{}.
expand_and_analyse(Name, Def, Nearby, Env, Limiter) ->
    #detached{definition = Bare, source = Source} = lfe_native_nif:task(#detach{definition = Def}),
    Item = {['define-function', Name, [], Bare], #{source => Source}},
    try lfe_native_toplevel:function(Item, Env, Limiter) of
        {_, _, Core} -> analyse(Core, Nearby, Env)
    catch
        Class:Reason:Stack ->
            Positions = [{Line, Column}
                         || {_, _, _, [{file, _}, {line, Line}, {column, Column} | _]} <- Stack],
            Why = if Class =:= error -> Reason; true -> {exception, Class, Reason, []} end,
            #analysis{problems = [{hd(Positions ++ [Nearby]), Why}]}
    end.

-spec analyse(term(), position(), env()) -> #analysis{}.
analyse(Def, Nearby, Env) ->
    case lfe_native_nif:task(#analyse{kind = function, form = Def, env = Env, nearby = Nearby}) of
        #analysis{} = Analysis -> Analysis;
        #failed{reason = Problem} -> #analysis{problems = [Problem]}
    end.

%%% A function sees its callers' names.

%% The names that a caller could supply.
-spec wanted(graph()) -> names().
wanted(Graph) ->
    Callees = maps:values(maps:remove(body, Graph)),
    maps:from_keys([Name || #analysis{variables = Free} <- Callees, {_, Name} <- Free]
                   ++ [Key || #analysis{problems = Problems} <- Callees,
                              {_, {undefined_function, Key}} <- Problems], []).

-spec among(names(), list()) -> names().
among(Wanted, _) when map_size(Wanted) =:= 0 -> #{};
among(Wanted, Names) -> maps:with(Names, Wanted).

-spec edges(graph(), names()) -> edges().
edges(Graph, Wanted) ->
    maps:map(fun(_, #analysis{dynamic = Calls}) ->
                     [{Callee, among(Wanted, Scope)} || {_, {Callee, Scope}} <- Calls]
             end, Graph).

%% What the body never reaches is taken to be called after the `set's: first the functions that
%% no other calls, and then those that only call each other.
-spec bound(edges(), names()) -> bound().
bound(Edges, AfterSets) ->
    Called = maps:from_list([{To, []} || {From, Calls} <- maps:to_list(Edges), {To, _} <- Calls,
                                         To =/= From]),
    {Inner, Outer} = lists:partition(fun(Piece) -> is_map_key(Piece, Called) end,
                                     lists:sort(maps:keys(Edges))),
    lists:foldl(fun(Piece, Bound) when is_map_key(Piece, Bound) -> Bound;
                   (Piece, Bound) -> enter(Piece, AfterSets, Edges, Bound)
                end, enter(body, #{}, Edges, #{}), Outer ++ Inner).

-spec enter(piece(), names(), edges(), bound()) -> bound().
enter(Piece, Names, Edges, Bound) ->
    Always = maps:intersect(Names, maps:get(Piece, Bound, Names)),
    case Bound of
        #{Piece := Always} ->
            Bound;
        #{} ->
            lists:foldl(fun({To, More}, Acc) -> enter(To, maps:merge(Always, More), Edges, Acc) end,
                        Bound#{Piece => Always}, map_get(Piece, Edges))
    end.

-spec unbound(graph(), bound()) -> [#analysis{}].
unbound(Graph, Bound) ->
    [without(Names, map_get(Piece, Graph)) || {Piece, Names} <- maps:to_list(Bound)].

-spec without(names(), #analysis{}) -> #analysis{}.
without(Names, #analysis{variables = Variables, problems = Problems} = Analysis) ->
    Remains = fun({_, {undefined_function, Key}}) -> not is_map_key(Key, Names);
                 (_) -> true
              end,
    Analysis#analysis{variables = [Use || {_, Name} = Use <- Variables,
                                          not is_map_key(Name, Names)],
                      problems = lists:filter(Remains, Problems)}.
