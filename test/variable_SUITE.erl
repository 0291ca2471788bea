%% The variable that `lfe-native --env' prints, under the real tools: sound, stale and doubled.
-module(variable_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(SET, "eval \"$('a copy/bin/lfe-native' --env)\"; ").
-define(PROBE, "erl -noshell -eval \"io:write(lfe_eval:expr(['bnot', 5])), halt()\"").

suite() -> [{ct_hooks, [failures]}].

all() ->
    [folder_gone, built_by_a_newer_otp, nif_gone, two_copies, the_last_setting_wins,
     settings_of_earlier_versions, an_escript, embedded_mode, {group, with_lfe}].

groups() ->
    [{with_lfe, [partly_loadable, nif_does_not_load, gone_before_the_first_use,
                 reloading_before_the_first_use, script_at_the_end_of_input]}].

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

%% Each works, and is replaced by a new one.
settings_of_earlier_versions(Config) ->
    Ebin = "\"$(pwd -P)/a copy/ebin\"",
    Check = "{ok, [[Dir] | _]} = init:get_argument(lfe_native_env), "
            "Logger = erlang:system_flag(system_logger, undefined), "
            "Loaded = filelib:is_dir(Dir) andalso code:ensure_modules_loaded([lfe_native_boot]), "
            "erlang:system_flag(system_logger, Logger), "
            "if Loaded =:= ok -> lfe_native_boot:from_env(Dir); true -> code:del_path(Dir) end",
    [?assertEqual({0, <<"-6 replaced\n">>, <<>>},
                  sh(Config, ["read -r ERL_AFLAGS <<END\n", Flags, " -pa ", Ebin, "\nEND\n"
                              "export ERL_AFLAGS; ", ?PROBE, "\n[ \"$(lfe-native --env)\" = "
                              "\"$(ERL_AFLAGS= lfe-native --env)\" ] && echo ' replaced'"]))
     || Flags <- ["-s lfe_native enable", ["-lfe_native_env ", Ebin, " -eval \"", Check, "\""]]].

an_escript(Config) ->
    support:write(proplists:get_value(dir, Config), "s.escript",
                  "\nmain(_) -> code:set_path([D || D <- code:get_path(), "
                  "string:find(D, \"a copy\") =:= nomatch]),\n"
                  "io:write({lfe_eval:expr(['bnot', 5]), lfe_native:run(\"1\")}).\n"),
    ?assertEqual({0, <<"{-6,1}">>, <<>>}, sh(Config, [?SET, "escript s.escript"])).

embedded_mode(Config) ->
    ?assertEqual({0, <<"-6">>, <<>>}, sh(Config, [?SET, ?PROBE, " -mode embedded"])).

%% Gives what two evaluations gave after `Step', on a node with LFE, and what it complained of.
after_step(Config, Step) ->
    {0, Output, Errors} =
        sh(Config, [?SET, "ERL_LIBS=", support:quoted(support:lfe_home()), " erl -noshell -eval \"",
                    Step, ", io:write([lfe_eval:expr(['bnot', 5]) || _ <- [1, 2]]), halt()\""]),
    {Output, Errors}.

leaves_the_original(Config, Step, Parts) ->
    {Output, Errors} = after_step(Config, Step),
    ?assertEqual(<<"[5,5]">>, Output),
    one_line(Errors, ["not switched" | Parts]).

partly_loadable(Config) ->
    make_too_new(Config, "lfe_native_driver.beam"),
    leaves_the_original(Config, "ok", ["this OTP release"]).

nif_does_not_load(Config) ->
    sh(Config, "echo damaged >'a copy/priv/lfe_native_nif.so'"),
    leaves_the_original(Config, "ok", ["lfe_native_nif"]).

gone_before_the_first_use(Config) ->
    leaves_the_original(Config, "file:del_dir_r('a copy')", ["a copy/ebin is gone"]).

reloading_before_the_first_use(Config) ->
    [?assertEqual({Wanted, <<>>}, after_step(Config, ["logger:remove_handler(default), ", Step]))
     || {Step, Wanted} <- [{"[] = c:lm(), c:l(lfe_eval)", <<"[-6,-6]">>},
                           {"code:add_patha(filename:dirname(code:which(lfe_env))), c:l(lfe_eval)",
                            <<"[-6,-6]">>},
                           {"code:delete(lfe_eval)", <<"[-6,-6]">>},
                           {"ok = lfe_native:disable(), #{evaluator := original} = "
                            "lfe_native:status()", <<"[5,5]">>}]].

%% The script outlasts by far the shell that OTP 25 starts beside it.
script_at_the_end_of_input(Config) ->
    Dir = proplists:get_value(dir, Config),
    support:write(Dir, "s.lfe", "(timer:sleep 200) (io:format \"~w~n\" (list (bnot 5)))\n"),
    Run = fun(Before) -> support:sh(Dir, [Before, "lfe s.lfe"], support:with_lfe_on_path()) end,
    case erlang:system_info(otp_release) =:= "25" orelse element(1, Run("")) =:= 0 of
        true -> [?assertEqual({0, <<"-6\n">>, <<>>}, Run(?SET)) || _ <- lists:seq(1, 5)];
        false -> {skip, "LFE's own `lfe FILE' does not run on this OTP release with no terminal"}
    end.
