%% The tarball: on each release, as a dependency, with the wrong NIF, and its documentation.
-module(package_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(packages, [succeeds/2]).

-define(LOADS_AND_RUNS,
        "ok = application:load(lfe_native), {ok, All} = application:get_key(lfe_native, modules),"
        "[{module, _} = code:ensure_loaded(M) || M <- All],"
        "io:write(lists:map(lfe_native:run(\"(lambda (x) (* 2 x))\"), [21]))").

all() -> [runs_with_no_rust, name_tells_the_release, runs_on_later_releases,
          an_older_release_is_told, serves_as_a_rebar3_dependency, ships_from_a_checkout,
          other_nif_is_refused,
          missing_glibc_is_named, each_public_function_has_docs, hex_files_are_all_there].

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 20}}].

init_per_suite(Config) -> [{tarball, packages:make(Config)} | Config].

end_per_suite(_) -> ok.

unpacked(Config, Name) ->
    packages:unpack(proplists:get_value(tarball, Config), support:scratch(Config, Name)).

release() -> list_to_integer(erlang:system_info(otp_release)).

runs_with_no_rust(Config) ->
    Dir = unpacked(Config, "plain"),
    ?assertEqual(<<"[42]">>, succeeds(Dir, packages:erl("ebin", ?LOADS_AND_RUNS))),
    ?assertEqual(<<"(* 6 7) => 42\n">>,
                 succeeds(Dir, "bin/lfe-native examples/calculator.lfe '(* 6 7)'")).

name_tells_the_release(Config) ->
    Named = re:run(proplists:get_value(tarball, Config), "-otp(\\d+)\\.tar\\.gz$",
                   [{capture, [1], list}]),
    case release() of
        25 -> ?assertEqual(nomatch, Named);
        Later -> ?assertEqual({match, [integer_to_list(Later)]}, Named)
    end.

