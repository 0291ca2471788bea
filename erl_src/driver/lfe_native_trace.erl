%% @doc Puts interpreted frames into Erlang's stack traces, in their place among
%% the compiled ones, and takes the engine's own frames out.
-module(lfe_native_trace).

-export([raise/4, caught/2, at/2, is_interpreted/1]).
-export([deepened/2, out_of_hot/1, caught_in_hot/2, is_given/1]).

-include("../hot/lfe_native_hot.hrl").
-include("../nif/lfe_native_boundary.hrl").

%% Each frame of our own in a trace costs a search for its line.
-compile({inline, [current/0, whole/2]}).

-type stack() :: [tuple()].
-type frame() :: #frame{}.

%% How `source.rs' packs a position.
-define(COLUMN_BITS, 24).

%% Where the frames of a run that waits for Erlang belong.
-define(WAITING, {lfe_native_driver, await, _, _}).
%% Where those of hot code end.
-define(ENTERED, {lfe_native_hot_run, enter, _, _}).

%% @doc Raise out of a run. `Stack' is that of the Erlang code that raised, if any did.
-spec raise(error | exit | throw, term(), stack(), [frame()]) -> no_return().
raise(Class, Reason, Stack, Frames) ->
    erlang:raise(Class, Reason, whole(Stack, Frames)).

%% @doc The trace that an interpreted handler sees.
-spec caught(stack(), [frame()]) -> stack().
caught(Stack, Frames) ->
    lists:flatmap(fun shown/1, whole(Stack, Frames)).

%% @doc Puts the frames of `Stack' up to the hot code that calls this in their final form, and
%% looks afresh at those below, since the runtime keeps only a few. `Kept' goes in between.
-spec deepened(stack(), [frame()]) -> stack().
deepened(Stack, Kept) ->
    case lists:dropwhile(fun(Frame) -> not is_waiting(Frame) end, current()) of
        [Own | Outer] ->
            Inner = lists:takewhile(fun(Frame) -> Frame =/= Own andalso not is_mark(Frame) end,
                                    Stack),
            final(Inner) ++ lists:flatmap(fun spelled/1, Kept) ++ [Own || is_mark(Own)]
                ++ shown(Own) ++ Outer;
        [] ->
            Stack
    end.

%% @doc The trace with which an exception leaves hot code.
-spec out_of_hot(stack()) -> stack().
out_of_hot(Stack) ->
    case is_given(Stack) of
        true -> Stack;
        false -> joined(Stack, [], beyond_hot(current()))
    end.

%% @doc `Below' is the frames that wait in the VM for the hot code.
-spec caught_in_hot(stack(), [frame()]) -> stack().
caught_in_hot(Stack, Below) ->
    Callers = case beyond_hot(current()) of
                  [?WAITING | Outer] when Below =/= [] -> Outer;
                  Outer -> Outer
              end,
    case is_given(Stack) of
        true -> Stack;
        false -> lists:flatmap(fun shown/1, joined(Stack, Below, Callers))
    end.

%% @doc Whether a trace that comes out of hot code is one that was given to `erlang:raise/3'.
-spec is_given(stack()) -> boolean().
is_given(Stack) -> not lists:any(fun is_waiting/1, Stack).

-spec beyond_hot(stack()) -> stack().
beyond_hot([?ENTERED | Outer]) -> [F || F <- Outer, is_waiting(F) orelse not is_internal(F)];
beyond_hot([_ | Outer]) -> beyond_hot(Outer);
beyond_hot([]) -> [].

-spec joined(stack(), [frame()], stack()) -> stack().
joined(Stack, Below, Callers) ->
    Own = final(lists:takewhile(fun(Frame) -> not is_mark(Frame) end, Stack))
        ++ lists:flatmap(fun spelled/1, Below),
    IsOfModule = Own =/= [] andalso is_interpreted(lists:last(Own))
        andalso element(1, lists:last(Own)) =/= interpreted,
    Own ++ entry(IsOfModule, Callers) ++ Callers.

-spec final(stack()) -> stack().
final(Stack) -> lists:flatmap(fun shown/1, [Frame || Frame <- Stack, not is_internal(Frame)]).

%% A fun of hot code must not get out, even as an argument in a frame.
-spec shown(tuple()) -> stack().
shown({Module, Name, Args, Location} = Frame) ->
    Safe = case is_list(Args) andalso lists:any(fun is_hot_fun/1, Args) of
               true -> length(Args);
               false -> Args
           end,
    case ?IS_HOT(Module) andalso lfe_native_hot_pool:place(Location) of
        false ->
            [{Module, Name, Safe, Location} || not is_mark(Frame)];
        hidden ->
            [];
        Place ->
            [{M, F, if is_list(Safe) -> Safe; true -> Arity end,
              Where ++ [Info || {error_info, _} = Info <- Location]}
             || {M, F, Arity, Where} <- spelled(Place)]
    end;
shown(Other) ->
    [Other].

-spec is_hot_fun(term()) -> boolean().
is_hot_fun(Fun) when is_function(Fun) ->
    {module, Module} = erlang:fun_info(Fun, module),
    ?IS_HOT(Module);
is_hot_fun(_) ->
    false.

