%% Whole projects, run from source by the command.
-module(project_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> support:exported_cases(?MODULE) -- [app].

%%% Projects to test with.

app(Name) -> app(Name, []).

app(Name, Keys) ->
    io_lib:format("~p.~n", [{application, Name, Keys ++ [{description, "x"}, {vsn, "1"}]}]).

lfe(Name, Body) -> ["(defmodule ", Name, " (export all))\n(defun f () ", Body, ")\n"].

erl(Name, Head, Body) ->
    ["-module(", Name, ").\n-export([f/0]).\n", Head, "\nf() -> ", Body, ".\n"].

shop(Config, Name, Files) ->
    Dir = support:scratch(Config, Name),
    write(Dir, [{"rebar.config", ""}, {"src/shop.app.src", app(shop)},
                {"src/price.lfe", lfe("price", "1")} | Files]),
    Dir.

write(Dir, Files) -> [support:write(Dir, File, Text) || {File, Text} <- Files].

sh(Dir, Command) -> support:sh(Dir, Command, support:without_lfe()).

eval(Dir, Expression) -> sh(Dir, ["lfe-native -e ", support:quoted(Expression)]).

gives(Dir, Expression, Value) ->
    ?assertEqual({0, iolist_to_binary([Value, $\n]), <<>>}, eval(Dir, Expression)).

fails(Dir, Expression, Parts) ->
    {Status, _, Errors} = eval(Dir, Expression),
    ?assertEqual({1, Errors}, {Status, Errors}),
    support:assert_has(Errors, Parts),
    Errors.

%% A `.beam' whose `f/0' gives `Value', with no source beside it.
beam(Dir, Name, Value) ->
    support:compile_erlang(Dir, erl(Name, "", Value)),
    ok = file:delete(filename:join(Dir, Name ++ ".erl")).

aged(Dir, File) -> {0, _, _} = sh(Dir, ["touch -t 200101010000 ", File]).

%% Outside the checkout, which is itself a project.
with_plain_folder(Files, Test) ->
    Dir = string:trim(os:cmd("mktemp -d")),
    try write(Dir, Files), Test(Dir) after file:del_dir_r(Dir) end.

with_lfe(Config, Test) ->
    case support:with_lfe(Config) of {skip, _} = Skip -> Skip; _ -> Test() end.

%%% What a project is.

lfe_in_src_counts_whatever_src_dirs_says(Config) ->
    gives(shop(Config, "other_dirs", [{"rebar.config", "{erl_opts, [{src_dirs, [\"test\"]}]}.\n"}]),
          "(list (price:f) (application:load 'shop))", "(1 ok)").

a_source_may_have_the_name_of_one_of_otps_tools(Config) ->
    Dir = shop(Config, "namesakes",
               [{"rebar.config", "{deps, [dep]}.\n"},
                {"src/scheduler.lfe", lfe("scheduler", "2")},
                {"src/msacc.erl", erl("msacc", "", "3")},
                {"_build/default/lib/dep/src/dep.app.src", app(dep)},
                {"_build/default/lib/dep/src/tags.lfe", lfe("tags", "4")},
                {"scripts/cprof.lfe", "(defmodule cprof (export (main 1)))\n"
                                      "(defun main (_) (io:format \"~w~n\" (list (tags:f))))\n"},
                {"test/all-tests.lfe",
                 "(defmodule all-tests (export (all_test 0)))\n"
                 "(defun all_test () (let ((9 (+ (scheduler:f) (msacc:f) (tags:f)))) 'ok))\n"}]),
    aged(Dir, "src/scheduler.lfe _build/default/lib/dep/src/tags.lfe"),
    gives(Dir, "(list (scheduler:f) (msacc:f) (tags:f))", "(2 3 4)"),
    ?assertEqual({0, <<"4\n">>, <<>>}, sh(Dir, "lfe-native scripts/cprof.lfe")),
    ?assertEqual({0, <<"  Test passed.\n">>, <<>>}, sh(Dir, "lfe-native --test")),
    ?assertEqual({0, <<>>, <<>>}, sh(Dir, "lfe-native --check")).

no_source_replaces_what_the_command_runs_on(Config) ->
    Dir = shop(Config, "usurpers", [{"src/queue.lfe", lfe("queue", "2")},
                                    {"src/eunit_lib.lfe", lfe("eunit_lib", "3")}]),
    gives(Dir, "(list (queue:len (queue:new)) (eunit_lib:is_string \"a\"))", "(0 true)"),
    {1, _, Errors} = sh(Dir, "lfe-native --test"),
    support:assert_has(Errors, ["the module queue belongs to OTP"]).

modules_are_found_as_rebar3_finds_them(Config) ->
    Dir = shop(Config, "layout",
               [{"rebar.config", "{src_dirs, [\"src\", {\"flat\", [{recursive, false}]}]}.\n"
                                 "{extra_src_dirs, [\"extra\"]}.\n"},
                {"src/util/deep/fmt.lfe", lfe("fmt", "2")}, {"src/tax.erl", erl("tax", "", "3")},
                {"flat/near.lfe", lfe("near", "4")}, {"flat/in/far.lfe", lfe("far", "0")},
                {"extra/more.lfe", lfe("more", "5")}, {"src/other-name.lfe", lfe("named", "6")},
                {"apps/a/src/a.app.src", app(a)}, {"apps/a/src/a.lfe", lfe("a", "7")},
                {"lib/b/src/b.app.src", app(b)}, {"lib/b/src/b.erl", erl("b", "", "8")},
                {"_checkouts/c/src/c.app.src", app(c)}, {"_checkouts/c/src/co.lfe", lfe("co", "9")},
                {"_build/default/lib/c/src/co.lfe", lfe("co", "0")},
                {"_build/default/lib/d/src/d.app.src", app(d)},
                {"_build/default/lib/d/src/d.lfe", lfe("d", "10")}]),
    {0, _, _} = sh(Dir, "ln -s .. src/util/loop; touch \"$(printf 'src/\\377.lfe')\""),
    [gives(filename:join(Dir, From),
           "(lists:sum (lc ((<- m '(price fmt tax near more named a b co d))) (call m 'f)))", "55")
     || From <- [".", "src/util", "apps/a/src"]],
    fails(Dir, "(far:f)", ["far:f/0"]),
    {0, _, _} = sh(Dir, "rm src/?.lfe src/util/loop").

an_umbrella_holds_its_applications_only(Config) ->
    Dir = shop(Config, "umbrella",
               [{"apps/a/rebar.config", ""}, {"apps/a/src/a.app.src", app(a)},
                {"demo/rebar.config", ""}, {"bare/src/bare.app.src", app(bare)}]),
    Root = fun(Path) ->
                   {ok, Project} = lfe_native_project:find(filename:join(Dir, Path)),
                   filename:basename(lfe_native_project:root(Project))
           end,
    ?assertEqual(["umbrella", "umbrella", "demo", "bare"],
                 lists:map(Root, ["src/price.lfe", "apps/a/src", "demo", "bare/src"])),
    ?assertMatch({error, _}, lfe_native_project:find(filename:join(Dir, "nowhere"))).

sources_and_tests_are_listed(Config) ->
    Dir = shop(Config, "listed", [{File, ""} || File <- ["src/.#price.lfe", "test/a.erl",
                                                         "test/unit/b.lfe", "test/unit/fixture.erl",
                                                         "test/a_SUITE_data/c.lfe"]]),
    {ok, Project} = lfe_native_project:find(Dir),
    ?assertEqual([["price.lfe"], ["a.erl", "b.lfe"]],
                 [[filename:basename(File) || File <- lfe_native_project:List(Project)]
                  || List <- [sources, test_sources]]).

the_test_profile_adds_its_own(Config) ->
    Dir = shop(Config, "profile",
               [{"rebar.config", "{profiles, [{test, [{deps, [mock]}]}]}.\n"},
                {"_build/test/lib/mock/src/mock.lfe", lfe("mock", "'mocked")},
                {"src/mode.erl", erl("mode", "-ifdef(TEST).\n-define(M, test).\n-else.\n"
                                             "-define(M, plain).\n-endif.", "?M")},
                {"test/unit/helper.lfe", lfe("helper", "(list (mock:f) (mode:f))")},
                {"test/try.lfe", "(io:format \"~w\" (list (helper:f)))"}]),
    gives(Dir, "(list (mode:f) (code:ensure_loaded 'mock))", "(plain #(error nofile))"),
    ?assertEqual({0, <<"[mocked,test]">>, <<>>}, sh(Dir, "lfe-native test/try.lfe")),
    ?assertEqual({0, <<"(mocked test)\n">>, <<>>},
                 sh(Dir, "REBAR_PROFILE=test lfe-native -e '(helper:f)'")).

a_link_leads_to_the_real_file(Config) ->
    Dir = shop(Config, "real", [{"tools/run.lfe", "(include-file \"two.lfe\")\n"
                                                  "(io:format \"~w\" `((,(near:f) ,(two) "
                                                  ",(price:f))))"},
                                {"tools/two.lfe", "(defmacro two () 2)"},
                                {"tools/near.lfe", lfe("near", "3")}]),
    ?assertEqual({0, <<"[3,2,1]">>, <<>>},
                 sh(support:scratch(Config, "elsewhere"),
                    ["mkdir bin && ln -s ", support:quoted(Dir), "/tools/run.lfe bin/run && "
                     "lfe-native bin/run"])).

%%% Sources and their builds.

a_source_wins_over_its_build(Config) ->
    Dir = shop(Config, "stale",
               [{"_build/default/lib/shop/ebin/shop.app", app(shop)},
                {"src/asks.erl", erl("asks", "", "code:ensure_loaded(price), price:f()")},
                {"src/main.lfe", "(defmodule main)\n"
                                 "(defun main () (io:format \"~w\" `((,(asks:f) ,(only:f)))))"}]),
    aged(Dir, "src/price.lfe"),
    [beam(filename:join(Dir, Ebin), "price", "old")
     || Ebin <- [".", "_build/default/lib/shop/ebin"]],
    beam(Dir, "only", "compiled"),
    ?assertEqual({0, <<"[1,compiled]">>, <<>>}, sh(Dir, "lfe-native src/main.lfe")),
    write(Dir, [{"src/price.lfe", "(defmodule price"}]),
    fails(Dir, "(price:f)", ["cannot load", "price.lfe", "price:f/0"]).

a_dependency_runs_built_until_it_is_edited(Config) ->
    Dir = shop(Config, "built", [{"_build/default/lib/d/ebin/d.app", app(d)},
                                 {"_build/default/lib/d/src/d.lfe", lfe("d", "'source")}]),
    beam(filename:join(Dir, "_build/default/lib/d/ebin"), "d", "built"),
    gives(filename:join(Dir, "src"), "(d:f)", "built"),
    aged(Dir, "_build/default/lib/d/ebin/d.beam"),
    gives(Dir, "(d:f)", "source").

outside_a_project_the_newer_file_wins(_) ->
    with_plain_folder([{"near.lfe", lfe("near", "'source")}, {"in/far.lfe", lfe("far", "1")}],
                      fun(Dir) ->
                              beam(Dir, "near", "built"),
                              aged(Dir, "near.lfe"),
                              gives(Dir, "(near:f)", "built"),
                              aged(Dir, "near.beam"),
                              gives(Dir, "(near:f)", "source"),
                              fails(Dir, "(far:f)", ["far:f/0"])
                      end).

erlang_is_compiled_with_its_options(Config) ->
    Dir = shop(Config, "erlang",
               [{"rebar.config",
                 "{erl_opts, [warnings_as_errors, {d, 'A', 1}, {i, \"headers\"},\n"
                 " {platform_define, \"^[0-9]+\", 'B', 2}, {platform_define, \"^R\", 'C', 0}]}.\n"
                 "{overrides, [{add, d, [{erl_opts, [{d, 'A', 6}]}]}]}.\n"},
                {"headers/c.hrl", "-define(C, 3).\n"}, {"include/d.hrl", "-define(D, 4).\n"},
                {"src/kind.erl", "-module(kind).\n-behaviour(kind).\n-callback f() -> term().\n"},
                {"src/swap.erl", "-module(swap).\n-export([parse_transform/2]).\n"
                                 "parse_transform(Forms, _) -> [swap(F) || F <- Forms].\n"
                                 "swap({function, A, g, 0, C}) -> {function, A, h, 0, C};\n"
                                 "swap(Form) -> Form.\n"},
                {"src/tax.erl", erl("tax", "-behaviour(kind).\n-compile({parse_transform, swap}).\n"
                                           "-include(\"c.hrl\").\n"
                                           "-include_lib(\"shop/include/d.hrl\").\ng() -> 5.",
                                    "Unused = 0, {?A, ?B, ?C, ?D, h(), d:f()}")},
                {"_build/default/lib/d/src/d.erl", erl("d", "", "?A")},
                {"src/bad.erl", erl("bad", "", "Unbound")}]),
    gives(Dir, "(tax:f)", "#(1 2 3 4 5 6)"),
    fails(Dir, "(bad:f)", ["src/bad.erl:4:8: variable 'Unbound' is unbound"]).

%%% Applications.

an_app_src_serves_as_the_application(Config) ->
    Dir = shop(Config, "not-its-name",
               [{"src/shop.app.src", app(shop, [{vsn, git}, {mod, {shop, []}}, {env, [{rate, 7}]},
                                                {applications, [kernel, lfe, d]}])},
                {"src/shop.lfe", "(defmodule shop (export all))\n"
                                 "(include-lib \"d/include/d.lfe\")\n"
                                 "(defun start (_ _) (register (name) (self)) `#(ok ,(self)))"},
                {"_build/default/lib/d/src/d.app.src", app(d)},
                {"_build/default/lib/d/include/d.lfe", "(defmacro name () ''till)"},
                {"priv/motto", "cheap"}]),
    Listing = fun() -> sh(Dir, "find . | sort") end,
    Before = Listing(),
    gives(Dir, "(list (application:load 'shop) (application:ensure_all_started 'shop)"
               " (is_pid (whereis 'till)) (application:get_env 'shop 'rate))",
          "(ok #(ok (d shop)) true #(ok 7))"),
    gives(Dir, "(file:read_file (filename:join (code:priv_dir 'shop) \"motto\"))",
          "#(ok #\"cheap\")"),
    gives(Dir, "(application:load 'shop) (application:get_key 'shop 'modules)",
          "#(ok (price shop))"),
    ?assertEqual(Before, Listing()).

no_temporary_file_outlives_the_node(Config) ->
    Dir = shop(Config, "temporary", [{"priv/motto", "cheap"}]),
    {_, Output, _} =
        sh(Dir, "mkdir tmp; TMPDIR=$PWD/tmp lfe-native -e '(code:lib_dir (quote shop))"
                " (io:put_chars (os:cmd \"ls tmp/*\"))"
                " (os:cmd (++ \"kill -9 \" (os:getpid)))'\n"
                "for _ in $(seq 100); do rmdir tmp && break; sleep 0.1; done; ls . priv"),
    ?assertEqual([<<"shop">>, <<".:">>, <<"priv">>, <<"rebar.config">>, <<"src">>, <<"priv:">>,
                  <<"motto">>], string:lexemes(Output, "\n")),
    ?assertEqual({0, <<"1\n">>, <<>>}, sh(Dir, "TMPDIR=/nowhere lfe-native -e '(price:f)'")).

lfe_is_found_among_the_dependencies(Config) ->
    with_lfe(Config,
             fun() ->
                     Dir = shop(Config, "with-lfe", []),
                     {0, _, _} = sh(Dir, ["mkdir -p _build/default/lib && ln -s ",
                                          support:quoted(support:lfe_home()),
                                          " _build/default/lib/lfe"]),
                     gives(filename:join(Dir, "src"),
                           "(list (clj:inc 1) (lfe_eval:expr '(bnot 5)))", "(2 -6)")
             end).

compiled_code_finds_lfe(Config) ->
    with_lfe(Config,
             fun() ->
                     Dir = shop(Config, "calls-lfe", [{"_build/default/lib/d/ebin/d.app", app(d)}]),
                     beam(filename:join(Dir, "_build/default/lib/d/ebin"), "d",
                          "lists:flatten(lfe_io:print1({a}))"),
                     ?assertEqual({0, <<"\"#(a)\"\n">>, <<>>},
                                  support:sh(Dir, "lfe-native -e '(d:f)'",
                                             support:without_lfe()
                                             ++ [{"LFE_HOME", support:lfe_home()}]))
             end).

%%% What cannot be honoured.

a_shortfall_is_named_only_when_it_matters(Config) ->
    Dir = shop(Config, "shortfalls",
               [{"rebar.config", "{deps, [{jsx, \"3.1.0\"}]}.\n"
                                 "{pre_hooks, [{compile, \"make\"}]}."},
                {"rebar.config.script", "CONFIG."}, {"src/grammar.yrl", ""},
                {"src/shop.app.src", app(shop, [{applications, [jsx]}])}]),
    Notes = ["note: the dependency jsx is not fetched; run rebar3 get-deps",
             "rebar.config.script is not run", "the hooks in rebar.config", "src/grammar.yrl"],
    gives(Dir, "(catch (jsx:encode 1)) (price:f)", "1"),
    [?assertEqual(nomatch, string:find(fails(Dir, Expression, []), "rebar"))
     || Expression <- ["(price:g)", "(/ (price:f) 0)"]],
    [fails(Dir, Expression, Notes)
     || Expression <- ["(jsx:encode 1)", "(include-lib \"jsx/include/a.lfe\")",
                       "(let ((`#(ok ,_) (application:ensure_all_started 'shop))) 1)"]].

bad_settings_are_named(Config) ->
    Dir = shop(Config, "bad", [{"rebar.config", "{deps, [}."}]),
    gives(Dir, "(+ 1 2)", "3"),
    fails(Dir, "(price:f)", ["rebar.config:1: syntax error"]),
    write(Dir, [{"rebar.config", "{deps, 1}. {src_dirs, [a | b]}. {profiles, [1]}. {erl_opts, x}.\n"
                                 "{project_app_dirs, [\"{\", 1, \".\"]}.\n"
                                 "{overrides, [{add, 1}]}. x."},
                {"src/shop.app.src", "shop."}]),
    gives(Dir, "(price:f)", "1"),
    fails(Dir, "(nowhere:f)", ["shop.app.src: expected one term"]).

a_script_that_needs_no_project_reads_none(Config) ->
    Dir = shop(Config, "lazy", []),
    gives(Dir, "(string:uppercase \"a\") (crypto:hash 'md5 \"a\")"
               " (erlang:module_loaded 'lfe_native_project)", "false"),
    gives(Dir, "(price:f) (erlang:module_loaded 'lfe_native_project)", "true").

a_module_of_tests_says_how_to_run_them(Config) ->
    Dir = shop(Config, "tests", [{"test/t.lfe", "(defmodule t (export all)) (defun a_test () 1)"}]),
    {1, <<>>, Errors} = sh(Dir, "lfe-native test/t.lfe"),
    support:assert_has(Errors, ["has tests", "lfe-native --test test/t.lfe"]).

%%% The REPL.

put_file(File, Text) ->
    io_lib:format("(file:write_file ~p ~p)", [File, lists:flatten(Text)]).

%% Each line comes with what it prints.
session(Dir, Turns) ->
    support:write(Dir, "input", [[Line, $\n] || {Line, _} <- Turns]),
    {_, Output, Errors} = sh(Dir, "lfe-native <input"),
    ?assertEqual({[Answer || {_, Answer} <- Turns], Errors},
                 {string:lexemes(binary_to_list(Output), "\n"), Errors}),
    Errors.

reload_follows_includes_and_macros(Config) ->
    Macros = fun(N) -> ["(defmodule zoo (export-macro m)) (defmacro m () ", N, ")"] end,
    Dir = shop(Config, "reload",
               [{"include/i.lfe", "(defmacro i () 1)"}, {"include/h.hrl", "-define(H, 2).\n"},
                {"src/a.lfe", [lfe("a", "1"), "(include-file \"i.lfe\") (defun g () (i))"]},
                {"src/b.erl", erl("b", "-include(\"h.hrl\").", "?H")},
                {"src/cage.lfe", lfe("cage", "(zoo:m)")}, {"src/zoo.lfe", Macros("3")},
                {"notes/own.lfe", lfe("own", "4")}]),
    All = "(list (price:f) (a:g) (b:f) (cage:f) (own:f))",
    ?assertEqual(<<>>, session(Dir, [{"(load \"notes/own\")", "#(ok own)"}, {All, "(1 1 2 3 4)"},
                                     {"(reload)", "#(ok ())"},
                                     {put_file("include/i.lfe", "(defmacro i () 5)"), "ok"},
                                     {put_file("include/h.hrl", "-define(H, 6).\n"), "ok"},
                                     {put_file("src/zoo.lfe", Macros("7")), "ok"},
                                     {put_file("notes/own.lfe", lfe("own", "0")), "ok"},
                                     {"(length (lfe_native_autoload:changed))", "4"},
                                     {"(reload)", "#(ok (own a b zoo cage))"},
                                     {All, "(1 5 6 7 0)"}, {"(reload)", "#(ok ())"}])).

reload_survives_faults_and_moves(Config) ->
    Dir = shop(Config, "faults", [{"src/in/.keep", ""}]),
    Errors = session(Dir, [{"(price:f)", "1"},
                           {put_file("src/price.lfe", "(defmodule price"), "ok"},
                           {"(reload)", "#(error (price))"}, {"(price:f)", "1"},
                           {"(file:delete \"src/price.lfe\")", "ok"},
                           {put_file("src/in/price.lfe", lfe("price", "2")), "ok"},
                           {"(reload)", "#(ok (price))"}, {"(price:f)", "2"},
                           {"(file:delete \"src/in/price.lfe\")", "ok"}, {"(reload)", "#(ok ())"},
                           {"(code:ensure_loaded 'price)", "#(error nofile)"}]),
    support:assert_has(Errors, ["cannot load price"]).

on_a_terminal(Config, Name, Env) ->
    Dir = shop(Config, Name, [{"rebar.config", "{deps, [jsx]}."}]),
    Start = fun() ->
                    Terminal = terminal:start(Dir, "lfe-native", Env),
                    terminal:expect(Terminal, "lfe.*> (\e\\[0m)?$"),
                    Terminal
            end,
    First = Start(),
    terminal:answers(First, "(* 111 (price:f))", "111"),
    terminal:answers(First, "(jsx:encode 1)", "jsx is not fetched"),
    write(Dir, [{"src/price.lfe", lfe("price", "2")}]),
    terminal:answers(First, "(reload)", "#(ok (price))"),
    terminal:answers(First, "(* 111 (price:f))", "222"),
    terminal:type(First, "(halt 3)\r"),
    ?assertEqual(3, terminal:exit_status(First)),
    Second = Start(),
    [begin terminal:type(Second, "\e[A"), terminal:expect(Second, Earlier) end
     || Earlier <- ["halt 3", "price:f"]],
    terminal:answers(Second, "", "222"),
    terminal:type(Second, "(exit)\r"),
    ?assertEqual(0, terminal:exit_status(Second)).

the_small_repl_reloads_and_keeps_history(Config) ->
    on_a_terminal(Config, "small", support:without_lfe()).

lfes_shell_reloads_and_keeps_history(Config) ->
    with_lfe(Config, fun() -> on_a_terminal(Config, "shell", support:with_lfe_on_path()) end).
