%% @doc Makes the calls of compiled code for a run under limits, and counts what they allocate.
%%
%% A run in its caller cannot be interrupted inside such a call. So one whose time or memory cannot
%% be bounded beforehand goes to a helper process, with only its own arguments.
-module(lfe_native_call_out).

-export([pure/4, is_tiny/1, call_fun/3, print/2, arrived/2]).

-include("lfe_native_limits.hrl").

-type limiter() :: lfe_native_limiter:limiter().
-type limit() :: non_neg_integer() | infinity.

%% Any pure function is soon done with arguments of this size.
-define(SMALL_BYTES, 4096).
%% With no more than this of binaries and atoms, none takes more memory than `?TINY_COST'.
-define(TINY_BYTES, 256).
-define(TINY_COST, 65536).
%% The VM has counted this much for each call by name.
-define(COUNTED_BYTES, 256).
%% What calls are sized against where there is no `max_memory'.
-define(NOMINAL_MAX, 64000000).
%% A list cell or an entry, with the small tuple that it may have.
-define(ELEMENT_BYTES, 40).

-spec pure(module(), atom(), [term()], limiter()) -> term().
pure(Module, Name, Args, Limiter) ->
    case lfe_native_limiter:limits(Limiter) of
        #{timeout := infinity, max_memory := infinity} -> apply(Module, Name, Args);
        #{max_memory := Max} ->
            case Max > ?TINY_COST andalso Name =/= compile_pattern andalso is_tiny(Args) of
                true -> made_by(apply(Module, Name, Args), Max, Limiter);
                false -> in_time(pure(Module, Name, Args, Max, Limiter), Limiter)
            end
    end.

%% @doc Most calls on text are of this kind, and need no sizing.
-spec is_tiny([term()]) -> boolean().
is_tiny(Args) -> is_tiny(Args, ?TINY_BYTES).

-spec is_tiny([term()], integer()) -> boolean().
is_tiny([Binary | Args], Left) when is_binary(Binary) -> is_tiny(Args, Left - byte_size(Binary));
is_tiny([Atom | Args], Left) when is_atom(Atom) -> is_tiny(Args, Left);
is_tiny(Args, Left) -> Args =:= [] andalso Left >= 0.

-spec in_time(Value, limiter()) -> Value.
in_time(Value, Limiter) -> lfe_native_meter:check_time(Limiter), Value.

-spec pure(module(), atom(), [term()], limit(), limiter()) -> term().
pure(Module, Name, Args, Max, Limiter) ->
    Bound = if Max =:= infinity -> ?NOMINAL_MAX; true -> Max end,
    Kind = lfe_native_call_kind:kind(Module, Name, Args),
    Funs = funs(Args, none),
    HasOwnProcess = is_record(Limiter, guard),
    %% Sizing a call can take as much as making it, so a helper does that too.
    MayStay = HasOwnProcess orelse not (Funs =:= foreign andalso takes_fun(Kind, Name))
        andalso is_bounded(Kind, Args, Bound, Limiter),
    case MayStay andalso lfe_native_cost:bytes(Module, Name, Args, Bound) of
        Cost when is_number(Cost), Cost > Max ->
            lfe_native_meter:stop({limit, max_memory}, Limiter);
        Cost when is_number(Cost), HasOwnProcess orelse Cost < Bound ->
            Value = apply(Module, Name, if Funs =:= none -> Args;
                                           true -> with_callbacks(Module, Name, Args, Limiter)
                                        end),
            count(Kind, Name, Args, Cost, Value, Max, Limiter);
        _ ->
            apart(fun(Given, Own) -> pure(Module, Name, Given, Max, Own) end, Args, Limiter)
    end.

%% A closure with limits holds itself to them. Any other fun could do anything.
-spec funs([term()], Found) -> Found when Found :: none | limited | foreign.
funs([Fun | Args], Found) when is_function(Fun), Found =/= foreign ->
    funs(Args, case is_limited(Fun) of true -> limited; false -> foreign end);
funs([_ | Args], Found) -> funs(Args, Found);
funs([], Found) -> Found.

-spec is_limited(function()) -> boolean().
is_limited(Fun) ->
    erlang:fun_info(Fun, module) =:= {module, lfe_native_fun}
        andalso erlang:fun_info(Fun, type) =:= {type, local}
        andalso lfe_native_closure:limiter(lfe_native_closure:of_fun(Fun)) =/= none.

%% Most lookups only store a fun that they are given.
-spec takes_fun(lfe_native_call_kind:kind(), atom()) -> boolean().
takes_fun(lookup, Name) -> Name =:= update orelse Name =:= update_with;
takes_fun(_, _) -> true.

