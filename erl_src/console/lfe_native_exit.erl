%% @doc Halts the command's node only once its reports and its output are written, and with
%% a status that says how the program ended.
-module(lfe_native_exit).

-compile({no_auto_import, [halt/0, halt/1, halt/2]}).

-export([halt/0, halt/1, halt/2, take_over/0, finish/1, give_way_to_init/0, flush/0]).
-export([failing/0, is_failing/0]).

-type status() :: non_neg_integer() | abort | string().

-spec halt() -> no_return().
halt() -> halt(0).

-spec halt(status()) -> no_return().
halt(Status) ->
    flush(),
    erlang:halt(Status).

-spec halt(status(), list()) -> no_return().
halt(Status, Options) ->
    _ = Options =:= [{flush, false}] orelse flush(),
    erlang:halt(Status, Options).

%% @doc Makes an interpreted program's `halt' lead here, since the runtime has no hook for it,
%% and has `init' call `lfe_native_stop' before it takes the node down.
-spec take_over() -> ok.
take_over() ->
    _ = application:get_env(kernel, shutdown_func) =:= undefined
        andalso application:set_env(kernel, shutdown_func, {lfe_native_stop, by_init}),
    lfe_native_driver:halt_through(?MODULE).

%% @doc The program has come to its end.
-spec finish(non_neg_integer()) -> no_return().
finish(Status) ->
    flush(),
    _ = Status =:= 0 andalso give_way_to_init(),
    erlang:halt(Status).

%% @doc The program has failed, and the caller is about to report that and halt.
-spec failing() -> ok.
failing() -> persistent_term:put(?MODULE, failing).

-spec is_failing() -> boolean().
is_failing() -> persistent_term:get(?MODULE, running) =:= failing.

%% @doc Never returns if `init' has been asked to stop or restart the node. Such a request
%% returns at once, and only `init' knows the status that it asked for.
-spec give_way_to_init() -> ok.
give_way_to_init() ->
    case init:get_status() of
        {stopping, _} -> receive after infinity -> ok end;
        _ -> ok
    end.

-spec flush() -> ok.
flush() ->
    %% The runtime's report of a crashed process may come after the news of its death. It waits in
    %% the queue that this answer comes by, and then reaches the handlers through the proxy.
    Delivery = erlang:trace_delivered(all),
    receive {trace_delivered, all, Delivery} -> ok end,
    _ = try sys:get_state(logger_proxy, infinity) catch exit:_ -> gone end,
    _ = [sync(Module, Id) || #{module := Module, id := Id} <- logger:get_handler_config(),
                             Module =:= logger_std_h orelse Module =:= logger_disk_log_h],
    lfe_native_stdio:flush().

%% A handler gives up on its caller after some seconds, which a slow reader may take.
-spec sync(module(), atom()) -> term().
sync(Module, Id) ->
    try Module:filesync(Id) of
        {error, Why} when Why =:= handler_busy; element(1, Why) =:= no_response -> sync(Module, Id);
        Outcome -> Outcome
    catch
        exit:_ -> gone
    end.
