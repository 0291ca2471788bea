%% The real tools in scratch projects: rebar3, the package, lfescript and lfec.
-module(tools_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

%% Prints native-6 only where the switch has happened.
-define(PROBE,
        "io:format(\"~w~w~n\", "
        "[maps:get(evaluator, lfe_native:status()), lfe_eval:expr(['bnot', 5])])").

all() -> [missing_cargo, missing_packages, hex_metadata, {group, rebar3},
          {group, with_lfe}].

groups() ->
    [{rebar3, [script_from_git, second_compile, rebar3_shell, rebar3_tests, release, escript]},
     {with_lfe, [lfescript, lfec, lfe_compiles_its_library_to_the_same_code]}].

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 20}}].

init_per_group(with_lfe, Config) ->
    support:with_lfe(Config);
init_per_group(rebar3, Config) ->
    Repository = support:scratch(Config, "repository"),
    copy_listed_files(Repository),
    succeeds(Repository, "git init -q -b main && git add . && "
                         "git -c user.name=test -c user.email=test@localhost commit -q -m sources"),
    Dir = support:scratch(Config, "project"),
    write_project(Dir, Repository, lfe_native_installed_lfe:add_to_path()),
    succeeds(Dir, "rebar3 compile"),
    [{project, Dir} | Config].

end_per_group(_, _) -> ok.

%% Cargo's downloads and builds are shared with the checkout, to save minutes.
succeeds(Dir, Command) ->
    Target = filename:absname(os:getenv("CARGO_TARGET_DIR", "target"), support:root()),
    Env = [{"CARGO_TARGET_DIR", filename:join(Target, "as-dependency")}, {"REBAR_COLOR", "none"}],
    {Status, Output, Errors} = support:sh(Dir, Command, Env ++ support:without_lfe()),
    ?assertEqual({0, Output, Errors}, {Status, Output, Errors}),
    <<Output/binary, Errors/binary>>.

application_keys() ->
    {ok, [{application, lfe_native, Keys}]} =
        file:consult(support:path("erl_src/lfe_native.app.src")),
    Keys.

%% Just what a hex package would hold.
copy_listed_files(Dir) ->
    Files = [[$\s, File] || File <- proplists:get_value(files, application_keys())],
    succeeds(Dir, ["tar -C ", support:quoted(support:root()), " -cf -", Files, " | tar -xf -"]).

%% Where LFE is installed it is one of the project's applications, with its own lfe_eval.
write_project(Dir, Repository, HasLfe) ->
    HasLfe andalso succeeds(Dir, ["mkdir -p apps/lfe && cp -RL ",
                                  support:quoted(support:lfe_home()), "/ebin apps/lfe"]),
    Terms = fun(List) -> [io_lib:format("~tp.~n", [Term]) || Term <- List] end,
    Applications = [kernel, stdlib, lfe_native] ++ [lfe || HasLfe],
    Files = [{"rebar.config",
              Terms([{deps, [{lfe_native, {git, "file://" ++ Repository, {branch, "main"}}}]},
                     {shell, [{apps, [user_app]}]},
                     {relx, [{release, {user_app, "1"}, [user_app]}, {mode, minimal},
                             {extended_start_script, false}, {vm_args, "vm.args"}
                             | [{exclude_modules, [{lfe, [lfe_eval]}]} || HasLfe]]},
                     {escript_main_app, user_app},
                     {escript_incl_priv, [{lfe_native, "*.so"}]}])},
             {"vm.args", "-noshell -mode embedded\n"},
             {"apps/user_app/src/user_app.app.src",
              Terms([{application, user_app,
                      [{description, "test"}, {vsn, "1"}, {applications, Applications}]}])},
             {"apps/user_app/src/user_app.erl",
              ["-module(user_app). -export([main/1, probe/0]).\n"
               "main(_) -> {ok, _} = application:ensure_all_started(user_app), probe().\n"
               "probe() -> ", ?PROBE, ".\n"]},
             {"apps/user_app/test/user_app_tests.erl",
              "-module(user_app_tests). -export([switched_test/0]).\n"
              "switched_test() -> user_app:main([]), -6 = lfe_eval:expr(['bnot', 5]).\n"},
             {"apps/user_app/test/user_SUITE.erl",
              "-module(user_SUITE). -export([all/0, switched/1]).\n"
              "all() -> [switched].\nswitched(_) -> user_app_tests:switched_test().\n"}],
    [support:write(Dir, Name, Contents) || {Name, Contents} <- Files].

in_project(Config, Command) -> succeeds(proplists:get_value(project, Config), Command).

script_from_git(Config) ->
    ?assertEqual(<<"42\n">>,
                 in_project(Config, "_build/default/lib/lfe_native/bin/lfe-native -e '(* 6 7)'")).

second_compile(Config) ->
    Output = in_project(Config, "touch mark; sleep 1; rebar3 compile && "
                                "find -L _build/default -newer mark "
                                "'(' -name '*.so' -o -name '*.beam' ')'"),
    ?assertEqual(nomatch, re:run(Output, "Finished|\\.so|\\.beam")).

