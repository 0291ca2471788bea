%% Seeded calls of a pure function with large, shared and repeated arguments, and what they take.
-module(pure_calls).

-export([start/0, peak/2, peaks/4]).

-define(ADDRESS_SPACE_KB, "3000000").
-define(DRAWS, 200).
-define(LARGE, #{size => 300000, times => 4000, copies => 120, huge => 1000000000, depth => 17}).
-define(SMALL, #{size => 8, times => 2, copies => 2, huge => 2, depth => 1}).

%% Each is made by the rule, since copying would undo its sharing, and is well within 1 MB.
arguments() ->
    Text = "(binary:copy #\"a\" size)",
    Repeat = fun(What) -> ["(lists:duplicate times ", What, ")"] end,
    %% Hashing a term cannot be interrupted, so large parts repeat less often.
    Copy = fun(What) -> ["(lists:duplicate copies ", What, ")"] end,
    Nest = fun(Join, Leaf) ->
                   ["(lists:foldl (lambda (_ a) (", Join, " a a)) ", Leaf, " (lists:seq 1 depth))"]
           end,
    Count = "(lists:seq 1 times)",
    Pairs = ["(lists:zip ", Count, " ", Count, ")"],
    Bignum = "(bsl 1 (* 7 times))",
    [Text, Copy(Text), Copy(["(list 97 ", Text, " 32)"]), Copy("(binary:copy #\"1\" size)"),
     "(binary:copy #\"1\" size)", "(binary:copy #\"a \" (div size 2))",
     "(binary:copy (binary (65018 utf8)) (div size 3))",
     Copy(["(binary (", Text, " binary) (1 (size 1)))"]),
     Copy(["(let (((binary (_ (size 1)) (b binary (size size)) (_ (size 7)))"
           "       (binary:copy #\"a\" (+ size 1)))) b)"]),
     ["(lists:map (lambda (i) (integer_to_binary i)) ", Count, ")"],
     Count, Repeat("97"), Copy(Repeat("97")), Copy(Count), Copy(Bignum),
     Repeat("'a-rather-long-name-for-an-atom"), Pairs, Copy(["(tuple 1 ", Count, ")"]),
     Repeat("#(1 2 3)"), Nest("list", "#\"a\""), Nest("list", "\"a\""), Nest("tuple", "1"),
     ["(list ", Nest("tuple", "'a"), ")"], ["(list ", Copy(Text), ")"], "(list huge 97)",
     ["(list_to_tuple ", Count, ")"], ["(maps:from_list ", Pairs, ")"],
     "(maps:iterator #M(a 1))", "(array:new huge)", "(array:set huge 1 (array:new))",
     ["(dict:from_list (lists:sublist ", Pairs, " 200))"], "(setelement 2 (dict:new) huge)",
     "(sets:from_list '(1 2))", ["(list (sets:from_list ", Count, " '(#(version 2))))"],
     ["(gb_sets:from_ordset ", Count, ")"], ["(gb_trees:from_orddict ", Pairs, ")"],
     ["(tuple (- ", Bignum, " 16384) 'nil)"], ["(queue:from_list ", Count, ")"],
     "huge", "(- huge)", "(* huge 1.0)", "times", Bignum, "0", "1", "2", "()", "#\"a\"", "\"a\"",
     "\" \"", "\"~p\"", "\"~w\"", "\"~s\"", "\"~ts\"", "\"~*c\"", "'(global)",
     ["(list 'global (tuple 'insert_replaced ", Repeat("0"), "))"],
     "'all", "'both", "'trailing", "'utf8", "'utf32", "'latin1", "'true", "'trim", "#M()",
     "(lambda (a) a)", "(lambda (_) 'true)", ["(let ((b ", Text, ")) (lambda (_) b))"],
     ["(let ((l ", Count, ")) (lambda (_) l))"], "(lambda (a b) (tuple a b))",
     "(lambda (_ _) 'true)", "(lambda (a b c) (tuple a (list b c)))"].

%% A node that aborts rather than take the machine's memory.
start() ->
    Erl = filename:join([code:root_dir(), "bin", "erl"]),
    Capped = "ulimit -v " ?ADDRESS_SPACE_KB "; exec \"$0\" \"$@\"",
    {ok, Peer, _} = peer:start_link(#{connection => standard_io,
                                      exec => {"/bin/sh", ["-c", Capped, Erl]},
                                      env => [{"MALLOC_ARENA_MAX", "1"},
                                              {"ERL_CRASH_DUMP_SECONDS", "0"}],
                                      args => ["+S", "1", "+SDio", "1", "+MIscs", "128",
                                               "+sbwt", "none", "+sbwtdcpu", "none"]}),
    ok = peer:call(Peer, code, add_pathsz, [code:get_path()]),
    Peer.

%% Gives {Bytes, Outcome, Text} for `Count' calls of each function.
peaks(Functions, Count, Seed, Limits) ->
    _ = rand:seed(exsplus, Seed),
    Pool = list_to_tuple([{Text, small(Text)} || Text <- arguments()]),
    [begin
         Text = iolist_to_binary([io_lib:format("(~s:~s", [Module, Name]),
                                  [[" ", Argument] || {Argument, _} <- Drawn], ")"]),
         {Bytes, Outcome} = peak(Text, Limits),
         {Bytes, Outcome, Text}
     end || {Module, Name, _} = Function <- Functions, Drawn <- draw(Function, Count, Pool)].

small(Text) ->
    {ok, Program} = lfe_native:prepare(Text, #{}),
    {ok, Value} = lfe_native:eval(Program, ?SMALL),
    Value.

%% Most arguments are of the wrong type, so those that suit a call when small come first.
draw({Module, Name, Arity}, Count, Pool) ->
    Draw = fun() ->
                   [element(rand:uniform(tuple_size(Pool)), Pool) || _ <- lists:seq(1, Arity)]
           end,
    Suits = fun(Drawn) ->
                    try apply(Module, Name, [Value || {_, Value} <- Drawn]) of _ -> true
                    catch _:_ -> false
                    end
            end,
    lists:uniq([Draw() | suiting(Draw, Suits, Count - 1, ?DRAWS * Arity * Arity)]).

suiting(_, _, Wanted, Left) when Wanted =:= 0; Left =:= 0 ->
    [];
suiting(Draw, Suits, Wanted, Left) ->
    Drawn = Draw(),
    case Suits(Drawn) of
        true -> [Drawn | suiting(Draw, Suits, Wanted - 1, Left - 1)];
        false -> suiting(Draw, Suits, Wanted, Left - 1)
    end.

%% The sum of every allocator's own peak, so no less than the node's.
peak(Text, Limits) ->
    {ok, Program} = lfe_native:prepare(Text, Limits#{timeout => infinity}),
    Measure = fun() ->
                      {Before, _} = carriers(),
                      {Result, _} = lfe_native:eval(Program, ?LARGE, Limits),
                      {_, Peak} = carriers(),
                      {Peak - Before, outcome(Result)}
              end,
    {value, Measured} = support:isolated(Measure),
    Measured.

outcome({ok, _}) -> ok;
outcome({error, {exception, _, _, _}}) -> exception;
outcome({error, Violation}) -> Violation.

%% Their bytes now, and their most since they were last asked.
carriers() ->
    Sizes = [{Now, Most}
             || Allocator <- [binary_alloc, driver_alloc, eheap_alloc, sl_alloc, std_alloc,
                              temp_alloc],
                {instance, _, Kinds} <- erlang:system_info({allocator_sizes, Allocator}),
                {Kind, Figures} <- Kinds, Kind =:= mbcs orelse Kind =:= sbcs,
                {carriers_size, Now, Most, _} <- Figures],
    {Nows, Mosts} = lists:unzip(Sizes),
    {lists:sum(Nows), lists:sum(Mosts)}.
