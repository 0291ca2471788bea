%% @doc Decides whether a run holds more than `max_memory'.
%%
%% A run is weighed each time that it has allocated another eighth of its limit, unless the last
%% weight and all that it has allocated since are still within the limit. So the verdict depends
%% on the program alone, and neither on the process's heap nor on how much it was given.
-module(lfe_native_memory).

-export([new/3, due/1, check/4, may_leave/2, allowance/1, keep/2, add_hidden/3, assume_full/1]).
-export([push/2, pop/1, is_tail_call/1, collector/2, collected/2]).
-export([most_in_process/2, bytes_in_process/0]).
-export_type([memory/0, keeping/0]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_limits.hrl").

%% What a function keeps of a callback's value: all, its first element, or a copy of the list.
-type keeping() :: whole | first | spliced.

-record(memory, {max :: non_neg_integer(),
                 job :: #job{},
                 %% The bytes of a process of the run's own when it began.
                 base :: non_neg_integer() | none,
                 %% The last weight, and the bytes and the steps that had been used by then.
                 last = {0, 0, 0} :: {non_neg_integer(), integer(), non_neg_integer()},
                 line = 0 :: integer(),
                 cursors = [] :: [list()],
                 %% The evaluations that wait for the current one, and what Erlang keeps for it.
                 waiting = [] :: [term()],
                 kept = [] :: term(),
                 %% References to memory that cannot be seen, as `#held.opened' takes them.
                 hidden = [] :: [{reference(), non_neg_integer(), []}]}).
-record(collector, {how :: keeping(), values = [] :: [term()], root :: term()}).

-opaque memory() :: #memory{} | unlimited.

-define(WEIGHINGS_PER_LIMIT, 8).
-define(CELL_BYTES, 16).
-define(FRAME, {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}).
%% A collection needs room for the heap's garbage and its copy.
-define(HEAP_FACTOR, 4).
-define(HEAP_SLACK_BYTES, 800000).

