%% A running release goes to another version of lfe_native, with another NIF, and back.
-module(upgrade_SUITE).

-compile([export_all, nowarn_export_all]).

-import(packages, [edit/4, succeeds/2]).

all() -> [upgrade_and_downgrade].

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 20}}].

%% Where LFE is installed it is in the release too.
upgrade_and_downgrade(Config) ->
    Dir = support:scratch(Config, "project"),
    Package = packages:unpack(packages:make(Config), filename:join(Dir, "_checkouts")),
    HasLfe = lfe_native_installed_lfe:add_to_path(),
    HasLfe andalso succeeds(Dir, ["mkdir -p apps/lfe && cp -RL ",
                                  support:quoted(support:lfe_home()), "/ebin apps/lfe"]),
    write_project(Dir, HasLfe, "1"),
    succeeds(Dir, "rebar3 tar && mkdir running && "
                  "tar -C running -xzf _build/default/rel/*/*-1.tar.gz"),
    %% Each of the two NIFs loads under its own Erlang code alone.
    [edit(Package, File, "sources-\\d", "sources-x")
     || File <- ["priv/lfe_native_nif.so", "erl_src/nif/lfe_native_sources.hrl"]],
    [edit(Package, File, "{vsn, ?\"[^\"]*", "{vsn, \"99.0.0")
     || File <- ["erl_src/lfe_native.app.src", "ebin/lfe_native.app"]],
    write_project(Dir, HasLfe, "2"),
    succeeds(Dir, "rebar3 do release, relup -n user_app -v 2, tar && "
                  "cp _build/default/rel/*/*-2.tar.gz running/releases/user_app.tar.gz"),
    Output = succeeds(Dir, "timeout 120 running/bin/user_app -s user_app upgrade -s erlang halt"),
    #{lfe_native := Old} = lfe_native:status(),
    Expected = [io_lib:format("~s native -6 42 {ok,3} lfe_native-~s~n", [Version, Version])
                || Version <- [Old, "99.0.0", Old]],
    support:assert_has(Output, [lists:flatten(Expected)]).

write_project(Dir, HasLfe, Version) ->
    Terms = fun(List) -> [io_lib:format("~tp.~n", [Term]) || Term <- List] end,
    Applications = [kernel, stdlib, sasl, compiler, lfe_native] ++ [lfe || HasLfe],
    support:write(Dir, "rebar.config",
                  Terms([{deps, [lfe_native]},
                         {relx, [{release, {user_app, Version}, [user_app]}, {mode, minimal},
                                 {extended_start_script, false}, {vm_args, "vm.args"}
                                 | [{exclude_modules, [{lfe, [lfe_eval]}]} || HasLfe]]}])),
    support:write(Dir, "vm.args", "-noshell -mode embedded -kernel logger_level warning\n"),
    support:write(Dir, "apps/user_app/src/user_app.app.src",
                  Terms([{application, user_app,
                          [{description, "test"}, {vsn, "1"}, {applications, Applications}]}])),
    support:write(Dir, "apps/user_app/src/user_app.erl", user_app()),
    {ok, _} = file:copy(support:path("test/reloads.erl"),
                        filename:join(Dir, "apps/user_app/src/reloads.erl")).

%% The closure and the program are made before the upgrade, and used after it.
user_app() ->
    "-module(user_app). -export([upgrade/0]).
     upgrade() ->
         Double = lfe_native:run(\"(lambda (x) (* 2 x))\"),
         {ok, Program} = lfe_native:prepare(\"(+ x 1)\", #{}),
         Show = fun() ->
                    reloads:use_everything(),
                    #{lfe_native := Version, evaluator := Evaluator} = lfe_native:status(),
                    io:format(\"~s ~w ~w ~w ~w ~s~n\",
                              [Version, Evaluator, lfe_eval:expr(['bnot', 5]), Double(21),
                               lfe_native:eval(Program, #{x => 2}),
                               filename:basename(code:lib_dir(lfe_native))])
                end,
         Show(),
         {ok, \"2\"} = release_handler:unpack_release(\"user_app\"),
         {ok, _, _} = release_handler:install_release(\"2\"),
         Show(),
         {ok, _, _} = release_handler:install_release(\"1\"),
         Show().\n".
