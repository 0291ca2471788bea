%% What a host asks of rules, and what the limits charge for.
-module(host_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(LIMITS, #{allow => pure, max_steps => 100000, timeout => 30000, max_memory => 1000000}).
-define(SPIN, "(fletrec ((spin () (spin))) (spin))").
-define(HUGE, "(lists:foldl (lambda (_ a) (tuple a a)) 0 (lists:seq 1 40))").

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 2}}].

all() -> [Case || Case <- support:exported_cases(?MODULE), not lists:member(Case, [run, spawns])].

program(Text, More) ->
    {ok, Program} = lfe_native:prepare(Text, maps:merge(?LIMITS, More)),
    Program.

run(Text) -> run(Text, #{}).

run(Text, Bindings) -> lfe_native:eval(program(Text, #{}), Bindings).

spawns(Work) ->
    Test = self(),
    Pid = spawn_link(fun() -> receive go -> Test ! {self(), Work()} end end),
    erlang:trace(Pid, true, [procs]),
    Pid ! go,
    Value = receive {Pid, Result} -> Result end,
    Delivered = erlang:trace_delivered(all),
    receive {trace_delivered, _, Delivered} -> ok end,
    {Value, receive {trace, Pid, spawn, _, _} -> true after 0 -> false end}.

whatever_leaves_is_weighed(_) ->
    [?assertEqual({Way, {error, {limit, max_memory}}},
                  {Way, run(["(let ((d ", ?HUGE, ")) ", Way, ")"])})
     || Way <- ["(lambda () d)", "(error (lambda () d))", "(throw d)", "(hd (lambda () d))",
                "(funcall (match-lambda ((0) 0)) (lambda () d))", "(map 1 (lambda () d))"]],
    ?assertMatch({error, {exception, error, badarg, _}}, run(["(call ", ?HUGE, " 'f)"])),
    ?assertEqual({error, {limit, max_memory}},
                 run("(lists:duplicate 100 "
                     "(binary ((binary:copy #\"a\" 100000) binary) (1 (size 1))))")).

closures_do_not_carry_the_bindings(_) ->
    {ok, Closures} = run("(lists:map (lambda (i) (lambda () (* i rate))) items)",
                         #{rate => 2, items => lists:seq(1, 1000)}),
    ?assertEqual(2000, (lists:last(Closures))()),
    ?assert(erts_debug:flat_size(Closures) < 125000).

the_hosts_data_and_the_text_are_free(_) ->
    Items = lists:seq(1, 200000),
    ?assertEqual([{ok, 1}, {ok, 200000}, {ok, Items}],
                 [run(Text, #{items => Items})
                  || Text <- ["(lists:nth 1 items)", "(lists:max items)", "items"]]),
    ?assertEqual({ok, 100000}, run(["(string:len \"", lists:duplicate(100000, $a), "\")"])).

a_returned_closure_has_fresh_limits(_) ->
    [begin
         {ok, [Double, Spin, Grow]} =
             run([Before, "(list (lambda (x) (* x 2)) (lambda () (catch ", ?SPIN, "))"
                  "(lambda () (length (lists:seq 1 1000000))))"]),
         Ballast = lists:seq(1, 200000),
         ?assertEqual([2 * N || N <- Ballast], lists:map(Double, Ballast)),
         ?assertError({limit, max_steps}, Spin()),
         ?assertError({limit, max_memory}, Grow()),
         ?assertEqual(4, (binary_to_term(term_to_binary(Double)))(2))
     end || Before <- ["", "(lists:sum (lists:seq 1 20000))"]],
    {ok, Again} = run("(lists:sum (lists:seq 1 20000))"
                      "(let ((f (lambda (g) (+ 1 (funcall g g))))) (lambda () (funcall f f)))"),
    ?assertError({limit, _}, Again()).

a_returned_closure_runs_on_another_node(_) ->
    Ebin = filename:dirname(code:which(lfe_native)),
    {ok, Peer, _} = peer:start_link(#{connection => standard_io, args => ["-pa", Ebin]}),
    {ok, Closure} = run("(lists:sum (lists:seq 1 20000)) (lambda (m) (call m 'abs -2))"),
    ?assertEqual(2, peer:call(Peer, erlang, apply, [Closure, [erlang]], 60000)),
    ?assertError({not_allowed, {os, abs, 1}},
                 peer:call(Peer, erlang, apply, [Closure, [os]], 60000)),
    peer:stop(Peer).

only_an_unbounded_call_needs_a_process(_) ->
    Bindings = #{m => maps:from_keys(lists:seq(1, 2000), 7), s => <<"a/b">>},
    [begin
         Program = program(Text, #{functions => #{twice => fun(X) -> 2 * X end}}),
         ?assertEqual({Text, {{{ok, Value}, []}, Spawns}},
                      {Text, spawns(fun() -> {lfe_native:eval(Program, Bindings), get()} end)})
     end || {Text, Value, Spawns}
                <- [{"(maps:get 5 m)", 7, false},
                    {"(twice (length (string:split s \"/\")))", 4, false},
                    {"(lists:sort (lambda (a b) (> a b)) (lists:map #'twice/1 '(1 2)))",
                     [4, 2], false},
                    {"(length (maps:keys m))", 2000, false},
                    {"(string:length (string:uppercase (binary:copy s 2000)))", 6000, true}]].

host_functions_run_once_for_each_call(_) ->
    Test = self(),
    Functions = #{note => fun(X) -> Test ! {note, X}, X end, fail => fun() -> throw(up) end},
    Text = "(list (note 1) (catch (fail)) (length (lists:seq 1 n)) "
           "(lists:max (lists:seq 1 n)) (note 2))",
    [begin
         {ok, Program} = lfe_native:prepare(Text, Limits#{functions => Functions}),
         ?assertEqual({ok, [1, up, N, N, 2]}, lfe_native:eval(Program, #{n => N})),
         ?assertEqual([1, 2, none], [receive {note, X} -> X after 0 -> none end || _ <- "123"])
     end || Limits <- [#{}, ?LIMITS], N <- [1, 10000]],
    ?assertMatch({error, {bad_option, _}}, lfe_native:prepare("1", #{functions => #{f => 1}})).

time_in_a_host_function_counts(_) ->
    Slow = program("(fletrec ((f () (catch (nap)) (f))) (f))",
                   #{functions => #{nap => fun() -> timer:sleep(20) end}}),
    ?assertMatch({{error, {limit, timeout}}, _}, lfe_native:eval(Slow, #{}, #{timeout => 50})).

a_fun_in_the_bindings_is_interrupted(_) ->
    [?assertMatch({{error, {limit, timeout}}, _},
                  lfe_native:eval(program(Text, #{}), #{f => fun(_) -> timer:sleep(infinity) end},
                                  #{timeout => 20}))
     || Text <- ["(funcall f 1)", "(lists:map f '(1))", "(apply f '(1))"]].

a_function_is_called_by_name(_) ->
    Text = "(set rate 3) (set (tuple fee _) (tuple (+ rate 1) 0)) (set total (lists:sum items))"
           "(defun price (total) (+ (charge) (* total rate))) (defun charge () fee)"
           "(defun map (x) x) (defun spin () (spin)) (price total)",
    [begin
         {ok, Program} = lfe_native:prepare(Text, Limits),
         ?assertEqual([{ok, 10}, {ok, [a]}, {error, {undefined_function, {price, 0}}},
                       {error, {undefined_function, {halt, 0}}}, {error, {bad_arguments, x}}],
                      [lfe_native:call(Program, Name, Args)
                       || {Name, Args} <- [{price, [2]}, {map, [[a]]}, {price, []}, {halt, []},
                                           {price, x}]])
     end || Limits <- [#{}, ?LIMITS]],
    ?assertEqual({error, {limit, max_steps}}, lfe_native:call(program(Text, #{}), spin, [])).

one_run_has_options_of_its_own(_) ->
    [begin
         {ok, Program} = lfe_native:prepare("(defun f (m) (maps:get 1 m)) (f (map 1 x))", Limits),
         Eval = fun(Options) -> lfe_native:eval(Program, #{x => 5}, Options) end,
         {{ok, 5}, #{steps := Steps}} = Eval(#{}),
         ?assertMatch({{ok, 5}, _}, Eval(#{max_steps => Steps})),
         ?assertMatch({{error, {limit, max_steps}}, _}, Eval(#{max_steps => Steps - 1})),
         ?assertMatch({{error, {not_allowed, {maps, get, 2}}}, _}, Eval(#{allow => []})),
         ?assertMatch({{ok, 0}, _}, Eval(#{functions => #{f => fun(_) -> 0 end}})),
         ?assertEqual({{error, {unknown_option, x}}, #{steps => 0}}, Eval(#{x => 1})),
         ?assertEqual({ok, 5}, lfe_native:eval(Program, #{x => 5}))
     end || Limits <- [#{}, ?LIMITS]].

output_is_captured(_) ->
    Eval = fun(Text, More) -> lfe_native:eval(program(Text, More), #{}, #{output => capture}) end,
    ?assertMatch({{ok, ok}, #{output := <<"é 1\n"/utf8>>}},
                 Eval("(io:format \"é \") (io:format \"~p~n\" '(1))", #{})),
    ?assertMatch({{error, {exception, throw, 1, _}}, #{output := <<"a">>}},
                 Eval("(io:write 'a) (throw 1)", #{allow => all})),
    ?assertMatch({{ok, 1}, #{output := <<>>}}, Eval("1", #{})),
    {{error, {limit, max_memory}}, #{output := Much}} =
        Eval("(fletrec ((f () (io:format \"~1000c\" '(97)) (f))) (f))", #{max_memory => 100000}),
    ?assertEqual(100000, byte_size(Much)),
    ?assertEqual({error, {not_allowed, {io, format, 1}}}, run("(io:format \"a\")")).

text_runs_in_an_environment(_) ->
    Options = maps:put(functions, #{one => fun() -> 1 end}, ?LIMITS),
    {ok, 1, First} = lfe_native:run("(defmacro m () 2) (defun f () (m)) (set x (one))",
                                    lfe_native:new_env(), Options),
    ?assertMatch({ok, 3, _}, lfe_native:run("(+ x (f))", First, ?LIMITS)),
    ?assertMatch([{error, {limit, max_steps}}, {error, {not_allowed, _}}, {error, {syntax, _, _}},
                  {error, {limit, max_memory}}, {error, {exception, error, badarith, _}}],
                 [lfe_native:run(Text, First, ?LIMITS)
                  || Text <- [?SPIN, "(os:getpid)", "(", ["(set d ", ?HUGE, ") 1"], "(/ x 0)"]]),
    ?assertEqual({error, {bad_environment, x}}, lfe_native:run("1", x, #{})).

a_step_sees_the_functions_of_its_time(_) ->
    [?assertEqual({ok, lfe_native:run(Text)}, run(Text))
     || Text <- ["(defun f () 1) (set a (f)) (defun f () 2) (list a (f))",
                 "(defun f () k) (defun g () (f)) (set k 1) (set c (lambda () (g))) (defun f () 2)"
                 "(list (funcall c) (g))"]].

a_wide_record_is_accepted_at_once(_) ->
    Name = ["r", integer_to_list(erlang:unique_integer([positive]))],
    Fields = [[$\s, Name, "f", integer_to_list(N)] || N <- lists:seq(1, 200)],
    ?assertEqual({ok, 201}, run(["(defrecord ", Name, Fields, ") (size (make-", Name, "))"])).

a_call_and_a_text_give_their_details(_) ->
    Text = "(defun f (x) (io:format \"~p\" (list x)) (* x 2))",
    Capture = #{output => capture},
    ?assertMatch({{ok, 6}, #{steps := Steps, output := <<"3">>}} when Steps > 0,
                 lfe_native:call(program(Text, #{}), f, [3], Capture)),
    ?assertEqual({{error, {undefined_function, {g, 0}}}, #{steps => 0}},
                 lfe_native:call(program(Text, #{}), g, [], #{})),
    {{ok, 8, Env}, #{output := <<"4">>}} =
        lfe_native:run([Text, "(f n)"], lfe_native:new_env(), #{n => 4},
                       maps:merge(?LIMITS, Capture)),
    ?assertMatch({{ok, 5, _}, #{steps := _}}, lfe_native:run("(+ n 1)", Env, #{}, #{})),
    ?assertEqual({{error, {bad_bindings, []}}, #{steps => 0}}, lfe_native:run("1", Env, [], #{})).

a_limit_or_a_refusal_has_a_position(_) ->
    [begin
         Options = maps:merge(?LIMITS, More),
         Program = program(Text, Options#{timeout => 30000}),
         [?assertMatch({_, {{error, Reason}, #{position := {2, Column}}}}, {Text, Outcome})
          || Outcome <- [lfe_native:eval(Program, #{}, Options),
                         lfe_native:run(Text, lfe_native:new_env(), #{}, Options)]]
     end || Allow <- [pure, [pure, timer]],
            {Text, Limits, Reason, Column} <-
                [{"1\n (os:getpid)", #{}, {not_allowed, {os, getpid, 0}}, 2},
                 {"(list\n  (lists:seq 1 999999))", #{}, {limit, max_memory}, 3},
                 {"1\n (fletrec ((spin () (spin))) (spin))", #{}, {limit, max_steps}, 21}]
                ++ [{"1\n (list (timer:sleep 9999))", #{timeout => 200}, {limit, timeout}, 8}
                    || Allow =/= pure],
            More <- [Limits#{allow => Allow}]],
    {{error, _}, Details} = lfe_native:eval(program("(car 1)", #{}), #{}, #{}),
    ?assertEqual([steps], maps:keys(Details)).
