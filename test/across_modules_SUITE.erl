%% Hot code crosses modules that were loaded from source, and code loading means what it did.
-module(across_modules_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(LIBRARY,
        "(defun times ((_ acc 0) acc) ((f acc n) (times f (funcall f n acc) (- n 1))))\n"
        "(defun each (f xs) (lc ((<- x xs)) (funcall f x)))\n"
        "(defun walk ((_ ()) ()) ((f (cons x xs)) (cons (funcall f x) (walk f xs))))\n"
        "(defun swap ((_ _ 0) ()) ((f g n) (cons (funcall f n) (swap g f (- n 1)))))\n"
        "(defun mapped (f xs) (lists:map f xs))\n"
        "(defun once (f x) (list (funcall f x)))\n"
        "(defun last (f x) (funcall f x))\n"
        "(defun wide (f) (list (funcall f 1 2 3 4 5)))\n"
        "(defun twice (f) (lambda (x) (funcall f (funcall f x))))\n"
        "(defun adder (n) (lambda (x) (+ x n)))\n"
        "(defun ratio (a b) (list (div a b)))\n"
        "(defun only (('ok) 1))\n"
        "(defun toss (x) (list (throw x)))\n"
        "(defun given () (erlang:raise 'exit 'x '(#(m f 0 ()))))\n"
        "(defun passed (a b) (across_lib:ratio a b))\n"
        "(defun six (a b c d e f) (list a b c d e f))\n"
        "(defun seven (a b c d e f g) (list a b c d e f g))\n").

%% Hot code has no literal -0.0.
-define(STAYS_IN_VM(Parameters, Body), "(lambda " Parameters " (if (is_atom zero) -0.0 " Body "))").

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 1}}].

all() ->
    [calls_and_closures_give_the_same, exceptions_have_the_same_traces,
     a_hot_closure_keeps_its_frame_for_a_tail_call,
     a_looping_caller_gets_each_new_version, old_closures_keep_their_version,
     a_compiled_module_takes_over, calls_can_still_be_traced, module_info_stays,
     tail_calls_take_constant_space, closures_are_equal_and_can_be_stored,
     replaced_hot_code_falls_back, turning_it_off_closes_the_routes,
     small_functions_change_over_by_themselves, a_loop_joins_its_closure_in_the_vm,
     routers_are_reused, loads_race_with_calls, a_long_name_has_a_route_too].

init_per_testcase(Case, Config) ->
    [{mode, lfe_native_nif:set_hot_mode(on)}, {dir, support:scratch(Config, atom_to_list(Case))}
     | Config].

end_per_testcase(_, Config) -> lfe_native_nif:set_hot_mode(proplists:get_value(mode, Config)).

load(Config, Module, Text) ->
    File = support:write(proplists:get_value(dir, Config), lists:concat([Module, ".lfe"]),
                         ["(defmodule ", atom_to_list(Module), " (export all))\n", Text]),
    {ok, Module} = lfe_native:load_file(File),
    Module.

