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

%% @doc A comparison of large terms that lets other processes run meanwhile. It serves the guard
%% of a `receive', where no garbage is collected, so it makes none.
-spec compare(atom(), term(), term()) -> boolean().
compare(Operator, A, B) ->
    case first_difference(A, B, Operator =:= '=:=' orelse Operator =:= '=/=') of
        {X, Y} -> erlang:Operator(X, Y);
        none -> erlang:Operator(same, same)
    end.

-spec first_difference(term(), term(), IsExact :: boolean()) -> {term(), term()} | none.
first_difference([A | As], [B | Bs], IsExact) ->
    case first_difference(A, B, IsExact) of
        none -> first_difference(As, Bs, IsExact);
        Difference -> Difference
    end;
first_difference(A, B, IsExact) when tuple_size(A) =:= tuple_size(B) ->
    first_difference(A, B, 1, IsExact);
first_difference(A, B, IsExact) when IsExact, A =:= B; not IsExact, A == B ->
    none;
first_difference(A, B, _) ->
    {A, B}.

-spec first_difference(tuple(), tuple(), pos_integer(), boolean()) -> {term(), term()} | none.
first_difference(A, _, Index, _) when Index > tuple_size(A) ->
    none;
first_difference(A, B, Index, IsExact) ->
    case first_difference(element(Index, A), element(Index, B), IsExact) of
        none -> first_difference(A, B, Index + 1, IsExact);
        Difference -> Difference
    end.
