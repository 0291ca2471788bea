%% @doc Turns source as people save it into UTF-8 with `\n' at the end of each line.
-module(lfe_native_text).

-export([from_bytes/1, from_chardata/1, read_file/1]).

-type outcome() :: {ok, binary()} | {error, lfe_native_reader:fault()}.

%% How much of a file can say what its encoding is.
-define(HEAD_BYTES, 512).
%% OTP checks UTF-8 in one go, so a large text is given to it in pieces of this size.
-define(PIECE_BYTES, 65536).
-define(PIECE_REDUCTIONS, 1000).

%% @doc A file's text, with any `#!' line left blank.
-spec read_file(file:name_all()) -> outcome() | {error, {file, file:posix() | atom()}}.
read_file(Name) ->
    case file:read_file(Name) of
        {ok, Bytes} -> from_bytes(Bytes);
        {error, Why} -> {error, {file, Why}}
    end.

%% @doc As `read_file/1', given the file's bytes.
-spec from_bytes(binary()) -> outcome().
from_bytes(Bytes) ->
    case decode(Bytes) of
        {ok, Text} -> {ok, without_shebang(with_newlines(Text))};
        Error -> Error
    end.

%% @doc Text given by a program. A list has characters; a binary is as a file is.
-spec from_chardata(term()) -> outcome().
from_chardata(Bytes) when is_binary(Bytes) ->
    from_bytes(Bytes);
from_chardata(Characters) ->
    try convert(Characters, unicode) of
        {ok, <<16#FEFF/utf8, Text/binary>>} -> {ok, without_shebang(with_newlines(Text))};
        {ok, Text} -> {ok, without_shebang(with_newlines(Text))};
        Error -> Error
    catch
        error:badarg -> {error, {syntax, {1, 1}, <<"the source is not text">>}}
    end.

-spec decode(binary()) -> outcome().
decode(<<16#FF, 16#FE, 0, 0, Text/binary>>) ->
    convert(Text, {utf32, little});
decode(Bytes) ->
    Head = binary_part(Bytes, 0, min(byte_size(Bytes), ?HEAD_BYTES)),
    case unicode:bom_to_encoding(Bytes) of
        {Encoding, Length} when Length > 0 ->
            convert(binary_part(Bytes, Length, byte_size(Bytes) - Length), Encoding);
        _ ->
            case Head of
                <<A, B, C, D, _/binary>> when (A + C =:= 0) xor (B + D =:= 0) ->
                    {error, {syntax, {1, 1}, <<"this looks like UTF-16 with no byte-order mark; "
                                               "save it as UTF-8">>}};
                _ ->
                    convert(Bytes, declared_encoding(Head))
            end
    end.

%% As in Emacs and in Erlang: `coding: latin-1' in a comment on one of the first two lines.
-spec declared_encoding(binary()) -> latin1 | utf8.
declared_encoding(Head) ->
    Pattern =
        "\\A([^\r\n]*(\r\n?|\n))?[^\r\n;]*;[^\r\n]*coding\\s*[:=]\\s*(iso-)?(latin-?1|8859-1)\\b",
    case binary:match(Head, <<"coding">>) =/= nomatch andalso re:run(Head, Pattern, [caseless]) of
        {match, _} -> latin1;
        _ -> utf8
    end.

-spec convert(unicode:chardata(), unicode:encoding()) -> outcome().
convert(Data, Encoding) ->
    IsLarge = is_binary(Data) andalso byte_size(Data) > ?PIECE_BYTES,
    case IsLarge andalso Encoding =:= utf8 andalso is_utf8(Data)
        orelse unicode:characters_to_binary(Data, Encoding) of
        true ->
            {ok, Data};
        Text when is_binary(Text) ->
            {ok, Text};
        {_, Good, _} ->
            Lines = binary:split(with_newlines(Good), <<"\n">>, [global]),
            Column = length(unicode:characters_to_list(lists:last(Lines))) + 1,
            {error, {syntax, {length(Lines), Column}, complaint(Encoding, length(Lines))}}
    end.

-spec is_utf8(binary()) -> boolean().
is_utf8(<<Piece:?PIECE_BYTES/binary, _/binary>> = Bytes) ->
    erlang:bump_reductions(?PIECE_REDUCTIONS),
    From = fun(Start) -> is_utf8(binary_part(Bytes, Start, byte_size(Bytes) - Start)) end,
    case unicode:characters_to_binary(Piece) of
        {error, _, _} -> false;
        {incomplete, Good, _} -> From(byte_size(Good));
        _ -> From(?PIECE_BYTES)
    end;
is_utf8(Bytes) ->
    is_binary(unicode:characters_to_binary(Bytes)).

-spec complaint(unicode:encoding(), pos_integer()) -> binary().
complaint(Encoding, Line) ->
    Advice = case Encoding of
                 {utf16, _} -> "UTF-16";
                 {utf32, _} -> "UTF-32";
                 _ -> "UTF-8; if the text is Latin-1, begin it with ;; -*- coding: latin-1 -*-"
             end,
    iolist_to_binary(["line ", integer_to_list(Line), " is not valid ", Advice]).

-spec with_newlines(binary()) -> binary().
with_newlines(Text) ->
    case binary:match(Text, <<"\r">>) of
        nomatch -> Text;
        _ -> binary:replace(Text, [<<"\r\n">>, <<"\r">>], <<"\n">>, [global])
    end.

-spec without_shebang(binary()) -> binary().
without_shebang(<<"#!", _/binary>> = Text) ->
    case binary:match(Text, <<"\n">>) of
        {End, _} -> binary_part(Text, End, byte_size(Text) - End);
        nomatch -> <<>>
    end;
without_shebang(Text) ->
    Text.
