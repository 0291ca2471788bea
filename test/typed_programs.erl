%% Generates small functions whose values have types and ranges that an optimiser can work out,
%% each with inputs near its own bounds. A program depends on nothing but its number.
%%
%% Every program ends, and has no effects. It may raise, and its values need not be of the kinds
%% that were meant.
-module(typed_programs).

-export([program/1]).

-import(typed_values, [value/2, one_of/1, weighted/1, one_in/1, between/2]).
-import(typed_patterns, [bind/3]).

-include("typed_programs.hrl").

-define(INPUTS, 12).

program(Number) ->
    _ = rand:seed(exsss, Number),
    Theme = typed_values:theme(),
    Kinds = [kind() || _ <- lists:seq(1, one_of([1, 1, 2, 2, 2, 3]))],
    Lambda = function(Kinds, any, between(2, 6), #scope{theme = Theme}),
    #program{number = Number, lambda = Lambda,
             inputs = typed_values:inputs(?INPUTS, Kinds, Lambda, Theme)}.

kind() ->
    weighted([{10, int}, {3, float}, {2, bool}, {2, atom}, {5, bin}, {1, list}, {2, tuple},
              {1, map}, {1, any}]).

%% Mostly a kind that there is a variable of, or else the compiler would fold it all away.
kind(#scope{known = Known}) when Known =/= [] ->
    weighted([{6, (recent(Known))#known.kind}, {2, bool}, {1, kind()},
              {1, one_of([list, tuple, map])}]);
kind(_) ->
    kind().

recent([Last]) -> Last;
recent([Latest | Earlier]) -> case one_in(2) of true -> Latest; false -> recent(Earlier) end.

function(Kinds, Result, Size, Scope) ->
    Subjects = [{Kind, unknown} || Kind <- Kinds],
    case one_in(2) of
        true ->
            ['match-lambda' | clauses(Subjects, Result, Size, Scope)];
        false ->
            {Names, Inner} = lists:mapfoldl(fun(Kind, In) -> bind(Kind, unknown, In) end,
                                            Scope, Kinds),
            [lambda, Names, expr(Result, Size, Inner)]
    end.

%%% Expressions. `Size' is about how many operations one has.

expr(Kind, Size, #scope{is_guard = IsGuard, theme = Theme} = Scope) when Size =< 0 ->
    case not IsGuard andalso one_in(case has(Kind, Scope) of true -> 40; false -> 5 end) of
        true -> ['if', test(0, Scope), constant(Kind, Theme), constant(Kind, Theme)];
        false -> leaf(Kind, Scope)
    end;
expr(Kind, Size, #scope{is_guard = IsGuard} = Scope) ->
    case not IsGuard andalso between(1, 8) =< min(Size, 5) of
        true -> control(weighted(controls(Kind, Scope)), Kind, Size - 1, Scope);
        false when Kind =:= any -> operation(weighted([{1, any}, {2, kind(Scope)}]), Size, Scope);
        false -> operation(Kind, Size, Scope)
    end.

leaf(Kind, #scope{known = Known, theme = Theme}) ->
    case [Form || #known{form = Form, kind = Its} <- Known, Kind =:= any orelse Its =:= Kind] of
        [] -> constant(Kind, Theme);
        Forms -> case one_in(5) of true -> constant(Kind, Theme); false -> recent(Forms) end
    end.

has(Kind, #scope{known = Known}) -> Kind =:= any orelse lists:keymember(Kind, #known.kind, Known).

test(Size, Scope) ->
    expr(bool, case has(bool, Scope) of true -> Size; false -> max(Size, 1) end, Scope).

constant(Kind, Theme) ->
    case value(Kind, Theme) of
        Number when is_number(Number) -> Number;
        Term -> [quote, Term]
    end.

split(Size) ->
    Part = between(0, max(Size, 0)),
    {Part, Size - Part}.

%%% Operations.

operation(Kind, Size, Scope) ->
    {Name, Roles} = signature(typed_operations:giving(Kind), 3, Scope),
    applied(Name, operands(Roles, [], Size - 1, Scope), Size - 1, Scope).

signature(Choices, Tries, #scope{known = Known, is_guard = IsGuard} = Scope) ->
    {Name, Roles} = weighted(Choices),
    Kinds = if Roles =:= fields -> Scope#scope.theme#theme.fields; true -> Roles end,
    IsFed = Kinds =:= [] orelse lists:member(known, Kinds)
        orelse lists:any(fun(#known{kind = Kind}) -> lists:member(Kind, Kinds) end, Known),
    case (IsFed orelse Tries =< 0) andalso (not IsGuard orelse typed_operations:is_for_guards(Name))
    of
        true -> {Name, Kinds};
        false when Tries < -8 -> {tuple, []};
        false -> signature(Choices, Tries - 1, Scope)
    end.

operands([], Before, _, _) ->
    lists:reverse(Before);
operands([Role | Roles], Before, Size, Scope) ->
    {Own, Rest} = case lists:any(fun is_sized/1, Roles) of
                      _ when Roles =:= [] -> {Size, 0};
                      true -> case is_sized(Role) of true -> split(Size); false -> {0, Size} end;
                      false -> {Size, 0}
                  end,
    operands(Roles, [operand(Role, Before, Own, Scope) | Before], Rest, Scope).

is_sized(Role) -> not lists:member(Role, [mask, shift, constant, bound, index, key, known, alike]).

operand(mask, _, _, Scope) ->
    typed_values:mask(Scope#scope.theme);
operand(constant, _, _, Scope) ->
    value(int, Scope#scope.theme);
operand(shift, _, _, Scope) ->
    Bits = typed_values:width(Scope#scope.theme),
    weighted([{3, between(-1, 4)}, {3, Bits}, {1, -Bits}, {2, small(one_of([7, 63, 127]), Scope)}]);
operand(index, _, _, Scope) ->
    weighted([{4, 1}, {2, 2}, {1, between(0, 4)}, {2, small(3, Scope)}]);
operand(key, _, _, Scope) ->
    weighted([{3, constant(key, Scope#scope.theme)}, {1, leaf(any, Scope)}]);
operand(bound, [Other | _], _, #scope{known = Known, theme = Theme}) ->
    Bound = typed_values:bound(typed_values:range(Other, Known), Theme),
    case abs(Bound) < 1 bsl 1000 andalso one_in(12) of true -> float(Bound); false -> Bound end;
operand(known, _, _, Scope) ->
    leaf(any, Scope);
operand(alike, [Other | _], _, #scope{known = Known, theme = Theme} = Scope) ->
    case lists:keyfind(Other, #known.form, Known) of
        #known{kind = Kind} -> weighted([{2, constant(Kind, Theme)}, {1, leaf(Kind, Scope)}]);
        false -> leaf(any, Scope)
    end;
operand(product, _, Size, Scope) ->
    ['*' | operands([int, int], [], Size - 1, Scope)];
operand(number, _, Size, Scope) ->
    weighted([{2, constant(float, Scope#scope.theme)},
              {3, expr(one_of([float, float, int]), Size, Scope)}]);
operand(item, _, Size, Scope) ->
    expr(Scope#scope.theme#theme.item, Size, Scope);
operand(int, [[_ | _] = Other], Size, Scope) ->
    case one_in(5) of true -> Other; false -> expr(int, Size, Scope) end;
operand(Kind, _, Size, Scope) ->
    expr(Kind, Size, Scope).

%% For what would take all memory if it were large.
small(Most, Scope) -> [one_of(['band', 'band', 'rem']), leaf(int, Scope), Most].

applied(order, Operands, _, _) ->
    [one_of(['<', '=<', '>', '>=']) | weighted([{3, Operands}, {1, lists:reverse(Operands)}])];
applied(equality, Operands, _, _) ->
    [one_of(['=:=', '=:=', '=/=', '==', '/=']) | Operands];
applied(type_test, Operands, _, _) ->
    [typed_patterns:type_test(any) | Operands];
applied(within, [Form], _, Scope) ->
    {Tests, _} = typed_patterns:within(Form, typed_values:range(Form, Scope#scope.known), Scope),
    weighted([{5, ['andalso' | Tests]}, {1, ['and' | Tests]},
              {2, ['orelse' | [[opposite(Order) | Sides] || [Order | Sides] <- Tests]]}]);
applied(two_ways, Operands, _, _) ->
    Names = one_of([['div', 'rem'], ['rem', 'div'], ['+', '-'], ['*', '+'], ['<', '=:=']]),
    [tuple | [[Name | Operands] || Name <- Names]];
applied(binary, [], Size, Scope) ->
    Count = between(1, 3),
    [binary | [[leaf(bin, Scope), one_of([binary, bitstring])] || one_in(3)]]
        ++ [segment(Size div Count, Scope) || _ <- lists:seq(1, Count)];
applied({Module, Name}, Operands, _, _) ->
    [call, [quote, Module], [quote, Name] | Operands];
applied(Name, Operands, _, _) ->
    [Name | Operands].

opposite(Order) -> map_get(Order, #{'<' => '>=', '=<' => '>', '>' => '=<', '>=' => '<'}).

segment(Size, Scope) ->
    case {typed_patterns:segment(Scope#scope.theme), one_in(8)} of
        {{Kind, _, [[size, _] | Specs]}, true} ->
            [expr(Kind, Size, Scope), [size, small(one_of([3, 63]), Scope)] | Specs];
        {{Kind, _, Specs}, _} ->
            [expr(Kind, Size, Scope) | Specs]
    end.

%%% Bindings, branches, exceptions, calls and loops.

controls(Kind, Scope) ->
    [{22, 'let'}, {6, flag}, {4, repeat}, {12, 'if'}, {5, tested}, {12, 'case'}, {5, case_of_two},
     {5, switch}, {2, match}, {4, 'try'}, {1, raise}, {3, local_call}, {1, count}]
        ++ [{12, sized} || has(bin, Scope)]
        ++ [Loop || Kind =:= list orelse Kind =:= any,
                    Loop <- case has(bin, Scope) of
                                true -> [{1, comprehension}, {3, bit_comprehension}, {10, walk}];
                                false -> [{2, comprehension}]
                            end].

control('let', Kind, Size, Scope) ->
    {Value, Its, Range, Rest} = subject(1, Size, Scope),
    {Name, Inner} = bind(Its, Range, Scope),
    ['let', [[Name, Value]], expr(Kind, max(Rest, 1), Inner)];
control(flag, Kind, Size, Scope) ->
    {Name, Inner} = bind(bool, unknown, Scope),
    ['let', [[Name, expr(bool, 1, Scope)]],
     control(one_of(['if', 'case', case_of_two, case_of_two]), Kind, Size - 1, Inner)];
control(repeat, Kind, Size, #scope{known = Known} = Scope) ->
    Its = kind(Scope),
    Repeated = #known{form = operation(Its, 1, Scope), kind = Its},
    expr(Kind, Size, Scope#scope{known = [Repeated | Known]});
control('if', Kind, Size, Scope) ->
    {Test, Rest} = split(Size),
    {Then, Else} = split(Rest),
    ['if', test(Test, Scope), expr(Kind, Then, Scope), expr(Kind, Else, Scope)];
control(tested, Kind, Size, #scope{known = Known} = Scope) ->
    #known{form = Form, kind = Its} = Tested = any_known(Scope),
    Inner = Scope#scope{known = [Tested | Known]},
    ['if', [typed_patterns:type_test(Its), Form],
     weighted([{1, control(switch, Kind, Size, Inner)}, {1, expr(Kind, max(Size, 1), Inner)}]),
     leaf(Kind, Scope)];
control(switch, Kind, _, Scope) ->
    #known{form = Form, kind = Its, range = Range} = any_known(Scope),
    ['case', Form | [[Pattern, leaf(Kind, Inner)]
                     || {Pattern, Inner} <- typed_patterns:series(Its, Range, Scope)]]
        ++ [['_', leaf(Kind, Scope)]];
control('case', Kind, Size, Scope) ->
    {Value, Its, Range, Rest} = subject(0, Size, Scope),
    case_of(Value, {Its, Range}, Kind, Rest, Scope);
control(sized, Kind, Size, Scope) ->
    {Name, Inner} = bind(int, unknown, Scope),
    Length = weighted([{2, between(-2, 9)}, {1, small(one_of([3, 15]), Scope)},
                       {1, leaf(any, Scope)}, {1, operation(int, 1, Scope)}]),
    ['let', [[Name, Length]],
     case_of(leaf(bin, Scope), {bin, unknown}, Kind, Size, Inner#scope{length = Name})];
control(case_of_two, Kind, Size, Scope) ->
    {First, Its, Range, Rest} = subject(0, Size, Scope),
    #known{form = Second, kind = Other, range = OtherRange} = any_known(Scope),
    ['case', [tuple, First, Second]
     | [[case Patterns of ['_', '_'] -> '_'; _ -> [tuple | Patterns] end | Body]
        || [Patterns | Body] <- clauses([{Its, Range}, {Other, OtherRange}], Kind, Rest, Scope)]];
control(match, Kind, Size, Scope) ->
    {Value, Its, Range, Rest} = subject(0, Size, Scope),
    {[Pattern], {Tests, Inner}} = typed_patterns:patterns([{Its, Range}], Scope),
    ['let', [[Pattern | guard(Tests)] ++ [Value]], expr(Kind, Rest, Inner)];
control('try', Kind, Size, Scope) ->
    {Value, Its, Range, Rest} = subject(1, Size, Scope),
    {Name, Succeeded} = bind(Its, Range, Scope),
    {Reason, Failed} = bind(any, unknown, Scope),
    Class = one_of(['_', '_', [quote, error], [quote, throw]]),
    ['try', Value | [['case', [Name, expr(Kind, Rest, Succeeded)]] || Its =/= Kind orelse Rest > 0]]
        ++ [['catch', [[tuple, Class, Reason, '_'], leaf(Kind, Failed)]]]
        ++ [['after', operation(int, 1, Scope)] || one_in(8)];
control(raise, Kind, Size, Scope) ->
    ['if', expr(bool, 1, Scope), [one_of([error, throw, exit]), leaf(any, Scope)],
     expr(Kind, Size - 1, Scope)];
control(local_call, Kind, Size, Scope) ->
    {Value, Its, _, Rest} = subject(0, Size, Scope),
    Function = function([Its], Kind, Rest, Scope),
    weighted([{3, ['let-function', [[local, Function]], [local, Value]]},
              {1, [funcall, Function, Value]}]);
control(count, Kind, Size, Scope) ->
    {Start, Step} = {value(int, Scope#scope.theme), one_of([1, -1])},
    End = Start + Step * between(1, 3),
    {Counter, Counting} = bind(int, {min(Start, End), max(Start, End)}, Scope),
    {Sum, Inner} = bind(Kind, unknown, Counting),
    IsDone = [one_of(['=:=', if Step > 0 -> '>='; true -> '=<' end]), Counter, End],
    Turn = [loop, ['+', Counter, Step], expr(Kind, min(Size, 2), Inner)],
    ['letrec-function', [[loop, [lambda, [Counter, Sum], ['if', IsDone, Sum, Turn]]]],
     [loop, Start, leaf(Kind, Scope)]];
control(comprehension, _, Size, #scope{theme = Theme} = Scope) ->
    {[Pattern], {Tests, Inner}} = typed_patterns:patterns([{Theme#theme.item, unknown}], Scope),
    [lc, [['<-', Pattern | guard(Tests)] ++ [leaf(list, Scope)]
          | [expr(bool, 1, Inner) || one_in(2)]],
     expr(any, Size - 1, Inner)];
control(bit_comprehension, _, Size, Scope) ->
    {Segments, {Tests, Inner}} = typed_patterns:leading_segments(Scope),
    Generator = ['<=', [binary | Segments] | guard(Tests)] ++ [leaf(bin, Scope)],
    weighted([{1, [lc, [Generator], expr(any, Size - 1, Inner)]},
              {1, [bc, [Generator], applied(binary, [], Size - 1, Inner)]}]);
control(walk, _, Size, Scope) ->
    Turns = [turn(min(Size, 2), Scope) || _ <- lists:seq(1, between(1, 2))],
    Last = [[[[binary], seen], seen] || one_in(2)] ++ [[[rest, seen], [cons, rest, seen]]],
    ['letrec-function', [[walk, ['match-lambda' | Turns ++ Last]]], [walk, leaf(bin, Scope), []]].

case_of(Value, Subject, Kind, Size, Scope) ->
    ['case', Value | [[Pattern | Body]
                      || [[Pattern] | Body] <- clauses([Subject], Kind, Size, Scope)]].

%% A clause of a loop over a binary. It may keep the rest or the whole, which a compiler that
%% reuses the state of a match has to notice.
turn(Size, Scope) ->
    {Whole, Named} = bind(bin, unknown, Scope),
    {Rest, Outer} = bind(bin, unknown, Named),
    {Segments, {Tests, Inner}} = typed_patterns:leading_segments(Outer),
    Pattern = ['=', [binary | Segments] ++ [[Rest, one_of([binary, bitstring])]], Whole],
    Item = expr(any, between(0, Size), Inner),
    [[Pattern, seen] | guard(Tests)]
        ++ [one_of([[cons, Item, [walk, Rest, seen]], [walk, Rest, [cons, Item, seen]]])].

%% A value to name or to match, with its kind, its range and the size that is left.
subject(Least, Size, Scope) ->
    case {Least, one_in(3)} of
        {0, false} ->
            #known{form = Form, kind = Kind, range = Range} = any_known(Scope),
            {Form, Kind, Range, Size};
        _ ->
            {Kind, Own} = {kind(Scope), between(1, max(1, Size - 1))},
            Form = expr(Kind, Own, Scope),
            {Form, Kind, typed_values:range(Form, Scope#scope.known), Size - Own}
    end.

any_known(#scope{known = [], theme = Theme}) -> #known{form = value(int, Theme), kind = int};
any_known(#scope{known = Known}) -> recent(Known).

%% The first has most of the size. Later ones may be unreachable, and none need match.
clauses(Subjects, Kind, Size, Scope) ->
    {Last, First} = case one_in(3) of true -> split(Size); false -> {0, Size} end,
    Others = lists:duplicate(one_of([0, 0, 0, 0, 1, 1, 2]), 0),
    [clause(Subjects, Kind, Own, Scope) || Own <- [First | Others]]
        ++ [[['_' || _ <- Subjects], expr(Kind, Last, Scope)] || not one_in(6)].

clause(Subjects, Kind, Size, Scope) ->
    {Patterns, {Tests, Inner}} = typed_patterns:patterns(Subjects, Scope),
    Further = [expr(bool, between(1, 2), for_guard(Inner)) || one_in(4)],
    [Patterns | guard(Tests ++ Further)] ++ [expr(Kind, Size, Inner)].

for_guard(#scope{known = Known} = Scope) ->
    Scope#scope{known = [Variable || #known{form = Name} = Variable <- Known, is_atom(Name)],
                is_guard = true}.

guard(Tests) -> [['when' | Tests] || Tests =/= []].
