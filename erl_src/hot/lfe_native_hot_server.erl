%% @doc Has hot code compiled, one plan at a time, within its share of a core.
%%
%% It starts when the first plan is asked for, and belongs to no application, since the
%% evaluator also serves nodes that have not started ours.
-module(lfe_native_hot_server).

-behaviour(gen_server).

-export([ask/1, status/0]).
-export([init/1, handle_call/3, handle_cast/2, handle_info/2]).

-include("../nif/lfe_native_boundary.hrl").

-type job() :: {Plan :: reference(), gen_server:from() | none}.

-record(work, {job :: job(), worker :: pid(), generation :: pos_integer(), key :: binary(),
               nodes :: pos_integer(), began :: integer()}).
-record(state, {pool :: lfe_native_hot_pool:pool(),
                waiting = [] :: [job()],
                work = none :: #work{} | resting | none,
                %% In milliseconds: when all that has been compiled is paid for.
                paid_until :: integer(),
                compiled = 0 :: non_neg_integer(),
                failed = 0 :: non_neg_integer()}).

-define(MAX_WAITING, 32).
%% Compiling takes one part in so many of the time, and may be this far ahead of that.
-define(SHARE, 4).
-define(BURST_MS, 2000).
-define(MAX_COMPILE_MS, 10000).
-define(MAX_HEAP_WORDS, 16 bsl 20).
-define(MAX_BEAM_BYTES, 256 bsl 10).

%% @doc Only the settings for tests make the caller wait, even for a module to load.
-spec ask(reference()) -> ok.
ask(Plan) ->
    case lists:member(lfe_native_nif:set_hot_mode(same), [all, random]) of
        true -> gen_server:call(server(), {ask, Plan}, infinity);
        false -> _ = spawn(fun() -> gen_server:cast(server(), {ask, Plan}) end), ok
    end.

-spec server() -> pid().
server() ->
    case whereis(?MODULE) =:= undefined
        andalso gen_server:start({local, ?MODULE}, ?MODULE, [], []) of
        {ok, Pid} -> Pid;
        _ -> whereis(?MODULE)
    end.

-spec status() -> #{atom() => non_neg_integer()}.
status() ->
    try
        gen_server:call(?MODULE, status, infinity)
    catch
        exit:_ -> (lfe_native_hot_pool:figures(none))#{compiled => 0, failed => 0, waiting => 0}
    end.

