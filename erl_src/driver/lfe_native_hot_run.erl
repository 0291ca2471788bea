%% @doc Calls hot code, and does for it what it calls by name.
-module(lfe_native_hot_run).

-export([call/2, call_and_wait/2]).
-export([finish/1, slot/2, prototype/3, failed/1, caught/2, call/3, unchanged/1]).

-include("../nif/lfe_native_boundary.hrl").
-include("../hot/lfe_native_hot.hrl").

-type stack() :: lfe_native_trace:stack().
%% The fields of `#hot_context{}' with no tag before them, and the slots one by one.
-type hot_context() :: tuple().

-define(SLOT(Slot, Context), element(#hot_context.slots - 1 + Slot, Context)).

%% @doc A tail call that it hands back is made as one.
-spec call(module(), tuple()) -> term().
call(Module, Call) ->
    case enter(Module, Call) of
        {?TAIL_CALL, _, Fun, Args} -> apply(Fun, Args);
        Value -> Value
    end.

-spec call_and_wait(module(), tuple()) -> term().
call_and_wait(Module, Call) ->
    case enter(Module, Call) of
        {?TAIL_CALL, _, _, _} = Handed -> finish(Handed);
        Value -> Value
    end.

%% In a stack trace, this function's frame is the `?HOT_MARKER'.
-spec enter(module(), tuple()) -> term().
enter(Module, Call) ->
    try
        Module:enter(Call)
    catch
        Class:Reason:Stack -> erlang:raise(Class, Reason, lfe_native_hot_trace:leaving(Stack))
    end.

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
