%% @doc Holds a run to its limits, at each point where it leaves the VM.
%%
%% A run with no limits has the guard `none'. Closures carry their guard with them,
%% so it also holds when Erlang calls them, in any process.
-module(lfe_native_limiter).

-export([new/2, account/2, check/2, allows/2, call/4, check_size/4, add_atoms/2]).
-export([check_result/2]).
-export_type([limiter/0]).

-record(guard, {limits :: lfe_native_options:limits(),
                warden :: pid(),
                counters :: atomics:atomics_ref()}).

-type limiter() :: #guard{} | none.

-define(STEPS, 1).
-define(ATOMS, 2).
%% How many atoms one `prepare' or `eval' may add, unless `allow' is `all'.
-define(MAX_ATOMS, 256).

-spec new(lfe_native_options:limits(), pid()) -> limiter().
new(Limits, Warden) ->
    #guard{limits = Limits, warden = Warden, counters = atomics:new(2, [])}.

%% @doc Count `Steps', and look at the memory in use.
-spec account(non_neg_integer(), limiter()) -> ok.
account(_, none) ->
    ok;
account(Steps, #guard{limits = #{max_steps := MaxSteps, max_memory := MaxMemory}} = Limiter) ->
    require(atomics:add_get(Limiter#guard.counters, ?STEPS, Steps) =< MaxSteps, {limit, max_steps},
            Limiter),
    Fits = fun() -> MaxMemory =:= infinity orelse bytes_in_use() =< MaxMemory end,
    require(Fits() orelse (erlang:garbage_collect() andalso Fits()), {limit, max_memory}, Limiter).

-spec bytes_in_use() -> non_neg_integer().
bytes_in_use() ->
    {_, Info} = process_info(self(), garbage_collection_info),
    Parts = [heap_size, old_heap_size, mbuf_size, stack_size, bin_vheap_size, bin_old_vheap_size],
    Words = lists:sum([Size || {Part, Size} <- Info, lists:member(Part, Parts)]),
    Words * erlang:system_info(wordsize).

-spec add_atoms(non_neg_integer(), limiter()) -> ok.
add_atoms(Count, #guard{limits = #{allow := Policy}} = Limiter) when Policy =/= all ->
    require(atomics:add_get(Limiter#guard.counters, ?ATOMS, Count) =< ?MAX_ATOMS, {limit, atoms},
            Limiter);
add_atoms(_, _) ->
    ok.

-spec allows({term(), term(), arity()}, limiter()) -> boolean().
allows(_, none) -> true;
allows(Function, #guard{limits = #{allow := Policy}}) -> lfe_native_policy:allows(Function, Policy).

-spec check({term(), term(), arity()}, limiter()) -> ok.
check(_, none) -> ok;
check(Function, Limiter) -> require(allows(Function, Limiter), {not_allowed, Function}, Limiter).

-spec call(term(), term(), [term()], #guard{}) -> term().
call(Module, Name, Args, Limiter) ->
    check({Module, Name, length(Args)}, Limiter),
    check_size(Module, Name, Args, Limiter),
    checked_call(Module, Name, Args, Limiter).

%% The functions that call another by its name, or start a process.
-spec checked_call(term(), term(), [term()], #guard{}) -> term().
checked_call(erlang, apply, [Module, Name, Args], Limiter) when length(Args) >= 0 ->
    call(Module, Name, Args, Limiter);
checked_call(erlang, make_fun, [Module, Name, Arity], Limiter)
  when is_atom(Module), is_atom(Name), is_integer(Arity) ->
    check({Module, Name, Arity}, Limiter),
    %% An external fun would be called behind the guard's back.
    lfe_native_eval:expr(['fun', Module, Name, Arity], lfe_native_env:new(), Limiter);
checked_call(lfe_native_rare_ops, make_struct, [Name, Fields], Limiter) ->
    check({Name, '__struct__', 1}, Limiter),
    lfe_native_rare_ops:make_struct(Name, Fields);
checked_call(Module, Name, Args, Limiter)
  when Module =:= erlang orelse Module =:= proc_lib, is_atom(Name) ->
    case lists:prefix("spawn", atom_to_list(Name)) orelse Name =:= hibernate of
        true -> spawning(Module, Name, Args, Limiter);
        false -> apply(Module, Name, Args)
    end;
checked_call(Module, Name, Args, Limiter) ->
    lfe_native_driver:call(Module, Name, Args, Limiter).

-spec spawning(module(), atom(), [term()], #guard{}) -> term().
spawning(Module, Name, Args, #guard{warden = Warden} = Limiter) ->
    Result = apply(Module, Name, case Name of
                                     hibernate -> [?MODULE, call, Args ++ [Limiter]];
                                     _ -> through_guard(Args, Limiter)
                                 end),
    case Result of
        {Pid, _} -> lfe_native_warden:adopt(Warden, Pid);
        Pid -> lfe_native_warden:adopt(Warden, Pid)
    end,
    Result.

-spec through_guard([term()], #guard{}) -> [term()].
through_guard([Module, Name, Args | Rest], Limiter)
  when is_atom(Module), is_atom(Name), length(Args) >= 0 ->
    check({Module, Name, length(Args)}, Limiter),
    [?MODULE, call, [Module, Name, Args, Limiter] | Rest];
through_guard([Other | Rest], Limiter) ->
    [Other | through_guard(Rest, Limiter)];
through_guard([], _) ->
    [].

%% @doc Stop a call that would take too much memory in one go, before it does.
-spec check_size(term(), term(), [term()], limiter()) -> ok.
check_size(Module, Name, Args, #guard{limits = #{max_memory := Max}} = Limiter)
  when Max =/= infinity ->
    Bytes = try result_bytes(Module, Name, Args, Max) catch error:_ -> 0 end,
    require(Bytes =< Max, {limit, max_memory}, Limiter);
check_size(_, _, _, _) ->
    ok.

-spec result_bytes(term(), term(), [term()], non_neg_integer()) -> number().
result_bytes(lfe_native_bits, build, [Parts], _) -> lfe_native_bits:bytes_in(Parts);
result_bytes(binary, copy, [Binary, Times], _) -> byte_size(Binary) * Times;
result_bytes(binary, replace, [Subject, Pattern, New, Options], _) ->
    Matches = [Match || lists:member(global, Options), Match <- binary:matches(Subject, Pattern)],
    byte_size(New) * length(Matches);
result_bytes(erlang, 'bsl', [Value, Bits], _) when Value =/= 0 -> Bits div 8;
result_bytes(erlang, 'bsr', [Value, Bits], _) when Value =/= 0 -> -Bits div 8;
result_bytes(erlang, make_tuple, [Size | _], _) -> Size * erlang:system_info(wordsize);
result_bytes(_, Name, [Term | _], Max)
  when Name =:= iolist_to_binary; Name =:= list_to_binary; Name =:= list_to_bitstring;
       Name =:= list_to_bin; Name =:= characters_to_binary; Name =:= characters_to_list;
       Name =:= term_to_binary ->
    flattened_bytes(Term, Max);
result_bytes(erlang, Name, [_, Message | _], Max) when Name =:= '!'; Name =:= send ->
    flattened_bytes(Message, Max);
result_bytes(_, _, _, _) ->
    0.

-spec flattened_bytes(term(), non_neg_integer()) -> non_neg_integer().
flattened_bytes(Term, Max) ->
    case lfe_native_weight:is_larger(Term, Max) of
        true -> Max + 1;
        false -> 0
    end.

%% @doc Stop a run whose result would be too large once it is copied to the caller.
-spec check_result(term(), #guard{}) -> ok.
check_result(Result, #guard{limits = #{max_memory := Max}} = Limiter) ->
    require(not lfe_native_weight:is_larger(Result, Max), {limit, max_memory}, Limiter).

-spec require(boolean(), term(), #guard{}) -> ok.
require(true, _, _) -> ok;
require(false, Violation, #guard{warden = Warden}) -> lfe_native_warden:stop(Warden, Violation).
