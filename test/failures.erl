%% The Common Test hook that words every suite's failures: text as text, and a line diff
%% where two texts differ. What it prints replaces the reason, which would show as bytes.
-module(failures).

-export([init/2, post_init_per_suite/4, post_init_per_group/5, post_end_per_testcase/5]).
-export([describe/1, show/1, diff/2]).

-define(WIDTH, 100).
-define(MAX_ELEMENTS, 200).
-define(MAX_DIFF_CELLS, 1000000).

init(_, _) -> {ok, none}.

post_init_per_suite(Suite, _, Result, State) -> {worded(Suite, init_per_suite, Result), State}.

post_init_per_group(Suite, Group, _, Result, State) -> {worded(Suite, Group, Result), State}.

%% A case that returns {error, _} has passed.
post_end_per_testcase(Suite, Case, Config, Result, State) ->
    case is_list(Config) andalso proplists:get_value(tc_status, Config) of
        ok -> {Result, State};
        _ -> {worded(Suite, Case, Result), State}
    end.

worded(Suite, Case, {Tag, Reason}) when Tag =:= error; Tag =:= 'EXIT' ->
    Text = io_lib:format("~n~w:~w failed~n~ts", [Suite, Case, describe(Reason)]),
    ct:log(default, 99, "~ts", [Text], [esc_chars]),
    print(Text),
    {fail, described_above};
worded(_, _, Result) ->
    Result.

%% A device in Latin-1 would write escapes for the characters, but passes bytes on.
print(Text) ->
    Bytes = unicode:characters_to_binary(Text),
    case proplists:get_value(encoding, io:getopts(user)) of
        latin1 -> io:put_chars(user, binary_to_list(Bytes));
        _ -> io:put_chars(user, Bytes)
    end.

describe({Reason, [{_, _, _, Place} | _] = Stack}) when is_list(Place) ->
    [describe(Reason),
     [frame(Frame) || {Module, _, _, _} = Frame <- Stack, Module =/= test_server]];
describe({Assertion, [{module, _}, {line, _} | Facts]}) when is_atom(Assertion) ->
    Differences = case maps:from_list(Facts) of
                      #{expected := Expected, value := Value} -> differences(Expected, Value);
                      _ -> []
                  end,
    ["  ", atom_to_list(Assertion), $\n, [fact(Fact) || Fact <- Facts],
     [["  diff (- expected, + value):\n", Diff] || Diff <- Differences]];
describe(Reason) ->
    ["  ", show(Reason, 2), $\n].

fact({Name, Source}) when Name =:= expression; Name =:= pattern ->
    ["  ", atom_to_list(Name), ": ", source(Source), $\n];
fact({Name, Term}) ->
    Label = io_lib:format("  ~w: ", [Name]),
    [Label, show(Term, string:length(Label)), $\n].

%% The preprocessor puts a space between any two tokens.
source(Tokens) ->
    try
        {ok, Scanned, End} = erl_scan:string(Tokens),
        {ok, Exprs} = erl_parse:parse_exprs(Scanned ++ [{dot, End}]),
        erl_pp:exprs(Exprs, 4, [{encoding, unicode}])
    catch
        error:_ -> Tokens
    end.

frame({Module, Name, Arguments, Place}) ->
    Call = if is_list(Arguments) -> [" with ", show(Arguments, 8)];
              true -> [$/, show(Arguments)]
           end,
    io_lib:format("  in ~tw:~tw~ts~ts~n",
                  [Module, Name, Call, [[", line ", show(Line)] || {line, Line} <- Place]]).

%% A diff for each pair of texts of several lines that differ at the same place in two terms.
differences(Same, Same) ->
    [];
differences(Expected, Value) ->
    case {text(Expected), text(Value)} of
        {{ok, Same}, {ok, Same}} -> [];
        {{ok, Old}, {ok, New}} -> [diff(Old, New) || lists:member($\n, Old ++ New)];
        _ -> [Diff || {Old, New} <- pairs(Expected, Value), Diff <- differences(Old, New)]
    end.

