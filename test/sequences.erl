%% Generates sequences of evaluations in a changing environment, to show that cached
%% code never changes a result.
%%
%% A few forms come back again and again, as they are and with other literals, while
%% the names in them change meaning. Like `programs', this steers round the differences
%% that docs/compatibility.md lists.
-module(sequences).

-export([drawn/1, run/1, first_difference/2]).

-define(CHANGES, 8).
%% Enough for a form to be cached, and then to share code with its copies.
-define(SIGHTS, 4).
-define(MAX_SIZE, 30).
%% None of these is used in a generated guard, where hiding one is a listed difference.
-define(HIDDEN, [{'-', 2}, {'*', 2}, {'div', 2}, {'++', 2}, {abs, 1}, {min, 2}, {cadr, 1}]).

%% A sequence follows from its number.
drawn(Number) ->
    _ = rand:seed(exsplus, support:property_seed(Number)),
    [{Scoping, _, Defs, First}, {_, _, OtherDefs, Second}] =
        [program(1 + Number rem ?MAX_SIZE) || _ <- [1, 2]],
    Forms = [First, Second | [support:form(pick(written_forms())) || _ <- [1, 2, 3]]],
    Start = [{import, note, 1, programs, note}, {var, a, 7}, record(), reading_macro(),
             macro(twice, "(list e) `(progn ,e ,e)"), loud_macro(),
             {dynamic, once, 1, support:form("(lambda (n) (tuple 5 (loud n)))")},
             {dynamic, nosy, 1, support:form("(lambda (a) (tuple 6 (peek 2)))")}
             | [{Scoping, Name, Arity, Def} || {Name, Arity, Def} <- Defs]],
    Start ++ lists:append([lists:flatmap(fun evaluations/1, Forms)
                           ++ [change(Defs, OtherDefs) || _ <- lists:seq(1, rand:uniform(2))]
                           || _ <- lists:seq(0, ?CHANGES)]).

program(Size) ->
    Seed = {rand:uniform(1 bsl 30), Size, 0},
    Seeded = proper_types:lazy(fun() -> _ = rand:seed(exsplus, Seed), programs:program() end),
    {ok, Program} = proper_gen:pick(Seeded, Size),
    _ = rand:seed(exsplus, Seed),
    without_loops(Program).

%% With another literal, a `do' might never end.
without_loops([do, [_, [x, First, _]], _, Body]) -> without_loops(['let', [[x, First]], Body]);
without_loops([Head | Tail]) -> [without_loops(Head) | without_loops(Tail)];
without_loops(Tuple) when is_tuple(Tuple) -> list_to_tuple(without_loops(tuple_to_list(Tuple)));
without_loops(Other) -> Other.

%% Literals where they decide what code is made, and names that the changes aim at.
%% `loud' has an effect, so it is in no function that one evaluation calls twice.
written_forms() ->
    ["(list (- 5 a) (* 2 3) (div 7 2) (abs -3) (min 1 2.5) (++ \"ab\" \"c\") (cadr '(1 2)))",
     "(list (f 1) (g 2 3) (h) (f (f 0)))",
     "(list (loud 1) (note 2) (loud (note 3)))",
     "(list (note 1) (once 2) (nosy 3) (nosy 4))",
     "(list (peek 1) (let ((a 2)) (peek 3)) (twice (note 4)))",
     "(let ((a 1)) (list (f 2) (funcall (lambda (a) (g a 3)) 4)))",
     "(list (record pt v 2) (record-index pt v) (record-field (record pt) pt u))",
     "(case (record pt u 1) ((record pt u 1 v x) (tuple 2 x)) (y y))",
     "(case 2 (1 'one) (2 'two) (2 'again) (-1 'minus) (1.5 'float) (x (when (> x 2)) x) (_ 0))",
     "(case (tuple 1 \"ab\" #\"ab\") (#(1 \"ab\" #\"ab\") 1) ((tuple 1 \"ab\" _) 2) (_ 3))",
     "(case '(1 2) ('(1 2) 'quoted) (`(1 ,x) x) ((list _ 2) 'list) (_ 'none))",
     "(case (map 1 2 \"k\" 3) ((map 1 x \"k\" 3) x) ((map 2 y) y) (m (mset m 1 4)))",
     "(binary (1 (size 3)) (2 (size 4) (unit 2)) \"ab\" (1.5 float) (#\"ab\" binary))",
     "(case #b(1 2 3) ((binary 1 (x (size 4)) (_ bits)) x) ((binary (y (size 2)) (_ bits)) y))",
     "(list (erlang:fun_info (function lists seq 2) 'arity) (funcall (function lists seq 2) 1 3))",
     "(funcall (function f 1) 2)",
     "(list (funcall (function abs 1) -2) (is_function (function g 2) 2))",
     "`(1 ,(+ 2 a) #(3 ,(note 4)) \"ab\" ,@(list 1.5 -1) (2 3))",
     "(list '(1 #(2 \"ab\") 1.5) #(1 2) (tref #(1 2 3) 2) (element 1 '#(4 5)) (car \"ab\"))",
     "(flet ((k (x) (+ x 1)) (j ((0) 2) ((n) (* n 3)))) (lists:map (lambda (y) (k (j y))) '(0 1)))",
     "(fletrec ((k ((()) 0) (((cons x xs)) (+ (* x 2) (k xs))))) (k (list 1 2 (note 3))))",
     "(macrolet ((k (x) `(list ,x ,(+ x 1) 3))) (k 2))",
     "(list (eval '(- 3 1)) (funcall '(lambda (y) (tuple y 2 a)) 1))",
     "(list (=:= 1 1) (== 1 1.0) (/ 4 2) (rem 3 2) (bsl 1 3) (if (< 1 2) 3 4) (- 2))",
     "(tuple (lists:nth 1 '(2 3)) (note 1) (lists:duplicate 2 \"ab\") (note 2))"].