rebar3_shell(Config) ->
    Terminal =
        terminal:start(proplists:get_value(project, Config), "rebar3 shell", support:without_lfe()),
    terminal:expect(Terminal, "Booted user_app"),
    terminal:type(Terminal, "user_app:probe(), halt().\r"),
    terminal:expect(Terminal, "native-6"),
    ?assertEqual(0, terminal:exit_status(Terminal)).

rebar3_tests(Config) ->
    support:assert_has(in_project(Config, "rebar3 eunit --module user_app_tests"),
                       ["1 tests, 0 failures"]),
    support:assert_has(in_project(Config, "rebar3 ct"), ["All 1 tests passed"]).

release(Config) ->
    Output = in_project(Config,
                        "rebar3 tar && mkdir ../moved && "
                        "tar -C ../moved -xzf _build/default/rel/*/*.tar.gz && "
                        "../moved/bin/user_app -s user_app probe -s erlang halt"),
    support:assert_has(Output, ["native-6"]).

escript(Config) ->
    Output = in_project(Config,
                        "rebar3 escriptize && mv _build/default/bin/user_app ../user_script && "
                        "cd .. && ./user_script"),
    support:assert_has(Output, ["native-6"]).

%% A PATH that has the given commands alone.
only(Commands) ->
    ["mkdir -p only; for c in ", Commands,
     "; do ln -sf \"$(command -v $c)\" only; done; PATH=$PWD/only "].

missing_cargo(Config) ->
    Dir = support:scratch(Config, "no_cargo"),
    copy_listed_files(Dir),
    {Status, Output, Errors} =
        support:sh(Dir, [only("rebar3 escript erl sh sed dirname basename "
                              "uname find sort xargs cat cksum"),
                         "rebar3 compile"]),
    ?assertNotEqual(0, Status),
    support:assert_has([Output, Errors], ["cargo was not found on PATH"]).

missing_packages(Config) ->
    Dir = support:scratch(Config, "no_erlang"),
    support:write(Dir, "only/apt-get", "#!/bin/sh\necho apt-get \"$@\"\n"),
    As = fun(User) ->
                 support:write(Dir, "only/id", ["#!/bin/sh\necho ", User, "\n"]),
                 support:sh(Dir, ["chmod +x only/id only/apt-get; ", only("sh env cc"), "sh ",
                                  support:quoted(support:path("scripts/require")), " build"])
         end,
    {0, Installed, _} = As("0"),
    support:assert_has(Installed, ["apt-get install", "erlang-nox rebar3"]),
    {1, <<>>, Advice} = As("1000"),
    support:assert_has(Advice, ["sudo apt-get install erlang-nox rebar3"]).

hex_metadata(_) ->
    Keys = application_keys(),
    [?assertMatch({Key, [_ | _]}, lists:keyfind(Key, 1, Keys))
     || Key <- [description, vsn, licenses, links, files]],
    {ok, Manifest} = file:read_file(support:path("Cargo.toml")),
    support:assert_has(Manifest, [["version = \"", proplists:get_value(vsn, Keys), "\""]]).

lfescript(Config) ->
    Dir = support:scratch(Config, "lfescript"),
    support:write(Dir, "s",
                  "#!/usr/bin/env lfescript\n"
                  "(defun main (args) (io:format \"~w ~s\" (list (bnot 5) args)))\n"),
    Run = fun(Before) ->
                  support:sh(Dir, ["chmod +x s; ", Before, "./s a b"], support:with_lfe_on_path())
          end,
    ?assertEqual({0, <<"5 ab">>, <<>>}, Run("")),
    ?assertEqual({0, <<"-6 ab">>, <<>>}, Run("eval \"$(lfe-native --env)\"; ")).

lfec(Config) ->
    Dir = support:scratch(Config, "lfec"),
    support:write(Dir, "probe.lfe",
                  "(defmodule probe (export all)) (defmacro m () (bnot 5)) (defun f () (m))"),
    Run = fun(Before) ->
                  support:sh(Dir, [Before,
                                   "lfec probe.lfe >/dev/null; "
                                   "erl -noshell -eval 'io:write(probe:f()), halt()'"],
                             support:with_lfe_on_path())
          end,
    ?assertEqual({0, <<"5">>, <<>>}, Run("")),
    ?assertEqual({0, <<"-6">>, <<>>}, Run("eval \"$(lfe-native --env)\"; ")).

%% In one node, because LFE emits macros in the order of a map, which follows the atom table.
lfe_compiles_its_library_to_the_same_code(_) ->
    Files = [filename:join([support:lfe_home(), "src", Name]) || Name <- ["cl.lfe", "clj.lfe"]],
    case lists:all(fun filelib:is_file/1, Files) of
        true ->
            Node = lfe_native_compare:start_node(original),
            Compile = fun(Switch) ->
                              ok = peer:call(Node, lfe_native, Switch, []),
                              [begin
                                   {ok, [{ok, _, Beam, _}], _} =
                                       peer:call(Node, lfe_comp, file, [File, [binary, return]],
                                                 60000),
                                   beam_lib:md5(Beam)
                               end || File <- Files]
                      end,
            ?assertEqual(Compile(disable), Compile(enable)),
            peer:stop(Node);
        false ->
            {skip, "the installed LFE has no src folder"}
    end.
