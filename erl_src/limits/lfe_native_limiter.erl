%% @doc What a run under limits may call, and which run a closure belongs to.
%%
%% A run with no limits has the limiter `none'. Closures carry their limiter with them,
%% so it also holds when Erlang calls them, in any process.
-module(lfe_native_limiter).

-export([new/1, for_process/3, limits/1, level/1, standing/1]).
-export([allows/2, check/2, admit/4, start_process/5, check_bytes/2]).
-export([add_atoms/3, keep/2, pause/2, expand_macro/3]).
-export_type([limiter/0, level/0]).

-include("lfe_native_limits.hrl").

-type limits() :: lfe_native_options:limits().
%% Under `pure' the VM makes small pure calls itself.
-type level() :: pure | strict.

%% For a run in its caller. Stored programs and closures hold this, or the same tagged `trial'.
-record(limiter, {limits :: limits(), level :: level()}).

-type limited() :: #guard{} | #limiter{} | {trial, limits(), level()}.
-type limiter() :: limited() | none.
-type admission() :: {pure | call | spawn, term(), term(), [term()]}
                   | {call_fun, term(), [term()]} | {print, [term()]}
                   | {refer, module(), atom(), integer()}.

%% How many atoms one run may add, unless `allow' is `all'. A record makes three for a field.
-define(MAX_TEXT_ATOMS, 256).
-define(MAX_MACRO_ATOMS, 1024).
%% The most that the expander allocates between two pauses.
-define(PAUSE_BYTES, 65536).

-spec new(limits() | none) -> limiter().
new(none) -> none;
new(Limits) -> #limiter{limits = Limits, level = level(Limits)}.

