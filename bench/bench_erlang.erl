%% Rewrites a workload as Erlang, for the compiler and for erl_eval, so that there is
%% something to compare with where no LFE is installed. It knows only the forms that
%% workloads use; the benchmark checks each result.
-module(bench_erlang).

-export([functions/1]).

-define(A, 1).

%% Erlang has no shadowing, so each binding gets a name of its own in `names'.
-record(scope, {names = #{}, records}).

functions(Text) ->
    {ok, Forms} = lfe_native:read(Text),
    {_, {env, _, _, Records} = Env} = lfe_native:run(Text, lfe_native:new_env()),
    [begin
         ['define-function', Name, _, Def] = lfe_native_expand:all(Form, Env, none),
         [{clause, _, Patterns, _, _} | _] = Clauses = lambda(Def, #scope{records = Records}),
         {function, ?A, Name, length(Patterns), Clauses}
     end || [defun | _] = Form <- Forms].

lambda([lambda, Args | Body], Scope) -> [clause(Args, Body, Scope)];
lambda(['match-lambda' | Clauses], Scope) ->
    [clause(Heads, Body, Scope) || [Heads | Body] <- Clauses].

clauses(Clauses, Scope) -> [clause([Head], Body, Scope) || [Head | Body] <- Clauses].

clause(Heads, [['when' | Tests] | Body], Outer) ->
    Scope = bind(Heads, Outer),
    {clause, ?A, [pattern(Head, Scope) || Head <- Heads], [exprs(Tests, Scope) || Tests =/= []],
     exprs(Body, Scope)};
clause(Heads, Body, Scope) ->
    clause(Heads, [['when'] | Body], Scope).

bind(Patterns, #scope{names = Names} = Scope) ->
    Fresh = fun() -> list_to_atom("V" ++ integer_to_list(erlang:unique_integer([positive]))) end,
    New = [{Name, Fresh()} || Pattern <- Patterns, Name <- variables(Pattern), Name =/= '_'],
    Scope#scope{names = maps:merge(Names, maps:from_list(New))}.

variables(Name) when is_atom(Name) -> [Name];
variables([quote, _]) -> [];
variables([binary | Segments]) ->
    [Name || Name <- lists:map(fun value_of/1, Segments), is_atom(Name)];
variables([record, _ | Fields]) ->
    [Name || {_, Pattern} <- pairs(Fields), Name <- variables(Pattern)];
variables([_ | Parts]) -> lists:flatmap(fun variables/1, Parts);
variables(_) -> [].

value_of([Value | _]) -> Value;
value_of(Value) -> Value.

pattern([record, Name | Fields], Scope) ->
    Given = maps:from_list(pairs(Fields)),
    pattern([tuple, [quote, Name] | [maps:get(F, Given, '_') || {F, _} <- fields(Name, Scope)]],
            Scope);
pattern([map | Parts], Scope) ->
    {map, ?A, associations(map_field_exact, Parts, Scope)};
pattern(Pattern, Scope) ->
    expr(Pattern, Scope).

exprs(Forms, Scope) -> [expr(Form, Scope) || Form <- Forms].

expr('_', _) -> {var, ?A, '_'};
expr(Name, #scope{names = Names}) when is_atom(Name) -> {var, ?A, maps:get(Name, Names)};
expr([Head | Args], Scope) when is_atom(Head) -> form(Head, Args, Scope);
expr(Literal, _) -> erl_parse:abstract(Literal).

form(quote, [Datum], _) -> erl_parse:abstract(Datum);
form(cons, [Head, Tail], S) -> {cons, ?A, expr(Head, S), expr(Tail, S)};
form(car, Args, S) -> form(hd, Args, S);
form(cdr, Args, S) -> form(tl, Args, S);
form(list, Args, S) -> expr(lists:foldr(fun(Arg, Tail) -> [cons, Arg, Tail] end, [], Args), S);
form(tuple, Args, S) -> {tuple, ?A, exprs(Args, S)};
form(binary, Segments, S) -> {bin, ?A, [segment(Segment, S) || Segment <- Segments]};
form('=', [Left, Right], S) -> {match, ?A, pattern(Left, S), pattern(Right, S)};
form(map, Parts, S) -> {map, ?A, associations(map_field_assoc, Parts, S)};
form('map-set', [Map | Parts], S) ->
    {map, ?A, expr(Map, S), associations(map_field_assoc, Parts, S)};
form('map-update', [Map | Parts], S) ->
    {map, ?A, expr(Map, S), associations(map_field_exact, Parts, S)};
form('map-get', [Map, Key], S) -> form(map_get, [Key, Map], S);
form('map-size', Args, S) -> form(map_size, Args, S);
form(record, [Name | Fields], S) ->
    Given = maps:from_list(pairs(Fields)),
    form(tuple, [[quote, Name] | [maps:get(F, Given, Default) || {F, Default} <- fields(Name, S)]],
         S);
form('record-field', [Record, Name, Field], S) ->
    form(element, [index(Name, Field, S), Record], S);
form('record-update', [Record, Name | Fields], S) ->
    expr(lists:foldl(fun({Field, Value}, Acc) ->
                             [setelement, index(Name, Field, S), Acc, Value]
                     end,
                     Record, pairs(Fields)), S);
form(progn, Body, S) -> {block, ?A, exprs(Body, S)};
form('if', [Test, Then], S) -> form('if', [Test, Then, [quote, false]], S);
form('if', [Test, Then, Else], S) ->
    form('case', [Test, [[quote, true], Then], [[quote, false], Else]], S);
form('cond', Clauses, S) ->
    expr(lists:foldr(fun([Test | Body], Else) -> ['if', Test, [progn | Body], Else] end,
                     [quote, false], Clauses), S);
form('case', [Value | Clauses], S) -> {'case', ?A, expr(Value, S), clauses(Clauses, S)};
form('let', [Bindings | Body], Outer) ->
    Scope = bind([Pattern || [Pattern, _] <- Bindings], Outer),
    {block, ?A,
     [{match, ?A, pattern(Pattern, Scope), expr(Value, Outer)} || [Pattern, Value] <- Bindings]
     ++ exprs(Body, Scope)};
form(Kind, Rest, S) when Kind =:= lambda; Kind =:= 'match-lambda' ->
    {'fun', ?A, {clauses, lambda([Kind | Rest], S)}};
form('try', [Body, ['catch' | Handlers]], S) ->
    {'try', ?A, [expr(Body, S)], [], clauses(Handlers, S), []};
form('receive', Clauses, S) ->
    case lists:splitwith(fun(Clause) -> hd(Clause) =/= 'after' end, Clauses) of
        {_, []} -> {'receive', ?A, clauses(Clauses, S)};
        {Plain, [[_, Time | Body]]} ->
            {'receive', ?A, clauses(Plain, S), expr(Time, S), exprs(Body, S)}
    end;
form('list-comp', [Qualifiers, Element], Outer) ->
    {Parts, Scope} = lists:mapfoldl(fun qualifier/2, Outer, Qualifiers),
    {lc, ?A, expr(Element, Scope), Parts};
form(funcall, [Fun | Args], S) -> {call, ?A, expr(Fun, S), exprs(Args, S)};
form(call, [Module, Name | Args], S) ->
    {call, ?A, {remote, ?A, expr(Module, S), expr(Name, S)}, exprs(Args, S)};
form(Name, Args, S) ->
    case {is_operator(Name), exprs(Args, S)} of
        {false, Operands} -> {call, ?A, {atom, ?A, Name}, Operands};
        {true, [Operand]} -> {op, ?A, Name, Operand};
        {true, [First | Rest]} ->
            lists:foldl(fun(Right, Left) -> {op, ?A, Name, Left, Right} end, First, Rest)
    end.

is_operator(Name) ->
    lists:member(Name, ['andalso', 'orelse', 'not'])
        orelse lists:any(fun(Class) -> erl_internal:Class(Name, 2) end,
                         [arith_op, bool_op, comp_op, list_op, send_op]).

qualifier(['<-', Pattern, List], Outer) ->
    Scope = bind([Pattern], Outer),
    {{generate, ?A, pattern(Pattern, Scope), expr(List, Outer)}, Scope};
qualifier(Test, Scope) ->
    {expr(Test, Scope), Scope}.

segment([Value | Specs], Scope)
  when not is_integer(Value); Specs =/= [], not is_integer(hd(Specs)) ->
    Size = hd([expr(Bits, Scope) || [size, Bits] <- Specs] ++ [default]),
    Types = case [Spec || Spec <- Specs, is_atom(Spec)] of [] -> default; Some -> Some end,
    {bin_element, ?A, expr(Value, Scope), Size, Types};
segment(Value, Scope) ->
    {bin_element, ?A, expr(Value, Scope), default, default}.

associations(Kind, Parts, Scope) ->
    [{Kind, ?A, expr(Key, Scope), expr(Value, Scope)} || {Key, Value} <- pairs(Parts)].

fields(Name, #scope{records = Records}) ->
    [case Field of [F, Default] -> {F, Default}; F -> {F, [quote, undefined]} end
     || Field <- maps:get(Name, Records)].

index(Name, Field, Scope) ->
    2 + length(lists:takewhile(fun({F, _}) -> F =/= Field end, fields(Name, Scope))).

pairs([Key, Value | Rest]) -> [{Key, Value} | pairs(Rest)];
pairs([]) -> [].
