%% prepare/2 and eval/2: limits, and what a program may call.
-module(embedding_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(SPIN, "(fletrec ((spin () (spin))) (spin))").

suite() -> [{ct_hooks, [failures]}].

all() -> [many_times_from_any_process, definitions, failures_are_values, options_are_checked,
          steps_are_deterministic, limits_cannot_be_caught, memory, nothing_is_left_behind,
          the_callers_death_ends_the_run, limits_hold_in_prepare, pure, lists_of_what_is_allowed,
          every_way_to_a_function, escaped_closures_stay_guarded, atoms_are_rationed].

run(Text, Options) ->
    case lfe_native:prepare(Text, Options) of
        {ok, Program} -> lfe_native:eval(Program, #{});
        Error -> Error
    end.

many_times_from_any_process(_) ->
    [begin
         {ok, Program} =
             lfe_native:prepare("(if (> x 10) (* x |Y|) (lists:sum (list x |Y|)))", Options),
         Copy = binary_to_term(term_to_binary(Program)),
         [?assertEqual({value, {ok, Value}},
                       support:isolated(fun() -> lfe_native:eval(P, #{x => X, 'Y' => 2}) end))
          || P <- [Program, Copy], {X, Value} <- [{20, 40}, {1, 3}]]
     end || Options <- [#{}, [{timeout, 5000}],
                        #{allow => pure, max_steps => 1000, max_memory => 100000}]].

definitions(_) ->
    Text = "(defrecord order total) (defmacro half (e) `(div ,e 2))"
           "(defun fee (o) (+ base (half (order-total o)))) (set doubled (* 2 n))"
           "(fee (make-order total doubled))",
    [begin
         {ok, Program} = lfe_native:prepare(Text, Options),
         [?assertEqual({ok, N + 1}, lfe_native:eval(Program, #{n => N, base => 1}))
          || N <- lists:seq(1, 100)]
     end || Options <- [#{}, #{allow => pure}]].

failures_are_values(_) ->
    [begin
         ?assertMatch({error, {syntax, {1, 1}, _}}, run("(+ 1", Options)),
         ?assertMatch({error, {exception, error, {unbound_symbol, x}, _}}, run("x", Options)),
         ?assertMatch({error, {exception, throw, up, [_ | _]}}, run("(throw 'up)", Options))
     end || Options <- [#{}, #{timeout => 5000}]],
    {ok, Program} = lfe_native:prepare("1", #{}),
    ?assertEqual({error, {bad_bindings, []}}, lfe_native:eval(Program, [])),
    ?assertEqual({error, {bad_program, "1"}}, lfe_native:eval("1", #{})).

options_are_checked(_) ->
    ?assertEqual({error, {unknown_option, max_step}}, run("1", #{max_step => 1})),
    [?assertEqual({error, {bad_option, Option}}, run("1", [Option]))
     || Option <- [{timeout, -1}, {max_steps, 1.5}, {allow, none}, {allow, [{lists, map}]}]].

steps_are_deterministic(_) ->
    Text = "(defun f ((0) 0) ((n) (lists:max (list 1 (f (- n 1)))))) (f 300)",
    Passes = fun(Steps) -> run(Text, #{max_steps => Steps}) =:= {ok, 1} end,
    Least = bisect(Passes, 0, 1000000),
    ?assert(Least > 300),
    [begin
         {ok, Enough} = lfe_native:prepare(Text, #{max_steps => Least}),
         {ok, Short} = lfe_native:prepare(Text, #{max_steps => Least - 1}),
         [?assertEqual({{ok, 1}, {error, {limit, max_steps}}},
                       {lfe_native:eval(Enough, #{}), lfe_native:eval(Short, #{})})
          || _ <- lists:seq(1, 5)]
     end || _ <- lists:seq(1, 5)].

bisect(_, Fails, Passes) when Passes - Fails =:= 1 -> Passes;
bisect(Test, Fails, Passes) ->
    Middle = (Fails + Passes) div 2,
    case Test(Middle) of
        true -> bisect(Test, Fails, Middle);
        false -> bisect(Test, Middle, Passes)
    end.

limits_cannot_be_caught(_) ->
    Wrappers = ["~s", "(catch ~s)", "(try ~s (catch (_ 'caught)) (after 'done))", "(eval '~s)",
                "(maps:map (lambda (k v) (catch ~s)) #M(a 1))",
                "(progn (process_flag 'trap_exit 'true) ~s)"],
    [?assertEqual({Wrapper, {error, {limit, Option}}},
                  {Wrapper, run(io_lib:format(Wrapper, [Body]), [{Option, Limit}])})
     || Wrapper <- Wrappers,
        {Option, Limit, Body} <- [{max_steps, 10000, ?SPIN}, {timeout, 50, ?SPIN},
                                  {timeout, 50, "(receive (never 1))"},
                                  {max_memory, 1000000,
                                   "(fletrec ((grow (l) (grow (cons l l)))) (grow ()))"}]].

memory(_) ->
    %% From OTP 27 an integer ends at 512 KB, so the limit must come before that.
    ?assertEqual({error, {limit, max_memory}},
                 run("(fletrec ((f (n) (f (* n n)))) (f 3))", #{max_memory => 200000})),
    Options = #{max_memory => 2000000, timeout => 60000},
    [?assertEqual({Text, {error, {limit, max_memory}}}, {Text, run(Text, Options)})
     || Text <- ["(fletrec ((f (n) (+ 1 (f n)))) (f 0))",
                 "(fletrec ((f (b) (f (binary (b binary) (b binary))))) (f #\"x\"))",
                 "(fletrec ((f (l) (f (cons (binary:copy #\"x\" 100000) l)))) (f ()))",
                 "(byte_size (binary (0 (size 8000000000))))",
                 "(byte_size (binary:copy #\"x\" 9000000000))",
                 "(is_integer (bsl 1 30000000))", "(length (lists:seq 1 100000000))",
                 "(tuple_size (erlang:make_tuple 10000000 0))",
                 "(fletrec ((f ((0 t) t) ((n t) (f (- n 1) (tuple t t))))) (f 40 0))",
                 "(fletrec ((f ((0 t) (iolist_to_binary t)) ((n t) (f (- n 1) (list t t))))) "
                 "(f 40 #\"x\"))"]],
    ?assertEqual({ok, 0},
                 run("(fletrec ((f ((0) 0) ((n) (lists:seq 1 1000) (f (- n 1))))) (f 5000))",
                     Options)).

nothing_is_left_behind(_) ->
    Spawner =
        ["(spawn (lambda () ", ?SPIN, ")) (spawn 'timer 'sleep '(infinity)) (! (self) 'note) "],
    run([Spawner, "1"], #{timeout => 5000}),
    Before = processes(),
    ?assertEqual({error, {limit, timeout}}, run([Spawner, ?SPIN], #{timeout => 50})),
    ?assertEqual({error, {limit, max_steps}}, run([Spawner, ?SPIN], #{max_steps => 100000})),
    ?assertEqual({ok, 1}, run([Spawner, "1"], #{timeout => 5000})),
    ?assertEqual([], [Pid || Pid <- processes() -- Before, is_process_alive(Pid)]),
    ?assertEqual({messages, []}, process_info(self(), messages)).

the_callers_death_ends_the_run(_) ->
    {ok, Program} = lfe_native:prepare(["(! test (self)) ", ?SPIN], #{timeout => 600000}),
    Caller = spawn(lfe_native, eval, [Program, #{test => self()}]),
    Monitor = receive Worker when is_pid(Worker) -> monitor(process, Worker) end,
    exit(Caller, kill),
    ?assertEqual(killed, receive {'DOWN', Monitor, process, _, Reason} -> Reason end).

limits_hold_in_prepare(_) ->
    [?assertEqual({error, {limit, Option}}, lfe_native:prepare(Text, [{Option, Limit}]))
     || Text <- [["#.", ?SPIN], ["(defmacro m () ", ?SPIN, ") (m)"],
                 ["(eval-when-compile ", ?SPIN, ")"]],
        {Option, Limit} <- [{max_steps, 10000}, {timeout, 50}]],
    Doubling = "(defmacro m (n) (if (== n 0) 1 `(+ (m ,(- n 1)) (m ,(- n 1))))) (m 40)",
    ?assertEqual({error, {limit, max_steps}}, lfe_native:prepare(Doubling, #{max_steps => 10000})).

pure(_) ->
    ?assertEqual({ok, ["A", 3.0, [2]]},
                 run("(list (string:uppercase \"a\") (math:sqrt 9) "
                     "(lists:map (lambda (x) (+ x 1)) '(1)))",
                     #{allow => pure})),
    [?assertEqual({error, {not_allowed, Function}}, run(Text, #{allow => pure}))
     || {Text, Function} <- [{"(! 'nobody 1)", {erlang, '!', 2}}, {"(self)", {erlang, self, 0}},
                             {"(receive (after 0 1))", {erlang, 'receive', 0}},
                             {"(put 'a 1)", {erlang, put, 2}},
                             {"(list_to_atom \"a\")", {erlang, list_to_atom, 1}},
                             {"(binary_to_term #\"\")", {erlang, binary_to_term, 1}},
                             {"(include-file \"absent.lfe\")", {file, read_file, 1}},
                             {"(spawn (lambda () 1))", {erlang, spawn, 1}}]].

lists_of_what_is_allowed(_) ->
    Options = #{allow => [maps, {lists, reverse, 1}]},
    ?assertEqual({ok, [2, 1]}, run("(lists:reverse (maps:keys (map 1 (+ 1 2) 2 2)))", Options)),
    ?assertEqual({error, {not_allowed, {lists, reverse, 2}}},
                 run("(lists:reverse () ())", Options)),
    ?assertEqual({error, {not_allowed, {lists, map, 2}}}, run("(lists:map #'abs/1 ())", Options)),
    ?assertMatch({ok, [_]}, run("(lists:reverse (list (make_ref)))",
                                #{allow => [pure, {erlang, make_ref, 0}]})).

every_way_to_a_function(_) ->
    Ways = ["(os:getenv \"A\")", "(catch (os:getenv \"A\"))", "(apply 'os 'getenv '(\"A\"))",
            "(call (car '(os)) (car '(getenv)) \"A\")", "(apply #'os:getenv/1 '(\"A\"))",
            "(apply 'erlang 'apply '(os getenv (\"A\")))", "(lists:map #'os:getenv/1 '(\"A\"))",
            "(maps:update_with 1 (function os getenv 1) #M(1 \"A\"))",
            "(lists:map (erlang:make_fun 'os 'getenv 1) '(\"A\"))",
            "(lists:zipwith3 #'erlang:apply/3 '(os) '(getenv) '((\"A\")))",
            "(eval '(os:getenv \"A\"))", "(lfe:eval '(os:getenv \"A\"))",
            "(lists:map #'eval/1 '((os:getenv \"A\")))",
            "(funcall '(lambda () (os:getenv \"A\")))", "(defmacro m () (os:getenv \"A\")) (m)",
            "(macrolet ((m () (os:getenv \"A\"))) (m))", "(eval-when-compile (os:getenv \"A\"))",
            "(macroexpand-all '(macrolet ((m () (os:getenv \"A\"))) (m)))",
            "#.(os:getenv \"A\")", "#B(((os:getenv \"A\") binary))", "'#.(os:getenv \"A\")",
            "(defrecord r (f (os:getenv \"A\"))) (make-r)",
            "(defmodule m (import (from os (getenv 1)))) (getenv \"A\")"],
    [?assertEqual({Way, {error, {not_allowed, {os, getenv, 1}}}}, {Way, run(Way, #{allow => pure})})
     || Way <- Ways].

escaped_closures_stay_guarded(_) ->
    {ok, Closure} = run("(lambda (m) (call m 'getenv \"A\"))", #{allow => pure}),
    ?assertError({not_allowed, {os, getenv, 1}}, Closure(os)).

atoms_are_rationed(_) ->
    Symbols = fun(Count) -> ["'(", [io_lib:format("new-~b ", [erlang:unique_integer([positive])])
                                    || _ <- lists:seq(1, Count)], ")"] end,
    ?assertMatch({ok, [_ | _]}, run(Symbols(200), #{allow => pure})),
    Before = erlang:system_info(atom_count),
    ?assertEqual({error, {limit, atoms}}, run(Symbols(5000), #{allow => pure})),
    ?assert(erlang:system_info(atom_count) - Before =< 256).
