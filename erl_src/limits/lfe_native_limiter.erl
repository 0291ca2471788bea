%% @doc Holds a run to its limits, at each point where it leaves the VM.
%%
%% A run with no limits has the limiter `none'. Closures carry their limiter with them,
%% so it also holds when Erlang calls them, in any process.
-module(lfe_native_limiter).

-export([for_trial/1, for_process/2, limits/1, level/1, standing/1]).
-export([begin_work/2, finish/1]).
-export([account/2, add_atoms/3, check/2, allows/2, admit/4, start_process/5]).
-export([check_builtin/4, check_bytes/2, check_result/2, leave_trial/1, call_fun/3, pass_back/2]).
-export_type([limiter/0]).

-type limits() :: lfe_native_options:limits().
%% The NIF reads this, as the last field: under `pure' it does small pure calls itself.
-type level() :: pure | strict.

%% Stored closures hold these. Those of the first release have a `guard' with no level.
-record(guard, {limits :: limits(), watchdog :: pid(), counters :: atomics:atomics_ref(),
                level :: level()}).
-record(trial, {limits :: limits(), level :: level()}).

-type limited() :: #guard{} | #trial{}.
-type limiter() :: limited() | none.
-type admission() :: {call | spawn, term(), term(), [term()]}
                   | {refer, module(), atom(), integer()}.

-define(STEPS, 1).
-define(TEXT_ATOMS, 2).
-define(MACRO_ATOMS, 3).
%% The bytes that the run is not charged for.
-define(FREE_BYTES, 4).
-define(HAS_ENDED, 5).
%% How many atoms one run may add, unless `allow' is `all'. A record makes three for a field.
-define(MAX_TEXT_ATOMS, 256).
-define(MAX_MACRO_ATOMS, 1024).
%% In a worker's dictionary: its limiter.
-define(CURRENT, '$lfe_native_limiter').

-spec for_trial(limits() | none) -> limiter().
for_trial(none) -> none;
for_trial(Limits) -> #trial{limits = Limits, level = level(Limits)}.

-spec for_process(limits(), Watchdog :: pid()) -> limiter().
for_process(Limits, Watchdog) ->
    #guard{limits = Limits, watchdog = Watchdog, counters = atomics:new(?HAS_ENDED, []),
           level = level(Limits)}.