pairs([A | As], [B | Bs]) -> [{A, B} | pairs(As, Bs)];
pairs(A, B) when is_tuple(A), is_tuple(B) -> pairs(tuple_to_list(A), tuple_to_list(B));
pairs(#{} = A, #{} = B) -> maps:values(maps:intersect_with(fun(_, X, Y) -> {X, Y} end, A, B));
pairs(_, _) -> [].

text(Term) ->
    try unicode:characters_to_list(Term) of
        Chars when is_list(Chars) ->
            case io_lib:printable_unicode_list(Chars) of
                true -> {ok, Chars};
                false -> error
            end;
        _ -> error
    catch
        error:badarg -> error
    end.

%% A term in Erlang's syntax. An iolist keeps its shape, which may be just what differs.
show(Term) -> unicode:characters_to_list(show(Term, 0)).

show(Term, Column) when is_binary(Term) ->
    case text(Term) of
        {ok, [_ | _] = Chars} ->
            ["<<", quoted(Chars, Column + 2), ["/utf8" || length(Chars) < byte_size(Term)], ">>"];
        _ ->
            io_lib:write(Term, ?MAX_ELEMENTS)
    end;
show([_ | _] = List, Column) ->
    case io_lib:printable_unicode_list(List) of
        true -> quoted(List, Column);
        false -> enclosed("[", elements(List, ?MAX_ELEMENTS, Column + 1), "]", Column)
    end;
show(Tuple, Column) when is_tuple(Tuple) ->
    enclosed("{", elements(tuple_to_list(Tuple), ?MAX_ELEMENTS, Column + 1), "}", Column);
show(#{} = Map, Column) ->
    Entries = [[show(Key, Column + 2), " => ", show(Value, Column + 6)]
               || {Key, Value} <- lists:sort(maps:to_list(Map))],
    enclosed("#{", Entries, "}", Column);
show(Term, _) ->
    io_lib:format("~tw", [Term]).

elements([], _, _) -> [];
elements(_, 0, _) -> ["..."];
elements([Head | Tail], Left, Column) when is_list(Tail) ->
    [show(Head, Column) | elements(Tail, Left - 1, Column)];
elements([Head | Tail], _, Column) -> [[show(Head, Column), " | ", show(Tail, Column)]].

enclosed(Open, Parts, Close, Column) ->
    Line = lists:flatten(lists:join(", ", Parts)),
    case Column + length(Line) < ?WIDTH andalso not lists:member($\n, Line) of
        true -> [Open, Line, Close];
        false -> [Open, lists:join([$,, newline(Column + length(Open))], Parts), Close]
    end.

%% One literal for each line.
quoted(Chars, Column) ->
    lists:join(newline(Column), [io_lib:write_string(Line) || Line <- lines(Chars)]).

newline(Column) -> [$\n | lists:duplicate(min(Column, ?WIDTH), $\s)].

%% Each with its line break, if it has one.
lines([]) ->
    [];
lines(Chars) ->
    case lists:splitwith(fun(Char) -> Char =/= $\n end, Chars) of
        {Line, [$\n | Rest]} -> [Line ++ "\n" | lines(Rest)];
        {Line, []} -> [Line]
    end.

diff(Expected, Value) ->
    [Old, New] = [lines(unicode:characters_to_list(Text)) || Text <- [Expected, Value]],
    unicode:characters_to_list([["    ", Mark, $\s, visible(Line)]
                                || {Mark, Line} <- edits(Old, New, common(Old, New))]).

visible("\n") -> "\n";
visible(" \n") -> "\\s\n";
visible([]) -> " (no line break)\n";
visible([Char | Rest]) when Char < $\s -> [io_lib:write_char(Char) -- "$" | visible(Rest)];
visible([Char | Rest]) -> [Char | visible(Rest)].

edits([Line | Old], [Line | New], [Line | Common]) -> [{$\s, Line} | edits(Old, New, Common)];
edits([Line | _] = Old, [Added | New], [Line | _] = Common) ->
    [{$+, Added} | edits(Old, New, Common)];
edits([Removed | Old], New, Common) -> [{$-, Removed} | edits(Old, New, Common)];
edits([], New, []) -> [{$+, Added} || Added <- New].

%% The longest common subsequence, by rows of {Length, Reversed}. Huge texts get a rougher one.
common(Old, New) when length(Old) * length(New) > ?MAX_DIFF_CELLS ->
    [Line || {Line, Line} <- pairs(Old, New)];
common(Old, New) ->
    Empty = {0, []},
    Row = lists:foldl(fun(Line, Above) -> row(Line, New, Above, Empty) end,
                      lists:duplicate(length(New) + 1, Empty), Old),
    lists:reverse(element(2, lists:last(Row))).

row(_, [], _, Left) ->
    [Left];
row(Line, [Line | New], [{Length, Lines} | Above], Left) ->
    [Left | row(Line, New, Above, {Length + 1, [Line | Lines]})];
row(Line, [_ | New], [_, Up | Above], Left) ->
    [Left | row(Line, New, [Up | Above], max(Left, Up))].