-spec with_callbacks(module(), atom(), [term()], limiter()) -> [term()].
with_callbacks(Module, Name, Args, Limiter) ->
    _ = [lfe_native_meter:keeping(How, Limiter)
         || How <- [lfe_native_call_kind:keeps(Module, Name)], How =/= nothing],
    lfe_native_cost:guarded(Module, Name, Args,
                            fun(Bytes) -> lfe_native_limiter:check_bytes(Bytes, Limiter) end).

-spec is_bounded(lfe_native_call_kind:kind(), [term()], non_neg_integer(), limiter()) -> boolean().
is_bounded(Kind, _, _, _) when Kind =:= reads; Kind =:= copies ->
    true;
is_bounded(Kind, [Key | _], _, Limiter) when Kind =:= lookup; Kind =:= update ->
    is_small(Key) orelse is_read_in_time(Key, Limiter);
is_bounded(compares, Args, _, Limiter) ->
    is_small(Args) orelse is_read_in_time(Args, Limiter);
is_bounded(unfolds, Args, Max, _) ->
    not lfe_native_weight:is_inflated(Args, Max);
is_bounded(search, [Subject | Others], _, _) when is_binary(Subject) ->
    is_small(Others);
is_bounded(_, Args, _, _) ->
    is_small(Args).

-spec is_small(term()) -> boolean().
is_small(Term) -> not lfe_native_weight:is_larger(Term, ?SMALL_BYTES).

%% A few words that share their parts can take for ever to compare. Going through them first can
%% be interrupted, and takes about as long.
-spec is_read_in_time(term(), limiter()) -> true.
is_read_in_time(Term, Limiter) ->
    lfe_native_weight:is_read_within(Term, lfe_native_meter:time_left(Limiter))
        orelse lfe_native_meter:stop({limit, timeout}, Limiter).

%%% What a call has allocated. It only says when to weigh the run, so it may be too high.

-spec count(lfe_native_call_kind:kind(), atom(), [term()], number(), Value, limit(), limiter()) ->
          Value.
count(_, _, _, _, Value, infinity, _) ->
    Value;
count(_, compile_pattern, _, Cost, {_, Ref} = Value, _, Limiter) when is_reference(Ref) ->
    lfe_native_meter:with_memory(fun(Memory) -> lfe_native_memory:add_hidden(Ref, Cost, Memory) end,
                                 Limiter),
    made(Cost, Value, Limiter);
count(_, _, _, _, Value, _, _) when is_atom(Value) ->
    Value;
count(Kind, _, _, _, Value, _, _)
  when not is_integer(Value), Kind =:= reads orelse Kind =:= lookup ->
    Value;
count(Kind, _, _, _, Value, Max, Limiter) when Kind =:= unfolds; Kind =:= search; Kind =:= text ->
    made_by(Value, Max, Limiter);
