%% The variable that `lfe-native --env' prints, under the real tools: sound, stale and doubled.
-module(variable_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(SET, "eval \"$('a copy/bin/lfe-native' --env)\"; ").
-define(PROBE, "erl -noshell -eval \"io:write(lfe_eval:expr(['bnot', 5])), halt()\"").

suite() -> [{ct_hooks, [failures]}].

all() ->
    [folder_gone, built_by_a_newer_otp, partly_loadable, nif_gone, two_copies,
     the_last_setting_wins, {group, with_lfe}].

groups() -> [{with_lfe, [stale_leaves_the_original, script_at_the_end_of_input]}].

init_per_group(with_lfe, Config) -> support:with_lfe(Config).

end_per_group(_, _) -> ok.

init_per_testcase(Case, Config) ->
    Dir = support:scratch(Config, atom_to_list(Case)),
    Own = support:quoted(filename:dirname(filename:dirname(code:which(lfe_native)))),
    {0, _, _} = support:sh(Dir, ["mkdir 'a copy' && cp -RL ", Own, "/ebin ", Own, "/priv ",
                                 support:quoted(support:path("bin")), " 'a copy'"]),
    [{dir, Dir} | Config].

end_per_testcase(_, _) -> ok.

sh(Config, Command) -> support:sh(proplists:get_value(dir, Config), Command, support:without_lfe()).

%% Each says that it holds an instruction which no release has yet.
make_too_new(Config, Pattern) ->
    [_ | _] = Files = filelib:wildcard(proplists:get_value(dir, Config) ++ "/a copy/ebin/"
                                       ++ Pattern),
    [begin
         {ok, _, Chunks} = beam_lib:all_chunks(File),
         {_, <<Head:8/binary, _:32, Rest/binary>>} = lists:keyfind("Code", 1, Chunks),
         Code = {"Code", <<Head/binary, 999:32, Rest/binary>>},
         {ok, Beam} = beam_lib:build_module(lists:keyreplace("Code", 1, Chunks, Code)),
         ok = file:write_file(File, Beam)
     end || File <- Files].

one_line(Errors, Parts) ->
    ?assertMatch([<<"lfe_native: ", _/binary>>, <<>>], string:split(Errors, "\n", all)),
    support:assert_has(Errors, Parts).

%% The sleep gives a stray report the time to show.
tools_start(Config, Damage, Parts) ->
    {0, Setting, <<>>} = sh(Config, "'a copy/bin/lfe-native' --env"),
    {0, Version, <<>>} = sh(Config, "rebar3 version"),
    Damage(),
    [begin
         {Status, Output, Errors} = sh(Config, [Setting, Command]),
         ?assertEqual({0, Wanted}, {Status, Output}),
         one_line(Errors, ["not switched" | Parts])
     end || {Command, Wanted} <- [{"rebar3 version", Version},
                                  {"erl -noshell -eval 'timer:sleep(200), io:write(up), halt()'",
                                   <<"up">>}]].

folder_gone(Config) ->
    tools_start(Config, fun() -> sh(Config, "rm -r 'a copy'") end, ["a copy/ebin is gone"]).

built_by_a_newer_otp(Config) ->
    tools_start(Config, fun() -> make_too_new(Config, "*.beam") end, ["this OTP release"]).

partly_loadable(Config) ->
    tools_start(Config, fun() -> make_too_new(Config, "lfe_native_driver.beam") end,
                ["this OTP release"]).

nif_gone(Config) ->
    tools_start(Config, fun() -> sh(Config, "rm -r 'a copy/priv'") end, ["lfe_native_nif"]).

two_copies(Config) ->
    {0, <<"-6">>, Errors} =
        sh(Config, ["mkdir lib; cp -R 'a copy' lib/lfe_native; ", ?SET, "ERL_LIBS=lib ", ?PROBE]),
    one_line(Errors, ["two copies", "a copy/ebin, not ", "lib/lfe_native/ebin"]).

the_last_setting_wins(Config) ->
    ?assertEqual({0, <<"-6{ok,[[]]}">>, <<>>},
                 sh(Config, ["export ERL_AFLAGS=-mine; ", ?SET, ?SET, "rm -r 'a copy'; ",
                             "eval \"$(lfe-native --env)\"; ", ?PROBE,
                             "; erl -noshell -eval 'io:write(init:get_argument(mine)), halt()'"])).

stale_leaves_the_original(Config) ->
    make_too_new(Config, "lfe_native_driver.beam"),
    ?assertMatch({0, <<"5">>, _},
                 sh(Config, [?SET, "ERL_LIBS=", support:quoted(support:lfe_home()), " ", ?PROBE])).

%% The script outlasts by far the shell that OTP 25 starts beside it.
script_at_the_end_of_input(Config) ->
    Dir = proplists:get_value(dir, Config),
    support:write(Dir, "s.lfe", "(timer:sleep 200) (io:format \"~w~n\" (list (bnot 5)))\n"),
    Run = fun(Before) -> support:sh(Dir, [Before, "lfe s.lfe"], support:with_lfe_on_path()) end,
    case Run("") of
        {0, _, _} -> [?assertEqual({0, <<"-6\n">>, <<>>}, Run(?SET)) || _ <- lists:seq(1, 5)];
        _ -> {skip, "LFE's own `lfe FILE' does not run on this OTP release with no terminal"}
    end.
