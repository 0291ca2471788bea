%% @doc Turns the bytes of a standard stream into characters and back, losing none.
%%
%% A byte that is not UTF-8 reads as a private-use character that stands for it. Where
%% the input has such a character itself, each of its bytes reads as a stand-in.
-module(lfe_native_stdio_text).

-export([to_list/2, to_binary/2, to_bytes/2, measure/3]).

-export_type([encoding/0]).

-type encoding() :: latin1 | unicode.

%% A byte's stand-in is this much greater. In UTF-8, all begin with the same two bytes.
-define(OFFSET, 16#10FE00).
-define(LEAD, <<16#F4, 16#8F>>).
-define(IS_STAND_IN(C), (C >= ?OFFSET + 128 andalso C =< ?OFFSET + 255)).

-spec to_list(binary(), encoding()) -> string().
to_list(Bytes, latin1) -> binary_to_list(Bytes);
to_list(Bytes, unicode) -> decode(Bytes).

-spec decode(binary()) -> string().
decode(<<C/utf8, Rest/binary>>) when not ?IS_STAND_IN(C) -> [C | decode(Rest)];
decode(<<Byte, Rest/binary>>) -> [?OFFSET + Byte | decode(Rest)];
decode(<<>>) -> [].

%% @doc As `to_list/2', in UTF-8.
-spec to_binary(binary(), encoding()) -> binary().
to_binary(Bytes, latin1) ->
    unicode:characters_to_binary(Bytes, latin1);
to_binary(Bytes, unicode) ->
    case binary:match(Bytes, ?LEAD) =:= nomatch andalso unicode:characters_to_binary(Bytes) of
        Text when is_binary(Text) -> Text;
        _ -> unicode:characters_to_binary(decode(Bytes))
    end.

%% @doc Fails on what is not text, but a binary may hold any bytes.
-spec to_bytes(unicode:chardata(), encoding()) -> binary().
to_bytes(Text, unicode) ->
    Utf8 = utf8(Text),
    case binary:match(Utf8, ?LEAD) of
        nomatch -> Utf8;
        _ -> restore(Utf8, <<>>)
    end;
to_bytes(Text, latin1) ->
    << <<(latin1(C))/binary>> || C <- decode(to_bytes(Text, unicode)) >>.

-spec utf8(unicode:chardata()) -> binary().
utf8(Bytes) when is_binary(Bytes) ->
    Bytes;
utf8(Text) ->
    case unicode:characters_to_binary(Text) of
        Utf8 when is_binary(Utf8) -> Utf8;
        _ -> iolist_to_binary(pieces(Text))
    end.

-spec pieces(unicode:chardata() | char()) -> iodata().
pieces([Head | Tail]) -> [pieces(Head) | pieces(Tail)];
pieces(C) when is_integer(C) -> <<C/utf8>>;
pieces(Other) -> Other.

-spec restore(binary(), binary()) -> binary().
restore(<<C/utf8, Rest/binary>>, Done) when ?IS_STAND_IN(C) ->
    restore(Rest, <<Done/binary, (C - ?OFFSET)>>);
restore(<<Byte, Rest/binary>>, Done) ->
    restore(Rest, <<Done/binary, Byte>>);
restore(<<>>, Done) ->
    Done.

-spec latin1(char()) -> binary().
latin1(C) when C =< 255 -> <<C>>;
latin1(C) when ?IS_STAND_IN(C) -> <<(C - ?OFFSET)>>;
latin1(C) -> <<"\\x{", (integer_to_binary(C, 16))/binary, "}">>.

%% @doc The size in bytes of up to `Count' characters, and how many are still missing.
%% It stops before a character that further bytes may complete.
-spec measure(binary(), non_neg_integer(), encoding()) -> {non_neg_integer(), non_neg_integer()}.
measure(Bytes, Count, latin1) ->
    Size = min(byte_size(Bytes), Count),
    {Size, Count - Size};
measure(Bytes, Count, unicode) ->
    {Left, Missing} = skip(Bytes, Count),
    {byte_size(Bytes) - Left, Missing}.

-spec skip(binary(), non_neg_integer()) -> {non_neg_integer(), non_neg_integer()}.
skip(<<C/utf8, Rest/binary>>, Count) when Count > 0, not ?IS_STAND_IN(C) ->
    skip(Rest, Count - 1);
skip(<<_, Rest/binary>> = Bytes, Count) when Count > 0 ->
    case byte_size(Bytes) < 4 andalso unicode:characters_to_binary(Bytes) of
        {incomplete, _, _} -> {byte_size(Bytes), Count};
        _ -> skip(Rest, Count - 1)
    end;
skip(Bytes, Count) ->
    {byte_size(Bytes), Count}.
