%% Generates histories: related forms for one node to evaluate, one after another.
%%
%% A few shapes come back with other literals, while the functions, macros, records and modules
%% that they name are defined again. The closures that they make are kept, and later called
%% together in one evaluation. This steers round the differences in docs/compatibility.md.
%%
%% A step is `{Action, Tree}', and `history_run' says what each action does. A tree is
%% `{Template, Trees}': some LFE text, and what stands for each `$' and its letter in that.
-module(histories).

-export([drawn/1, text/1, show/1, reduced/2]).

-define(ROUNDS, 6).
-define(SHAPES, 4).
%% Enough for a form to be cached, and then for its copies to share one template.
-define(MAX_SIGHTS, 7).

%% A history follows from its number.
drawn(Number) ->
    _ = rand:seed(exsplus, support:property_seed(Number)),
    Scoping = pick([dynamic, dynamic, lexical, letrec]),
    Definitions = [{scoped(Action, Scoping), shape(Templates)}
                   || {Action, Templates} <- definitions()],
    Shapes = [shape(entries()) || _ <- lists:seq(1, ?SHAPES)],
    [{Action, filled(Shape, 0)} || {Action, Shape} <- Definitions]
        ++ lists:append([round(Shapes, Definitions) || _ <- lists:seq(1, ?ROUNDS)])
        %% Each call of a missing module searches the code path, so this is kept short.
        ++ [{unload, {"()", []}}, {expr, filled(pick(Shapes), 0)}].

round(Shapes, Definitions) ->
    sights(pick(Shapes)) ++ sights(pick(Shapes))
        ++ [change(Definitions) || _ <- lists:seq(2, rand:uniform(4))]
        ++ [{pick([use, use, use, use_stored]), filled(shape(uses()), 0)}, {compare, {"kept", []}}].

sights(Shape) ->
    {How, Odds} = {pick([expr, expr, expr, body, apply]), pick([0, 0.2, 1, 1])},
    [{How, filled(Shape, Odds)} || _ <- lists:seq(1, rand:uniform(?MAX_SIGHTS))].

change(Definitions) ->
    {{Action, Shape}, {Unscoped, Templates}} = pick(lists:zip(Definitions, definitions())),
    Scoping = pick([dynamic, lexical, letrec]),
    {Other, Others} = pick(other_meanings()),
    pick([{Action, filled(Shape, 0)}, {Action, filled(Shape, 0.5)},
          {scoped(Unscoped, Scoping), filled(Shape, 0)},
          {Action, filled(shape(Templates), 0)},
          {load, filled(shape(libraries()), 0)},
          {scoped(Other, Scoping), filled(shape(Others), 0)}]).

scoped({function, Name}, Scoping) ->
    {Scoping, Name};
scoped({loop, Name}, Scoping) ->
    {if Scoping =:= lexical -> letrec; true -> Scoping end, Name};
scoped(Action, _) ->
    Action.

%%% Templates.
%%
%% `$l' is any literal, `$i' an integer, `$s' a segment's size, `$t' a loop's turns, and `$v' a
%% variable or a literal.
%% `$0' to `$4' are expressions, and each may call more than the last, so nothing recurs.

