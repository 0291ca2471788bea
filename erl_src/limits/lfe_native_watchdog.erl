%% @doc Runs work under limits, in a process of its own.
%%
%% A second process, the watchdog, keeps the time. When the work ends, a limit is
%% hit or the caller dies, it kills the worker and all that the program spawned.
%% Since a limit is a kill, the program cannot catch it. The limiter tells it
%% `{adopt, Pid}' and `{finished, Result}'. It is their group leader if output is captured.
-module(lfe_native_watchdog).

-export([run/3]).

-type result() :: {ok, term()} | {error, term()}.
-type work() :: fun((lfe_native_limiter:limiter()) -> result()).

%% The limiter measures live data. This is only the backstop for inside OTP's own
%% functions, and a collection needs room for the heap's garbage and its copy.
-define(HEAP_FACTOR, 4).
-define(HEAP_SLACK_WORDS, 100000).

-record(run, {caller :: pid(), worker :: pid(), running :: #{pid() => []},
              max_memory :: non_neg_integer() | infinity,
              output = <<>> :: binary()}).

%% The watchdog's exit reason is its answer.
-dialyzer({no_return, run/3}).

%% @doc The work is not charged for what `Work' holds, nor for `Allowance' bytes more.
-spec run(work(), lfe_native_options:limits(), non_neg_integer()) ->
          {result(), Steps :: non_neg_integer(), Output :: binary()}.
run(Work, Limits, Allowance) ->
    Caller = self(),
    {_, Monitor} = spawn_monitor(fun() -> watch(Caller, Work, Limits, Allowance) end),
    receive
        {'DOWN', Monitor, process, _, {?MODULE, Outcome}} -> Outcome;
        {'DOWN', Monitor, process, _, Reason} -> {{error, {exception, exit, Reason, []}}, 0, <<>>}
    end.

-spec watch(pid(), work(), lfe_native_options:limits(), non_neg_integer()) -> no_return().
watch(Caller, Work, #{timeout := Timeout, max_memory := MaxMemory} = Limits, Allowance) ->
    Watchdog = self(),
    Limiter = lfe_native_limiter:for_process(maps:remove(time_used, Limits), Watchdog),
    Finish = fun() ->
                     _ = is_map_key(output, Limits) andalso group_leader(Watchdog, self()),
                     limit_heap(MaxMemory, lfe_native_limiter:begin_work(Allowance, Limiter)),
                     Result = Work(Limiter),
                     lfe_native_limiter:check_result(Result, Limiter),
                     Watchdog ! {finished, Result}
             end,
    _ = monitor(process, Caller),
    _ = Timeout =:= infinity
        orelse erlang:send_after(max(0, Timeout - maps:get(time_used, Limits, 0)), Watchdog,
                                 {finished, {error, {limit, timeout}}}),
    {Worker, _} = spawn_monitor(Finish),
    {Result, Run} = wait(#run{caller = Caller, worker = Worker, running = #{Worker => []},
                              max_memory = MaxMemory}),
    kill(maps:keys(Run#run.running)),
    exit({?MODULE, {Result, lfe_native_limiter:finish(Limiter), Run#run.output}}).

-spec limit_heap(non_neg_integer() | infinity, non_neg_integer()) -> ok.
limit_heap(infinity, _) ->
    ok;
limit_heap(Bytes, Free) ->
    Words = ?HEAP_FACTOR * (Bytes + Free) div erlang:system_info(wordsize) + ?HEAP_SLACK_WORDS,
    _ = process_flag(max_heap_size, #{size => Words, kill => true, error_logger => false}),
    ok.

-spec wait(#run{}) -> {result(), #run{}}.
wait(#run{caller = Caller, worker = Worker, running = Running, max_memory = MaxMemory} = Run) ->
    receive
        {finished, Result} ->
            {Result, Run};
        {adopt, Pid} ->
            _ = monitor(process, Pid),
            wait(Run#run{running = Running#{Pid => []}});
        {io_request, From, Tag, Request} ->
            case lfe_native_output:serve(Request) of
                {Reply, Text} when byte_size(Run#run.output) + byte_size(Text) =< MaxMemory ->
                    From ! {io_reply, Tag, Reply},
                    wait(Run#run{output = <<(Run#run.output)/binary, Text/binary>>});
                _ ->
                    {{error, {limit, max_memory}}, Run}
            end;
        {'DOWN', _, process, Worker, killed} when MaxMemory =/= infinity ->
            {{error, {limit, max_memory}}, Run};
        {'DOWN', _, process, Pid, Reason} when Pid =:= Worker; Pid =:= Caller ->
            {{error, {exception, exit, Reason, []}}, Run};
        {'DOWN', _, process, Pid, _} ->
            wait(Run#run{running = maps:remove(Pid, Running)})
    end.

%% Those being killed may have spawned more meanwhile.
-spec kill([pid()]) -> ok.
kill([]) ->
    ok;
kill(Pids) ->
    Monitors = [begin exit(Pid, kill), monitor(process, Pid) end || Pid <- Pids],
    kill(await_deaths(maps:from_keys(Monitors, []), [])).

-spec await_deaths(#{reference() => []}, [pid()]) -> [pid()].
await_deaths(Monitors, Adopted) ->
    receive
        {adopt, Pid} -> await_deaths(Monitors, [Pid | Adopted]);
        {'DOWN', Monitor, process, _, _} -> await_deaths(maps:remove(Monitor, Monitors), Adopted)
    after if map_size(Monitors) =:= 0 -> 0; true -> infinity end ->
            Adopted
    end.
