%% Calls that are over in microseconds, where the cost of starting is all there is.
-module(bench_calls).

-export([all/0, latency/2, batch/1, shape/1]).

%% A rule of ten nodes.
-define(RULE, "(if (> x 10) (* y z) (- z y))").

all() ->
    [add, rule, rule_big_env, never_seen, macros_200, match_tuple, match_binary, match_when,
     apply_lambda, closure_in_map].

%% The mean microseconds of a call over one batch, and a hash of the results.
latency(Case, Round) ->
    bench_support:fresh(fun() ->
                                {Count, Input, Call} = batch(Case),
                                Inputs = [Input(Round * Count + I) || I <- lists:seq(1, Count)],
                                garbage_collect(),
                                {Us, Results} = timer:tc(lists, map, [Call, Inputs]),
                                {Us / Count, erlang:phash2(Results)}
                        end).

%% The size of a batch, what makes the nth input, and the call.
batch(add) ->
    {5000, fun(_) -> ['+', 1, 2] end, fun lfe_eval:expr/1};
batch(rule) ->
    Rule = read(?RULE),
    evaluations(2000, fun(_) -> Rule end, []);
batch(rule_big_env) ->
    Rule = read(?RULE),
    evaluations(2000, fun(_) -> Rule end,
                [{list_to_atom([$v | integer_to_list(I)]), I} || I <- lists:seq(1, 997)]);
batch(never_seen) ->
    evaluations(1000, fun(I) -> shape(50000 + I) end, []);
batch(macros_200) ->
    Step = read("(let* ((a (+ x 1)) (b (* a y)) (c (list* a b '(7 9))))"
                "  (flet ((scale (v) (* v z)))"
                "    (cond ((> a 50) `#(high ,(scale (cadr c))))"
                "          ((=:= (caddr c) y) (scale b))"
                "          ('true (- (car c))))))"),
    evaluations(200, fun(_) -> [list | lists:duplicate(5, Step)] end, []);
batch(match_tuple) ->
    matches("(tuple 'order id (tuple 'item name (cons first _)) (tuple 'qty n))",
            fun(I) -> {order, I, {item, <<"bolt">>, [a, b]}, {qty, I rem 9}} end);
batch(match_binary) ->
    matches("(binary (version (size 4)) (flags (size 4)) type (id (size 32) little)"
            "        (len (size 16)) (body binary))",
            fun(I) -> <<4:4, I:4, 17, I:32/little, 5:16, "hello">> end);
batch(match_when) ->
    {Pattern, Body} =
        {read("(tuple 'temp place t)"), read("((when (is_integer t) (> t 30)) place)")},
    Env = lfe_native:new_env(),
    {2000, fun(I) -> {temp, roof, I rem 60} end,
     fun(V) -> lfe_eval:match_when(Pattern, V, Body, Env) end};
batch(apply_lambda) ->
    Lambda = read("(lambda (a b) (if (> a b) (- a b) (* a b)))"),
    {2000, fun(I) -> [I rem 100, 50] end, fun(Args) -> lfe_eval:apply(Lambda, Args) end};
batch(closure_in_map) ->
    {5000, fun(I) -> I end, lfe_eval:expr(read("(let ((k 3)) (lambda (v) (+ (* v k) 1)))"))};
batch(#{form := _} = Call) ->
    bench_everyday:batch(Call).

bindings(I) -> #{x => I rem 100, y => I rem 7, z => 40}.

evaluations(Count, Form, Others) ->
    Base = lfe_native_env:add_vars(Others, lfe_native:new_env()),
    {Count, fun(I) -> {Form(I), lfe_native_env:add_vars(maps:to_list(bindings(I)), Base)} end,
     fun({Expr, Env}) -> lfe_eval:expr(Expr, Env) end}.

matches(Text, Value) ->
    {Pattern, Env} = {read(Text), lfe_native:new_env()},
    {2000, Value, fun(V) -> lfe_eval:match(Pattern, V, Env) end}.

%% Each base-6 digit of I picks a wrapper, so no two shapes are the same.
shape(0) ->
    x;
shape(I) ->
    E = shape(I div 6),
    element(I rem 6 + 1, {['+', E, y], ['*', 2, E], [abs, E], ['if', ['<', y, z], E, 0],
                          ['let', [[w, E]], ['-', w, z]], [car, [list, E, y]]}).

read(Text) ->
    {ok, [Form]} = lfe_native:read(Text),
    Form.
