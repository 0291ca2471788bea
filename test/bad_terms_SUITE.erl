%% Real arguments, damaged at random, for every function of the NIF and of the API.
%% The node must live, each call must end, and the NIF must never panic.
-module(bad_terms_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(PROGRAMS,
        ["(defrecord r a) (defmacro m (x) (lists:max (list x))) "
         "(defun f (n) (if (> n 0) (+ k (m 1) (f (- n 1))) 0))"
         "(let ((k 2.5)) (try (list (f 3) (make-r) (lists:nth 9 ())) "
         "(catch (_ 1)) (after (lists:max '(1)))))",
         "(let* ((b #\"abcdef\") ((binary x (y (size 4)) (r bits)) b) "
         "(g (lambda (v) (tuple x y r v))))"
         "  (! (self) (tuple b)) (receive ((tuple v) (when (> (size v) x)) 1) "
         "(v (maps:map (lambda (_ w) (funcall g w)) #M(1 2)))))",
         "(fletrec ((w (((binary c (r binary)) o) (lists:max '(1)) "
         "(w r (binary (o binary) c))) ((_ o) o)))"
         "  (lc ((<- i '(1 2)) (<= (binary c) (w #\"xy\" #\"\"))) "
         "(lists:sort (lambda (a b) (lists:max (list (< a b)))) (list c i))))",
         "(lfe_eval:match '(tuple a (cons b _)) #(1 (2)) $ENV) "
         "(lfe_eval:apply '(lambda (x) x) '(#.(+ 1 2)))"]).

%% A call takes microseconds, but the machine may be busy.
-define(PATIENCE_MS, 30000).

suite() -> [{ct_hooks, [failures]}].

all() -> [nif_functions, api_functions, broken_closures, each_way_to_fail_is_noticed].

init_per_testcase(_, Config) ->
    ok = lfe_native:enable(),
    _ = rand:seed(exsplus, {1, 2, list_to_integer(os:getenv("PROPERTY_SEED", "1"))}),
    Config.

rounds(Default) ->
    lists:seq(1, list_to_integer(os:getenv("PROPERTY_TESTS", integer_to_list(Default)))).

pick(List) -> lists:nth(rand:uniform(length(List)), List).

junk() ->
    pick([0, 1, 2, 7, -1, 255, 65536, 1 bsl 31, 1 bsl 32, 1 bsl 58, 1 bsl 70, 1.5, none, [],
          [1 | 2], {}, {[]},
          {1, 2}, <<>>, <<1:3>>, <<255, 254>>, #{}, #{a => 1}, self(), make_ref(), fun erlang:abs/1,
          {env, 1, 2, 3}, {env, #{}, #{f => {function, [1 | 2]}}, #{r => 1}} | new_types()]).

new_types() ->
    [Records:create(test, a, [{x, 1}], #{is_exported => true})
     || erlang:system_info(otp_release) >= "29",
        {module, Records} <- [code:ensure_loaded(records)]].

%% Replaces, drops, repeats or swaps one part.
damage(Term) ->
    case {rand:uniform(6), Term} of
        {1, _} -> junk();
        {_, N} when is_integer(N) -> N + pick([-2, -1, 1, 2, 8, 1000]);
        {_, [_ | _]} when length(Term) > 0 -> damage_one(Term);
        {_, _} when is_tuple(Term), Term =/= {} -> list_to_tuple(damage_one(tuple_to_list(Term)));
        {_, #{}} when Term =/= #{} -> maps:update_with(pick(maps:keys(Term)), fun damage/1, Term);
        _ -> junk()
    end.

damage_one(Parts) ->
    {Before, [Part | After]} = lists:split(rand:uniform(length(Parts)) - 1, Parts),
    case rand:uniform(12) of
        1 -> Before ++ After;
        2 -> Before ++ [Part, Part | After];
        3 -> Before ++ [pick(Parts) | After];
        _ -> Before ++ [damage(Part) | After]
    end.

damage_argument(Args) ->
    {Before, [Arg | After]} = lists:split(rand:uniform(length(Args)) - 1, Args),
    Before ++ [damage(Arg) | After].

survives(Module, Name, Args) ->
    case verdict(fun() -> apply(Module, Name, Args) end, ?PATIENCE_MS) of
        survived -> ok;
        Verdict -> error({Verdict, {Module, Name, Args}})
    end.

%% Any value or exception will do, but for a panic.
verdict(Call, Milliseconds) ->
    Tag = make_ref(),
    {Pid, Monitor} = spawn_opt(fun() -> exit({Tag, has_panic(support:outcome(Call))}) end,
                               [monitor,
                                {max_heap_size, #{size => 10000000, error_logger => false}}]),
    receive
        {'DOWN', Monitor, process, _, {Tag, false}} -> survived;
        {'DOWN', Monitor, process, _, {Tag, true}} -> panicked;
        {'DOWN', Monitor, process, _, Reason} -> {died, Reason}
    after Milliseconds ->
            exit(Pid, kill),
            demonitor(Monitor, [flush]),
            hung
    end.

%% The API returns some exceptions as values, and wraps others.
has_panic([Head | Tail]) -> has_panic(Head) orelse has_panic(Tail);
has_panic(Tuple) when is_tuple(Tuple) -> has_panic(tuple_to_list(Tuple));
has_panic(Map) when is_map(Map) -> has_panic(maps:values(Map));
has_panic(Other) -> Other =:= nif_panicked.

%% Every call that the programs make, with suspended states, code and closures in them.
recorded_calls() ->
    Run = fun() -> receive go -> [lfe_native:run(Text) || Text <- ?PROGRAMS] end end,
    {Pid, Monitor} = spawn_monitor(Run),
    erlang:trace_pattern({lfe_native_nif, '_', '_'}, true, [local]),
    erlang:trace(Pid, true, [call]),
    Pid ! go,
    ?assertEqual(normal, receive {'DOWN', Monitor, process, _, Reason} -> Reason end),
    erlang:trace_pattern({lfe_native_nif, '_', '_'}, false, [local]),
    Delivered = erlang:trace_delivered(all),
    receive {trace_delivered, _, Delivered} -> traced_calls() end.

traced_calls() ->
    receive {trace, _, call, {_, Name, Args}} -> [{Name, Args} | traced_calls()] after 0 -> [] end.

hot_calls() ->
    Closure = lfe_native:run("(set k 1) (lambda (x) (list k x (lambda () x)))"),
    [1, 2, _] = Closure(2),
    {hot, [], _, Call} = lfe_native_nif:enter(lfe_native_closure:of_fun(Closure), [2]),
    [{call_cold, [Call]}, {slot, [element(2, Call), 0, true]},
     {open, [Closure, 1, element(2, Call)]}, {stays_in_vm, [Closure, 1]}
     | [Recorded || {Name, _} = Recorded <- recorded_calls(), Name =/= set_hot_mode]].

nif_functions(_) ->
    Report = #{'__struct__' => 'Report', message => <<"m">>, file => <<"f">>,
               source => <<"(é \"x)\n"/utf8>>, line => 1,
               column => 2, symbol => <<"x">>, known_names => [<<"y">>], calls => [<<"c">>],
               colour => false},
    Recorded = recorded_calls() ++ support:stressed(fun recorded_calls/0)
        ++ support:with_hot_code(all, fun hot_calls/0),
    Calls = [{perform_dirty, [{render, Report}]} | Recorded]
        ++ [{perform_dirty, Args} || {perform, Args} <- Recorded],
    ByName = maps:groups_from_list(fun({Name, _}) -> Name end, Calls),
    ?assertEqual([], [call_cold, enter, offer, open, perform, raise, resume, slot, start, try_match]
                 -- maps:keys(ByName)),
    [begin
         {Name, Args} = pick(pick(maps:values(ByName))),
         %% A trip through a binary makes a stale copy of a state.
         Damaged = pick([damage_argument(Args), damage_argument(damage_argument(Args)),
                         binary_to_term(term_to_binary(damage_argument(Args)))]),
         survives(lfe_native_nif, Name, Damaged)
     end || _ <- rounds(40000)].

api_functions(_) ->
    {ok, Program} = lfe_native:prepare("(list x (lambda () x))", #{}),
    Calls = [{lfe_eval, Name, Args} || {Name, Args, _} <- api_cases:all()]
        ++ [{lfe_eval, format_error, [{badmatch, 1}]},
            {lfe_native, read, ["(a #\\b \"c\" 1.5 #M(1 2))"]},
            {lfe_native, run, ["(+ 1 2)", lfe_native:new_env()]},
            {lfe_native, eval, [Program, #{x => 1}]},
            {lfe_native, prepare, ["(+ 1 2)", #{max_steps => 10, allow => [pure, {a, b, 1}]}]}],
    [begin
         {Module, Name, Args} = pick(Calls),
         survives(Module, Name, damage_argument(Args))
     end || _ <- rounds(20000)].

%% Called from inside the VM, which reads a fun's contents in place.
broken_closures(_) ->
    Closure =
        lfe_native:run("(defun f (x) (+ x 1)) (let ((a 1.5) (b '(1))) "
                       "(lambda (x) (list (* a x) (car b) (f x))))"),
    {env, [Contents]} = erlang:fun_info(Closure, env),
    Caller = lfe_native:run("(lambda (f) (list (funcall f 1) (lists:map f '(1))))"),
    [begin
         Broken = lfe_native_fun:new(pick([1, 1, 1, 2]), damage(Contents)),
         survives(erlang, apply, [Caller, [Broken]])
     end || _ <- rounds(10000)].

each_way_to_fail_is_noticed(_) ->
    ?assertEqual(hung, verdict(fun() -> lfe_native:run("(receive (never 1))") end, 10)),
    {ok, Program} = lfe_native:prepare("(error 'nif_panicked)", #{}),
    [?assertEqual(Verdict, verdict(Call, ?PATIENCE_MS))
     || {Verdict, Call} <- [{survived, fun() -> lfe_native:run("(car 1)") end},
                            {panicked, fun() -> lfe_native:run("(error 'nif_panicked)") end},
                            {panicked, fun() -> lfe_native:eval(Program, #{}) end},
                            {{died, killed}, fun() -> lists:seq(1, 100000000) end}]].
