%% @doc Tries a limited run in its caller's process, for as long as it is short, small and pure.
%%
%% Such a run has no effects, so it can be thrown away and started again in a process of its
%% own. Only calls of the host's functions have any, and their outcomes are kept for that.
%% A stopped trial fails again at each step, so the program cannot catch that.
-module(lfe_native_trial).

-export([run/2, is_running/1, account/1, admit/4, charge/1, charge_for/1, call_host/1, stop/1]).
-export([is_short/2]).

-type limits() :: lfe_native_options:limits().
-type result() :: {ok, term()} | {error, term()}.

-record(run, {limits :: limits(),
              steps = 0 :: non_neg_integer(),
              %% How much more it may allocate. Garbage counts, since nothing is measured.
              room :: number(),
              host_calls = [] :: [lfe_native_host:outcome()],
              host_time = 0 :: integer(),
              stop = none :: none | needs_process | {error, term()}}).

-define(KEY, '$lfe_native_trial').
%% This also keeps a trial to about a millisecond.
-define(MAX_BYTES, 4000000).
%% The most that the VM allocates for one step.
-define(BYTES_PER_STEP, 128).
-define(MAX_ARGUMENT_WORDS, 512).
%% A byte of a binary becomes a list cell.
-define(GROWTH, 16).

%% @doc Whether so many steps in the VM are within the limits, whatever they did.
-spec is_short(non_neg_integer(), limits()) -> boolean().
is_short(Steps, #{max_steps := MaxSteps, max_memory := MaxMemory}) ->
    Steps =< MaxSteps andalso Steps * ?BYTES_PER_STEP =< MaxMemory.

-spec run(fun(() -> result()), limits()) ->
          {done, result(), Steps :: non_neg_integer()}
              | {needs_process, [lfe_native_host:outcome()], Milliseconds :: integer()}.
run(Work, #{max_memory := MaxMemory} = Limits) ->
    Outer = put(?KEY, #run{limits = Limits, room = min(MaxMemory, ?MAX_BYTES)}),
    Result = Work(),
    Run = if Outer =:= undefined -> erase(?KEY); true -> put(?KEY, Outer) end,
    case Run#run.stop =:= none
        andalso not lfe_native_weight:is_larger(element(2, Result), MaxMemory)
        orelse Run#run.stop of
        true -> {done, Result, Run#run.steps};
        {error, _} = Violation -> {done, Violation, Run#run.steps};
        _ -> {needs_process, lists:reverse(Run#run.host_calls), milliseconds(Run#run.host_time)}
    end.

-spec is_running(limits()) -> boolean().
is_running(Limits) ->
    case get(?KEY) of
        #run{limits = Limits} -> true;
        _ -> false
    end.

-spec account(non_neg_integer()) -> ok.
account(More) ->
    #run{limits = #{max_steps := Max}, steps = Before, room = Room} = Run = get(?KEY),
    Next = Run#run{steps = Before + More, room = Room - More * ?BYTES_PER_STEP},
    put(?KEY, Next),
    if Run#run.stop =/= none -> stop(Run#run.stop);
       Next#run.steps > Max -> stop({error, {limit, max_steps}});
       Next#run.room < 0 -> stop(needs_process);
       true -> ok
    end.

%% @doc `Data' is the arguments that are not the run's own closures.
-spec admit(term(), term(), [term()], [term()]) -> ok.
admit(Module, Name, Args, Data) ->
    is_harmless({Module, Name, length(Args)}) orelse stop(needs_process),
    Given = ?GROWTH * weight(Data),
    charge(Given + lfe_native_cost:bytes(Module, Name, Args, ?MAX_BYTES)).

%% What `apply' calls is admitted in its turn.
-spec is_harmless({term(), term(), arity()}) -> boolean().
is_harmless({erlang, Name, _}) when Name =:= error; Name =:= throw ->
    true;
is_harmless({erlang, Name, Arity}) when Name =:= apply; Name =:= make_fun ->
    Arity =:= 2 orelse Arity =:= 3;
is_harmless(Function) ->
    lfe_native_policy:is_pure(Function) orelse lfe_native_policy:is_operator(Function).

-spec charge_for(term()) -> ok.
charge_for(Term) -> charge(weight(Term)).

-spec weight(term()) -> non_neg_integer().
weight(Term) ->
    case lfe_native_weight:of_plain(Term, ?MAX_ARGUMENT_WORDS) of
        none -> stop(needs_process);
        Bytes -> Bytes
    end.

-spec charge(number()) -> ok.
charge(Bytes) ->
    case get(?KEY) of
        #run{room = Room} = Run when Bytes =< Room -> put(?KEY, Run#run{room = Room - Bytes}), ok;
        _ -> stop(needs_process)
    end.

%% @doc The host's function sees no sign of the trial, and may start one of its own.
-spec call_host([term()]) -> term().
call_host([Fun, Args]) ->
    _ = weight(Args),
    #run{limits = #{timeout := Timeout}, host_calls = Calls} = Run = erase(?KEY),
    Start = os:perf_counter(),
    Outcome = lfe_native_host:outcome(Fun, Args),
    Used = Run#run.host_time + os:perf_counter() - Start,
    put(?KEY, Run#run{host_calls = [Outcome | Calls], host_time = Used}),
    milliseconds(Used) =< Timeout orelse stop({error, {limit, timeout}}),
    lfe_native_host:deliver(Outcome).

-spec milliseconds(integer()) -> integer().
milliseconds(Time) -> erlang:convert_time_unit(Time, perf_counter, millisecond).

-spec stop(needs_process | {error, term()}) -> no_return().
stop(Why) ->
    _ = case get(?KEY) of
            #run{stop = none} = Run -> put(?KEY, Run#run{stop = Why});
            _ -> stopped
        end,
    error(?MODULE).
