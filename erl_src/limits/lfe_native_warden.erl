%% @doc Runs work under limits, in a process of its own.
%%
%% A second process, the warden, keeps the time. When the work ends, a limit is
%% hit or the caller dies, it kills the worker and all that the program spawned.
%% Since a limit is a kill, the program cannot catch it. The limiter tells it
%% `{adopt, Pid}' and `{finished, Result}'.
-module(lfe_native_warden).

-export([run/2]).

-type result() :: {ok, term()} | {error, term()}.
-type work() :: fun((lfe_native_limiter:limiter()) -> result()).

%% The limiter measures live data. This is only the backstop for inside OTP's own
%% functions, and a collection needs room for the heap's garbage and its copy.
-define(HEAP_FACTOR, 4).
-define(HEAP_SLACK_WORDS, 100000).

%% The warden's exit reason is its answer.
-dialyzer({no_return, run/2}).

-spec run(work(), lfe_native_options:limits()) -> result().
run(Work, Limits) ->
    Caller = self(),
    {_, Monitor} = spawn_monitor(fun() -> watch(Caller, Work, Limits) end),
    receive
        {'DOWN', Monitor, process, _, {?MODULE, Result}} -> Result;
        {'DOWN', Monitor, process, _, Reason} -> {error, {exception, exit, Reason, []}}
    end.

-spec watch(pid(), work(), lfe_native_options:limits()) -> no_return().
watch(Caller, Work, #{timeout := Timeout, max_memory := MaxMemory} = Limits) ->
    Warden = self(),
    Limiter = lfe_native_limiter:new(Limits, Warden),
    Finish = fun() ->
                     Result = Work(Limiter),
                     lfe_native_limiter:check_result(Result, Limiter),
                     Warden ! {finished, Result}
             end,
    _ = monitor(process, Caller),
    _ = Timeout =:= infinity
        orelse erlang:send_after(Timeout, Warden, {finished, {error, {limit, timeout}}}),
    {Worker, _} = spawn_opt(Finish, [monitor | heap_limit(MaxMemory)]),
    {Result, Running} = wait(Caller, Worker, #{Worker => []}, MaxMemory),
    kill(maps:keys(Running)),
    exit({?MODULE, Result}).

-spec heap_limit(non_neg_integer() | infinity) -> [{max_heap_size, map()}].
heap_limit(infinity) ->
    [];
heap_limit(Bytes) ->
    Words = ?HEAP_FACTOR * Bytes div erlang:system_info(wordsize) + ?HEAP_SLACK_WORDS,
    [{max_heap_size, #{size => Words, kill => true, error_logger => false}}].

-spec wait(pid(), pid(), #{pid() => []}, non_neg_integer() | infinity) ->
          {result(), #{pid() => []}}.
wait(Caller, Worker, Running, MaxMemory) ->
    receive
        {finished, Result} ->
            {Result, Running};
        {adopt, Pid} ->
            _ = monitor(process, Pid),
            wait(Caller, Worker, Running#{Pid => []}, MaxMemory);
        {'DOWN', _, process, Worker, killed} when MaxMemory =/= infinity ->
            {{error, {limit, max_memory}}, Running};
        {'DOWN', _, process, Pid, Reason} when Pid =:= Worker; Pid =:= Caller ->
            {{error, {exception, exit, Reason, []}}, Running};
        {'DOWN', _, process, Pid, _} ->
            wait(Caller, Worker, maps:remove(Pid, Running), MaxMemory)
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
