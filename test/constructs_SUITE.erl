%% The Erlang back end handles every construct that an outline can have.
%%
%% A construct that it did not know would only leave its function in the VM, which no other test
%% notices. So a new row in `outline/construct.rs' fails here until it has a program.
-module(constructs_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").
-include("../erl_src/nif/lfe_native_boundary.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [every_construct_has_a_program, each_program_is_right_as_hot_code,
          each_expression_may_end_a_function, an_unknown_construct_is_an_error].

%% The body of a function whose `x' is 1, and its value.
programs() ->
    [{"(tuple x (list x 'a) (map 'k x) (binary x))", {1, [1, a], #{k => 1}, <<1>>}},
     {"outer", 7},
     {"(length '(" ++ lists:append(lists:duplicate(2000, "1.5 ")) ++ "))", 2000},
     {"(record-field (record point a x) point a)", 1},
     {"(record-field (record point) point b)", 8},
     {"(funcall (lambda (y) (+ x y)) 2)", 3},
     {"(fletrec ((g (n) (if (> n 3) n (g (+ n x))))) (g 0))", 4},
     {"(flet ((g () x)) (funcall '(lambda () (g))))", 1},
     {"(support:outcome (lambda () x))", {value, 1}},
     {"(let ((m 'erlang)) (call m 'abs (- x)))", 1},
     {"(apply #'erlang:abs/1 (list x))", 1},
     {"(let (((tuple a a (= b (list _ c))) (tuple x x '(2 3)))) (list a b c))", [1, [2, 3], 3]},
     {"(case (map 'k #b(5 6)) ((map 'k (binary a _)) a))", 5},
     {"(funcall (match-lambda ((1) 'one)) x)", one},
     {"(is-struct (map '__struct__ 'm))", true},
     {"(progn (! (self) (tuple 'mine x)) (receive ((tuple 'mine n) n)))", 1},
     {"(try (throw x) (catch ((tuple 'throw n _) n)))", 1},
     {"(lc ((<- a '(1 2)) (> a x) (<= (binary b) #b(3 4))) (* a b))", [6, 8]},
     {"(maybe (?= 2 x) 'two (else ((n) (list n))))", [1]}].

every_construct_has_a_program(_) ->
    Found = [constructs(Body) || {Body, _} <- programs()],
    [All] = lists:usort([All || {All, _} <- Found]),
    %% The task knows no records, which these two come of.
    OfRecords = [{expr, Name} || Name <- [field, eval], parts(Name) =/= []],
    ?assertEqual([], All -- lists:append([OfRecords | [Used || {_, Used} <- Found]])).

each_program_is_right_as_hot_code(_) ->
    Run = fun(Mode, Body) ->
                  Text = ["(defun f (x) (put 'is_hot (hot_SUITE:is_called_hot))", Body, ")"
                          "(list (f 1) (erase 'is_hot))"],
                  support:with_hot_code(Mode, fun() -> element(1, lfe_native:run(Text, env())) end)
          end,
    [?assertEqual({Body, [Value, false], [Value, true]}, {Body, Run(off, Body), Run(all, Body)})
     || {Body, Value} <- programs()].

%% The search for tail calls sees only what ends a function, where a program may not have put it.
each_expression_may_end_a_function(_) ->
    {All, _} = constructs("x"),
    ?assertEqual([], [Name || {expr, Name} <- All,
                              not lists:any(fun may_end_a_function/1, parts(Name))]),
    ?assert(lists:all(fun may_end_a_function/1, [1, [quote, a], [slot, 0]])).

an_unknown_construct_is_an_error(_) ->
    ?assertNot(may_end_a_function([unknown, 1])),
    [?assertError(function_clause, lfe_native_hot_module:forms([node_with(Body)], 1))
     || Body <- [[tuple, [[unknown, 1]]],
                 [block, [[unknown, 1]], 1],
                 [lc, [[unknown, 1, [], []]], 1],
                 ['case', [1], [[[[unknown]], [], 1]], 1],
                 ['case', [1], [[[[any]], [[unknown]], 1]], 1]]].

%% The default of `b' has a macro of the user's, so it is evaluated as a form.
env() ->
    Text = "(set outer 7) (defmacro eight () (timer:sleep 0) 8)",
    {_, Env} = lfe_native:run(Text, lfe_native:new_env()),
    lfe_native_env:add_record(point, [[a, 0], [b, [eight]]], Env).

definition(Body) ->
    Text = iolist_to_binary(["(define-function f () (lambda (x) ", Body, "))"]),
    {ok, [Form]} = lfe_native_reader:read(Text, true, none),
    Item = lfe_native_toplevel:item(Form, <<"f.lfe">>),
    element(3, lfe_native_toplevel:function(Item, env(), none)).

constructs(Body) ->
    #done{value = Found} = lfe_native_nif:task(#constructs{definition = definition(Body)}),
    Found.

parts(Name) ->
    lfe_native_hot_forms:parts([Name], [Outline || {Body, _} <- programs(),
                                                   #node{outline = Outline} <- nodes_of(Body)]).

nodes_of(Body) ->
    #done{value = {Plans, []}} =
        lfe_native_nif:task(#plan_all{functions = [{f, 1, definition(Body)}], is_group = true,
                                      expressions = [], env = env(), refused = []}),
    lists:append([Nodes || {Nodes, _} <- Plans]).

node_with(Body) ->
    #node{outline = [interpreted, f, none, [1, [1], 0, 0, Body]], library = [], shown_as = none,
          uses_hot_context = false}.

may_end_a_function(Expr) ->
    try lfe_native_hot_graph:new([node_with(Expr)], 1) of
        _ -> true
    catch
        error:function_clause -> false
    end.
