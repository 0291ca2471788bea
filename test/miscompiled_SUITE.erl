%% Programs that OTP's compiler or JIT has been reported to get wrong are right as hot code.
%% They run in a node of their own, since some of the faults abort it.
-module(miscompiled_SUITE).

-export([suite/0, all/0]).
-export([faults_of_the_optimiser_do_not_show/1, faults_of_the_jit_do_not_show/1]).
-export([run/2, tier/0]).

-include_lib("stdlib/include/assert.hrl").

-define(CASE_TIMEOUT_MS, 120000).

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 10}}].

all() -> [faults_of_the_optimiser_do_not_show, faults_of_the_jit_do_not_show].

faults_of_the_optimiser_do_not_show(_) -> ?assertEqual([], failures(cases("optimiser"))).

faults_of_the_jit_do_not_show(_) -> ?assertEqual([], failures(cases("jit"))).

cases(Name) ->
    {ok, [_ | _] = Cases} = file:consult(support:path("test/miscompiled/" ++ Name ++ ".terms")),
    lists:flatmap(fun({needs_64_bits, Case}) -> [Case || erlang:system_info(wordsize) =:= 8];
                     ({_, _, _, _} = Case) -> [Case]
                  end, Cases).

failures(Cases) ->
    Runs = [{Case, Tier} || Case <- Cases, Tier <- [cold, hot]],
    {Failures, Node} = lists:mapfoldl(fun check/2, start_node(), Runs),
    peer:stop(Node),
    lists:append(Failures).

check({{Report, Rule, Source, Value}, Tier}, Node) ->
    try peer:call(Node, ?MODULE, run, [Source, Tier], ?CASE_TIMEOUT_MS) of
        {value, {Tier, Value}} -> {[], Node};
        Other -> {[{Report, Rule, {expected, {Tier, Value}}, Other}], Node}
    catch
        exit:Reason ->
            is_process_alive(Node) andalso exit(Node, kill),
            {[{Report, Rule, Tier, {node_lost, element(1, Reason)}}], start_node()}
    end.

start_node() ->
    Path = [filename:dirname(code:which(Module)) || Module <- [lfe_native, ?MODULE]],
    {ok, Node, _} = peer:start(#{connection => standard_io, args => ["-pa" | Path],
                                 env => [{"ERL_CRASH_DUMP_SECONDS", "0"}], wait_boot => 60000}),
    Node.

%% The last form becomes the body of a function that tells where it runs. That is hot only if all
%% that it calls by name is hot too.
run(Source, Tier) ->
    [Last | Definitions] = lists:reverse(support:forms(Source)),
    Where = [call, [quote, ?MODULE], [quote, tier]],
    Forms = lists:reverse(Definitions, [[defun, probe, [], [tuple, Where, Last]], [probe]]),
    Text = lists:join("\n", [lfe_native_print:term(Form) || Form <- Forms]),
    support:with_hot_code(map_get(Tier, #{cold => off, hot => all}),
                          fun() -> support:isolated(fun() -> lfe_native:run(Text) end) end).

tier() ->
    {_, Stack} = process_info(self(), current_stacktrace),
    case [M || {M, _, _, _} <- Stack, lists:prefix("lfe_native$hot", atom_to_list(M))] of
        [] -> cold;
        _ -> hot
    end.
