%% @doc Runs work under limits: as a trial if that is enough, and else in a process.
-module(lfe_native_run).

-export([run/2, run/3, apart/3, afresh/2]).
-export_type([outcome/0]).

-type limits() :: lfe_native_options:limits().
-type work() :: fun((lfe_native_limiter:limiter()) -> term()).
-type result() :: {ok, term()} | {error, term()}.
-type outcome() :: {result(), Steps :: non_neg_integer(), Output :: binary()}.

-spec run(work(), limits() | none) -> outcome().
run(Work, Limits) -> run(Work, Work, Limits).

%% @doc `Trial' does as `Work' does, but may have begun already.
-spec run(work(), work(), limits() | none) -> outcome().
run(Trial, _, none) ->
    {caught(Trial, none), 0, <<>>};
run(Trial, Work, Limits) ->
    case lfe_native_trial:run(fun() -> caught(Trial, lfe_native_limiter:for_trial(Limits)) end,
                              Limits) of
        {done, Result, Steps} ->
            {Result, Steps, <<>>};
        {needs_process, HostCalls, Milliseconds} ->
            Again = fun(Limiter) -> lfe_native_host:expect(HostCalls), Work(Limiter) end,
            apart(Again, Limits#{time_used => Milliseconds}, 0)
    end.

%% @doc With no trial. `Allowance' is in bytes: see `lfe_native_watchdog'.
-spec apart(work(), limits() | none, non_neg_integer()) -> outcome().
apart(Work, none, _) -> run(Work, none);
apart(Work, Limits, Allowance) ->
    lfe_native_watchdog:run(fun(Limiter) -> caught(Work, Limiter) end, Limits, Allowance).

%% @doc For a closure that its host calls, where a failure can only be raised, and output
%% only be printed.
-spec afresh(work(), limits()) -> term().
afresh(Work, Limits) ->
    {Result, _, Output} = run(Work, Limits),
    _ = Output =:= <<>> orelse io:put_chars(Output),
    case Result of
        {ok, Value} -> Value;
        {error, {exception, Class, Reason, Stack}} -> erlang:raise(Class, Reason, Stack);
        {error, Violation} -> error(Violation)
    end.

-spec caught(work(), lfe_native_limiter:limiter()) -> result().
caught(Work, Limiter) ->
    try {ok, Work(Limiter)}
    catch Class:Reason:Stack -> {error, {exception, Class, Reason, Stack}}
    end.
