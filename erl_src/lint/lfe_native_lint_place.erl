%% @doc Finds a name in the text of a form. The front end knows the positions of lists alone.
-module(lfe_native_lint_place).

-export([names/1, head/1, find/2, variables/3, text/1]).
-export_type([wanted/0]).

-type place() :: lfe_native_module_text:place().
-type position() :: lfe_native_nif:position().
%% A symbol that heads a list, one that heads a list before this second element, or any.
-type wanted() :: {function | any, string()} | {pair, string(), string()}.
-type tree() :: {list, position(), [tree()]} | {symbol, position(), string()} | other.

%% `before' and `behind' are the rest of its list, the nearest first.
-record(symbol, {name :: string(), at :: position(), depth :: non_neg_integer(),
                 before :: [tree()], behind :: [tree()],
                 %% It is within the first element of a list, as a clause's pattern is.
                 in_head :: boolean()}).

%% @doc The text of a file, which is read once.
-spec text(string()) -> binary().
text(File) -> element(1, source(File)).

-spec source(string()) -> {binary(), LineStarts :: tuple()}.
source(File) ->
    case get({?MODULE, File}) of
        undefined ->
            Text = hd([Read || {ok, Read} <- [lfe_native_text:read_file(File)]] ++ [<<>>]),
            Starts = [0 | [At + 1 || {At, _} <- binary:matches(Text, <<"\n">>)]],
            put({?MODULE, File}, {Text, list_to_tuple(Starts)}),
            source(File);
        Source ->
            Source
    end.

