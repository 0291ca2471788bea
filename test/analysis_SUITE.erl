%% The front end's analysis, and each place that has to repeat one of its rules.
-module(analysis_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").
-include("../erl_src/nif/lfe_native_boundary.hrl").

-define(LIMITS, #{allow => pure, max_steps => 100000, timeout => 30000, max_memory => 1000000}).

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 2}}].

all() -> support:exported_cases(?MODULE) -- [read, analyse, problems, kept_variables, outcome].

read(Text) ->
    {ok, [{Form, _, _}]} = lfe_native_reader:read(list_to_binary(Text), false, none),
    Form.

analyse(Def) ->
    lfe_native_nif:task(#analyse{kind = function, form = Def, env = lfe_native:new_env()}).

problems(Form) -> [Why || {_, Why} <- (analyse([lambda, [], Form]))#analysis.problems].

kept_variables(Fun) ->
    #closure{context = Context} = lfe_native_closure:open(lfe_native_closure:of_fun(Fun)),
    maps:keys((lfe_native_closure:open_context(Context))#context.vars).

outcome(Work) -> try {ok, Work()} catch error:Reason -> {error, Reason} end.

each_fact_has_the_position_of_the_innermost_form_around_it(_) ->
    Text = <<"(defun f (x)\n  (let ((y (+ x k)))\n    (lists:sum (g y))\n    (h j)))">>,
    {ok, [Top]} = lfe_native_reader:read(Text, true, none),
    {_, Env} = lfe_native:run("(defun g (_) 1)", lfe_native:new_env()),
    {[Item], _} = lfe_native_toplevel:items(lfe_native_toplevel:item(Top, none), Env, none),
    {f, 1, Def} = lfe_native_toplevel:function(Item, Env, none),
    ?assertEqual(#analysis{variables = [{{2, 12}, k}, {{4, 5}, j}],
                           calls = [{{2, 12}, {erlang, '+', 2}}, {{3, 5}, {lists, sum, 1}}],
                           dynamic = [{{3, 16}, {{g, 1}, [y, x]}}],
                           problems = [{{4, 5}, {undefined_function, {h, 1}}}]},
                 lfe_native_nif:task(#analyse{kind = function, form = Def, env = Env})).

a_form_defines_the_same_as_read_and_once_expanded(_) ->
    [begin
         Form = read(Text),
         ?assertEqual({Text, Expected}, {Text, lfe_native_toplevel:defines(Form)}),
         Item = {Form, #{source => {<<"nofile">>, []}}},
         {[{Core, _} | _], _} = lfe_native_toplevel:items(Item, lfe_native:new_env(), none),
         ?assertEqual({Text, Expected}, {Text, lfe_native_toplevel:defines(Core)})
     end
     || {Text, Expected} <- [{"(defun f (a b) a)", {function, f, 2}},
                             {"(defun f \"doc\" ((1) 2) ((x) x))", {function, f, 1}},
                             {"(define-function f () (lambda x))", {function, f, none}},
                             {"(defmacro m (a) a)", {macro, m, none}},
                             {"(defmodule m (export all))", {module, m, none}},
                             {"(extend-module () ())", {attributes, [], none}},
                             {"(defrecord r a)", {record, r, none}},
                             {"(deftype (t) (any))", {declaration, [t], none}},
                             {"(set x 1)", {variables, x, none}},
                             {"(f 1)", none}, {"(defun)", none}, {"defun", none}]].

a_call_runs_the_sets_that_it_needs_and_no_others(_) ->
    Cases = ["(set k 5) (defrecord r (a k)) (defun f () (r-a (make-r)))",
             "(set k 5) (defmacro m () 'k) (defrecord r (a (m))) (defun f () (r-a (make-r)))",
             "(set k 5) (defun f () (m)) (defmacro m () 'k)",
             "(set k 5) (defun f () (m)) (defmacro m () k)",
             "(set j 3) (set k 2) (set p price) (defun f () (+ j (m))) (defmacro m () k)",
             "(set j 3) (defun g () (+ j (m))) (defun f () (let ((k 2)) (g))) (defmacro m () k)",
             "(set k 8) (defun f () (let (((binary (v (size k))) #b(5))) v))",
             "(set k 8) (set (binary (v (size k))) #b(5)) (defun f () v)",
             "(set k 1) (set v (when (> v k)) 5) (defun f () v)",
             "(defrecord r a) (set (match-r a k) (make-r a 5)) (defun f () k)",
             "(set (map 'a k) (map 'a 5)) (defun f () k)",
             "(set k 5) (defun g () k) (defun f () (funcall #'g/0))",
             "(set k 2) (set k (+ k 3)) (defun f () k)",
             "(set k (* 2 price)) (defun f () (let ((k 5)) k))",
             "(set k (* 2 price)) (defun f () (case 5 (k k)))",
             "(set k (* 2 price)) (defun f () (car (lc ((<- k '(5))) k)))",
             "(set k (* 2 price)) (defun g () k) (defun f () (let ((k 5)) (g)))",
             "(set k (* 2 price)) (defun g () 5) (defun g (_) k) (defun f () (g))",
             "(set k (* 2 price)) (set k 5) (defun f () k)",
             "(set list (* 2 price)) (defun f () (car (list 5)))"],
    [begin
         {ok, Program} = lfe_native:prepare(Text ++ " (f)", Options),
         ?assertEqual({Text, {ok, 5}, {ok, 5}},
                      {Text, lfe_native:call(Program, f, []),
                       lfe_native:eval(Program, #{price => 1})})
     end || Text <- Cases, Options <- [#{}, ?LIMITS]].

a_call_expands_under_the_limits_and_only_what_it_can_reach(_) ->
    Text = "(set k 5) (defun f () k) (defun g () (m)) (defmacro m () (fletrec ((s () (s))) (s)))",
    {ok, Program} = lfe_native:prepare(Text, ?LIMITS),
    ?assertEqual([{ok, 5}, {error, {limit, max_steps}}],
                 [lfe_native:call(Program, Name, []) || Name <- [f, g]]).

%% `names_in_reach' in `trim.rs' reads functions that are not expanded.
a_closure_keeps_each_variable_that_the_analysis_finds_in_its_callees(_) ->
    [begin
         {ok, Program} = lfe_native:prepare(Text, #{}),
         #{variables := Needed} = lfe_native:check(Program),
         {_, Env} = lfe_native:run("(set k 8) (set unread 0) " ++ Text, lfe_native:new_env()),
         Fun = lfe_eval:expr([lambda, [], [f]], Env),
         ?assertEqual({Text, [k], [k]}, {Text, Needed, kept_variables(Fun)})
     end || Text <- ["(defun f () (g 1)) (defun g (x) (+ x k))", "(defun f () `#(1 ,k))",
                     "(defun f () (m)) (defmacro m () `(+ 1 k))",
                     "(defrecord r (a k)) (defun f () (make-r))",
                     "(defun f () (funcall #'g/0)) (defun g () `#M(1 ,k))",
                     "(defun f () (case #b(1) ((binary (v (size k))) v)))"]].

erlang_has_the_front_ends_arity_limit(_) ->
    Lambda = fun(Arity) -> [lambda, lfe_native_env:parameters(Arity)] end,
    ?assertEqual({[], [{argument_limit, ?MAX_FUN_ARITY + 1}]},
                 {problems(Lambda(?MAX_FUN_ARITY)), problems(Lambda(?MAX_FUN_ARITY + 1))}),
    ?assert(is_function(lfe_native_fun:new(?MAX_FUN_ARITY, contents), ?MAX_FUN_ARITY)).

erlang_knows_a_lambda_and_its_arity_as_the_front_end_does(_) ->
    Verdict = fun(Def) when ?IS_LAMBDA(Def) -> {true, lfe_native_scope:arity(Def)};
                 (_) -> {false, none}
              end,
    [?assertEqual({Def, Verdict(Def)},
                  {Def, {is_record(analyse(Def), analysis),
                         element(3, lfe_native_toplevel:defines(['define-function', f, [], Def]))}})
     || Def <- [[lambda, []], [lambda, [a, b], a], ['match-lambda', [[1, x], x]], lambda, [],
                [function, f, 1], ['fun', [a], a], [macro, [a], a], [[lambda, []]]]].

%% A form that a closure captures may read any variable once it is called.
hot_code_knows_a_captured_lambda_as_the_vm_does(_) ->
    Text = "(set k 5) (defun make (g) (tuple (hot_SUITE:is_called_hot) (lambda () (funcall g))))"
        "(defun each (gs) (lc ((<- g gs)) (make g)))"
        "(each '((lambda () k) (match-lambda (() k)) (list k) lambda))",
    [begin
         Made = support:with_hot_code(Mode, fun() -> lfe_native:run(Text) end),
         ?assertEqual([{Mode =:= all, Keeps} || Keeps <- [true, true, false, false]],
                      [{IsHot, lists:member(k, kept_variables(Fun))} || {IsHot, Fun} <- Made])
     end || Mode <- [off, all]].

guard_functions() ->
    [{Name, Arity} || {Name, Arity} <- erlang:module_info(exports),
                      not lists:member(illegal_guard, in_guard(Name, Arity))].

in_guard(Name, Arity) ->
    Call = [call, [quote, erlang], [quote, Name] | lists:duplicate(Arity, 1)],
    problems(['case', 1, ['_', ['when', Call]]]).

%% Hot code puts these calls into Erlang's guards.
a_guard_calls_what_erlangs_guards_may(_) ->
    IsAccepted = fun({Name, Arity}) ->
                         Args = lists:duplicate(Arity, {var, 1, 'X'}),
                         erl_lint:is_guard_expr(
                           {call, 1, {remote, 1, {atom, 1, erlang}, {atom, 1, Name}}, Args})
                 end,
    ?assertEqual(lists:filter(IsAccepted, erlang:module_info(exports)), guard_functions()).

%% The VM makes these calls without asking the limits.
every_limit_allows_the_guard_functions_that_have_no_effect(_) ->
    Operators = [{Name, Arity} || {Name, Arities} <- maps:to_list(lfe_native_pure:operators()),
                                  Arity <- Arities],
    ?assertEqual([{node, 0}, {node, 1}, {self, 0}], lists:sort(guard_functions() -- Operators)).

the_tree_walker_takes_the_guards_that_the_compiler_does(_) ->
    Forms = ["(quote true)", "(cons 1 2)", "(car '(true))", "(cdr '(1 . true))", "(list 1)",
             "(tuple 1)", "(tref #(true) 1)", "(tset #(1) 1 2)", "(map 1 2)", "(mref #M(1 true) 1)",
             "(mset #M() 1 2)", "(++ '(1) '(2))", "(-- '(1) '(2))", "(if 'true 'true 'false)",
             "(if 1 'true 'false)", "(progn 1 'true)", "(andalso 'true 'true)",
             "(orelse 'false 'true)", "(let ((x 'true)) x)", "(case 1 (_ 'true))",
             "(cond ('true 'true))", "(lambda () 1)", "(match-lambda ((_) 1))",
             "(flet ((f () 'true)) (f))", "(funcall (lambda () 'true))", "(erlang:abs 1)",
             "(lists:reverse ())", "(atom_to_list 'a)", "(abs 1)"],
    [begin
         Text = "(case 1 (_ (when " ++ Test ++ ") 'yes) (_ 'no))",
         {ok, Program} = lfe_native:prepare(Text, #{}),
         Compiled = case lfe_native:eval(Program, #{}) of
                        {error, {exception, error, Reason, _}} -> {error, Reason};
                        Result -> Result
                    end,
         ?assertEqual({Test, Compiled}, {Test, outcome(fun() -> lfe_eval:expr(read(Text)) end)})
     end || Form <- Forms, Test <- [Form, "(=/= 0 " ++ Form ++ ")"]].
