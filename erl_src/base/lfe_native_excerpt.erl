%% @doc The beginning of a term, made in bounded time however large or shared the term is.
-module(lfe_native_excerpt).

-export([term/1]).

-define(ROOM, 32).
-define(GAP, '…').
-define(MAX_BITS, 1024).

-spec term(term()) -> term().
term(Term) -> term(Term, ?ROOM).

%% Halving the room at each level bounds the whole.
-spec term(term(), non_neg_integer()) -> term().
term(Integer, _) when is_integer(Integer), Integer > 1 bsl ?MAX_BITS orelse
                      Integer < -(1 bsl ?MAX_BITS) ->
    ?GAP;
term(Bits, Room) when is_bitstring(Bits) ->
    bits(Bits, characters(Room));
term([_ | _] = List, Room) ->
    Start = start(List, characters(Room)),
    case io_lib:printable_unicode_list(Start) of
        true -> Start;
        false -> elements(List, Room)
    end;
term(Tuple, Room) when is_tuple(Tuple) ->
    Firsts = [element(N, Tuple) || N <- lists:seq(1, min(tuple_size(Tuple), Room + 1))],
    list_to_tuple(elements(Firsts, Room));
term(Map, Room) when is_map(Map) ->
    maps:from_list(entries(maps:next(maps:iterator(Map)), Room));
term(Other, _) ->
    Other.

-spec characters(non_neg_integer()) -> pos_integer().
characters(Room) -> 16 + 32 * Room.

-spec start(term(), non_neg_integer()) -> term().
start([_ | _], 0) -> "...";
start([Head | Tail], Count) when is_integer(Head) -> [Head | start(Tail, Count - 1)];
start(End, _) -> [?GAP || End =/= []].

-spec bits(bitstring(), pos_integer()) -> bitstring().
bits(Bits, Count) when byte_size(Bits) =< Count ->
    Bits;
bits(Bits, Count) ->
    <<Start:Count/binary, _/bits>> = Bits,
    case unicode:characters_to_binary(Start) of
        {incomplete, Whole, _} -> <<Whole/binary, "...">>;
        _ -> <<Start/binary, "...">>
    end.

-spec elements(term(), non_neg_integer()) -> term().
elements([_ | _], 0) -> [?GAP];
elements([Head | Tail], Room) -> [term(Head, Room div 2) | elements(Tail, Room - 1)];
elements(End, Room) -> term(End, Room div 2).

-spec entries({term(), term(), maps:iterator()} | none, non_neg_integer()) -> [{term(), term()}].
entries(none, _) ->
    [];
entries(_, Room) when Room < 2 ->
    [{?GAP, ?GAP}];
entries({Key, Value, Next}, Room) ->
    [{term(Key, Room div 2), term(Value, Room div 2)} | entries(maps:next(Next), Room - 2)].
