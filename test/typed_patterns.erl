%% The patterns of typed programs, with the guards that tell an optimiser a type or a range.
-module(typed_patterns).

-export([patterns/2, series/3, leading_segments/1, segment/1, within/3, type_test/1, bind/3]).

-import(typed_values, [value/2, one_of/1, weighted/1, one_in/1, between/2]).

-include("typed_programs.hrl").

%% Takes the kind and the range of each subject. Gives {Patterns, {Tests, Scope}}.
patterns(Subjects, Scope) -> lists:mapfoldl(fun pattern/2, {[], Scope}, Subjects).

pattern({Kind, Range}, Head) -> pattern(weighted(shapes(Kind)), Kind, Range, Head).

shapes(int) -> [{3, variable}, {3, typed}, {3, ranged}, {2, literal}];
shapes(float) -> [{3, variable}, {4, typed}, {1, literal}];
shapes(Kind) when Kind =:= bool; Kind =:= atom -> [{3, variable}, {1, typed}, {4, literal}];
shapes(any) -> [{2, variable}, {3, narrowed}];
shapes(_) -> [{1, variable}, {3, typed}, {7, parts}, {1, aliased}].

pattern(skipped, _, _, Head) ->
    {'_', Head};
pattern(variable, Kind, Range, {Tests, Scope}) ->
    {Name, Inner} = bind(Kind, Range, Scope),
    {Name, {Tests, Inner}};
pattern(typed, Kind, Range, {Tests, Scope}) ->
    {Name, Inner} = bind(Kind, Range, Scope),
    {Name, {Tests ++ [[type_test(Kind), Name]], Inner}};
pattern(ranged, int, Range, {Tests, Scope}) ->
    {Name, _} = bind(int, Range, Scope),
    {Comparisons, Narrower} = within(Name, Range, Scope),
    {_, Inner} = bind(int, Narrower, Scope),
    {Name, {Tests ++ [[is_integer, Name] || Range =:= unknown, not one_in(4)] ++ Comparisons,
            Inner}};
