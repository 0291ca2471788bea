%% What reload_SUITE runs in a node of its own.
-module(reloads).

-export([use_everything/0, restart/2, purge_all/1, growth/1]).

-define(COUNT, "(defun count ((0 sum) sum) ((n sum) (count (- n 1) (+ sum n)))) (count 100 0)").

%% The prelude, cached code, closures and hot code, each of which a load keeps something for.
use_everything() ->
    Upper = "(lists:map (lambda (x) (string:uppercase x)) '(\"a\"))",
    [["A"] = lfe_native:run(Upper) || _ <- lists:seq(1, 10)],
    [42 = (lfe_native:run("(lambda (x) (* 2 (lists:last x)))"))([21]) || _ <- lists:seq(1, 10)],
    [5050 = lfe_native:run(?COUNT) || _ <- lists:seq(1, 10)],
    Mode = lfe_native_nif:set_hot_mode(all),
    [5050 = lfe_native:run(?COUNT) || _ <- lists:seq(1, 10)],
    all = lfe_native_nif:set_hot_mode(Mode),
    #{hot_code := #{modules := Modules, failed := 0}} = lfe_native:status(),
    true = Modules > 0.

%% The node runs this again at each start, and only the OS remembers how often.
restart(Times, Between) ->
    Time = list_to_integer(os:getenv("STARTS", "0")) + 1,
    os:putenv("STARTS", integer_to_list(Time)),
    is_fresh(),
    use_everything(),
    io:format("~b ", [Time]),
    Time =:= Times andalso halt(),
    ok = lfe_native:set_code_memory(12345),
    Between(),
    init:restart().

is_fresh() ->
    #{code_memory := #{entries := 0, hits := 0, limit := Limit}, hot_code := #{modules := 0}} =
        lfe_native:status(),
    true = Limit =/= 12345.

%% A closure outlives the load that made it.
purge_all(Times) ->
    Closure = lfe_native:run("(lambda (x) (lists:map (lambda (y) (lists:last y)) x))"),
    [begin
         use_everything(),
         [1] = Closure([[1]]),
         purge([Module || {Module, _} <- code:all_loaded(),
                          lists:prefix("lfe_", atom_to_list(Module))]),
         is_fresh()
     end || _ <- lists:seq(1, Times)],
    io:put_chars("ok"),
    halt().

purge(Modules) ->
    [begin code:delete(Module), code:purge(Module) end || Module <- Modules].

growth(Times) ->
    Loads = fun(Count) ->
                    lists:foreach(fun(_) -> cache_much(), purge([lfe_native_nif]) end,
                                  lists:seq(1, Count)),
                    garbage_collect(),
                    1024 * list_to_integer(string:trim(os:cmd("ps -o rss= -p " ++ os:getpid())))
            end,
    %% The allocators take some dozens of loads to reach the size that they keep.
    Early = Loads(40),
    io:format("~b", [Loads(Times) - Early]),
    halt().

cache_much() ->
    [lfe_eval:expr([funcall, [lambda, [x], [list | lists:duplicate(Size, ['+', x, x])]], 1])
     || Size <- lists:seq(1, 150), _ <- [1, 2, 3]],
    #{code_memory := #{bytes := Bytes}} = lfe_native:status(),
    true = Bytes > 1000000.
