%% What differs between OTP releases: kinds of term, layouts, and what the collector counts.
-module(runtime_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(MEGABYTE, 1000000).

suite() -> [{ct_hooks, [failures]}].

all() -> [layouts_are_used_where_known, a_new_type_passes_through, a_new_type_is_weighed,
          type_tests_agree_with_erlang, maps_are_taken_in_erlangs_order,
          large_guards_in_receive_survive_system_tasks, large_guards_in_receive_compare_rightly,
          large_guards_in_receive_make_no_garbage, endless_macros_stay_small,
          buffers_bring_on_collections, unaligned_binaries_are_not_copied_at_each_look,
          shared_terms_in_funs_are_not_copied, appending_stays_cheap_under_limits,
          closures_are_weighed_whole, long_integers, nested_sources_are_held_once].

layouts_are_used_where_known(_) ->
    {ReadsTags, KnowsLayouts, _} = lfe_native_nif:build(),
    ?assertEqual(ReadsTags andalso os:getenv("LFE_NATIVE_LAYOUTS") =/= "off" andalso
                 lists:member(erlang:system_info(otp_release), ["25", "27", "28", "29"]),
                 KnowsLayouts).

with_native_record(Value, Test) ->
    case code:ensure_loaded(records) of
        {module, Records} -> Test(Records:create(test, a, [{x, Value}], #{is_exported => true}));
        _ -> {skip, "this release has no native records"}
    end.

%% On the tree walker, and compiled.
outcomes(Text, Vars) ->
    Env = lfe_native_env:add_vars(Vars, lfe_native:new_env()),
    Form = support:form(Text),
    lists:usort([support:outcome(fun() -> lfe_eval:expr(F, Env) end)
                 || F <- [Form, [fletrec, [[f, [], Form]], [f]]]]).

a_new_type_passes_through(_) ->
    with_native_record([1], fun passes_through/1).

passes_through(R) ->
    Copy = binary_to_term(term_to_binary(R)),
    [?assertEqual({Text, [Expected]}, {Text, outcomes(Text, [{r, R}, {s, Copy}])})
     || {Text, Expected} <-
            [{"(list (=:= r s) (== (list r) (list s)) (< r #M()) (< r #(1)) (=:= r 1.5))",
              {value, [true, true, R < #{}, R < {1}, false]}},
             {"(list (lists:member r (list 1.0 #\"a\" s)) (lists:keyfind r 1 (list (tuple s))))",
              {value, [true, {R}]}},
             {"(mref (mset (map r 1) s 2) r)", {value, 2}},
             {"(case r ((binary _) 1) ((tuple _) 2) ((map 'x _) 3) ((cons _ _) 4) (x x))",
              {value, R}},
             {"(case (tuple r s) ((tuple x x) (funcall (lambda () x))))", {value, R}},
             {"(eval `(list ,r ',r (funcall (lambda () ,r))))", {value, [R, R, R]}},
             {"(eval (list 'backquote r))", {value, R}},
             {"(progn (! (self) r) (receive (m (when (=:= m s)) m)))", {value, R}},
             {"(binary (r binary))", {raise, error, {bad_binary_argument, R}}},
             {"(funcall r)", {raise, error, {case_clause, R}}},
             {"(! r 1)", {raise, error, badarg}}, {"(+ r 1)", {raise, error, badarith}},
             {"(iolist_to_binary (list r))", {raise, error, badarg}},
             {"(byte_size r)", {raise, error, badarg}}, {"(throw r)", {raise, throw, R}}]],
    ?assertMatch({R, _}, lfe_native:run("(defmacro m () `',r) (defun f () (m)) (f)",
                                        lfe_native_env:add_vars([{r, R}], lfe_native:new_env()))).

a_new_type_is_weighed(_) ->
    {ok, Program} = lfe_native:prepare("(list (lists:last (list r)))", #{max_memory => ?MEGABYTE}),
    with_native_record(1,
                       fun(R) -> ?assertEqual({ok, [R]}, lfe_native:eval(Program, #{r => R})) end),
    with_native_record(shared_tree(40),
                       fun(R) -> ?assert(lfe_native_weight:is_larger(R, ?MEGABYTE)) end).

type_tests_agree_with_erlang(_) ->
    New = [R || R <- [with_native_record(1, fun(Record) -> Record end)], not is_tuple(R)],
    Large = binary:copy(<<1>>, 1000),
    <<_:3, Shifted:900/binary, _/bits>> = Large,
    Terms = [a, 1, 1 bsl 70, 1.5, [], [1], {}, #{}, <<>>, <<1:3>>, Large, Shifted,
             <<Large/binary, 1:1>>,
             self(), hd(erlang:ports()), make_ref(), fun erlang:abs/1, fun() -> Large end | New],
    [?assertEqual({Name, Term, [support:outcome(fun() -> erlang:Name(Term) end)]},
                  {Name, Term, outcomes(["(", atom_to_list(Name), " x)"], [{x, Term}])})
     || Term <- Terms,
        Name <- [is_atom, is_binary, is_bitstring, is_float, is_function, is_integer, is_list,
                 is_map, is_number, is_pid, is_port, is_reference, is_tuple, bit_size,
                 byte_size]].

maps_are_taken_in_erlangs_order(_) ->
    [begin
         Template = maps:from_list([{Key, [comma, ['!', [self], [quote, Key]]]} || Key <- Keys]),
         lfe_eval:expr([backquote, Template]),
         ?assertEqual([Key || {Key, _} <- maps:to_list(Template)],
                      [receive K -> K end || _ <- Keys])
     end || Keys <- [[b, a, ok, 1], lists:seq(1, 32), lists:seq(1, 33), lists:seq(1, 400)]].

large_guards_in_receive_survive_system_tasks(_) ->
    [begin
         Wait = lfe_native:run(["(lambda (l m) (lc ((<- _ (lists:seq 1 200)))"
                                "  (progn (! (self) 'go) (receive (_ (when ",
                                Guard, ") 'taken)))))"]),
         {Pid, Monitor} =
             spawn_monitor(fun() ->
                                   exit(length(Wait(lists:seq(1, 20000), lists:seq(1, 20000))))
                           end),
         Collector = spawn(fun Collect() ->
                                   timer:sleep(1),
                                   garbage_collect(Pid) andalso Collect()
                           end),
         Outcome = receive {'DOWN', Monitor, _, _, Why} -> Why after 60000 -> exit(Pid, kill) end,
         exit(Collector, kill),
         ?assertEqual({Guard, 200}, {Guard, Outcome})
     end || Guard <- ["(=:= m l)", "(not (< m l))", "(is_map (map m 1))"]].

large_guards_in_receive_compare_rightly(_) ->
    Long = lists:seq(1, 20000),
    Ends = [[], [1], [1.0], [{1, 2}], [{1, 3}], [{0, 0, 0}]],
    Terms = [Long ++ End || End <- [tail | Ends]]
        ++ [list_to_tuple(Elements ++ End) || Elements <- [Long, [{N} || N <- Long]],
                                              End <- lists:sublist(Ends, 3)],
    [begin
         Try = lfe_native:run(["(lambda (a b) (! (self) a) (receive (m (when (", atom_to_list(Op),
                               " m b)) 'true) (_ (when (not (is_atom b))) 'false)))"]),
         ?assertEqual([erlang:Op(A, B) || A <- Terms, B <- Terms],
                      [Try(A, B) || A <- Terms, B <- Terms])
     end || Op <- ['<', '>=', '==', '=:=', '=/=']].

large_guards_in_receive_make_no_garbage(_) ->
    stays_small([["(defun big (last) (", Make, " (++ (lc ((<- n (lists:seq 1 30000))) ", Element,
                  ") (list last))))"
                  "(set w (big 0)) (set near (big 1))"
                  "(lc ((<- _ (lists:seq 1 20))) (! (self) (tuple 'x near)))"
                  "(lc ((<- _ (lists:seq 1 30))) (progn (! (self) (tuple 'x w))"
                  "  (receive ((tuple 'x t) (when (=:= w t) (is_tuple (tuple t))) 1))))"]
                 || Make <- ["list_to_tuple", "progn"], Element <- ["n", "(* n 0.5)"]]).

endless_macros_stay_small(_) ->
    Endless = fun(Text) -> fun() -> ?assertError({macro_expansion_limit, _},
                                                 lfe_native:run(Text)) end end,
    stays_under(60, [{Text, Endless(Text)} || Text <- ["(defun f () (m)) (defmacro m () (f)) (f)",
                                                       "(defmacro m () (m)) (m)"]]).

%% The most that the node's resident memory grows by, in megabytes, on a node of its own.
growth(Work) ->
    {ok, Node, _} = peer:start_link(#{connection => standard_io}),
    ok = peer:call(Node, code, add_pathsz, [code:get_path()]),
    Measure = fun() ->
                      lfe_native:run("1"),
                      Before = peak_kilobytes(),
                      Work(),
                      peak_kilobytes() - Before
              end,
    try peer:call(Node, erlang, apply, [Measure, []], 120000) div 1000 after peer:stop(Node) end.

peak_kilobytes() ->
    {match, [Peak]} = re:run(os:cmd("cat /proc/" ++ os:getpid() ++ "/status"), "VmHWM:\\s*(\\d+)",
                             [{capture, all_but_first, list}]),
    list_to_integer(Peak).

stays_small(Texts) ->
    stays_under(150, [{Text, fun() -> lfe_native:run(Text) end} || Text <- Texts]).

stays_under(Bound, Works) ->
    case filelib:is_dir("/proc/self") of
        true -> [?assertMatch({_, Megabytes} when Megabytes < Bound, {Name, growth(Work)})
                 || {Name, Work} <- Works];
        false -> {skip, "this system has no /proc to tell a peak of memory"}
    end.

buffers_bring_on_collections(_) ->
    stays_small(["(let ((big (binary:copy #\"a\" 1000000)) (live (lists:seq 1 100000)))"
                 "  (lists:foreach (lambda (n) (binary (big binary) n)) (lists:seq 1 1500)) "
                 "(length live))"]).

-define(UNALIGNED,
        "(set (binary (_ (size 4)) (b binary (size 250000)) (_ bits)) "
        "(binary:copy #\"a\" 250001))").

unaligned_binaries_are_not_copied_at_each_look(_) ->
    Loop = fun(Look) -> [?UNALIGNED, "(lc ((<- i (lists:seq 1 3000))) ", Look, ")"] end,
    Looks = ["(byte_size b)", "(case b ((binary x (_ bits)) x))", "(binary_part b 1 1)",
             "(=:= b #\"a\")", "(binary (b binary (size 1)))",
             "(progn (erlang:time) (bit_size b))"],
    %% A copy at each look would be charged 12 million reductions.
    [?assertMatch({_, Count} when Count < 1000000,
                  {Look, reductions(fun() -> lfe_native:run(Loop(Look)) end)})
     || Look <- Looks],
    stays_small([[Loop(Look) || Look <- Looks]]).

reductions(Work) ->
    {value, {reductions, Count}} =
        support:isolated(fun() -> Work(), process_info(self(), reductions) end),
    Count.

shared_tree(Depth) -> lists:foldl(fun(_, Tree) -> {Tree, Tree} end, 0, lists:seq(1, Depth)).

shared_terms_in_funs_are_not_copied(_) ->
    Make = "(set f (let ((d (runtime_SUITE:shared_tree 23))) (lambda () (size d))))"
           "(set g (runtime_SUITE:holding (runtime_SUITE:shared_tree 23)))",
    stays_small([[Make, "(funcall (eval `(lambda () (list (apply ',f ()) (apply ',g ())))))"
                        "(catch (funcall (eval `(lambda () (case 1 ((,f) 1))))))"
                        "(catch (funcall (eval `(lambda () (try 1 (catch (,g 1)))))))"
                        "(defmacro m () `',(runtime_SUITE:holding (runtime_SUITE:shared_tree 23)))"
                        "(defun h () (funcall (m))) (set 2 (h))"]]).

holding(Term) -> fun() -> size(Term) end.

%% Erlang appends in place only until the NIF has looked at the binary.
appending_stays_cheap_under_limits(_) ->
    Run = fun(Count, Limits) ->
                  {ok, Program} =
                      lfe_native:prepare("(defun f ((0 b) (byte_size b))"
                                         "         ((n b) (f (- n 1) (binary (b binary) n))))"
                                         "(f n #\"\")", Limits),
                  lfe_native:eval(Program, #{n => Count})
          end,
    [?assertMatch(Calls when Calls < 10000,
                  calls_of({lfe_native_bits, build, 1},
                           fun() -> {ok, 80000} = Run(80000, Limits) end))
     || Limits <- [#{timeout => 600000}, #{max_memory => ?MEGABYTE}]],
    ?assertEqual({error, {limit, max_memory}}, Run(-1, #{max_memory => ?MEGABYTE})).

calls_of(Function, Work) ->
    1 = erlang:trace_pattern(Function, true, [call_count]),
    Work(),
    {call_count, Count} = erlang:trace_info(Function, call_count),
    erlang:trace_pattern(Function, false, [call_count]),
    Count.

closures_are_weighed_whole(_) ->
    Tree = shared_tree(40),
    [?assertEqual({true, false}, {lfe_native_weight:is_larger(Hold(Tree), ?MEGABYTE),
                                  lfe_native_weight:is_larger(Hold({1}), ?MEGABYTE)})
     || Hold <- [fun holding/1, lfe_native:run("(lambda (x) (lambda () x))")]],
    ?assert(lfe_native_weight:is_larger(<<0:(9 * ?MEGABYTE), 1:1>>, ?MEGABYTE)).

long_integers(_) ->
    [begin
         Digits = [$1 | [$0 + rand:uniform(min(Base, 10)) - 1 || _ <- lists:seq(2, Length)]],
         ?assertEqual({ok, [list_to_integer(Sign ++ Digits, Base)]},
                      lfe_native:read([Prefix, Sign, "000", Digits]))
     end || {Prefix, Base} <- [{"", 10}, {"#7r", 7}, {"#x", 16}], Sign <- ["", "-"],
            Length <- [30, 512, 513, 1024, 1537, 20000]],
    ?assertMatch({error, {syntax, {1, 1}, _}}, lfe_native:read(binary:copy(<<"7">>, 6000000))).

nested_sources_are_held_once(_) ->
    Size = fun(Depth) ->
                   Text = [lists:duplicate(Depth, "(funcall (lambda () (+ 1 "), "0",
                           lists:duplicate(Depth, ")))")],
                   {ok, Program} = lfe_native:prepare(Text, #{}),
                   ?assertEqual({ok, Depth}, lfe_native:eval(Program, #{})),
                   erts_debug:flat_size(Program)
           end,
    ?assertMatch(Ratio when Ratio < 12, Size(300) / Size(30)).
