%% @doc Runs work under limits, in a process of its own.
%%
%% A second process, the watchdog, keeps the time. When the work ends, a limit is hit or the
%% caller dies, it kills the worker and all that the program spawned. Since a limit is a kill, the
%% program cannot catch it. The watchdog is their group leader if output is captured. It also
%% passes on their calls of the host's functions, so that none reaches the caller after the end.
-module(lfe_native_watchdog).

-export([run/3, ask_caller/3, may_copy/2]).

-include("lfe_native_limits.hrl").

-type result() :: {ok, term()} | {error, term()}.
-type limit() :: non_neg_integer() | infinity.

-record(run, {caller :: pid(), tag :: reference(), worker :: pid(), running :: #{pid() => []},
              max_memory :: limit(),
              output = <<>> :: binary()}).

%% The watchdog's exit reason is its answer.
-dialyzer({no_return, run/3}).

%% @doc Meanwhile the caller runs the host's functions for it.
-spec run(#job{}, lfe_native_options:limits(), #usage{}) -> {result(), #usage{}}.
run(Job, Limits, Usage) ->
    Caller = self(),
    {Watchdog, Monitor} =
        spawn_monitor(fun() -> receive {tag, Tag} -> watch(Caller, Tag, Limits, Usage) end end),
    Watchdog ! {tag, Monitor},
    receive
        %% The job goes straight to the worker, so it is copied once.
        {Monitor, Worker} ->
            Worker ! Job,
            serve(Monitor, Watchdog, map_get(max_memory, Limits), Usage);
        {'DOWN', Monitor, process, _, Reason} ->
            {{error, {exception, exit, Reason, []}}, Usage}
    end.

%% Each message has the monitor in it, so those that were in the mailbox before are not looked at.
-spec serve(reference(), pid(), limit(), #usage{}) -> {result(), #usage{}}.
serve(Monitor, Watchdog, MaxMemory, Usage) ->
    receive
        {Monitor, ReplyTo, Fun, Args} ->
            Outcome = try {lfe_native_meter:sheltered(Fun, Args)}
                      catch Class:Reason:Stack -> {Class, Reason, Stack}
                      end,
            _ = case may_copy(Outcome, MaxMemory) of
                    true -> ReplyTo ! {ReplyTo, Outcome};
                    false -> Watchdog ! {finished, {error, {limit, max_memory}}}
                end,
            serve(Monitor, Watchdog, MaxMemory, Usage);
        {'DOWN', Monitor, process, _, {?MODULE, Outcome}} ->
            Outcome;
        {'DOWN', Monitor, process, _, Reason} ->
            {{error, {exception, exit, Reason, []}}, Usage}
    end.

%% @doc Has the run's caller call one of the host's functions.
-spec ask_caller(function(), [term()], #guard{}) -> term().
ask_caller(Fun, Args, #guard{watchdog = Watchdog}) ->
    Alias = monitor(process, Watchdog, [{alias, reply_demonitor}]),
    Watchdog ! {host, Alias, Fun, Args},
    receive
        {Alias, {Value}} -> Value;
        {Alias, {Class, Reason, Stack}} -> erlang:raise(Class, Reason, Stack);
        {'DOWN', Alias, process, _, _} -> exit(run_has_ended)
    end.

%% @doc Whether sending `Term', which undoes its sharing, keeps in proportion to it or the limit.
-spec may_copy(term(), limit()) -> boolean().
may_copy(_, infinity) -> true;
may_copy(Term, Max) -> not lfe_native_weight:is_inflated(Term, 2 * Max).

-spec watch(pid(), reference(), lfe_native_options:limits(), #usage{}) -> no_return().
watch(Caller, Tag, #{max_memory := MaxMemory} = Limits, #usage{deadline = Deadline} = Usage) ->
    Watchdog = self(),
    Leader = if is_map_key(output, Limits) -> Watchdog; true -> group_leader() end,
    %% An application that stops kills its processes, which it knows by their group leader.
    group_leader(Watchdog, Watchdog),
    #guard{counters = Counters} = Guard = lfe_native_limiter:for_process(Limits, Caller, Usage),
    _ = monitor(process, Caller),
    _ = Deadline =:= infinity
        orelse erlang:send_after(milliseconds_until(Deadline), Watchdog,
                                 {finished, {error, {limit, timeout}}}),
    {Worker, _} = spawn_monitor(fun() ->
                                        group_leader(Leader, self()),
                                        Job = receive #job{} = Given -> Given end,
                                        Watchdog ! {finished, work(Job, Guard, Usage)}
                                end),
    Caller ! {Tag, Worker},
    {Result, Run} = wait(#run{caller = Caller, tag = Tag, worker = Worker,
                              running = #{Worker => []}, max_memory = MaxMemory}),
    kill(maps:keys(Run#run.running)),
    atomics:put(Counters, ?HAS_ENDED, 1),
    [Steps, Text, Macro, Position] =
        [atomics:get(Counters, Each) || Each <- [?STEPS, ?TEXT_ATOMS, ?MACRO_ATOMS, ?POSITION]],
    exit({?MODULE, {Result, Usage#usage{steps = Steps, atoms = {Text, Macro}, position = Position,
                                        output = Run#run.output}}}).

-spec milliseconds_until(integer()) -> non_neg_integer().
milliseconds_until(Deadline) ->
    Left = erlang:convert_time_unit(Deadline - os:perf_counter(), perf_counter, millisecond),
    min(max(0, Left + 1), 16#FFFFFFFF).

-spec work(#job{}, #guard{}, #usage{}) -> result().
work(#job{allowance = Allowance} = Job, #guard{limits = #{max_memory := Max}} = Guard, Usage) ->
    _ = Max =:= infinity orelse limit_heap(Max + Allowance),
    {Result, _} = lfe_native_meter:run(Job, Guard, Usage),
    case Max =:= infinity orelse may_copy(Result, Max + Allowance) of
        true -> Result;
        false -> {error, {limit, max_memory}}
    end.

%% The meter weighs live data. This is the backstop for inside OTP's own functions.
-spec limit_heap(non_neg_integer()) -> term().
limit_heap(Max) ->
    Bytes = lfe_native_memory:most_in_process(Max, lfe_native_memory:bytes_in_process()),
    process_flag(max_heap_size, #{size => Bytes div erlang:system_info(wordsize), kill => true,
                                  error_logger => false}).

-spec wait(#run{}) -> {result(), #run{}}.
wait(#run{caller = Caller, worker = Worker, running = Running, max_memory = MaxMemory} = Run) ->
    receive
        {finished, Result} ->
            {Result, Run};
        {host, ReplyTo, Fun, Args} ->
            Caller ! {Run#run.tag, ReplyTo, Fun, Args},
            wait(Run);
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
