%% @doc Runs the tests again whenever a file changes.
%%
%% Each run has a new node, so nothing that an earlier one loaded or started can change its result,
%% and one that never ends can be stopped. The next node boots while the user edits, and waits.
-module(lfe_native_test_watch).

-export([watch/2, await_turn/0, also_watch/2]).
-export_type([watcher/0]).

-include_lib("kernel/include/file.hrl").

%% What a run knows of the node that watches, if there is one.
-opaque watcher() :: port() | none.
%% A time of change is in whole seconds, so the contents are read until it is well in the past.
-type version() :: {Stamp :: term(), Digest :: binary(), IsSettled :: boolean()}.
-type versions() :: #{string() => version()}.

-record(watch, {paths :: [string()], files :: fun(() -> [string()]), included = [] :: [string()],
                versions = #{} :: versions(), polls = 0 :: non_neg_integer(),
                running = none :: port() | none,
                next = none :: port() | none}).

-define(FLAG, lfe_native_watched).
-define(POLL_MS, 50).
%% Looking for new files takes several times as long as looking at the known ones.
-define(POLLS_PER_LISTING, 10).
%% After a poll, rest this many times as long as it took, so that a large project costs no more.
-define(REST_FACTOR, 5).
-define(SETTLED_SECONDS, 2).

%%% The node that watches

%% @doc Runs `--test Paths' now and at each change. `Files' lists what is to be watched.
-spec watch([string()], fun(() -> [string()])) -> no_return().
watch(Paths, Files) ->
    process_flag(trap_exit, true),
    loop(start(#watch{paths = Paths, files = Files, versions = versions(Files(), #{})}), ?POLL_MS).

-spec loop(#watch{}, non_neg_integer()) -> no_return().
loop(#watch{running = Running, next = Next, versions = Before} = Watch, Rest) ->
    receive
        {Running, {data, Data}} ->
            Included = lists:usort(binary_to_term(Data) ++ Watch#watch.included),
            loop(Watch#watch{included = Included,
                             versions = maps:merge(versions(Included, Before), Before)}, Rest);
        {Running, {exit_status, _}} ->
            say("Watching for changes. Press Ctrl-C to stop."),
            loop(Watch#watch{running = none, next = boot(Watch)}, Rest);
        {Next, {exit_status, _}} ->
            loop(Watch#watch{next = none}, Rest);
        _ ->
            loop(Watch, Rest)
    after Rest ->
            {Us, Now} = timer:tc(fun() -> poll(Watch) end),
            Polled = Watch#watch{versions = Now, polls = Watch#watch.polls + 1},
            loop(case changes(Before, Now) of
                     [] -> Polled;
                     Changed -> restart(Changed, Polled)
                 end, max(?POLL_MS, Us * ?REST_FACTOR div 1000))
    end.

%% A new file often comes with a change, and then must not start a second run.
-spec poll(#watch{}) -> versions().
poll(#watch{files = Files, included = Included, versions = Before, polls = Polls}) ->
    Known = versions(maps:keys(Before), Before),
    case Polls rem ?POLLS_PER_LISTING =:= 0 orelse changes(Before, Known) =/= [] of
        true -> versions(Files() ++ Included, Known);
        false -> Known
    end.

-spec restart([string(), ...], #watch{}) -> #watch{}.
restart([First | Others], #watch{running = Running} = Watch) ->
    _ = Running =/= none andalso stop(Running),
    say(["\nChanged: ", lfe_native_test_place:shown(First),
         [io_lib:format(" and ~b more", [length(Others)]) || Others =/= []]]),
    start(Watch).

-spec start(#watch{}) -> #watch{}.
start(#watch{next = none} = Watch) ->
    start(Watch#watch{next = boot(Watch)});
start(#watch{next = Port} = Watch) ->
    Port ! {self(), {command, "go"}},
    Watch#watch{running = Port, next = none}.

-spec stop(port()) -> ok.
stop(Port) ->
    Port ! {self(), {command, "stop"}},
    receive
        {Port, {exit_status, _}} -> ok;
        {'EXIT', Port, _} -> ok
    end.

%% The node writes to our own output and errors, and has descriptors 3 and 4 for talking to us.
-spec boot(#watch{}) -> port().
boot(#watch{paths = Paths}) ->
    Terminal = ["-lfe_native_terminal" || init:get_argument(lfe_native_terminal) =/= error],
    Command = [filename:join([code:root_dir(), "bin", "erl"]), "+B", "+fnu",
               "-boot", "no_dot_erlang", "-noshell", "-user", "lfe_native_stdio",
               "-pa", filename:dirname(code:which(?MODULE)), [$- | atom_to_list(?FLAG)] | Terminal]
        ++ ["-s", "lfe_native_cli", "main", "-extra", "--test", "--" | Paths],
    open_port({spawn_executable, "/bin/sh"},
              [{args, ["-c", "exec \"$@\" </dev/null", "sh" | Command]},
               nouse_stdio, {packet, 4}, binary, exit_status]).

-spec say(unicode:chardata()) -> ok.
say(Line) ->
    io:put_chars([Line, $\n]),
    lfe_native_exit:flush().

-spec versions([string()], versions()) -> versions().
versions(Files, Before) ->
    Now = os:system_time(second),
    maps:from_list([{File, version(File, Info, maps:get(File, Before, none), Now)}
                    || File <- lists:usort(Files),
                       {ok, #file_info{type = regular} = Info}
                           <- [file:read_file_info(File, [raw, {time, posix}])]]).

-spec version(string(), #file_info{}, version() | none, integer()) -> version().
version(File, #file_info{size = Size, inode = Inode, ctime = Changed}, Known, Now) ->
    Stamp = {Size, Inode, Changed},
    case Known of
        {Stamp, _, true} -> Known;
        _ -> {Stamp, erlang:md5([Bytes || {ok, Bytes} <- [file:read_file(File)]]),
              Now - Changed >= ?SETTLED_SECONDS}
    end.

-spec changes(versions(), versions()) -> [string()].
changes(Before, Now) ->
    Digest = fun(File, Versions) -> element(2, maps:get(File, Versions, {none, none, false})) end,
    [File || File <- lists:sort(maps:keys(maps:merge(Before, Now))),
             Digest(File, Before) =/= Digest(File, Now)].

%%% The node of one run

%% @doc In a node that `watch/2' started, waits for the word to begin. The node is halted at the
%% next word, or when the watcher has gone.
-spec await_turn() -> watcher().
-dialyzer({no_return, await_turn/0}).
await_turn() ->
    case init:get_argument(?FLAG) of
        error ->
            none;
        {ok, _} ->
            Caller = self(),
            Listener = spawn(fun() -> listen(Caller) end),
            receive {Listener, Port} -> Port end
    end.

-spec listen(pid()) -> no_return().
listen(Caller) ->
    Port = open_port({fd, 3, 4}, [{packet, 4}, binary, eof]),
    receive
        {Port, {data, <<"go">>}} -> Caller ! {self(), Port}, receive {Port, _} -> ok end;
        {Port, _} -> ok
    end,
    erlang:halt(1, [{flush, false}]).

%% @doc Tells the watcher of files that only a run can know of, such as includes.
-spec also_watch(watcher(), fun(() -> [string()])) -> ok.
also_watch(none, _) ->
    ok;
also_watch(Port, Files) ->
    true = port_command(Port, term_to_binary(lists:usort(Files()))),
    ok.