%% These change a few entries of a large map, and share the rest.
count(_, merge, [#{} = A, #{} = B], _, Value, _, Limiter) ->
    made(?COUNTED_BYTES * min(map_size(A), map_size(B)), Value, Limiter);
count(_, without, [Keys, _], _, Value, _, Limiter) ->
    made(?COUNTED_BYTES * length(Keys), Value, Limiter);
count(compares, groups_from_list, Args, _, Value, _, Limiter) ->
    made(outer_bytes(lists:last(Args)), Value, Limiter);
count(_, _, _, Cost, Value, _, Limiter) ->
    made(max(Cost, outer_bytes(Value)), Value, Limiter).

%% Of a collection, or of a tuple of a few, without the elements.
-spec outer_bytes(term()) -> non_neg_integer().
outer_bytes(Integer) when is_integer(Integer) -> lfe_native_measure:integer_bytes(Integer);
outer_bytes(List) when is_list(List) -> ?ELEMENT_BYTES * cells(List);
outer_bytes(Bits) when is_bitstring(Bits) -> byte_size(Bits);
outer_bytes(Map) when is_map(Map) -> ?ELEMENT_BYTES * map_size(Map);
outer_bytes({Size, Tree}) when is_integer(Size), Size > 0, is_tuple(Tree) -> ?ELEMENT_BYTES * Size;
outer_bytes({Tag, Size, _, _, _, _, _, _, _}) when Tag =:= dict orelse Tag =:= set, Size > 0,
                                                   is_integer(Size) ->
    ?ELEMENT_BYTES * Size;
outer_bytes(Tuple) when tuple_size(Tuple) =< 3 ->
    lists:sum([outer_bytes(Part) || Part <- tuple_to_list(Tuple), is_list(Part)]);
outer_bytes(Tuple) when is_tuple(Tuple) -> 8 * tuple_size(Tuple);
outer_bytes(_) -> 0.

-spec cells(maybe_improper_list()) -> non_neg_integer().
cells(List) -> try length(List) catch error:badarg -> cells(List, 0) end.

-spec cells(term(), non_neg_integer()) -> non_neg_integer().
cells([_ | Rest], Count) -> cells(Rest, Count + 1);
cells(_, Count) -> Count.

-spec made(number(), Value, limiter()) -> Value.
made(Bytes, Value, _) when Bytes =< ?COUNTED_BYTES -> Value;
made(Bytes, Value, Limiter) -> lfe_native_meter:made(Bytes, Value, Limiter), Value.

-spec made_by(Value, limit(), limiter()) -> Value.
made_by(Value, Max, _) when is_atom(Value); Max =:= infinity -> Value;
made_by(Value, Max, Limiter) -> made(lfe_native_weight:bytes(Value, Max), Value, Limiter).

%% @doc Counts a term that came from code of which nothing is known, and the time that it took.
-spec arrived(Value, limiter()) -> Value.
arrived(Value, Limiter) ->
    lfe_native_meter:check_time(Limiter),
    case element(#guard.limits, Limiter) of
        #{max_memory := Max} when is_atom(Value); Max =:= infinity -> ok;
        #{max_memory := Max} ->
            lfe_native_meter:made(lfe_native_weight:bytes(Value, Max), Value, Limiter)
    end,
    Value.

%%% Other calls.

%% @doc Calls a fun that the VM cannot enter.
-spec call_fun(term(), [term()], limiter()) -> term().
call_fun(Fun, Args, Limiter) ->
    case lfe_native_host:is_entry(Fun) of
        true ->
            arrived(host(Args, Limiter), Limiter);
        false ->
            #{timeout := Timeout, max_memory := Max} = lfe_native_limiter:limits(Limiter),
            case not is_function(Fun) orelse is_limited(Fun)
                orelse Timeout =:= infinity andalso Max =:= infinity of
                true -> apply(Fun, Args);
                false when is_record(Limiter, guard) -> arrived(apply(Fun, Args), Limiter);
                false -> apart(fun({Own, Given}, _) -> apply(Own, Given) end, {Fun, Args}, Limiter)
            end
    end.

-spec host([term()], limiter()) -> term().
host([Fun, Args], #guard{caller = Caller} = Guard) when Caller =/= self() ->
    check_copy(Args, Guard),
    lfe_native_watchdog:ask_caller(Fun, Args, Guard);
host([Fun, Args], _) ->
    lfe_native_meter:sheltered(Fun, Args).

%% @doc `io:format' would have the group leader do the work, where no limit holds.
-spec print([term()], limiter()) -> ok.
print([Format], Limiter) ->
    print([Format, []], Limiter);
print(Args, #guard{} = Guard) ->
    io:put_chars(pure(io_lib, format, Args, Guard));
print(Args, Limiter) ->
    case lfe_native_output:serve({put_chars, unicode, pure(io_lib, format, Args, Limiter)}) of
        {ok, Text} -> lfe_native_meter:print(Text, Limiter);
        _ -> error(badarg)
    end.

%%% The helper.

-spec apart(fun((Input, limiter()) -> term()), Input, limiter()) -> term().
apart(Work, Input, Limiter) ->
    check_copy(Input, Limiter),
    {Result, Usage} = lfe_native_watchdog:run(#job{work = Work, input = Input},
                                              lfe_native_limiter:limits(Limiter),
                                              lfe_native_meter:usage(Limiter)),
    lfe_native_meter:add(Usage, Limiter),
    case Result of
        {ok, Value} -> arrived(Value, Limiter);
        {error, {exception, Class, Reason, Stack}} ->
            erlang:raise(Class, arrived(Reason, Limiter), Stack);
        {error, Violation} -> lfe_native_meter:stop(Violation, Limiter)
    end.

-spec check_copy(term(), limiter()) -> true.
check_copy(Term, Limiter) ->
    case lfe_native_limiter:limits(Limiter) of
        #{max_memory := infinity} -> is_read_in_time(Term, Limiter);
        #{max_memory := Max} ->
            lfe_native_watchdog:may_copy(Term, Max)
                orelse lfe_native_meter:stop({limit, max_memory}, Limiter)
    end.
