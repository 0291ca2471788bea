%% The calls of calls.terms, whose keys README.md explains.
-module(bench_everyday).

-export([calls/1, batch/1, crowd/1]).
%% As a user's compiled module, for the calls to call.
-export([stock/1, reserve/2]).

-define(PROCESSES, 10000).

calls(Group) ->
    {ok, Calls} = file:consult(filename:join(bench_workloads:dir(), "calls.terms")),
    [Call || Call <- Calls, maps:get(group, Call, everyday) =:= Group].

%% The size of a batch, what makes the nth input, and the call.
batch(#{form := Text} = Call) ->
    {Form, Env} = {read(Text), environment(Call)},
    {maps:get(batch, Call, 200),
     fun(I) -> {filled(I, Form), lfe_native_env:add_vars([{i, I}], Env)} end, fun outcome/1}.

environment(#{defs := Defs} = Call) ->
    How = maps:get(env, Call, script),
    Extra = [io_lib:format("(defun extra-~b (n) (if (> n 0) (list n ~b) 'none))", [N, N])
             || N <- lists:seq(1, maps:get(extra, Call, 0))],
    {ok, Forms} = lfe_native:read([Extra, Defs]),
    {Functions, Base} = bench_workloads:definitions(How, Forms),
    Env = lfe_native_env:add_vars(maps:to_list(maps:get(vars, Call, #{})),
                                  bench_workloads:define(How, Functions, Base)),
    lists:foldl(fun({Name, Text}, Acc) ->
                        lfe_native_env:add_vars([{Name, lfe_eval:expr(read(Text), Acc)}], Acc)
                end, Env, maps:get(set, Call, [])).

filled(I, '$i') -> I;
filled(I, '$shape') -> bench_calls:shape(50000 + I);
filled(I, [Head | Tail]) -> [filled(I, Head) | filled(I, Tail)];
filled(_, Other) -> Other.

outcome({Form, Env}) ->
    try lfe_eval:expr(Form, Env) of
        Fun when is_function(Fun, 1) -> Fun(1);
        Value -> Value
    catch
        throw:Thrown -> {thrown, Thrown}
    end.

read(Text) ->
    {ok, [Form]} = lfe_native:read(Text),
    Form.

%% The milliseconds until every process has made each everyday call once.
crowd(Schedulers) ->
    %% Starting a process would otherwise copy every environment.
    persistent_term:put(?MODULE, [{read(Text), environment(Call)}
                                  || #{form := Text} = Call <- calls(everyday)]),
    Work = fun(I) ->
                   [outcome({filled(I, Form), lfe_native_env:add_vars([{i, I}], Env)})
                    || {Form, Env} <- persistent_term:get(?MODULE)]
           end,
    Before = erlang:system_flag(schedulers_online, Schedulers),
    Started = [spawn_monitor(fun() -> receive go -> Work(I) end end)
               || I <- lists:seq(1, ?PROCESSES)],
    {Us, _} = timer:tc(fun() ->
                               [Pid ! go || {Pid, _} <- Started],
                               [receive {'DOWN', _, process, _, Why} -> normal = Why end
                                || _ <- Started]
                       end),
    erlang:system_flag(schedulers_online, Before),
    persistent_term:erase(?MODULE),
    Us / 1000.

stock(Item) -> #{item => Item, left => 40}.

reserve(#{left := Left} = Stock, Count) when Count =< Left -> {ok, Stock#{left := Left - Count}};
reserve(_, _) -> {error, sold_out}.
