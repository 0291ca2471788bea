%% What `lfe_native:check/1' finds in a program.
-module(check_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(LIMITS, #{allow => pure, max_steps => 100000, timeout => 30000, max_memory => 1000000}).

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 2}}].

all() -> support:exported_cases(?MODULE).

check(Text, Options) ->
    {ok, Program} = lfe_native:prepare(Text, Options),
    lfe_native:check(Program).

expect(Key, Options, Cases) ->
    [?assertEqual({Text, Expected}, {Text, maps:get(Key, check(Text, Options))})
     || {Text, Expected} <- Cases].

variables_are_those_that_the_host_must_bind(_) ->
    Cases = [{"x", [x]},
             {"(let ((a b)) (+ z a b))", [b, z]},
             {"(set a 1) (+ a b)", [b]},
             {"(set a (+ a 1))", [a]},
             {"(case x ((binary (v (size n))) v))", [n, x]},
             {"(defun f (a) (* a rate)) (f 1)", [rate]},
             {"(defun f () rate) (set rate 2) (f)", []},
             {"(defun f () rate) (f) (set rate 2)", [rate]},
             {"(defun f () (list a b c)) (set (tuple a b) #(1 2))", [c]},
             {"(defun f () n) (defun g (n) (f)) (g 1)", []},
             {"(defun f () n) (defun g (n) (f))", []},
             {"(defun f () n) (defun g (n) (f)) (g (f))", [n]},
             {"(defun f () (g) n) (defun g () (f) m) (let ((m 1)) (g))", [n]},
             {"(defun f () (g)) (defun g () (f) m)", [m]},
             {"(defrecord r (a start)) (make-r)", [start]},
             {"(defmacro m () 'start) (defrecord r (a (m))) (make-r)", [start]},
             {"(defmacro m () 'start) (defrecord r (a (m))) (let ((start 1)) (make-r))", []}],
    [expect(variables, Options, Cases) || Options <- [#{}, ?LIMITS]].

calls_are_listed_however_they_are_written(_) ->
    expect(calls, #{},
           [{"(+ 1 (length (lists:seq 1 n)))", [{erlang, length, 1}, {lists, seq, 2}]},
            {"(list #'lists:sum/1 (fun lists max 1) #'abs/1)",
             [{erlang, abs, 1}, {lists, max, 1}, {lists, sum, 1}]},
            {"(apply 'lists 'seq (list 1 n)) (apply 'os 'cmd '(a)) (call 'maps 'new)",
             [{lists, seq, 2}, {maps, new, 0}, {os, cmd, 1}]},
            {"(apply m 'f ())", [{erlang, apply, 3}]},
            {"(defun never (((tuple x)) (when (is_atom x)) (os:getpid)))",
             [{erlang, is_atom, 1}, {os, getpid, 0}]},
            {"(defmacro m (x) (lists:reverse `(,x abs))) (m 1)", [{erlang, abs, 1}]},
            {"(lc ((<- x `(,@a 1))) (mset (car x) 1 (tref x 1))) (! p 1) (receive (x x))", []}]).

sound_programs_have_no_problems(_) ->
    expect(problems, ?LIMITS,
           [{Text, []}
            || Text <- ["", "(bc ((<= (binary b) x)) (binary b))", "(mrem m 1)", "(eval x)",
                        "(try (error 'x) (catch ((tuple _ r _) r)))", "(< 1 2 3) (/= a b c)",
                        "(maybe (?= (tuple a) x) a (else ((_) 0)))",
                        "(cond ((?= (list a) x) a) (else 1))",
                        "(defun f () (g)) (flet ((g () 1)) (f))",
                        "(defun f () (later)) (defmacro later () 1) (f)",
                        "(defrecord r a (b (make-r b 1))) (r-a (update-r (make-r _ 1) a 2))",
                        "(defrecord r (a (make-r))) (make-r)"]]).

