%% @doc Counts what a run uses in this process, and stops it at a limit.
%%
%% The meter is in the process dictionary, since compiled code may call the run's closures. Once
%% a run is stopped it fails again whenever it leaves the VM, so the program cannot catch that.
-module(lfe_native_meter).

-export([run/3, within/3, limiter/0, begun/1, usage/1, add/2, sheltered/2]).
-export([account/2, check_time/1, time_left/1, add_atoms/4, print/2, stop/2]).
-export([made/3, hold/3, memory/1, with_memory/2, inside/2, unweighed/2, keeping/2]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_limits.hrl").

-type limiter() :: lfe_native_limiter:limiter().
-type limit() :: non_neg_integer() | infinity.
-type result() :: {ok, term()} | {error, term()}.

%% What changes at each stay is kept apart from the rest, which makes that cheap.
-record(run, {limiter :: limiter(), max_steps :: limit(), usage :: #usage{},
              memory :: lfe_native_memory:memory()}).
-record(meter, {steps :: non_neg_integer(),
                position :: non_neg_integer(),
                %% All the bytes that it has allocated, and at how many it may next be weighed.
                made = 0 :: integer(),
                due :: integer() | infinity,
                %% The VM's last reply, which has all that this evaluation holds.
                root = [] :: term(),
                stop = none :: term(),
                run :: #run{}}).

-define(KEY, '$lfe_native_meter').
-define(WORD_BYTES, 8).
%% For the frames of Erlang that wait while one evaluation runs inside another.
-define(NESTING_BYTES, 256).
-define(MAX_DEPTH, 64).
-define(STEPS_PER_LOOK, 64).

%%% A run's beginning and end.

%% @doc What a new run begins with.
-spec begun(lfe_native_options:limits()) -> #usage{}.
begun(#{timeout := infinity}) -> #usage{};
begun(#{timeout := Timeout}) ->
    #usage{deadline = os:perf_counter() + erlang:convert_time_unit(Timeout, 1000, perf_counter)}.

-spec run(#job{}, limiter(), #usage{}) -> {result(), #usage{}}.
run(#job{work = Work, input = Input} = Job, Limiter, Usage) ->
    Outer = put(?KEY, new(Job, Limiter, Usage)),
    Result = try {ok, Work(Input, Limiter)}
             catch Class:Reason:Stack -> {error, {exception, Class, Reason, Stack}}
             end,
    Meter = current(Limiter),
    restore(Outer),
    {checked(Result, Meter), usage_of(Meter)}.

-spec checked(result(), #meter{}) -> result().
checked({_, Term} = Result, #meter{stop = none, run = #run{memory = Memory}}) ->
    case lfe_native_memory:may_leave(Term, Memory) of
        true -> Result;
        false -> {error, {limit, max_memory}}
    end;
checked(_, #meter{stop = Violation}) ->
    {error, Violation}.

%% @doc Runs a closure of a run that is going on in another process.
-spec within(fun(() -> Value), Given :: term(), #guard{}) -> Value.
within(Work, Given, Guard) ->
    Outer = put(?KEY, new(given(Given), Guard, #usage{})),
    try Work() after restore(Outer) end.

-spec given(term()) -> #job{}.
given(Input) -> #job{work = none, input = Input}.

-spec new(#job{}, limiter(), #usage{}) -> #meter{}.
new(Job, Limiter, #usage{steps = Steps, position = Position} = Usage) ->
    #{max_steps := MaxSteps, max_memory := MaxMemory} = element(#guard.limits, Limiter),
    Memory = lfe_native_memory:new(Job, MaxMemory, is_record(Limiter, guard)),
    #meter{steps = Steps, position = Position, due = lfe_native_memory:due(Memory),
           run = #run{limiter = Limiter, max_steps = MaxSteps, usage = Usage, memory = Memory}}.

-spec restore(#meter{} | undefined) -> ok.
restore(undefined) -> erase(?KEY), ok;
restore(Meter) -> put(?KEY, Meter), ok.

%% A process that a run has spawned has none at first, and a program that may do so can erase it.
-spec current(limiter()) -> #meter{}.
current(Limiter) ->
    case get(?KEY) of
        #meter{} = Meter -> Meter;
        _ -> new(given([]), Limiter, #usage{})
    end.

%% @doc That of the run which is going on in this process.
-spec limiter() -> limiter().
limiter() ->
    case get(?KEY) of
        #meter{run = #run{limiter = Limiter}} -> Limiter;
        _ -> none
    end.

%% @doc What the run has used so far, for a part of it that runs elsewhere or under other limits.
-spec usage(limiter()) -> #usage{}.
usage(Limiter) ->
    #usage{depth = Depth} = Usage = usage_of(current(Limiter)),
    Depth < ?MAX_DEPTH orelse stop({limit, max_memory}, Limiter),
    Usage#usage{output = <<>>, depth = Depth + 1}.

-spec usage_of(#meter{}) -> #usage{}.
usage_of(#meter{steps = Steps, position = Position, run = #run{usage = Usage}}) ->
    Usage#usage{steps = Steps, position = Position}.

%% @doc Takes over what such a part has used in all.
-spec add(#usage{}, limiter()) -> ok.
add(#usage{steps = Steps, atoms = Atoms, position = Position, output = Output}, Limiter) ->
    #meter{run = #run{usage = Usage} = Run} = Meter = current(Limiter),
    put(?KEY, Meter#meter{steps = Steps, position = Position,
                          run = Run#run{usage = Usage#usage{atoms = Atoms}}}),
    print(Output, Limiter).

%% @doc Calls a function of the host's, which may erase its process dictionary.
-spec sheltered(function(), [term()]) -> term().
sheltered(Fun, Args) ->
    Meter = get(?KEY),
    try apply(Fun, Args) after get(?KEY) =:= undefined andalso restore(Meter) end.

%%% Steps, time, atoms and output.

-spec account(#steps{}, limiter()) -> ok.
account(#steps{count = Count, words = Words, position = At, reply = Reply}, Limiter) ->
    #meter{steps = Before, position = Last, made = MadeBefore, due = Due, stop = Stop,
           run = #run{max_steps = MaxSteps} = Run} = current(Limiter),
    Stop =:= none orelse error(Stop),
    Position = if At =:= 0 -> Last; true -> At end,
    Steps = case Limiter of
                #guard{counters = Counters} ->
                    At =:= 0 orelse atomics:put(Counters, ?POSITION, At),
                    atomics:add_get(Counters, ?STEPS, Count);
                _ ->
                    Before + Count
            end,
    Made = MadeBefore + Words * ?WORD_BYTES,
    Meter = #meter{steps = Steps, position = Position, made = Made, due = Due, root = Reply,
                   run = Run},
    put(?KEY, Meter),
    Steps =< MaxSteps orelse stop({limit, max_steps}, Limiter),
    _ = Made >= Due andalso comes_in_every_run(Reply) andalso weigh([], Meter),
    %% Whatever may take long without steps is followed by `check_time/1'.
    (Count =:= 0 orelse Steps div ?STEPS_PER_LOOK =/= Before div ?STEPS_PER_LOOK)
        andalso is_late(Run) andalso stop({limit, timeout}, Limiter),
    ok.

%% The others depend on what was linked or cached before, or on how the time was sliced.
-spec comes_in_every_run(lfe_native_nif:reply()) -> boolean().
comes_in_every_run(#stress{reply = Reply}) ->
    comes_in_every_run(Reply);
comes_in_every_run(Reply) ->
    is_tuple(Reply) andalso not lists:member(element(1, Reply), [yield, unwind, link, make_closure,
                                                                  read_bits, revive]).

-spec is_late(#run{}) -> boolean().
is_late(#run{usage = #usage{deadline = Deadline}}) ->
    Deadline =/= infinity andalso os:perf_counter() > Deadline.

-spec check_time(limiter()) -> ok.
check_time(Limiter) ->
    is_late((current(Limiter))#meter.run) andalso stop({limit, timeout}, Limiter),
    ok.

%% @doc In milliseconds, rounded up. Stops the run if there is none.
-spec time_left(limiter()) -> timeout().
time_left(Limiter) ->
    case current(Limiter) of
        #meter{run = #run{usage = #usage{deadline = infinity}}} ->
            infinity;
        #meter{run = #run{usage = #usage{deadline = Deadline}}} ->
            Left = Deadline - os:perf_counter(),
            Left >= 0 orelse stop({limit, timeout}, Limiter),
            min(erlang:convert_time_unit(Left, perf_counter, 1000) + 1, 16#FFFFFFFF)
    end.

-spec add_atoms(?TEXT_ATOMS | ?MACRO_ATOMS, non_neg_integer(), pos_integer(), limiter()) -> ok.
add_atoms(Counter, Count, Max, #guard{counters = Counters} = Guard) ->
    atomics:add_get(Counters, Counter, Count) =< Max orelse stop({limit, atoms}, Guard),
    ok;
add_atoms(Counter, Count, Max, Limiter) ->
    #meter{run = #run{usage = #usage{atoms = Atoms} = Usage}} = Meter = current(Limiter),
    Index = Counter - ?TEXT_ATOMS + 1,
    Total = element(Index, Atoms) + Count,
    Total =< Max orelse stop({limit, atoms}, Limiter),
    put_usage(Usage#usage{atoms = setelement(Index, Atoms, Total)}, Meter).

%% @doc Adds to the output of a run in its caller. A watchdog keeps that of any other.
-spec print(binary(), limiter()) -> ok.
print(<<>>, _) ->
    ok;
print(Text, Limiter) ->
    #meter{run = #run{usage = #usage{output = Output} = Usage}} = Meter = current(Limiter),
    byte_size(Output) + byte_size(Text) =< map_get(max_memory, element(#guard.limits, Limiter))
        orelse stop({limit, max_memory}, Limiter),
    put_usage(Usage#usage{output = <<Output/binary, Text/binary>>}, Meter).

-spec put_usage(#usage{}, #meter{}) -> ok.
put_usage(Usage, #meter{run = Run} = Meter) -> restore(Meter#meter{run = Run#run{usage = Usage}}).

%% @doc A watchdog ends its run. A closure that another process runs raises the violation too.
-spec stop(term(), limiter()) -> no_return().
stop(Violation, #guard{watchdog = Watchdog}) ->
    Monitor = monitor(process, Watchdog),
    Watchdog ! {finished, {error, Violation}},
    receive {'DOWN', Monitor, process, _, _} -> error(Violation) end;
stop(Violation, Limiter) ->
    case current(Limiter) of
        #meter{stop = none} = Meter -> put(?KEY, Meter#meter{stop = Violation}), error(Violation);
        #meter{stop = Earlier} -> error(Earlier)
    end.

%%% Memory.

%% @doc Counts `Bytes' that were allocated outside the VM, for `Value'.
-spec made(number(), term(), limiter()) -> ok.
made(Bytes, Value, Limiter) ->
    #meter{made = Before, due = Due} = Last = current(Limiter),
    Meter = Last#meter{made = Before + trunc(Bytes)},
    put(?KEY, Meter),
    _ = Meter#meter.made >= Due andalso weigh(Value, Meter),
    ok.

%% @doc Like `made/3', for work of Erlang's whose whole state is now `Root'.
-spec hold(number(), term(), limiter()) -> ok.
hold(Bytes, Root, Limiter) ->
    #meter{stop = Stop} = Meter = current(Limiter),
    Stop =:= none orelse error(Stop),
    put(?KEY, Meter#meter{root = Root}),
    check_time(Limiter),
    made(Bytes, [], Limiter).

-spec weigh(term(), #meter{}) -> ok.
weigh(Value, #meter{steps = Steps, made = Made, root = Root,
                    run = #run{limiter = Limiter, memory = Memory} = Run} = Meter) ->
    case lfe_native_memory:check([Value | Root], Made, Steps, Memory) of
        {ok, Next} ->
            restore(Meter#meter{due = lfe_native_memory:due(Next), run = Run#run{memory = Next}});
        too_much ->
            stop({limit, max_memory}, Limiter)
    end.

-spec memory(limiter()) -> lfe_native_memory:memory().
memory(Limiter) -> (current(Limiter))#meter.run#run.memory.

-spec with_memory(fun((lfe_native_memory:memory()) -> lfe_native_memory:memory()), limiter()) -> ok.
with_memory(Change, Limiter) ->
    #meter{run = #run{memory = Memory} = Run} = Meter = current(Limiter),
    Next = Change(Memory),
    restore(Meter#meter{due = lfe_native_memory:due(Next), run = Run#run{memory = Next}}).

%% @doc Runs an evaluation inside the one that last left the VM, which goes on holding its data.
-spec inside(fun(() -> Value), limiter()) -> Value.
inside(Work, Limiter) ->
    #meter{root = Root, made = Made, due = Due, run = #run{memory = Memory} = Run} = Meter =
        current(Limiter),
    case Due =:= infinity orelse lfe_native_memory:is_tail_call(Root) of
        true ->
            Work();
        false ->
            put(?KEY, Meter#meter{made = Made + ?NESTING_BYTES, root = [],
                                  run = Run#run{memory = lfe_native_memory:push(Root, Memory)}}),
            try Work() of
                Value ->
                    {Bytes, Next} = lfe_native_memory:collected(Value, Root),
                    come_back(Next, Bytes, Limiter),
                    Value
            catch
                Class:Reason:Stack ->
                    come_back(Root, 0, Limiter),
                    erlang:raise(Class, Reason, Stack)
            end
    end.

-spec come_back(term(), non_neg_integer(), limiter()) -> ok.
come_back(Root, Bytes, Limiter) ->
    #meter{made = Made, run = #run{memory = Memory} = Run} = Meter = current(Limiter),
    restore(Meter#meter{made = Made - ?NESTING_BYTES + Bytes, root = Root,
                        run = Run#run{memory = lfe_native_memory:pop(Memory)}}).

%% @doc Says that the function which is about to be called keeps what its callbacks give.
-spec keeping(lfe_native_memory:keeping(), limiter()) -> ok.
keeping(How, Limiter) ->
    #meter{root = Root} = Meter = current(Limiter),
    restore(Meter#meter{root = lfe_native_memory:collector(How, Root)}).

%% @doc For a `receive', inside which nothing may go to a dirty scheduler.
-spec unweighed(fun(() -> Value), limiter()) -> Value.
unweighed(Work, Limiter) ->
    #meter{due = Due} = Meter = current(Limiter),
    put(?KEY, Meter#meter{due = infinity}),
    try Work() after put(?KEY, (current(Limiter))#meter{due = Due}) end.