-spec init([]) -> {ok, #state{}}.
init([]) ->
    %% An application that stops kills all that have its group leader.
    group_leader(whereis(init), self()),
    {ok, #state{pool = lfe_native_hot_pool:new(), paid_until = milliseconds()}}.

-spec handle_call(status | {ask, reference()}, gen_server:from(), #state{}) ->
          {reply, map(), #state{}} | {noreply, #state{}}.
handle_call(status, _, #state{pool = Pool, waiting = Waiting, work = Work} = State) ->
    {reply, (lfe_native_hot_pool:figures(Pool))#{
              compiled => State#state.compiled, failed => State#state.failed,
              waiting => length([Work || is_record(Work, work)] ++ Waiting)}, State};
handle_call({ask, Plan}, From, #state{waiting = Waiting} = State) ->
    {noreply, next(State#state{waiting = [{Plan, From} | Waiting]})}.

%% The latest goes first, since it is the likeliest to be running still.
-spec handle_cast({ask, reference()}, #state{}) -> {noreply, #state{}}.
handle_cast({ask, Plan}, #state{waiting = Waiting} = State) ->
    {Kept, Dropped} = lists:split(min(length(Waiting), ?MAX_WAITING - 1), Waiting),
    lists:foreach(fun(Job) -> answer(Job, later) end, Dropped),
    {noreply, next(State#state{waiting = [{Plan, none} | Kept]})}.

-spec handle_info(term(), #state{}) -> {noreply, #state{}}.
handle_info({'DOWN', _, process, Worker, Outcome},
            #state{work = #work{worker = Worker} = Work} = State) ->
    Done = finish(Outcome, Work, State),
    Spent = [?SHARE * (milliseconds() - Work#work.began) || {_, none} <- [Work#work.job]],
    PaidUntil = max(State#state.paid_until, Work#work.began) + lists:sum(Spent),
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
            next(start(Job, State#state{waiting = Later}))
    end;
next(State) ->
    State.

-spec start(job(), #state{}) -> #state{}.
start({Plan, _} = Job, #state{pool = Pool} = State) ->
    Began = milliseconds(),
    #done{value = Nodes} = lfe_native_nif:task(#describe{plan = Plan}),
    Key = term_to_binary(Nodes),
    case lfe_native_hot_pool:find(Key, Pool) =:= error andalso lfe_native_hot_pool:vacancy(Pool) of
        false ->
            {ok, Generation} = lfe_native_hot_pool:find(Key, Pool),
            answer(Job, {Generation, lfe_native_hot_pool:module(Generation)}),
            State;
        {none, Searched} ->
            answer(Job, later),
            State#state{pool = Searched};
        {Generation, Vacated} ->
            Heap = #{size => ?MAX_HEAP_WORDS, kill => true, error_logger => false},
            {Worker, _} = spawn_opt(fun() -> work(Nodes, Generation) end,
                                    [monitor, {max_heap_size, Heap}, {min_heap_size, 64 bsl 10}]),
            State#state{pool = Vacated,
                        work = #work{job = Job, worker = Worker, generation = Generation, key = Key,
                                     nodes = length(Nodes), began = Began}}
    end.

%% The exit reason is the answer.
-dialyzer({no_return, start/2}).
-spec work([#node{}], pos_integer()) -> no_return().
work(Nodes, Generation) ->
    Worker = self(),
    _ = spawn(fun() ->
                      Monitor = monitor(process, Worker),
                      receive
                          {'DOWN', Monitor, _, _, _} -> ok
                      after ?MAX_COMPILE_MS -> exit(Worker, kill)
                      end
              end),
    exit(try compile(Nodes, Generation) catch Class:Reason:Stack -> {Class, Reason, Stack} end).

-spec compile([#node{}], pos_integer()) -> {compiled, binary(), [term()]} | {refused, [integer()]}.
compile(Nodes, Generation) ->
    {module, compile} = code:ensure_loaded(compile),
    case lfe_native_hot_module:forms(Nodes, Generation) of
        {ok, Forms, Places} ->
            Beam = lfe_native_hot_passes:compile(Forms),
            true = byte_size(Beam) =< ?MAX_BEAM_BYTES,
            {compiled, Beam, Places};
        Refused ->
            Refused
    end.

-spec finish(term(), #work{}, #state{}) -> #state{}.
finish({compiled, Beam, Places}, #work{job = Job, generation = Generation} = Work, State) ->
    case lfe_native_hot_pool:load(Generation, Work#work.key, Beam, Places, State#state.pool) of
        {ok, Pool} ->
            answer(Job, {Generation, lfe_native_hot_pool:module(Generation)}),
            State#state{pool = Pool, compiled = State#state.compiled + 1};
        error ->
            finish(not_loaded, Work, State)
    end;
finish({refused, Nodes}, #work{job = Job}, State) ->
    answer(Job, Nodes),
    State;
finish(Failure, #work{job = Job, nodes = Count}, State) ->
    logger:debug("lfe_native: hot code stays in the VM: ~P", [Failure, 40],
                 #{domain => [lfe_native]}),
    answer(Job, lists:seq(0, Count - 1)),
    State#state{failed = State#state.failed + 1}.

-spec answer(job(), {pos_integer(), module()} | [non_neg_integer()] | later) -> ok.
answer({Plan, From}, Outcome) ->
    true = lfe_native_nif:answer_plan(Plan, Outcome),
    if From =:= none -> ok; true -> gen_server:reply(From, ok) end.

-spec milliseconds() -> integer().
milliseconds() -> erlang:monotonic_time(millisecond).
