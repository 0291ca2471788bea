%% @doc Sizes of text and lists whose parts may repeat, and what to charge for them.
%%
%% A measure that is given `Max' stops once it is past that, however often parts repeat.
-module(lfe_native_measure).

-export([text_bytes/2, text_cells/2, printed_cells/2, flattened_cells/2, repeated_bytes/2]).
-export([cells/1, integer_bytes/1, scratch/2, most_scratch/1]).

-type bytes() :: non_neg_integer().
%% Gives the bits of a leaf, or the parts to measure in its place.
-type leaf() :: fun((term(), Left :: integer()) -> non_neg_integer() | list()).

-define(CELL_BYTES, 16).
-define(CELL_BITS, (8 * ?CELL_BYTES)).
%% The room that the watchdog leaves the heap.
-define(SCRATCH_FACTOR, 4).
-define(SCRATCH_SLACK, 800000).

%% @doc The charge for memory that is given back when the call ends: it may exceed the limit
%% by as much as the heap may.
-spec scratch(number(), bytes()) -> number().
scratch(Bytes, Max) ->
    case Bytes =< most_scratch(Max) of
        true -> min(Bytes, Max);
        false -> Bytes
    end.

-spec most_scratch(bytes()) -> bytes().
most_scratch(Max) -> ?SCRATCH_FACTOR * Max + ?SCRATCH_SLACK.

%% @doc The bytes of a list. Some functions count down from a float too.
-spec cells(number()) -> number().
cells(Count) -> ?CELL_BYTES * max(0, Count + 0).

-spec integer_bytes(number()) -> bytes().
integer_bytes(Integer) -> erts_debug:flat_size(Integer + 0) * erlang:system_info(wordsize).

%% @doc Of iodata or chardata, as one binary.
-spec text_bytes(term(), bytes()) -> bytes().
text_bytes(Text, Max) -> measure(fun text_bits/2, Text, Max).

-spec text_bits(term(), integer()) -> non_neg_integer().
text_bits(Bits, _) when is_bitstring(Bits) -> bit_size(Bits);
text_bits(_, _) -> 8.

%% @doc Of chardata, as one list.
-spec text_cells(term(), bytes()) -> bytes().
text_cells(Text, Max) -> measure(fun character_bits/2, Text, Max).

-spec character_bits(term(), integer()) -> non_neg_integer().
character_bits(Binary, Left) when is_binary(Binary) -> utf8_bits(Binary, 0, Left);
character_bits(Atom, Left) when is_atom(Atom) -> utf8_bits(atom_to_binary(Atom), 0, Left);
character_bits(_, _) -> ?CELL_BITS.

-spec utf8_bits(binary(), non_neg_integer(), integer()) -> non_neg_integer().
utf8_bits(<<_/utf8, Rest/binary>>, Bits, Left) when Bits =< Left ->
    utf8_bits(Rest, Bits + ?CELL_BITS, Left);
utf8_bits(Rest, Bits, _) ->
    Bits + ?CELL_BITS * byte_size(Rest).

%% @doc Of any term, as the shortest text that shows it.
-spec printed_cells(term(), bytes()) -> bytes().
printed_cells(Term, Max) -> measure(fun printed_bits/2, Term, Max).

-spec printed_bits(term(), integer()) -> non_neg_integer() | list().
printed_bits(Tuple, _) when is_tuple(Tuple) -> [${ | tuple_to_list(Tuple)];
printed_bits(Map, _) when is_map(Map) -> [$#, maps:keys(Map) | maps:values(Map)];
printed_bits(Bits, _) when is_bitstring(Bits) -> ?CELL_BITS * (1 + byte_size(Bits));
printed_bits(Integer, _) when is_integer(Integer) -> ?CELL_BITS * (1 + 2 * integer_bytes(Integer));
printed_bits(Other, Left) -> character_bits(Other, Left).

%% @doc Of a deep list, as a flat one.
-spec flattened_cells(term(), bytes()) -> bytes().
flattened_cells(List, Max) -> measure(fun(_, _) -> ?CELL_BITS end, List, Max).

%% @doc The bytes of text that are repeats.
-spec repeated_bytes(term(), bytes()) -> bytes().
repeated_bytes(Text, _) when not is_list(Text) ->
    0;
repeated_bytes(Text, Max) ->
    case text_bytes(Text, Max) of
        Bytes when Bytes =< Max ->
            0;
        _ ->
            Held = lfe_native_weight:shared_bytes(Text),
            max(0, text_bytes(Text, Max + Held) - Held)
    end.

-spec measure(leaf(), term(), bytes()) -> bytes().
measure(Leaf, Term, Max) -> (8 * Max - spend(Leaf, Term, 8 * Max) + 7) div 8.

%% An empty part takes a bit, so that a nest of nothing comes to an end too.
-spec spend(leaf(), term(), integer()) -> integer().
spend(_, _, Left) when Left < 0 ->
    Left;
spend(Leaf, [Head | Tail], Left) when is_list(Head) ->
    spend(Leaf, Tail, spend(Leaf, Head, Left - 1));
spend(Leaf, [Head | Tail], Left) ->
    spend(Leaf, Tail, spend(Leaf, Head, Left));
spend(_, [], Left) ->
    Left;
spend(Leaf, Term, Left) ->
    case Leaf(Term, Left) of
        Parts when is_list(Parts) -> spend(Leaf, Parts, Left);
        Bits -> Left - max(1, Bits)
    end.
