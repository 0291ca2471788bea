%% @doc Runs work under limits. Where it runs depends on those alone: in the calling process if it
%% can have no effects, and otherwise in a process of its own.
-module(lfe_native_run).

-export([run/2, run_here/2, needs_process/1, afresh/2, details/3]).
-export_type([result/0, details/0]).

-include("lfe_native_limits.hrl").

-type limits() :: lfe_native_options:limits().
-type result() :: {ok, term()} | {error, term()}.
-type details() :: #{steps := non_neg_integer(), output => binary(),
                     position => {pos_integer(), pos_integer()}}.

-spec run(#job{}, limits() | none) -> {result(), #usage{}}.
run(#job{work = Work, input = Input}, none) ->
    try {{ok, Work(Input, none)}, #usage{}}
    catch Class:Reason:Stack -> {{error, {exception, Class, Reason, Stack}}, #usage{}}
    end;
run(Job, Limits) ->
    run(Job, Limits, lfe_native_meter:begun(Limits)).

-spec run(#job{}, limits(), #usage{}) -> {result(), #usage{}}.
run(Job, Limits, Usage) ->
    case needs_process(Limits) of
        true -> lfe_native_watchdog:run(Job#job{likely = none}, Limits, Usage);
        false -> lfe_native_meter:run(Job, lfe_native_limiter:new(Limits), Usage)
    end.

%% @doc For work that has begun under `Limiter', and needs no process.
-spec run_here(#job{}, lfe_native_limiter:limiter()) -> {result(), #usage{}}.
run_here(Job, none) -> run(Job, none);
run_here(Job, Limiter) ->
    lfe_native_meter:run(Job, Limiter, lfe_native_meter:begun(lfe_native_limiter:limits(Limiter))).

-spec needs_process(limits() | none) -> boolean().
needs_process(none) -> false;
needs_process(#{allow := all} = Limits) -> Limits =/= lfe_native_options:or_unlimited(none);
needs_process(#{allow := Policy}) -> not lfe_native_policy:is_all_pure(Policy).

%% @doc For a closure that its host calls, where a failure can only be raised, and output
%% only be printed. If a rule calls it, it gets no more time than that rule has.
-spec afresh(#job{}, limits()) -> term().
afresh(Job, Limits) ->
    #usage{deadline = Own} = New = lfe_native_meter:begun(Limits),
    Begun = case lfe_native_meter:limiter() of
                none -> New;
                Outer ->
                    lfe_native_meter:check_time(Outer),
                    #usage{deadline = Deadline, depth = Depth} = lfe_native_meter:usage(Outer),
                    New#usage{deadline = min(Own, Deadline), depth = Depth}
            end,
    {Result, #usage{output = Output}} = run(Job, Limits, Begun),
    _ = Output =:= <<>> orelse io:put_chars(Output),
    case Result of
        {ok, Value} -> Value;
        {error, {exception, Class, Reason, Stack}} -> erlang:raise(Class, Reason, Stack);
        {error, Violation} -> error(Violation)
    end.

%% @doc The map that a host gets beside a result.
-spec details(term(), #usage{}, limits()) -> details().
details(Result, #usage{steps = Steps, output = Output, position = At}, Limits) ->
    Position = if At =:= 0 -> {1, 1}; true -> {At bsr 24, At band 16#FFFFFF} end,
    maps:from_list([{steps, Steps}]
                   ++ [{output, Output} || is_map_key(output, Limits)]
                   ++ [{position, Position} || {error, {Kind, _}} <- [Result],
                                               Kind =:= limit orelse Kind =:= not_allowed]).
