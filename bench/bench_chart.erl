%% Draws each workload's times, as multiples of compiled code's, on a logarithmic scale.
-module(bench_chart).

-export([svg/1]).

-define(LEFT, 135).
-define(TOP, 70).
-define(ROW, 24).
-define(DECADE, 190).
-define(SERIES, [{"compiled", "#555555"}, {"lfe_native", "#0072b2"}, {"erl_eval", "#e69f00"},
                 {"original lfe_eval", "#cc3311"}]).

%% Each row has its times in the order of the series.
svg([{_, First} | _] = Rows) ->
    Series = lists:sublist(?SERIES, length(First)),
    Bottom = y(length(Rows)) + ?ROW div 2,
    [io_lib:format("<svg xmlns='http://www.w3.org/2000/svg' width='765' height='~b' "
                   "font-family='sans-serif' font-size='13'>~n"
                   "<rect width='100%' height='100%' fill='white'/>~n", [Bottom + 30]),
     text(?LEFT, 22, start, "Time as a multiple of compiled code's (further left is faster)"),
     [[dot(?LEFT + 130 * (I - 1), 46, Colour), text(?LEFT + 130 * (I - 1) + 10, 50, start, Name)]
      || {I, {Name, Colour}} <- lists:enumerate(Series)],
     [[line(x(Tick), ?TOP, x(Tick), Bottom),
       text(x(Tick), Bottom + 18, middle, [integer_to_list(Tick), $x])]
      || Tick <- [1, 3, 10, 30, 100, 300, 1000]],
     [[text(?LEFT - 48, y(I) + 4, 'end', atom_to_list(Name)), line(?LEFT, y(I), x(1000), y(I)),
       [dot(x(Time / hd(Times)), y(I), Colour) || {Time, {_, Colour}} <- lists:zip(Times, Series)]]
      || {I, {Name, Times}} <- lists:enumerate(Rows)],
     "</svg>\n"].

x(Multiple) -> ?LEFT + round(?DECADE * math:log10(Multiple)).

y(Row) -> ?TOP + ?ROW * Row - ?ROW div 2.

text(X, Y, Anchor, Text) ->
    io_lib:format("<text x='~b' y='~b' text-anchor='~s'>~s</text>~n", [X, Y, Anchor, Text]).

line(X1, Y1, X2, Y2) ->
    io_lib:format("<path d='M~b ~bL~b ~b' stroke='#dddddd'/>~n", [X1, Y1, X2, Y2]).

dot(X, Y, Colour) -> io_lib:format("<circle cx='~b' cy='~b' r='5' fill='~s'/>~n", [X, Y, Colour]).