%% Gives the outcome of `Work', which is the VM's under both settings for tests.
same(Work) ->
    Depth = erlang:system_flag(backtrace_depth, 40),
    try [support:with_hot_code(Mode, fun() -> support:isolated(Work) end)
         || Mode <- [off, all, random]] of
        [{value, Outcome} = Expected | Hot] ->
            [?assertEqual([], differences(Expected, Each)) || Each <- Hot],
            Outcome;
        Other ->
            error(Other)
    after
        erlang:system_flag(backtrace_depth, Depth)
    end.

differences({value, Cold}, {value, Hot}) when length(Cold) =:= length(Hot) ->
    [Pair || {One, Other} = Pair <- lists:zip(Cold, Hot), One =/= Other];
differences(Cold, Hot) ->
    [{Cold, Hot} || Cold =/= Hot].

%% The first call of a function compiles it, and the second opens its route.
thrice(Work) -> [Work() || _ <- [1, 2, 3]].

until(Test) -> Test() orelse until(Test).

%% Whether the caller is hot code that was reached without the NIF.
is_routed() ->
    {_, Stack} = process_info(self(), current_stacktrace),
    case [Module || {Module, '-enter-hot-code-', _, _} <- Stack] of
        [Innermost | _] -> Innermost =/= lfe_native_hot_run;
        [] -> false
    end.

routed_text() -> "(defun routed () (list (across_modules_SUITE:is_routed)))\n".

%% Each expression is a function of another module than the library.
outcomes(Config, Expressions) ->
    Numbered = [{list_to_atom("f" ++ integer_to_list(N)), Text}
                || {N, Text} <- lists:enumerate(Expressions)],
    Text = [["(defun ", atom_to_list(Name), " (zero)\n", Body, ")\n"] || {Name, Body} <- Numbered],
    Run = fun() ->
                  Library = load(Config, across_lib, [?LIBRARY, routed_text()]),
                  User = load(Config, across_user, Text),
                  lfe_native_nif:set_hot_mode(same) =:= all
                      andalso ?assertEqual([true], lists:last(thrice(fun Library:routed/0))),
                  [{Body, Outcome} || {Name, Body} <- Numbered,
                                      Outcome <- thrice(fun() -> outcome(User, Name) end)]
          end,
    All = same(Run),
    [Outcome || Body <- Expressions, {_, Outcome} <- [lists:keyfind(Body, 1, All)]].

outcome(Module, Name) ->
    try own(Module:Name(0)) catch Class:Reason:Stack -> own({Class, Reason, Stack}) end.

own([{?MODULE, _, _, _} | _]) -> [];
own({file, Path}) -> {file, filename:basename(Path)};
own([Head | Tail]) -> [own(Head) | own(Tail)];
own(Tuple) when is_tuple(Tuple) -> list_to_tuple(own(tuple_to_list(Tuple)));
own(Fun) when is_function(Fun) -> erlang:fun_info(Fun, arity);
own(Other) -> Other.

%%% No program can tell.

calls_and_closures_give_the_same(Config) ->
    Cases = [{"(across_lib:times (lambda (n sum) (+ n sum zero)) 0 10)", 55},
             {"(across_lib:times #'erlang:max/2 0 10)", 10},
             {"(across_lib:times 'no-function 7 0)", 7},
             {"(across_lib:each (across_lib:adder 2) '(1 2))", [3, 4]},
             {"(across_lib:walk (across_lib:twice (lambda (x) (* x 3))) '(1 2))", [9, 18]},
             {"(across_lib:walk (across_lib:twice #'erlang:abs/1) '(-1 2))", [1, 2]},
             {"(across_lib:each (across_lib:twice (across_lib:twice (across_lib:adder 1))) '(1))",
              [5]},
             {"(across_lib:swap (lambda (x) x) (lambda (x) (- x)) 3)", [3, -2, 1]},
             {"(across_lib:mapped (lambda (x) (across_lib:ratio x 2)) '(4 6))", [[2], [3]]},
             {"(across_lib:each (lambda (f) (funcall f 1))"
              "  (across_lib:each (lambda (n) (lambda (x) (+ n x))) '(1 2)))", [2, 3]},
             {"(across_lib:walk (lambda (x) (across_lib:ratio x 2)) '(4 6))", [[2], [3]]},
             {"(across_lib:walk (lambda (x) (across_lib:six x zero 3 4 5 (- x))) '(1))",
              [[1, 0, 3, 4, 5, -1]]},
             {"(across_lib:times " ?STAYS_IN_VM("(n sum)", "(+ n sum zero)") " 0 100)", 5050},
             {"(across_lib:walk " ?STAYS_IN_VM("(x)", "(- x)") " '(1 2 3))", [-1, -2, -3]},
             {"(across_lib:wide (lambda (a b c d e) (+ a b c d e)))", [15]},
             {"(across_lib:six 1 2 3 4 5 6)", [1, 2, 3, 4, 5, 6]},
             {"(across_lib:seven 1 2 3 4 5 6 7)", [1, 2, 3, 4, 5, 6, 7]}],
    {Expressions, Expected} = lists:unzip(Cases),
    ?assertEqual(Expected, outcomes(Config, Expressions)).

exceptions_have_the_same_traces(Config) ->
    Fails = "(lambda (x) (list (div x zero)))",
    Calls = ["(across_lib:ratio 1 zero)", "(across_lib:only zero)", "(across_lib:toss zero)",
             "(across_lib:given)", "(across_lib:passed 1 zero)", "(across_lib:missing)",
             "(across_lib:times (lambda (n _) (list (div n zero))) 0 3)",
             "(across_lib:times (lambda (n) n) 0 3)", "(across_lib:times zero 0 3)",
             "(across_lib:walk (across_lib:twice (lambda (a b) (+ a b))) '(1))",
             ["(across_lib:walk (across_lib:twice ", Fails, ") '(1))"],
             "(across_lib:walk " ?STAYS_IN_VM("(x)", "(list (div 1 x))") " '(3 2 1 0))",
             "(across_lib:times " ?STAYS_IN_VM("(n _)", "(list (div 1 (- n 1)))") " 0 9)",
             "(across_lib:each " ?STAYS_IN_VM("(x)", "(list (div 1 x))") " '(1 0))",
             "(across_lib:mapped " ?STAYS_IN_VM("(x)", "(list (div 1 x))") " '(1 0))",
             "(across_lib:walk " ?STAYS_IN_VM("(x)", "x") " '(3 2 1 . 0))",
             ["(across_lib:once ", Fails, " 1)"], ["(across_lib:last ", Fails, " 1)"],
             ["(across_lib:walk ", Fails, " '(1))"], ["(across_lib:each ", Fails, " '(1))"]],
    Settings = [{"", ""}, {"(list ", ")"},
                {"(try ", " (catch ((tuple class reason stack) (tuple class reason stack))))"}],
    Outcomes = outcomes(Config, [lists:flatten([Before, Call, After])
                                 || {Before, After} <- Settings, Call <- Calls]),
    ?assertEqual([], [Other || Other <- Outcomes, not is_tuple(Other)]),
    ?assertMatch({error, badarith, [{erlang, 'div', [1, 0], _}, {across_lib, ratio, 2, _},
                                    {across_user, _, 1, _}]},
                 lists:nth(length(Calls) + 1, Outcomes)).

%% Not under `random': docs/hot-code.md says what a closure that is still in the VM lacks here.
a_hot_closure_keeps_its_frame_for_a_tail_call(Config) ->
    [keeps_its_frame(Config, Caller, Arg) || {Caller, Arg} <- [{once, "1"}, {walk, "'(1)"},
                                                               {each, "'(1)"}, {mapped, "'(1)"}]].