%% @doc The symbols in the form at a place.
-spec names(place()) -> [string()].
names(Place) -> [Name || #symbol{name = Name} <- symbols(forms(Place, one), #{})].

%% @doc The symbol that heads the form at a place, if one does.
-spec head(place()) -> [string()].
head(Place) -> [Name || {list, _, [{symbol, _, Name} | _]} <- forms(Place, one)].

%% @doc The outermost place of a name in the form at `Place'; if there is none, that place.
-spec find(wanted(), place()) -> place().
find(Wanted, {File, _, _} = Place) ->
    Ranked = [{Rank, Depth, At}
              || #symbol{depth = Depth, at = At} = Symbol <- symbols(forms(Place, one), #{}),
                 Rank <- rank(Wanted, Symbol)],
    hd([{File, Line, Column} || {_, _, {Line, Column}} <- lists:sort(Ranked)] ++ [Place]).

-spec rank(wanted(), #symbol{}) -> [0 | 1].
rank({function, Name}, #symbol{name = Name, before = Before}) -> [min(1, length(Before))];
rank({pair, Name, Second}, #symbol{name = Name, behind = [{symbol, _, Second} | _]}) -> [0];
rank({pair, Name, _}, #symbol{name = Name}) -> [1];
rank({any, Name}, #symbol{name = Name}) -> [0];
rank(_, _) -> [].

%% @doc The places of the unbound uses of a variable. `Forms' says how many the analysis found in
%% each form. A function's own position is that of its parameters or its first clause, so there
%% what follows counts too.
-spec variables(string(), string(), #{position() => pos_integer()}) -> [place()].
variables(Name, File, Forms) ->
    In = fun(Trees) -> [Symbol || Symbol <- symbols(Trees, Forms), Symbol#symbol.name =:= Name] end,
    Of = fun({Line, Column} = At, Count) ->
                 Own = forms({File, Line, Column}, one),
                 IsHead = In(Own) =:= [] orelse [] =/= [yes || {_, _, [{list, _, _} | _]} <- Own],
                 Later = [Symbol || IsHead, Column > 1,
                                    Symbol <- In(forms({File, Line, Column}, rest))],
                 case lists:sort([{doubt(S), S#symbol.depth, S#symbol.at} || S <- In(Own) ++ Later])
                 of
                     [] -> [At];
                     [{Least, _, _} | _] = Ranked ->
                         [Use || {Doubt, _, Use} <- lists:sublist(Ranked, Count), Doubt =:= Least]
                 end
         end,
    [{File, Line, Column} || {At, Count} <- maps:to_list(Forms), {Line, Column} <- Of(At, Count)].

%% How likely it is that a symbol binds its name, or is bound by the pattern of its clause.
-spec doubt(#symbol{}) -> 0..3.
doubt(#symbol{before = []}) ->
    3;
doubt(#symbol{name = Name, before = Before, in_head = InHead}) ->
    case lists:keymember(Name, #symbol.name, symbols([lists:last(Before)], #{})) of
        true -> 2;
        false when InHead -> 1;
        false -> 0
    end.

%% Inner lists at the positions of `Skipped' are left out.
-spec symbols([tree()], map()) -> [#symbol{}].
symbols(Trees, Skipped) -> symbols(Trees, [], 0, false, Skipped).

-spec symbols([tree()], [tree()], non_neg_integer(), boolean(), map()) -> [#symbol{}].
symbols([Tree | Behind], Before, Depth, InHead, Skipped) ->
    case Tree of
        {symbol, At, Name} ->
            [#symbol{name = Name, at = At, depth = Depth, before = Before, behind = Behind,
                     in_head = InHead}];
        {list, At, Inner} when Depth =:= 0; not is_map_key(At, Skipped) ->
            symbols(Inner, [], Depth + 1, InHead orelse Before =:= [] andalso Depth > 0, Skipped);
        _ ->
            []
    end ++ symbols(Behind, [Tree | Before], Depth, InHead, Skipped);
symbols([], _, _, _, _) ->
    [].

%%% The text as a tree. The reader has accepted it, so this need only tell where things end.

-spec forms(place(), one | rest) -> [tree()].
forms({File, Line, Column}, Extent) ->
    case source(File) of
        {Text, Starts} when Line >= 1, Line =< tuple_size(Starts) ->
            Start = element(Line, Starts),
            From = skip(binary_part(Text, Start, byte_size(Text) - Start), Column - 1),
            case {Extent, tree(From, {Line, Column})} of
                {_, {close, _, _}} -> [];
                {one, {Tree, _, _}} -> [Tree];
                {rest, {_, Rest, At}} -> [{list, At, [other | element(1, trees(Rest, At, []))]}]
            end;
        _ ->
            []
    end.

-spec skip(binary(), integer()) -> binary().
skip(<<_/utf8, Rest/binary>>, Count) when Count > 0 -> skip(Rest, Count - 1);
skip(Text, _) -> Text.

-spec trees(binary(), position(), [tree()]) -> {[tree()], binary(), position()}.
trees(Text, At, Found) ->
    case tree(Text, At) of
        {close, Rest, Next} -> {lists:reverse(Found), Rest, Next};
        {Tree, Rest, Next} -> trees(Rest, Next, [Tree | Found])
    end.

-spec tree(binary(), position()) -> {tree() | close, binary(), position()}.
tree(<<";", Rest/binary>>, At) ->
    continue(until(<<"\n">>, plain, Rest, past(";", At)));
tree(<<"#|", Rest/binary>>, At) ->
    continue(until(<<"|#">>, plain, Rest, past("#|", At)));
tree(<<"#\\", C/utf8, Rest/binary>>, At) ->
    {other, Rest, past([$#, $\\, C], At)};
tree(<<"\"\"\"", Rest/binary>>, At) ->
    other(until(<<"\"\"\"">>, plain, Rest, past("\"\"\"", At)));
tree(<<C, Rest/binary>>, At) when C =:= $"; C =:= $| ->
    other(until(<<C>>, escaped, Rest, past([C], At)));
tree(<<"'", Rest/binary>>, At) ->
    {_, After, Next} = tree(Rest, past("'", At)),
    {other, After, Next};
tree(<<C, Rest/binary>>, At) when C =:= $(; C =:= $[ ->
    {Inner, After, Next} = trees(Rest, past([C], At), []),
    {{list, At, Inner}, After, Next};
tree(<<C, Rest/binary>>, At) when C =:= $); C =:= $] ->
    {close, Rest, past([C], At)};
tree(<<",@", Rest/binary>>, At) ->
    tree(Rest, past(",@", At));
tree(<<C, Rest/binary>>, At) when C =< $\s; C =:= $`; C =:= $, ->
    tree(Rest, past([C], At));
tree(<<C/utf8, Rest/binary>>, At) ->
    {Name, After} = word(Rest, [C]),
    {{symbol, At, Name}, After, past(Name, At)};
tree(_, At) ->
    {close, <<>>, At}.

-spec continue({binary(), position()}) -> {tree() | close, binary(), position()}.
continue({Rest, At}) -> tree(Rest, At).

-spec other({binary(), position()}) -> {other, binary(), position()}.
other({Rest, At}) -> {other, Rest, At}.

-spec word(binary(), string()) -> {string(), binary()}.
word(<<C/utf8, Rest/binary>> = Text, Before) ->
    case C =< $\s orelse lists:member(C, "()[]\";") of
        true -> {lists:reverse(Before), Text};
        false -> word(Rest, [C | Before])
    end;
word(Text, Before) ->
    {lists:reverse(Before), Text}.

-spec until(binary(), plain | escaped, binary(), position()) -> {binary(), position()}.
until(End, Kind, Text, At) ->
    Size = byte_size(End),
    case Text of
        <<End:Size/binary, Rest/binary>> -> {Rest, past(binary_to_list(End), At)};
        <<"\\", C/utf8, Rest/binary>> when Kind =:= escaped ->
            until(End, Kind, Rest, past([$\\, C], At));
        <<C/utf8, Rest/binary>> -> until(End, Kind, Rest, past([C], At));
        _ -> {<<>>, At}
    end.

-spec past(string(), position()) -> position().
past([$\n | Rest], {Line, _}) -> past(Rest, {Line + 1, 1});
past([_ | Rest], {Line, Column}) -> past(Rest, {Line, Column + 1});
past([], At) -> At.
