%% @doc Runs OTP's compiler in a process that is bounded, silent, and not starved on a busy node.
%%
%% At normal priority, a compile would get the share of one process among hundreds. At high
%% priority it would stall them all. So it runs at high priority in short slices, and while
%% others are waiting to run, it is suspended after each slice for as long again.
-module(lfe_native_hot_worker).

-export([run/2]).
-export_type([limits/0, outcome/0]).

%% `reductions' and `heap_words' bound the work itself, and `milliseconds' only the wait for it.
-type limits() :: #{reductions := pos_integer(), heap_words := pos_integer(),
                    milliseconds := non_neg_integer()}.
-type outcome() :: {ok, term()} | {failed, Why :: term()} | out_of_time.

-record(run, {worker :: pid(), max_reductions :: pos_integer(), deadline :: integer(),
              reductions = 0 :: non_neg_integer(),
              %% The length of the slices in which it did some work.
              microseconds = 0 :: non_neg_integer()}).

-define(SLICE_MS, 2).

%% @doc Also gives the milliseconds for which `Work' had a scheduler. The caller must be a
%% process of its own, at high priority. The worker ends when it does.
-spec run(fun(() -> term()), limits()) -> {outcome(), non_neg_integer()}.
run(Work, #{reductions := Reductions, heap_words := Words, milliseconds := Milliseconds}) ->
    process_flag(trap_exit, true),
    Pacer = self(),
    Heap = #{size => Words, kill => true, error_logger => false},
    Worker = spawn_opt(fun() -> work(Work, Reductions, Pacer) end,
                       [link, {priority, high}, {max_heap_size, Heap},
                        {min_heap_size, min(Words div 4, 64 bsl 10)}]),
    Began = microseconds(),
    {Outcome, Microseconds} = judge(Began, #run{worker = Worker, max_reductions = Reductions,
                                                deadline = Began + 1000 * Milliseconds}),
    exit(Worker, kill),
    {Outcome, (Microseconds + 999) div 1000}.

%% The exit reason is the answer. The compiler prints to its group leader when it crashes.
-dialyzer({no_return, run/2}).
-spec work(fun(() -> term()), pos_integer(), pid()) -> no_return().
work(Work, MaxReductions, Pacer) ->
    group_leader(Pacer, self()),
    Outcome = try {ok, Work()} catch Class:Reason:Stack -> {failed, {Class, Reason, Stack}} end,
    %% The verdict must not depend on where the last slice ended.
    {reductions, Reductions} = process_info(self(), reductions),
    exit(if Reductions > MaxReductions -> {failed, too_much_work}; true -> Outcome end).

-spec slice(#run{}) -> {outcome(), non_neg_integer()}.
slice(#run{worker = Worker, microseconds = Before} = Run) ->
    Began = microseconds(),
    receive
        {'EXIT', Worker, {ok, _} = Done} -> {Done, Before + microseconds() - Began};
        {'EXIT', Worker, {failed, _} = Failed} -> {Failed, Before + microseconds() - Began};
        {'EXIT', Worker, Reason} -> {{failed, Reason}, Before + microseconds() - Began};
        {'EXIT', _Owner, Reason} -> exit(Worker, kill), exit(Reason);
        {io_request, From, Tag, _} -> From ! {io_reply, Tag, ok}, judge(Began, Run)
    after ?SLICE_MS ->
            judge(Began, Run)
    end.

-spec judge(integer(), #run{}) -> {outcome(), non_neg_integer()}.
judge(Began, #run{worker = Worker, reductions = Before} = Run) ->
    Reductions = case process_info(Worker, reductions) of
                     {reductions, Count} -> Count;
                     undefined -> Before + 1
                 end,
    Now = microseconds(),
    Slice = if Reductions > Before -> Now - Began; true -> 0 end,
    Spent = Run#run.microseconds + Slice,
    if
        Reductions > Run#run.max_reductions ->
            {{failed, too_much_work}, Spent};
        Now >= Run#run.deadline ->
            {out_of_time, Spent};
        true ->
            %% The worker itself may be one of those that wait.
            _ = Slice > 0 andalso statistics(total_run_queue_lengths) > 1
                andalso give_way(Worker, Slice div 1000),
            slice(Run#run{reductions = Reductions, microseconds = Spent})
    end.

-spec give_way(pid(), non_neg_integer()) -> boolean().
give_way(Worker, Milliseconds) ->
    try
        true = erlang:suspend_process(Worker),
        receive after Milliseconds -> erlang:resume_process(Worker) end
    catch
        %% It has ended.
        error:_ -> false
    end.

-spec microseconds() -> integer().
microseconds() -> erlang:monotonic_time(microsecond).
