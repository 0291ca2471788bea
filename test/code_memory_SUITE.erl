%% Cached code changes no result, and stays within its bound.
-module(code_memory_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(support, [form/1, code_memory/1]).

-define(DEFAULT, 32 * 1024 * 1024).
%% Well past the sights that it takes to cache a form and to share its code.
-define(SIGHTS, 10).

all() -> support:exported_cases(?MODULE) -- [env, traced, sights, collected, leaves_nothing].

suite() -> [{ct_hooks, [failures]}].

init_per_suite(Config) ->
    ok = lfe_native:enable(),
    Config.

end_per_suite(_) -> ok.

%% Each scheduler has a memory of its own, so a case stays on one.
init_per_testcase(_, Config) ->
    process_flag(scheduler, 1),
    ok = lfe_native:set_code_memory(0),
    ok = lfe_native:set_code_memory(?DEFAULT),
    Config.

end_per_testcase(_, _) -> lfe_native:set_code_memory(?DEFAULT).

env(Text) -> element(2, lfe_native:run(Text, lfe_native:new_env())).

sights(Work) -> [Work() || _ <- lists:seq(1, ?SIGHTS)].

always(Expected, Work) -> ?assertEqual([Expected], lists:uniq(sights(Work))).

%% One form in each environment, and then in each again, once all have been seen.
in_turn(Text, Turns) ->
    Form = form(Text),
    [always(Expected, fun() -> result(Form, Env) end) || {Env, Expected} <- Turns ++ Turns].

result(Form, Env) ->
    try lfe_eval:expr(Form, Env) catch error:Reason -> {error, Reason} end.

%%% Changes of the environment.

redefined_function(_) ->
    Outer = "(defun outer (x) (list (inner x)))",
    in_turn("(outer 5)", [{env([Outer, "(defun inner (x) (+ x 1))"]), [6]},
                          {env([Outer, "(defun inner (x) (+ x 2))"]), [7]},
                          {env([Outer, "(defun inner (x) (- x))"]), [-5]},
                          {env([Outer, "(defun inner (x y) y)"]),
                           {error, {undefined_function, {inner, 1}}}}]).

%% After a few sights, one linked unit serves every evaluation.
changes_behind_a_linked_call(_) ->
    Def = fun(Name, Text) -> {Name, 1, form(["(lambda (x) ", Text, ")"])} end,
    [F, G] = [Def(f, "(list (g x) (abs x) k (record r))"), Def(g, "(+ x 1)")],
    Base = "(set k 1) (defrecord r (a 1))",
    Turns = [{[F, G], Base, [0, 1, 1, {r, 1}]},
             {[G, F], Base, [0, 1, 1, {r, 1}]},
             {[F, Def(g, "(+ x 2)")], Base, [1, 1, 1, {r, 1}]},
             {[F, G, Def(abs, "'own")], Base, [0, own, 1, {r, 1}]},
             {[F, G, Def(g, "'later")], Base, [later, 1, 1, {r, 1}]},
             {[F, G], [Base, "(set k 2)"], [0, 1, 2, {r, 1}]},
             {[F, G], [Base, "(defrecord r (a 2))"], [0, 1, 1, {r, 2}]},
             {[F, G], [Base, "(defmacro abs (x) ''macro)"], [0, macro, 1, {r, 1}]},
             {[F], [Base, "(defun g (x) k)"], [1, 1, 1, {r, 1}]},
             {[F], Base, {error, {undefined_function, {g, 1}}}}],
    Shell = fun(Defs, Env) ->
                    lists:foldl(fun({N, A, D}, E) -> lfe_eval:add_dynamic_func(N, A, D, E) end, Env,
                                Defs)
            end,
    [in_turn("(f -1)", [{Bind(Defs, env(Text)), Value}
                        || Other <- Turns, {Defs, Text, Value} <- [hd(Turns), Other]])
     || Bind <- [fun lfe_eval:make_letrec_env/2, Shell]].

same_text_with_another_scoping(_) ->
    Def = form("(lambda () k)"),
    in_turn("(let ((k 'caller)) (f))",
            [{lfe_eval:add_dynamic_func(f, 0, Def, env("(set k 1)")), caller},
             {lfe_eval:add_lexical_func(f, 0, Def, env("(set k 1)")), 1},
             {lfe_eval:add_lexical_func(f, 0, Def, env("(set k 2)")), 2},
             {lfe_eval:make_letrec_env([{f, 0, Def}], env("(set k 3)")), 3}]).

function_becomes_macro_or_import(_) ->
    Meanings = [{"(defun f (x) (list 'function x))", [function, [1, 2]]},
                {"(defmacro f (x) `',x)", [list, 1, 2]},
                {"(defmacro f (x) (length x))", 3},
                {"(defmodule m (import (rename lists ((sum 1) f))))", 3},
                {"(defmodule m (import (rename lists ((reverse 1) f))))", [2, 1]},
                {"", {error, {undefined_function, {f, 1}}}}],
    [in_turn(Text, [{env(["(defun g () (f (list 1 2)))", Def]), Value} || {Def, Value} <- Meanings])
     || Text <- ["(f (list 1 2))", "(g)", "(funcall (lambda () (g)))"]].

helper_of_a_macro_is_redefined(_) ->
    Macro = "(defmacro m (x) (helper x)) (defun g () (m 4))",
    in_turn("(list (m 1) (g))", [{env(["(defun helper (x) (+ x 1))", Macro]), [2, 5]},
                                 {env(["(defun helper (x) (* x 3))", Macro]), [3, 12]}]).

macro_reads_a_variable(_) ->
    Macro = "(defmacro m () k) (defun g () (m))",
    in_turn("(list (m) (g))", [{env(["(set k ", K, ")", Macro]), [K - $0, K - $0]} || K <- "12"]).

redefined_record(_) ->
    Records = [{"(defrecord r a (b 2))", [{r, 1, 2}, 2]}, {"(defrecord r a (b 3))", [{r, 1, 3}, 2]},
               {"(defrecord r b a)", [{r, undefined, 1}, 3]}, {"", {error, {undefined_record, r}}}],
    Uses = "(list (record r a 1) (record-index r a))",
    [in_turn(Text, [{env([Def, "(defun g () ", Uses, ")"]), Value} || {Def, Value} <- Records])
     || Text <- [Uses, "(g)"]].

%% The module is not one of OTP's, so it might export macros, and at first it is not loaded.
record_default_that_calls_a_module(Config) ->
    Dir = support:scratch(Config, "defaults"),
    support:compile_erlang(Dir, "-module(increments). -export([inc/1]). inc(N) -> N + 1."),
    true = code:add_pathz(Dir),
    Env = env("(defrecord r (a (increments:inc 1))) (defun f () (make-r))"),
    [begin
         code:delete(increments),
         code:purge(increments),
         ?assertEqual({r, 2}, Evaluate())
     end || Evaluate <- [fun() -> lfe_eval:expr(['make-r'], Env) end,
                         fun() -> lfe_eval:expr([record, r], Env) end,
                         fun() -> lfe_eval:body([[record, r]], Env) end,
                         fun() -> lfe_eval:apply([lambda, [], [record, r]], [], Env) end,
                         fun() -> element(1, lfe_native:run("(make-r)", Env)) end,
                         fun() -> lfe_eval:expr([f], Env) end],
            _ <- lists:seq(1, ?SIGHTS)].

hidden_auto_import(_) ->
    in_turn("(list (abs -1) (funcall (lambda () (abs -2))))",
            [{env(""), [1, 2]}, {env("(defun abs (x) (tuple x))"), [{-1}, {-2}]},
             {env("(defmacro abs (x) x)"), [-1, -2]}]).

hidden_operator(_) ->
    in_turn("(list (+ 2 3) (funcall (lambda () (+ 4 5))))",
            [{env(""), [5, 9]}, {env("(defmacro + (x y) `(* ,x ,y))"), [6, 20]}]).

other_literals(_) ->
    Cases = [{"(- $n 1)", fun(N) -> N - 1 end},
             {"(case 3 ($n 'same) (_ 'other))", fun(3) -> same; (_) -> other end},
             {"(binary (1 (size (abs $n))))", fun(N) -> <<1:(abs(N))>> end},
             {"(case #b(255 255) ((binary (x (size $n)) (_ bits)) x) (_ 'no))",
              fun(N) when N < 0 -> no; (N) -> (1 bsl N) - 1 end},
             {"(list '(a $n) `(b $n ,(+ $n 1)))", fun(N) -> [[a, N], [b, N, N + 1]] end},
             {"(flet ((k (x) (* x $n))) (lists:map (lambda (y) (+ (k y) $n)) '(2)))",
              fun(N) -> [3 * N] end},
             {"(macrolet ((k (x) (* x x))) (k $n))", fun(N) -> N * N end}],
    [?assertEqual({Form, Expected(N)}, {Form, lfe_eval:expr(Form)})
     || {Text, Expected} <- Cases, _ <- [1, 2], N <- lists:seq(-3, 9),
        Form <- [form(string:replace(Text, "$n", integer_to_list(N), all))]],
    [?assertEqual(fun lists:seq/N, lfe_eval:expr([function, lists, seq, N]))
     || _ <- lists:seq(1, ?SIGHTS), N <- [2, 3]].

literals_that_only_compare_equal(_) ->
    [?assertEqual(term_to_binary([X, [X]]),
                  term_to_binary(lfe_eval:expr([funcall, [lambda, [], [list, X, [quote, [X]]]]])))
     || X <- [1, 1.0, 0, 0.0, binary_to_float(<<"-0.0">>), {1}, {1.0}],
        _ <- lists:seq(1, ?SIGHTS)].

other_limits(_) ->
    Text = "(defun spin ((0) (is_list (os:getpid))) ((n) (spin (- n 1)))) (spin 5000)",
    Turns = [{#{}, {ok, true}}, {#{max_steps => 1000}, {error, {limit, max_steps}}},
             {#{allow => pure}, {error, {not_allowed, {os, getpid, 0}}}},
             {#{allow => [pure, os], max_steps => 1000000}, {ok, true}}],
    [always(Expected, fun() ->
                              {ok, Program} = lfe_native:prepare(Text, Limits),
                              lfe_native:eval(Program, #{})
                      end)
     || {Limits, Expected} <- Turns ++ Turns].

limits_hold_in_a_form_seen_without_them(_) ->
    Form = form("(is_list (os:getpid))"),
    {ok, Program} = lfe_native:prepare("(eval form)", #{allow => pure}),
    [begin
         always(true, fun() -> lfe_eval:expr(Form) end),
         always({error, {not_allowed, {os, getpid, 0}}},
                fun() -> lfe_native:eval(Program, #{form => Form}) end)
     end || _ <- [1, 2]].

reloaded_module(Config) ->
    Plain = "-export([pair/2]). pair(A, B) -> {A, B}.\n",
    Macro = fun(Tag) ->
                    ["-export(['LFE-EXPAND-EXPORTED-MACRO'/3]).\n", Plain,
                     "'LFE-EXPAND-EXPORTED-MACRO'(pair, [A, B], _) -> {yes, [tuple, ", Tag,
                     ", B, A]}.\n"]
            end,
    Env = env("(defun f () (reloaded:pair 1 2))"),
    [begin
         {Module, Beam} = support:compile_erlang(support:scratch(Config, "modules"),
                                                 ["-module(reloaded).\n", Source]),
         code:purge(Module),
         {module, Module} = code:load_binary(Module, "test", Beam),
         [in_turn(Text, [{Env, Expected}]) || Text <- ["(reloaded:pair 1 2)", "(f)"]]
     end || {Source, Expected} <- [{Plain, {1, 2}}, {Macro("7"), {7, 2, 1}},
                                   {Macro("8"), {8, 2, 1}}, {Plain, {1, 2}}]].

macros_with_effects_run_each_time(_) ->
    Env = env("(defmacro next () (put 'count (+ (get 'count) 1))) (defun f () (next))"),
    [begin
         put(count, 0),
         ?assertEqual({Text, lists:seq(0, ?SIGHTS - 1)},
                      {Text, sights(fun() -> lfe_eval:expr(form(Text), Env) end)})
     end || Text <- ["(next)", "(f)", "(funcall (lambda () (next)))",
                     "(macrolet ((m () (put 'count (+ (get 'count) 1)))) (m))"]].

%% A long run compiles functions before their first call, to learn which variables they want.
macro_of_a_function_runs_only_when_that_is_called(_) ->
    Loops = ["(defun f (n stop) (cond ((> n 0) (f (- n 1) stop)) (stop 'done) ('true (g))))",
             "(defun f (n stop) (flet ((own () 'own))"
             "  (cond ((> n 0) (f (- n 1) stop)) (stop 'done) ('true (g)))))"],
    [begin
         Env = env(["(defmacro m () (programs:note 'ran) '(list stop)) (defun r () (m))"
                    "(defun g () (r)) (defun main (n stop) (f n stop))", Loop]),
         Run = fun(Stop) -> {lfe_eval:expr([main, N, [quote, Stop]], Env), erase(notes)} end,
         support:with_hot_code(Mode, fun() ->
                                             ?assertEqual({done, undefined}, Run(true)),
                                             ?assertEqual({[false], [ran]}, Run(false))
                                     end)
     end || Loop <- Loops, N <- [0, 10, 1000], Mode <- [off, all]].

function_compiled_late_sees_its_callers_local_functions(_) ->
    Env = env("(defmacro m () (lists:seq 1 2) '(own)) (defun r () (m))"
              "(defun g (n) (if (> n 0) n (r)))"
              "(defun f (ns) (flet ((own () 'own)) (lc ((<- n ns)) (g n))))"),
    [?assertEqual(lists:seq(N, 1, -1) ++ [own],
                  lfe_eval:expr([f, [quote, lists:seq(N, 0, -1)]], Env))
     || N <- [0, 10, 1000]].

form_from_outside_keeps_seeing_the_callers_variables(_) ->
    Env = env("(set k '(lambda () x)) (defun g () (funcall k)) (defun unused () 0)"
              "(defun f (xs) (lc ((<- x xs)) (if (is_atom x) (unused) (g))))"),
    [?assertEqual(lists:seq(1, N), lfe_eval:expr([f, [quote, lists:seq(1, N)]], Env))
     || N <- [10, 1000]].

effect_runs_once_beside_a_macro_that_reads_a_variable(_) ->
    Env = env("(set k 1) (defmacro loud () (programs:note 0)) (defmacro peek () k)"
              "(defun f () (list (loud) (peek)))"),
    always({[0, 1], [0]}, fun() -> {lfe_eval:expr([f], Env), erase(notes)} end).

generated_sequences(_) ->
    Off = fun(Steps) -> support:with_code_memory(0, fun() -> sequences:run(Steps) end) end,
    Numbers = lists:seq(1, max(1, support:property_tests(500) div 10)),
    ?assertEqual(none, sequences:first_difference(Numbers, Off)).

%%% What can be seen of the code.

closures_of_one_form_are_equal(_) ->
    Env = env("(set k 1) (defun f (x) x)"),
    Bodies = [['+', x, k, 2], [f, "text"], [list | [['+', x, N] || N <- lists:seq(1, 2000)]],
              [cons, x, [quote, lists:seq(1, 50000)]], [tuple, x, binary:copy(<<1>>, 1000000)]],
    [begin
         Make = fun() -> lfe_eval:expr([lambda, [x], Body], Env) end,
         First = Make(),
         %% Its copies make the form share code.
         [lfe_eval:expr([lambda, [x], ['+', x, k, N]], Env) || N <- lists:seq(3, 9)],
         Others = sights(Make) ++ [support:with_code_memory(0, Make)],
         ?assertEqual({Index, [true]}, {Index, lists:usort([Fun =:= First || Fun <- Others])})
     end || {Index, Body} <- lists:enumerate(Bodies)].

closures_with_other_literals_differ(_) ->
    Funs = [lfe_eval:expr([lambda, [], N]) || N <- lists:seq(1, ?SIGHTS)],
    ?assertEqual(?SIGHTS, length(lists:uniq(Funs))),
    ?assertEqual(lists:seq(1, ?SIGHTS), [(binary_to_term(term_to_binary(Fun)))() || Fun <- Funs]).

%% One evaluation calls them all, so that they meet in one stay in the NIF.
closures_that_share_code_keep_their_literals(_) ->
    Padding = lists:seq(1, 300),
    Kinds = [fun(N) -> {N, N} end,
             fun(N) -> {N bsl 40, N bsl 40} end,
             fun(N) -> {[list, N, [quote, a]], [N, a]} end,
             fun(N) -> {[quote, [N | Padding]], [N | Padding]} end,
             fun(N) -> {[funcall, [lambda, [], N]], N} end,
             fun(N) -> {[funcall, [lambda, [], [cons, N, Padding]]], [N | Padding]} end,
             fun(N) -> {['binary_to_term', ['term_to_binary', [lambda, [], N]]], {gives, N}} end,
             fun(N) -> {[lambda, [], [cons, N, Padding]], {gives, [N | Padding]}} end],
    Shown = fun(Fun) when is_function(Fun) -> {gives, (binary_to_term(term_to_binary(Fun)))()};
               (Value) -> Value
            end,
    [begin
         {Bodies, Expected} = lists:unzip(lists:map(Kind, lists:seq(1, ?SIGHTS))),
         Funs = [lfe_eval:expr([lambda, [], Body]) || Body <- Bodies],
         Values = lfe_eval:expr([lc, [['<-', f, [quote, Funs]]], [funcall, f]]),
         ?assertEqual(Expected, lists:map(Shown, Values))
     end || Kind <- Kinds].

equal_functions_keep_their_places(Config) ->
    Dir = support:scratch(Config, "places"),
    Places = [begin
                  File = support:write(Dir, Name, [lists:duplicate(Line - 1, $\n),
                                                   "(defun f (x) (list (error x)))"]),
                  {env(["(include-file \"", File, "\")"]), {Name, Line}}
              end || {Name, Line} <- [{"a.lfe", 1}, {"b.lfe", 1}, {"c.lfe", 4}, {"a.lfe", 7}]],
    [always(Place, fun() ->
                           {error, 1, [{interpreted, f, 1, At} | _]} =
                               traced(fun() -> lfe_eval:expr([f, 1], Env) end),
                           {filename:basename(proplists:get_value(file, At)),
                            proplists:get_value(line, At)}
                   end)
     || {Env, Place} <- Places ++ Places].

traced(Work) ->
    try Work() catch
        Class:Reason:Stack ->
            Inner = fun(Frame) -> not lists:member(element(1, Frame), [lfe_eval, ?MODULE]) end,
            {Class, Reason, lists:takewhile(Inner, Stack)}
    end.

%%% Forms seen once.

first_sight_is_like_the_others(_) ->
    Note = fun(X) -> ['programs:note', X] end,
    Shared = Note(1),
    Cases = [{[list, Note(1), Note(2), Note(3)], [1, 2, 3], [1, 2, 3]},
             {[tuple, Shared, Note(2), Shared], {1, 2, 1}, [1, 2, 1]},
             {['let', [[x, Note(1)]], [list, Note(x), ['let', [[x, Note(2)]], Note(x)]]],
              [1, 2], [1, 1, 2, 2]},
             {['if', Note([quote, false]), Shared, [list, Note(2), Shared]], [2, 1], [false, 2, 1]},
             %% A result that looks like code is not run.
             {[list, Note([quote, [error, x]]), Note([quote, y])],
              [[error, x], y], [[error, x], y]},
             {[list, [quote, Shared], Shared, Note(2)], [Shared, 1, 2], [1, 2]},
             {['try', [list, Note(1), ['lists:nth', 0, []], Note(2)],
               ['catch', [[tuple, '_', r, '_'], Note(r)]]], function_clause, [1, function_clause]},
             {[list, Note(1), ['erlang:throw', Note(2)], Note(3)], {throw, 2}, [1, 2]},
             {[list, Note(1), ['lists:last', Note([])], Note(3)],
              {error, function_clause}, [1, []]},
             {[list, Note(1), ['div', 1, Note(0)], Note(3)], {error, badarith}, [1, 0]},
             {[list, Note(1), Note(2), nowhere], {error, {unbound_symbol, nowhere}}, [1, 2]}],
    [begin
         [{Outcome, Notes} | _] = All =
             sights(fun() -> {traced(fun() -> lfe_eval:expr(Form) end), erase(notes)} end),
         Brief = case Outcome of
                     {Class, Why, Stack} when is_list(Stack) -> {Class, Why};
                     Value -> Value
                 end,
         ?assertEqual({Form, Expected, Effects}, {Form, Brief, lists:reverse(Notes)}),
         ?assertEqual([{Outcome, Notes}], lists:uniq(All))
     end || {Form, Expected, Effects} <- Cases].

one_cell_twice_is_two_calls(_) ->
    Call = ['erlang:unique_integer', [quote, [monotonic]]],
    always(true, fun() ->
                         [A, B, C] = lfe_eval:expr([list, Call, ['let', [[x, Call]], x], Call]),
                         A < B andalso B < C
                 end).

%%% The bound.

setting_the_bound(_) ->
    ?assertEqual(ok, lfe_native:set_code_memory(1000000)),
    [?assertEqual({error, {bad_option, {code_memory, Bad}}}, lfe_native:set_code_memory(Bad))
     || Bad <- [-1, 1.0e6, infinity, "1"]],
    ?assertEqual(1000000, code_memory(limit)).

bound_from_the_os(Config) ->
    Limit = "lfe-native -e \"(io:format \\\"<~p>\\\" "
            "(list (mref (mref (lfe_native:status) 'code_memory) 'limit)))\"",
    [begin
         {0, Output, _} = support:sh(support:scratch(Config, "os"), Limit,
                                     [{"LFE_NATIVE_CODE_MEMORY", Value}]),
         support:assert_has(Output, [Expected])
     end || {Value, Expected} <- [{false, "<33554432>"}, {"500000", "<500000>"}, {"0", "<0>"}]].

%% Its code is larger than an equal share would be.
one_scheduler_may_take_all_the_memory(Config) ->
    Clauses = [io_lib:format("((~b x) (list x ~b 'a (+ x 1)))", [N, N]) || N <- lists:seq(1, 150)],
    Dir = support:scratch(Config, "schedulers"),
    support:write(Dir, "hits.lfe",
                  ["(defun f ", Clauses, ") (lfe_native:set_code_memory 1000000)"
                   "(defun hits () (mref (mref (lfe_native:status) 'code_memory) 'hits))"
                   "(set before (hits)) (lc ((<- n (lists:seq 1 100))) (eval `(f ,n 1) $ENV))"
                   "(halt (if (> (- (hits) before) 180) 0 1))"]),
    [?assertMatch({Schedulers, {0, _, _}},
                  {Schedulers, support:sh(Dir, "lfe-native hits.lfe",
                                          [{"ERL_FLAGS", "+S " ++ Schedulers}])})
     || Schedulers <- ["2:1", "64:1"]].

hits_rise(_) ->
    Env = env("(defun f (x) (lists:map (lambda (y) (+ x y)) '(1 2)))"),
    [begin
         [lfe_eval:expr(Form(N), Env) || N <- lists:seq(1, ?SIGHTS)],
         {Hits, Entries} = {code_memory(hits), code_memory(entries)},
         %% Another process has the good of it.
         Again = fun() -> [lfe_eval:expr(Form(N), Env) || N <- lists:seq(101, 200)] end,
         {value, _} = support:isolated(Again, [{scheduler, 1}]),
         ?assert(code_memory(hits) >= Hits + 100),
         ?assertEqual(Entries, code_memory(entries))
     end || Form <- [fun(_) -> [f, 1] end, fun(N) -> [list, [f, N], [quote, [N]]] end]].

lowering_the_bound_evicts(_) ->
    see_shapes(1, 2000),
    ?assert(code_memory(bytes) > 100000),
    ok = lfe_native:set_code_memory(100000),
    ?assert(code_memory(bytes) =< 100000),
    ok = lfe_native:set_code_memory(0),
    Hits = code_memory(hits),
    see_shapes(1, 100),
    ?assertEqual([0, 0, Hits], [code_memory(Key) || Key <- [bytes, entries, hits]]).

memory_is_flat(_) ->
    Bound = 2000000,
    ok = lfe_native:set_code_memory(Bound),
    [Early | _] = Sizes =
        [begin
             see_shapes(Part * 20000, 20000),
             ?assertMatch(Bytes when Bytes > 0 andalso Bytes =< Bound, code_memory(bytes)),
             garbage_collect(),
             1024 * list_to_integer(string:trim(os:cmd("ps -o rss= -p " ++ os:getpid())))
         end || Part <- lists:seq(1, 5)],
    %% Keeping the other 80,000 would take several times this.
    ?assertMatch(Growth when Growth < 16000000, lists:last(Sizes) - Early).

%% Each form has a shape of its own, and a closure, so that it needs code.
see_shapes(From, Count) ->
    Env = env("(set y 2) (set z 3)"),
    lists:foreach(fun(N) ->
                          Form = [funcall, [lambda, [x], bench_calls:shape(N)], 1],
                          [Same, Same, Same] = [lfe_eval:expr(Form, Env) || _ <- [1, 2, 3]]
                  end, lists:seq(From, From + Count - 1)).

part_of_a_binary_keeps_no_more(_) ->
    leaves_nothing(fun() -> binary:part(binary:copy(<<"0123456789">>, 5000000), 1000, 200) end).

huge_literals_are_not_kept(_) ->
    ok = lfe_native:set_code_memory(1000000),
    leaves_nothing(fun() -> binary:copy(<<"0123456789">>, 5000000) end),
    leaves_nothing(fun() -> [binary:copy(<<N:80>>, 5000) || N <- lists:seq(1, 1000)] end),
    leaves_nothing(fun() -> lists:seq(1, 1000000) end),
    ?assert(code_memory(bytes) =< 1000000).

leaves_nothing(Make, Use) ->
    Before = collected(total),
    {value, ok} = support:isolated(fun() -> Use([quote, Make()]), ok end, [{scheduler, 1}]),
    ?assertMatch(Kept when Kept < 8000000, settled(Before, 50)).

leaves_nothing(Make) ->
    leaves_nothing(Make,
                   fun(Quoted) ->
                           Def = [lambda, [], [tuple, Quoted]],
                           Env = lfe_eval:add_dynamic_func(f, 0, Def, lfe_native:new_env()),
                           [sights(fun() -> {_} = lfe_eval:expr(Form, Env), ok end)
                            || Form <- [[f], [funcall, Def], ['programs:note', [tuple, Quoted]]]]
                   end).

%% Another scheduler may free memory a little later.
settled(Before, Tries) ->
    case collected(total) - Before of
        Kept when Kept >= 8000000, Tries > 0 -> timer:sleep(20), settled(Before, Tries - 1);
        Kept -> Kept
    end.

collected(Kind) ->
    [garbage_collect(Pid) || Pid <- processes()],
    erlang:memory(Kind).
