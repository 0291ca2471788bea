%% @doc What a call would allocate in one go.
-module(lfe_native_cost).

-export([bytes/4]).

-spec bytes(term(), term(), [term()], non_neg_integer()) -> number().
bytes(Module, Name, Args, Max) -> try result_bytes(Module, Name, Args, Max) catch error:_ -> 0 end.

-spec result_bytes(term(), term(), [term()], non_neg_integer()) -> number().
result_bytes(binary, copy, [Binary, Times], _) -> byte_size(Binary) * Times;
result_bytes(binary, replace, [Subject, Pattern, New, Options], _) ->
    Matches = [Match || lists:member(global, Options), Match <- binary:matches(Subject, Pattern)],
    byte_size(New) * length(Matches);
result_bytes(erlang, 'bsl', [Value, Bits], _) when Value =/= 0 -> Bits div 8;
result_bytes(erlang, 'bsr', [Value, Bits], _) when Value =/= 0 -> -Bits div 8;
result_bytes(erlang, make_tuple, [Size | _], _) -> Size * erlang:system_info(wordsize);
result_bytes(_, Name, [Term | _], Max)
  when Name =:= iolist_to_binary; Name =:= list_to_binary; Name =:= list_to_bitstring;
       Name =:= list_to_bin; Name =:= characters_to_binary; Name =:= characters_to_list;
       Name =:= term_to_binary ->
    flattened_bytes(Term, Max);
result_bytes(erlang, Name, [_, Message | _], Max) when Name =:= '!'; Name =:= send ->
    flattened_bytes(Message, Max);
result_bytes(_, _, _, _) ->
    0.

-spec flattened_bytes(term(), non_neg_integer()) -> non_neg_integer().
flattened_bytes(Term, Max) ->
    case lfe_native_weight:is_larger(Term, Max) of
        true -> Max + 1;
        false -> 0
    end.
