%% Each program of examples/, run by the command with no LFE.
-module(examples_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() ->
    [every_example_is_tested, calculator, closures, counter, macros, processes, protocol, shop].

every_example_is_tested(_) ->
    ?assertEqual([atom_to_list(Name) || Name <- tl(all())],
                 [filename:rootname(File)
                  || File <- filelib:wildcard("*", support:path("examples"))]).

calculator(Config) ->
    Answers = [{"(+)", "0"}, {"(+ 1 2 3)", "6"}, {"(- 10 1 2)", "7"}, {"(- 5)", "-5"},
               {"(* 2 3 (/ 9 2 3))", "9.0"}, {"(rem -17 5)", "-2"},
               {"(/ 1 0)", "error: division by zero"}, {"(rem 1 0)", "error: division by zero"},
               {"(+ 1 two)", "error: two is not a number"},
               {"(+ 1", "error: give one whole expression"}],
    prints(Config, calculator, [Question || {Question, _} <- Answers],
           [[Question, " => ", Answer] || {Question, Answer} <- Answers]).

closures(Config) ->
    prints(Config, closures, [],
           ["composed: 42", "scopes: [outer,inner]", "counter: [1,2]", "a million is even: true"]).

counter(Config) ->
    prints(Config, 'counter/counter', [], ["count: 42", "after a restart: 0"]).

macros(Config) ->
    prints(Config, macros, [], ["unless: [ran,skipped]", "threaded: 42", "first true: {b,2}"]).

processes(Config) ->
    prints(Config, processes, [],
           ["found: {ok,blue}", "missing: error", "squares: [1,4,9,16,25]", "mailbox: empty"]).

protocol(Config) ->
    prints(Config, protocol, [],
           ["{frame,false,ping}", "{frame,true,{temperature,-12.5}}",
            "{frame,false,{text,<<\"hello\">>}}",
            "{truncated,5}"]).

shop(Config) ->
    prints(Config, 'shop/src/shop', [],
           ["tea       9.00", "biscuit   3.24", "VAT       3.06", "total    15.30"]),
    Test = ["lfe-native --test ", support:quoted(support:path("examples/shop"))],
    ?assertEqual({0, <<"  All 7 tests passed.\n">>, <<>>},
                 support:sh(support:scratch(Config, "examples"), Test, support:without_lfe())).

prints(Config, Name, Args, Lines) ->
    Words = [support:path(lists:concat(["examples/", Name, ".lfe"])) | Args],
    Command = ["lfe-native" | [[$\s, support:quoted(Word)] || Word <- Words]],
    ?assertEqual({0, iolist_to_binary([[Line, $\n] || Line <- Lines]), <<>>},
                 support:sh(support:scratch(Config, "examples"), Command, support:without_lfe())).
