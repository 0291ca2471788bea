%% A rule behaves the same at any size of data: where it runs, and what it is charged for.
-module(any_size_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(LIMITS(Allow, Bytes),
        #{allow => Allow, max_steps => 10000000, timeout => 120000, max_memory => Bytes}).
-define(PURE, ?LIMITS(pure, 1000000)).
%% These may have effects, so the rule gets a process.
-define(EFFECTS, ?LIMITS(all, 1000000)).
-define(TOO_MUCH, {error, {limit, max_memory}}).
-define(SPIN, "(fletrec ((spin () (spin))) (spin))").
-define(THROUGH_EVAL, "(let ((f (lambda (f) (+ 1 (eval `(funcall ',f ',f)))))) (funcall f f))").
-define(SHARED(Leaf), ["(lists:foldl (lambda (_ a) (tuple a a)) ", Leaf, " (lists:seq 1 50))"]).

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 5}}].

all() -> support:exported_cases(?MODULE) -- [flush, megabytes].

program(Text, Options) ->
    {ok, Program} = lfe_native:prepare(Text, Options),
    Program.

eval(Text, Bindings, Options) -> lfe_native:eval(program(Text, Options), Bindings).

with_h(Fun, Options) -> Options#{functions => #{h => Fun}}.

flush(Tag) -> receive {Tag, Value} -> [Value | flush(Tag)] after 0 -> [] end.

megabytes(Count) -> binary:copy(<<0>>, round(Count * 1000000)).

%%% Where it runs.

