%% Compiling is bounded and silent, and goes on whatever becomes of its server.
-module(hot_server_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(SERVER, lfe_native_hot_server).
-define(LIMITS, #{reductions => 1 bsl 40, heap_words => 1 bsl 20, milliseconds => 600000}).

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 3}}].

all() -> [Case || Case <- support:exported_cases(?MODULE),
                  not lists:member(Case, [until, spinning, becomes_hot, next_answer, waiting_in])].

init_per_testcase(_, Config) ->
    kill_server(),
    [{mode, lfe_native_nif:set_hot_mode(on)} | Config].

end_per_testcase(_, Config) ->
    kill_server(),
    lfe_native_nif:set_hot_mode(proplists:get_value(mode, Config)).

kill_server() -> [ended(Pid, kill) || Pid <- [whereis(?SERVER)], is_pid(Pid)].

ended(Pid, Reason) ->
    Monitor = monitor(process, Pid),
    exit(Pid, Reason),
    receive {'DOWN', Monitor, _, _, _} -> ok end.

until(Test) -> Test() orelse receive after 1 -> until(Test) end.

forever() -> forever().

%% A process that ends once it runs as hot code. Each name makes another plan.
spinning(Name) ->
    Text = ["(defun spin (n) (if (andalso (== 0 (rem n 1000)) (hot_SUITE:is_called_hot)) '", Name,
            " (spin (+ n 1)))) (spin 1)"],
    element(2, spawn_monitor(fun() -> lfe_native:run(Text) end)).

becomes_hot(Monitor) -> ?assertEqual(normal, receive {'DOWN', Monitor, _, _, Why} -> Why end).

%%% The worker.

paced(Work, Limits) ->
    Run = fun() -> lfe_native_hot_worker:run(Work, maps:merge(?LIMITS, Limits)) end,
    {value, Outcome} = support:isolated(Run, [{priority, high}]),
    Outcome.

