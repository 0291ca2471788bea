%% @doc What compiled code calls for forms that are too rare to have an instruction.
-module(lfe_native_runtime).

-export([make_struct/2, all_different/2]).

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
