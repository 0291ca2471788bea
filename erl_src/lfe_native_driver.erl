%% @doc Carries out what the VM asks for, until it is done.
%%
%% A request whose state is `[]' is a tail call, and is made as one.
-module(lfe_native_driver).

-export([drive/2, enter/2, call/4, halt_through/1]).

-type reply() :: lfe_native_nif:reply().
-type guard() :: lfe_native_guard:guard().

-define(SLICE_REDUCTIONS, 4000).

%% @doc Call an interpreted closure. Stored closures refer to this by name.
-spec enter(tuple(), [term()]) -> term().
enter(Contents, Args) ->
    case lfe_native_nif:enter(Contents, Args) of
        {done, Value} -> Value;
        Reply -> drive(Reply, element(5, Contents))
    end.

-spec drive(reply(), guard()) -> term().
drive({done, Value}, _) ->
    Value;
drive({send, To, Message, Reply}, Guard) ->
    To ! Message,
    drive(Reply, Guard);
drive({steps, _, _} = Reply, Guard) ->
    drive(unwrap(Reply, Guard), Guard);
drive({stress, _} = Reply, Guard) ->
    drive(unwrap(Reply, Guard), Guard);
drive({raise, Class, Reason, Stack, Frames}, _) ->
    lfe_native_trace:raise(Class, Reason, Stack, Frames);
drive(Request, Guard) when element(2, Request) =:= [] ->
    perform(Request, Guard);
drive(Request, Guard) ->
    drive(step(Request, Guard), Guard).

-spec unwrap(reply(), guard()) -> reply().
unwrap({steps, Count, Reply}, Guard) ->
    lfe_native_guard:account(Count, Guard),
    unwrap(Reply, Guard);
unwrap({stress, Reply}, _) ->
    erlang:garbage_collect(),
    Reply;
unwrap(Reply, _) ->
    Reply.

%% Serves one request, and gives the VM's next.
-spec step(tuple(), guard()) -> reply().
step({yield, State, Value}, Guard) ->
    lfe_native_nif:resume(State, Value, Guard);
step({heavy, State}, Guard) ->
    lfe_native_nif:perform_dirty(resume, {State, Guard});
step({unwind, State, Class, Reason, Trace}, Guard) ->
    lfe_native_nif:raise(State, Class, Reason, Trace, Guard);
step({helper, State, stacktrace, [Stack, Frames]}, Guard) ->
    lfe_native_nif:resume(State, lfe_native_trace:caught(Stack, Frames), Guard);
step(Request, Guard) ->
    await(element(2, Request), Request, Guard).

%% In a stack trace, this function's frame stands for the interpreted ones.
-spec await(lfe_native_nif:state(), tuple(), guard()) -> reply().
await(State, Request, Guard) ->
    try perform(Request, Guard) of
        Reply when element(1, Request) =:= 'receive', Reply =/= timeout -> Reply;
        Value -> lfe_native_nif:resume(State, Value, Guard)
    catch
        Class:Reason:Stack ->
            lfe_native_nif:raise(State, Class, Reason, given_stack(Request, Stack), Guard)
    end.

%% A trace that the program gave to `erlang:raise/3' is kept as it is.
-spec given_stack(tuple(), list()) -> list() | {list()}.
given_stack({call, _, erlang, raise, _}, Stack) -> {Stack};
given_stack(_, Stack) -> Stack.

-spec perform(tuple(), guard()) -> term().
perform({call, _, Module, Name, Args}, none) ->
    call(Module, Name, Args, none);
perform({call, _, Module, Name, Args}, Guard) ->
    lfe_native_guard:call(Module, Name, Args, Guard);
perform({builtin, _, Module, Name, Args}, none) ->
    apply(Module, Name, Args);
perform({builtin, _, Module, Name, Args}, Guard) ->
    lfe_native_guard:check_size(Module, Name, Args, Guard),
    apply(Module, Name, Args);
perform({call_fun, _, Fun, Args}, _) ->
    apply(Fun, Args);
perform({'receive', State, {Timeout, Filter}}, Guard) ->
    lfe_native_guard:check({erlang, 'receive', 0}, Guard),
    Offer = fun(Message) -> match(lfe_native_nif:offer(State, Message, Guard), Guard) end,
    lfe_native_receive:take(Filter, Offer, Timeout);
perform({helper, _, Name, Args}, Guard) ->
    helper(Name, Args, Guard).

%% The VM has no effects, so once it accepts a message it runs on to its next
%% request. That is served only after the message has left the mailbox.
-spec match(reply(), guard()) -> reply().
match(Reply, Guard) ->
    case unwrap(Reply, Guard) of
        rejected -> nomatch;
        {matching, {raise, _, _, _, _} = Raise} -> Raise;
        {matching, {heavy, State}} ->
            %% A process that goes to a dirty scheduler from inside a `receive' is never
            %% let run there, if another has asked it to collect its garbage.
            erlang:bump_reductions(?SLICE_REDUCTIONS),
            match(lfe_native_nif:perform(resume, {State, Guard}), Guard);
        {matching, Request} -> match(step(Request, Guard), Guard);
        Accepted -> Accepted
    end.

-spec helper(atom(), [term()], guard()) -> term().
helper(make_closure, [Arity, Contents], _) ->
    lfe_native_fun:new(Arity, Contents);
helper(compare, [Operator, A, B], _) ->
    lfe_native_runtime:compare(Operator, A, B);
helper(read_bits, [Bits, Start, Size, Spec, IsLast], _) ->
    lfe_native_bits:read(Bits, Start, Size, Spec, IsLast);
helper(build_bits, [Parts], Guard) ->
    lfe_native_guard:check_size(lfe_native_bits, build, [Parts], Guard),
    lfe_native_bits:build(Parts);
helper(link, [Target, Def], Guard) ->
    lfe_native_scope:link(Target, Def, Guard);
helper(revive, [Contents, Args], _) ->
    lfe_native_scope:revive(Contents, Args);
helper(call_in_scope, [Context, Scope, Name, Args], Guard) ->
    lfe_native_scope:call(Name, Args, lfe_native_scope:env(Context, Scope), Guard);
helper(apply_in_scope, [Context, Scope, Function, Args], Guard) ->
    lfe_native_eval:apply_form(Function, Args, lfe_native_scope:env(Context, Scope), Guard);
helper(eval_in_scope, [Context, Scope, _, [Form]], Guard) ->
    lfe_native_eval:expr(Form, lfe_native_scope:env(Context, Scope), Guard).

%% @doc A remote call. Those parts of LFE that evaluate or expand are our own.
-spec call(term(), term(), [term()], guard()) -> term().
call(Module, Name, Args, Guard) when Module =:= lfe; Module =:= scm; Module =:= cl; Module =:= clj;
                                     Module =:= lfe_io; Module =:= lfe_env; Module =:= lfe_lib ->
    lfe_native_bifs:call(Module, Name, Args, Guard);
call(erlang, halt, Args, _) when length(Args) =< 2 ->
    apply(persistent_term:get({?MODULE, halt}, erlang), halt, Args);
call(Module, Name, Args, _) ->
    apply(Module, Name, Args).

%% @doc From now on, interpreted code halts the node by `Module:halt'.
-spec halt_through(module()) -> ok.
halt_through(Module) -> persistent_term:put({?MODULE, halt}, Module).
