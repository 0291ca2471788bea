%% Timing, statistics and tables.
-module(bench_support).

-export([fresh/1, fresh/2, medians/2, bests/2, median/1, geomean/1, percentile/2]).
-export([heading/1, header/1, row/1, number/1, ratio/1]).

fresh(Work) -> fresh(Work, []).

%% Each run gets a new process, so that none inherits a grown heap.
fresh(Work, Options) ->
    {_, Monitor} = spawn_opt(fun() -> exit({result, Work()}) end, [monitor | Options]),
    receive
        {'DOWN', Monitor, process, _, {result, Result}} -> Result;
        {'DOWN', Monitor, process, _, Reason} -> exit(Reason)
    end.

medians(Contenders, Rounds) -> lists:map(fun median/1, in_turns(Contenders, Rounds)).

%% For runs so long that few can be made: noise only ever adds to a time.
bests(Contenders, Rounds) -> lists:map(fun lists:min/1, in_turns(Contenders, Rounds)).

%% The contenders take turns, so that noise falls on all alike. Gives each one's figures.
in_turns(Contenders, Rounds) ->
    All = [[Measure(Round) || Measure <- Contenders] || Round <- lists:seq(1, Rounds)],
    [[lists:nth(Index, Figures) || Figures <- All] || Index <- lists:seq(1, length(Contenders))].

median(Figures) -> percentile(50, Figures).

percentile(Rank, Figures) -> lists:nth(ceil(length(Figures) * Rank / 100), lists:sort(Figures)).

geomean(Ratios) -> math:exp(lists:sum(lists:map(fun math:log/1, Ratios)) / length(Ratios)).

heading(Text) -> io:format("~n### ~ts~n~n", [Text]).

%% Tables are Markdown, ready for the docs.
header([_ | Others] = Names) ->
    row(Names),
    row(["---" | ["---:" || _ <- Others]]).

row([First | Others]) ->
    io:format("| ~ts |~ts~n", [string:pad(cell(First), 14),
                               [[$\s, string:pad(cell(C), 9, leading), " |"] || C <- Others]]).

cell(Atom) when is_atom(Atom) -> atom_to_list(Atom);
cell(Number) when is_number(Number) -> number(Number);
cell(Text) -> Text.

number(X) when is_integer(X); X >= 100 -> integer_to_list(round(X));
number(X) when X >= 10 -> float_to_list(X, [{decimals, 1}]);
number(X) -> float_to_list(X, [{decimals, 2}]).

ratio(X) when X >= 100 -> integer_to_list(round(X)) ++ "x";
ratio(X) when X >= 2 -> float_to_list(X, [{decimals, 1}]) ++ "x";
ratio(X) -> float_to_list(X, [{decimals, 2}]) ++ "x".