problems_have_places_and_come_in_order(_) ->
    expect(problems, ?LIMITS,
           [{"(defun f (x)\n  (string:lenght x))\n(f 1 2)\n (os:cmd (nope))",
             [{{2, 3}, {undefined_function, {string, lenght, 1}}},
              {{3, 1}, {undefined_function, {f, 2}}},
              {{4, 2}, {not_allowed, {os, cmd, 1}}},
              {{4, 10}, {undefined_function, {nope, 0}}}]},
            {"(! p 1) (receive (x x))", [{{1, 1}, {not_allowed, {erlang, '!', 2}}},
                                         {{1, 9}, {not_allowed, {erlang, 'receive', 0}}}]},
            {"(list #'os:cmd/1)", [{{1, 7}, {not_allowed, {os, cmd, 1}}}]},
            {"(case x ((foo y) y))", [{{1, 10}, {illegal_pattern, [foo, y]}}]},
            {"(case x (y (when (foo y)) y))", [{{1, 18}, illegal_guard}]},
            {"(defrecord r a) (make-r b 1)", [{{1, 17}, {undefined_record_field, r, b}}]},
            {"(defun f () (m)) (defmacro m () (error 'no))", [{{1, 13}, {expand_macro, [m], no}}]},
            {"(defun f () (m)) (defmacro m () (throw 'no))",
             [{{1, 13}, {exception, throw, no, []}}]}]),
    expect(problems, #{}, [{"(no-such:f) (! p 1) (receive (x x))",
                            [{{1, 1}, {undefined_function, {'no-such', f, 0}}}]}]).

reasons_are_those_of_a_run(_) ->
    [begin
         {ok, Program} = lfe_native:prepare(Text, #{}),
         {error, {exception, error, Reason, _}} = lfe_native:eval(Program, #{}),
         ?assertMatch({_, #{problems := [{_, Reason}]}}, {Text, lfe_native:check(Program)})
     end || Text <- ["(if)", "(let (x) x)", "(map 1)", "(try 1)", "(lambda x)", "(1 a)", "(length)",
                     "(case 1 x)", "(record r)", "(binary (1 wide))", "(cond 1)",
                     "(defrecord r a) (record-field (make-r) r b)", "(let (((map k v) #M())) v)"]].

nothing_runs_and_the_host_shows_no_plumbing(_) ->
    Test = self(),
    Tell = fun(X) -> Test ! X end,
    ?assertEqual(#{variables => [], calls => [],
                   problems => [{{1, 10}, {undefined_function, {tell, 0}}}]},
                 check("(tell 1) (tell)", maps:put(functions, #{tell => Tell}, ?LIMITS))),
    ?assertEqual(none, receive Told -> Told after 0 -> none end).

macros_run_under_the_limits(_) ->
    Late = fun(Body) -> check(["(defun f () (m)) (defmacro m () ", Body, ")"], ?LIMITS) end,
    ?assertEqual({error, {limit, max_steps}}, Late("(fletrec ((spin () (spin))) (spin))")),
    ?assertEqual({error, {not_allowed, {os, getpid, 0}}}, Late("(os:getpid)")).

a_large_program_is_not_charged_for_its_size(_) ->
    ?assertEqual(#{variables => [x], calls => [{erlang, abs, 1}], problems => []},
                 check(["(defun f () x)" | lists:duplicate(5000, "(abs (f))")], ?LIMITS)).

programs_of_the_first_format_are_checked(_) ->
    {ok, Bytes} = file:read_file(support:path("test/stored/format_1_otp_25.etf")),
    #{program := Program, limited := Limited} = lfe_native:restore(binary_to_term(Bytes)),
    [?assertEqual(#{variables => [x], calls => [], problems => []}, lfe_native:check(Stored))
     || Stored <- [Program, Limited]],
    ?assertEqual({error, {bad_program, 1}}, lfe_native:check(1)).

a_misspelt_input_is_flagged(_) ->
    Report = check("(set k 2)\n(defun f () (* k prise)) (list (f) count other)",
                   #{variables => [price, count]}),
    ?assertMatch(#{problems := [{{2, 13}, {unbound_symbol, prise}},
                                {{2, 26}, {unbound_symbol, other}}]}, Report),
    ?assertEqual(#{prise => price}, maps:get(suggestions, Report)),
    ?assertEqual("line 2, column 13: symbol prise is unbound; did you mean price?\n"
                 "line 2, column 26: symbol other is unbound",
                 unicode:characters_to_list(lfe_native:format_error(Report))),
    ?assertEqual({error, {bad_option, {variables, ["a"]}}},
                 lfe_native:prepare("1", #{variables => ["a"]})).
