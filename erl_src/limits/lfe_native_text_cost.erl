%% @doc The part of `lfe_native_cost' for text, which may be one binary many times over.
-module(lfe_native_text_cost).

-export([string/3, unicode/3, base64/3, format/4]).

-import(lfe_native_measure, [cells/1, text_bytes/2, text_cells/2, scratch/2, most_scratch/1]).

-type bytes() :: non_neg_integer().

%% A normal form has up to so many bytes, or characters, for a byte.
-define(NORMAL_GROWTH, 11).
%% What formatting builds on the way, for a character that it prints.
-define(LAYOUT_GROWTH, 8).

-spec string(term(), [term()], bytes()) -> number().
string(chars, [_, Count | _], _) ->
    cells(Count);
string(copies, [[], Times], Max) ->
    min(cells(Times), Max);
string(copies, [String, Times], _) ->
    cells(length(String) * Times);
string(Name, [_, Length | _], _) when Name =:= left; Name =:= right; Name =:= centre ->
    cells(Length);
string(pad, [_, Length | _], Max) ->
    scratch(cells(Length), Max);
string(join, [[_ | Rest] = Strings, Separator], Max) ->
    lfe_native_measure:flattened_cells(Strings, Max) + cells(length(Rest) * length(Separator));
string(Name, [_, Pattern | _], Max) when Name =:= find; Name =:= prefix ->
    list_scratch(Pattern, Max);
string(Name, [Text, Pattern | _], Max) when Name =:= split; Name =:= replace ->
    max(list_scratch(Pattern, Max), pieces_bytes(Text, Max));
string(Name, [Text, Separators | _], Max) when Name =:= lexemes; Name =:= take ->
    max(separators_bytes(Text, Separators, Max), pieces_bytes(Text, Max));
string(nth_lexeme, [Text, _, Separators], Max) ->
    string(lexemes, [Text, Separators], Max);
string(trim, [Text, _, Separators], Max) ->
    separators_bytes(Text, Separators, Max);
string(Name, [Text], Max) when Name =:= to_integer; Name =:= to_float ->
    scratch(numeral_bytes(Text, 0, most_scratch(Max)), Max);
string(_, _, _) ->
    0.

%% For text that is made into a list on the way.
-spec list_scratch(term(), bytes()) -> number().
list_scratch(Text, Max) -> scratch(text_cells(Text, most_scratch(Max)), Max).

%% A piece that begins with a character and goes on with a binary is a new binary.
-spec pieces_bytes(term(), bytes()) -> number().
pieces_bytes(Text, Max) -> scratch(lfe_native_measure:repeated_bytes(Text, most_scratch(Max)), Max).

%% A binary is searched for the first character of every separator at once.
-spec separators_bytes(term(), term(), bytes()) -> number().
separators_bytes(Text, Separators, Max) ->
    case is_flat(Text) of
        true -> 0;
        false -> scratch(lfe_native_binary_cost:trie_bytes(initials_bytes(Separators, 0)), Max)
    end.

-spec is_flat(term()) -> boolean().
is_flat([Character | Rest]) when is_integer(Character) -> is_flat(Rest);
is_flat(Rest) -> Rest =:= [].

-spec initials_bytes(term(), bytes()) -> bytes().
initials_bytes([ASCII | Rest], Bytes) when ASCII < 128 -> initials_bytes(Rest, Bytes + 1);
initials_bytes([_ | Rest], Bytes) -> initials_bytes(Rest, Bytes + 4);
initials_bytes(_, Bytes) -> Bytes.

-spec numeral_bytes(unicode:chardata(), number(), bytes()) -> number().
numeral_bytes(Text, Bytes, Most) ->
    case Bytes =< Most andalso string:next_codepoint(Text) of
        [C | Rest] when C >= $0, C =< $9; C >= $+, C =< $.; C =:= $e; C =:= $E ->
            numeral_bytes(Rest, Bytes + cells(1), Most);
        _ ->
            Bytes
    end.

-spec unicode(term(), [term()], bytes()) -> number().
unicode(Name, [Text | Encodings], Max)
  when Name =:= characters_to_binary; Name =:= characters_to_binary_int ->
    case Encodings of
        [From, To] when From =/= To, To =/= utf8, To =/= unicode ->
            text_bytes(Text, Max * unit(From)) * unit(To) div unit(From);
        _ when is_binary(Text) -> 0;
        _ -> text_bytes(Text, Max)
    end;
unicode(Name, [Text | Encoding], Max)
  when Name =:= characters_to_list; Name =:= characters_to_list_int ->
    case Encoding of
        [From] when From =/= utf8, From =/= unicode -> cells(text_bytes(Text, Max)) / unit(From);
        _ -> text_cells(Text, Max)
    end;
unicode(characters_to_nfc_binary, [Text], Max) -> normal_bytes(nfc, Text, Max);
unicode(characters_to_nfd_binary, [Text], Max) -> normal_bytes(nfd, Text, Max);
unicode(characters_to_nfkc_binary, [Text], Max) -> normal_bytes(nfkc, Text, Max);
unicode(characters_to_nfkd_binary, [Text], Max) -> normal_bytes(nfkd, Text, Max);
unicode(Name, [Text], Max)
  when Name =:= characters_to_nfc_list; Name =:= characters_to_nfd_list;
       Name =:= characters_to_nfkc_list; Name =:= characters_to_nfkd_list ->
    min(?NORMAL_GROWTH * cells(text_bytes(Text, Max)), Max);
unicode(_, _, _) ->
    0.

-spec unit(term()) -> 1 | 2 | 4.
unit({Encoding, _Endianness}) when is_atom(Encoding) -> unit(Encoding);
unit(utf16) -> 2;
unit(utf32) -> 4;
unit(_) -> 1.

%% Text that might grow too long is normalised once for its length alone.
-spec normal_bytes(nfc | nfd | nfkc | nfkd, term(), bytes()) -> bytes().
normal_bytes(Form, Text, Max) ->
    case text_bytes(Text, most_scratch(Max)) of
        Bytes when ?NORMAL_GROWTH * Bytes =< Max -> ?NORMAL_GROWTH * Bytes;
        Bytes when Bytes > 4 * Max -> Bytes;
        _ -> normal_bytes(Form, Text, 0, Max)
    end.

-spec normal_bytes(nfc | nfd | nfkc | nfkd, term(), bytes(), bytes()) -> bytes().
normal_bytes(Form, Text, Bytes, Max) ->
    case Bytes =< Max andalso unicode_util:Form(Text) of
        [Cluster | Rest] -> normal_bytes(Form, Rest, Bytes + utf8_bytes(Cluster), Max);
        _ -> Bytes
    end.

-spec utf8_bytes(char() | [char()]) -> bytes().
utf8_bytes(Cluster) when is_list(Cluster) -> lists:sum(lists:map(fun utf8_bytes/1, Cluster));
utf8_bytes(Character) -> byte_size(<<Character/utf8>>).

-spec base64(term(), [term()], bytes()) -> number().
base64(encode, [Data | _], Max) ->
    text_bytes(Data, Max) * 4 / 3;
base64(encode_to_string, [Data | _], Max) ->
    cells(text_bytes(Data, Max) * 4 / 3);
base64(Name, [Text | _], Max) when Name =:= decode; Name =:= mime_decode ->
    scratch(text_bytes(Text, most_scratch(Max)), Max);
base64(Name, [Text | _], Max) when Name =:= decode_to_string; Name =:= mime_decode_to_string ->
    scratch(cells(text_bytes(Text, Max)), Max);
base64(_, _, _) ->
    0.

%% With a depth or a limit on its characters, a call prints only part of a term.
-spec format(term(), term(), IsLimited :: boolean(), bytes()) -> number().
format(Format, Args, IsLimited, Max) ->
    Most = most_scratch(Max),
    case max(cells(text_bytes(Format, Most)), text_cells(Format, Most)) of
        Plain when Plain > Most ->
            Plain;
        Plain ->
            Controls = [Control || #{} = Control <- io_lib:scan_format(Format, Args)],
            Add = fun(_, Bytes) when Bytes > Most -> Bytes;
                     (Control, Bytes) ->
                          Bytes + padding_bytes(Control) + shown_bytes(Control, IsLimited, Most)
                  end,
            Known = lists:foldl(Add, Plain, Controls),
            case IsLimited orelse lists:any(fun has_depth/1, Controls) of
                true -> max(scratch(Known, Max), Max);
                false -> max(scratch(Known, Max), min(?LAYOUT_GROWTH * Known, Max))
            end
    end.

-spec has_depth(io_lib:format_spec()) -> boolean().
has_depth(#{control_char := Letter, args := Args}) ->
    (Letter =:= $P orelse Letter =:= $W) andalso lists:last(Args) >= 0.

%% For `~p' the width is that of the page, and the precision is an indent.
-spec padding_bytes(io_lib:format_spec()) -> number().
padding_bytes(#{control_char := Letter, width := Width, precision := Precision}) ->
    Counts = [Precision | [Width || Letter =/= $p, Letter =/= $P]],
    cells(lists:max([0 | [abs(Count) || Count <- Counts, is_integer(Count)]])).

-spec shown_bytes(io_lib:format_spec(), boolean(), bytes()) -> bytes().
shown_bytes(#{control_char := $s, args := [Text]}, false, Most) ->
    text_cells(Text, Most);
shown_bytes(#{control_char := $s, args := [Text]}, true, Most) ->
    lfe_native_measure:repeated_bytes(Text, Most);
shown_bytes(#{control_char := Letter, args := Args} = Control, IsLimited, Most) ->
    case Letter =:= $i orelse has_depth(Control)
        orelse (IsLimited andalso (Letter =:= $p orelse Letter =:= $w)) of
        true -> 0;
        false -> lfe_native_measure:printed_cells(Args, Most)
    end.
