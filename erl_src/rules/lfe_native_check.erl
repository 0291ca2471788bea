%% @doc Lists a program's free variables, its calls and its problems, without running it.
-module(lfe_native_check).

-export([parts/2]).
-export_type([report/0]).

-type report() :: #{variables := [atom()], calls := [mfa()],
                    problems := [{lfe_native_nif:position(), term()}]}.
-type limiter() :: lfe_native_limiter:limiter().
-type survey() :: lfe_native_survey:survey().
-type piece() :: lfe_native_survey:piece().
-type names() :: #{lfe_native_survey:name() => []}.
%% Whom each piece calls, and which names that matter it binds around that call.
-type graph() :: #{piece() => [{piece(), names()}]}.
%% The names that every way into a piece binds.
-type bound() :: #{piece() => names()}.

%% What a word of the program may take once it is expanded again and surveyed.
-define(BYTES_PER_WORD, 128).

-spec parts(lfe_native_rule_text:parts(), lfe_native_options:limits() | none) ->
          report() | {error, term()}.
parts(Parts, Limits) ->
    Trial = lfe_native_limiter:for_trial(Limits),
    Work = fun(Limiter) -> report(lfe_native_survey:program(Parts, Limiter), Trial) end,
    case lfe_native_run:apart(Work, Limits, allowance(Parts, Limits)) of
        {{ok, Report}, _, _} -> Report;
        {Error, _, _} -> Error
    end.

-spec allowance(lfe_native_rule_text:parts(), lfe_native_options:limits() | none) ->
          non_neg_integer().
allowance(_, none) -> 0;
allowance(Parts, _) -> ?BYTES_PER_WORD * erts_debug:flat_size(Parts).

-spec report(survey(), limiter()) -> report().
report(Survey, Limiter) ->
    Bound = bound(graph(Survey)),
    Errors = [{At, Why} || {Piece, Found} <- maps:to_list(Survey), {At, {error, Why}} <- Found,
                           not is_map_key(missing(Why), map_get(Piece, Bound))],
    {Unbound, Faults} = lists:partition(fun({_, Why}) -> is_unbound(Why) end, Errors),
    Calls = [{At, Function} || Found <- maps:values(Survey), {At, {call, Function}} <- Found],
    Called = lists:usort([Function || {_, Function} <- Calls]),
    Verdicts = maps:from_list([{Function, faults(Function, Limiter)} || Function <- Called]),
    Refused = [{At, Why} || {At, Function} <- Calls, Why <- map_get(Function, Verdicts)],
    #{variables => lists:usort([Name || {_, {_, Name}} <- Unbound]),
      calls => [Function || Function <- Called, not is_syntax(Function)],
      problems => lists:usort(Faults ++ Refused)}.

-spec is_unbound(term()) -> boolean().
is_unbound({Tag, _}) -> Tag =:= unbound_symbol orelse Tag =:= unbound_symb;
is_unbound(_) -> false.

%% The name that a caller could bind to mend this. `[]' is no name.
-spec missing(term()) -> term().
missing({Tag, Name}) when Tag =:= unbound_symbol; Tag =:= unbound_symb;
                          Tag =:= undefined_function -> Name;
missing(_) -> [].

%%% Calls.

-spec faults({term(), atom(), non_neg_integer()}, limiter()) -> [term()].
faults(Function, Limiter) ->
    case lfe_native_limiter:allows(Function, Limiter) of
        true -> [{undefined_function, Function} || not exists(Function)];
        false -> [{not_allowed, Function}]
    end.

-spec exists({term(), atom(), non_neg_integer()}) -> boolean().
exists({erlang, 'receive', 0}) ->
    true;
exists({Module, Name, Arity} = Function) ->
    lfe_native_installed_lfe:is_replaced(Function)
        orelse is_atom(Module) andalso Arity =< 255
        andalso lfe_native_installed_lfe:ensure_loaded(Module)
        andalso (erlang:function_exported(Module, Name, Arity)
                 orelse erlang:function_exported(Module, '$handle_undefined_function', 2)).

-spec is_syntax({term(), atom(), non_neg_integer()}) -> boolean().
is_syntax({erlang, 'receive', 0}) ->
    true;
is_syntax({erlang, Name, Arity}) ->
    lists:any(fun(Class) -> erl_internal:Class(Name, Arity) end,
              [arith_op, bool_op, comp_op, list_op, send_op]);
is_syntax({_, Name, Arity}) ->
    {Name, Arity} =:= {'__struct__', 1}.

%%% A function sees its callers' names.

-spec graph(survey()) -> graph().
graph(Survey) ->
    Free = [Name || {Piece, Found} <- maps:to_list(Survey), Piece =/= body,
                    {_, {error, Why}} <- Found, Name <- [missing(Why)], Name =/= []],
    Wanted = maps:from_keys(Free, []),
    Binds = fun(Scope) ->
                    maps:from_keys([Name || Free =/= [], Name <- lfe_native_survey:names(Scope),
                                            is_map_key(Name, Wanted)], [])
            end,
    maps:map(fun(_, Found) -> [{To, Binds(Scope)} || {_, {dynamic, To, Scope}} <- Found] end,
             Survey).

%% What the body never reaches is taken to be called after the `set's: first the functions that
%% no other calls, and then those that only call each other.
-spec bound(graph()) -> bound().
bound(Graph) ->
    Sets = hd([Names || {_, Names} <- map_get(sets, Graph)] ++ [#{}]),
    Called = maps:from_list([{To, []} || {From, Calls} <- maps:to_list(Graph), {To, _} <- Calls,
                                         To =/= From]),
    {Inner, Outer} = lists:partition(fun(Piece) -> is_map_key(Piece, Called) end,
                                     lists:sort(maps:keys(Graph))),
    lists:foldl(fun(Piece, Bound) when is_map_key(Piece, Bound) -> Bound;
                   (Piece, Bound) -> enter(Piece, Sets, Graph, Bound)
                end, enter(body, #{}, Graph, #{}), Outer ++ Inner).

-spec enter(piece(), names(), graph(), bound()) -> bound().
enter(Piece, Names, Graph, Bound) ->
    Always = maps:intersect(Names, maps:get(Piece, Bound, Names)),
    case Bound of
        #{Piece := Always} ->
            Bound;
        #{} ->
            lists:foldl(fun({To, More}, Acc) -> enter(To, maps:merge(Always, More), Graph, Acc) end,
                        Bound#{Piece => Always}, maps:get(Piece, Graph, []))
    end.
