%% @doc Carries out what the VM asks for, until it is done.
%%
%% A request whose state is `[]' is a tail call, and is made as one.
-module(lfe_native_driver).

-export([drive/2, enter/2, call/4, halt_through/1]).
%% Hot code refers to this by name.
-export([call_cold/1]).

-include("../base/lfe_native_calls.hrl").
-include("../limits/lfe_native_limits.hrl").
-include("../nif/lfe_native_boundary.hrl").

-type reply() :: lfe_native_nif:reply().
-type request() :: lfe_native_nif:request().
-type limiter() :: lfe_native_limiter:limiter().

%% Where every request has it.
-define(STATE(Request), element(#call.state, Request)).
-define(SLICE_REDUCTIONS, 4000).

%% @doc Call an interpreted closure. Stored closures refer to this by name.
-spec enter(lfe_native_closure:contents(), [term()]) -> term().
enter(Contents, Args) ->
    case lfe_native_nif:enter(Contents, Args) of
        #done{value = Value} -> Value;
        #hot{state = [], module = Module, call = Call} -> lfe_native_hot_run:call(Module, Call);
        Reply -> go_on(Reply, lfe_native_closure:limiter(Contents), Contents, Args)
    end.

%% A stay in the VM has no effects, so one under limits that have lapsed is thrown away.
-spec go_on(reply(), limiter(), lfe_native_closure:contents(), [term()]) -> term().
go_on(Reply, none, _, _) ->
    drive(Reply, none);
go_on(Reply, Limiter, Contents, Args) ->
    lfe_native_loader:need(all),
    Go = fun() -> drive(Reply, Limiter) end,
    case lfe_native_limiter:standing(Limiter) of
        here ->
            lfe_native_meter:inside(Go, Limiter);
        elsewhere ->
            lfe_native_meter:within(Go, {Contents, Args}, Limiter);
        {joins, Current} ->
            lfe_native_meter:inside(fun() -> enter_under({Contents, Args}, Current) end, Current);
        over ->
            lfe_native_run:afresh(#job{work = fun enter_under/2, input = {Contents, Args}},
                                  lfe_native_limiter:limits(Limiter))
    end.

-spec enter_under({lfe_native_closure:contents(), [term()]}, limiter()) -> term().
enter_under({Contents, Args}, Limiter) ->
    drive(lfe_native_nif:enter(lfe_native_closure:with_limiter(Limiter, Contents), Args), Limiter).

-spec call_cold(tuple()) -> term().
call_cold(Call) -> drive(lfe_native_nif:call_cold(Call), none).

-spec drive(reply(), limiter()) -> term().
drive(#done{value = Value}, _) ->
    Value;
drive(#send{to = To, message = Message, reply = Reply}, Limiter) ->
    To ! Message,
    drive(Reply, Limiter);
drive(#steps{reply = Reply} = Steps, Limiter) ->
    lfe_native_meter:account(Steps, Limiter),
    drive(Reply, Limiter);
drive(#stress{} = Reply, Limiter) ->
    drive(unwrap(Reply, Limiter), Limiter);
drive(#raise{class = Class, reason = Reason, stack = Stack, frames = Frames}, _) ->
    lfe_native_trace:raise(Class, Reason, Stack, Frames);
drive(Request, Limiter) when ?STATE(Request) =:= [] ->
    perform(Request, Limiter);
drive(Request, Limiter) ->
    drive(step(Request, Limiter), Limiter).

-spec unwrap(reply(), limiter()) -> reply().
unwrap(#steps{reply = Reply} = Steps, Limiter) ->
    lfe_native_meter:account(Steps, Limiter),
    unwrap(Reply, Limiter);
unwrap(#stress{reply = Reply}, _) ->
    erlang:garbage_collect(),
    Reply;
unwrap(Reply, _) ->
    Reply.

%% Serves one request, and gives the VM's next.
-spec step(request(), limiter()) -> reply().
step(#yield{state = State, value = Value}, Limiter) ->
    lfe_native_nif:resume(State, Value, Limiter);
step(#checkpoint{state = State}, Limiter) ->
    lfe_native_nif:resume(State, [], Limiter);
step(#heavy{state = State}, none) ->
    lfe_native_nif:perform_dirty(#resume{state = State, limiter = none});
step(#heavy{state = State}, Limiter) ->
    lfe_native_nif:perform_dirty(#resume{state = State, limiter = Limiter,
                                         milliseconds = lfe_native_meter:time_left(Limiter)});
step(#unwind{state = State, class = Class, reason = Reason, trace = Trace}, Limiter) ->
    lfe_native_nif:raise(State, Class, Reason, Trace, Limiter);
step(#stacktrace{state = State, stack = Stack, frames = Frames}, Limiter) ->
    lfe_native_nif:resume(State, lfe_native_trace:caught(Stack, Frames), Limiter);
step(Request, Limiter) ->
    await(?STATE(Request), Request, Limiter).

%% In a stack trace, this function's frame stands for the interpreted ones.
-spec await(lfe_native_nif:state(), request(), limiter()) -> reply().
await(State, #hot{module = Module, call = Call}, Limiter) ->
    try lfe_native_hot_run:call_and_wait(Module, Call) of
        Value -> lfe_native_nif:resume(State, Value, Limiter)
    catch
        Class:Reason:Stack ->
            Trace = case lfe_native_hot_trace:is_given(Stack) of
                        true -> {Stack};
                        false -> Stack
                    end,
            lfe_native_nif:raise(State, Class, Reason, Trace, Limiter)
    end;
await(State, Request, Limiter) ->
    try perform(Request, Limiter) of
        Reply when is_record(Request, 'receive'), Reply =/= timeout -> Reply;
        Value -> lfe_native_nif:resume(State, Value, Limiter)
    catch
        Class:Reason:Stack ->
            _ = Limiter =:= none orelse lfe_native_call_out:arrived(Reason, Limiter),
            lfe_native_nif:raise(State, Class, Reason, given_stack(Request, Stack), Limiter)
    end.

%% A trace that the program gave to `erlang:raise/3' is kept as it is.
-spec given_stack(request(), list()) -> list() | {list()}.
given_stack(#call{module = erlang, name = raise}, Stack) -> {Stack};
given_stack(_, Stack) -> Stack.

-spec perform(request(), limiter()) -> term().
perform(#call{module = Module, name = Name, args = Args}, none) ->
    dispatch(Module, Name, Args, none);
perform(#call{state = State, module = Module, name = Name, args = Args}, Limiter) ->
    limited_call(Module, Name, Args, State =:= [], Limiter);
perform(#builtin{module = Module, name = Name, args = Args}, none) ->
    apply(Module, Name, Args);
perform(#builtin{module = Module, name = Name, args = Args}, Limiter) ->
    lfe_native_call_out:pure(Module, Name, Args, Limiter);
perform(#call_fun{function = Fun, args = Args}, none) ->
    apply(Fun, Args);
perform(#call_fun{function = Fun, args = Args}, Limiter) ->
    lfe_native_call_out:call_fun(Fun, Args, Limiter);
perform(#'receive'{state = State, timeout = Timeout, filter = Filter}, Limiter) ->
    lfe_native_limiter:check({erlang, 'receive', 0}, Limiter),
    Offer = fun(Message) -> match(lfe_native_nif:offer(State, Message, Limiter), Limiter) end,
    case Limiter of
        none ->
            lfe_native_receive:take(Filter, Offer, Timeout);
        _ ->
            Take = fun() -> lfe_native_receive:take(Filter, Offer, Timeout) end,
            lfe_native_meter:unweighed(Take, Limiter)
    end;
perform(#compare{operator = Operator, left = Left, right = Right}, _) ->
    lfe_native_rare_ops:compare(Operator, Left, Right);
perform(#make_closure{arity = Arity, contents = Contents, wants_samples = WantsSamples}, _) ->
    _ = WantsSamples andalso learn_closures(),
    lfe_native_fun:new(Arity, Contents);
perform(#read_bits{bits = Bits, start = Start, size = Size, spec = Spec, is_last = IsLast}, _) ->
    lfe_native_bits:read(Bits, Start, Size, Spec, IsLast);
perform(#build_bits{parts = Parts}, none) ->
    lfe_native_bits:build(Parts);
perform(#build_bits{parts = Parts}, Limiter) ->
    lfe_native_limiter:check_bytes(lfe_native_bits:bytes_in(Parts), Limiter),
    lfe_native_call_out:arrived(lfe_native_bits:build(Parts), Limiter);
perform(#compile_plan{plan = Plan}, _) ->
    learn_closures(),
    ask_for_hot_code(Plan);
perform(#hot{module = Module, call = Call}, _) ->
    lfe_native_hot_run:call(Module, Call);
perform(Request, none) ->
    evaluate(Request, none);
perform(Request, Limiter) ->
    lfe_native_meter:check_time(Limiter),
    lfe_native_meter:inside(fun() -> evaluate(Request, Limiter) end, Limiter).

%% The requests that begin another evaluation.
-spec evaluate(request(), limiter()) -> term().
evaluate(#link{target = Target, definition = Def, shortcut = Shortcut, is_early = true}, Limiter) ->
    lfe_native_scope:take_shortcut(Shortcut)
        orelse lfe_native_scope:link_early(Target, Def, Limiter);
evaluate(#link{target = Target, definition = Def, shortcut = Shortcut}, Limiter) ->
    lfe_native_scope:take_shortcut(Shortcut) orelse lfe_native_scope:link(Target, Def, Limiter);
evaluate(#revive{contents = Contents, args = Args}, _) ->
    lfe_native_scope:revive(Contents, Args);
evaluate(#call_in_scope{context = Context, scope = Scope, name = Name, args = Args}, Limiter) ->
    lfe_native_scope:call(Name, Args, lfe_native_scope:env(Context, Scope), Limiter);
evaluate(#apply_in_scope{context = Context, scope = Scope, function = Form, args = Args},
         Limiter) ->
    lfe_native_eval:apply_form(Form, Args, lfe_native_scope:env(Context, Scope), Limiter);
evaluate(#eval_in_scope{context = Context, scope = Scope, form = Form}, Limiter) ->
    lfe_native_eval:expr(Form, lfe_native_scope:env(Context, Scope), Limiter).

%% Only the settings for tests make the program wait. With the folder gone, it stays in the VM.
-spec ask_for_hot_code(reference()) -> ok.
ask_for_hot_code(Plan) ->
    Ask = fun() ->
                  try lfe_native_loader:need(hot) of
                      ok -> lfe_native_hot_server:ask(Plan)
                  catch
                      error:{cannot_load, _, _} -> ok
                  end
          end,
    _ = case lfe_native_loader:has(hot) orelse lfe_native_nif:set_hot_mode(same) =/= on of
            true -> Ask();
            false -> spawn(Ask)
        end,
    ok.

-spec learn_closures() -> ok.
learn_closures() ->
    _ = lfe_native_nif:learn_closures(lfe_native_samples:closures(fun lfe_native_fun:new/2)),
    ok.

%% The VM has no effects, so once it accepts a message it runs on to its next
%% request. That is served only after the message has left the mailbox.
-spec match(reply(), limiter()) -> reply() | nomatch.
match(Reply, Limiter) ->
    case unwrap(Reply, Limiter) of
        rejected -> nomatch;
        #matching{reply = #raise{} = Raise} -> Raise;
        #matching{reply = #heavy{state = State}} ->
            %% A process that goes to a dirty scheduler from inside a `receive' is never
            %% let run there, if another has asked it to collect its garbage.
            erlang:bump_reductions(?SLICE_REDUCTIONS),
            match(lfe_native_nif:perform(#resume{state = State, limiter = Limiter}), Limiter);
        #matching{reply = Request} -> match(step(Request, Limiter), Limiter);
        Accepted -> Accepted
    end.

%% @doc A remote call by hot code, or the first one of a process that a limited run has started.
-spec call(term(), term(), [term()], limiter()) -> term().
call(Module, Name, Args, none) -> dispatch(Module, Name, Args, none);
call(Module, Name, Args, Limiter) -> limited_call(Module, Name, Args, true, Limiter).

-spec limited_call(term(), term(), [term()], IsTail :: boolean(), limiter()) -> term().
limited_call(Module, Name, Args, IsTail, Limiter) ->
    case lfe_native_limiter:admit(Module, Name, Args, Limiter) of
        {pure, M, F, A} ->
            lfe_native_call_out:pure(M, F, A, Limiter);
        {call, M, F, A} when ?IS_OF_LFE(M) ->
            lfe_native_meter:inside(fun() -> dispatch(M, F, A, Limiter) end, Limiter);
        {call, M, F, A} when IsTail ->
            dispatch(M, F, A, Limiter);
        {call, M, F, A} ->
            lfe_native_call_out:arrived(dispatch(M, F, A, Limiter), Limiter);
        {call_fun, Fun, A} ->
            lfe_native_call_out:call_fun(Fun, A, Limiter);
        {print, A} ->
            lfe_native_call_out:print(A, Limiter);
        {spawn, M, F, A} ->
            lfe_native_limiter:start_process(M, F, A, {?MODULE, call}, Limiter);
        {refer, M, F, Arity} ->
            lfe_native_eval:expr(['fun', M, F, Arity], lfe_native_env:new(), Limiter)
    end.

%% Those parts of LFE that evaluate or expand are our own.
-spec dispatch(term(), term(), [term()], limiter()) -> term().
dispatch(Module, Name, Args, Limiter) when ?IS_OF_LFE(Module) ->
    lfe_native_lfe_calls:call(Module, Name, Args, Limiter);
dispatch(Module, Name, Args, _) when ?IS_HALT(Module, Name), length(Args) =< 2 ->
    apply(persistent_term:get({?MODULE, halt}, erlang), halt, Args);
dispatch(Module, Name, [Wanted], none) when ?IS_LOADING(Module, Name), is_atom(Wanted) ->
    lfe_native_code:ensure_loaded(Wanted);
dispatch(Module, Name, Args, _) ->
    apply(Module, Name, Args).

%% @doc From now on, interpreted code halts the node by `Module:halt'.
-spec halt_through(module()) -> ok.
halt_through(Module) -> persistent_term:put({?MODULE, halt}, Module).
