%% `make stress': fairness, memory, growth and load, for docs/limits.md.
-module(bench_stress).

-export([main/1, growth_programs/0]).
%% Called in new nodes.
-export([until_hot/1, compiling_share/0]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, fresh/1]).

-define(TIMER_SAMPLES, 1000).
-define(BUSY_PROCESSES, 4).
-define(PATIENCE_MS, 60000).
-define(SHARE_MS, 20000).

main([_ | Sections]) ->
    %% Hot code is scheduled as compiled code is, and would hide what the VM does.
    ok = lfe_native:set_hot_code(false),
    All = [{"memory", fun memory/0}, {"holds", fun holds/0}, {"timer", fun timer/0},
           {"growth", fun growth/0}, {"load", fun load/0}, {"busy", fun busy/0},
           {"hot", fun hot/0}],
    [Run() || {Name, Run} <- All, Sections =:= [] orelse lists:member(Name, Sections)],
    halt().

function(Text) -> lfe_native:run(Text).

%%% How long a scheduler is held.

holds() ->
    List = lists:seq(1, 2000000),
    Binary = binary:copy(<<"abcdefgh">>, 10000000),
    Source = iolist_to_binary(["(progn ", lists:duplicate(370000, "(tuple 1 'a (+ 2 3) \"text\")"),
                               ")"]),
    %% As literals they are never copied, so collections stay out of the figures.
    persistent_term:put(?MODULE,
                        {List, lists:seq(1, 2000000), Binary, binary:copy(Binary), Source}),
    heading("Longest stay on a normal scheduler: milliseconds"),
    header(["work", "whole", "median stay", "99th percentile", "longest stay"]),
    [begin
         Work = function(["(match-lambda (((tuple l m b c source)) ", Body, "))"]),
         {Us, Stays} =
             timer:tc(fun() -> stays(fun() -> Work(persistent_term:get(?MODULE)) end) end),
         row([Name, Us / 1000 | [bench_support:percentile(Rank, Stays) || Rank <- [50, 99, 100]]])
     end || {Name, Body} <- [{"a loop of 50 million",
                              "(fletrec ((f ((0) 0) ((n) (f (- n 1))))) (f 50000000))"},
                             {"length of 2 million", "(length l)"},
                             {"++ of 2 million", "(++ l '(1))"},
                             {"comparing 2 million", "(list (=:= l m) (< l m))"},
                             {"a key of 2 million", "(map l 1 m 2)"},
                             {"joining 160 MB", "(binary (b binary) (c binary))"},
                             {"comparing 80 MB", "(=:= b c)"},
                             {"shifting 80 MB", "(binary (1 (size 3)) (b binary))"},
                             {"reading 10 MB", "(lfe_native:read source)"},
                             {"compiling 10 MB", "(lfe_native:run source)"}]],
    persistent_term:erase(?MODULE).

stays(Work) ->
    {Pid, Monitor} = spawn_monitor(fun() -> receive go -> Work(), erlang:yield() end end),
    erlang:trace(Pid, true, [running, scheduler_id, monotonic_timestamp]),
    Pid ! go,
    receive {'DOWN', Monitor, process, _, normal} -> ok end,
    Delivered = erlang:trace_delivered(all),
    receive {trace_delivered, _, Delivered} -> collect_stays(Pid, none) end.

%% Dirty schedulers have the number 0.
collect_stays(Pid, Since) ->
    receive
        {trace_ts, Pid, in, _, _, At} -> collect_stays(Pid, At);
        {trace_ts, Pid, out, _, Id, At} ->
            [(At - Since) / 1.0e6 || Id > 0, Since =/= none] ++ collect_stays(Pid, none)
    after 0 -> []
    end.

timer() ->
    Before = erlang:system_flag(schedulers_online, 1),
    heading("Lateness of a 1 ms timer beside four busy loops, on one scheduler: milliseconds"),
    header(["loops", "median", "99th percentile"]),
    Interpreted =
        function("(fletrec ((f (n acc) (f (+ n 1) (tuple n (length (list n n)))))) "
                 "(lambda () (f 0 0)))"),
    [begin
         Busy = [spawn(Loop) || _ <- lists:seq(1, ?BUSY_PROCESSES)],
         Late = [element(1, timer:tc(fun() -> receive after 1 -> ok end end)) / 1000 - 1
                 || _ <- lists:seq(1, ?TIMER_SAMPLES)],
         [exit(Pid, kill) || Pid <- Busy],
         row([Name | [bench_support:percentile(Rank, Late) || Rank <- [50, 99]]])
     end || {Name, Loop} <- [{"compiled", fun() -> spin(0, 0) end}, {"interpreted", Interpreted}]],
    erlang:system_flag(schedulers_online, Before).

spin(N, _) -> spin(N + 1, {N, length([N, N])}).

%%% Memory.

memory() ->
    heading("Memory of the node: resident MiB after each fifth of the work"),
    header(["work", "1", "2", "3", "4", "5", "new atoms"]),
    Endless = fun(N) -> ['letrec-function', [[f, [lambda, [x], [f, [tuple, N]]]]], [f, 0]] end,
    Distinct =
        fun(N) -> N = lfe_eval:expr([funcall, [lambda, [x], ['lists:max', [list, x, N]]], 0]) end,
    Cached = fun(N) ->
                         Form = ['lists:max', [list, 0, bench_calls:shape(N)]],
                         Env = lfe_native_env:add_vars([{x, 1}, {y, 2}, {z, 3}],
                                                       lfe_native:new_env()),
                         [Same, Same, Same] = [lfe_eval:expr(Form, Env) || _ <- [1, 2, 3]]
                 end,
    Killed = fun(N) ->
                     {Pid, Monitor} = spawn_monitor(lfe_eval, expr, [Endless(N)]),
                     erlang:yield(),
                     exit(Pid, kill),
                     receive {'DOWN', Monitor, _, _, killed} -> ok end
             end,
    [begin
         Once(0),
         resident_mebibytes(),
         Atoms = erlang:system_info(atom_count),
         Sizes = [begin
                      fresh(fun() -> count(Once, Part * Total div 5, Total div 5) end),
                      resident_mebibytes()
                  end
                  || Part <- lists:seq(1, 5)],
         row([Name | Sizes] ++ [erlang:system_info(atom_count) - Atoms])
     end || {Name, Total, Once} <- [{"a million distinct evaluations", 1000000, Distinct},
                                    {"a million shapes, each three times", 1000000, Cached},
                                    {"100,000 killed mid-run", 100000, Killed}]],
    heading("100 million tail calls, in a heap limited to 1 MiB, and deep recursion: seconds"),
    header(["loop", "time"]),
    Capped = [{max_heap_size, 1024 * 1024 div erlang:system_info(wordsize)}],
    [begin
         Loop = function(["(fletrec ((f ((_ 0) 0) ((g n) ", Call, "))) (lambda (n) (f #'f/2 n)))"]),
         row([Name, bench_support:fresh(fun() -> element(1, timer:tc(Loop, [Count])) end,
                                        Options) / 1.0e6])
     end || {Name, Call, Count, Options}
                <- [{"direct", "(f g (- n 1))", 100000000, Capped},
                    {"funcall", "(funcall g g (- n 1))", 100000000, Capped},
                    {"apply", "(apply g (list g (- n 1)))", 100000000, Capped},
                    {"receive", "(! (self) n) (receive (m (f g (- m 1))))", 100000000, Capped},
                    {"recursion 10 million deep", "(+ 1 (f g (- n 1)))", 10000000, []}]].

count(_, _, 0) -> ok;
count(Once, From, Left) -> Once(From), count(Once, From + 1, Left - 1).

resident_mebibytes() ->
    list_to_integer(string:trim(os:cmd("ps -o rss= -p " ++ os:getpid()))) div 1024.

%%% Growth.

%% Each has a size, and what gives the text of a program of that size whose value is the size.
growth_programs() ->
    Each = fun(N, Format) -> [io_lib:format(Format, [I, I - 1]) || I <- lists:seq(1, N)] end,
    Loop = fun(Defs) -> fun(N) -> io_lib:format("(set n ~b) ~s", [N, Defs]) end end,
    Walk = "(defun f (((binary _ (b bits)) k) (f b (+ k 1))) ((_ k) k))",
    [{"recursion with a remote call at each level", 50000,
      Loop("(defun f ((0) 0) ((k) (+ (lists:last '(1)) (f (- k 1))))) (f n)")},
     {"appending to a binary", 200000,
      Loop("(defun f ((0 b) (byte_size b)) ((k b) (f (- k 1) (binary (b binary) k)))) "
           "(f n #\"\")")},
     {"walking a binary", 200000, Loop([Walk, "(f (binary:copy #\"a\" n) 0)"])},
     {"walking an unaligned binary", 50000,
      Loop([Walk,
            "(let (((binary (_ (size 3)) (b bits)) (binary:copy #\"a\" (+ n 1)))) (f b 0))"])},
     {"a long let*", 2000,
      fun(N) -> ["(let* ((x 0)", lists:duplicate(N, "(x (+ x 1))"), ") x)"] end},
     {"a long flet*", 300,
      fun(N) ->
              ["(flet* ((f0 () 0)", Each(N, "(f~b () (+ 1 (f~b)))"),
               ") (funcall (lambda () (f", integer_to_list(N), "))))"]
      end},
     {"a case of many clauses", 2000,
      fun(N) ->
              ["(length (lc ((<- i (lists:seq 1 ", integer_to_list(N), "))) (case i ",
               Each(N, "(~b ~b)"), ")))"]
      end},
     {"many functions", 1000,
      fun(N) ->
              ["(defun f0 () 0)", Each(N, "(defun f~b () (+ 1 (f~b)))"),
               "(f", integer_to_list(N), ")"]
      end},
     {"receive behind a long mailbox", 20000,
      Loop("(lc ((<- i (lists:seq 1 n))) (! (self) (tuple i))) "
           "(receive ((tuple k) (when (== k n)) k))")}].

growth() ->
    heading("Ten times the work: milliseconds"),
    header(["work", "size", "time", "at ten times", "ratio"]),
    [begin
         Time = fun(N) ->
                        Source = iolist_to_binary(Text(N)),
                        fun(_) ->
                                {Us, N} =
                                    fresh(fun() -> timer:tc(lfe_native, run, [Source]) end),
                                Us / 1000
                        end
                end,
         [Small, Large] = bench_support:medians([Time(Size), Time(10 * Size)], 5),
         row([Name, Size, Small, Large, ratio(Large / Small)])
     end || {Name, Size, Text} <- growth_programs()].

%%% Load.

load() ->
    heading("10,000 processes evaluating at once: milliseconds"),
    header(["code", "one scheduler", "two", "ratio"]),
    {ok, [Form]} =
        lfe_native:read("(fletrec ((f (n) (if (< n 2) n (+ (f (- n 1)) (f (- n 2)))))) (f 18))"),
    Before = erlang:system_info(schedulers_online),
    [begin
         Time = fun(Schedulers) ->
                        fun(_) ->
                                erlang:system_flag(schedulers_online, Schedulers),
                                element(1, timer:tc(fun() -> all_give(2584, Work, 10000) end))
                                    / 1000
                        end
                end,
         [One, Two] = bench_support:medians([Time(1), Time(min(2, Before))], 3),
         row([Name, One, Two, ratio(One / Two)])
     end || {Name, Work} <- [{"compiled", fun() -> fib(18) end},
                             {"interpreted", fun() -> lfe_eval:expr(Form) end}]],
    erlang:system_flag(schedulers_online, Before).

all_give(Expected, Work, Count) ->
    Started =
        [spawn_monitor(fun() -> receive go -> exit(Work()) end end) || _ <- lists:seq(1, Count)],
    [Pid ! go || {Pid, _} <- Started],
    [receive {'DOWN', _, process, _, Result} -> Expected = Result end || _ <- Started].

fib(N) when N < 2 -> N;
fib(N) -> fib(N - 1) + fib(N - 2).

%%% Hot code.

%% Each row has a new node, since loading OTP's compiler is a part of the wait.
busy() ->
    heading("Processes that each run json.lfe in a loop: seconds until they run hot code"),
    header(["processes", "first module", "nine in ten hot", "modules"]),
    [row([integer_to_list(Count) | in_new_node(until_hot, [Count])]) || Count <- [1, 30, 300]],
    heading("Ever new hot programs for 20 s"),
    header(["modules", "seconds of compiling", "bound"]),
    row(in_new_node(compiling_share, [])).

in_new_node(Name, Args) ->
    Path = [filename:dirname(code:which(Module)) || Module <- [?MODULE, lfe_native]],
    {ok, Node, _} = peer:start_link(#{connection => standard_io, args => ["-pa" | Path]}),
    try peer:call(Node, ?MODULE, Name, Args, infinity) after peer:stop(Node) end.

until_hot(Count) ->
    process_flag(priority, high),
    [Json] = [Workload || #{name := json} = Workload <- bench_workloads:all()],
    Run = bench_workloads:prepare(standalone, Json),
    Began = erlang:monotonic_time(millisecond),
    Busy = [spawn(fun Loop() -> true = Run() =:= map_get(expect, Json), Loop() end)
            || _ <- lists:seq(1, Count)],
    Tests = [fun() -> erlang:module_loaded('lfe_native$hot0') end,
             fun() -> 10 * length(lists:filter(fun is_in_hot_code/1, Busy)) >= 9 * Count end],
    Times = [seconds_until(Test, Began) || Test <- Tests],
    [exit(Pid, kill) || Pid <- Busy],
    Times ++ [hot_code(modules)].

seconds_until(Test, Began) ->
    IsSo = Test(),
    Passed = erlang:monotonic_time(millisecond) - Began,
    if
        IsSo -> Passed / 1000;
        Passed > ?PATIENCE_MS -> "never";
        true -> receive after 50 -> seconds_until(Test, Began) end
    end.

is_in_hot_code(Pid) ->
    {_, Stack} = process_info(Pid, current_stacktrace),
    lists:any(fun({Module, _, _, _}) ->
                      Module =:= lfe_native_hot_run
                          orelse lists:prefix("lfe_native$hot", atom_to_list(Module))
              end, Stack).

hot_code(Key) -> maps:get(Key, maps:get(hot_code, lfe_native:status())).

%% Each program is quick to get hot and slow to compile. All that the server spawns is traced.
compiling_share() ->
    Program = fun(N) ->
                      ["(defun f ((0 sum) sum) ((n sum) (f (- n 1) (case (rem n 7) ",
                       [io_lib:format("(~b (+ sum (* n ~b)))", [-K, N]) || K <- lists:seq(1, 150)],
                       "(_ sum))))) (f 3000000 0)"]
              end,
    %% The NIF comes first, since loading it ends the server.
    1 = lfe_native:run("1"),
    _ = lfe_native_hot_server:set_limits(#{}),
    Server = whereis(lfe_native_hot_server),
    erlang:trace(Server, true, [running, set_on_spawn, monotonic_timestamp]),
    Busy = spawn(fun() -> count(fun(N) -> lfe_native:run(Program(N)) end, 1, -1) end),
    receive after ?SHARE_MS -> exit(Busy, kill) end,
    erlang:trace(all, false, [all]),
    Server = whereis(lfe_native_hot_server),
    Delivered = erlang:trace_delivered(all),
    receive {trace_delivered, _, Delivered} -> ok end,
    [hot_code(compiled), running_time(#{}) / 1.0e9, 2 + ?SHARE_MS / 4000].

running_time(Since) ->
    receive
        {trace_ts, Pid, in, _, At} -> running_time(Since#{Pid => At});
        {trace_ts, Pid, out, _, At} -> At - maps:get(Pid, Since, At) + running_time(Since)
    after 0 -> 0
    end.

%% The setting for tests spares each program the wait until it is hot.
hot() ->
    _ = lfe_native_nif:set_hot_mode(all),
    heading("After so many distinct hot programs"),
    header(["programs", "modules", "code KiB", "atoms", "node MiB"]),
    Text = "(fletrec ((f ((0 sum) sum) ((n sum) (f (- n 1) (+ sum ~b))))) (f 10 0))",
    [begin
         [true = lfe_native:run(io_lib:format(Text, [N])) =:= 10 * N
          || N <- lists:seq(Last - 1999, Last)],
         garbage_collect(),
         row([integer_to_list(Last), maps:get(modules, maps:get(hot_code, lfe_native:status())),
              erlang:memory(code) div 1024, erlang:system_info(atom_count),
              erlang:memory(total) bsr 20])
     end || Last <- lists:seq(2000, 10000, 2000)].
