%% @doc Holds a run to its limits, at each point where it leaves the VM.
%%
%% A run with no limits has the limiter `none'. Closures carry their limiter with them,
%% so it also holds when Erlang calls them, in any process.
-module(lfe_native_limiter).

-export([new/2, account/2, add_atoms/2]).
-export([check/2, allows/2, admit/4, start_process/5]).
-export([check_size/4, check_bytes/2, check_result/2]).
-export_type([limiter/0]).

%% Stored closures have this tag.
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

%% @doc What to do for a call, which may be one that names another function or starts a
%% process. An external fun would be called behind our back, so `refer' asks for a closure.
-spec admit(term(), term(), [term()], #guard{}) ->
          {call | spawn, term(), term(), [term()]} | {refer, module(), atom(), integer()}.
admit(Module, Name, Args, Limiter) ->
    check({Module, Name, length(Args)}, Limiter),
    check_size(Module, Name, Args, Limiter),
    admitted(Module, Name, Args, Limiter).

-spec admitted(term(), term(), [term()], #guard{}) ->
          {call | spawn, term(), term(), [term()]} | {refer, module(), atom(), integer()}.
admitted(erlang, apply, [Module, Name, Args], Limiter) when length(Args) >= 0 ->
    admit(Module, Name, Args, Limiter);
admitted(erlang, make_fun, [Module, Name, Arity], Limiter)
  when is_atom(Module), is_atom(Name), is_integer(Arity) ->
    check({Module, Name, Arity}, Limiter),
    {refer, Module, Name, Arity};
admitted(lfe_native_rare_ops, make_struct, [Struct, _] = Args, Limiter) ->
    check({Struct, '__struct__', 1}, Limiter),
    {call, lfe_native_rare_ops, make_struct, Args};
admitted(Module, Name, Args, _) ->
    Spawns = (Module =:= erlang orelse Module =:= proc_lib) andalso is_atom(Name)
        andalso (lists:prefix("spawn", atom_to_list(Name)) orelse Name =:= hibernate),
    {if Spawns -> spawn; true -> call end, Module, Name, Args}.

%% @doc A process that is started with a function's name begins in `Caller', which is given
%% that function, its arguments and the limiter. It is killed when the run ends.
-spec start_process(module(), atom(), [term()], Caller :: {module(), atom()}, #guard{}) -> term().
start_process(Module, Name, Args, {Through, Entry} = Caller, #guard{warden = Warden} = Limiter) ->
    Result = apply(Module, Name, case Name of
                                     hibernate -> [Through, Entry, Args ++ [Limiter]];
                                     _ -> through(Caller, Args, Limiter)
                                 end),
    Pid = case Result of {Monitored, _} -> Monitored; _ -> Result end,
    _ = is_pid(Pid) andalso (Warden ! {adopt, Pid}),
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
-spec check_size(term(), term(), [term()], limiter()) -> ok.
check_size(Module, Name, Args, #guard{limits = #{max_memory := Max}} = Limiter)
  when Max =/= infinity ->
    check_bytes(try result_bytes(Module, Name, Args, Max) catch error:_ -> 0 end, Limiter);
check_size(_, _, _, _) ->
    ok.

-spec check_bytes(number(), #guard{}) -> ok.
check_bytes(Bytes, #guard{limits = #{max_memory := Max}} = Limiter) ->
    require(Bytes =< Max, {limit, max_memory}, Limiter).

-spec result_bytes(term(), term(), [term()], non_neg_integer()) -> number().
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

%% The warden ends the run. A closure that has outlived its run raises the violation instead.
-spec require(boolean(), term(), #guard{}) -> ok.
require(true, _, _) ->
    ok;
require(false, Violation, #guard{warden = Warden}) ->
    Monitor = monitor(process, Warden),
    Warden ! {finished, {error, Violation}},
    receive {'DOWN', Monitor, process, _, _} -> error(Violation) end.
