%% @doc Carries out what the VM asks for, until it is done.
%%
%% A request whose state is `[]' is a tail call, and is made as one.
-module(lfe_native_driver).

-export([drive/2, enter/2, call/4, halt_through/1]).

-type reply() :: lfe_native_nif:reply().
-type limiter() :: lfe_native_limiter:limiter().

-define(SLICE_REDUCTIONS, 4000).

%% @doc Call an interpreted closure. Stored closures refer to this by name.
-spec enter(tuple(), [term()]) -> term().
enter(Contents, Args) ->
    case lfe_native_nif:enter(Contents, Args) of
        {done, Value} -> Value;
        Reply -> drive(Reply, element(5, Contents))
    end.

-spec drive(reply(), limiter()) -> term().
drive({done, Value}, _) ->
    Value;
drive({send, To, Message, Reply}, Limiter) ->
    To ! Message,
    drive(Reply, Limiter);
drive({steps, _, _} = Reply, Limiter) ->
    drive(unwrap(Reply, Limiter), Limiter);
drive({stress, _} = Reply, Limiter) ->
    drive(unwrap(Reply, Limiter), Limiter);
drive({raise, Class, Reason, Stack, Frames}, _) ->
    lfe_native_trace:raise(Class, Reason, Stack, Frames);
drive(Request, Limiter) when element(2, Request) =:= [] ->
    perform(Request, Limiter);
drive(Request, Limiter) ->
    drive(step(Request, Limiter), Limiter).

-spec unwrap(reply(), limiter()) -> reply().
unwrap({steps, Count, Reply}, Limiter) ->
    lfe_native_limiter:account(Count, Limiter),
    unwrap(Reply, Limiter);
unwrap({stress, Reply}, _) ->
    erlang:garbage_collect(),
    Reply;
unwrap(Reply, _) ->
    Reply.

%% Serves one request, and gives the VM's next.
-spec step(tuple(), limiter()) -> reply().
step({yield, State, Value}, Limiter) ->
    lfe_native_nif:resume(State, Value, Limiter);
step({heavy, State}, Limiter) ->
    lfe_native_nif:perform_dirty(resume, {State, Limiter});
step({unwind, State, Class, Reason, Trace}, Limiter) ->
    lfe_native_nif:raise(State, Class, Reason, Trace, Limiter);
step({helper, State, stacktrace, [Stack, Frames]}, Limiter) ->
    lfe_native_nif:resume(State, lfe_native_trace:caught(Stack, Frames), Limiter);
step(Request, Limiter) ->
    await(element(2, Request), Request, Limiter).

%% In a stack trace, this function's frame stands for the interpreted ones.
-spec await(lfe_native_nif:state(), tuple(), limiter()) -> reply().
await(State, Request, Limiter) ->
    try perform(Request, Limiter) of
        Reply when element(1, Request) =:= 'receive', Reply =/= timeout -> Reply;
        Value -> lfe_native_nif:resume(State, Value, Limiter)
    catch
        Class:Reason:Stack ->
            lfe_native_nif:raise(State, Class, Reason, given_stack(Request, Stack), Limiter)
    end.

%% A trace that the program gave to `erlang:raise/3' is kept as it is.
-spec given_stack(tuple(), list()) -> list() | {list()}.
given_stack({call, _, erlang, raise, _}, Stack) -> {Stack};
given_stack(_, Stack) -> Stack.

-spec perform(tuple(), limiter()) -> term().
perform({call, _, Module, Name, Args}, none) ->
    call(Module, Name, Args, none);
perform({call, _, Module, Name, Args}, Limiter) ->
    lfe_native_limiter:call(Module, Name, Args, Limiter);
perform({builtin, _, Module, Name, Args}, none) ->
    apply(Module, Name, Args);
perform({builtin, _, Module, Name, Args}, Limiter) ->
    lfe_native_limiter:check_size(Module, Name, Args, Limiter),
    apply(Module, Name, Args);
perform({call_fun, _, Fun, Args}, _) ->
    apply(Fun, Args);
perform({'receive', State, {Timeout, Filter}}, Limiter) ->
    lfe_native_limiter:check({erlang, 'receive', 0}, Limiter),
    Offer = fun(Message) -> match(lfe_native_nif:offer(State, Message, Limiter), Limiter) end,
    lfe_native_receive:take(Filter, Offer, Timeout);
perform({helper, _, Name, Args}, Limiter) ->
    helper(Name, Args, Limiter).

%% The VM has no effects, so once it accepts a message it runs on to its next
%% request. That is served only after the message has left the mailbox.
-spec match(reply(), limiter()) -> reply().
match(Reply, Limiter) ->
    case unwrap(Reply, Limiter) of
        rejected -> nomatch;
        {matching, {raise, _, _, _, _} = Raise} -> Raise;
        {matching, {heavy, State}} ->
            %% A process that goes to a dirty scheduler from inside a `receive' is never
            %% let run there, if another has asked it to collect its garbage.
            erlang:bump_reductions(?SLICE_REDUCTIONS),
            match(lfe_native_nif:perform(resume, {State, Limiter}), Limiter);
        {matching, Request} -> match(step(Request, Limiter), Limiter);
        Accepted -> Accepted
    end.

-spec helper(atom(), [term()], limiter()) -> term().
helper(make_closure, [Arity, Contents], _) ->
    lfe_native_fun:new(Arity, Contents);
helper(compare, [Operator, A, B], _) ->
    lfe_native_rare_ops:compare(Operator, A, B);
helper(read_bits, [Bits, Start, Size, Spec, IsLast], _) ->
    lfe_native_bits:read(Bits, Start, Size, Spec, IsLast);
helper(build_bits, [Parts], Limiter) ->
    lfe_native_limiter:check_size(lfe_native_bits, build, [Parts], Limiter),
    lfe_native_bits:build(Parts);
helper(link, [Target, Def], Limiter) ->
    lfe_native_scope:link(Target, Def, Limiter);
helper(revive, [Contents, Args], _) ->
    lfe_native_scope:revive(Contents, Args);
helper(call_in_scope, [Context, Scope, Name, Args], Limiter) ->
    lfe_native_scope:call(Name, Args, lfe_native_scope:env(Context, Scope), Limiter);
helper(apply_in_scope, [Context, Scope, Function, Args], Limiter) ->
    lfe_native_eval:apply_form(Function, Args, lfe_native_scope:env(Context, Scope), Limiter);
helper(eval_in_scope, [Context, Scope, _, [Form]], Limiter) ->
    lfe_native_eval:expr(Form, lfe_native_scope:env(Context, Scope), Limiter).

%% @doc A remote call. Those parts of LFE that evaluate or expand are our own.
-spec call(term(), term(), [term()], limiter()) -> term().
call(Module, Name, Args, Limiter) when Module =:= lfe; Module =:= scm; Module =:= cl; Module =:= clj;
                                     Module =:= lfe_io; Module =:= lfe_env; Module =:= lfe_lib ->
    lfe_native_lfe_calls:call(Module, Name, Args, Limiter);
call(erlang, halt, Args, _) when length(Args) =< 2 ->
    apply(persistent_term:get({?MODULE, halt}, erlang), halt, Args);
call(Module, Name, Args, _) ->
    apply(Module, Name, Args).

%% @doc From now on, interpreted code halts the node by `Module:halt'.
-spec halt_through(module()) -> ok.
halt_through(Module) -> persistent_term:put({?MODULE, halt}, Module).
