%% @doc Runs suites through common_test, and is the hook that hears of each failure.
%%
%% The suites are loaded already. The logs go to a temporary folder, which is then removed.
-module(lfe_native_test_suites).

-export([is_suite/1, run/1, summary/1]).
-export([init/2, on_tc_fail/4, on_tc_skip/4]).
-export_type([counts/0]).

%% `skip' is what a suite chose to skip, and `cancel' what could not run because of a failure.
-type counts() :: lfe_native_test_eunit:counts().
-type test_case() :: atom() | {atom(), Group :: atom()}.

%% How `ct:pal' and `ct:print' begin what they write.
-define(PRINTED, "\n----------").
%% For a run that is stopped halfway: its input closes however the node ends.
-define(CLEANER, "exec 2>/dev/null; read -r _; rm -rf -- \"$0\"").

-spec is_suite(module()) -> boolean().
is_suite(Module) -> lists:suffix("_SUITE", atom_to_list(Module)).

-spec run([{module(), File :: string()}]) -> counts().
run(Suites) ->
    Logs = filename:absname("lfe-native-" ++ binary_to_list(binary:encode_hex(rand:bytes(12))),
                            os:getenv("TMPDIR", "/tmp")),
    case file:make_dir(Logs) of
        ok ->
            Cleaner = open_port({spawn_executable, "/bin/sh"}, [{args, ["-c", ?CLEANER, Logs]}]),
            try run(Suites, Logs) after _ = file:del_dir_r(Logs), port_close(Cleaner) end;
        {error, Why} ->
            lfe_native_report:plain(["cannot write common_test's logs in ", filename:dirname(Logs),
                                     ": ", file:format_error(Why)]),
            #{cancel => 1}
    end.

-spec run([{module(), string()}], string()) -> counts().
run(Suites, Logs) ->
    Options = [{suite, [filename:absname(atom_to_list(Suite), filename:dirname(File))
                        || {Suite, File} <- Suites]},
               {logdir, Logs}, {auto_compile, false}, {basic_html, true},
               {ct_hooks, [?MODULE]}],
    %% A hook's options are written to a file and read back, which a pid cannot be.
    true = register(?MODULE, self()),
    Leader = self(),
    {_, Monitor} = spawn_monitor(fun() ->
                                         group_leader(Leader, self()),
                                         exit({ran, ct:run_test(Options)})
                                 end),
    listen(Monitor, 0).

%% The caller stands in for common_test's console, so that only what the tests print is shown.
-spec listen(reference(), Reported :: non_neg_integer()) -> counts().
listen(Monitor, Reported) ->
    receive
        {io_request, From, Tag, Request} = Message ->
            _ = case is_chatter(Request) of
                    true -> From ! {io_reply, Tag, ok};
                    false -> group_leader() ! Message
                end,
            listen(Monitor, Reported);
        {?MODULE, Test, Cause} ->
            lfe_native_test_failure:report(Test, Cause),
            listen(Monitor, Reported + 1);
        %% common_test's own count leaves out the functions that set up and clean up.
        {'DOWN', Monitor, process, _, {ran, {Passed, Failed, {Skipped, Cancelled}}}} ->
            #{pass => Passed, fail => max(Failed, Reported), skip => Skipped, cancel => Cancelled};
        {'DOWN', Monitor, process, _, Outcome} ->
            Why = case Outcome of {ran, {error, Error}} -> Error; _ -> Outcome end,
            lfe_native_report:plain(["common_test failed: ", lfe_native_print:term(Why, 40)]),
            #{fail => Reported + 1}
    end.

-spec is_chatter(term()) -> boolean().
is_chatter({put_chars, _, io_lib, format, [?PRINTED ++ _, _]}) -> false;
is_chatter(Request) -> is_tuple(Request) andalso element(1, Request) =:= put_chars.

-spec summary(counts()) -> iodata().
summary(Counts) ->
    [Passed, Failed, Skipped, Cancelled] =
        [maps:get(Key, Counts, 0) || Key <- [pass, fail, skip, cancel]],
    io_lib:format("  common_test: ~b ok, ~b failed, ~b skipped.~n",
                  [Passed, Failed, Skipped + Cancelled]).

%%% The callbacks of a hook

-spec init(term(), term()) -> {ok, pid()}.
init(_, _) -> {ok, whereis(?MODULE)}.

-spec on_tc_fail(module(), test_case(), term(), pid()) -> pid().
on_tc_fail(Suite, Case, Reason, Runner) ->
    Runner ! {?MODULE, test(Suite, Case), cause(Reason)},
    Runner.

%% A failure of `init_per_testcase' is told only as the reason for a skip.
-spec on_tc_skip(module(), test_case(), term(), pid()) -> pid().
on_tc_skip(Suite, Case, {tc_auto_skip, {failed, {_, init_per_testcase, Reason}}}, Runner) ->
    Runner ! {?MODULE, (test(Suite, Case))#{title => "init_per_testcase"}, cause(Reason)},
    Runner;
on_tc_skip(_, _, {tc_auto_skip, {failed, _}}, Runner) ->
    Runner;
on_tc_skip(Suite, Case, {tc_auto_skip, Reason}, Runner) ->
    Runner ! {?MODULE, test(Suite, Case), {said, "it could not run", Reason}},
    Runner;
on_tc_skip(_, _, _, Runner) ->
    Runner.

-spec test(module(), test_case()) -> lfe_native_test_failure:test().
test(Suite, {Case, Group}) -> (test(Suite, Case))#{title => io_lib:format("group ~tw", [Group])};
test(Suite, Case) -> #{module => Suite, function => atom_to_list(Case)}.

-spec cause(term()) -> lfe_native_test_failure:cause().
cause({failed, {_, end_per_testcase, {'EXIT', Reason}}}) -> cause(Reason);
cause({thrown, {Value, [{_, _, _, _} | _] = Stack}}) -> {raised, throw, Value, Stack};
cause({Reason, [{_, _, _, _} | _] = Stack}) -> {raised, error, Reason, Stack};
cause({test_case_failed, Reason}) -> {said, "it failed", Reason};
cause({timetrap_timeout, _}) -> {timeout, []};
cause(timetrap_timeout) -> {timeout, []};
cause(Reason) -> {raised, exit, Reason, []}.
