%% @doc Builds the stack trace of an exception in the VM, and says what each frame of a trace is.
%%
%% The runtime's own trace shows the engine, and none of the program's functions. Ours shows, from
%% the innermost frame out:
%%
%% 1. the callees: the Erlang code that the program called, if that raised;
%% 2. the program's functions, which the VM hands over as `#frame{}' records;
%% 3. `lfe_eval:expr/2', which stands for the entry point;
%% 4. the callers: the Erlang code that began the run.
%%
%% Runs nest, since Erlang may call a closure, and each knows only its own functions. So a trace on
%% its way out keeps the frames of the runs further out, for those to replace. Such a frame is
%% "pending": it is either a marker (see `lfe_native_trace.hrl'), or a frame of hot code as the
%% runtime made it. A handler of the program never sees one.
%%
%% `lfe_native_hot_trace' builds the traces of hot code, and `lfe_native_form_trace' gives a
%% position to a failure that has none.
-module(lfe_native_trace).

-export([raise/4, caught/2]).
-export([from_vm/1, entry_point/2, without_engine/1, resolved/1, without_repeats/1]).
-export([is_interpreted/1, is_engine/1, is_pending/1, is_marker/1]).
-export_type([stack/0]).

-include("../hot/lfe_native_hot.hrl").
-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_trace.hrl").

%% It must add no frame to the current stack.
-compile({inline, [assemble/2]}).

%% A trace in Erlang's form.
-type stack() :: [tuple()].

