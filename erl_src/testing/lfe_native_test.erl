%% @doc `lfe-native --test': runs a project's tests from source, and gives the command's status.
-module(lfe_native_test).

-compile({no_auto_import, [halt/0, halt/1, halt/2]}).

-export([main/1]).
%% Where `init:stop', and `halt' in LFE code, lead while the tests run.
-export([halt/0, halt/1, halt/2, stopped/1]).

-type project() :: lfe_native_project:project().
-type status() :: 0..2.

-define(FAILURE, 1).
-define(USAGE, 2).
%% What every run comes to. One batch loads much faster than one module at a time.
-define(FIRST_MODULES,
        [eunit, eunit_data, eunit_lib, eunit_listener, eunit_proc, eunit_serial, eunit_server,
         eunit_test, eunit_tty, dict, queue, sets, string, unicode_util,
         lfe_native_first_use, lfe_native_folders, lfe_native_include, lfe_native_lock,
         lfe_native_module_attributes, lfe_native_module_code, lfe_native_module_names,
         lfe_native_module_table, lfe_native_module_text, lfe_native_project,
         lfe_native_project_modules, lfe_native_project_source, lfe_native_project_state,
         lfe_native_test_eunit, lfe_native_test_files, lfe_native_test_place,
         lfe_native_test_suites, lfe_native_test_failure, lfe_native_test_watch,
         lfe_native_claim, lfe_native_closure, lfe_native_project_apps, lfe_native_rebar_config,
         epp, erl_anno, erl_scan, filelib]).

-spec main([string()]) -> status().
main(Arguments) ->
    case options(Arguments, once, []) of
        {once, Paths} ->
            _ = code:ensure_modules_loaded(?FIRST_MODULES),
            Watcher = lfe_native_test_watch:await_turn(),
            with_project(Paths, fun(Project) -> run(Paths, Project, Watcher) end);
        {watch, Paths} ->
            with_project(Paths, watching(Paths));
        {unknown, Option} ->
            fail(["unknown option ", Option, "; usage: lfe-native --test [--watch] [PATH...]"],
                 ?USAGE)
    end.

-spec options([string()], once | watch, [string()]) ->
          {once | watch, [string()]} | {unknown, string()}.
options([], Mode, Paths) -> {Mode, lists:reverse(Paths)};
options(["--" | Rest], Mode, Paths) -> {Mode, lists:reverse(Paths, Rest)};
options(["--watch" | Rest], _, Paths) -> options(Rest, watch, Paths);
options(["-" ++ _ = Option | _], _, _) -> {unknown, Option};
options([Path | Rest], Mode, Paths) -> options(Rest, Mode, [Path | Paths]).

-spec with_project([string()], fun((project()) -> status())) -> status().
with_project(Paths, Work) ->
    Missing = [Path || Path <- Paths, not filelib:is_file(Path)],
    Found = [lfe_native_project:find(Path) || Path <- Paths ++ ["." || Paths =:= []]],
    Projects = lists:uniq(fun lfe_native_project:root/1, [Project || {ok, Project} <- Found]),
    case {Missing, [Why || {error, Why} <- Found], Projects} of
        {[Path | _], _, _} ->
            fail(["there is no file or folder ", Path], ?USAGE);
        {[], [Why | _], _} ->
            fail(Why, ?FAILURE);
        {[], [], [Project]} ->
            Work(lfe_native_project:with_profile(test, Project));
        {[], [], [One, Other | _]} ->
            fail(["the paths are in two projects, ", lfe_native_project:root(One), " and ",
                  lfe_native_project:root(Other), "; test one at a time"], ?USAGE)
    end.

-spec watching([string()]) -> fun((project()) -> no_return()).
-dialyzer({no_return, watching/1}).
watching(Paths) ->
    fun(Project) ->
            lfe_native_test_watch:watch(Paths,
                                        fun() -> lfe_native_test_files:watched(Paths, Project) end)
    end.