work_is_bounded(_) ->
    ?assertMatch({{ok, done}, _}, paced(fun() -> done end, #{})),
    ?assertMatch({{failed, too_much_work}, _}, paced(fun forever/0, #{reductions => 100000})),
    ?assertMatch({{failed, killed}, _}, paced(fun() -> lists:seq(1, 1 bsl 21) end, #{})).

waiting_is_no_failure(_) ->
    ?assertMatch({out_of_time, _},
                 paced(fun() -> receive never -> ok end end, #{milliseconds => 10})).

a_worker_ends_with_its_owner(_) ->
    Test = self(),
    Work = fun() -> Test ! {worker, self()}, forever() end,
    Owner = spawn(fun() ->
                          spawn_opt(fun() -> lfe_native_hot_worker:run(Work, ?LIMITS) end,
                                    [link, {priority, high}]),
                          receive never -> ok end
                  end),
    Monitor = receive {worker, Worker} -> monitor(process, Worker) end,
    exit(Owner, kill),
    ?assertEqual(killed, receive {'DOWN', Monitor, _, _, Why} -> Why end).

%% Were it never suspended, a worker at high priority would wait for ever.
a_worker_lets_others_run(_) ->
    Before = erlang:system_flag(schedulers_online, 1),
    Count = atomics:new(1, []),
    Work = fun() ->
                   Other = spawn(fun Add() -> atomics:add(Count, 1, 1), Add() end),
                   (fun Wait() -> atomics:get(Count, 1) > 0 orelse Wait() end)(),
                   exit(Other, kill)
           end,
    try ?assertMatch({{ok, true}, _}, paced(Work, #{reductions => 1000000000}))
    after erlang:system_flag(schedulers_online, Before)
    end.

%% The compiler knows no such operation, so one of its passes crashes, and prints its name.
a_crash_of_the_compiler_prints_nothing(Config) ->
    Core = "cerl:c_module(cerl:c_atom(m), [cerl:c_fname(f, 0)],"
           " [{cerl:c_fname(f, 0), cerl:c_fun([], cerl:c_primop(cerl:c_atom(nonsense), []))}])",
    Crash = ["fun() -> compile:noenv_forms(", Core, ", [from_core, no_core_lint,"
             " return_errors, no_spawn_compiler_process]) end"],
    Paced = io_lib:format("{{ok, _}, _} = lfe_native_hot_worker:run(~s, ~w)", [Crash, ?LIMITS]),
    ?assertMatch({0, <<_, _/binary>>, _}, in_new_node(Config, ["(", Crash, ")()"])),
    ?assertEqual({0, <<>>, <<>>}, in_new_node(Config, Paced)).

in_new_node(Config, Expression) ->
    support:sh(support:scratch(Config, "node"),
               ["erl -noshell -pa ", support:quoted(filename:dirname(code:which(lfe_native))),
                " -eval ", support:quoted([Expression, ", halt()."])]).

%% Each module that is left out costs a busy node seconds.
the_compiler_is_loaded_in_one_go(Config) ->
    ?assertEqual(
       {0, <<"[]">>, <<>>},
       in_new_node(Config,
                   "Text = \"(defun f ((0 b) (map 1 b)) ((n b) (f (- n 1) (binary (b binary) n))))"
                   " (f 3 (binary))\", lfe_native:run(Text), lfe_native_hot_preload:load(),"
                   "Before = erlang:loaded(), lfe_native_nif:set_hot_mode(all),"
                   "lfe_native:run(Text), Late = erlang:loaded() -- Before,"
                   "true = lists:member('lfe_native$hot0', Late),"
                   "io:write([M || M <- Late, not lists:prefix(\"lfe_\", atom_to_list(M))])")).

%%% The server.

%% Gives what the server told the NIF of the next plan.
next_answer(Start) ->
    Answer = {lfe_native_nif, answer_plan, 2},
    erlang:trace(whereis(?SERVER), true, [call]),
    erlang:trace_pattern(Answer, true, []),
    Started = Start(),
    receive
        {trace, _, call, {_, answer_plan, [_, Outcome]}} ->
            erlang:trace_pattern(Answer, false, []),
            {Outcome, Started}
    end.

a_compile_that_ran_out_of_time_is_tried_again(_) ->
    Limits = ?SERVER:set_limits(#{milliseconds => 0}),
    {Outcome, Monitor} = next_answer(fun() -> spinning("late") end),
    ?assertEqual({later, 0}, {Outcome, support:hot_code(failed)}),
    ?SERVER:set_limits(Limits),
    becomes_hot(Monitor).

a_compile_that_is_too_much_work_is_given_up(_) ->
    ?SERVER:set_limits(#{reductions => 1}),
    Text = "(defun f (n) (list 'too-much (hot_SUITE:is_called_hot))) (list (f 1) (f 2))",
    ?assertEqual([['too-much', false], ['too-much', false]],
                 support:with_hot_code(all, fun() -> lfe_native:run(Text) end)),
    ?assertEqual(0, support:hot_code(compiled)),
    ?assert(support:hot_code(failed) > 0).

a_plan_outlives_the_server(_) ->
    ?SERVER:set_limits(#{}),
    ok = sys:suspend(?SERVER),
    Monitor = spinning("orphan"),
    until(fun() -> process_info(whereis(?SERVER), messages) =/= {messages, []} end),
    kill_server(),
    becomes_hot(Monitor).

%% The NIF knows a plan of its earlier load no better than any other reference.
a_plan_of_another_load_is_passed_over(_) ->
    ?SERVER:set_limits(#{}),
    Server = whereis(?SERVER),
    ok = support:with_hot_code(all, fun() -> ?SERVER:ask(make_ref()) end),
    ?assertEqual(Server, whereis(?SERVER)).

%% A process that waits in a hot function of this name, and can be told to fail there.
waiting_in(Name) ->
    Text = ["(defun ", Name, " (to) (! to (hot_SUITE:is_called_hot))"
            " (receive ('fail (list (/ 1 0)))))"],
    {_, Env} = lfe_native:run(Text, lfe_native:new_env()),
    Call = [list_to_atom(Name), [quote, self()]],
    Wait = fun() -> try lfe_eval:expr(Call, Env) catch error:badarith:Stack -> exit(Stack) end end,
    Waiting = spawn_monitor(Wait),
    ?assert(receive IsHot when is_boolean(IsHot) -> IsHot end),
    Waiting.

frames_keep_their_places_when_the_server_is_killed(_) ->
    ok = lfe_native:enable(),
    Names = ["wait" ++ integer_to_list(N) || N <- lists:seq(1, 4)],
    Start = fun(Name) -> kill_server(), waiting_in(Name) end,
    Waiting = support:with_hot_code(all, fun() -> lists:map(Start, Names) end),
    kill_server(),
    support:with_hot_code(
      all, fun() -> hot_SUITE:distinct(9000, 3 * support:hot_code(max_modules)) end),
    ?assertEqual([[Name] || Name <- Names],
                 [begin
                      Pid ! fail,
                      Stack = receive {'DOWN', Monitor, _, _, Why} -> Why end,
                      [atom_to_list(Name) || {interpreted, Name, 1, _} <- Stack]
                  end || {Pid, Monitor} <- Waiting]).

a_module_is_used_again_only_while_it_is_loaded(_) ->
    Run = fun() ->
                  kill_server(),
                  Text = "(defun f () (list 'again (hot_SUITE:is_called_hot))) (f)",
                  [again, true] = support:with_hot_code(all, fun() -> lfe_native:run(Text) end),
                  support:hot_code(compiled)
          end,
    ?assertMatch([Some, 0] when Some > 0, [Run(), Run()]),
    Key = lfe_native_hot_pool:key(a_description),
    Generation = lfe_native_hot_pool:vacancy(),
    %% The load of a module under another name is refused.
    {ok, _, Beam} = compile:forms([{attribute, 1, module, another_name}]),
    ?assertEqual(error, lfe_native_hot_pool:load(Generation, Key, Beam, [])),
    ?assertEqual(error, lfe_native_hot_pool:find(Key)).