pattern(literal, int, Range, {_, Scope} = Head) ->
    {typed_values:bound(Range, Scope#scope.theme), Head};
pattern(literal, Kind, _, {_, Scope} = Head) ->
    {[quote, value(Kind, Scope#scope.theme)], Head};
pattern(narrowed, any, _, Head) ->
    pattern({one_of([int, int, float, bool, atom, bin, list, tuple, map]), unknown}, Head);
pattern(aliased, Kind, _, Head) ->
    {Name, Named} = pattern(variable, Kind, unknown, Head),
    {Parts, Next} = pattern(parts, Kind, unknown, Named),
    {['=', Parts, Name], Next};
pattern(parts, tuple, _, {_, #scope{theme = #theme{fields = Fields}}} = Head) ->
    compound([tuple], Fields, Head);
pattern(parts, list, _, {_, #scope{theme = #theme{item = Item}}} = Head) ->
    case between(1, 4) of
        1 -> {[], Head};
        2 -> compound([list], [Item], Head);
        _ -> compound([cons], [Item, list], Head)
    end;
pattern(parts, map, _, {_, #scope{theme = Theme}} = Head) ->
    compound([map, [quote, value(key, Theme)]], [Theme#theme.item], Head);
pattern(parts, bin, _, {_, #scope{length = Length}} = Head) ->
    {Segments, Next} = segments(one_of([0, 1, 1, 1, 2, 2, 3]), Length, Head),
    case one_in(3) of
        true ->
            {Rest, Last} = pattern(variable, bin, unknown, Next),
            {[binary | Segments] ++ [[Rest, one_of([binary, bitstring])]], Last};
        false ->
            {[binary | Segments], Next}
    end.

%% Patterns that differ only in a length or a constant, which become a table or a tree of tests.
%% Each comes with its scope.
series(Kind, Range, #scope{theme = Theme} = Scope) ->
    Steps = [Step || Step <- lists:seq(0, 3), not one_in(5)],
    Start = case Kind of
                int -> typed_values:bound(Range, Theme) - 1;
                bin -> segment(Theme);
                _ -> none
            end,
    [step(Kind, Step, Start, Scope) || Step <- one_of([Steps, lists:reverse(Steps)])].

step(int, Step, Start, Scope) ->
    {Start + Step, Scope};
step(bin, Length, {Kind, Range, Specs}, Scope) ->
    {Names, Inner} = variables(Length, Kind, Range, Scope),
    {[binary | [[Name | Specs] || Name <- Names]], Inner};
step(Kind, Length, _, Scope) when Kind =:= list; Kind =:= tuple ->
    {Names, Inner} = variables(Length, any, unknown, Scope),
    {[Kind | Names], Inner};
step(Kind, _, _, Scope) ->
    {[quote, value(Kind, Scope#scope.theme)], Scope}.

variables(Count, Kind, Range, Scope) ->
    lists:mapfoldl(fun(_, In) -> bind(Kind, Range, In) end, Scope, lists:seq(1, Count)).

compound(Start, Kinds, Head) ->
    {Parts, Next} = lists:mapfoldl(fun pattern/2, Head, [{Kind, unknown} || Kind <- Kinds]),
    {Start ++ Parts, Next}.

%% These take at least one bit, so that a loop over a binary ends.
leading_segments(Scope) -> segments(between(1, 2), none, {[], Scope}).

%% `Length' is a variable that may give the next segment its size.
segments(0, _, Head) ->
    {[], Head};
segments(Count, Length, {_, Scope} = Head) ->
    Odds = if Length =:= Scope#scope.length -> 2; true -> 8 end,
    {Kind, Range, Specs} = case Length =/= none andalso one_in(Odds) of
                               true -> one_of([{bin, unknown, [[size, Length], binary]},
                                               {bin, unknown, [[size, Length], bitstring]},
                                               {int, unknown, [[size, Length]]}]);
                               false -> segment(Scope#scope.theme)
                           end,
    Shapes = [{6, variable}, {1, skipped}]
        ++ [Shape || Kind =:= int, Shape <- [{2, ranged}, {1, literal}]],
    {Pattern, Next} = pattern(weighted(Shapes), Kind, Range, Head),
    Own = if Kind =:= int, is_atom(Pattern), Pattern =/= '_' -> Pattern; true -> Length end,
    {Others, Last} = segments(Count - 1, Own, Next),
    {[[Pattern | Specs] | Others], Last}.

%% Gives {Kind, Range, Specifiers}.
segment(#theme{is_bytewise = true}) ->
    {int, {0, 255}, [[size, 8]]};
segment(Theme) ->
    case weighted([{4, byte}, {10, integer}, {1, float}, {1, text}, {2, bytes}]) of
        byte -> {int, {0, 255}, [[size, 8]]};
        integer -> integer_segment(typed_values:width(Theme), one_in(4));
        float -> {float, unknown, [[size, one_of([16, 32, 64, 64])], float]};
        text -> {int, {0, 16#10ffff}, [one_of(['utf-8', 'utf-8', 'utf-16', 'utf-32'])]};
        bytes -> {bin, unknown, [[size, between(1, 2)], binary]}
    end.

integer_segment(Bits, IsSigned) ->
    {Sign, Low} = if IsSigned -> {signed, -(1 bsl (Bits - 1))}; true -> {unsigned, 0} end,
    {int, {Low, Low + (1 bsl Bits) - 1}, [[size, Bits], Sign | ['little-endian' || one_in(4)]]}.

%% Two comparisons that hold between two bounds, in any order, and those bounds.
within(Form, Range, #scope{theme = Theme}) ->
    [Low, High] = lists:sort([typed_values:bound(Range, Theme) || _ <- [low, high]]),
    Above = one_of([['>', Form, Low], ['>=', Form, Low], ['=<', Low, Form]]),
    Below = one_of([['<', Form, High], ['=<', Form, High], ['>', High, Form]]),
    {weighted([{3, [Above, Below]}, {1, [Below, Above]}]), {Low, High}}.

type_test(int) -> weighted([{7, is_integer}, {1, is_number}]);
type_test(float) -> weighted([{5, is_float}, {1, is_number}]);
type_test(bool) -> is_boolean;
type_test(atom) -> is_atom;
type_test(bin) -> weighted([{3, is_binary}, {1, is_bitstring}]);
type_test(list) -> is_list;
type_test(tuple) -> is_tuple;
type_test(map) -> is_map;
type_test(any) -> type_test(one_of([int, float, bool, atom, bin, list, tuple, map])).

bind(Kind, Range, #scope{known = Known} = Scope) ->
    Name = list_to_atom([$v | integer_to_list(length(Known))]),
    {Name, Scope#scope{known = [#known{form = Name, kind = Kind, range = Range} | Known]}}.