%% A tree is used if it is there. Making one is left to `make test-otp'.
runs_on_later_releases(Config) ->
    Dir = unpacked(Config, "later"),
    Trees = os:getenv("OTP_TREES", filename:basedir(user_cache, "lfe_native")),
    Run = fun(Release, Command) ->
                  support:sh(Dir, [support:quoted(support:path("scripts/in-otp")), " ", Release,
                                   " ", Command])
          end,
    %% The trees have a _build of their own, so the package goes where both sides see it.
    Shared = string:trim(os:cmd("mktemp -d /tmp/lfe_native.XXXXXX")),
    try
        succeeds(Dir, ["cp -R . ", Shared]),
        Results = [{Release, Status, Output,
                    element(2, Run(Release, [Shared, "/bin/lfe-native -e '(* 6 7)'"]))}
                   || Release <- ["27", "29"], list_to_integer(Release) > release(),
                      filelib:is_dir(filename:join(Trees, "otp-" ++ Release)),
                      {Status, Output, _} <- [Run(Release, packages:erl(Shared ++ "/ebin",
                                                                        ?LOADS_AND_RUNS))],
                      Status =/= 77],
        [?assertMatch({_, 0, <<"[42]">>, <<"42\n">>}, Result) || Result <- Results],
        case Results of
            [] -> {skip, "no tree of a later release is here: see scripts/in-otp"};
            _ -> ok
        end
    after
        file:del_dir_r(Shared)
    end.

%% One side is played by an `erl' that gives another number.
an_older_release_is_told(Config) ->
    Dir = support:scratch(Config, "older"),
    Claims = fun(Release) ->
                     Erl = support:write(Dir, "claims/erl",
                                         ["#!/bin/sh\ncase $* in *otp_release*) printf ", Release,
                                          " ;; *) exec ", support:quoted(os:find_executable("erl")),
                                          " \"$@\" ;; esac\n"]),
                     ok = file:change_mode(Erl, 8#755),
                     "PATH=$PWD/claims:$PATH "
             end,
    succeeds(Dir, [Claims("98"), "sh ", support:quoted(support:path("scripts/package")), " ",
                   support:quoted(support:path("_build/default/lib/lfe_native/ebin")),
                   " . && tar -xzf *-otp98.tar.gz"]),
    Run = fun(Release) -> support:sh(Dir, [Claims(Release), "lfe_native/bin/lfe-native -e 42"]) end,
    ?assertEqual({1, <<>>,
                  <<"lfe-native: this package needs Erlang/OTP 98 or later, and erl is 97\n">>},
                 Run("97")),
    ?assertEqual({0, <<"42\n">>, <<>>}, Run("99")).

serves_as_a_rebar3_dependency(Config) ->
    unpacked(Config, "project/_checkouts"),
    Dir = support:scratch(Config, "project"),
    support:write(Dir, "rebar.config", "{deps, [lfe_native]}.\n"),
    support:write(Dir, "src/user_app.app.src",
                  "{application, user_app, [{vsn, \"1\"}, {applications, [lfe_native]}]}.\n"),
    succeeds(Dir, "rebar3 compile"),
    Ebin = "_build/default/checkouts/lfe_native/ebin",
    ?assertEqual(<<"[42]">>, succeeds(Dir, packages:erl(Ebin, ?LOADS_AND_RUNS))),
    support:assert_has(succeeds(Dir, packages:erl(Ebin, "c:h(lfe_native, run, 1)")),
                       ["in a fresh environment"]).

%% With the manual's lines.
ships_from_a_checkout(Config) ->
    unpacked(Config, "shipped/_checkouts"),
    Dir = support:scratch(Config, "shipped"),
    support:write(Dir, "rebar.config",
                  "{deps, [lfe_native]}.\n{escript_incl_priv, [{lfe_native, \"*.so\"}]}.\n"
                  "{relx, [{release, {tool, \"1\"}, [tool]}]}.\n"),
    support:write(Dir, "src/tool.app.src",
                  "{application, tool, [{description, \"x\"}, {vsn, \"1\"},\n"
                  " {applications, [kernel, stdlib, lfe_native]}]}.\n"),
    support:write(Dir, "src/tool.erl",
                  "-module(tool). -export([main/1]).\n"
                  "main(_) -> io:write(lfe_native:run(\"(* 6 7)\")).\n"),
    Output = succeeds(Dir, "rebar3 do escriptize, release"),
    ?assertEqual(nomatch, string:find(Output, "lfe_native: Source code not found")),
    ?assertEqual(<<"42">>, succeeds(Dir, "mv _build/default/bin/tool . && rm -r _* && ./tool")).

%% What the package says once its library has been edited.
load_error(Config, Name, Pattern, Replacement) ->
    Dir = unpacked(Config, Name),
    {ok, Library} = file:read_file(filename:join(Dir, "priv/lfe_native_nif.so")),
    Edited = re:replace(Library, Pattern, Replacement, [global, {return, binary}]),
    ?assert(Edited =/= Library),
    support:write(Dir, "priv/lfe_native_nif.so", Edited),
    Line = succeeds(Dir, packages:erl("ebin",
                                      "Why = lfe_native_nif:load_error(),"
                                      "{error, {nif_not_loaded, Why}} = lfe_native:enable(),"
                                      "io:put_chars(Why)")),
    ?assertEqual(nomatch, binary:match(Line, <<"\n">>)),
    Line.

other_nif_is_refused(Config) ->
    [support:assert_has(load_error(Config, Name, Pattern, Replacement),
                        ["priv/lfe_native_nif.so does not fit the Erlang code"])
     || {Name, Pattern, Replacement} <- [{"sources", "sources-\\d", "sources-x"},
                                         {"functions", "sources-\\d|try_match", "xxxxxxxxx"}]].

missing_glibc_is_named(Config) ->
    case string:find(erlang:system_info(system_architecture), "linux-gnu") of
        nomatch -> {skip, "this system has no glibc"};
        _ -> support:assert_has(load_error(Config, "glibc", "GLIBC_2\\.", "GLIBC_9."),
                                ["lfe_native_nif.so needs glibc 9."])
    end.

each_public_function_has_docs(Config) ->
    {ok, {docs_v1, _, _, _, #{<<"en">> := _}, _, Entries}} = code:get_doc(lfe_native),
    Documented = [{Name, Arity} || {{function, Name, Arity}, _, _, #{<<"en">> := _}, _} <- Entries],
    ?assertEqual([{module_info, 0}, {module_info, 1}],
                 lists:sort(lfe_native:module_info(exports) -- Documented)),
    Shown = succeeds(unpacked(Config, "docs"),
                     packages:erl("ebin",
                                  "ok = c:h(lfe_native), ok = c:h(lfe_eval),"
                                  "[ok = c:h(M, F, A) || M <- [lfe_native, lfe_eval],"
                                  " {F, A} <- M:module_info(exports), F =/= module_info]")),
    support:assert_has(Shown, ["A fast evaluator for LFE", "Read, expand and compile",
                               "prepare(", "The value of a guard expression"]),
    ?assertEqual(nomatch, re:run(Shown, "no documentation|@doc", [caseless])).

%% tools_SUITE builds from these files alone.
hex_files_are_all_there(_) ->
    {ok, [{application, _, Keys}]} = file:consult(support:path("erl_src/lfe_native.app.src")),
    Files = proplists:get_value(files, Keys),
    ?assertEqual([], [File || File <- Files, not filelib:is_file(support:path(File))]),
    Named = fun(Tool) ->
                    {ok, Text} = file:read_file(support:path(Tool)),
                    {match, Found} =
                        re:run(Text, "scripts/[a-z-]+", [global, {capture, first, list}]),
                    lists:append(Found)
            end,
    Scripts = lists:flatmap(Named, ["rebar.config", "mix.exs"]),
    ?assertEqual([], lists:usort(["mix.exs", "rebar.config" | Scripts]) -- Files).
