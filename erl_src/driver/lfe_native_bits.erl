%% @doc The segments that the NIF API cannot reach: those of bitstrings with a
%% partial byte or an odd offset, those of very wide integers, and all errors.
-module(lfe_native_bits).

-export([read/5, build/1, bytes_in/1]).
-export_type([size/0, spec/0, part/0]).

-type spec() :: {integer | float | binary | utf8 | utf16 | utf32,
                 Unit :: pos_integer(), signed | unsigned, big | little}.
%% `[Units]', or `[]' for as long as the value is.
-type size() :: [term()].
-type part() :: {term(), size(), spec()}.

%% Failing to allocate would stop the node, so nothing of over 8 GiB is tried.
-define(MAX_SEGMENT_BITS, 1 bsl 36).

%% @doc The segment at bit `Start', and where it ends.
-spec read(bitstring(), non_neg_integer(), size(), spec(), boolean()) ->
          {term(), integer()} | false.
read(Bits, Start, Size, {Kind, Unit, Sign, Endian}, IsLast) ->
    try
        <<_:Start/bits, Here/bits>> = Bits,
        case Size of
            [Units] -> sized(Here, Units * Unit, Kind, Sign, Endian);
            [] when Kind =:= binary, bit_size(Here) rem Unit =:= 0 -> {Here, <<>>};
            [] -> character(Here, Kind, Endian)
        end
    of
        {Value, Rest} when Rest =:= <<>>; not IsLast -> {Value, bit_size(Bits) - bit_size(Rest)};
        _ -> false
    catch
        error:_ -> false
    end.

-spec sized(bitstring(), integer(), atom(), atom(), atom()) -> {term(), bitstring()}.
sized(B, N, binary, _, _) -> <<V:N/bits, R/bits>> = B, {V, R};
sized(B, N, float, _, big) -> <<V:N/float-big, R/bits>> = B, {V, R};
sized(B, N, float, _, little) -> <<V:N/float-little, R/bits>> = B, {V, R};
sized(B, N, integer, unsigned, big) -> <<V:N/unsigned-big, R/bits>> = B, {V, R};
sized(B, N, integer, unsigned, little) -> <<V:N/unsigned-little, R/bits>> = B, {V, R};
sized(B, N, integer, signed, big) -> <<V:N/signed-big, R/bits>> = B, {V, R};
sized(B, N, integer, signed, little) -> <<V:N/signed-little, R/bits>> = B, {V, R}.

-spec character(bitstring(), atom(), atom()) -> {char(), bitstring()}.
character(<<C/utf8, R/bits>>, utf8, _) -> {C, R};
character(<<C/utf16-big, R/bits>>, utf16, big) -> {C, R};
character(<<C/utf16-little, R/bits>>, utf16, little) -> {C, R};
character(<<C/utf32-big, R/bits>>, utf32, big) -> {C, R};
character(<<C/utf32-little, R/bits>>, utf32, little) -> {C, R}.

%% @doc A whole first part is appended to, which the runtime does in place.
-spec build([part()]) -> bitstring().
build([{Head, [], {binary, Unit, _, _}} | Parts]) when bit_size(Head) rem Unit =:= 0 ->
    Tail = joined(Parts),
    <<Head/bits, Tail/bits>>;
build(Parts) ->
    joined(Parts).

-spec joined([part()]) -> bitstring().
joined(Parts) ->
    list_to_bitstring([segment(Part) || Part <- Parts]).

%% @doc About how large the result of `build/1' would be.
-spec bytes_in([part()]) -> integer().
bytes_in(Parts) ->
    lists:sum([case Part of
                   {_, [Units], {_, Unit, _, _}} when is_integer(Units) -> Units * Unit div 8;
                   {Value, _, _} when is_bitstring(Value) -> byte_size(Value);
                   _ -> 0
               end || Part <- Parts]).

-spec segment(part()) -> bitstring().
segment({Value, Size, {Kind, Unit, _, Endian}}) ->
    try
        case Size of
            [Units] when Units * Unit =< ?MAX_SEGMENT_BITS ->
                encode(Value, Units * Unit, Kind, Endian);
            [] when Kind =:= binary, bit_size(Value) rem Unit =:= 0 -> Value;
            [] -> encode(Value, natural, Kind, Endian)
        end
    catch
        error:_ -> error({bad_binary_argument, Value})
    end.

-spec encode(term(), term(), atom(), atom()) -> bitstring().
encode(V, N, binary, _) -> <<V:N/bits>>;
encode(V, N, integer, big) -> <<V:N/big>>;
encode(V, N, integer, little) -> <<V:N/little>>;
encode(V, N, float, big) -> <<V:N/float-big>>;
encode(V, N, float, little) -> <<V:N/float-little>>;
encode(V, _, utf8, _) -> <<V/utf8>>;
encode(V, _, utf16, big) -> <<V/utf16-big>>;
encode(V, _, utf16, little) -> <<V/utf16-little>>;
encode(V, _, utf32, big) -> <<V/utf32-big>>;
encode(V, _, utf32, little) -> <<V/utf32-little>>.
