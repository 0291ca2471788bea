%% Fairness, memory, growth, limits and load. Nothing is timed: `make stress' does that.
-module(robustness_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [long_work_leaves_the_scheduler, loops_are_charged_and_can_be_killed,
          tail_calls_take_no_space,
          deep_recursion, max_heap_size_stops_a_runaway, evaluations_leave_nothing,
          the_caller_is_untouched, work_grows_in_proportion, deep_forms, large_quoted_data,
          endless_macros, the_atom_table_is_not_filled, many_processes].

function(Text) -> lfe_native:run(Text).

%% It must either be scheduled out many times, or go to a dirty scheduler.
long_work_leaves_the_scheduler(_) ->
    Binary = binary:copy(<<"x">>, 50000000),
    Source = iolist_to_binary(["(progn ", lists:duplicate(50000, "(tuple 1 'a (+ 2 3))"), ")"]),
    persistent_term:put(?MODULE, {lists:seq(1, 1000000), lists:seq(1, 1000000), Binary,
                                  binary:copy(Binary), Source}),
    [begin
         Work = function(["(match-lambda (((tuple l m b c source)) ", Body, " 'done))"]),
         Schedulers = schedulers_used(fun() -> Work(persistent_term:get(?MODULE)) end),
         ?assertEqual({Body, true},
                      {Body, lists:member(0, Schedulers) orelse length(Schedulers) > 10})
     end || Body <- ["(length l)", "(++ l m)", "(=:= l m)", "(< l m)", "(lists:reverse l)",
                     "(map l 1 m 2)",
                     "(case (tuple l m) ((tuple same same) 1))", "(list_to_tuple l)",
                     "(lists:member 0 l)",
                     "(lc ((<- x l)) x)", "(binary (b binary) (c binary))", "(=:= b c)",
                     "(binary (1 (size 3)) (b binary))", "(lfe_native:read source)",
                     "(lfe_native:run source)"]],
    persistent_term:erase(?MODULE).

schedulers_used(Work) ->
    {Pid, Monitor} = spawn_monitor(fun() -> receive go -> done = Work() end end),
    erlang:trace(Pid, true, [running, scheduler_id]),
    Pid ! go,
    ?assertEqual(normal, receive {'DOWN', Monitor, process, _, Reason} -> Reason end),
    Delivered = erlang:trace_delivered(all),
    receive {trace_delivered, _, Delivered} -> arrivals(Pid) end.

arrivals(Pid) ->
    receive
        {trace, Pid, Event, _, Scheduler} -> [Scheduler || Event =:= in] ++ arrivals(Pid)
    after 0 -> []
    end.

loops_are_charged_and_can_be_killed(_) ->
    [begin
         {Pid, Monitor} = spawn_monitor(lfe_native, run, [Text]),
         wait_for_reductions(Pid, 1000000),
         exit(Pid, kill),
         ?assertEqual(killed, receive {'DOWN', Monitor, process, _, Reason} -> Reason end)
     end || Text <- ["(fletrec ((f () (f))) (f))",
                     "(let ((f (lambda (f) (funcall f f)))) (funcall f f))",
                     "(do ((i 0 (+ i 1))) ('false i))", "(defun f () (catch (throw 1)) (f)) (f)"]].

wait_for_reductions(Pid, Count) ->
    {reductions, Done} = process_info(Pid, reductions),
    Done > Count orelse begin timer:sleep(1), wait_for_reductions(Pid, Count) end.

in_heap_of(Words, Text) ->
    support:isolated(fun() -> lfe_native:run(Text) end,
                     [{max_heap_size, #{size => Words, error_logger => false}}]).

tail_calls_take_no_space(_) ->
    [?assertEqual({Call, {value, done}},
                  {Call,
                   in_heap_of(100000,
                              io_lib:format("(defun f ((_ 0) 'done) ((g n) ~s)) (f #'f/2 ~b)",
                                            [Call, Count]))})
     || {Call, Count} <- [{"(f g (- n 1))", 100000000}, {"(funcall g g (- n 1))", 5000000},
                          {"(apply g (list g (- n 1)))", 2000000},
                          {"(erlang:apply 'erlang 'apply (list g (list g (- n 1))))", 500000},
                          {"(! (self) n) (receive (m (f g (- m 1))))", 1000000},
                          {"(receive (after 0 (f g (- n 1))))", 500000},
                          {"(try n (case (m (f g (- m 1)))) (catch (_ 0)))", 1000000},
                          {"(cond ((> n 0) (andalso 'true (f g (- n 1)))))", 1000000}]].

deep_recursion(_) ->
    ?assertEqual({value, 10000000},
                 support:isolated(
                   fun() ->
                           lfe_native:run("(defun f ((0) 0) ((n) (+ 1 (f (- n 1))))) "
                                          "(f 10000000)")
                   end)).

max_heap_size_stops_a_runaway(_) ->
    [?assertEqual({died, killed}, in_heap_of(1000000, Text))
     || Text <- ["(defun f (n) (+ 1 (f n))) (f 0)", "(defun f (l) (f (cons 1 l))) (f ())"]].

evaluations_leave_nothing(_) ->
    Round = fun(From) ->
                    {value, _} =
                        support:isolated(fun() ->
                                                 [evaluate_and_abandon(N)
                                                  || N <- lists:seq(From, From + 20000)]
                                         end),
                    {erlang:system_info(atom_count),
                     list_to_integer(string:trim(os:cmd("ps -o rss= -p " ++ os:getpid())))}
            end,
    [_, {Atoms, KibBefore}, _, _, {AtomsAfter, KibAfter}] =
        [Round(From * 100000) || From <- lists:seq(1, 5)],
    ?assertEqual(Atoms, AtomsAfter),
    %% Keeping the code of each evaluation would take over 100 MiB.
    ?assertMatch(Growth when Growth < 20000, KibAfter - KibBefore).

evaluate_and_abandon(N) ->
    N = lfe_eval:expr([funcall, [lambda, [x], ['lists:max', [list, x, N]]], 0]),
    Pid = spawn(lfe_eval, expr, [[list, ['!', [quote, self()], N], ['receive', [N, N]]]]),
    receive N -> exit(Pid, kill) end.

the_caller_is_untouched(_) ->
    Text = "(defmacro m () (lists:max '(1))) (catch (lists:nth 0 ())) (eval '(m) $ENV)"
           "(receive ((tuple x) (when (> (length x) 1)) x) (after 1 'none))",
    ?assertEqual({value, {none, [{messages, [first, {second}]}, {dictionary, []}, {links, []},
                                 {monitors, []}]}},
                 support:isolated(fun() ->
                                          [self() ! Message || Message <- [first, {second}]],
                                          Value = lfe_native:run(Text),
                                          {Value, process_info(self(), [messages, dictionary, links,
                                                                        monitors])}
                                  end)).

work_grows_in_proportion(_) ->
    Reductions = fun(Text, Size) ->
                         {value, Count} =
                             support:isolated(
                               fun() ->
                                       Size = lfe_native:run(Text(Size)),
                                       element(2, process_info(self(), reductions))
                               end),
                         Count
                 end,
    [?assertMatch({_, Ratio}
      when Ratio < 25, {Name, Reductions(Text, 10 * Size) / Reductions(Text, Size)})
     || {Name, Size, Text} <- bench_stress:growth_programs()].

nest(0, _, Form) -> Form;
nest(Depth, Wrap, Form) -> nest(Depth - 1, Wrap, Wrap(Form)).

deep_forms(_) ->
    Text = fun(Open, Close) ->
                   [lists:duplicate(10000, Open), "7", lists:duplicate(10000, Close)]
           end,
    [?assertEqual({Open, 7}, {Open, lfe_native:run(Text(Open, Close))})
     || {Open, Close} <- [{"(+ 0 ", ")"}, {"(let* ((x 1)) ", ")"}, {"(if 'true ", " 0)"},
                          {"(case 1 (_ ", "))"},
                          {"(funcall (lambda () ", "))"}, {"(try ", " (after 0))"},
                          {"(car `(,", "))"},
                          {"(flet ((f () 1)) ", ")"}, {"(car (lc ((<- _ '(1))) ", "))"}]],
    ?assertEqual({yes, [{x, 7}]}, lfe_eval:match(nest(10000, fun(P) -> [tuple, P] end, x),
                                                 nest(10000, fun(V) -> {V} end, 7),
                                                 lfe_native:new_env())),
    TooDeep = nest(300000, fun(Form) -> [car, Form] end, 1),
    ?assertError({nesting_limit, 200000}, lfe_eval:expr(TooDeep)),
    ?assertError({nesting_limit, 200000}, lfe_eval:body([TooDeep])).