%% `never' is in functions that no run reaches. The original runs the macros of a function at
%% each call, so `far', whose macros show that, is called at most once in an evaluation.
definitions() ->
    [{{set, x}, ["$l"]},
     {{set, y}, ["$l"]},
     {load, libraries()},
     {{macro, m}, ["(match-lambda (((list e) _) `(tuple $l ,e)))",
                   "(match-lambda (((list e) _) `(list ,e ,e)))",
                   "(match-lambda (((list e) _) `(let ((y $l)) ,e)))",
                   "(match-lambda (((list e) _) `(lambda (y) (tuple y $l ,e))))",
                   "(match-lambda (((list e) _) (list 'tuple (+ $i $i) e)))"]},
     {{macro, loud}, ["(match-lambda (((list e) _) (history_run:note $l) `(list $l ,e)))"]},
     {{macro, never}, ["(match-lambda ((_ _) (history_run:note 'never) $i))",
                       "(match-lambda ((_ _) (history_run:note 'never) (error $l)))"]},
     {{record, r}, ["((a $l) (b $0))", "((b $l) (a (lists:last (list $v))))",
                    "((a (history_library:f $l)) b)", "((a (history_run:note $l)) (b x))",
                    "((a (m $l)) (b (lambda (y) (tuple y $l))))"]},
     {{function, h}, ["(lambda (x) $1)", "(match-lambda (($i) $l) ((y) $1))"]},
     {{function, g}, ["(lambda (y) $2)", "(match-lambda (($l) $l) ((x) $2))"]},
     {{function, f}, ["(lambda (x) $3)", "(lambda (z) (lambda (y) (tuple z $3)))"]},
     {{function, unreached}, ["(lambda (x) (never))", "(lambda (y) (list $2 (never)))"]},
     {{function, far}, ["(lambda (x) (loud $1))", "(lambda (y) (history_library:m $v))",
                        "(lambda (x) (list (history_library:m $l) (loud x)))"]},
     {{loop, spin},
      ["(lambda (n x) (cond ((> n 0) (spin (- n 1) x)) ((< n 0) (unreached x)) ('true (far x))))",
       "(match-lambda ((0 y) y) ((-1 y) (unreached y)) ((n y) (progn $4 (spin (- n 1) y))))",
       "(lambda (n y) (if (> n 0) (let ((x $l)) $4 (spin (- n 1) y)) (list (far y) $4)))"]}].

%% A name changes its kind, or a builtin is hidden.
other_meanings() ->
    [{{macro, h}, ["(match-lambda (((list e) _) `(tuple 'macro $l ,e)))"]},
     {{import, h}, ["(erlang is_atom)", "(history_library f)"]},
     {{function, m}, ["(lambda (x) (tuple 'function $0))"]},
     {{function, abs}, ["(lambda (x) (tuple 'hidden $l x))"]},
     {{macro, abs}, ["(match-lambda (((list e) _) `(list $l ,e)))"]}].

libraries() ->
    ["(defmodule history_library (export (f 1) (m 1)))"
     " (defun f (x) (let ((y $l)) $0)) (defun m (x) (tuple 'function $l x))",
     "(defmodule history_library (export (f 1)) (export-macro m))"
     " (defun f (y) (let ((x $l)) $0)) (defmacro m (e) `(tuple 'macro $l ,e))"].

entries() ->
    ["$4", "$4", "(lambda (x) $4)", "(lambda (y) (tuple $l $4))", "(lambda (x) $v)",
     "(list (lambda (x) $4) $4)", "(let ((y $l)) (lambda (x) (list x y $4)))",
     "(flet ((k (y) (tuple $i $4))) (lambda (x) (k $v)))", "(list (loud $4) (loud $l))",
     "(list (far $v) $4)", "(history_library:m $4)", "(spin $t $l)",
     "(let ((x $l)) (list (spin $t $v) $4))", "(list (record r) $4)",
     "(lambda (x) (record r b $4))",
     %% More holes, and more closures, than cached code has room for.
     "(lambda (x) (list" ++ lists:append(lists:duplicate(66, " $i")) ++ " $4))",
     "(list" ++ lists:append(lists:duplicate(6, " (lambda (x) $v)")) ++ ")",
     "(lc ((<- n (list $l $l $l $l $l))) (eval `(lambda (x) (tuple x ',n $l))))",
     "(lc ((<- n (list $i $i $i $i $i))) (eval `(lambda (x) (list ,n '(a ,n) (+ ,n $i)))))"].

