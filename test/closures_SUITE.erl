%% A closure keeps all that it can use, and nothing else.
-module(closures_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

%% `unused' alone takes fifty times this.
-define(SMALL, 10000).
-define(UNUSED, "(set unused (lists:seq 1 100000)) (set k 5)").

all() -> support:exported_cases(?MODULE) -- [traced].

suite() -> [{ct_hooks, [failures]}].

init_per_suite(Config) ->
    ok = lfe_native:enable(),
    Config.

end_per_suite(_) -> ok.

%% Definitions, a closure that uses them, and what it gives for 1.
uses() ->
    [{"", "(lambda (x) (+ k x))", 6},
     {"(defun f (x) (* x 2))", "(lambda (x) (f x))", 2},
     {"(defun g () k) (defun f (x) (+ x (g)))", "(lambda (x) (f x))", 6},
     {"(defun f (x) (+ x k))", "(let ((k 7)) (lambda (x) (f x)))", 8},
     {"(defun f (x) (+ x k))", "(lambda (x) (funcall #'f/1 x))", 6},
     {"(defun f ((0) k) ((n) (g n))) (defun g (n) (f (- n 1)))", "(lambda (x) (f x))", 5},
     {"(defun f (x) (lambda () (+ x k)))", "(lambda (x) (funcall (f x)))", 6},
     {"(defrecord r a (b k))", "(lambda (x) (make-r a x))", {r, 1, 5}},
     {"(defun g () k) (defrecord r a (b (g)))", "(lambda (x) (record r a x))", {r, 1, 5}},
     {"(defrecord r a (b k)) (defun f (x) (record r a x))", "(lambda (x) (f x))", {r, 1, 5}},
     {"(defrecord r a)", "(lambda (x) (record-field (record r a x) r a))", 1},
     {"(defmodule m (import (from lists (seq 2))))", "(lambda (x) (seq x 2))", [1, 2]}].

%% What these use cannot be told from their text.
hidden_uses() ->
    [{"(defmacro m () 'k) (defun f (x) (+ x (m)))", "(lambda (x) (f x))", 6},
     {"(defmacro m () k) (defun f (x) (+ x (m)))", "(lambda (x) (f x))", 6},
     {"(defmacro m () (list_to_atom \"k\")) (defun f (x) (+ x (m)))", "(lambda (x) (f x))", 6},
     {"(defun g () k) (defmacro m () (g)) (defun f (x) (+ x (m)))", "(lambda (x) (f x))", 6},
     {"", "(lambda (x) (funcall '(lambda (y) (+ y k)) x))", 6},
     {"(defun f (x) (funcall '(lambda (y) (+ y k)) x))", "(lambda (x) (f x))", 6}].

sees_what_it_uses(_) ->
    [?assertEqual({Defs, Text, Expected, Expected},
                  {Defs, Text, Fun(1), (binary_to_term(term_to_binary(Fun)))(1)})
     || {Defs, Text, Expected} <- uses() ++ hidden_uses(),
        %% Cached code must see them too.
        _ <- lists:seq(1, 5),
        Fun <- [lfe_native:run(["(set k 5)", Defs, Text])]].

keeps_no_unused_variable(_) ->
    ?assertEqual([], [{Defs, Text, Size}
                      || {Defs, Text, _} <- uses(),
                         Size <- [erlang:external_size(lfe_native:run([?UNUSED, Defs, Text]))],
                         Size > ?SMALL]).

%% A lexical binding has an environment of its own, which is kept whole.
script_functions_keep_no_later_variable(_) ->
    {_, Base} = lfe_native:run("(set k 5)", lfe_native:new_env()),
    Def = support:form("(lambda (x) (+ x k))"),
    [begin
         Later = lfe_native_env:add_vars([{unused, lists:seq(1, 100000)}], Env),
         Fun = lfe_eval:expr(support:form("(let ((k 0)) (lambda (x) (f x)))"), Later),
         Stored = term_to_binary(Fun),
         ?assertEqual(6, (binary_to_term(Stored))(1)),
         ?assertMatch(Size when Size < ?SMALL, byte_size(Stored))
     end || Env <- [lfe_eval:make_letrec_env([{f, 1, Def}], Base),
                    lfe_eval:add_lexical_func(f, 1, Def, Base)]].

closures_do_not_keep_each_other(_) ->
    [begin
         Sets = [["(set c", N, " ", Text, ")"] || N <- "12345"],
         {First, Last} = lfe_native:run(["(set k 1) (defun f (x) (+ k x))", Sets, "(tuple c1 c5)"]),
         ?assertEqual(3, Last(2)),
         ?assertEqual({Text, erlang:external_size(First)}, {Text, erlang:external_size(Last)})
     end || Text <- ["(lambda (x) (+ k x))", "(lambda (x) (f x))"]].

%% The tree walker makes a closure with no code, by a walk of its own for what that must keep.
made_with_no_code_it_is_the_same(_) ->
    _ = rand:seed(exsss, support:property_seed(7)),
    process_flag(scheduler, 1),
    Count = support:property_tests(3000),
    Late = [Form || _ <- lists:seq(1, Count), Form <- [lambdas:form()],
                    agrees(Form, lambdas:environment())],
    ?assert(length(Late) > Count div 10 orelse not element(2, lfe_native_nif:build())).

%% Gives whether the closure was compiled only when it was called.
agrees(Form, Env) ->
    Make = fun() -> lfe_eval:expr(Form, Env) end,
    Calls = fun(Fun) -> [traced(fun() -> Fun(Arg) end) || Arg <- [a, {1, 2} | lists:seq(1, 10)]] end,
    %% `lfe_native:status/0' would look for an LFE each time.
    Sights = fun() -> {_, _, _, Hits, Misses} = lfe_native_nif:code_memory(), Hits + Misses end,
    [Compiled, Walked] = [support:stressed(Make), Make()],
    ?assertEqual({Form, lfe_native_closure:of_fun(Compiled)},
                 {Form, lfe_native_closure:of_fun(Walked)}),
    [{Expected, Early}, {Got, Late}] =
        [{Outcomes, Sights() - Before}
         || Fun <- [Compiled, Walked], Before <- [Sights()], Outcomes <- [Calls(Fun)]],
    ?assertEqual({Form, Expected}, {Form, Got}),
    Late > Early.

traced(Work) ->
    try Work() catch
        error:Reason:Stack ->
            IsInner = fun(Frame) -> not lists:member(element(1, Frame), [lfe_eval, ?MODULE]) end,
            {Reason, lists:takewhile(IsInner, Stack)}
    end.

keeps_the_environment_if_it_names_it(_) ->
    Fun = lfe_native:run("(set k 5) (lambda (form) (lfe_eval:expr form $ENV))"),
    ?assertEqual(5, (binary_to_term(term_to_binary(Fun)))(k)).
