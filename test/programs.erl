%% Generates LFE programs that end, and runs them on whichever lfe_eval is in place.
%%
%% Few names are used, so that shadowing and dynamic scope come up all the time, and
%% some operands are of the wrong type. The faults of the original that
%% docs/compatibility.md lists are steered round, so any difference is a new one.
-module(programs).

-export([program/0, run/1, note/1, show/1]).

-include_lib("proper/include/proper.hrl").

-define(VARIABLES, [a, b, x, y]).
-define(GLOBALS, [{f, 1}, {g, 2}, {h, 0}]).
%% Enough calls for the VM to settle how it makes each of them.
-define(ROUNDS, 30).
%% PropEr crashes on shrinking an improper list, so this stands for one until the end.
-define(IMPROPER, '(1 . 2)').

%% `functions' are those that may be called without risk of a loop.
-record(scope, {variables = [], functions = [], depth}).

program() -> ?LET(Program, sized_program(), with_improper_lists(Program)).

with_improper_lists(?IMPROPER) -> [1 | 2];
with_improper_lists(List) when is_list(List) -> lists:map(fun with_improper_lists/1, List);
with_improper_lists(Tuple) when is_tuple(Tuple) ->
    list_to_tuple(with_improper_lists(tuple_to_list(Tuple)));
with_improper_lists(Other) -> Other.

sized_program() ->
    ?SIZED(Size,
           begin
               Depth = 2 + min(Size, 39) div 13,
               Defs = [{Name, Arity, lambda(Arity, #scope{variables = [a], depth = Depth - 1,
                                                            functions = lists:sublist(?GLOBALS,
                                                                                      Index - 1)})}
                       || {Index, {Name, Arity}} <- lists:enumerate(?GLOBALS)],
               {elements([dynamic, letrec, lexical]), frequency([{4, 1}, {1, ?ROUNDS}]), Defs,
                expr(#scope{variables = [a], functions = ?GLOBALS, depth = Depth})}
           end).

show({Arrangement, Rounds, Defs, Form}) ->
    io_lib:format("~w, ~b rounds~n~ts~ts~n",
                  [Arrangement, Rounds,
                   [[lfe_native_print:term([Name, Def]), $\n] || {Name, _, Def} <- Defs],
                   lfe_native_print:term(Form)]).

%% The outcome, the effects in their order, and what is left in the mailbox.
run({Arrangement, Rounds, Defs, Form}) ->
    Twice = ['match-lambda', [[[list, e], '$ENV'], [list, q(progn), e, e]]],
    Base = {env, #{a => 7}, #{twice => {macro, Twice}}, #{pt => [[u, 1], v, w, [z, [note, 0]]]}},
    Noting = lfe_native_env:add_import(note, 1, ?MODULE, note, Base),
    Env = case Arrangement of
              letrec -> lfe_eval:make_letrec_env(Defs, Noting);
              dynamic -> lists:foldl(fun({N, A, D}, E) -> lfe_eval:add_dynamic_func(N, A, D, E) end,
                                     Noting, Defs);
              lexical -> lists:foldl(fun({N, A, D}, E) -> lfe_eval:add_lexical_func(N, A, D, E) end,
                                     Noting, Defs)
          end,
    Repeated = case Rounds of
                   1 -> Form;
                   _ -> [lc, [['<-', '_', q(lists:seq(1, Rounds))]], ['catch', Form]]
               end,
    Work = fun() ->
                   Outcome = support:outcome(fun() -> lfe_eval:expr(Repeated, Env) end),
                   lfe_native_compare:comparable({Outcome, get(notes),
                                                  process_info(self(), messages)})
           end,
    support:isolated(Work).

note(Value) ->
    put(notes, [Value | case get(notes) of undefined -> []; Notes -> Notes end]),
    Value.

q(Datum) -> [quote, Datum].

%% PropEr takes far longer to build a generator than to draw from it, and there are
%% few scopes, so a process builds each generator once.
kept(Build, Args) ->
    case get({Build, Args}) of
        undefined ->
            Generator = apply(Build, Args),
            put({Build, Args}, Generator),
            Generator;
        Generator ->
            Generator
    end.

%%% Expressions.

expr(Scope) -> kept(fun new_expr/1, [Scope]).

new_expr(#scope{depth = 0} = Scope) ->
    leaf(Scope);
new_expr(#scope{depth = Depth} = Outer) ->
    Scope = Outer#scope{depth = Depth - 1},
    Kinds = [{4, fun leaf/1}, {5, fun number/1}, {2, fun test/1}, {5, fun data/1},
             {5, fun binding/1},
             {5, fun branch/1}, {5, fun call/1}, {3, fun closure/1}, {3, fun exception/1},
             {2, fun comprehension/1}, {3, fun effect/1}, {1, fun malformed/1}],
    Choice = frequency([{Weight, ?LAZY(kept(Kind, [Scope]))} || {Weight, Kind} <- Kinds]),
    ?SHRINK(Choice, [0, leaf(Scope)]).

leaf(Scope) -> kept(fun new_leaf/1, [Scope]).

new_leaf(Scope) ->
    frequency([{12, variable(Scope)}, {8, integer(-2, 4)}, {5, literal()},
               {1, elements(?VARIABLES)}]).

variable(#scope{variables = Variables}) -> elements(Variables).

literal() ->
    elements([q(true), q(false), q(ok), [], "ab", 1.5, 1 bsl 59, -(1 bsl 64), <<1, 2, 3>>,
              q([1, 2, 3]), {ok, 1}, q(?IMPROPER), #{k => 1, 2 => [3]}, q([[1], {ok, 2}])]).

some(Most, Generator) -> ?LET(Count, integer(0, Most), vector(Count, Generator)).

body(Scope) -> kept(fun new_body/1, [Scope]).

new_body(Scope) ->
    ?LET(Effects, frequency([{5, []}, {1, [effect(Scope)]}]), Effects ++ [expr(Scope)]).

form(Head, Rest) -> ?LET({Firsts, Others}, {Head, Rest}, Firsts ++ Others).

number(Scope) -> kept(fun new_number/1, [Scope]).

new_number(#scope{depth = 0} = Scope) ->
    frequency([{1, variable(Scope)}, {2, integer(-2, 9)}]);
new_number(Outer) ->
    Scope = Outer#scope{depth = Outer#scope.depth - 1},
    Operand = frequency([{6, ?LAZY(number(Scope))}, {1, [note, ?LAZY(number(Scope))]},
                         {1, ?LAZY(expr(Scope))}]),
    oneof([[elements(['+', '-', '*', '/', 'div', 'rem', 'band', 'bxor', min]), Operand, Operand],
           [elements(['+', '-', '*']), Operand, Operand, Operand],
           [elements(['-', abs]), Operand],
           [length, ?LAZY(kept(fun list_of/1, [Scope]))]]).

test(Scope) -> kept(fun new_test/1, [Scope]).

new_test(Scope) ->
    Operand = number(Scope),
    Simple = oneof([[comparison(), Operand, Operand], [type_test(), expr(Scope)],
                    [elements(['=:=', '/=']), leaf(Scope), elements([q(ok), [], 1, {ok, 1}])]]),
    frequency([{8, Simple}, {1, ['not', Simple]}, {1, leaf(Scope)},
               {3, form([elements(['andalso', 'orelse'])],
                        some(3, frequency([{6, Simple}, {1, leaf(Scope)}])))},
               {1, [elements(['and', 'or']), Simple, Simple]}]).

comparison() -> elements(['<', '=<', '>', '>=', '==', '/=', '=:=', '=/=']).

type_test() -> elements([is_atom, is_integer, is_list, is_tuple, is_map, is_binary, is_function]).

list_of(Scope) ->
    frequency([{3, q([1, 2, 3])}, {4, form([list], some(3, expr(Scope)))}, {1, leaf(Scope)}]).

data(Scope) ->
    [E, N, Key] = [expr(Scope), number(Scope), elements([q(k), 2, "s"])],
    Map = frequency([{4, [map, Key, E]}, {1, leaf(Scope)}]),
    Record = frequency([{4, form([record, pt], elements([[], [v, 2], [z, a, u, [note, 3]]]))},
                        {1, leaf(Scope)}]),
    oneof([[cons, E, E], form([elements([list, tuple, 'list*'])], some(3, E)),
           [elements([car, cdr, cadr]), list_of(Scope)],
           [elements(['++', '--']), list_of(Scope), list_of(Scope)],
           [tref, [tuple, E, E], N], [tset, [tuple, E], N, E],
           [mref, Map, Key], [elements([mset, mupd]), Map, Key, E, Key, N], [mrem, Map, Key], Map,
           Record, ['record-field', Record, pt, v], ['record-update', Record, pt, w, E, u, N],
           [backquote, [k, [comma, E], {[comma, N]}, ['comma-at', list_of(Scope)], z]],
           form([binary], some(3, segment(Scope)))]).

segment(Scope) ->
    Value = [note, number(Scope)],
    oneof([integer(0, 3), "ab", [Value, [size, elements([3, 8, 16, a])], elements([big, little])],
           [Value, elements([utf8, float])], [leaf(Scope), binary]]).

binding(Scope) ->
    ?LET({Binder, Patterns},
         {elements(['let', 'let*']), some(2, frequency([{4, name()}, {1, pattern(1)}]))},
         form([Binder, [[Pattern, expr(Scope)] || Pattern <- Patterns]],
              body(bind(Patterns, Scope)))).

branch(Scope) ->
    frequency([{3, ['if', test(Scope), expr(Scope), expr(Scope)]},
               {1, ['if', test(Scope), expr(Scope)]},
               {5, form(['case', expr(Scope)], clauses(Scope))},
               {1, form(['case', number(Scope)],
                        [[K, leaf(Scope)] || K <- [0, 1, q(ok), 2, 1, 3, -1, 7, 9]])},
               {2, form(['cond'],
                        some(3, oneof([form([test(Scope)], body(Scope)), cond_match(Scope)])))},
               {1, ?LET(P, pattern(1), ['maybe', ['?=', P, expr(Scope)], expr(bind(P, Scope))])},
               {1, ['maybe', ['?=', 1, number(Scope)], expr(Scope),
                    ['else', [[0], 0], [[[tuple, '_']], 1]]]}]).

cond_match(Scope) ->
    ?LET(Pattern, pattern(1), [['?=', Pattern, expr(Scope)], expr(bind(Pattern, Scope))]).

clauses(Scope) ->
    form(some(3, ?LET(Pattern, pattern(2), clause(Pattern, Scope))),
         frequency([{3, [['_', expr(Scope)]]}, {1, []}])).

clause(Head, Outer) ->
    Scope = bind(Head, Outer),
    form(frequency([{2, [Head]}, {1, [Head, form(['when'], some(2, guard(Scope)))]}]), body(Scope)).

guard(Scope) -> kept(fun new_guard/1, [Scope]).

new_guard(Scope) ->
    Operand = oneof([leaf(Scope), [elements([car, length, tuple_size]), leaf(Scope)],
                     ['+', leaf(Scope), 1]]),
    oneof([[comparison(), Operand, Operand], [type_test(), Operand], leaf(Scope)]).

call(#scope{functions = Functions} = Scope) ->
    Known = [[Name | lists:duplicate(Arity, expr(Scope))] || {Name, Arity} <- Functions],
    frequency([{4, Call} || Call <- Known] ++
                  [{3, local_function(Scope)}, {1, [twice, expr(Scope)]},
                   {1, [do, [[i, 0, ['+', i, 1]], [x, expr(Scope), 'do-state']], [['>', i, 1], x],
                        expr(bind(x, Scope))]}]).

%% It may hide a global function or an operator, so it calls neither.
local_function(Scope) ->
    ?LET({Binder, {Name, Arity}},
         {elements([flet, fletrec]), elements([{k, 1}, {k, 2}, {k, 0}, {f, 1}, {abs, 1}])},
         begin
             Def = case Name of
                       k -> lambda(Arity,
                                   Scope#scope{functions = Scope#scope.functions -- [{k, 0}, {k, 1},
                                                                                     {k, 2}]});
                       _ -> [lambda, [y], [tuple, y, variable(Scope)]]
                   end,
             Callable = lists:usort([{Name, Arity} || Name =:= k] ++ Scope#scope.functions),
             Special = maps:get(Binder, #{flet => 'let-function', fletrec => 'letrec-function'}),
             form([Special, [[Name, Def]]], body(Scope#scope{functions = Callable}))
         end).

lambda(Arity, Scope) -> kept(fun new_lambda/2, [Arity, Scope]).

new_lambda(Arity, Scope) ->
    oneof([?LET(Names, vector(Arity, name()), form([lambda, Names], body(bind(Names, Scope)))),
           form(['match-lambda'],
                ?LET(Heads, form(some(2, vector(Arity, pattern(1))), [vector(Arity, name())]),
                     [clause(Head, Scope) || Head <- Heads]))]).

%% Closures are called where they are made or bound, since no two evaluators order them alike.
closure(Scope) ->
    oneof([[funcall, lambda(1, Scope), expr(Scope)],
           ['let', [[fn, lambda(2, Scope)], [x, expr(Scope)]],
            [list, [funcall, fn, x, 1], [apply, fn, q([2, 3])]]],
           [funcall, [funcall, [lambda, [x], lambda(1, bind(x, Scope))], expr(Scope)], leaf(Scope)],
           [funcall, q([lambda, [y], [tuple, y, variable(Scope)]]), leaf(Scope)],
           [elements(['lists:map', 'lists:filter', 'lists:any', 'lists:foreach']), lambda(1, Scope),
            list_of(Scope)],
           ['lists:foldl', lambda(2, Scope), leaf(Scope), list_of(Scope)],
           ['maps:map', lambda(2, Scope), #{k => 1}],
           [eval, q(['+', 1, integer(0, 2)])]]).

exception(Scope) ->
    Catch = form(['catch'], some(2, ?LET(Head, [tuple, elements([q(throw), q(error), '_']),
                                                pattern(1), '_'],
                                         clause(Head, Scope)))),
    After = ['after', effect(Scope)],
    Sections = oneof([[Catch], [After], [Catch, After], [form(['case'], clauses(Scope)), Catch]]),
    frequency([{4, form(['try', expr(Scope)], Sections)},
               {2, [elements([throw, error, exit]), leaf(Scope)]},
               {1, ['case', ['catch', expr(Scope)], [[tuple, q('EXIT'), '_'], q(exit)], [y, y]]}]).

comprehension(Scope) ->
    ?LET(Pattern, frequency([{2, name()}, {1, pattern(1)}]),
         begin
             Inner = bind(Pattern, Scope),
             Qualifiers = form([['<-', Pattern, list_of(Scope)]],
                               some(1, oneof([test(Inner), ['<-', b, list_of(Inner)],
                                              ['<=', [binary, [b, [size, 4]]], <<18, 52>>]]))),
             oneof([[lc, Qualifiers, expr(Inner)], [bc, Qualifiers, [binary, [number(Inner)]]]])
         end).

effect(Scope) ->
    frequency([{4, [note, expr(Scope)]},
               {2, ['!', [self], leaf(Scope)]},
               {2, ?LAZY(form(form(['receive'],
                                   some(2, ?LET(P, pattern(1), clause(P, Scope#scope{depth = 0})))),
                              [['after', 0, leaf(Scope)]]))},
               {1, [elements([prog1, prog2]), [note, leaf(Scope)], [note, leaf(Scope)],
                    [note, 0]]}]).

malformed(Scope) ->
    E = [note, leaf(Scope)],
    oneof([['if', E], [cons, E], [map, E, E, E], ['let', [[x, E], [y]], x], [nowhere, E], [[E]],
           ['case', E, [[x, y], 1]], ['cond', [q(false)], x], ['try', E, ['catch', [x, 1]]],
           [lambda, x], [funcall, E, E], [binary, [E, huge]],
           ['let', [[[tuple, 0, [x, y], 2], [tuple, E, 1]]]]]).

%%% Patterns.

name() -> frequency([{6, elements(?VARIABLES)}, {1, '_'}]).

pattern(Depth) -> kept(fun new_pattern/1, [Depth]).

new_pattern(0) ->
    frequency([{3, name()}, {1, integer(0, 2)},
               {1, elements([q(ok), q(true), [], "ab", 1.5, q([1, 2, 3])])}]);
new_pattern(Depth) ->
    P = pattern(Depth - 1),
    frequency([{5, P}, {2, [cons, P, P]}, {2, form([list], some(3, P))},
               {2, form([tuple], some(2, P))},
               {1, [tuple, q(ok), P]}, {1, ['=', P, P]}, {1, [map, q(k), P]},
               {1, [binary, name(), [name(), elements([binary, bits])]]}]).

bind(Pattern, Scope) ->
    Found = [Name || Name <- lists:flatten([Pattern]), lists:member(Name, ?VARIABLES)],
    Scope#scope{variables = lists:usort(Found ++ Scope#scope.variables)}.