%% @doc For a run that the calling process is to watch.
-spec for_process(limits(), Caller :: pid(), #usage{}) -> #guard{}.
for_process(Limits, Caller, #usage{steps = Steps, atoms = {Text, Macro}, position = Position}) ->
    Counters = atomics:new(?HAS_ENDED, []),
    _ = [atomics:put(Counters, Counter, Count)
         || {Counter, Count} <- [{?STEPS, Steps}, {?TEXT_ATOMS, Text}, {?MACRO_ATOMS, Macro},
                                 {?POSITION, Position}]],
    #guard{limits = Limits, watchdog = self(), caller = Caller, counters = Counters,
           level = level(Limits)}.

-spec limits(tuple()) -> limits().
limits(Limiter) -> element(#guard.limits, Limiter).

%% @doc Code that was compiled for one level must not run under another.
-spec level(limits() | none) -> level() | none.
level(none) -> none;
level(#{allow := Policy}) when Policy =:= all; is_map_key(pure, Policy) -> pure;
level(#{}) -> strict.

%% @doc Where the run that made a closure is going on. If it is over, the closure joins this
%% process's run if that has the same limits, or else needs a new one.
-spec standing(tuple()) -> here | elsewhere | {joins, limiter()} | over.
standing(Limiter) ->
    case lfe_native_meter:limiter() of
        Limiter ->
            here;
        Current ->
            case is_running(Limiter) of
                true -> elsewhere;
                false when element(#guard.limits, Current) =:= element(#guard.limits, Limiter) ->
                    {joins, Current};
                false -> over
            end
    end.

%% The counters of another node, or of a stored closure, cannot be read.
-spec is_running(tuple()) -> boolean().
is_running(#guard{counters = Counters}) ->
    try atomics:get(Counters, ?HAS_ENDED) =:= 0 catch error:badarg -> false end;
is_running(_) ->
    false.

%%% What may be called.

-spec allows({term(), term(), arity()}, limiter()) -> boolean().
allows(_, none) ->
    true;
allows(Function, Limiter) ->
    #{allow := Policy} = Limits = limits(Limiter),
    lfe_native_policy:allows(Function, Policy) orelse lfe_native_output:takes(Function, Limits).

-spec check({term(), term(), arity()}, limiter()) -> ok.
check({Module, Name, _} = Function, Limiter) ->
    case allows(Function, Limiter) of
        true -> ok;
        false when is_atom(Module), is_atom(Name) ->
            lfe_native_meter:stop({not_allowed, Function}, Limiter);
        %% Any other term might be too large to report.
        false -> error(badarg)
    end.

%% @doc What to do for a call, which may be one that names another function or starts a
%% process. An external fun would be called behind our back, so `refer' asks for a closure.
-spec admit(term(), term(), [term()], limited()) -> admission().
admit(Module, Name, Args, Limiter) ->
    Function = {Module, Name, length(Args)},
    case lfe_native_policy:is_pure(Function) orelse lfe_native_policy:is_operator(Function) of
        true ->
            element(tuple_size(Limiter), Limiter) =:= pure orelse check(Function, Limiter),
            {pure, Module, Name, Args};
        false ->
            check(Function, Limiter),
            case lfe_native_output:takes(Function, limits(Limiter)) of
                true -> {print, Args};
                false -> admitted(Module, Name, Args, Limiter)
            end
    end.

-spec admitted(term(), term(), [term()], limited()) -> admission().
admitted(erlang, apply, [Module, Name, Args], Limiter) when length(Args) >= 0 ->
    admit(Module, Name, Args, Limiter);
admitted(erlang, apply, [Fun, Args], _) when is_function(Fun), length(Args) >= 0 ->
    {call_fun, Fun, Args};
admitted(erlang, make_fun, [Module, Name, Arity], Limiter)
  when is_atom(Module), is_atom(Name), is_integer(Arity) ->
    check({Module, Name, Arity}, Limiter),
    {refer, Module, Name, Arity};
admitted(lfe_native_rare_ops, make_struct, [Struct, _] = Args, Limiter) ->
    check({Struct, '__struct__', 1}, Limiter),
    {call, lfe_native_rare_ops, make_struct, Args};
admitted(lfe_native_rare_ops, all_different, Args, _) ->
    {pure, lfe_native_rare_ops, all_different, Args};
admitted(Module, Name, Args, Limiter) ->
    case limits(Limiter) of
        #{max_memory := infinity} -> ok;
        #{max_memory := Max} -> check_bytes(lfe_native_cost:bytes(Module, Name, Args, Max), Limiter)
    end,
    Spawns = is_record(Limiter, guard) andalso (Module =:= erlang orelse Module =:= proc_lib)
        andalso is_atom(Name)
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

%% @doc Stops what would take too much memory in one go, before it does.
-spec check_bytes(number(), limited()) -> ok.
check_bytes(Bytes, Limiter) ->
    Bytes =< map_get(max_memory, limits(Limiter))
        orelse lfe_native_meter:stop({limit, max_memory}, Limiter),
    ok.

%%% For the reader and the expander, which also run with no limits and no meter.

-spec add_atoms(text | macro, non_neg_integer(), limiter()) -> ok.
add_atoms(_, _, none) ->
    ok;
add_atoms(Kind, Count, Limiter) ->
    case limits(Limiter) of
        #{allow := all} -> ok;
        #{} when Kind =:= text ->
            lfe_native_meter:add_atoms(?TEXT_ATOMS, Count, ?MAX_TEXT_ATOMS, Limiter);
        #{} -> lfe_native_meter:add_atoms(?MACRO_ATOMS, Count, ?MAX_MACRO_ATOMS, Limiter)
    end.

%% @doc Says what Erlang holds for the run from now on, beside its evaluations.
-spec keep(term(), limiter()) -> ok.
keep(_, none) -> ok;
keep(Term, Limiter) ->
    lfe_native_meter:with_memory(fun(Memory) -> lfe_native_memory:keep(Term, Memory) end, Limiter).

-spec pause(State :: term(), limiter()) -> ok.
pause(_, none) -> ok;
pause(State, Limiter) -> lfe_native_meter:hold(?PAUSE_BYTES, [State], Limiter).

-spec expand_macro(fun(() -> Value), State :: term(), limiter()) -> Value.
expand_macro(Work, _, none) ->
    Work();
expand_macro(Work, State, Limiter) ->
    lfe_native_meter:hold(0, [State], Limiter),
    lfe_native_meter:inside(Work, Limiter).
