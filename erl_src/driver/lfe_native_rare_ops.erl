%% @doc What compiled code calls for forms that are too rare to have an instruction.
-module(lfe_native_rare_ops).

-export([make_struct/2, all_different/2, compare/3]).

%% @doc `Fields' has names and values by turns.
-spec make_struct(term(), [term()]) -> map().
make_struct(Name, Fields) ->
    try
        Name:'__struct__'(pairs(Fields))
    catch
        _:_ -> error({undefined_struct, Name})
    end.

-spec pairs([term()]) -> [{term(), term()}].
pairs([Key, Value | Rest]) -> [{Key, Value} | pairs(Rest)];
pairs([]) -> [].

%% @doc `/=' or `=/=' of very many operands.
-spec all_different('/=' | '=/=', [term()]) -> boolean().
all_different('/=', Values) -> length(lists:usort(Values)) =:= length(Values);
all_different('=/=', Values) -> map_size(maps:from_keys(Values, [])) =:= length(Values).

%% @doc A comparison of large terms that lets other processes run meanwhile.
-spec compare(atom(), term(), term()) -> boolean().
compare(Operator, A, B) ->
    Same = if Operator =:= '=:='; Operator =:= '=/=' -> '=:='; true -> '==' end,
    {X, Y} = first_difference(A, B, [], Same),
    erlang:Operator(X, Y).

-spec first_difference(term(), term(), [{term(), term()}], '==' | '=:=') -> {term(), term()}.
first_difference([A | As], [B | Bs], Later, Same) ->
    first_difference(A, B, [{As, Bs} | Later], Same);
first_difference(A, B, Later, Same) when tuple_size(A) =:= tuple_size(B) ->
    first_difference(tuple_to_list(A), tuple_to_list(B), Later, Same);
first_difference(A, B, Later, Same) ->
    case {erlang:Same(A, B), Later} of
        {true, [{X, Y} | Rest]} -> first_difference(X, Y, Rest, Same);
        {true, []} -> {same, same};
        {false, _} -> {A, B}
    end.
