%% @doc Gives a position to a failure in expanding or defining a form. No function of the program
%% need be running then, so the trace may have no frame that says where the form is.
-module(lfe_native_form_trace).

-export([at/2]).

-include("../nif/lfe_native_boundary.hrl").

-type stack() :: lfe_native_trace:stack().

%% How `source.rs' packs a position.
-define(COLUMN_BITS, 24).

%% @doc Does some work at the form whose `source' is in `Options'. An exception that has no position
%% in any file gets that of the macro call that failed, or else that of the whole form.
-spec at(lfe_native_expand:options(), fun(() -> Result)) -> Result.
at(Options, Work) ->
    try
        Work()
    catch
        Class:Reason:Stack -> erlang:raise(Class, Reason, with_position(Stack, Reason, Options))
    end.

-spec with_position(stack(), term(), lfe_native_expand:options()) -> stack().
with_position(Stack, Reason, #{source := {Origin, [_ | _] = Marks}}) ->
    case not lists:any(fun has_position/1, Stack) andalso positions(Reason, Marks) of
        [Best | _] -> insert(frame(Origin, Best), Stack);
        _ -> Stack
    end;
with_position(Stack, _, _) ->
    Stack.

-spec has_position(term()) -> boolean().
has_position({_, _, _, [{file, _} | _]} = Frame) -> lfe_native_trace:is_interpreted(Frame);
has_position(_) -> false.

%% The best comes first. `Marks' pairs the form, and then its parts, with where they were read.
-spec positions(term(), list()) -> [integer()].
positions(Reason, Marks) ->
    Read = [Mark || {_, Position} = Mark <- Marks, is_integer(Position)],
    Failed = [Mark || {expand_macro, Call, _} <- [Reason], {Form, _} = Mark <- Read, Form =:= Call],
    [Position || {_, Position} <- Failed ++ Read].

-spec frame(term(), integer()) -> #frame{}.
frame({_Module, File}, Position) ->
    frame(File, Position);
frame(File, Position) ->
    #frame{module = interpreted, name = toplevel, arity = 0, file = File,
           line = Position bsr ?COLUMN_BITS, column = Position band (1 bsl ?COLUMN_BITS - 1)}.

%% The form's frame goes just outside those of the code that raised.
-spec insert(#frame{}, stack()) -> stack().
insert(Frame, Stack) ->
    IsCallee = fun(F) -> element(1, F) =/= lfe_eval andalso not lfe_native_trace:is_engine(F) end,
    {Callees, Outer} = lists:splitwith(IsCallee, Stack),
    Callees ++ lfe_native_trace:from_vm([Frame]) ++ lfe_native_trace:without_engine(Outer).