%%% The VM's traces. `Stack' is that of the Erlang code that raised, or `[]' if the VM did.

%% @doc Raises an exception that the run has not caught.
-spec raise(error | exit | throw, term(), stack(), [#frame{}]) -> no_return().
raise(Class, Reason, Stack, Frames) ->
    erlang:raise(Class, Reason, assemble(Stack, Frames)).

%% @doc The trace that a handler in the VM sees.
-spec caught(stack(), [#frame{}]) -> stack().
caught(Stack, Frames) ->
    resolved(assemble(Stack, Frames)).

%% The VM adds no frames to a trace that the program gave to `erlang:raise/3'.
-spec assemble(stack(), [#frame{}]) -> stack().
assemble([_ | _] = Given, []) ->
    Given;
assemble(Stack, Frames) ->
    Callers = without_engine(?CURRENT_STACK),
    Own = from_vm(Frames) ++ entry_point([Module || #frame{module = Module} <- Frames], Callers),
    without_repeats(callees(Stack) ++ with_error_details(Stack, Own)) ++ Callers.

-spec callees(stack()) -> stack().
callees([]) -> [];
callees([?VM_MARKER | _]) -> [];
callees([Frame | Outer]) -> [Frame || not is_engine(Frame)] ++ callees(Outer).

%% `error/2,3' put arguments and `error_info' in the frame of their caller, which was the engine's.
%% So does the VM for a function with no matching clause. They belong to the program's function.
-spec with_error_details(stack(), stack()) -> stack().
with_error_details([{Engine, _, Args, Details} | _], [Innermost | Outer])
  when Engine =:= lfe_native_driver; Engine =:= lfe_native_rare_ops ->
    [with_details(Innermost, Args, Details) | Outer];
with_error_details(_, Own) ->
    Own.

%%% The parts of a trace.

%% @doc The VM's frames in Erlang's form. A top-level form that is from no file gets no frame.
-spec from_vm([#frame{}]) -> stack().
from_vm([]) ->
    [];
from_vm([#frame{module = interpreted, name = toplevel, file = none} | Outer]) ->
    from_vm(Outer);
from_vm([#frame{module = Module, name = Name, arity = Arity, malformed = Form} = Frame | Outer]) ->
    [{Module, Name, Arity, position(Frame) ++ [{malformed, Form} || Form =/= none]}
     | from_vm(Outer)].

-spec position(#frame{}) -> [{atom(), term()}].
position(#frame{file = File, line = Line}) when File =:= none; Line =:= 0 ->
    [];
position(#frame{file = File, line = Line, column = Column}) ->
    [{file, unicode:characters_to_list(File)}, {line, Line}, {column, Column}].

%% @doc LFE's shell ends a trace at a frame of `lfe_eval', and tail calls have left none. Only the
%% outermost run adds one, and not if Erlang called it as a function of a loaded module.
%% `Modules' are those of the run's frames. A function of the prelude belongs to whatever called it.
-spec entry_point(Modules :: [module()], Callers :: stack()) -> stack().
entry_point(Modules, Callers) ->
    Outermost = lists:last([interpreted | [Module || Module <- Modules, Module =/= lists]]),
    [{lfe_eval, expr, 2, []}
     || Outermost =:= interpreted, not lists:any(fun is_pending/1, Callers)].

%% @doc A recursion shows once, even if it has run partly in the VM and partly as hot code.
-spec without_repeats(stack()) -> stack().
without_repeats([{_, _, _, [_, _, {column, _}]} = Frame | [Frame | _] = Outer]) ->
    without_repeats(Outer);
without_repeats([Frame | Outer]) ->
    [Frame | without_repeats(Outer)];
without_repeats([]) ->
    [].

%% @doc The markers stay, though they are the engine's.
-spec without_engine(stack()) -> stack().
without_engine(Stack) ->
    [Frame || Frame <- Stack, is_marker(Frame) orelse not is_engine(Frame)].

%% @doc Leaves nothing pending: drops the markers, and turns each frame of hot code into the one
%% that the VM would have shown.
-spec resolved(stack()) -> stack().
resolved(Stack) -> lists:flatmap(fun resolve/1, Stack).

-spec resolve(tuple()) -> stack().
resolve({Module, _, Args, Location}) when ?IS_HOT(Module) ->
    case lfe_native_hot_pool:place(Location) of
        hidden -> [];
        Place -> [with_details(Own, without_hot_funs(Args), Location) || Own <- from_vm([Place])]
    end;
resolve({Module, Name, Args, Location} = Frame) ->
    [{Module, Name, without_hot_funs(Args), Location} || not is_marker(Frame)];
resolve(Other) ->
    [Other].

%% Gives a frame the arguments and the `error_info' of another, where that has them.
-spec with_details(tuple(), arity() | [term()], [tuple()]) -> tuple().
with_details({Module, Name, Arity, Location}, Args, Details) ->
    {Module, Name, if is_list(Args) -> Args; true -> Arity end,
     Location ++ [Info || {error_info, _} = Info <- Details]}.

%% A fun of hot code must not get out, as its module may be unloaded. So only the arity is shown.
-spec without_hot_funs(arity() | [term()]) -> arity() | [term()].
without_hot_funs(Args) ->
    case is_list(Args) andalso lists:any(fun is_hot_fun/1, Args) of
        true -> length(Args);
        false -> Args
    end.

-spec is_hot_fun(term()) -> boolean().
is_hot_fun(Fun) when is_function(Fun) ->
    {module, Module} = erlang:fun_info(Fun, module),
    ?IS_HOT(Module);
is_hot_fun(_) ->
    false.

%%% The kinds of frame. A program can put any term in a trace, so these take any.

%% @doc A loaded module's frames differ from compiled ones only in having a column.
-spec is_interpreted(term()) -> boolean().
is_interpreted({interpreted, _, _, _}) -> true;
is_interpreted({_, _, _, [{file, _}, {line, _}, {column, _} | _]}) -> true;
is_interpreted(_) -> false.

%% @doc Whether it is of a module `lfe_native_*', or of the one that does a `receive' for us.
-spec is_engine(term()) -> boolean().
is_engine({prim_eval, _, _, _}) ->
    true;
is_engine({Module, _, _, _}) when is_atom(Module) ->
    %% Atoms sort by name, and a backquote follows an underscore.
    Module > lfe_native_ andalso Module < 'lfe_native`';
is_engine(_) ->
    false.

-spec is_pending(term()) -> boolean().
is_pending({Module, _, _, _}) when ?IS_HOT(Module) -> true;
is_pending(Frame) -> is_marker(Frame).

-spec is_marker(term()) -> boolean().
is_marker(?VM_MARKER) -> true;
is_marker(?HOT_MARKER) -> true;
is_marker(_) -> false.
