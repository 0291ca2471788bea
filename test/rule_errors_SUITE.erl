%% The words for a rule's errors, and the text that is refused under limits.
-module(rule_errors_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(LIMITS, #{allow => pure, max_steps => 100000, timeout => 30000, max_memory => 1000000}).
-define(MIB, (1 bsl 20)).

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 2}}].

all() -> support:exported_cases(?MODULE) -- [words].

words(Error) -> unicode:characters_to_list(lfe_native:format_error(Error)).

run(Text, Options) ->
    case lfe_native:prepare(Text, Options) of
        {ok, Program} -> lfe_native:eval(Program, #{s => "abc"});
        Error -> Error
    end.

doubled(Join, Leaf) -> lists:foldl(fun(_, Half) -> Join(Half) end, Leaf, lists:seq(1, 100)).

a_hosts_mistakes_have_words(_) ->
    {ok, Program} = lfe_native:prepare("1", #{}),
    [?assertEqual({Text, Text}, {words(Error), words(element(2, Error))})
     || {Error, Text} <-
            [{run("1", 1), "the options must be a map or a list of pairs, and not 1"},
             {run("1", #{timeout => -1}), "the option timeout cannot be -1"},
             {run("1", #{max_step => 1}), "unknown option max_step; did you mean max_steps?"},
             {run("1", [colour]), "unknown option colour"},
             {lfe_native:eval(Program, [{a, 1}]), "the bindings must be a map, and not [{a,1}]"},
             {lfe_native:eval(p, #{}), "not a program that prepare/2 has made: p"},
             {lfe_native:call(Program, f, a), "the arguments must be a list, and not a"},
             {lfe_native:call(Program, f, []), "function f/0 undefined"},
             {lfe_native:run("1", e, #{}), "not an LFE environment: e"}]].

a_rules_failures_have_places_and_near_names(_) ->
    [?assertEqual(Text, words(run(Rule, Options)))
     || Options <- [#{}, ?LIMITS],
        {Rule, Text} <-
            [{"(string:lenght s)", "line 1, column 1: function string:lenght/1 undefined; "
                                   "did you mean string:length/1?"},
             {"(defun f (s)\n  (string:lenght s))\n(list (f s))",
              "line 2, column 3: function string:lenght/1 undefined; "
              "did you mean string:length/1?"},
             {"(list (lists:sum 1 2 3 4))", "line 1, column 7: function lists:sum/4 undefined; "
                                            "did you mean lists:sum/1?"},
             {" (lenght s)",
              "line 1, column 2: function lenght/1 undefined; did you mean length?"},
             {"(list (abs s))", "line 1, column 7: bad argument, in erlang:abs/1"},
             {"(list price)", "line 1, column 1: symbol price is unbound"},
             {"(throw s)", "line 1, column 1: uncaught throw of \"abc\""},
             {"(if)", "line 1, column 1: malformed form (function_clause)"},
             {"\n (", "line 2, column 2: this bracket is never closed"}]].

limits_have_words(_) ->
    ?assertEqual("the program may not call strng:length/1; did you mean string:length/1?",
                 words(run("(strng:length s)", ?LIMITS))),
    ?assertEqual("the program may not receive messages", words(run("(receive)", ?LIMITS))),
    [?assertMatch({_, [_ | _]}, {Limit, string:find(words({limit, Limit}), atom_to_list(Limit))})
     || Limit <- [max_steps, timeout, max_memory, atoms, text, digits]].

problems_have_words(_) ->
    {ok, Program} = lfe_native:prepare("(strng:length s)\n(if) (length 1 2)", #{}),
    ?assertEqual(["line 1, column 1: function strng:length/1 undefined; "
                  "did you mean string:length/1?",
                  "line 2, column 1: malformed form (function_clause)",
                  "line 2, column 6: function length/2 undefined; did you mean length/1?"],
                 [words(Problem) || Problem <- maps:get(problems, lfe_native:check(Program))]).

any_term_is_cut_short(_) ->
    Terms = [doubled(fun(X) -> {X, X} end, 0), doubled(fun(X) -> [X | X] end, a),
             doubled(fun(X) -> #{a => X, b => X} end, 0), 1 bsl 4000000,
             doubled(fun(X) -> {expand_macro, X, X} end, 0), lists:duplicate(100000, $a),
             lists:duplicate(1000, binary:copy(<<"é"/utf8>>, ?MIB)), {protected_module, 1, 2},
             {bad_module, {1, 2, 3}, x}, {undefined_function, {1, 2, 3}}, [a | b]],
    [?assertMatch(Length when Length > 0 andalso Length =< 1003, length(words(Error)))
     || T <- Terms,
        Error <- [T, {bad_options, T}, {unknown_option, T}, {bad_option, {T, T}}, {limit, T},
                  {not_allowed, {T, T, T}}, {syntax, {T, T}, T}, {{1, 1}, T}, {exception, T, T, T},
                  {exception, error, T, [{m, f, [T], []}]},
                  {exception, error, undef, [{T, T, T, T}]},
                  {exception, throw, T, [{m, f, 1, [{file, T}, {line, T}, {column, T}]}]}]].

text_has_a_size_limit(_) ->
    Full = <<"1", (binary:copy(<<" ">>, ?MIB - 1))/binary>>,
    [?assertEqual({ok, 1}, run(Text, ?LIMITS))
     || Text <- [Full, binary_to_list(Full), [[], [Full]]]],
    [?assertEqual({error, {limit, text}}, run(Text, ?LIMITS))
     || Text <- [<<Full/binary, " ">>, [Full, $\s], [$\s | Full], lists:duplicate(?MIB div 2, $€),
                 doubled(fun(X) -> [X, X] end, " "), doubled(fun(X) -> [X | X] end, [])]],
    ?assertEqual({error, {limit, text}},
                 lfe_native:run([Full, " "], lfe_native:new_env(), ?LIMITS)),
    ?assertMatch({error, {syntax, _, _}}, run([a | b], ?LIMITS)),
    ?assertEqual({ok, 1}, run([Full, " "], #{})).

numbers_have_a_digit_limit(_) ->
    Ones = fun(Count) -> lists:duplicate(Count, $1) end,
    [begin
         ?assertMatch({ok, _}, run([Prefix, Ones(5000 - Used)], ?LIMITS)),
         ?assertEqual({error, {limit, digits}}, run([Prefix, Ones(5001 - Used)], ?LIMITS)),
         ?assertMatch({ok, _}, run([Prefix, Ones(5001 - Used)], #{}))
     end || {Prefix, Used} <- [{"", 0}, {"-", 0}, {"#xf", 1}, {"#b", 0}, {"#36rz", 1}, {"0.", 1}]],
    ?assertMatch({ok, _}, run(["; ", Ones(6000), "\n\"", Ones(6000), "\""], ?LIMITS)).

a_short_text_cannot_make_endless_code(_) ->
    Fields = lists:duplicate(1000, " (a (record r))"),
    ?assertMatch({error, {exception, error, system_limit, _}},
                 run(["(define-record r (", Fields, ")) (record r)"], ?LIMITS)).