%% `kept' is a list of closures.
uses() ->
    ["(lc ((<- k kept)) (funcall k $l))",
     "(lc ((<- k kept)) (try (funcall k $v) (catch ((tuple c e _) (tuple c e)))))",
     "(lists:map (lambda (k) (try (apply k (list $l)) (catch (_ 'failed)))) (lists:reverse kept))",
     "(lists:zipwith (lambda (j k) (catch (funcall j (funcall k $l)))) kept (lists:reverse kept))",
     "(fletrec ((again ((0 all) all)"
     " ((n _) (again (- n 1) (lc ((<- k kept)) (catch (funcall k $i))))))) (again 12 ()))"].

%% `$e' is an expression of the same level.
expressions(0) ->
    ["(tuple $e $e)", "(list $l $e)", "(cons $e $l)", "(map 'k $e $i $l)", "`(a ,$e #(b ,$l))",
     "(history_run:note $e)", "(lists:last (list $e $e))", "(let ((x $e)) $e)",
     "(let ((y $l)) $e)", "(lambda (x) $e)", "(match-lambda (($l) $l) ((y) $e))",
     "(funcall (lambda (y) $e) $e)", "(flet ((k (x) $e)) (list (k $l) (k $v)))",
     "(lists:map (lambda (x) $e) (list $l $v))", "(lc ((<- y (list $l $l))) $e)",
     "(case $v ($l $e) ($i $l) (_ $e))", "(case $i (1 $l) ($i $l) (2 $e) (_ $l))",
     "(case $i (n (when (< n $i)) $e) (n (- n $i)))", "(if (=:= $v $l) $e $e)",
     "(+ $i (* $i $i))", "(abs $i)", "(binary $i ($i (size 16)) \"ab\")",
     "(try (div $i $i) (catch ((tuple _ e _) (tuple e $e))))",
     "(try (throw $e) (catch ((tuple _ e _) (list e $l))))", "(eval `(tuple ',$v $l))",
     "(case (binary ($i (size $s)) 7) ((binary (n (size $s)) (_ bits)) n) (_ $e))",
     "(case (binary $i) ((binary $i) $l) (_ $e))", "(case (map $i $l) ((map $i y) $e) (_ $l))",
     "(macrolet ((k (e) `(list ,e ',(is_integer e) ',e))) (k $l))",
     "(fletrec ((k ((0 z) z) ((n _) (k (- n 1) $v)))) (k $t $l))"];
expressions(1) -> ["(m $e)", "(record r)", "(record r b $e)", "(record-field (record r) r a)"];
expressions(2) -> ["(h $e)", "(history_library:f $e)", "(funcall (function h 1) $v)"];
expressions(3) -> ["(g $e)", "(let ((x $l)) (g $v))"];
expressions(4) -> ["(f $e)", "(if (=:= $v 'never) (unreached $l) $e)"].

%% Of every kind, and on both sides of the sizes at which constants are kept in another way.
literals(integer) ->
    ["0", "1", "2", "3", "4", "5", "-1", "255", "70000", "576460752303423487",
     "-576460752303423488"];
literals(number) ->
    ["0.0", "-0.0", "1.0", "1", "2.5", "576460752303423488", "-18446744073709551617"];
literals(text) ->
    ["\"ab\"", "\"ac\"", "\"\"", "#\"ab\"", "#\"ac\"", "#b((5 (size 3)))",
     "#.(binary:copy #\"a\" 70)", "#.(binary:copy #\"b\" 900)", "'#.(lists:duplicate 40 97)"];
literals(quoted) ->
    ["'a", "'b", "'7", "'8", "'(a 1)", "'(a 2)", "'(1 . 2)", "'#(a 1)", "'#(a 1.0)", "#(1 2)",
     "#(1 3)", "'(quote 1)"];
literals(large) ->
    [lists:concat(["'#.(", Make, "(lists:seq ", From, " ", To, "))"])
     || Make <- ["cons 'a ", "list_to_tuple "], From <- [1, 2], To <- [9, 33, 70, 300]];
%% Cached code cannot hold these, and the first two are what it marks its holes with.
literals(unpackable) ->
    ["#x5EED0FF1CE50000", "#x5EED0FF1CE50001", "'#(#x5EED0FF1CE50001)", "'#.(list (whereis 'init))",
     "'#.(list (function lists seq 2))",
     "'#.(lists:foldl (lambda (n a) (tuple n a)) 0 (lists:seq 1 210))"];
