%% What a failed test prints.
-module(failures_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [text_is_shown_as_text, lines_are_compared, assertions_are_worded,
          a_failed_case_is_printed_and_still_fails, every_suite_has_the_hook].

text_is_shown_as_text(_) ->
    [?assertEqual(Shown, failures:show(Term))
     || {Term, Shown} <- [{{1, <<>>, <<"─é"/utf8>>}, "{1, <<>>, <<\"─é\"/utf8>>}"},
                          {["λ", [<<"b">> | <<"c">>]], "[\"λ\", [<<\"b\">> | <<\"c\">>]]"},
                          {#{k => "a\nb"}, "#{k => \"a\\n\"\n      \"b\"}"},
                          {[<<255, 0>>, <<1:1>>, [1, 2]], "[<<255,0>>, <<1:1>>, [1, 2]]"}]].

lines_are_compared(_) ->
    ?assertEqual("      a\n    - b\n    + λ\n      c\n    + d\n",
                 failures:diff("a\nb\nc\n", <<"a\nλ\nc\nd\n"/utf8>>)),
    ?assertEqual("    - a\\s\n    + \\ea (no line break)\n", failures:diff("a \n", "\ea")).

assertions_are_worded(Config) ->
    {raise, error, Reason} =
        support:outcome(fun() -> ?assertEqual({0, <<"a\nb\n">>}, {Config, ["a\n", "λ\n"]}) end),
    support:assert_has(failures:describe(Reason),
                       ["expression: {Config, [\"a\\n\", \"λ\\n\"]}",
                        "      a\n    - b\n    + λ\n"]).

a_failed_case_is_printed_and_still_fails(Config) ->
    Dir = support:scratch(Config, "run"),
    support:write(Dir, "made_up_SUITE.erl",
                  "-module(made_up_SUITE). -export([suite/0, all/0, good/1, bad/1]).\n"
                  "suite() -> [{ct_hooks, [failures]}]. all() -> [good, bad].\n"
                  "good(_) -> {error, harmless}.\n"
                  "bad(_) -> {ok, _} = unicode:characters_to_binary([955, $x])."),
    {0, Output, _} =
        support:sh(Dir, ["erl -noshell -pa ",
                         support:quoted(filename:dirname(code:which(failures))),
                         " -eval 'io:write(ct:run_test([{suite, made_up_SUITE}])), halt()'"]),
    support:assert_has(Output, ["made_up_SUITE:bad failed\n  {badmatch, <<\"λx\"/utf8>>}\n"
                                "  in made_up_SUITE:bad/1, line 4\n", "{1,1,{0,0}}"]).

every_suite_has_the_hook(_) ->
    [_ | _] = Suites = [list_to_atom(filename:basename(File, ".erl"))
                        || File <- filelib:wildcard(support:path("test/*_SUITE.erl"))],
    ?assertEqual([], [Suite || Suite <- Suites,
                               not lists:member({ct_hooks, [failures]}, Suite:suite())]).
