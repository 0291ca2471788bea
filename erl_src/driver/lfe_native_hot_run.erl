%% @doc Calls hot code, and does for it what it calls by name.
-module(lfe_native_hot_run).

-export([call/2, call_and_wait/2]).
-export([hand_on/1, finish/1, open_for_loop/5, slot/2, prototype/3]).
-export([failed/1, caught/2, call/3, unchanged/1]).

-include("../nif/lfe_native_boundary.hrl").
-include("../hot/lfe_native_hot.hrl").

-type stack() :: lfe_native_trace:stack().
%% The fields of `#hot_context{}' with no tag before them, and the slots one by one.
-type hot_context() :: tuple().
-type opened() :: tuple() | boolean() | nonempty_improper_list(function(), tuple()).

-define(SLOT(Slot, Context), element(#hot_context.slots - 1 + Slot, Context)).
-define(GENERATION(Opened), (element(1, Opened) div ?MAX_NODES)).

%% @doc A tail call that it hands back is made as one.
-spec call(module(), tuple()) -> term().
call(Module, Call) ->
    case ?ENTER(Module, Call) of
        {?TAIL_CALL, _, Fun, Args} -> apply(Fun, Args);
        Value -> Value
    end.

-spec call_and_wait(module(), tuple()) -> term().
call_and_wait(Module, Call) ->
    case ?ENTER(Module, Call) of
        {?TAIL_CALL, _, _, _} = Handed -> finish(Handed);
        Value -> Value
    end.

%% In a stack trace, this function's frame is the `?HOT_MARKER'.
-spec ?ENTER(module(), tuple()) -> term().
?ENTER(Module, Call) ->
    try
        Module:enter(Call)
    catch
        Class:Reason:Stack -> erlang:raise(Class, Reason, lfe_native_hot_trace:leaving(Stack))
    end.

-spec hand_on({?TAIL_CALL, #frame{} | none, term(), term()}) -> term().
hand_on({?TAIL_CALL, _, Fun, Args}) -> apply(Fun, Args).

%% @doc The VM leaves no frame for a tail call of a closure, and keeps one for any other.
-spec finish({?TAIL_CALL, #frame{} | none, term(), term()}) -> term().
finish({?TAIL_CALL, Frame, Fun, Args}) ->
    try
        apply(Fun, Args)
    catch
        Class:Reason:Stack ->
            IsEntered = is_function(Fun)
                andalso erlang:fun_info(Fun, module) =:= {module, lfe_native_fun}
                andalso fits(Fun, Args),
            Returned = [Frame || Frame =/= none, not IsEntered],
            erlang:raise(Class, Reason, lfe_native_hot_trace:entering(Stack, Returned))
    end.

-spec fits(function(), term()) -> boolean().
fits(Fun, Args) when is_function(Fun, length(Args)) -> true;
fits(_, _) -> false.

%% @doc As `lfe_native_nif:open/3', with more done beforehand. If the closure may call one that it
%% has captured, a tuple is added that has each captured value opened. And if its hot code is not of
%% the caller's generation, it comes as `[Entry | Opened]', with that module's one of `Entries'.
-spec open_for_loop(term(), arity(), hot_context(), pos_integer(), Entries :: tuple()) -> opened().
open_for_loop(Fun, Arity, Context, Generation, Entries) ->
    with_entry(with_captures(lfe_native_nif:open(Fun, Arity, Context), Entries), Generation,
               Entries).

-dialyzer({no_improper_lists, with_entry/3}).
-spec with_entry(tuple() | boolean(), pos_integer(), tuple()) -> opened().
with_entry(Opened, Generation, Entries) when ?GENERATION(Opened) =/= Generation ->
    [element(1 + ?GENERATION(Opened) rem ?POOL_SIZE, Entries) | Opened];
with_entry(Opened, _, _) ->
    Opened.

-spec with_captures(tuple() | boolean(), tuple()) -> tuple() | boolean().
with_captures(Opened, Entries)
  when tuple_size(Opened) > 2, tuple_size(Opened) =< 2 + ?MAX_CAPTURES_OPENED,
       element(2, Opened) =/= [] ->
    case has_function(Opened, tuple_size(Opened)) of
        true ->
            [_, Context | Captured] = tuple_to_list(Opened),
            Inner = [with_entry(open(Value, Context), ?GENERATION(Opened), Entries)
                     || Value <- Captured],
            erlang:append_element(Opened, list_to_tuple(Inner));
        false ->
            Opened
    end;
with_captures(Other, _) ->
    Other.

-spec has_function(tuple(), pos_integer()) -> boolean().
has_function(_, 2) -> false;
has_function(Opened, At) -> is_function(element(At, Opened)) orelse has_function(Opened, At - 1).

-spec open(term(), hot_context()) -> tuple() | boolean().
open(Fun, Context) when is_function(Fun) ->
    {arity, Arity} = erlang:fun_info(Fun, arity),
    lfe_native_nif:open(Fun, Arity, Context);
open(_, _) ->
    false.

-spec slot(hot_context(), non_neg_integer()) -> term().
slot(Context, Slot) -> prototype(Context, Slot, false).

-spec prototype(hot_context(), non_neg_integer(), HasForm :: boolean()) -> term().
prototype(Context, Slot, false) when ?SLOT(Slot, Context) =/= [] -> ?SLOT(Slot, Context);
prototype(Context, Slot, HasForm) -> lfe_native_nif:slot(Context, Slot, HasForm).

%% @doc For what a call out of hot code has raised.
-spec failed(stack()) -> stack().
failed(Stack) -> lfe_native_hot_trace:entering(Stack, []).

%% @doc The trace that a handler in hot code sees.
-spec caught(stack(), hot_context()) -> stack().
caught(Stack, Context) ->
    State = element(#hot_context.state - 1, Context),
    #done{value = Waiting} = lfe_native_nif:task(#frames{state = State}),
    lfe_native_hot_trace:caught(Stack, Waiting).

%% @doc These two keep OTP's compiler from seeing what is done.
-spec call(module(), atom(), [term()]) -> term().
call(Module, Name, Args) ->
    %% A built-in function that fails in a tail call takes the next frame with it.
    ?MODULE:unchanged(apply(Module, Name, Args)).

-spec unchanged(Value) -> Value.
unchanged(Value) -> Value.
