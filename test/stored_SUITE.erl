%% Terms that were stored on one OTP release, opened on this one.
-module(stored_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [first_release_on_otp_25, first_release_on_otp_27, first_release_on_otp_29,
          second_release, third_release, stored_here,
          other_terms_are_not_copied, untouched_parts_are_shared, long_and_deep_terms,
          native_records].

read(Name) ->
    {ok, Bytes} = file:read_file(support:path("test/stored/" ++ Name)),
    binary_to_term(Bytes).

%% On the release that wrote a file, it must also open as it is.
openings(Name, WrittenOn) ->
    [lfe_native:restore(read(Name))
     | [read(Name) || erlang:system_info(otp_release) =:= WrittenOn]].

%% A closure that adds 1, and that this build cannot call. The compiler decides that, and need not
%% be of the runtime's release.
stale() ->
    [Stale | _] = [Fun || Name <- ["format_1_otp_27.etf", "format_1_otp_29.etf"],
                          {Fun, 1} <- maps:to_list(maps:get(large_map, read(Name))),
                          {new_uniq, Checksum} <- [erlang:fun_info(Fun, new_uniq)],
                          Checksum =/= lfe_native_fun:module_info(md5)],
    ?assertError({badfun, _}, Stale(1)),
    Stale.

first_release_on_otp_25(_) ->
    lists:foreach(fun({Closure, Program, Env}) ->
                          ?assertEqual(158, Closure(4)),
                          ?assertEqual({ok, 42}, lfe_native:eval(Program, #{x => 21})),
                          ?assertMatch({48, _}, lfe_native:run("(twice (fact 4))", Env))
                  end, openings("format_1.etf", "25")),
    lists:foreach(fun check_samples/1, openings("format_1_otp_25.etf", "25")).

first_release_on_otp_27(_) ->
    lists:foreach(fun check_samples/1, openings("format_1_otp_27.etf", "27")).

first_release_on_otp_29(_) ->
    lists:foreach(fun check_samples/1, openings("format_1_otp_29.etf", "29")).

second_release(_) ->
    [check_all_samples(Samples)
     || Release <- ["25", "27", "29"],
        Samples <- openings("format_2_otp_" ++ Release ++ ".etf", Release)].

third_release(_) ->
    [check_newest_samples(Samples)
     || Release <- ["25", "27", "29"],
        Samples <- openings("format_3_otp_" ++ Release ++ ".etf", Release)].

stored_here(_) ->
    check_newest_samples(lfe_native:restore(binary_to_term(term_to_binary(stored:samples())))).

check_newest_samples(#{in_turn := Program} = Samples) ->
    check_all_samples(Samples),
    ?assertEqual({{ok, 3}, {ok, 1}},
                 {lfe_native:eval(Program, #{x => 2}), lfe_native:call(Program, f, [])}),
    ?assertMatch(#{suggestions := #{}}, lfe_native:check(Program)).

check_all_samples(#{with_host := Program, limited_closures := [_, _] = Closures} = Samples) ->
    check_samples(Samples),
    ?assertEqual({{ok, -6}, {ok, -8}},
                 {lfe_native:eval(Program, #{y => 3}), lfe_native:call(Program, f, [4])}),
    [begin
         ?assertEqual(2, Closure(erlang)),
         ?assertError({not_allowed, _}, Closure(os))
     end || Closure <- Closures].

check_samples(#{captures := Captures, variables := Variables, quoted := Quoted, arities := Arities,
                containers := [{ok, InTuple}, Map | Tail], large_map := LargeMap, env := Env,
                program := Program, limited := Limited}) ->
    [{Key, Value}] = maps:to_list(Map),
    ?assertEqual([[21], 13, 14, 15, 16, 17, 18],
                 [Fun(10) || Fun <- [Captures, Variables, Quoted, InTuple, Key, Value, Tail]]),
    [?assertEqual(lists:seq(1, N), apply(Fun, lists:seq(1, N)))
     || {N, Fun} <- lists:zip(lists:seq(0, 20), Arities)],
    ?assertEqual([{N, N} || N <- lists:seq(1, 40)],
                 lists:sort([{Fun(0), maps:get(Fun, LargeMap)} || Fun <- maps:keys(LargeMap)])),
    ?assertMatch({28, _}, lfe_native:run("(twice (add-4 10))", Env)),
    ?assertEqual({ok, 19}, lfe_native:eval(Program, #{x => 10})),
    ?assertEqual({ok, done}, lfe_native:eval(Limited, #{x => 10})),
    ?assertEqual({ok, done}, lfe_native:call(Limited, count, [10])),
    ?assertMatch({{ok, done}, #{steps := _}}, lfe_native:eval(Limited, #{x => 1}, #{allow => []})),
    ?assertEqual({error, {limit, max_steps}}, lfe_native:eval(Limited, #{x => -1})).

other_terms_are_not_copied(_) ->
    Self = self(),
    [?assert(erts_debug:same(Term, lfe_native:restore(Term)))
     || Term <- [[], atom, 1 bsl 70, -0.0, <<1:3>>, Self, make_ref(), hd(erlang:ports()), [a | b],
                 {}, #{1 => a, 1.0 => {Self}}, fun lists:sort/1, fun lfe_native_fun:new/2,
                 fun() -> Self end, stored:samples(), lfe_native:restore(stale())]].

untouched_parts_are_shared(_) ->
    Data = lists:seq(1, 100),
    {InTuple, #{key := InMap}, [Fun | Tail]} =
        lfe_native:restore({Data, #{key => Data, other => stale()}, [stale() | Data]}),
    ?assertEqual(2, Fun(1)),
    [?assert(erts_debug:same(Data, Part)) || Part <- [InTuple, InMap, Tail]].

long_and_deep_terms(_) ->
    Steps = lists:seq(1, 500000),
    ?assertEqual(2, (lists:last(lfe_native:restore(Steps ++ [stale()])))(1)),
    Deep = lfe_native:restore(lists:foldl(fun(_, Inner) -> {Inner} end, stale(), Steps)),
    ?assertEqual(2, (lists:foldl(fun(_, {Inner}) -> Inner end, Deep, Steps))(1)).

native_records(_) ->
    Records = fun(Name, Args) -> apply(records, Name, Args) end,
    case erlang:function_exported(erlang, is_record, 1) of
        true ->
            [begin
                 Make = fun(Fun) ->
                                Records(create, [nowhere, box, [{z, 1}, {a, [Fun]}],
                                                 #{is_exported => IsExported}])
                        end,
                 Restored = lfe_native:restore(Make(stale())),
                 ?assertEqual(Make(lfe_native:restore(stale())), Restored),
                 ?assertEqual([z, a], Records(get_field_names, [Restored])),
                 ?assert(erts_debug:same(Restored, lfe_native:restore(Restored)))
             end || IsExported <- [true, false]];
        false ->
            {skip, "native records came with OTP 29"}
    end.
