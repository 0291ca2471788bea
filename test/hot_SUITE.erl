%% Code that proves hot is compiled, and no program can tell.
-module(hot_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

%% Each turn of this loop tells whether it runs as hot code, until that is so.
-define(UNTIL_HOT, "(defun spin (n) (if (andalso (== 0 (rem n 1000)) (hot_SUITE:is_called_hot))"
                   "                  'hot (spin (+ n 1))))").

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 5}}].

all() -> [Case || Case <- support:exported_cases(?MODULE), not lists:member(Case, [same, until])].

init_per_testcase(_, Config) -> [{mode, lfe_native_nif:set_hot_mode(on)} | Config].

end_per_testcase(_, Config) -> lfe_native_nif:set_hot_mode(proplists:get_value(mode, Config)).

is_called_hot() ->
    {_, Stack} = process_info(self(), current_stacktrace),
    lists:any(fun({Module, _, _, _}) -> lists:prefix("lfe_native$hot", atom_to_list(Module)) end,
              Stack).

until(Test) -> Test() orelse until(Test).

%% Gives the outcome, which is the VM's under both settings, and was had from hot code.
same(Text) ->
    Run = fun(Mode) -> support:with_hot_code(Mode, fun() -> traces:run(Text) end) end,
    Before = support:hot_code(compiled),
    {value, Outcome} = Expected = Run(off),
    ?assertEqual({Text, Expected, Expected}, {Text, Run(all), Run(random)}),
    ?assert(support:hot_code(compiled) > Before),
    Outcome.

%%% Tiering up.

a_running_loop_changes_over(_) ->
    ?assertEqual(hot, lfe_native:run([?UNTIL_HOT, "(list (spin 1)) (spin 1)"])).

many_short_calls_change_over(_) ->
    Text = "(defun count ((0) (list (hot_SUITE:is_called_hot))) ((n) (count (- n 1))))",
    {_, Env} = lfe_native:run(Text, lfe_native:new_env()),
    ?assert(until(fun() -> hd(lfe_eval:expr([count, 3000], Env)) end)).

a_closure_that_erlang_calls_changes_over(_) ->
    Closure = lfe_native:run("(lambda (l) "
                             "(lists:foldl (lambda (_ _) (list (hot_SUITE:is_called_hot))) "
                             "0 l))"),
    ?assert(until(fun() -> hd(Closure([1, 2])) end)).

a_module_changes_over(Config) ->
    File = support:write(support:scratch(Config, "module"), "heating.lfe",
                         ["(defmodule heating (export (spin 1)))", ?UNTIL_HOT]),
    {ok, Module} = lfe_native:load_file(File),
    ?assertEqual(hot, Module:spin(1)).

a_redefined_function_is_not_run_from_its_old_code(_) ->
    Sum = fun(Step) ->
                  lfe_native:run(["(defun step (n) ", Step, ")"
                                  "(defun sum ((0) 0) ((n) (+ (step n) (sum (- n 1))))) (sum 3)"])
          end,
    ?assertEqual([6, 14, 6],
                 support:as_hot_code(all, fun() -> lists:map(Sum, ["n", "(* n n)", "n"]) end)).