literals(size) ->
    ["0", "1", "3", "8", "16"];
literals(turns) ->
    ["0", "1", "5", "40", "150"].

%%% Shapes: trees in which a literal is `{literal, Kind, Text}'.

shape(Templates) -> shape(pick(Templates), 0, 0).

shape(Template, Level, Depth) ->
    {Template, [part(Letter, Level, Depth) || Letter <- letters(Template)]}.

letters([$$, Letter | Rest]) -> [Letter | letters(Rest)];
letters([_ | Rest]) -> letters(Rest);
letters([]) -> [].

part($l, _, _) -> literal(any_kind());
part($i, _, _) -> literal(integer);
part($s, _, _) -> literal(size);
part($t, _, _) -> literal(turns);
part($v, _, _) -> pick([{"x", []}, {"y", []}, literal(any_kind())]);
part($e, Level, 0) -> part($v, Level, 0);
part($e, Level, Depth) ->
    Templates = expressions(pick([0, Level, rand:uniform(Level + 1) - 1])),
    shape(pick(Templates), Level, rand:uniform(Depth) - 1);
part(Digit, _, _) -> part($e, Digit - $0, rand:uniform(4) - 1).

literal(Kind) -> {literal, Kind, pick(literals(Kind))}.

any_kind() ->
    pick([integer, integer, number, text, quoted, large, integer, quoted, unpackable]).

%% Each literal is another of its kind at these odds.
filled({literal, Kind, Text}, Odds) ->
    case rand:uniform() < Odds of
        true -> {pick(literals(Kind)), []};
        false -> {Text, []}
    end;
filled({Template, Parts}, Odds) ->
    {Template, [filled(Part, Odds) || Part <- Parts]}.

pick(Choices) -> lists:nth(rand:uniform(length(Choices)), Choices).

%%% Showing and reducing.

text({[$$, _ | Rest], [Part | Parts]}) -> text(Part) ++ text({Rest, Parts});
text({[Char | Rest], Parts}) -> [Char | text({Rest, Parts})];
text({[], []}) -> [].

show(Steps) -> [io_lib:format("~-20w ~s~n", [Action, text(Tree)]) || {Action, Tree} <- Steps].

%% A history that still `Fails', from which no step and no construct can be taken away.
reduced(Steps, Fails) ->
    Shorter = without_steps(Steps, max(1, length(Steps) div 2), Fails),
    Simplify = fun(Change, Now) ->
                       Next = [{Action, replaced(Tree, Change)} || {Action, Tree} <- Now],
                       case Next =/= Now andalso Fails(Next) of true -> Next; false -> Now end
               end,
    Changes = lists:usort([Change || {_, Tree} <- Shorter, Change <- simplifications(Tree)]),
    case lists:foldl(Simplify, Shorter, Changes) of
        Steps -> Steps;
        Simpler -> reduced(Simpler, Fails)
    end.

without_steps(Steps, 0, _) -> Steps;
without_steps(Steps, Count, Fails) ->
    without_steps(without_runs([], Steps, Count, Fails), Count div 2, Fails).

without_runs(Needed, [], _, _) ->
    Needed;
without_runs(Needed, Steps, Count, Fails) ->
    {Run, Rest} = lists:split(min(Count, length(Steps)), Steps),
    case Fails(Needed ++ Rest) of
        true -> without_runs(Needed, Rest, Count, Fails);
        false -> without_runs(Needed ++ Run, Rest, Count, Fails)
    end.

%% A construct gives way to one of its parts in all steps at once, so that they stay related.
simplifications({_, Parts}) ->
    [{Template, Index} || {Template, Own} <- Parts, Index <- lists:seq(1, length(Own))]
        ++ lists:flatmap(fun simplifications/1, Parts).

replaced({Template, Parts}, {Unwanted, Index} = Change) ->
    {Template, [case replaced(Part, Change) of
                    {Unwanted, Own} -> lists:nth(Index, Own);
                    Other -> Other
                end || Part <- Parts]}.
