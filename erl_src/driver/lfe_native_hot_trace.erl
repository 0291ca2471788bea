%% @doc Gives an exception in hot code the trace that it would have had in the VM.
%% `lfe_native_trace' says what a trace is made of.
%%
%% Hot code is Erlang, so its frames are in the runtime's trace already. But the runtime keeps only
%% the innermost few. So the trace is mended wherever an exception is stopped on its way out: the
%% part inside that point is resolved, and the rest is taken afresh from the current stack.
-module(lfe_native_hot_trace).

-export([entering/2, leaving/1, caught/2, is_given/1]).

-import(lfe_native_trace, [from_vm/1, entry_point/2, without_engine/1, resolved/1,
                           is_interpreted/1, is_engine/1, is_pending/1, is_marker/1]).

-include("../hot/lfe_native_hot.hrl").
-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_trace.hrl").

-type stack() :: lfe_native_trace:stack().

%% @doc For an exception that comes into hot code from a call that it made. `Returned' has the
%% frame of a hot function that returned that call for its caller to make, if the VM would show it.
-spec entering(stack(), Returned :: [#frame{}]) -> stack().
entering(Stack, Returned) ->
    case lists:dropwhile(fun(Frame) -> not is_pending(Frame) end, ?CURRENT_STACK) of
        [Caller | Outer] ->
            Callees = lists:takewhile(fun(Frame) -> Frame =/= Caller end, innermost(Stack)),
            resolved(Callees) ++ from_vm(Returned) ++ resolved_unless_marker(Caller) ++ Outer;
        [] ->
            Stack
    end.

%% A marker is for the run that it marks to replace.
-spec resolved_unless_marker(tuple()) -> stack().
resolved_unless_marker(Frame) ->
    case is_marker(Frame) of
        true -> [Frame];
        false -> resolved([Frame])
    end.

%% @doc For an exception that hot code has not caught.
-spec leaving(stack()) -> stack().
leaving(Stack) ->
    case is_given(Stack) of
        true -> Stack;
        false -> assemble(Stack, [], callers(?CURRENT_STACK))
    end.

%% @doc The trace that a handler in hot code sees. `Waiting' is the frames of the VM's functions
%% that wait for the hot code. They take the place of their marker.
-spec caught(stack(), Waiting :: [#frame{}]) -> stack().
caught(Stack, Waiting) ->
    case {is_given(Stack), callers(?CURRENT_STACK)} of
        {true, _} -> Stack;
        {_, [?VM_MARKER | Outer]} when Waiting =/= [] -> resolved(assemble(Stack, Waiting, Outer));
        {_, Callers} -> resolved(assemble(Stack, Waiting, Callers))
    end.

%% @doc Whether the program gave this trace to `erlang:raise/3', so that it must stay as it is.
%% One that the runtime made under hot code has a pending frame.
-spec is_given(stack()) -> boolean().
is_given(Stack) -> not lists:any(fun lfe_native_trace:is_pending/1, Stack).

-spec assemble(stack(), [#frame{}], stack()) -> stack().
assemble(Stack, Waiting, Callers) ->
    Own = lfe_native_trace:without_repeats(resolved(innermost(Stack)) ++ from_vm(Waiting)),
    Modules = [element(1, Frame) || Frame <- Own, is_interpreted(Frame)],
    Own ++ entry_point(Modules, Callers) ++ Callers.

%% The frames outside the innermost hot code.
-spec callers(stack()) -> stack().
callers([?HOT_MARKER | Outer]) -> without_engine(Outer);
callers([_ | Outer]) -> callers(Outer);
callers([]) -> [].

%% The frames inside the first marker, but for the engine's.
-spec innermost(stack()) -> stack().
innermost([]) -> [];
innermost([?VM_MARKER | _]) -> [];
innermost([?HOT_MARKER | _]) -> [];
innermost([Frame | Outer]) -> [Frame || not is_engine(Frame)] ++ innermost(Outer).
