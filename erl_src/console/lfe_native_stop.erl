%% @doc Ends the command before its program has ended: at a signal, or when `init' is asked to.
-module(lfe_native_stop).

-export([by_signal/3, by_init/1]).

%% A shell gives this plus its number for a command that a signal ended.
-define(SIGNALLED, 128).
%% How long a signal waits for the reader of the output.
-define(PATIENCE_MS, 1000).
-define(REPORT_MS, 30000).

%% @doc Returns only if the program has removed OTP's handler from the signal server.
-spec by_signal(sigterm | sigquit, Server :: pid(), Program :: pid() | none) -> ok.
by_signal(Signal, Server, Program) ->
    case gen_event:delete_handler(Server, erl_signal_handler, []) of
        {error, module_not_found} -> gen_event:notify(Server, Signal);
        _ -> stop(Signal, Server, Program)
    end.

-spec stop(sigterm | sigquit, pid(), pid() | none) -> no_return().
stop(Signal, Server, Program) ->
    Status = ?SIGNALLED + map_get(Signal, #{sigquit => 3, sigterm => 15}),
    %% A second signal ends the node at once, whatever this one waits for.
    os:set_signal(Signal, default),
    _ = try erlang:suspend_process(Program, [asynchronous]) catch error:badarg -> false end,
    {_, Monitor} = spawn_monitor(fun() ->
                                         gen_event:sync_notify(Server, Signal),
                                         lfe_native_exit:flush()
                                 end),
    receive
        {'DOWN', Monitor, process, _, _} -> ok
    after ?PATIENCE_MS -> halt(Status, [{flush, false}])
    end,
    _ = Signal =:= sigterm andalso has_applications() orelse halt(Status, [{flush, false}]),
    init:stop(Status),
    receive after infinity -> ok end.

%% Whether the program has started any, which SIGTERM stops in order.
-spec has_applications() -> boolean().
has_applications() ->
    try application:which_applications(?PATIENCE_MS) of
        Running -> [Name || {Name, _, _} <- Running] -- [kernel, stdlib] =/= []
    catch
        exit:_ -> false
    end.

%% @doc The kernel's `shutdown_func'. It fails a request that would end in status 0 with
%% the work not done.
-spec by_init(term()) -> ok.
by_init(_) ->
    case {request(), whereis(heart), init:get_plain_arguments()} of
        {<<"reboot">>, undefined, _} ->
            fail("init:reboot/0 was called, and there is no heart to start the node again");
        {<<"restart">>, _, []} ->
            fail("init:restart was called, and the REPL cannot read its input again");
        _ ->
            lfe_native_exit:flush(),
            %% The report of a failure may still need the node, and ends it when it is written.
            lfe_native_exit:is_failing() andalso receive after ?REPORT_MS -> halt(1) end,
            ok
    end.

%% `init' tells nobody what it was asked to do, but keeps that on its stack until it is done.
-spec request() -> binary().
request() ->
    {backtrace, Stack} = process_info(whereis(init), backtrace),
    case re:run(Stack, "^y\\(\\d+\\) +{?\\K(?:reboot|restart)\\b",
                [multiline, {capture, first, binary}]) of
        {match, [Request]} -> Request;
        nomatch -> <<"stop">>
    end.

-spec fail(string()) -> no_return().
fail(Message) ->
    lfe_native_report:plain(Message),
    lfe_native_exit:halt(1).
