%% What `pure' allows, and that none of it takes much more than `max_memory'.
-module(pure_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(MAX_MEMORY, 1000000).
%% As docs/pure.md states it.
-define(MULTIPLE, 20).
-define(CALLS_OF_EACH, 14).

suite() -> [{ct_hooks, [failures]}].

all() -> support:exported_cases(?MODULE).

limits() -> #{allow => pure, max_steps => 1000000, timeout => 60000, max_memory => ?MAX_MEMORY}.

eval(Text, Bindings) ->
    {ok, Program} = lfe_native:prepare(Text, limits()),
    lfe_native:eval(Program, Bindings).

existing() ->
    [{Module, Name, Arity} || {Module, Names} <- lists:sort(maps:to_list(functions())),
                              {Name, Arity} <- lists:sort(Module:module_info(exports)),
                              lists:member(Arity, maps:get(Name, Names, []))].

functions() ->
    maps:update_with(erlang, fun(Names) -> maps:merge(Names, lfe_native_pure:operators()) end,
                     lfe_native_pure:functions()).

in_capped_node(Test, Argument) ->
    Peer = pure_calls:start(),
    Test(fun(Name, Args) -> peer:call(Peer, pure_calls, Name, Args, infinity) end, Argument),
    peer:stop(Peer).

known_releases_are_listed_whole(_) ->
    case lists:member(erlang:system_info(otp_release), ["25", "27", "29"]) of
        true ->
            ?assertEqual([], [{Module, Name, Arity}
                              || {Module, Names} <- maps:to_list(lfe_native_pure:functions()),
                                 {Name, Arity} <- Module:module_info(exports),
                                 lfe_native_pure:is_whole(Module) orelse is_map_key(Name, Names),
                                 not lfe_native_policy:is_pure({Module, Name, Arity}),
                                 {Module, Name, Arity} =/= {calendar, iso_week_number, 0}]),
            ?assertEqual([{node, 0}, {node, 1}, {self, 0}],
                         lists:sort([{Name, Arity}
                                     || {Name, Arity} <- erlang:module_info(exports),
                                        Class <- [guard_bif, arith_op, bool_op, comp_op, list_op],
                                        erl_internal:Class(Name, Arity),
                                        not lfe_native_policy:is_operator({erlang, Name, Arity})]));
        false ->
            {skip, "the list is that of OTP 25, 27 and 29"}
    end.

the_calendar_is_allowed_but_not_the_clock(_) ->
    ?assertEqual({ok, 4}, eval("(calendar:day_of_the_week 2026 12 24)", #{})),
    [?assertEqual({error, {not_allowed, {calendar, Name, 0}}},
                  eval(["(calendar:", atom_to_list(Name), ")"], #{}))
     || Name <- [local_time, universal_time, iso_week_number]].

a_misspelt_function_is_undefined(_) ->
    [?assertMatch({_, {error, {exception, error, undef, _}}}, {Text, eval(Text, #{})})
     || Text <- ["(string:lenght \"a\")", "(lists:sum 1 2)", "(io_lib:format 1)"]],
    ?assertEqual({error, {not_allowed, {erlang, lenght, 1}}}, eval("(erlang:lenght 1)", #{})).

an_unlisted_function_is_refused(Config) ->
    Source = "-module(queue). -export([added/0]). added() -> 1.",
    {queue, Beam} = support:compile_erlang(support:scratch(Config, "later"), Source),
    Peer = pure_calls:start(),
    Call = fun(Module, Name, Args) -> peer:call(Peer, Module, Name, Args, 60000) end,
    Later = fun() ->
                    {ok, Program} = lfe_native:prepare("(call m 'added)", limits()),
                    {queue, Real, File} = code:get_object_code(queue),
                    true = code:unstick_mod(queue),
                    {module, queue} = code:load_binary(queue, "queue.beam", Beam),
                    Result = lfe_native:eval(Program, #{m => queue}),
                    {module, queue} = code:load_binary(queue, File, Real),
                    Result
            end,
    ?assertEqual({error, {not_allowed, {queue, added, 0}}}, Call(erlang, apply, [Later, []])),
    peer:stop(Peer).

large_calls() ->
    Release = list_to_integer(erlang:system_info(otp_release)),
    Newer = [Text || {Since, Text} <- [{27, "(binary:replace b b (lambda (_) many))"},
                                       {27, "(binary:replace #\"aaaa\" #\"a\" (lambda (_) b)"
                                            " '(global))"},
                                       {28, "(binary:join many #\"\")"},
                                       {28, "(binary:join (lists:duplicate 4000 #\"\") b)"}],
                     Release >= Since],
    [["(let* ((b (binary:copy #\"a\" 400000)) (many (lists:duplicate 4000 b))) ", Text, " 1)"]
     || Text <- Newer ++
            ["(binary:match #\"hello\" (lists:duplicate 100 b))",
             "(binary:compile_pattern (list b #\"b\"))", "(binary:split #\"hello\" many)",
             "(binary:matches b #\"a\")", "(binary:split b #\"a\" '(global trim_all))",
             "(binary:replace b #\"a\" b '(global))", "(binary:replace #\"a\" many #\"\")",
             "(binary:replace b b #\"\" (list (tuple 'insert_replaced (lists:duplicate 4000 0))))",
             "(lists:map (lambda (_) (binary:compile_pattern (list (binary:part b 0 400) #\"b\")))"
             " many)",
             "(binary:longest_common_prefix many)", "(binary:list_to_bin many)",
             "(binary:bin_to_list b)", "(binary_to_list b)", "(iolist_to_binary many)",
             "(list_to_bitstring (lists:duplicate 4000 (binary (b binary) (1 (size 1)))))",
             "(string:find #\"abc\" many)", "(string:prefix #\"abc\" many)",
             "(string:split #\"abc\" many)", "(string:replace #\"abc\" many \"\")",
             "(string:lexemes (lists:duplicate 4000 (list 97 b 32)) \" \")",
             "(string:lexemes b (lists:seq 256 20000))",
             "(string:to_integer (lists:duplicate 4000 (binary:copy #\"1\" 100000)))",
             "(unicode:characters_to_list many)", "(unicode:characters_to_binary many)",
             "(unicode:characters_to_binary b 'utf8 'utf32)",
             "(unicode:characters_to_nfc_binary many)",
             "(unicode:characters_to_nfkd_binary (binary:copy (binary (65018 utf8)) 100000))",
             "(base64:encode many)", "(base64:encode_to_string b)",
             "(io_lib:format \"~ts\" (list many))", "(io_lib:format \"~p\" (list many))",
             "(lists:sum (cons (bsl 1 400000) (lists:seq 1 20000)))",
             "(lists:sublist (lists:seq 1 20000) (bsl 1 400000))",
             "(string:slice b (bsl 1 400000))",
             "(lists:append (lists:duplicate 4000 (lists:seq 1 4000)))",
             "(lists:flatten (lists:duplicate 4000 (lists:seq 1 4000)))",
             "(string:join (lists:duplicate 4000 \"\") (lists:seq 1 4000))"]]
        ++ ["(lists:seq 1 huge)", "(lists:duplicate huge 1)", "(string:copies \"a\" huge)",
            "(string:chars 97 huge)", "(string:left \"a\" huge)", "(string:centre \"a\" huge)",
            "(string:pad \"a\" huge)", "(erlang:make_tuple huge 1)", "(bsl 1 huge)",
            "(binary:copy #\"a\" huge)", "(array:to_list (array:new huge))",
            "(array:to_orddict (array:set huge 1 (array:new)))",
            "(io_lib:format \"~*c\" (list huge 97))", "(io_lib:format \"~.*f\" (list huge 1.0))",
            "(lists:seq (bsl 1 8000) (+ (bsl 1 8000) 50000))",
            "(gb_sets:balance (tuple (bsl 1 30000) 'nil))",
            "(binary:compile_pattern (list (binary:copy #\"a\" 3000) #\"b\"))"].

large_calls_are_stopped(_) ->
    Test = fun(Call, Texts) ->
                   [?assertMatch({_, {Bytes, {limit, max_memory}}}
                                   when Bytes =< ?MULTIPLE * ?MAX_MEMORY,
                                 {iolist_to_binary(Text), Call(peak, [Text, limits()])})
                    || Text <- Texts]
           end,
    in_capped_node(Test, large_calls()).

endless_work_on_small_arguments_is_stopped(_) ->
    %% An array of OTP 29 has another layout.
    Forged = ["(array:set 50 1 (setelement 5 (array:new) 0))"
              || erlang:system_info(otp_release) < "29"],
    [begin
         {ok, Program} = lfe_native:prepare(Text, limits()),
         ?assertMatch({{error, {limit, _}}, _}, lfe_native:eval(Program, #{}, #{timeout => 50}))
     end || Text <- ["(string:copies () 1000000000000000)" | Forged]].

large_bindings_can_be_read(_) ->
    Items = lists:seq(1, 200000),
    Bindings = #{items => Items, table => maps:from_keys(lists:seq(1, 50000), 7),
                 text => <<"12 ", (binary:copy(<<"a">>, 3000000))/binary, " z">>},
    [?assertEqual({Text, {ok, Expected}}, {Text, eval(Text, Bindings)})
     || {Text, Expected} <-
            [{"(lists:nth 2 items)", 2}, {"(lists:max items)", 200000},
             {"(lists:sum items)", lists:sum(Items)}, {"(string:len items)", 200000},
             {"(maps:get 9 table)", 7}, {"(hd (lists:append (list '(0) items)))", 0},
             {"(string:find text \"z\")", <<"z">>}, {"(string:slice text 0 2)", <<"12">>},
             {"(hd (string:split (list text) \" \"))", <<"12">>},
             {"(element 1 (string:to_integer text))", 12},
             {"(binary:matches text #\" \")", [{2, 1}, {3000003, 1}]},
             {"(length (binary:split text '(#\" \" #\",\") '(global)))", 3},
             {"(binary:bin_to_list text 0 2)", "12"},
             {"(byte_size (iolist_to_binary text))", 3000005},
             {"(byte_size (erlang:md5 (list text text)))", 16},
             {"(lists:flatten (io_lib:format \"~W\" (list items 3)))", "[1,2|...]"}]].

calls_that_fit_pass(_) ->
    [?assertEqual({Text, {ok, Expected}}, {Text, eval(Text, #{})})
     || {Text, Expected} <-
            [{"(length (lists:seq 1 20000))", 20000},
             {"(byte_size (iolist_to_binary (lists:duplicate 900 (lists:duplicate 900 97))))",
              810000},
             {"(byte_size (binary:replace (binary:copy #\"abcdefghij\" 9000) #\"a\" #\"xyz\""
              " '(global)))", 108000},
             {"(byte_size (unicode:characters_to_nfc_binary (binary:copy #\"a\" 100000)))", 100000},
             {"(lists:flatten (io_lib:format \"~1000000p\" '(a)))", "a"},
             {"(array:sparse_to_list (array:set 1000000 'a (array:new)))", [a]},
             {"(string:lexemes #\"a, b\" \", \")", [<<"a">>, <<"b">>]}]].

%% Such calls are not sized, so sizing them must refuse none under the least limit that skips it.
tiny_calls_need_no_sizing(_) ->
    Longest = list_to_atom(lists:duplicate(255, $a)),
    Choices = fun(Arity) -> [binary:copy(Byte, 256 div Arity) || Byte <- [<<"a">>, <<"9">>]]
                                ++ [Longest, all, utf32] end,
    Lists = fun Lists(0, _) -> [[]];
                Lists(Count, From) -> [[Arg | Args] || Arg <- From, Args <- Lists(Count - 1, From)]
            end,
    Calls = [{Module, Name, Args} || {Module, Name, Arity} <- existing(),
                                     Args <- Lists(Arity, Choices(max(1, Arity)))],
    ?assert(lists:all(fun({_, _, Args}) -> lfe_native_call_out:is_tiny(Args) end, Calls)),
    ?assertEqual([], [Call || {Module, Name, Args} = Call <- Calls,
                              lfe_native_cost:bytes(Module, Name, Args, 65537) > 65537]).

every_function_keeps_near_the_limit(_) ->
    Test = fun(Call, Functions) ->
                   Peaks = Call(peaks, [Functions, support:property_tests(?CALLS_OF_EACH),
                                        support:property_seed(3), (limits())#{timeout => 40}]),
                   Outcomes = maps:groups_from_list(fun({_, Outcome, _}) -> Outcome end, Peaks),
                   ct:log("~p~n~p", [maps:map(fun(_, Calls) -> length(Calls) end, Outcomes),
                                     lists:sublist(lists:reverse(lists:sort(Peaks)), 10)]),
                   ?assertEqual([], [Peak || {Bytes, _, _} = Peak <- Peaks,
                                             Bytes > ?MULTIPLE * ?MAX_MEMORY]),
                   ?assertMatch(#{ok := _, {limit, max_memory} := _}, Outcomes),
                   ?assertEqual([], [Why || {not_allowed, _} = Why <- maps:keys(Outcomes)])
           end,
    in_capped_node(Test, existing()).
