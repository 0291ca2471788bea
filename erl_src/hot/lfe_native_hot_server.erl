%% @doc Has hot code compiled, one plan at a time, within its share of a core.
%%
%% It starts when a plan is asked for, and belongs to no application, since the evaluator also
%% serves nodes that have not started ours. It may be killed at any time: the pool outlives it,
%% and a plan that it has not answered is asked for again.
-module(lfe_native_hot_server).

-behaviour(gen_server).

-export([ask/1, status/0, set_limits/1]).
-export([init/1, handle_call/3, handle_cast/2, handle_info/2]).

-include("../nif/lfe_native_boundary.hrl").

%% Under the settings for tests the program waits, and its compiles count against no share.
-record(job, {plan :: reference(), from :: gen_server:from(), is_awaited :: boolean()}).
-record(work, {job :: #job{}, pacer :: pid(), generation :: pos_integer(), key :: binary(),
               nodes :: pos_integer(), began :: integer()}).
-record(state, {waiting = [] :: [#job{}],
                work = none :: #work{} | resting | none,
                limits :: lfe_native_hot_worker:limits(),
                %% In milliseconds: when all that has been compiled is paid for.
                paid_until :: integer(),
                compiled = 0 :: non_neg_integer(),
                failed = 0 :: non_neg_integer()}).

-define(MAX_WAITING, 32).
%% Compiling takes one part in so many of the time, and may be this far ahead of that.
-define(SHARE, 4).
-define(BURST_MS, 2000).
%% The reductions are five to ten seconds of the compiler's work.
-define(LIMITS, #{reductions => 500000000, heap_words => 16 bsl 20, milliseconds => 60000}).
-define(MAX_BEAM_BYTES, 256 bsl 10).

%% @doc Only the settings for tests make the caller wait, even for a module to load.
-spec ask(reference()) -> ok.
ask(Plan) ->
    case lists:member(lfe_native_nif:set_hot_mode(same), [all, random]) of
        true ->
            see_answered(Plan, true);
        false ->
            _ = spawn_opt(fun() -> leave_application(), see_answered(Plan, false) end,
                          [{priority, high}]),
            ok
    end.

%% The NIF asks for a plan only once until it has an answer.
-spec see_answered(reference(), boolean()) -> ok.
see_answered(Plan, IsAwaited) ->
    try
        call({ask, Plan, IsAwaited})
    catch
        exit:_ -> _ = lfe_native_nif:answer_plan(Plan, later), ok
    end.

-spec call(term()) -> term().
call(Request) ->
    _ = whereis(?MODULE) =:= undefined
        andalso gen_server:start({local, ?MODULE}, ?MODULE, [], [{spawn_opt, [{priority, high}]}]),
    gen_server:call(?MODULE, Request, infinity).

%% An application that stops kills all that have its group leader.
-spec leave_application() -> true.
leave_application() -> group_leader(whereis(init), self()).

-spec status() -> #{atom() => non_neg_integer()}.
status() ->
    Counts = try gen_server:call(?MODULE, status, infinity)
             catch exit:_ -> #{compiled => 0, failed => 0, waiting => 0}
             end,
    maps:merge(lfe_native_hot_pool:figures(), Counts).

%% @doc For tests: changes some limits of each compile, and gives all that there were.
-spec set_limits(map()) -> lfe_native_hot_worker:limits().
set_limits(Changes) -> call({set_limits, Changes}).

-spec init([]) -> {ok, #state{}}.
init([]) ->
    leave_application(),
    {ok, #state{limits = ?LIMITS, paid_until = milliseconds()}}.

-spec handle_call(term(), gen_server:from(), #state{}) ->
          {reply, map(), #state{}} | {noreply, #state{}}.
handle_call(status, _, #state{waiting = Waiting, work = Work} = State) ->
    {reply, #{compiled => State#state.compiled, failed => State#state.failed,
              waiting => length([Work || is_record(Work, work)] ++ Waiting)}, State};
handle_call({set_limits, Changes}, _, #state{limits = Limits} = State) ->
    {reply, Limits, State#state{limits = maps:merge(Limits, Changes)}};
%% The latest goes first, since it is the likeliest to be running still.
handle_call({ask, Plan, IsAwaited}, From, #state{waiting = Waiting} = State) ->
    {Kept, Dropped} = lists:split(min(length(Waiting), ?MAX_WAITING - 1), Waiting),
    lists:foreach(fun(Job) -> answer(Job, later) end, Dropped),
    Job = #job{plan = Plan, from = From, is_awaited = IsAwaited},
    {noreply, next(State#state{waiting = [Job | Kept]})}.

-spec handle_cast(term(), #state{}) -> {noreply, #state{}}.
handle_cast(_, State) -> {noreply, State}.

-spec handle_info(term(), #state{}) -> {noreply, #state{}}.
handle_info({Pacer, Outcome, WorkMs}, #state{work = #work{pacer = Pacer} = Work} = State) ->
    Compiled = milliseconds(),
    Done = finish(Outcome, Work, State),
    %% Loading takes less work than compiling did. Any more time was spent waiting.
    SpentMs = WorkMs + min(WorkMs, milliseconds() - Compiled),
    Owed = case (Work#work.job)#job.is_awaited of true -> 0; false -> ?SHARE * SpentMs end,
    PaidUntil = max(State#state.paid_until, Work#work.began) + Owed,
    {noreply, next(Done#state{work = none, paid_until = PaidUntil})};
handle_info(rested, #state{work = resting} = State) ->
    {noreply, next(State#state{work = none})};
handle_info(_, State) ->
    {noreply, State}.

-spec next(#state{}) -> #state{}.
next(#state{work = none, waiting = [Job | Later]} = State) ->
    case State#state.paid_until - milliseconds() - ?SHARE * ?BURST_MS of
        Debt when Debt > 0 ->
            _ = erlang:send_after(Debt, self(), rested),
            State#state{work = resting};
        _ ->
            next(State#state{waiting = Later, work = start(Job, State#state.limits)})
    end;
next(State) ->
    State.

-spec start(#job{}, lfe_native_hot_worker:limits()) -> #work{} | none.
start(Job, Limits) ->
    case lfe_native_nif:task(#describe{plan = Job#job.plan}) of
        #done{value = Nodes} -> start(Job, Nodes, Limits);
        %% The plan is of an earlier load of the NIF.
        _ -> answer(Job, later), none
    end.

-spec start(#job{}, [#node{}], lfe_native_hot_worker:limits()) -> #work{} | none.
start(Job, Nodes, Limits) ->
    Key = lfe_native_hot_pool:key(Nodes),
    case lfe_native_hot_pool:find(Key) of
        {ok, Generation} ->
            answer(Job, {Generation, lfe_native_hot_pool:module(Generation)}),
            none;
        error ->
            case lfe_native_hot_pool:vacancy() of
                none ->
                    answer(Job, later),
                    none;
                Generation ->
                    #work{job = Job, generation = Generation, key = Key, nodes = length(Nodes),
                          began = milliseconds(), pacer = start_pacer(Nodes, Generation, Limits)}
            end
    end.

-spec start_pacer([#node{}], pos_integer(), lfe_native_hot_worker:limits()) -> pid().
start_pacer(Nodes, Generation, Limits) ->
    Server = self(),
    Pace = fun() ->
                   lfe_native_hot_preload:if_busy(),
                   {Outcome, WorkMs} =
                       lfe_native_hot_worker:run(fun() -> compile(Nodes, Generation) end, Limits),
                   Server ! {self(), Outcome, WorkMs}
           end,
    spawn_opt(Pace, [link, {priority, high}]).

-spec compile([#node{}], pos_integer()) -> {compiled, binary(), [term()]} | {refused, [integer()]}.
compile(Nodes, Generation) ->
    true = erlang:module_loaded(compile) orelse code:ensure_loaded(compile) =:= {module, compile},
    case lfe_native_hot_module:forms(Nodes, Generation) of
        {ok, Forms, Places} ->
            Whole = lfe_native_hot_entries:add(Forms, Nodes, Generation),
            Beam = lfe_native_hot_passes:compile(Whole),
            true = byte_size(Beam) =< ?MAX_BEAM_BYTES,
            {compiled, Beam, Places};
        Refused ->
            Refused
    end.

-spec finish(lfe_native_hot_worker:outcome(), #work{}, #state{}) -> #state{}.
finish({ok, {compiled, Beam, Places}}, #work{job = Job, generation = Generation} = Work, State) ->
    case lfe_native_hot_pool:load(Generation, Work#work.key, Beam, Places) of
        ok ->
            answer(Job, {Generation, lfe_native_hot_pool:module(Generation)}),
            State#state{compiled = State#state.compiled + 1};
        error ->
            finish({failed, not_loaded}, Work, State)
    end;
finish({ok, {refused, Nodes}}, #work{job = Job}, State) ->
    answer(Job, Nodes),
    State;
%% That says nothing of the plan, which is asked for again if it goes on running.
finish(out_of_time, #work{job = Job}, State) ->
    answer(Job, later),
    State;
finish({failed, Why}, #work{job = Job, nodes = Count}, State) ->
    logger:debug("lfe_native: hot code stays in the VM: ~P", [Why, 40], #{domain => [lfe_native]}),
    answer(Job, lists:seq(0, Count - 1)),
    State#state{failed = State#state.failed + 1}.

%% The NIF ignores a plan of its earlier load.
-spec answer(#job{}, {pos_integer(), module()} | [non_neg_integer()] | later) -> ok.
answer(#job{plan = Plan, from = From}, Outcome) ->
    _ = lfe_native_nif:answer_plan(Plan, Outcome),
    gen_server:reply(From, ok).

-spec milliseconds() -> integer().
milliseconds() -> erlang:monotonic_time(millisecond).