evaluations(Form) ->
    How = pick([expr, expr, expr, body, apply]),
    [{How, Form} || _ <- lists:seq(1, ?SIGHTS)]
        ++ [{How, varied(Form, pick([0.1, 0.5]))} || _ <- lists:seq(1, ?SIGHTS)] ++ [{How, Form}].

%%% Other literals.

varied(['after', 0 | Body], Odds) -> ['after', 0 | varied(Body, Odds)];
%% A generator of segments without bits would never end.
varied(['<=' | _] = Generator, _) -> Generator;
varied([quote, Atom] = Form, Odds) when Atom =:= ok; Atom =:= true; Atom =:= false ->
    sometimes(Odds, [quote, pick([ok, true, false])], Form);
varied([Word, N], Odds) when Word =:= size orelse Word =:= unit, is_integer(N) ->
    [Word, sometimes(Odds, pick([1, 2, 4, 8, 16]), N)];
varied([function | Parts], Odds) ->
    [function | [case is_integer(P) of true -> sometimes(Odds, pick([1, 2, 3]), P); false -> P end
                 || P <- Parts]];
varied([Char | _] = String, Odds) when is_integer(Char), Char >= $a ->
    sometimes(Odds, pick(["ab", "ac", "b", "abc"]), String);
varied([Head | Tail], Odds) -> [varied(Head, Odds) | varied_rest(Tail, Odds)];
varied(N, Odds) when is_integer(N) -> sometimes(Odds, pick([-2, -1, 0, 1, 2, 3, 4, 300]), N);
varied(X, Odds) when is_float(X) -> sometimes(Odds, pick([1.0, -1.5, 2.5, 1]), X);
varied(Bits, Odds) when is_binary(Bits) -> sometimes(Odds, pick([<<>>, <<"ab">>, <<1, 9>>]), Bits);
varied(Tuple, Odds) when is_tuple(Tuple) -> list_to_tuple(varied_rest(tuple_to_list(Tuple), Odds));
varied(Map, Odds) when is_map(Map) ->
    maps:from_list([{Key, varied(Value, Odds)} || {Key, Value} <- lists:sort(maps:to_list(Map))]);
varied(Other, _) -> Other.

varied_rest([Head | Tail], Odds) -> [varied(Head, Odds) | varied_rest(Tail, Odds)];
varied_rest(End, Odds) -> varied(End, Odds).

%%% Changes of the environment.

change(Defs, OtherDefs) ->
    {Name, Arity, Def} = pick(Defs),
    {_, _, OtherDef} = lists:keyfind(Name, 1, OtherDefs),
    Scoping = pick([dynamic, lexical, letrec]),
    {Hidden, HiddenArity} = pick(?HIDDEN),
    Names = lists:sublist([x, y], HiddenArity),
    Any = pick([Name, Hidden]),
    pick([{Scoping, Name, Arity, Def}, {Scoping, Name, Arity, OtherDef},
          {Scoping, Name, Arity, varied(Def, 0.5)},
          import(Name, Arity), import(Hidden, HiddenArity),
          {Scoping, Hidden, HiddenArity, [lambda, Names, [tuple, rand:uniform(3) | Names]]},
          macro(Any, ["args `(tuple ", digit(), " ,@args)"]), {forget, Any},
          macro(twice, pick(["(list e) `(progn ,e ,e)", "(list e) `(list ,e 1)"])),
          {dynamic, pick([twice, loud, peek]), 1, [lambda, [x], [list, x, a]]},
          loud_macro(), reading_macro(), record(), {var, a, rand:uniform(9)}]).

