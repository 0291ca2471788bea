%% The constants and the inputs of typed programs, and the random choices that they are made with.
%%
%% Each program has a theme, so that its masks, segments, bounds and inputs meet one another.
-module(typed_values).

-export([theme/0, value/2, bound/2, mask/1, width/1, range/2, inputs/4]).
-export([one_of/1, weighted/1, one_in/1, between/2]).

-include("typed_programs.hrl").

%% Where machine words, immediate operands and small integers end.
-define(WIDTHS, [1, 3, 4, 7, 8, 8, 12, 16, 16, 24, 27, 28, 31, 32, 32, 32, 32, 33, 48, 56, 58, 59,
                 59, 60, 60, 61, 63, 64, 64, 65]).

theme() ->
    Scalar = fun() -> weighted([{5, int}, {1, float}, {2, bool}, {2, atom}, {1, bin}]) end,
    #theme{bits = one_of(?WIDTHS),
           fields = [Scalar() || _ <- lists:seq(1, between(1, 3))],
           item = weighted([{3, Scalar()}, {1, tuple}]),
           is_bytewise = one_in(3)}.

value(int, #theme{bits = Bits} = Theme) ->
    case between(1, 10) of
        N when N =< 4 -> between(-1, 4);
        5 -> between(0, 1 bsl Bits);
        6 -> between(-300, 300);
        _ -> one_of([1, 1, 1, -1]) * (1 bsl (width(Theme) - between(0, 1))) + between(-1, 1)
    end;
value(float, Theme) ->
    one_of([0.0, 0.0, 1.0, 1.0, -1.0, 2.0, 0.5, -2.5, 1.0e308, 5.0e-324, float(value(int, Theme))]);
value(bool, _) ->
    one_in(2);
value(atom, _) ->
    one_of([a, b, a, b, c, true, false]);
value(key, _) ->
    one_of([a, b, a, b, 0, 1, 1.0]);
value(bin, #theme{bits = Bits} = Theme) ->
    case between(1, 6) of
        1 -> <<(value(int, Theme)):Bits>>;
        2 -> <<(value(int, Theme)):Bits, (between(0, 255))>>;
        _ -> << <<(one_of([0, 1, 97, 128, 255]))>> || _ <- lists:seq(1, between(0, 4)) >>
    end;
value(list, #theme{item = Item} = Theme) ->
    [value(Item, Theme) || _ <- lists:seq(1, between(0, 2))];
value(tuple, #theme{fields = Fields} = Theme) ->
    list_to_tuple([value(Field, Theme) || Field <- Fields]);
value(map, #theme{item = Item} = Theme) ->
    maps:from_list([{value(key, Theme), value(Item, Theme)} || _ <- lists:seq(1, between(0, 3))]);
value(any, Theme) ->
    value(one_of([int, int, float, bool, atom, bin, list, tuple, map]), Theme).

%% What to compare a number with: often an end of its range, where an analysis is off by one.
bound({Low, High}, Theme) ->
    weighted([{2, Low + between(-1, 1)}, {2, High + between(-1, 1)}, {1, between(Low, High)},
              {1, (Low + High) div 2 + between(0, 1)}, {2, value(int, Theme)}]);
bound(unknown, Theme) ->
    value(int, Theme).

mask(Theme) ->
    Ones = (1 bsl width(Theme)) - 1,
    weighted([{8, Ones}, {1, bnot Ones}, {1, Ones + 1}]).

width(#theme{bits = Bits}) -> weighted([{5, Bits}, {1, one_of(?WIDTHS)}]).

%% Roughly the range that an optimiser can work out. It only guides the choice of bounds.
range(N, _) when is_integer(N) -> {N, N};
range(Name, Known) when is_atom(Name) ->
    case lists:keyfind(Name, #known.form, Known) of
        #known{range = Range} -> Range;
        false -> unknown
    end;
range(['band', _, Mask], _) when is_integer(Mask), Mask >= 0 -> {0, Mask};
range(['rem', _, By], _) when is_integer(By), By =/= 0 -> {1 - abs(By), abs(By) - 1};
range([Op, A], Known) when Op =:= '-'; Op =:= 'bnot'; Op =:= abs ->
    spanning([erlang:Op(X) || X <- ends(A, Known)]);
range([Op, A, B], Known)
  when Op =:= '+'; Op =:= '-'; Op =:= '*'; Op =:= 'div'; Op =:= 'bor'; Op =:= 'bxor';
       Op =:= 'bsl'; Op =:= 'bsr'; Op =:= min; Op =:= max ->
    spanning([erlang:Op(X, Y) || X <- ends(A, Known), Y <- ends(B, Known),
                                 {Op, Y} =/= {'div', 0}]);
range(_, _) -> unknown.

ends(Form, Known) -> [End || {Low, High} <- [range(Form, Known)], End <- [Low, High]].

spanning([]) -> unknown;
spanning(Numbers) -> {lists:min(Numbers), lists:max(Numbers)}.

%% Lists of arguments, mostly of the kinds asked for, and near the constants in the form.
inputs(Count, Kinds, Form, Theme) ->
    Near = {[0 | numbers(Form)], binaries(Form)},
    [[input(weighted([{15, Kind}, {1, any}]), Near, Theme) || Kind <- Kinds]
     || _ <- lists:seq(1, Count)].

input(int, {Numbers, _}, Theme) ->
    weighted([{2, one_of(Numbers) + between(-1, 1)}, {1, value(int, Theme)}]);
input(float, _, Theme) ->
    %% Before OTP 27 the compiler takes a literal of either zero for the other.
    <<NegativeZero/float>> = binary:encode_unsigned(1 bsl 63),
    weighted([{5, value(float, Theme)}, {1, NegativeZero}]);
input(bin, {_, [_ | _] = Binaries} = Near, Theme) ->
    Fitting = << <<(bits(Segment, Near, Theme))/bits>> || Segment <- one_of(Binaries) >>,
    Other = value(bin, Theme),
    weighted([{5, Fitting}, {2, <<Fitting/bits, Other/bits, 1>>}, {2, Other}]);
input(tuple, Near, #theme{fields = Fields} = Theme) ->
    list_to_tuple([input(Field, Near, Theme) || Field <- Fields]);
input(list, Near, #theme{item = Item} = Theme) ->
    [input(Item, Near, Theme) || _ <- lists:seq(1, between(0, 3))];
input(Kind, _, Theme) ->
    value(Kind, Theme).

bits([Value, [size, Size] | Specs], Near, Theme) when is_integer(Size) ->
    N = if is_integer(Value) -> Value; true -> input(int, Near, Theme) end,
    case Specs of
        [binary] -> <<N:Size/unit:8>>;
        [_, 'little-endian'] -> <<N:Size/little>>;
        _ -> <<N:Size>>
    end;
bits(_, _, Theme) ->
    value(bin, Theme).

numbers(N) when is_integer(N) -> [N];
numbers([size, _]) -> [];
numbers(Forms) when is_list(Forms) -> lists:flatmap(fun numbers/1, Forms);
numbers(_) -> [].

binaries([binary | Segments]) -> [Segments];
binaries(Forms) when is_list(Forms) -> lists:flatmap(fun binaries/1, Forms);
binaries(_) -> [].

%%% Choices.

one_of(Choices) -> lists:nth(rand:uniform(length(Choices)), Choices).

weighted(Choices) -> at(rand:uniform(lists:sum([Weight || {Weight, _} <- Choices])), Choices).

at(Place, [{Weight, Choice} | _]) when Place =< Weight -> Choice;
at(Place, [{Weight, _} | Rest]) -> at(Place - Weight, Rest).

one_in(N) -> rand:uniform(N) =:= 1.

between(Low, High) -> Low - 1 + rand:uniform(High - Low + 1).