%% @doc Do some work on a form. An exception that has no place in any file gets
%% that of the macro call that failed, or else that of the whole form.
-spec at(lfe_native_expand:options(), fun(() -> Result)) -> Result.
at(Options, Work) ->
    try
        Work()
    catch
        Class:Reason:Stack -> erlang:raise(Class, Reason, placed(Stack, Reason, Options))
    end.

-spec placed(stack(), term(), lfe_native_expand:options()) -> stack().
placed(Stack, Reason, #{source := {{_Module, File}, Marks}}) ->
    placed(Stack, Reason, #{source => {File, Marks}});
placed(Stack, Reason, #{source := {File, [_ | _] = Marks}}) ->
    HasPlace = [] =/= [F || {_, _, _, [{file, _} | _]} = F <- Stack, is_interpreted(F)],
    Read = [Mark || not HasPlace, {_, Position} = Mark <- Marks, is_integer(Position)],
    Failed = [Mark || {expand_macro, Call, _} <- [Reason], {Form, _} = Mark <- Read, Form =:= Call],
    case Failed ++ Read of
        [{_, Packed} | _] ->
            {Inner, Outer} =
                lists:splitwith(fun(F) -> element(1, F) =/= lfe_eval andalso not is_internal(F) end,
                                Stack),
            Place = #frame{module = interpreted, name = toplevel, arity = 0, file = File,
                           line = Packed bsr ?COLUMN_BITS,
                           column = Packed band (1 bsl ?COLUMN_BITS - 1)},
            Inner ++ spelled(Place)
                ++ [Frame || Frame <- Outer, is_waiting(Frame) orelse not is_internal(Frame)];
        [] ->
            Stack
    end;
placed(Stack, _, _) ->
    Stack.

-spec whole(stack(), [frame()]) -> stack().
whole([_ | _] = Given, []) ->
    Given;
whole(Stack, Frames) ->
    Callers = [Frame || Frame <- current(), is_waiting(Frame) orelse not is_internal(Frame)],
    Entry = entry(is_of_module(Frames), Callers),
    callees(Stack) ++ described(Stack, lists:flatmap(fun spelled/1, Frames) ++ Entry) ++ Callers.

%% Tail calls left no frame of the entry point, where LFE's shell ends a trace.
-spec entry(boolean(), stack()) -> stack().
entry(IsOfModule, Callers) ->
    [{lfe_eval, expr, 2, []} || not IsOfModule, not lists:any(fun is_waiting/1, Callers)].

-spec is_of_module([frame()]) -> boolean().
is_of_module([]) -> false;
is_of_module(Frames) -> (lists:last(Frames))#frame.module =/= interpreted.

-spec callees(stack()) -> stack().
callees([]) -> [];
callees([?WAITING | _]) -> [];
callees([Frame | Outer]) -> [Frame || not is_internal(Frame)] ++ callees(Outer).

%% `error/2,3' put arguments and `error_info' in the frame of their caller, which was one
%% of ours. So does the VM for a function with no matching clause.
-spec described(stack(), stack()) -> stack().
described([{Ours, _, Args, Details} | _], [{Module, Name, Arity, Location} | Outer])
  when Ours =:= lfe_native_driver; Ours =:= lfe_native_rare_ops ->
    [{Module, Name, if is_list(Args) -> Args; true -> Arity end,
      Location ++ [Info || {error_info, _} = Info <- Details]} | Outer];
described(_, Frames) ->
    Frames.

-spec current() -> stack().
current() ->
    try error(here) catch error:here:Stack -> Stack end.

-spec spelled(frame()) -> stack().
spelled(#frame{module = interpreted, name = toplevel, file = none}) ->
    [];
spelled(#frame{module = Module, name = Name, arity = Arity, file = File, line = Line,
               column = Column, malformed = Malformed}) ->
    Place = if File =:= none; Line =:= 0 -> [];
               true -> [{file, unicode:characters_to_list(File)}, {line, Line}, {column, Column}]
            end,
    [{Module, Name, Arity, Place ++ [{malformed, Malformed} || Malformed =/= none]}].

%% @doc A loaded module's frames differ from compiled ones only in having a column.
-spec is_interpreted(term()) -> boolean().
is_interpreted({interpreted, _, _, _}) -> true;
is_interpreted({_, _, _, [{file, _}, {line, _}, {column, _} | _]}) -> true;
is_interpreted(_) -> false.

%% Whether a run further out will make something of it.
-spec is_waiting(term()) -> boolean().
is_waiting({Module, _, _, _}) when ?IS_HOT(Module) -> true;
is_waiting(Frame) -> is_mark(Frame).

-spec is_mark(term()) -> boolean().
is_mark(?WAITING) -> true;
is_mark(?ENTERED) -> true;
is_mark(_) -> false.

-spec is_internal(term()) -> boolean().
is_internal({Module, _, _, _}) when Module =:= prim_eval; Module =:= ?MODULE -> true;
is_internal({Module, _, _, _}) when is_atom(Module) ->
    %% Atoms sort by name, and a backquote follows an underscore.
    Module > lfe_native_ andalso Module < 'lfe_native`';
is_internal(_) -> false.