import(Name, 0) -> {import, Name, 0, pick([maps, queue]), new};
import(Name, 1) -> {import, Name, 1, erlang, pick([is_atom, integer_to_list])};
import(Name, 2) -> {import, Name, 2, erlang, pick([max, append_element])}.

loud_macro() ->
    macro(loud, ["(list e) (programs:note (tuple 'expanded e)) `(list ", digit(), " ,e)"]).

reading_macro() -> macro(peek, ["(list e) `(tuple ',a ,e ", digit(), ")"]).

macro(Name, Clause) ->
    [Args | Body] = support:forms(Clause),
    {macro, Name, ['match-lambda', [[Args, '$ENV'] | Body]]}.

%% The size stays, since the original takes any tuple of that size for a record.
record() ->
    {record, pt, pick([[[u, 1], v, w, [z, [note, 0]]], [[u, 2], v, w, [z, [note, 1]]],
                       [v, [u, a], z, [w, 3]]])}.

digit() -> $0 + rand:uniform(9).

sometimes(Odds, New, Old) ->
    case rand:uniform() < Odds of
        true -> New;
        false -> Old
    end.

pick(Choices) -> lists:nth(rand:uniform(length(Choices)), Choices).

%%% Running.

%% For each step, its outcome, its effects in their order, and what it left in the mailbox.
run(Steps) ->
    Work = fun() -> element(1, lists:mapfoldl(fun step/2, lfe_native:new_env(), Steps)) end,
    {value, Outcomes} = support:isolated(Work),
    Outcomes.

step({expr, Form}, Env) -> {observed(fun() -> lfe_eval:expr(Form, Env) end), Env};
step({body, Form}, Env) -> {observed(fun() -> lfe_eval:body([expanded(Form, Env)], Env) end), Env};
step({apply, Form}, Env) ->
    {observed(fun() -> lfe_eval:apply(expanded([lambda, [b], Form], Env), [3], Env) end), Env};
step(Change, Env) -> {changed, changed(Change, Env)}.

%% These entries take forms without macros.
expanded(Form, Env) -> lfe_native_expand:all(Form, Env, none).

changed({dynamic, Name, Arity, Def}, Env) -> lfe_eval:add_dynamic_func(Name, Arity, Def, Env);
changed({lexical, Name, Arity, Def}, Env) -> lfe_eval:add_lexical_func(Name, Arity, Def, Env);
changed({letrec, Name, Arity, Def}, Env) -> lfe_eval:make_letrec_env([{Name, Arity, Def}], Env);
changed({import, Name, Arity, Module, Original}, Env) ->
    lfe_native_env:add_import(Name, Arity, Module, Original, Env);
changed({macro, Name, Def}, Env) -> lfe_native_env:add_macro(Name, Def, Env);
changed({record, Name, Fields}, Env) -> lfe_native_env:add_record(Name, Fields, Env);
changed({var, Name, Value}, Env) -> lfe_native_env:add_vars([{Name, Value}], Env);
changed({forget, Name}, {env, Vars, Funs, Records}) ->
    {env, Vars, maps:remove(Name, Funs), Records}.

observed(Work) ->
    Outcome = support:outcome(Work),
    lfe_native_compare:comparable({Outcome, erase(notes), mailbox()}).

mailbox() -> receive Message -> [Message | mailbox()] after 0 -> [] end.

%% Runs the sequences with the code memory on, off, and too small to keep them.
%% `Reference' gives the outcomes that each must have.
first_difference([], _) ->
    none;
first_difference([Number | Numbers], Reference) ->
    Steps = drawn(Number),
    Expected = Reference(Steps),
    case [{Bytes, Index, Wanted, Got}
          || Bytes <- [32 bsl 20, 30000, 0],
             Outcomes <- [support:with_code_memory(Bytes, fun() -> run(Steps) end)],
             {Index, {Wanted, Got}} <- lists:enumerate(lists:zip(Expected, Outcomes)),
             Wanted =/= Got] of
        [] ->
            first_difference(Numbers, Reference);
        [{Bytes, Index, Wanted, Got} | _] ->
            Changes = [Step || {Step, changed} <- lists:sublist(lists:zip(Steps, Expected), Index)],
            #{sequence => Number, code_memory => Bytes, changes => Changes,
              step => lists:nth(Index, Steps), expected => Wanted, got => Got}
    end.