limited_code_stays_in_the_vm(_) ->
    {ok, Program} = lfe_native:prepare([?UNTIL_HOT, "(spin 1)"], #{max_steps => 100000}),
    ?assertEqual({error, {limit, max_steps}},
                 support:with_hot_code(all, fun() -> lfe_native:eval(Program, #{}) end)).

a_macro_with_effects_is_not_run_early(_) ->
    ?assertEqual([before, undefined, expanded],
                 same("(defmacro loud () (put 'seen 'expanded) 1) (defun late () (loud))"
                      "(defun f ((0) 'before) ((_) (late)))"
                      "(list (f 0) (get 'seen) (progn (f 1) (get 'seen)))")).

what_cannot_be_translated_leaves_its_callees_hot(_) ->
    Text = "(defun inner () (list (hot_SUITE:is_called_hot)))"
           "(defun outer (m) (receive (x (when (if m x)) x) "
           "(after 0 (list (hot_SUITE:is_called_hot) (inner)))))"
           "(outer 1)",
    ?assertEqual([false, [true]], support:with_hot_code(all, fun() -> lfe_native:run(Text) end)).

%%% No program can tell.

generated_programs_have_the_same_traces(_) ->
    Texts = [traces:text(live_SUITE:drawn(N)) || N <- lists:seq(1, support:property_tests(200))],
    Run = fun() -> lists:map(fun traces:run/1, Texts) end,
    Expected = support:with_hot_code(off, Run),
    Failures = support:hot_code(failed),
    ?assertEqual([], [Differs || Mode <- [all, random],
                                 {_, Cold, Hot} = Differs
                                     <- lists:zip3(Texts, Expected, support:as_hot_code(Mode, Run)),
                                 Cold =/= Hot]),
    ?assertEqual(Failures, support:hot_code(failed)).

a_chain_of_calls_keeps_its_frames(_) ->
    Chain = [io_lib:format("(defun f~b (x) (let ((r (f~b x))) r))~n", [N, N + 1])
             || N <- [1, 2, 3]],
    [begin
         {_, _, Stack} = same([Chain, "(defun f4 (x) (list ", Failure, ")) (list (f1 0))"]),
         ?assertEqual([f4, f3, f2, f1, toplevel], [Name || {interpreted, Name, _, _} <- Stack])
     end || Failure <- ["(div 1 x)", "(error 'always)", "(car ())", "(lists:reverse x)",
                        "(gen_server:call 'nobody x)"]].

a_given_trace_is_kept(_) ->
    ?assertEqual([{m, f, 0, []}],
                 same("(defun f () (erlang:raise 'throw 'x '(#(m f 0 ()))))"
                      "(try (list (f)) (catch ((tuple _ _ stack) stack)))")).

tail_calls_take_constant_space(Config) ->
    File = support:write(support:scratch(Config, "tails"), "looping.lfe",
                         "(defmodule looping (export all))"
                         "(defun loop ((0) (hot_SUITE:stack_words)) ((n) (looping:loop (- n 1))))"),
    End = "((_ 0) (hot_SUITE:stack_words))",
    Loop = fun(Call) -> ["(defun f ", End, " ((g n) ", Call, ")) (list (f #'f/2 100000))"] end,
    Hot = ["(list (looping:loop 100000))"
           | lists:map(Loop, ["(f g (- n 1))", "(funcall g g (- n 1))",
                              "(apply g (list g (- n 1)))",
                              "(progn (! (self) 1) (receive (1 (f g (- n 1)))))",
                              "(try n (case (m (f g (- m 1)))) (catch (_ 0)))"])],
    %% Its `eval' keeps this function in the VM, so each turn tiers up and comes back.
    Mixed = Loop("(funcall (eval '(lambda (g n) (funcall g g n))) g (- n 1))"),
    EndsHot = fun(Text) ->
                      {value, [{IsHot, Words}]} =
                          support:isolated(fun() -> lfe_native:run(Text) end),
                      ?assertMatch({_, Few} when Few < 200, {Text, Words}),
                      IsHot
              end,
    Run = fun() -> {ok, _} = lfe_native:load_file(File), lists:filter(EndsHot, [Mixed | Hot]) end,
    ?assertEqual(Hot, support:with_hot_code(all, Run)),
    support:with_hot_code(random, Run).

stack_words() -> {is_called_hot(), element(2, process_info(self(), stack_size))}.

closures_are_equal_and_can_be_stored(_) ->
    Text = "(set k 2) (set unused 0) (defun make (n) (lambda (x) (* k n x))) (make 3)",
    Run = fun() -> lfe_native:run(Text) end,
    [Cold, Hot] = [support:with_hot_code(off, Run), support:as_hot_code(all, Run)],
    ?assertEqual(Cold, Hot),
    ?assertEqual(nomatch, binary:match(term_to_binary(Hot), <<"$hot">>)),
    ?assertEqual(30, (binary_to_term(term_to_binary(Hot)))(5)).

the_least_of_two_may_be_no_number(_) ->
    ?assertEqual([three],
                 same("(defun f (a) (case (min (is_tuple a) (band a 3)) (3 'three) (0 'none)))"
                      "(list (f 7))")).

%%% Bounds.

distinct(First, Count) ->
    Text = "(fletrec ((f ((0 sum) sum) ((n sum) (f (- n 1) (+ sum ~b))))) (f 10 0))",
    [?assertEqual(10 * N, lfe_native:run(io_lib:format(Text, [N])))
     || N <- lists:seq(First, First + Count - 1)].

modules_and_atoms_are_bounded(_) ->
    Figures = fun(First) ->
                      distinct(First, 5 * support:hot_code(max_modules)),
                      %% This makes atoms of its own when it is first called.
                      Code = erlang:memory(code),
                      {support:hot_code(modules), erlang:system_info(atom_count), Code}
              end,
    [{Modules, Atoms, Code}, {Later, LaterAtoms, LaterCode}] =
        support:with_hot_code(all, fun() -> lists:map(Figures, [1000, 2000]) end),
    ?assertEqual({support:hot_code(max_modules), Modules, Atoms}, {Modules, Later, LaterAtoms}),
    ?assert(LaterCode - Code < 50000).

unloading_kills_no_process_and_breaks_no_closure(_) ->
    Text = "(defun adder (n) (lambda (x) (+ x n)))"
           "(defun wait (to) (! to (tuple (hot_SUITE:is_called_hot) (adder 1)))"
           "  (receive ('again (wait to)) ('fail (list (/ 1 0)))))",
    support:with_hot_code(
      all,
      fun() ->
              {_, Env} = lfe_native:run(Text, lfe_native:new_env()),
              Test = self(),
              Wait = fun() ->
                             try lfe_eval:expr([wait, [quote, Test]], Env)
                             catch error:Reason:Trace -> exit({Reason, Trace})
                             end
                     end,
              {Pid, Monitor} = spawn_monitor(Wait),
              Before = receive {true, First} -> First end,
              distinct(3000, 5 * support:hot_code(max_modules)),
              Pid ! again,
              ?assertEqual({2, 2}, {Before(1), receive {true, After} -> After(1) end}),
              Pid ! fail,
              {badarith, Stack} = receive {'DOWN', Monitor, _, _, Why} -> Why end,
              ?assertMatch([{interpreted, wait, 1, [_, {line, 1} | _]} | _],
                           lists:dropwhile(fun(Frame) -> element(1, Frame) =:= erlang end, Stack))
      end).

%%% Whole nodes.

script(Config, Text, Settings) ->
    Dir = support:scratch(Config, "scripts"),
    support:write(Dir, "s.lfe", Text),
    support:sh(Dir, "lfe-native s.lfe", Settings ++ support:without_lfe()).

-define(COUNTING, "(defun count ((0) 'done) ((n) (count (- n 1))))").
-define(REPORT, "(io:format \"~w ~w\" (list (=/= (code:is_loaded 'compile) 'false)"
                "  (lists:sort (maps:to_list (maps:with '(compiled is_on) "
                "(mref (lfe_native:status) 'hot_code))))))").

a_short_script_never_loads_the_compiler(Config) ->
    ?assertEqual({0, <<"false [{compiled,0},{is_on,true}]">>, <<>>},
                 script(Config, [?COUNTING, "(count 100000)", ?REPORT],
                        [{"LFE_NATIVE_HOT_CODE", false}])).

one_setting_turns_it_off(Config) ->
    Expected = {0, <<"false [{compiled,0},{is_on,false}]">>, <<>>},
    Long = [?COUNTING, "(count 30000000)", ?REPORT],
    ?assertEqual(Expected, script(Config, Long, [{"LFE_NATIVE_HOT_CODE", "off"}])),
    ?assertEqual(Expected, script(Config, ["(lfe_native:set_hot_code 'false)" | Long],
                                  [{"LFE_NATIVE_HOT_CODE", false}])),
    ?assertEqual({error, {bad_option, {hot_code, 1}}}, lfe_native:set_hot_code(1)).

with_no_compiler_the_vm_goes_on(Config) ->
    Text = ["(code:del_path 'compiler)", ?COUNTING,
            "(defun again () (count 100000) "
            "(if (== 0 (mref (mref (lfe_native:status) 'hot_code) 'failed)) (again)))",
            "(again) (count 1000000)", ?REPORT],
    ?assertEqual({0, <<"false [{compiled,0},{is_on,true}]">>, <<>>},
                 script(Config, Text, [{"LFE_NATIVE_HOT_CODE", false}])).