-spec limits(tuple()) -> limits().
limits(Limiter) -> element(#guard.limits, Limiter).

%% @doc Code that was compiled for one level must not run under another.
-spec level(limits() | none) -> level() | none.
level(none) -> none;
level(#{allow := Policy}) when Policy =:= all; is_map_key(pure, Policy) -> pure;
level(#{}) -> strict.

%% @doc Whether the run that made a closure is still going on. If not, the closure joins
%% this process's run if that has the same limits, or else needs a new one.
-spec standing(tuple()) -> running | {joins, limiter()} | over.
standing(Limiter) ->
    Limits = limits(Limiter),
    case is_running(Limiter) orelse get(?CURRENT) of
        true -> running;
        #guard{limits = Limits} = Current -> {joins, Current};
        _ -> over
    end.

%% The counters of another node, or of a stored closure, cannot be read.
-spec is_running(tuple()) -> boolean().
is_running(#trial{limits = Limits}) ->
    lfe_native_trial:is_running(Limits);
is_running(#guard{counters = Counters}) ->
    try atomics:get(Counters, ?HAS_ENDED) =:= 0 catch error:badarg -> false end;
is_running(_) ->
    false.

%% @doc What the worker holds at its start is the host's. Gives all the bytes that are free.
-spec begin_work(non_neg_integer(), limiter()) -> non_neg_integer().
begin_work(Allowance, #guard{counters = Counters} = Limiter) ->
    put(?CURRENT, Limiter),
    atomics:add_get(Counters, ?FREE_BYTES, Allowance + bytes_in_use()).

%% @doc Gives the steps that were taken.
-spec finish(limiter()) -> non_neg_integer().
finish(#guard{counters = Counters}) ->
    atomics:put(Counters, ?HAS_ENDED, 1),
    atomics:get(Counters, ?STEPS).

%% @doc Count `Steps', and look at the memory in use.
-spec account(non_neg_integer(), limiter()) -> ok.
account(_, none) ->
    ok;
account(Steps, #trial{}) ->
    lfe_native_trial:account(Steps);
account(Steps, #guard{limits = #{max_steps := MaxSteps, max_memory := MaxMemory}} = Limiter) ->
    require(atomics:add_get(Limiter#guard.counters, ?STEPS, Steps) =< MaxSteps, {limit, max_steps},
            Limiter),
    Fits = fun() -> MaxMemory =:= infinity orelse bytes_in_use() =< room(Limiter) end,
    require(Fits() orelse (erlang:garbage_collect() andalso Fits()), {limit, max_memory}, Limiter).

-spec room(#guard{}) -> non_neg_integer() | infinity.
room(#guard{limits = #{max_memory := infinity}}) -> infinity;
room(#guard{limits = #{max_memory := Max}, counters = Counters}) ->
    Max + atomics:get(Counters, ?FREE_BYTES).

-spec bytes_in_use() -> non_neg_integer().
bytes_in_use() ->
    {_, Info} = process_info(self(), garbage_collection_info),
    Parts = [heap_size, old_heap_size, mbuf_size, stack_size, bin_vheap_size, bin_old_vheap_size],
    Words = lists:sum([Size || {Part, Size} <- Info, lists:member(Part, Parts)]),
    Words * erlang:system_info(wordsize).

-spec add_atoms(text | macro, non_neg_integer(), limiter()) -> ok.
add_atoms(Kind, Count, #guard{limits = #{allow := Policy}} = Limiter) when Policy =/= all ->
    {Counter, Max} = case Kind of
                         text -> {?TEXT_ATOMS, ?MAX_TEXT_ATOMS};
                         macro -> {?MACRO_ATOMS, ?MAX_MACRO_ATOMS}
                     end,
    require(atomics:add_get(Limiter#guard.counters, Counter, Count) =< Max, {limit, atoms},
            Limiter);
add_atoms(_, _, Limiter) ->
    leave_trial(Limiter).

-spec allows({term(), term(), arity()}, limiter()) -> boolean().
allows(_, none) ->
    true;
allows(Function, Limiter) ->
    #{allow := Policy} = Limits = limits(Limiter),
    lfe_native_policy:allows(Function, Policy) orelse lfe_native_output:takes(Function, Limits).

%% @doc For what has an effect, and so is never part of a trial.
-spec check({term(), term(), arity()}, limiter()) -> ok.
check(Function, Limiter) ->
    check_allowed(Function, Limiter),
    leave_trial(Limiter).

-spec check_allowed({term(), term(), arity()}, limiter()) -> ok.
check_allowed({Module, Name, _} = Function, Limiter) ->
    case allows(Function, Limiter) of
        true -> ok;
        false when is_atom(Module), is_atom(Name) -> violate({not_allowed, Function}, Limiter);
        %% Any other term might be too large to report.
        false -> error(badarg)
    end.

%% @doc For what a trial may not do: the run starts again, in a process.
-spec leave_trial(limiter()) -> ok.
leave_trial(#trial{}) -> lfe_native_trial:stop(needs_process);
leave_trial(_) -> ok.

%% @doc What to do for a call, which may be one that names another function or starts a
%% process. An external fun would be called behind our back, so `refer' asks for a closure.
-spec admit(term(), term(), [term()], limited()) -> admission().
admit(Module, Name, Args, Limiter) ->
    Function = {Module, Name, length(Args)},
    check_allowed(Function, Limiter),
    case Module =:= io andalso lfe_native_output:takes(Function, limits(Limiter)) of
        true ->
            leave_trial(Limiter),
            Full = Args ++ [[] || length(Args) =:= 1],
            check_builtin(io_lib, format, Full, Limiter),
            {call, lfe_native_output, format, Full};
        false ->
            check_builtin(Module, Name, Args, Limiter),
            admitted(Module, Name, Args, Limiter)
    end.

-spec admitted(term(), term(), [term()], limited()) -> admission().
admitted(erlang, apply, [Module, Name, Args], Limiter) when length(Args) >= 0 ->
    admit(Module, Name, Args, Limiter);
admitted(erlang, make_fun, [Module, Name, Arity], Limiter)
  when is_atom(Module), is_atom(Name), is_integer(Arity) ->
    check({Module, Name, Arity}, Limiter),
    {refer, Module, Name, Arity};
admitted(lfe_native_rare_ops, make_struct, [Struct, _] = Args, Limiter) ->
    check({Struct, '__struct__', 1}, Limiter),
    {call, lfe_native_rare_ops, make_struct, Args};
admitted(binary, Name, Args, Limiter) ->
    Charge = fun(Bytes) -> check_bytes(Bytes, Limiter) end,
    {call, binary, Name, lfe_native_cost:guarded(binary, Name, Args, Charge)};
admitted(Module, Name, Args, _) ->
    Spawns = (Module =:= erlang orelse Module =:= proc_lib) andalso is_atom(Name)
        andalso (lists:prefix("spawn", atom_to_list(Name)) orelse Name =:= hibernate),
    {if Spawns -> spawn; true -> call end, Module, Name, Args}.

%% @doc A process that is started with a function's name begins in `Caller', which is given
%% that function, its arguments and the limiter. It is killed when the run ends.
-spec start_process(module(), atom(), [term()], Caller :: {module(), atom()}, #guard{}) -> term().
start_process(Module, Name, Args, {Through, Entry} = Caller,
              #guard{watchdog = Watchdog} = Limiter) ->
    Result = apply(Module, Name, case Name of
                                     hibernate -> [Through, Entry, Args ++ [Limiter]];
                                     _ -> through(Caller, Args, Limiter)
                                 end),
    Pid = case Result of {Monitored, _} -> Monitored; _ -> Result end,
    _ = is_pid(Pid) andalso (Watchdog ! {adopt, Pid}),
    Result.

-spec through({module(), atom()}, [term()], #guard{}) -> [term()].
through({Through, Entry}, [Module, Name, Args | Rest], Limiter)
  when is_atom(Module), is_atom(Name), length(Args) >= 0 ->
    check({Module, Name, length(Args)}, Limiter),
    [Through, Entry, [Module, Name, Args, Limiter] | Rest];
through(Caller, [Other | Rest], Limiter) ->
    [Other | through(Caller, Rest, Limiter)];
through(_, [], _) ->
    [].

%% @doc Stop a call that would take too much memory in one go, before it does.
-spec check_builtin(term(), term(), [term()], limited()) -> ok.
check_builtin(Module, Name, Args, #trial{} = Limiter) ->
    lfe_native_trial:admit(Module, Name, Args, [Arg || Arg <- Args, not is_own(Arg, Limiter)]);
check_builtin(_, _, _, #guard{limits = #{max_memory := infinity}}) ->
    ok;
check_builtin(Module, Name, Args, #guard{limits = #{max_memory := Max}} = Limiter) ->
    check_bytes(lfe_native_cost:bytes(Module, Name, Args, Max), Limiter).

-spec is_own(term(), #trial{}) -> boolean().
is_own(Term, Limiter) ->
    is_function(Term) andalso erlang:fun_info(Term, module) =:= {module, lfe_native_fun}
        andalso lfe_native_closure:limiter(lfe_native_closure:of_fun(Term)) =:= Limiter.

-spec check_bytes(number(), limited()) -> ok.
check_bytes(Bytes, #trial{}) ->
    lfe_native_trial:charge(Bytes);
check_bytes(Bytes, #guard{limits = #{max_memory := Max}} = Limiter) ->
    require(Bytes =< Max, {limit, max_memory}, Limiter).

%% @doc Call a fun that the VM cannot enter.
-spec call_fun(term(), [term()], limited()) -> term().
call_fun(Fun, Args, Limiter) ->
    case {lfe_native_host:is_entry(Fun), Limiter} of
        {true, #trial{}} -> lfe_native_trial:call_host(Args);
        {true, #guard{}} -> lfe_native_host:call_again(Args);
        {false, _} -> leave_trial(Limiter), apply(Fun, Args)
    end.

%% @doc Run a closure for compiled code, which may do with the value as with its arguments.
-spec pass_back(fun(() -> Value), limiter()) -> Value.
pass_back(Run, #trial{}) ->
    Value = Run(),
    lfe_native_trial:charge_for(Value),
    Value;
pass_back(Run, _) ->
    Run().

%% @doc Stop a run whose result would be too large once it is copied to the caller.
-spec check_result(term(), limiter()) -> ok.
check_result(Result, #guard{} = Limiter) ->
    require(not lfe_native_weight:is_larger(Result, room(Limiter)), {limit, max_memory}, Limiter).

-spec require(boolean(), term(), limited()) -> ok.
require(true, _, _) -> ok;
require(false, Violation, Limiter) -> violate(Violation, Limiter).

%% The watchdog ends the run. A closure that another process runs raises the violation too.
-spec violate(term(), limited()) -> no_return().
violate(Violation, #trial{}) ->
    lfe_native_trial:stop({error, Violation});
violate(Violation, #guard{watchdog = Watchdog}) ->
    Monitor = monitor(process, Watchdog),
    Watchdog ! {finished, {error, Violation}},
    receive {'DOWN', Monitor, process, _, _} -> error(Violation) end.
