%% Searches typed programs for one that hot code gets wrong.
%%
%% They run in a node of their own, since a fault of the JIT can abort one.
-module(typed_search).

-export([main/1, with_node/2, check/2, compared/1, reduced/1, described/1]).

-include("typed_programs.hrl").

%% So many share a module, which spreads the cost of loading one.
-define(BATCH, 64).
-define(TIMEOUT_MS, 120000).

%% For `erl -run': checks so many programs from the first on, and halts with 1 at a difference.
%% Any further arguments are options of OTP's compiler, in place of those of hot code.
main([First, Count | Options]) ->
    Search = fun() ->
                     Tally = check(list_to_integer(First), list_to_integer(Count)),
                     {Milliseconds, _} = in_node(erlang, statistics, [runtime]),
                     report(First, Tally, Milliseconds),
                     map_get(differences, Tally)
             end,
    Passes = case Options of [] -> none; _ -> lists:map(fun list_to_atom/1, Options) end,
    halt(min(1, length(with_node(Passes, Search)))).

report(First, #{hot := Hot, cold := Cold, calls := Calls, raised := Raised,
                differences := Differences}, Milliseconds) ->
    [io:put_chars(described(reduced(Difference))) || Difference <- Differences],
    [io:format("Program ~b stayed in the VM.~n", [Number]) || Number <- Cold],
    io:format("OTP ~s from ~s: ~b hot, ~b cold, ~b different, ~b calls, ~b raised, ~b ms~n",
              [erlang:system_info(otp_release), First, Hot, length(Cold), length(Differences),
               Calls, Raised, Milliseconds]).

%% Gives what `typed_runner:compared/1' does.
check(First, Count) ->
    Last = First + Count - 1,
    typed_runner:sum([batch(lists:seq(From, min(From + ?BATCH - 1, Last)))
                      || From <- lists:seq(First, Last, ?BATCH)]).

%% A crash that neither half repeats is still a failure.
batch([Number]) ->
    compared(typed_programs:program(Number));
batch(Numbers) ->
    case in_node(typed_runner, numbered, [Numbers]) of
        {crashed, Reason} ->
            {Some, Others} = lists:split(length(Numbers) div 2, Numbers),
            case typed_runner:sum([batch(Some), batch(Others)]) of
                #{differences := []} = Tally -> Tally#{differences := [{Numbers, Reason}]};
                Tally -> Tally
            end;
        Tally ->
            Tally
    end.

compared(Program) ->
    case in_node(typed_runner, compared, [[Program]]) of
        {crashed, _} = Crash -> typed_runner:sum([#{differences => [{Program, Crash}]}]);
        Tally -> Tally
    end.

%%% Reports.

%% The least of the program and its inputs that still differs.
reduced({#program{lambda = Lambda, inputs = Inputs} = Program, _} = Difference) ->
    first_different([Program#program{inputs = [Input]} || length(Inputs) > 1, Input <- Inputs]
                    ++ [Program#program{lambda = Less} || Less <- typed_reductions:smaller(Lambda)],
                    Difference);
reduced(Difference) ->
    Difference.

first_different([], Difference) ->
    Difference;
first_different([Program | Others], Difference) ->
    case compared(Program) of
        #{differences := [Smaller]} -> reduced(Smaller);
        #{} -> first_different(Others, Difference)
    end.

described({#program{number = Number, lambda = Lambda, inputs = Inputs}, Outcomes}) ->
    io_lib:format("Program ~b differs.~n  ~ts~n  inputs ~w~n  ~W~n",
                  [Number, lfe_native_print:term(Lambda), Inputs, Outcomes, 40]);
described({Numbers, Reason}) ->
    io_lib:format("Programs ~b to ~b crashed together, once.~n  ~W~n",
                  [hd(Numbers), lists:last(Numbers), Reason, 40]).

%%% The node.

%% The functions above are for `Work' to call. `Passes' are options of the compiler, or `none'.
with_node(Passes, Work) ->
    start_node(Passes),
    try Work() after stop_node() end.

start_node(Passes) ->
    Folders = [filename:dirname(code:which(Module)) || Module <- [lfe_native, ?MODULE]],
    {ok, Peer, _} = peer:start(#{connection => standard_io, args => ["+S", "1", "-pa" | Folders],
                                 env => [{"ERL_CRASH_DUMP_SECONDS", "0"}]}),
    ok = peer:call(Peer, lfe_native_hot_passes, override, [Passes], ?TIMEOUT_MS),
    %% Cached code would hide from the compiler a literal that it has seen vary.
    ok = peer:call(Peer, lfe_native, set_code_memory, [0], ?TIMEOUT_MS),
    put(?MODULE, {Peer, Passes}).

stop_node() ->
    {Peer, Passes} = erase(?MODULE),
    _ = support:outcome(fun() -> peer:stop(Peer) end),
    Passes.

in_node(Module, Name, Args) ->
    {Peer, _} = get(?MODULE),
    try
        peer:call(Peer, Module, Name, Args, ?TIMEOUT_MS)
    catch
        _:Reason ->
            start_node(stop_node()),
            {crashed, cause(Reason)}
    end.

cause({timeout, {gen_server, call, _}}) -> timeout;
cause({_, {gen_server, call, _}}) -> node_aborted;
cause(Reason) -> Reason.