keeps_its_frame(Config, Caller, Arg) ->
    Text = ["(defun f (zero) (across_lib:", atom_to_list(Caller),
            " (lambda (x) (across_lib:ratio x zero)) ", Arg, "))"],
    Run = fun() ->
                  load(Config, across_lib, ?LIBRARY),
                  User = load(Config, across_user, Text),
                  lists:last(thrice(fun() -> outcome(User, f) end))
          end,
    Expected = support:with_hot_code(off, Run),
    ?assertMatch({error, badarith, [_, {_, ratio, 2, _}, {_, lambda, 1, _}, _ | _]}, Expected),
    ?assertEqual(Expected, support:with_hot_code(all, Run)).

tail_calls_take_constant_space(Config) ->
    Words = "(element 2 (process_info (self) 'stack_size))",
    Text = fun(Other) ->
                   ["(defun ping ((0) ", Words, ") ((n) (", Other, ":ping (- n 1))))"
                    "(defun player ()"
                    "  (match-lambda ((_ _ 0) ", Words, ")"
                    "                ((me you n) (funcall you you me (- n 1)))))"
                    "(defun play (n)"
                    "  (let ((me (player))) (funcall me me (", Other, ":player) n)))"]
           end,
    ?assertEqual(lists:duplicate(3, [true, true]),
                 same(fun() ->
                              A = load(Config, across_a, Text("across_b")),
                              load(Config, across_b, Text("across_a")),
                              thrice(fun() -> [A:ping(50000) < 200, A:play(50000) < 200] end)
                      end)).

closures_are_equal_and_can_be_stored(Config) ->
    Library = across_lib,
    Make = fun() ->
                   load(Config, Library, ?LIBRARY),
                   lists:last(thrice(fun() -> Library:twice(Library:adder(2)) end))
           end,
    [Cold, Hot] = [support:with_hot_code(Mode, Make) || Mode <- [off, all]],
    ?assertEqual(Cold, Hot),
    ?assertEqual(nomatch, binary:match(term_to_binary(Hot), [<<"$hot">>, <<"router">>])),
    ?assertEqual([5], Library:walk(binary_to_term(term_to_binary(Hot)), [1])).

module_info_stays(Config) ->
    Module = load(Config, across_info, routed_text()),
    Info = fun() -> {Module:module_info(), code:which(Module), erlang:check_old_code(Module)} end,
    Before = Info(),
    until(fun() -> Module:routed() =:= [true] end),
    ?assertEqual(Before, Info()),
    ?assertEqual([Loaded || {Loaded, _} <- routers()],
                 [Loaded:module_info(module) || {Loaded, _} <- routers()]).

routers() -> [Each || {_, "routes of lfe_native"} = Each <- lists:sort(code:all_loaded())].

