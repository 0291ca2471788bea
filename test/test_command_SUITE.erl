%% `lfe-native --test', on small projects. Only the cases of EUnit's header in LFE need an LFE.
-module(test_command_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(support, [assert_has/2, write/3]).

-define(PRICE, {"src/price.lfe", "(defmodule price (export (of 1)))\n"
                                 "(defun of (n)\n"
                                 "  (+ 1 (div 100 n)))\n"}).
-define(PASSING, {"test/price-tests.lfe", "(defmodule price-tests (export all))\n"
                                          "(defun of_test () (let ((51 (price:of 2))) 'ok))\n"}).
-define(WAIT_MS, 60000).

suite() -> [{ct_hooks, [failures]}].

all() -> support:exported_cases(?MODULE) -- [listing].

%%% What is run

tests_are_found_in_both_languages_and_in_sources(Config) ->
    Files = [?PRICE, ?PASSING,
             {"src/deep/inline.lfe", "(defmodule inline (export all))\n"
                                     "(defun two_test_ () (list (lambda () 1) (lambda () 2)))"},
             {"src/tax.erl", "-module(tax).\n-ifdef(TEST).\n"
                             "-include_lib(\"eunit/include/eunit.hrl\").\n"
                             "a_test() -> ok.\n-endif."},
             {"test/tax_tests.erl", "-module(tax_tests).\n-export([b_test/0]).\nb_test() -> ok."},
             {"test/macros.lfe", "(defmacro no-module () 1)"}],
    ?assertEqual({0, <<"  All 5 tests passed.\n">>, <<>>}, test(project(Config, Files), "")).

paths_choose_the_tests(Config) ->
    Dir = project(Config, [?PRICE, ?PASSING, tests("test/slow/a-tests", "(defun a_test () 1)"),
                           tests("test/slow/b-tests", "(defun b_test () (error 'no))")]),
    ?assertEqual({0, <<"  Test passed.\n">>, <<>>}, test(Dir, "test/price-tests.lfe")),
    ?assertEqual({0, <<"  2 tests passed.\n">>, <<>>},
                 test(Dir, "test/price-tests.lfe test/slow/a-tests.lfe ./test/price-tests.lfe")),
    fails(Dir, "test/slow", ["Failed: 1.  Skipped: 0.  Passed: 1."], ["b-tests:b_test: no"]).

a_file_outside_the_test_folder_finds_its_neighbours(Config) ->
    Dir = project(Config, [?PRICE, tests("try/aid", "(defun f () (price:of 1))"),
                           tests("try/a-tests", "(defun a_test () (aid:f))")]),
    ?assertEqual({0, <<"  Test passed.\n">>, <<>>}, test(Dir, "try/a-tests.lfe")).

tests_run_in_the_root_from_any_folder(Config) ->
    Dir = project(Config, [{"test/data.txt", "x"},
                           tests("test/a-tests", "(defun a_test () (let (((tuple 'ok _) "
                                                 "(file:read_file \"test/data.txt\"))) 'ok))\n"
                                                 "(defun b_test () (error 'no))")]),
    fails(filename:join(Dir, "test"), "", ["Failed: 1.  Skipped: 0.  Passed: 1."],
          ["--> a-tests.lfe:3:"]).

a_wrapper_goes_around_the_tests_of_its_module(Config) ->
    Text = "(defun eunit_wrapper_ (tests)\n"
           "  (tuple 'setup (lambda () (persistent_term:put 'key 1)) tests))\n"
           "(defun a_test () (persistent_term:get 'key))",
    ?assertEqual({0, <<"  Test passed.\n">>, <<>>},
                 test(project(Config, [tests("test/a-tests", Text)]), "")).

the_test_profile_is_used(Config) ->
    Dir = project(Config, [{"_build/test/lib/aid/src/aid.lfe",
                            "(defmodule aid (export all)) (defun f () 'ok)"},
                           tests("test/a-tests", "(defun a_test () (aid:f))")]),
    write(Dir, "rebar.config", "{profiles, [{test, [{deps, [aid, absent]}]}]}."),
    ?assertEqual({0, <<"  Test passed.\n">>, <<>>}, test(Dir, "")),
    write(Dir, "test/b-tests.lfe", "(defmodule b-tests (export all)) (defun b_test () (absent:f))"),
    fails(Dir, "", ["Failed: 1."],
          ["function absent:f/0 undefined", "note: the dependency absent is not fetched"]).

a_test_that_is_not_exported_is_named(Config) ->
    Dir = project(Config, [{"test/a-tests.lfe", "(defmodule a-tests (export (a_test 0)))\n"
                                                "(defun a_test () 1)\n(defun b_test () 2)"}]),
    ?assertEqual({0, <<"  Test passed.\n">>,
                  <<"test/a-tests.lfe:3:1: warning: "
                    "b_test/0 is not exported, so it is not run\n">>},
                 test(Dir, "")).

%%% Failures

a_failure_shows_its_place_and_its_output(Config) ->
    Dir = project(Config, [?PRICE, tests("test/a-tests", "(defun zero_test ()\n"
                                                         "  (io:format \"said~n\")\n"
                                                         "  (list (price:of 0)))")]),
    fails(Dir, "", ["Failed: 1.  Skipped: 0.  Passed: 0."],
          ["error: a-tests:zero_test: ", "--> src/price.lfe:3:8", "3 |   (+ 1 (div 100 n)))",
           "output: said", "in a-tests:zero_test/0 at test/a-tests.lfe:4"]).

erlang_assertions_show_what_was_expected_and_got(Config) ->
    Dir = project(Config, [{"test/a_tests.erl",
                            "-module(a_tests).\n-include_lib(\"eunit/include/eunit.hrl\").\n"
                            "a_test() ->\n    ?assertEqual({ok, 1}, list_to_tuple([ok, 2])).\n"
                            "b_test() -> ?assertMatch([_], lists:seq(1, 2)).\n"
                            "c_test_() -> {\"named\", ?_assertError(no, lists:sum([3]))}.\n"
                            "d_test() -> ?assertNotEqual(4, lists:sum([4])).\n"}]),
    fails(Dir, "", ["Failed: 4."],
          ["a_tests:a_test: assertEqual failed", "--> test/a_tests.erl:4:5", "expected: {ok,1}",
           "got: {ok,2}", "expected: a match of [ _ ]", "got: [1,2]",
           "a_tests:c_test_ (named): assertException failed", "got: the value 3",
           "expected: anything but 4"]).

%% The macros have the shape of ltest's: a dependency's include, over EUnit's own header.
an_assertion_in_lfe_is_found_within_its_test(Config) ->
    Macros = "(include-lib \"eunit/include/eunit.hrl\")\n"
             "(defmacro deftest ((cons name body)\n"
             "  `(defun ,(list_to_atom (++ (atom_to_list name) \"_test\")) () ,@body)))\n"
             "(defmacro is-equal (a b) `(assertEqual ,a ,b))\n",
    Tests = "(defmodule a-tests (behaviour kit-unit))\n(include-lib \"kit/include/macros.lfe\")\n"
            "(deftest last\n  (is-equal 51 (price:of 2))\n  (is-equal #(ok 1) (price:of 4)))\n"
            "(deftest twice\n  (is-equal 51 (price:of 2))\n  (is-equal 52 (price:of 2))\n  'ok)\n"
            "(deftest fine (is-equal 1 1))\n",
    Dir = project(Config, [?PRICE, {"_build/test/lib/kit/include/macros.lfe", Macros},
                           {"_build/test/lib/kit/src/kit.app.src", plugins:application(kit, [])},
                           {"test/a-tests.lfe", Tests}]),
    fails(Dir, "", ["test/a-tests.lfe did not load."], ["eunit.hrl", "LFE"]),
    case support:with_lfe(Config) of
        {skip, _} = Skip ->
            Skip;
        _ ->
            {1, Output, Errors} = support:sh(Dir, "lfe-native --test", support:with_lfe_on_path()),
            assert_has(Output, ["Failed: 2.  Skipped: 0.  Passed: 1."]),
            assert_has(Errors, ["a-tests:last_test: assertEqual failed", "test/a-tests.lfe:5:3",
                                "expected: #(ok 1)", "got: 26", "test/a-tests.lfe:8:3"])
    end.

what_cancels_a_test_is_reported_and_other_modules_still_run(Config) ->
    Cases = [{"(defun a_test_ () (tuple 'timeout 0.1 (lambda () (timer:sleep 9000))))",
              "m1-tests:a_test_: timed out\n --> test/m1-tests.lfe:2:1"},
             {"(defun a_test () (spawn_link (lambda () (exit 'gone))) (timer:sleep 9000))", "gone"},
             {"(defun a_test_ () (error 'no-list))", "a_test_: no-list"},
             {"(defun a_test_ () 42)", "a_test_: this is not a test: 42"},
             {"(defun a_test_ () (tuple 'setup (lambda () (error 'no-db)) (lambda (_) ())))",
              "a_test_ (setup): no-db"},
             {"(defun a_test () (erlang:halt 0))", "it tried to halt the node, with status 0"},
             {"(defun a_test () (erlang:raise 'throw 'odd '(#(m f 1 (#(file 7) #(line x))))))",
              "uncaught throw of odd"}],
    Files = [tests(lists:concat(["test/m", N, "-tests"]), Text)
             || {N, {Text, _}} <- lists:enumerate(Cases)],
    fails(project(Config, [?PRICE, ?PASSING | Files]), "",
          ["Failed: 2.  Skipped: 0.  Passed: 1.", "One or more tests were cancelled."],
          [Words || {_, Words} <- Cases]).

a_test_that_stops_the_node_is_a_failure(Config) ->
    File = tests("test/a-tests", "(defun a_test () (init:stop) (timer:sleep 4000))"),
    fails(project(Config, [File]), "", [], ["a test stopped the node"]).

a_file_that_does_not_load_is_a_failure(Config) ->
    Broken = [{tests("test/a-tests", "(defun a_test () (foo)"), "--> test/a-tests.lfe:2:"},
              {tests("test/b-tests", "(include-file \"absent.lfe\")"), "absent.lfe"},
              {{"test/c-tests.lfe", "(defun c_test () 1)"}, "cannot load test/c-tests.lfe"},
              {{"test/d-tests.lfe", "(defmodule d-tests (export (f 0)))"}, "test/d-tests.lfe:1:"},
              {{"test/e_tests.erl", "-module(e_tests).\nf() -> X."},
               "variable 'X' is unbound\n --> test/e_tests.erl:2:8"},
              {tests("test/f-tests", "(defmacro m () (absent:f))\n(m)"), "absent:f/0 undefined"},
              {{"test/twin.lfe", "(defmodule price)"}, "src/price.lfe also defines"}],
    fails(project(Config, [?PRICE, ?PASSING | [File || {File, _} <- Broken]]), "",
          ["Test passed." | [Name ++ " did not load." || {{Name, _}, _} <- Broken]],
          [Words || {_, Words} <- Broken]).

finding_no_tests_is_a_failure(Config) ->
    Dir = project(Config, [?PRICE, tests("test/a-tests", "(defun none_test_ () ())")]),
    [fails(Dir, Paths, [], ["no tests were found in "]) || Paths <- ["", "src", "rebar.config"]].

bad_usage_has_status_two(Config) ->
    Dir = project(Config, [{"other/rebar.config", ""}]),
    [begin
         {2, <<>>, Errors} = test(Dir, Arguments),
         assert_has(Errors, [Words])
     end || {Arguments, Words} <- [{"--quick", "unknown option --quick"},
                                   {"absent.lfe", "no file or folder absent.lfe"},
                                   {"--watch absent", "no file or folder absent"},
                                   {". other", "two projects"}]].

a_malformed_rebar_config_is_a_failure(Config) ->
    fails(project(Config, [?PRICE, ?PASSING, {"rebar.config", "{deps"}]), "", [], ["rebar.config"]).

%%% common_test

suites_run_and_leave_nothing_behind(Config) ->
    Dir = project(Config,
                  [?PRICE, {"test/a_SUITE_data/n.txt", "2"},
                   tests("test/a_SUITE",
                         "(defun all () '(data))\n(defun data (config)\n"
                         "  (ct:pal \"said ~p\" '(aloud))\n"
                         "  (let* ((dir (proplists:get_value 'data_dir config))\n"
                         "         ((tuple 'ok n) (file:read_file (filename:join dir \"n.txt\")))\n"
                         "         (51 (price:of (binary_to_integer n)))) 'ok))"),
                   {"test/b_SUITE.erl", "-module(b_SUITE).\n-export([all/0, later/1]).\n"
                                        "all() -> [later].\nlater(_) -> {skip, later}."}]),
    Temporary = support:scratch(Config, "temporary"),
    Before = listing(Dir),
    {0, Output, <<>>} =
        support:sh(Dir, "lfe-native --test", [{"TMPDIR", Temporary} | support:without_lfe()]),
    assert_has(Output, ["said aloud", "  common_test: 1 ok, 0 failed, 1 skipped.\n"]),
    ?assertEqual(Before, listing(Dir)),
    soon(Dir, ["[ -z \"$(ls ", support:quoted(Temporary), ")\" ]"]).

a_suite_fails_in_a_case_or_in_its_setup(Config) ->
    Dir = project(Config,
                  [?PRICE,
                   tests("test/a_SUITE", "(defun all () '(zero told set))\n"
                                         "(defun init_per_testcase (('set _) (error 'no-room))"
                                         " ((_ config) config))\n"
                                         "(defun end_per_testcase (_ _) 'ok)\n"
                                         "(defun zero (_) (price:of 0))\n"
                                         "(defun told (_) (ct:fail 'because))\n(defun set (_) 1)"),
                   tests("test/b_SUITE", "(defun all () '(a))\n(defun a (_) 1)\n"
                                         "(defun init_per_suite (_) (error 'no-db))\n"
                                         "(defun end_per_suite (_) 'ok)")]),
    fails(Dir, "", ["common_test: 0 ok, 4 failed, 2 skipped."],
          ["a_SUITE:zero: ", "--> src/price.lfe:3:8", "a_SUITE:told: it failed: because",
           "--> test/a_SUITE.lfe:6:1", "a_SUITE:set (init_per_testcase): no-room",
           "b_SUITE:init_per_suite: no-db"]).

%%% Watching

watching_follows_sources_includes_and_new_files(Config) ->
    Dir = project(Config, [?PRICE, {"far/n.inc", "(defmacro n () 51)"},
                           tests("test/a-tests", "(include-file \"far/n.inc\")\n(defun a_test () "
                                                 "(let (('true (== (n) (price:of 2)))) 'ok))")]),
    Steps = [{fun() -> ok end, ["Test passed."]},
             {fun() -> write(Dir, "far/n.inc", "(defmacro n () 52)") end,
              ["Changed: far/n.inc", "Failed: 1."]},
             {fun() -> write(Dir, "src/price.lfe", "(defmodule price (export all)") end,
              ["src/price.lfe did not load."]},
             {fun() -> write(Dir, "src/price.lfe", "(defmodule price (export all)) "
                                                   "(defun of (_) 52)")
              end, ["Test passed."]},
             {fun() -> add(Dir, tests("test/new/b-tests", "(defun b_test () 1)")) end,
              ["2 tests passed."]},
             {fun() -> ok = file:delete(filename:join(Dir, "test/a-tests.lfe")) end,
              ["Test passed."]}],
    watching(Dir, fun(Port) -> [begin Act(), await(Port, Parts ++ ["Watching for changes."]) end
                                || {Act, Parts} <- Steps]
                  end).

a_run_ends_at_a_change_and_with_its_watcher(Config) ->
    Endless = fun(Word) ->
                      tests("test/a-tests",
                            ["(defun a_test_ () (io:format 'standard_error \"", Word,
                             " ~s.~n\" (list (os:getpid))) (timer:sleep 'infinity))"])
              end,
    Dir = project(Config, [Endless("first")]),
    Pids = watching(Dir, fun(Port) ->
                                 First = await(Port, ["first", ".\n"]),
                                 add(Dir, Endless("second")),
                                 Both = [First, await(Port, ["second", ".\n"])],
                                 {match, [_, _] = Found} =
                                     re:run(Both, "(?:first|second) \\K\\d+",
                                            [global, {capture, first, list}]),
                                 lists:append(Found)
                         end),
    [soon(Dir, ["! ps -o stat= -p ", Pid, " | grep -qv Z"]) || Pid <- Pids].

%%% Helpers

project(Config, Files) ->
    Dir = support:scratch(Config, integer_to_list(erlang:unique_integer([positive]))),
    lists:foreach(fun(File) -> add(Dir, File) end,
                  [{"rebar.config", ""}, {"src/demo.app.src", plugins:application(demo, [])}
                   | Files]),
    Dir.

add(Dir, {Name, Text}) -> write(Dir, Name, Text).

tests(Name, Text) ->
    {Name ++ ".lfe", ["(defmodule ", filename:basename(Name), " (export all))\n", Text, "\n"]}.

listing(Dir) -> filelib:wildcard("**", Dir).

test(Dir, Arguments) -> support:sh(Dir, ["lfe-native --test ", Arguments], support:without_lfe()).

fails(Dir, Arguments, InOutput, InErrors) ->
    {Status, Output, Errors} = test(Dir, Arguments),
    assert_has(Errors, InErrors),
    assert_has(Output, InOutput),
    ?assertEqual(1, Status).

soon(Dir, Condition) ->
    Loop = ["n=0; until ", Condition, "; do [ $((n += 1)) -lt 300 ] || exit 1; sleep 0.1; done"],
    ?assertEqual({0, <<>>, <<>>}, support:sh(Dir, Loop)).

watching(Dir, Work) ->
    Port = open_port({spawn_executable, support:path("bin/lfe-native")},
                     [{args, ["--test", "--watch"]}, {cd, Dir}, {env, support:without_lfe()},
                      binary, stderr_to_stdout]),
    {os_pid, Pid} = erlang:port_info(Port, os_pid),
    try Work(Port) after os:cmd("kill " ++ integer_to_list(Pid)) end.

%% Reads until the parts have come, in this order.
await(Port, Parts) -> await(Port, lists:join(".*", [["\\Q", P, "\\E"] || P <- Parts]), <<>>).

await(Port, Pattern, Output) ->
    case re:run(Output, Pattern, [dotall]) of
        nomatch ->
            receive {Port, {data, Data}} -> await(Port, Pattern, <<Output/binary, Data/binary>>)
            after ?WAIT_MS -> error({never_said, lists:flatten(Pattern), Output})
            end;
        _ ->
            Output
    end.
