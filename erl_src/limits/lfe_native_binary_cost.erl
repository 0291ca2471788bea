%% @doc The part of `lfe_native_cost' for the module `binary', whose memory is mostly off the heap.
-module(lfe_native_binary_cost).

-export([bytes/3, trie_bytes/1]).

-import(lfe_native_measure, [cells/1, scratch/2, most_scratch/1]).

-type bytes() :: non_neg_integer().
-type cost() :: fun((Count :: non_neg_integer(), Matched :: bytes()) -> number()).

%% One pattern has a word for each byte. Several have a node of 256 pointers for each byte.
-define(TABLE_BYTES, 9).
-define(NODE_BYTES, 2100).
%% A match, in the search's own table and then in the result.
-define(MATCH_BYTES, 64).

-spec bytes(term(), [term()], bytes()) -> number().
bytes(copy, [Binary, Times], _) ->
    max(0, byte_size(Binary) * Times);
bytes(encode_hex, [Binary | _], _) ->
    2 * byte_size(Binary);
bytes(bin_to_list, [Binary], _) ->
    cells(byte_size(Binary));
bytes(bin_to_list, [Binary, {Start, Length}], Max) ->
    bytes(bin_to_list, [Binary, Start, Length], Max);
bytes(bin_to_list, [Binary, _, Length], _) when abs(Length) =< byte_size(Binary) ->
    cells(abs(Length));
bytes(list_to_bin, [List], Max) ->
    lfe_native_measure:text_bytes(List, Max);
bytes(join, [[_, _ | _] = Binaries, Separator], _) ->
    total_size(Binaries, 0) + byte_size(Separator) * (cell_count(Binaries, 0) - 1);
%% Each binary that does not begin on a byte is copied.
bytes(Name, [Binaries], Max) when Name =:= longest_common_prefix; Name =:= longest_common_suffix ->
    scratch(lfe_native_measure:repeated_bytes(Binaries, most_scratch(Max)), Max);
bytes(compile_pattern, [Pattern], _) ->
    pattern_bytes(Pattern);
bytes(match, [_, Pattern | _], Max) ->
    scratch(pattern_bytes(Pattern), Max);
bytes(matches, [Subject, Pattern | Options], Max) ->
    search_bytes(Subject, Pattern, <<>>, [global | options(Options)], Max);
bytes(split, [Subject, Pattern | Options], Max) ->
    search_bytes(Subject, Pattern, <<>>, options(Options), Max);
bytes(replace, [Subject, Pattern, New | Options], Max) ->
    Known = if is_binary(New) -> New; true -> <<>> end,
    search_bytes(Subject, Pattern, Known, options(Options), Max);
bytes(_, _, _) ->
    0.

-spec trie_bytes(bytes()) -> bytes().
trie_bytes(PatternBytes) -> ?NODE_BYTES * PatternBytes.

-spec pattern_bytes(term()) -> bytes().
pattern_bytes([Pattern]) when is_binary(Pattern) -> pattern_bytes(Pattern);
pattern_bytes(Pattern) when is_binary(Pattern) -> ?TABLE_BYTES * byte_size(Pattern);
pattern_bytes(Patterns) -> trie_bytes(total_size(Patterns, 0)).

%% These never raise, since a function may allocate before it finds the fault in an argument.
-spec total_size(term(), bytes()) -> bytes().
total_size([Part | Rest], Size) when is_binary(Part) -> total_size(Rest, Size + byte_size(Part));
total_size(_, Size) -> Size.

-spec cell_count(term(), non_neg_integer()) -> non_neg_integer().
cell_count([_ | Rest], Count) -> cell_count(Rest, Count + 1);
cell_count(_, Count) -> Count.

-spec options([term()]) -> [term()].
options([[Option | Rest]]) -> [Option | options([Rest])];
options(_) -> [].

-spec search_bytes(term(), term(), binary(), [term()], bytes()) -> number().
search_bytes(Subject, Pattern, New, Options, Max) ->
    Compiled = pattern_bytes(Pattern),
    Inserts = lists:max([0 | [max(1, cell_count(At, 0)) || {insert_replaced, At} <- Options]]),
    Cost = fun(Count, Matched) ->
                   max(scratch(Compiled + Count * ?MATCH_BYTES * (1 + Inserts), Max),
                       Count * byte_size(New) + Matched * Inserts)
           end,
    case Cost(0, 0) =< Max andalso is_binary(Subject) of
        true -> matches_bytes(Subject, Pattern, Options, Cost, Max);
        false -> Cost(0, 0)
    end.

%% The matches are counted only if there could be too many.
-spec matches_bytes(binary(), term(), [term()], cost(), bytes()) -> number().
matches_bytes(Subject, Pattern, Options, Cost, Max) ->
    Size = byte_size(Subject),
    Most = case lists:member(global, Options) of true -> Size; false -> 1 end,
    case Cost(Most, Size) of
        Bytes when Bytes =< Max ->
            Bytes;
        _ ->
            {Start, Length} = lists:last([{0, Size} | [Scope || {scope, Scope} <- Options]]),
            Compiled = if is_tuple(Pattern) -> Pattern; true -> binary:compile_pattern(Pattern) end,
            count(binary:part(Subject, Start, Length), Compiled, 0, 0, Most, Cost, Max)
    end.

-spec count(binary(), binary:cp(), non_neg_integer(), bytes(), non_neg_integer(), cost(),
            bytes()) -> number().
count(Subject, Pattern, Count, Matched, Most, Cost, Max) ->
    Bytes = Cost(Count, Matched),
    case Count < Most andalso Bytes =< Max andalso binary:match(Subject, Pattern) of
        {At, Length} ->
            <<_:(At + Length)/binary, Rest/binary>> = Subject,
            count(Rest, Pattern, Count + 1, Matched + Length, Most, Cost, Max);
        _ ->
            Bytes
    end.
