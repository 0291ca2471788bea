%% @doc Translates clauses, with their patterns and guards.
-module(lfe_native_hot_match).

-export([first/4, message/4, catch_clauses/2]).
-export([with_slots/3, segments/2, variables_of_env/1, map/1]).
-export_type([clause/0, head/0]).

-import(lfe_native_hot_forms,
        [value/2, holding/2, literal/1, tuple/1, list/2, choice/2, in_order/1, clause/2, clause/3,
         call/3, fresh/0, fresh/1, parts/2, refuse/0]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().
%% The last gives the body, where the patterns' variables are bound.
-type clause() :: {Patterns :: [list()], Tests :: [term()], fun((#at{}) -> form())}.
%% What Erlang's patterns leave to a guard, and where their variables are bound.
-type head() :: {[form()], #at{}}.

%% @doc The body of the first clause that `Subjects' match.
-spec first([form()], [clause()], Else :: form(), #at{}) -> form().
first(Subjects, Clauses, Else, At) ->
    with_slots([[Patterns | Tests] || {Patterns, Tests, _} <- Clauses], At,
               fun(In) ->
                       Subject = together(Subjects),
                       Add = fun(Clause, Later) -> add(Subject, Clause, Later, In) end,
                       choice(Subject, lists:foldr(Add, [clause(any, Else)], Clauses))
               end).

-spec message([clause()], Timeout :: form(), After :: form(), #at{}) -> form().
message(Clauses, Timeout, After, At) ->
    with_slots([[Patterns | Tests] || {Patterns, Tests, _} <- Clauses], At,
               fun(In) ->
                       Plain = [case head(Patterns, Tests, In) of
                                    {Pattern, Guard, [], Bound} ->
                                        clause([Pattern], Guard, Body(Bound));
                                    _ -> refuse()
                                end || {Patterns, Tests, Body} <- Clauses],
                       {'receive', lfe_native_hot_forms:line(At), in_order(Plain), Timeout, [After]}
               end).

%% @doc For clauses of a class and a reason. Gives none unless Erlang can express them all.
-spec catch_clauses([clause()], #at{}) -> [form()].
catch_clauses(Clauses, At) ->
    Heads = [{head(Patterns, Tests, At), Body}
             || parts([slot], [[Patterns | Tests] || {Patterns, Tests, _} <- Clauses]) =:= [],
                {Patterns, Tests, Body} <- Clauses],
    IsPlain = lists:all(fun({{_, _, Others, _}, _}) -> Others =:= [] end, Heads),
    in_order([clause([tuple([Class, Reason, {var, 1, '_'}])], Guard, Body(Bound))
              || IsPlain, {{{tuple, _, [Class, Reason]}, Guard, _, Bound}, Body} <- Heads]).

%% @doc Fetches the slots in `Heads' first, since a guard can call nothing.
-spec with_slots(list(), #at{}, fun((#at{}) -> form())) -> form().
with_slots(Heads, At, Inside) -> fetched(lists:usort(parts([slot], Heads)), At, Inside).

-spec fetched([list()], #at{}, fun((#at{}) -> form())) -> form().
fetched([], At, Inside) ->
    Inside(At);
fetched([[slot, Slot] = Constant | Rest], #at{vars = Vars} = At, Inside) ->
    holding(value(Constant, At),
            fun(Var) -> fetched(Rest, At#at{vars = Vars#{{slot, Slot} => Var}}, Inside) end).

-spec together([form()]) -> form().
together([Only]) -> Only;
together(Forms) -> tuple(Forms).

%% Tests that Erlang allows in no guard are made apart, and hand the variables on if they hold.
-spec add(form(), clause(), [form()], #at{}) -> [form()].
add(Subject, {Patterns, Tests, Body}, Later, At) ->
    case head(Patterns, Tests, At) of
        {Pattern, Guard, [], Bound} ->
            [clause([Pattern], Guard, Body(Bound)) | Later];
        {Pattern, Guard, Others, #at{vars = Vars} = Bound} ->
            {Names, Forms} = lists:unzip(maps:to_list(maps:without(maps:keys(At#at.vars), Vars))),
            Copies = fresh(length(Names)),
            False = literal(false),
            Check = fun(Test, Then) ->
                            choice(value(Test, Bound),
                                   [clause(literal(true), Then), clause(any, False)])
                    end,
            Checked = {'try', 1, [lists:foldr(Check, tuple(Forms), Others)], [],
                       [clause(tuple(fresh(2) ++ [{var, 1, '_'}]), False)], []},
            Matched = At#at{vars = maps:merge(Vars, maps:from_list(lists:zip(Names, Copies)))},
            Verdict = choice(Subject, [clause([Pattern], Guard, Checked), clause(any, False)]),
            [clause(any, choice(Verdict, [clause(tuple(Copies), Body(Matched)),
                                          clause(any, choice(Subject, Later))]))]
    end.

-spec head([list()], [term()], #at{}) -> {form(), Guard :: [form()], Others :: [term()], #at{}}.
head(Patterns, Tests, At) ->
    {Forms, {Implied, Bound}} = patterns(Patterns, {[], At}),
    try [guard(Test, Bound) || Test <- Tests] of
        Guard -> {together(Forms), Implied ++ Guard, [], Bound}
    catch
        throw:no_guard -> {together(Forms), Implied, Tests, Bound}
    end.

%%% Patterns.

-spec patterns([list()], head()) -> {[form()], head()}.
patterns(Patterns, Head) -> lists:mapfoldl(fun pattern/2, Head, Patterns).

-spec pattern(list(), head()) -> {form(), head()}.
pattern([any], Head) ->
    {{var, 1, '_'}, Head};
pattern(['let', Var], {Tests, #at{vars = Vars} = At}) ->
    Form = fresh(),
    {Form, {Tests, At#at{vars = Vars#{Var => Form}}}};
pattern(['=:=', Var], Head) ->
    equal(Var, Head);
pattern([quote, Term] = Constant, Head) ->
    case is_pattern(Term) of
        true -> {literal(Term), Head};
        false -> equal(Constant, Head)
    end;
pattern([slot, _] = Constant, Head) ->
    equal(Constant, Head);
pattern([type, Test], {Tests, At}) ->
    Form = fresh(),
    {Form, {Tests ++ [call(erlang, Test, [Form])], At}};
pattern(['=', Both], Head) ->
    {[Left, Right], Next} = patterns(Both, Head),
    %% OTP 25 cannot match one binary in two ways.
    _ = has_binary(Left) andalso has_binary(Right) andalso refuse(),
    {{match, 1, Left, Right}, Next};
pattern([list, Elements, Tail], Head) ->
    {Forms, Next} = patterns(Elements ++ [Tail], Head),
    {list(lists:droplast(Forms), lists:last(Forms)), Next};
pattern([tuple, Elements], Head) ->
    {Forms, Next} = patterns(Elements, Head),
    {tuple(Forms), Next};
pattern([map, Entries], {_, At} = Head) ->
    {Forms, Next} = patterns([Value || [_, Value] <- Entries], Head),
    {{map, 1, [{map_field_exact, 1, value(Key, At), Form}
               || {[Key, _], Form} <- lists:zip(Entries, Forms)]}, Next};
pattern([binary, Segments], Head) ->
    {Elements, Next} = segments(Segments, Head),
    lists:all(fun(Segment) -> not takes_all(Segment) end, lists:droplast([[] | Segments]))
        orelse refuse(),
    {{bin, 1, Elements}, Next}.

-spec equal(term(), head()) -> {form(), head()}.
equal(Expr, {Tests, At}) ->
    Form = fresh(),
    {Form, {Tests ++ [call(erlang, '=:=', [Form, value(Expr, At)])], At}}.

-spec is_pattern(term()) -> boolean().
is_pattern([Head | Tail]) -> is_pattern(Head) andalso is_pattern(Tail);
is_pattern(Tuple) when is_tuple(Tuple) -> is_pattern(tuple_to_list(Tuple));
is_pattern(Term) -> not (is_float(Term) orelse is_map(Term)).

-spec has_binary(term()) -> boolean().
has_binary({bin, _, _}) -> true;
has_binary(Form) when is_tuple(Form) -> has_binary(tuple_to_list(Form));
has_binary(Forms) -> is_list(Forms) andalso lists:any(fun has_binary/1, Forms).

-spec takes_all(list()) -> boolean().
takes_all(Segment) -> lists:prefix([none, binary], tl(Segment ++ [none])).

-spec segments([list()], head()) -> {[form()], head()}.
segments(Segments, Head) -> lists:mapfoldl(fun segment/2, Head, Segments).

-spec segment(list(), head()) -> {form(), head()}.
%% Asked for UTF-32, OTP 25's JIT aborts the node on a bad code point.
segment([Pattern, none, utf32, _, _, Endian], Head) ->
    Named = if Pattern =:= [any] -> ['let', make_ref()]; true -> Pattern end,
    {{bin_element, _, Number, _, _} = Element, {Tests, At}} =
        segment([Named, [quote, 32], integer, 1, unsigned, Endian], Head),
    {Element, {Tests ++ lfe_native_hot_bits:is_character(Number), At}};
segment([Pattern, Size | Spec], {_, At} = Head) ->
    Units = case Size of
                none -> default;
                [Kind | _] when Kind =/= quote, Kind =/= slot -> refuse();
                _ -> value(Size, At)
            end,
    {Form, Next} = case {Pattern, Size, Spec} of
                       {[quote, N], [quote, Bits], [integer, 1, unsigned, big]}
                         when is_integer(N), Bits =< 64, N bsr Bits =:= 0 ->
                           {literal(N), Head};
                       {[quote, _], _, _} -> equal(Pattern, Head);
                       %% A later size can only be a variable of this binary.
                       {['=:=', Var], _, _} ->
                           {Copy, {Tests, #at{vars = Vars}}} = equal(Var, Head),
                           {Copy, {Tests, At#at{vars = Vars#{Var := Copy}}}};
                       _ -> pattern(Pattern, Head)
                   end,
    {Kept, Last} = never_skipped(Form, Units, Spec, not_negative(Units, Next)),
    {lfe_native_hot_bits:element(Kept, Units, Spec), Last}.

%% To skip a segment, the JIT multiplies its size by its unit and ignores an overflow. It reads
%% one whose value a guard uses, and then it does check.
-spec never_skipped(form(), form() | default, list(), head()) -> {form(), head()}.
never_skipped({var, _, Name} = Var, Units, [Kind, Unit | _], {Tests, At})
  when Unit > 1, Units =/= default,
       element(1, Units) =/= integer orelse element(3, Units) >= 1 bsl 32 ->
    Used = if Name =:= '_' -> fresh(); true -> Var end,
    Test = if Kind =:= binary -> is_bitstring; true -> is_number end,
    {Used, {Tests ++ [call(erlang, Test, [Used])], At}};
never_skipped(Form, _, _, Head) ->
    {Form, Head}.

%% The compiler adds up the sizes of segments that are skipped, even if one is negative.
-spec not_negative(form() | default, head()) -> head().
not_negative(default, Head) -> Head;
not_negative({integer, _, Units}, Head) when Units >= 0 -> Head;
not_negative(Units, {Tests, At}) -> {Tests ++ [call(erlang, '>=', [Units, literal(0)])], At}.

%%% Guards.

-spec guard(term(), #at{}) -> form().
guard(Var, At) when is_integer(Var) -> value(Var, At);
guard([Kind | _] = Expr, At) when Kind =:= quote; Kind =:= slot; Kind =:= field -> value(Expr, At);
guard([at, _, _, Inner], At) -> guard(Inner, At);
guard([env, Name, _], At) -> call(erlang, map_get, [literal(Name), variables_of_env(At)]);
guard([list, Elements, Tail], At) -> list(guards(Elements, At), guard(Tail, At));
guard([tuple, Elements], At) -> tuple(guards(Elements, At));
guard([map, Pairs], At) -> map(guards(Pairs, At));
guard([library, erlang, is_record, [_, [quote, Tag], [quote, Size]] = Args], At)
  when is_atom(Tag), is_integer(Size), Size > 0, Size < 1024 ->
    call(erlang, is_record, guards(Args, At));
%% The JIT loses the sign of a zero in `+', and on OTP 25 a `bsl' or `bxor' that fails is fatal.
guard([library, erlang, '+', [_]], _) -> throw(no_guard);
guard([library, erlang, Name, _], _)
  when Name =:= 'bsl'; Name =:= 'bxor'; Name =:= is_record; Name =:= min; Name =:= max ->
    throw(no_guard);
guard([library, erlang, Name, Args], At) ->
    lists:any(fun(Class) -> erl_internal:Class(Name, length(Args)) end,
              [guard_bif, arith_op, bool_op, comp_op]) orelse throw(no_guard),
    lfe_native_hot_calls:mended(Name, call(erlang, Name, guards(Args, At)));
guard([block, [['let', Var, Value] | Rest], Result], #at{vars = Vars} = At)
  when is_integer(Value) ->
    guard([block, Rest, Result], At#at{vars = Vars#{Var => value(Value, At)}});
guard([block, [], Result], At) -> guard(Result, At);
guard(['if', Test, Then, [quote, false], none], At) ->
    {op, 1, 'andalso', call(erlang, '=:=', [guard(Test, At), literal(true)]), guard(Then, At)};
guard(['if', Test, Then, [quote, false], _], At) ->
    {op, 1, 'andalso', guard(Test, At), guard(Then, At)};
guard(['if', Test, [quote, true], Else, [_ | _]], At) ->
    {op, 1, 'orelse', guard(Test, At), guard(Else, At)};
%% This hides no construct: the test then goes to `lfe_native_hot_expr', which names each.
guard(_, _) -> throw(no_guard).

-spec guards([term()], #at{}) -> [form()].
guards(Exprs, At) -> [guard(Expr, At) || Expr <- Exprs].

-spec variables_of_env(#at{}) -> form().
variables_of_env(#at{hot_context = Context}) ->
    VmContext = call(erlang, element, [literal(#hot_context.context - 1), Context]),
    call(erlang, element, [literal(#context.vars - 1), VmContext]).

%% @doc Of keys and values by turns.
-spec map([form()]) -> form().
map(Forms) -> {map, 1, fields(Forms)}.

-spec fields([form()]) -> [form()].
fields([Key, Value | Rest]) -> [{map_field_assoc, 1, Key, Value} | fields(Rest)];
fields([]) -> [].
