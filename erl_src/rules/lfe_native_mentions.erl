%% @doc The atoms in some source, and in every definition that those name in turn.
%%
%% It says nothing of what they mean. It only tells which names cannot matter to that source.
-module(lfe_native_mentions).

-export([add/3, may_evaluate/1]).
-export_type([mentions/0]).

-type mentions() :: #{atom() => []}.

%% Quoted data can repeat its parts without end. Source that is larger may mention anything.
-define(MAX_BYTES, 16000000).
-define(EVALUATORS, [eval, 'lfe:eval', macroexpand, 'macroexpand-1', 'macroexpand-all']).

-spec add(term(), lfe_native_env:env(), mentions()) -> mentions().
add(Source, Env, Known) ->
    case lfe_native_weight:is_larger(Source, ?MAX_BYTES) of
        true -> Known#{eval => []};
        false -> atoms(Source, Env, Known)
    end.

-spec atoms(term(), lfe_native_env:env(), mentions()) -> mentions().
atoms([Head | Tail], Env, Known) ->
    atoms(Tail, Env, atoms(Head, Env, Known));
atoms(Name, Env, Known) when is_atom(Name), not is_map_key(Name, Known) ->
    lists:foldl(fun(Def, Acc) -> add(Def, Env, Acc) end, Known#{Name => []},
                [Def || Def <- lfe_native_env:definitions(Name, Env),
                        not lfe_native_host:is_definition(Def)]);
atoms(Tuple, Env, Known) when is_tuple(Tuple) ->
    atoms(tuple_to_list(Tuple), Env, Known);
atoms(Map, Env, Known) when is_map(Map) ->
    atoms(maps:to_list(Map), Env, Known);
atoms(_, _, Known) ->
    Known.

%% @doc Whether the source may run forms that it does not show.
-spec may_evaluate(mentions()) -> boolean().
may_evaluate(Known) -> lists:any(fun(Name) -> is_map_key(Name, Known) end, ?EVALUATORS).