-spec new(#job{}, non_neg_integer() | infinity, HasOwnProcess :: boolean()) -> memory().
new(_, infinity, _) ->
    unlimited;
new(#job{allowance = Allowance} = Job, Max, HasOwnProcess) ->
    #memory{max = Max + Allowance, job = Job, line = Max + Allowance,
            base = if HasOwnProcess -> bytes_in_process(); true -> none end}.

%% @doc How many bytes it may allocate in all before `check/4' has something to do.
-spec due(memory()) -> integer() | infinity.
due(unlimited) -> infinity;
due(#memory{line = Line}) -> Line.

-spec check(Roots :: term(), Made :: integer(), Steps :: non_neg_integer(), memory()) ->
          {ok, memory()} | too_much.
check(Roots, Made, Steps, #memory{max = Max, last = {Held, MadeThen, _}} = Memory) ->
    Period = max(1, Max div ?WEIGHINGS_PER_LIMIT),
    Next = Memory#memory{line = (Made div Period + 1) * Period},
    case Held + Made - MadeThen =< Max of
        true -> {ok, Next};
        false -> weigh(Roots, Made, Steps, Next)
    end.

-spec weigh(term(), integer(), non_neg_integer(), #memory{}) -> {ok, memory()} | too_much.
weigh(Roots, Made, Steps, #memory{max = Max, last = {_, _, StepsThen}, hidden = Hidden} = Memory) ->
    Task = #held{roots = [Roots, Memory#memory.waiting, Memory#memory.kept | own_data(Memory)],
                 given = given(Memory), cursors = Memory#memory.cursors,
                 cells = min(max(0, Steps - StepsThen), Max div ?CELL_BYTES),
                 opened = Hidden, bytes = Max},
    #holding{bytes = Held, cursors = Cursors, reached = Reached} = lfe_native_weight:held(Task),
    case Held =< Max andalso process_fits(Memory) of
        true ->
            IsReached = maps:from_keys([Ref || Ref <- Reached, is_reference(Ref)], []),
            {ok, Memory#memory{last = {Held, Made, Steps}, cursors = Cursors,
                               hidden = [Entry || {Ref, _, _} = Entry <- Hidden,
                                                  is_map_key(Ref, IsReached)]}};
        false ->
            too_much
    end.

-spec given(#memory{}) -> [term()].
given(#memory{job = #job{input = Input, likely = none}}) -> [Input];
given(#memory{job = #job{input = Input, likely = Likely}}) -> [Likely(), Input].

%% A worker began with an empty dictionary and mailbox.
-spec own_data(#memory{}) -> [term()].
own_data(#memory{job = #job{work = Work}, base = Base}) when Base =:= none; Work =:= none ->
    [];
own_data(_) ->
    [process_info(self(), messages) | lists:keydelete('$lfe_native_meter', 1, get())].

%% Compiled code that a rule may call can keep what no root leads to.
-spec process_fits(#memory{}) -> boolean().
process_fits(#memory{base = none}) ->
    true;
process_fits(#memory{max = Max, base = Base}) ->
    Fits = fun() -> bytes_in_process() =< most_in_process(Max, Base) end,
    Fits() orelse erlang:garbage_collect() andalso Fits().

%% @doc The bound on a process of the run's own, garbage included, if it began with `Base' bytes.
-spec most_in_process(non_neg_integer(), non_neg_integer()) -> pos_integer().
most_in_process(Max, Base) -> ?HEAP_FACTOR * (Max + Base) + ?HEAP_SLACK_BYTES.

-spec bytes_in_process() -> non_neg_integer().
bytes_in_process() ->
    {_, Info} = process_info(self(), garbage_collection_info),
    Parts = [heap_size, old_heap_size, mbuf_size, stack_size, bin_vheap_size, bin_old_vheap_size],
    lists:sum([Size || {Part, Size} <- Info, lists:member(Part, Parts)])
        * erlang:system_info(wordsize).

%% @doc Whether the host could copy `Term' within the limit, leaving aside the parts that it gave.
-spec may_leave(term(), memory()) -> boolean().
may_leave(_, unlimited) ->
    true;
may_leave(Term, #memory{max = Max} = Memory) ->
    not lfe_native_weight:is_larger(Term, Max)
        orelse begin
                   Task = #held{roots = Term, given = given(Memory), is_flat = true, bytes = Max},
                   (lfe_native_weight:held(Task))#holding.bytes =< Max
               end.

-spec allowance(memory()) -> non_neg_integer().
allowance(#memory{job = #job{allowance = Bytes}}) -> Bytes.

%% @doc What Erlang holds for the run between its evaluations.
-spec keep(term(), memory()) -> memory().
keep(_, unlimited) -> unlimited;
keep(Term, Memory) -> Memory#memory{kept = Term}.

%% @doc For a run that begins with data of its own, whose weight is not known.
-spec assume_full(memory()) -> memory().
assume_full(unlimited) -> unlimited;
assume_full(#memory{max = Max} = Memory) ->
    Memory#memory{last = {Max, 0, 0}, line = Max div ?WEIGHINGS_PER_LIMIT}.

-spec add_hidden(reference(), Bytes :: number(), memory()) -> memory().
add_hidden(_, _, unlimited) -> unlimited;
add_hidden(Ref, Bytes, #memory{hidden = Hidden} = Memory) ->
    Memory#memory{hidden = [{Ref, trunc(Bytes) div 8, []} | Hidden]}.

%%% Evaluations inside others.

%% @doc The tuple stands for the frames of Erlang that wait too.
-spec push(term(), memory()) -> memory().
push(Root, #memory{waiting = Waiting} = Memory) ->
    Memory#memory{waiting = [setelement(1, ?FRAME, Root) | Waiting]}.

-spec pop(memory()) -> memory().
pop(#memory{waiting = [_ | Waiting]} = Memory) -> Memory#memory{waiting = Waiting};
pop(Memory) -> Memory.

%% @doc Whether nothing waits for the result of this request. For a host's function something does.
-spec is_tail_call(term()) -> boolean().
is_tail_call(#call_fun{state = [], function = Fun}) -> not lfe_native_host:is_entry(Fun);
is_tail_call(#stress{reply = Reply}) -> is_tail_call(Reply);
is_tail_call(Request) when element(#call.state, Request) =:= [] -> not is_record(Request, done);
is_tail_call(_) -> false.

-spec collector(keeping(), term()) -> #collector{}.
collector(How, Root) -> #collector{how = How, root = Root}.

%% @doc What waits for a callback, once that has given `Value', and the bytes that this adds.
-spec collected(term(), Root) -> {non_neg_integer(), Root}.
collected(Value, #collector{how = How, values = Values} = Collector) ->
    {Cells, Kept} = case How of
                        first when tuple_size(Value) > 0 -> {1, element(1, Value)};
                        spliced when length(Value) > 0 -> {length(Value), lists:reverse(Value)};
                        _ -> {1, Value}
                    end,
    {?CELL_BYTES * Cells, Collector#collector{values = [Kept | Values]}};
collected(_, Root) ->
    {0, Root}.