large_quoted_data(_) ->
    Deep = nest(1000000, fun(Term) -> [Term] end, []),
    ?assert([Deep] =:= lfe_eval:expr([funcall, [lambda, [], [list, [quote, Deep]]]])),
    ?assert(Deep =:= lfe_native:run([$', lists:duplicate(1000001, $(),
                                     lists:duplicate(1000001, $))])).

endless_macros(_) ->
    [?assertError({macro_expansion_limit, 25000}, lfe_native:run(Text))
     || Text <- ["(defmacro m () '(m)) (m)", "(defmacro m (x) `(list (m (+ 1 ,x)))) (list (m 1))",
                 "(defmacro m () '(progn (m))) (m)", "(defmacro m () (m)) (list (m))",
                 "(defmacro m () (lists:max '((m)))) (defun f () (m)) (f)"]].

the_atom_table_is_not_filled(Config) ->
    Dir = support:scratch(Config, "atoms"),
    support:write(Dir, "s.lfe", ["#!\n;;! +t 30000\n'(",
                                 [io_lib:format("s~b ", [N]) || N <- lists:seq(1, 40000)], ")"]),
    {1, <<>>, Errors} = support:sh(Dir, "lfe-native s.lfe"),
    support:assert_has(Errors, ["atom table"]).

many_processes(_) ->
    {_, Env} = lfe_native:run("(defun sum ((0) 0) ((n) (+ (lists:max (list n)) (sum (- n 1)))))",
                              lfe_native:new_env()),
    Shared = lfe_eval:expr([lambda, [n], [sum, n]], Env),
    Work = fun(N) -> receive go -> exit({N, Shared(N), lfe_eval:expr([sum, N], Env)}) end end,
    Pids = [element(1, spawn_monitor(fun() -> Work(I rem 100) end)) || I <- lists:seq(1, 10000)],
    [Pid ! go || Pid <- Pids],
    [receive
         {'DOWN', _, process, _, Result} ->
             ?assertMatch({N, Sum, Sum} when Sum =:= N * (N + 1) div 2, Result)
     end
     || _ <- Pids].