host_functions_run_in_the_caller_once_each_and_in_order(_) ->
    Test = self(),
    Text = "(defun f (xs) (h 1) (lists:sum xs) (h 2)"
           "  (array:foldl (lambda (_ x _) (h x)) 0 (array:from_list '(3 4)))"
           "  (maps:map (lambda (_ x) (h x)) #M(a 5)) 'done)",
    Routes = [fun(Xs, Options) -> eval([Text, "(f xs)"], #{xs => Xs}, Options) end,
              fun(Xs, Options) -> lfe_native:call(program(Text, Options), f, [Xs]) end,
              fun(Xs, Options) ->
                      {{ok, Value, _}, _} =
                          lfe_native:run([Text, "(f xs)"], lfe_native:new_env(), #{xs => Xs},
                                         Options),
                      {ok, Value}
              end,
              fun(Xs, Options) ->
                      {ok, Closure} = eval([Text, "(lambda (xs) (f xs))"], #{}, Options),
                      {ok, Closure(Xs)}
              end],
    [begin
         Options = with_h(fun(X) -> Test ! {called, {self(), X}} end, Limits),
         ?assertEqual({ok, done}, Route(lists:seq(1, Size), Options)),
         ?assertEqual([{Test, X} || X <- lists:seq(1, 5)], flush(called)),
         ?assertEqual({messages, []}, process_info(self(), messages))
     end || Route <- Routes, Size <- [255, 256, 100000], Limits <- [#{}, ?PURE, ?EFFECTS]].

the_options_alone_say_where_it_runs(_) ->
    Where = fun(Options) ->
                    {{ok, Pid}, _} = lfe_native:eval(program("(lists:sum xs) (self)", #{}),
                                                     #{xs => lists:seq(1, 9999)}, Options),
                    Pid =:= self()
            end,
    ?assertEqual([true, false, false],
                 lists:map(Where, [#{}, #{timeout => 60000}, #{allow => [pure, erlang]}])),
    Large = #{xs => lists:seq(1, 200000), m => maps:from_keys(lists:seq(1, 200000), 1),
              text => megabytes(3), a => array:from_list(lists:seq(1, 200000))},
    [?assertMatch({_, {{ok, _}, false}},
                  {Text, host_SUITE:spawns(fun() -> eval(Text, Large, ?PURE) end)})
     || Text <- ["(lists:max xs)", "(maps:get 7 (maps:put 0 0 m))", "(string:find text \"z\")",
                 "(array:get 5 (array:set 5 0 a))", "(length (lists:sort (lists:sublist xs 9999)))",
                 "(maps:fold (lambda (_ v n) (+ v n)) 0 m)"]].

a_long_rule_yields(_) ->
    Program = program(?SPIN, ?PURE),
    {Pid, Monitor} =
        spawn_monitor(fun() -> receive go -> exit(lfe_native:eval(Program, #{})) end end),
    erlang:trace(Pid, true, [running]),
    Pid ! go,
    receive {'DOWN', Monitor, _, _, Why} -> ?assertEqual({error, {limit, max_steps}}, Why) end,
    Outs = fun Count() -> receive {trace, Pid, out, _} -> 1 + Count() after 100 -> 0 end end,
    ?assertMatch(Times when Times > 500, Outs()).

what_cannot_be_interrupted_is_not_begun(_) ->
    [begin
         Program = program(["(let ((a ", ?SHARED("1"), ") (b ", ?SHARED("(- 2 one)"), ")) ", Text,
                            " 1)"], ?PURE),
         ?assertMatch({_, {{error, {limit, _}}, _}},
                      {Text, lfe_native:eval(Program, #{one => 1}, #{timeout => 50})})
     end || Text <- ["(if (=:= a b) 1 2)", "(== (map 1 a) (map 1 b))", "(lists:sort (list a b))",
                     "(erlang:phash2 a)", "(maps:from_list (list (tuple a 1)))", "(map a 1)",
                     "(lists:member a (list b))", "(sets:add_element a (sets:new))",
                     "(gb_trees:keys (tuple 1 (lists:foldl (lambda (_ t) (tuple 1 1 t t)) 'nil"
                     " (lists:seq 1 50))))"]].

a_run_ends_with_the_application_of_its_caller(_) ->
    Test = self(),
    Master = spawn(fun() -> receive never -> ok end end),
    Program = program(["(! test (self)) ", ?SPIN], #{timeout => 600000, output => capture}),
    spawn(fun() -> group_leader(Master, self()), lfe_native:eval(Program, #{test => Test}) end),
    Monitor = receive Worker when is_pid(Worker) -> monitor(process, Worker) end,
    %% As an application's master does when it stops.
    [exit(Pid, kill) || Pid <- processes(),
                        process_info(Pid, group_leader) =:= {group_leader, Master}],
    exit(Master, kill),
    ?assertEqual(killed, receive {'DOWN', Monitor, _, _, Why} -> Why after 20000 -> runs_on end).

%%% What it is charged for.

dropped_results_are_garbage(_) ->
    [begin
         Peak = atomics:new(1, []),
         Make = fun() ->
                        atomics:put(Peak, 1, max(atomics:get(Peak, 1), erlang:memory(binary))),
                        megabytes(0.5)
                end,
         Before = erlang:memory(binary),
         ?assertEqual({ok, 0}, eval("(defun f ((0) 0) ((n) (h) (f (- n 1)))) (f 1000)", #{},
                                    with_h(Make, Limits))),
         ?assertMatch(Bytes when Bytes < 50000000, atomics:get(Peak, 1) - Before)
     end || Limits <- [?PURE, ?EFFECTS]].

what_it_keeps_is_counted(_) ->
    Xs = lists:seq(1, 300),
    [?assertEqual({Text, ?TOO_MUCH},
                  {Text, eval(Text, #{xs => Xs, unread => lists:seq(1, 90000)},
                              with_h(fun megabytes/1, Limits))})
     || Limits <- [?PURE, ?EFFECTS],
        Text <- ["(h 16)", "(progn (h 16) 1)", "(length (lc ((<- x xs)) (h 0.01)))",
                 "(length (lc ((<- x xs)) (lists:seq 1 400)))",
                 "(length (lc ((<- x xs)) (binary:part (binary:copy #\"a\" 400000) 0 100)))",
                 "(let ((b (h 0.1))) (length (lc ((<- x xs)) (binary (b binary) 1))))",
                 "(map_size (maps:map (lambda (_ _) (h 0.01)) (maps:from_keys xs 0)))",
                 "(let ((l (lists:seq 1 4000)))"
                 "  (length (apply 'lists 'flatmap (list (lambda (_) l) l))))",
                 ?THROUGH_EVAL,
                 "(defun f () (maps:map (lambda (_ _) (f)) #M(a 1))) (f)",
                 "(defun f (q) (f (queue:in q q))) (f (queue:new))"]].

what_it_was_given_is_free(_) ->
    Large = megabytes(3),
    Bindings = #{xs => lists:seq(1, 300), items => [#{id => N} || N <- lists:seq(1, 100000)],
                 table => maps:from_keys(lists:seq(1, 100000), 1), text => Large},
    Churn = "(defun churn () (lc ((<- x xs)) (length (lists:seq 1 1000))))",
    [?assertMatch({_, {ok, _}},
                  {Text, eval([Churn, Text], Bindings,
                              with_h(fun() -> binary:part(Large, 9, 100) end, Limits))})
     || Limits <- [?PURE, ?EFFECTS],
        Text <- ["(length (lc ((<- x xs)) (lists:seq 1 150)))", "(let ((s (h))) (churn) s)",
                 "(lists:foldl (lambda (i n) (+ n (size (tuple i i i i)))) 0 items)",
                 "(let ((some (lists:nthtail 9 items))) (churn) (length some))",
                 "(lists:filter (lambda (i) (churn) 'true) (lists:sublist items 3))",
                 "(let ((rest (binary:part text 1 2000000))) (churn) (size rest))"]
            ++ ["(let ((more (maps:put 0 0 table))) (churn) (map_size more))"
                || element(2, lfe_native_nif:build())]],
    ?assertEqual({ok, [45150]}, eval("(lists:map (lambda (x) (lists:sum xs)) '(1))", Bindings,
                                     ?LIMITS(pure, 300000))),
    Held = lists:seq(1, 70000),
    [?assertEqual({ok, 70000}, eval("(h)", #{}, with_h(fun() -> length(Held) end, Limits)))
     || Limits <- [?PURE, ?EFFECTS]].

an_unread_binding_is_not_copied(_) ->
    Endless = lists:foldl(fun(_, Half) -> [Half, Half] end, 0, lists:seq(1, 60)),
    [?assertEqual({ok, 45150},
                  eval("(lists:sum xs)", #{xs => lists:seq(1, 300), unread => Endless}, Limits))
     || Limits <- [?PURE, ?EFFECTS]].

the_verdict_is_the_same_every_time(_) ->
    [begin
         Eval = fun(Program, Max, Pad) ->
                        Bindings = #{xs => lists:seq(1, 3000), pad => Pad},
                        {Result, _} = lfe_native:eval(Program, Bindings, #{max_memory => Max}),
                        Result =/= ?TOO_MUCH
                end,
         Warm = program(Text, ?PURE),
         Least = embedding_SUITE:bisect(fun(Max) -> Eval(Warm, Max, []) end, 1, 10000000),
         ?assert(Least > 40000),
         [?assertEqual({Text, true, false}, {Text, Eval(P, Least, Pad), Eval(P, Least - 1, Pad)})
          || Pad <- [[], lists:seq(1, 100000)], P <- [Warm, program(Text, ?PURE)]]
     end || Text <- ["(length (lc ((<- x xs)) (tuple x x x)))",
                     "(defun f ((()) 0) (((cons x r)) (+ (size (tuple x)) (f r)))) (f xs)",
                     "(map_size (lists:foldl (lambda (x m) (maps:put x (lists:seq 1 9) m))"
                     "                       #M() xs))"]].

%% As docs/embedding.md states it.
a_caller_lives_within_the_stated_margin(_) ->
    Heap = #{size => (12 * 1000000 + 1000000) div 8, kill => true, error_logger => false},
    [begin
         Program = program(Text, ?PURE),
         {_, Monitor} = spawn_opt(fun() -> exit({lived, lfe_native:eval(Program, #{})}) end,
                                  [monitor, {max_heap_size, Heap}]),
         ?assertMatch({_, {lived, _}}, {Text, receive {'DOWN', Monitor, _, _, Why} -> Why end})
     end || Text <- ["(length (lists:seq 1 62000))", "(defun f (l) (f (cons 1 l))) (f ())",
                     "(defun f () (+ 1 (f))) (f)", ?THROUGH_EVAL,
                     "(defun f (l) (f (lists:sort (lists:reverse l)))) (f (lists:seq 1 25000))",
                     "(defun f (l) (f (lists:seq 1 60000))) (f ())",
                     "(let ((l (lists:seq 1 60000))) (lists:zip3 l l l))"]].

a_session_is_bounded(_) ->
    Grow = "(set acc (cons (binary:copy #\"x\" 300000) acc)) 'ok",
    [begin
         Start = lfe_native_env:add_vars([{acc, []}, {given, lists:seq(1, 200000)}],
                                         lfe_native:new_env()),
         Run = fun(Text, Env) -> lfe_native:run(Text, Env, Limits) end,
         Full = lists:foldl(fun(_, Env) -> {ok, ok, Next} = Run(Grow, Env), Next end, Start, "123"),
         ?assertEqual(?TOO_MUCH, Run(Grow, Full)),
         ?assertEqual(?TOO_MUCH,
                      Run("(set $SESSION ()) (set b (binary:copy #\"x\" 300000)) 1", Full)),
         {ok, 200000, Emptied} = Run("(set acc ()) (length given)", Full),
         ?assertMatch({ok, ok, _}, Run(Grow, Emptied)),
         Define = fun(Name, {ok, _, Env}) ->
                          Run(["(defun ", Name, " () #.(binary:copy #\"x\" 300000))"], Env)
                  end,
         ?assertMatch({ok, _, _}, lists:foldl(Define, {ok, 0, Start}, "abccc")),
         ?assertEqual(?TOO_MUCH, lists:foldl(Define, {ok, 0, Start}, "abcd"))
     end || Limits <- [?PURE, ?EFFECTS]].
