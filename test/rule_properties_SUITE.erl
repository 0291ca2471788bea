%% Seeded properties of rules: the ways to run one agree, and padding changes nothing.
-module(rule_properties_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(LIMITS, #{allow => pure, max_steps => 10000000, timeout => 60000, max_memory => 1000000}).

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 30}}].

all() -> [order_matters_as_in_a_run, the_ways_to_run_a_text_agree,
          the_generator_finds_a_wrong_order, padding_changes_nothing].

seeds(Count) ->
    [setelement(2, support:property_seed(1), N)
     || N <- lists:seq(1, support:property_tests(Count))].

as_run(Text) ->
    try {ok, lfe_native:run(Text)} catch Class:Reason -> {Class, Reason} end.

prepared(Text, Options, Use) ->
    case lfe_native:prepare(Text, Options) of
        {ok, Program} -> without_trace(Use(Program));
        Error -> without_trace(Error)
    end.

without_trace({error, {exception, Class, Reason, _}}) -> {Class, Reason};
without_trace(Other) -> Other.

eval(Program) -> lfe_native:eval(Program, #{}).

order_matters_as_in_a_run(_) ->
    [?assertEqual({Text, {ok, Value}, {ok, Value}},
                  {Text, as_run(Text), prepared(Text, Options, fun eval/1)})
     || Options <- [#{}, ?LIMITS],
        {Text, Value} <-
            [{"(set a (max 1 2)) (defun max (x y) 'mine) a", 2},
             {"(defrecord r (a 1)) (set x (make-r)) (defrecord r b (a 2)) (list x (make-r))",
              [{r, 1}, {r, undefined, 2}]},
             {"(defmacro m () 1) (defun f () (m)) (set a (f)) (defmacro m () 2) (list a (f))",
              [1, 2]},
             {"(set k 1) (defmacro m () k) (m)", 1},
             {"(set k 1) (defmacro m () (catch k)) (m)", 1},
             {"(eval-when-compile (set k 3)) k", 3}]].

%% A call runs only the `set's that it needs, so it may succeed where a run does not.
the_ways_to_run_a_text_agree(_) ->
    Outcomes =
        [begin
             Forms = rule_texts:program(Seed),
             Text = iolist_to_binary([Forms, "(main)"]),
             Expected = as_run(Text),
             [begin
                  ?assertEqual({Text, Expected}, {Text, prepared(Text, Options, fun eval/1)}),
                  [?assertEqual({Text, Expected},
                                {Text, prepared(Forms, Options,
                                                fun(P) -> lfe_native:call(P, main, []) end)})
                   || element(1, Expected) =:= ok]
              end || Options <- [#{}, ?LIMITS]],
             element(1, Expected)
         end || Seed <- seeds(600)],
    ?assert(4 * length([ok || ok <- Outcomes]) > length(Outcomes)).

%% The planted fault: a program that should run its forms in turn runs its one body.
the_generator_finds_a_wrong_order(_) ->
    AsOneBody = fun({_, _, _, #{body := Body, env := Env}}) ->
                        try {ok, lfe_eval:apply(Body, [], Env)} catch Class:Why -> {Class, Why} end
                end,
    Wrong = [Text || N <- lists:seq(1, 100), Text <- [[rule_texts:program({1, N, 0}), "(main)"]],
                     {ok, _} = Expected <- [as_run(Text)],
                     prepared(Text, #{}, AsOneBody) =/= Expected],
    ?assertMatch([_, _ | _], Wrong).

padding_changes_nothing(_) ->
    Items = fun(Pad) -> [#{n => N, pad => Pad(N)} || N <- lists:seq(1, 1500)] end,
    Plain = #{items => Items(fun(_) -> 0 end)},
    Large = lists:seq(1, 100000),
    Padded = [Plain#{unread => Large}, #{items => Items(fun(N) -> lists:seq(N, N + 200) end)},
              #{items => Items(fun(N) -> binary:copy(<<N>>, 2000) end)},
              #{items => Items(fun(_) -> Large end)}],
    Verdicts =
        [begin
             Text = iolist_to_binary(rule_texts:reader(Seed)),
             Options = maps:merge(?LIMITS, #{max_memory => 20000 + rand:uniform(400000),
                                             functions => #{h => fun(#{n := N}) -> N end}}),
             {ok, Program} = lfe_native:prepare(Text, Options),
             Expected = lfe_native:eval(Program, Plain),
             [?assertEqual({Text, Options, Expected},
                           {Text, Options, lfe_native:eval(Program, Each)})
              || Each <- Padded],
             element(1, Expected)
         end || Seed <- seeds(60)],
    ?assertEqual([error, ok], lists:usort(Verdicts)).