-spec run([string()], project(), lfe_native_test_watch:watcher()) -> status().
run(Paths, Project, Watcher) ->
    Files = lfe_native_test_files:chosen(Paths, Project),
    lfe_native_test_place:show_from_here(),
    %% As with a script, a file that is outside the project's folders finds the modules beside it.
    _ = [lfe_native_autoload:start(File, #{})
         || Paths =/= [], [File | _] <- [Files -- lfe_native_test_files:chosen([], Project)]],
    enter(Project),
    ok = lfe_native_autoload:use(Project),
    lfe_native_driver:halt_through(?MODULE),
    persistent_term:put(?MODULE, self()),
    ok = application:set_env(kernel, shutdown_func, {?MODULE, stopped}),
    {Loaded, Broken} = lfe_native_test_files:load(Files),
    %% A test may never end, and one that does may have loaded more.
    lfe_native_test_watch:also_watch(Watcher, fun lfe_native_test_files:read_so_far/0),
    Status = test(Loaded, Broken, Paths, Project),
    lfe_native_test_watch:also_watch(Watcher, fun lfe_native_test_files:read_so_far/0),
    Status.

%% Tests run in the project's folder, as under rebar3. common_test then moves on to another.
-spec enter(project()) -> ok.
enter(Project) ->
    _ = [os:putenv("LFE_HOME", filename:absname(Home))
         || [_ | _] = Home <- [os:getenv("LFE_HOME")]],
    Path = code:get_path(),
    Absolute = [case Dir of "." -> Dir; _ -> filename:absname(Dir) end || Dir <- Path],
    _ = Absolute =:= Path orelse code:set_path(lists:filter(fun filelib:is_dir/1, Absolute)),
    _ = lfe_native_project:is_plain(Project) orelse file:set_cwd(lfe_native_project:root(Project)),
    ok.

-spec test([{module(), string()}], Broken :: [string()], [string()], project()) -> status().
test(Loaded, Broken, Paths, Project) ->
    Modules = [Module || {Module, _} <- Loaded, lfe_native_test_eunit:has_tests(Module)],
    Suites = [Suite || {Module, _} = Suite <- Loaded, lfe_native_test_suites:is_suite(Module)],
    Units = with(eunit, Modules, fun lfe_native_test_eunit:run/1),
    Cases = with(ct, Suites, fun lfe_native_test_suites:run/1),
    Count = fun(Keys, Counts) -> lists:sum(maps:values(maps:with(Keys, Counts))) end,
    Failures = length(Broken) + Count([fail, skip, cancel], Units) + Count([fail, cancel], Cases),
    _ = [io:format(standard_error, "note: ~ts~n", [Text])
         || Broken =/= [] orelse lfe_native_test_failure:has_met_undef(),
            Text <- lfe_native_project:shortfalls(Project)],
    io:put_chars([[lfe_native_test_eunit:summary(Units) || Modules =/= []],
                  [lfe_native_test_suites:summary(Cases) || Suites =/= []],
                  [["  ", lfe_native_test_place:shown(File), " did not load.\n"]
                   || File <- Broken]]),
    case {Failures, Count([pass], Units) + Count([pass, skip], Cases)} of
        {0, 0} ->
            Places = Paths ++ [lfe_native_project:root(Project) || Paths =:= []],
            fail(["no tests were found in ", lists:join(", ", Places)], ?FAILURE);
        {0, _} -> 0;
        _ -> ?FAILURE
    end.

%% Some systems have a package for each of OTP's applications.
-spec with(eunit | ct, [Each], fun(([Each]) -> lfe_native_test_eunit:counts())) ->
          lfe_native_test_eunit:counts().
with(_, [], _) ->
    #{};
with(Runner, Tests, Run) ->
    case code:ensure_loaded(Runner) of
        {module, _} ->
            Run(Tests);
        {error, _} ->
            lfe_native_report:plain(["OTP's module ", atom_to_list(Runner), " is not installed"]),
            #{cancel => length(Tests)}
    end.

%% @doc A test that halted the node would hide those after it, and might give status 0.
-spec halt() -> no_return().
halt() -> halt(0).

-spec halt(term()) -> no_return().
halt(Status) -> error({halt, Status}).

-spec halt(term(), term()) -> no_return().
halt(Status, _) -> halt(Status).

%% @doc The kernel's `shutdown_func'. A signal suspends the run first, and has its own status.
-spec stopped(term()) -> ok.
stopped(Reason) ->
    case process_info(persistent_term:get(?MODULE), status) of
        {status, suspended} -> lfe_native_stop:by_init(Reason);
        _ -> lfe_native_exit:halt(fail("a test stopped the node", ?FAILURE))
    end.

-spec fail(unicode:chardata(), status()) -> status().
fail(Message, Status) ->
    lfe_native_report:plain(Message),
    Status.