calls_can_still_be_traced(Config) ->
    Module = load(Config, across_traced, routed_text()),
    Caller = spawn_link(fun() -> receive go -> [true] = Module:routed() end end),
    1 = erlang:trace(Caller, true, [call]),
    1 = erlang:trace_pattern({Module, routed, 0}, true, []),
    until(fun() -> Module:routed() =:= [true] end),
    Caller ! go,
    receive {trace, Caller, call, Call} -> ?assertEqual({Module, routed, []}, Call) end.

%%% Code loading.

version_text(N) ->
    io_lib:format("(defun version () ~b) (defun keeper () (lambda () (list (version) "
                  "(across_versioned:version))))~s", [N, routed_text()]).

%% A process that never leaves the code that it began in, and calls `Fun' there on request.
looper(Config) ->
    Module = load(Config, across_looper,
                  "(defun loop (f)"
                  "  (receive (from (! from (tuple (across_versioned:version) (funcall f)))"
                  "                 (loop f))))"),
    Fun = (versioned()):keeper(),
    spawn_link(fun() -> Module:loop(Fun) end).

versioned() -> across_versioned.

ask(Looper) ->
    Looper ! self(),
    receive {_, _} = Answer -> Answer end.

a_looping_caller_gets_each_new_version(Config) ->
    Versions = lists:seq(1, 5),
    ?assertEqual([lists:duplicate(3, {N, [0, N]}) || N <- Versions],
                 same(fun() ->
                              load(Config, across_versioned, version_text(0)),
                              Looper = looper(Config),
                              thrice(fun() -> ask(Looper) end),
                              [begin
                                   load(Config, across_versioned, version_text(N)),
                                   load(Config, across_looper, "(defun loop (_) 'replaced)"),
                                   thrice(fun() -> ask(Looper) end)
                               end || N <- Versions]
                      end)).

old_closures_keep_their_version(Config) ->
    ?assertEqual(lists:duplicate(3, [[N, 4] || N <- [1, 2, 3, 4]]),
                 same(fun() ->
                              Library = load(Config, across_lib, ?LIBRARY),
                              User = load(Config, across_user,
                                          "(defun caller () (lambda (f) (funcall f)))"),
                              Kept = [begin
                                          Module = load(Config, across_versioned, version_text(N)),
                                          lists:last(thrice(fun Module:keeper/0))
                                      end || N <- [1, 2, 3, 4]],
                              thrice(fun() -> Library:walk(User:caller(), Kept) end)
                      end)).

a_compiled_module_takes_over(Config) ->
    Forms = [{attribute, 1, module, across_versioned}, {attribute, 1, export, [{version, 0}]},
             {function, 1, version, 0, [{clause, 1, [], [], [{atom, 1, compiled}]}]}],
    {ok, Module, Beam} = compile:forms(Forms),
    ?assertEqual({{compiled, [1, compiled]}, undef},
                 same(fun() ->
                              load(Config, Module, version_text(1)),
                              Looper = looper(Config),
                              thrice(fun() -> ask(Looper) end),
                              {module, _} = code:load_binary(Module, "compiled", Beam),
                              Answer = ask(Looper),
                              _ = {code:purge(Module), code:delete(Module)},
                              process_flag(trap_exit, true),
                              Looper ! self(),
                              receive {'EXIT', Looper, {Reason, _}} -> {Answer, Reason} end
                      end)).

routers_are_reused(Config) ->
    Load = fun(N) ->
                   Module = load(Config, across_reused, [io_lib:format("(defun n () ~b)", [N])]),
                   ?assertEqual([N, N, N], thrice(fun Module:n/0))
           end,
    support:with_hot_code(all, fun() ->
                                       lists:foreach(Load, [1, 2, 3]),
                                       Before = routers(),
                                       lists:foreach(Load, lists:seq(4, 12)),
                                       ?assertEqual(Before, routers())
                               end).

%% Callers that never wait see the versions in order, and each of them sees the last.
loads_race_with_calls(Config) ->
    %% Its callers keep the node busy, and a compile that is waited for is never made to rest.
    lfe_native_nif:set_hot_mode(all),
    Module = load(Config, across_versioned, version_text(0)),
    Spinner = load(Config, across_spinner,
                   "(defun spin ((4) 'done)"
                   "  ((seen) (case (across_versioned:version) (n (when (>= n seen)) (spin n)))))"),
    Callers = [spawn_monitor(fun() -> exit(Spinner:spin(0)) end) || _ <- [1, 2]],
    [begin
         until(fun() -> Module:routed() =:= [true] end),
         load(Config, Module, version_text(N))
     end || N <- [1, 2, 3, 4]],
    ?assertEqual([done, done],
                 [receive {'DOWN', Monitor, _, _, Why} -> Why end || {_, Monitor} <- Callers]).

%%% Routes.

small_functions_change_over_by_themselves(Config) ->
    Library = load(Config, across_lib,
                   "(defun until (f) (case (funcall f) ('(true) 'done) (_ (until f))))"),
    %% Its closure is called by hot code itself once no frame of the driver lies between them.
    User = load(Config, across_user,
                "(defun run () (across_lib:until (lambda () "
                "  (list (across_modules_SUITE:is_called_across)))))"),
    ?assertEqual({across_lib, done}, {Library, User:run()}).

a_loop_joins_its_closure_in_the_vm(Config) ->
    Asks = "(list (across_modules_SUITE:has_hot_caller))",
    Run = fun(Loop, Closure) ->
                  load(Config, across_lib, ?LIBRARY),
                  User = load(Config, across_user,
                              ["(defun f (zero) (across_lib:", Loop, Closure, " '(1 2 3)))"]),
                  lists:last(lists:last(thrice(fun() -> User:f(0) end)))
          end,
    [?assertEqual({Loop, IsHot},
                  {Loop, support:with_hot_code(all, fun() -> Run(Loop, Closure) end)})
     || Loop <- ["walk", "each"],
        {Closure, IsHot} <- [{["(lambda (_) ", Asks, ")"], [true]},
                             {["(lambda (_) (if (is_atom zero) -0.0 ", Asks, "))"], [false]}]].

has_hot_caller() ->
    {_, Stack} = process_info(self(), current_stacktrace),
    lists:any(fun({Module, _, _, _}) -> lists:prefix("lfe_native$hot", atom_to_list(Module)) end,
              Stack).

is_called_across() ->
    {_, [_ | Stack]} = process_info(self(), current_stacktrace),
    case [atom_to_list(Module) || {Module, _, _, _} <- Stack] of
        ["lfe_native$hot" ++ One, "lfe_native$hot" ++ Other | _] -> One =/= Other;
        _ -> false
    end.

replaced_hot_code_falls_back(Config) ->
    Library = load(Config, across_lib, [?LIBRARY, routed_text()]),
    Maker = load(Config, across_user, "(defun negator () (lambda (x) (- x)))"),
    Work = fun() ->
                   {Library:six(1, 2, 3, 4, 5, 6), Library:walk(Maker:negator(), [1]),
                    Library:routed()}
           end,
    Expected = {[1, 2, 3, 4, 5, 6], [-1], [true]},
    support:with_hot_code(
      all,
      fun() ->
              ?assertEqual(Expected, lists:last(thrice(Work))),
              Old = Maker:negator(),
              hot_SUITE:distinct(5000, 3 * support:hot_code(max_modules)),
              ?assertEqual([false], Library:routed()),
              ?assertEqual([1, 2, 3, 4, 5, 6], Library:six(1, 2, 3, 4, 5, 6)),
              ?assertEqual([[-1], [-1], [-1]], thrice(fun() -> Library:walk(Old, [1]) end)),
              ?assertEqual(Expected, lists:last(thrice(Work)))
      end).

turning_it_off_closes_the_routes(Config) ->
    Module = load(Config, across_switched,
                  [routed_text(), "(defun hot () (list (hot_SUITE:is_called_hot)))"]),
    until(fun() -> {Module:routed(), Module:hot()} =:= {[true], [true]} end),
    ok = lfe_native:set_hot_code(false),
    ?assertEqual([[false], [false], [false]], thrice(fun Module:hot/0)),
    ok = lfe_native:set_hot_code(true),
    ?assert(until(fun() -> Module:routed() =:= [true] end)).

%% Its stub and its router are made by OTP's compiler, as all are on a release that is not known.
a_long_name_has_a_route_too(Config) ->
    case list_to_integer(erlang:system_info(otp_release)) < 28 of
        true -> {skip, "before OTP 28, no module can have an atom of more than 255 bytes"};
        false -> long_name(Config)
    end.

long_name(Config) ->
    Name = unicode:characters_to_binary(lists:duplicate(130, 16#e9)),
    Text = ["(defun ", Name, " () (routed))", routed_text()],
    Module = support:with_hot_code(all, fun() -> load(Config, across_long, Text) end),
    Call = fun() -> Module:(binary_to_atom(Name))() end,
    ?assertEqual([true], support:with_hot_code(all, fun() -> lists:last(thrice(Call)) end)).
