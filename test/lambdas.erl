%% Generates forms that make a closure of one argument, mostly of what the tree walker knows.
%% Few names are used, so that they hide one another, and some forms are malformed.
-module(lambdas).

-export([form/0, environment/0]).

-define(NAMES, [a, b, x, y, '_', 'else']).

environment() ->
    Defs = "(defun f (x) (list x b)) (defun g (y) (f (+ y 1))) (defrecord r (u a))",
    Text = ["(set a 1) (set b 2) (set y '(lambda (v) a)) (set unused 3)",
            pick(["", Defs, Defs, [Defs, "(defun abs (x) y)"], [Defs, "(defun + (x y) 0)"]])],
    element(2, lfe_native:run(Text, lfe_native:new_env())).

form() ->
    Closure = pick([[lambda, [name()], expr(3)], ['match-lambda', clause(2, fun(P) -> [P] end)]]),
    pick([Closure,
          ['let', [[name(), 5], [[tuple, name(), x], {7, 7}]], Closure],
          ['let', [[a, 5]], ['let', [[a, 6], [c, Closure]], c]],
          ['if', [quote, true], Closure, expr(1)],
          [funcall, [lambda, [name()], Closure], 8],
          [car, [call, [quote, lists], [quote, map], [lambda, [b], Closure], [quote, [9]]]]]).

expr(0) ->
    pick([name(), name(), x, 1, 2.5, "ab", [quote, name()], [quote, [a, b]], []]);
expr(Depth) ->
    E = fun() -> expr(rand:uniform(Depth) - 1) end,
    Some = fun() -> [E() || _ <- lists:seq(1, pick([0, 1, 2, 2, 2, 3]))] end,
    case rand:uniform(16) of
        N when N < 5 -> [pick(['+', '<', '=:=', '++', '--', 'not', abs, is_atom, f, g]) | Some()];
        N when N < 9 -> [pick([list, tuple, cons, car, 'if', progn, 'andalso', map, mset, mref,
                               tref, call]) | Some()];
        9 -> ['let', [[pattern(1), E()] || _ <- Some()], E()];
        10 -> ['case', E() | [clause(Depth - 1, fun(P) -> P end) || _ <- Some()]];
        11 -> ['cond' | [[E() | Some()] || _ <- Some()]];
        12 -> [lambda, [name() || _ <- Some()], E()];
        13 -> [funcall, pick([name(), [lambda, [name()], E()]]), E()];
        14 -> [pick([f, g]), E()];
        15 -> pick([[record, r], [quote, lambda], [quote, [lambda, [], a]], [prog1, E()]]);
        16 -> [list, [quote, lists:seq(1, pick([50, 110, 120, 125, 130]))], E()]
    end.

clause(Depth, Head) ->
    [Head(pattern(2)) | pick([[], [], [['when', expr(2)]]])] ++ [expr(Depth)].

pattern(0) ->
    pick([name(), name(), name(), 1, [quote, a], "ab"]);
pattern(Depth) ->
    pick([name(), name(), pattern(0),
          [pick([tuple, list, cons, '=']), pattern(Depth - 1), pattern(Depth - 1)]]).

name() -> pick(?NAMES).

pick(Choices) -> lists:nth(rand:uniform(length(Choices)), Choices).
