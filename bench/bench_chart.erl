%% Draws times as multiples of compiled code's.
-module(bench_chart).

-export([by_workload/1, by_length/1]).

-define(LEFT, 135).
-define(TOP, 70).
-define(ROW, 24).
-define(DECADE, 190).
-define(WARM, {"warm", "#009e73"}).
-define(COLD, {"cold", "#0072b2"}).
-define(SERIES, [{"compiled", "#555555"}, ?WARM, ?COLD, {"erl_eval", "#e69f00"},
                 {"original lfe_eval", "#cc3311"}]).

%% Each row has its times in the order of the series.
by_workload([{_, First} | _] = Rows) ->
    Series = lists:sublist(?SERIES, length(First)),
    Bottom = y(length(Rows)) + ?ROW div 2,
    [opening(Bottom + 30, "Time as a multiple of compiled code's (further left is faster)", Series),
     [[line(x(Tick), ?TOP, x(Tick), Bottom),
       text(x(Tick), Bottom + 18, middle, [integer_to_list(Tick), $x])]
      || Tick <- [1, 3, 10, 30, 100, 300, 1000]],
     [[text(?LEFT - 48, y(I) + 4, 'end', atom_to_list(Name)), line(?LEFT, y(I), x(1000), y(I)),
       [dot(x(Time / hd(Times)), y(I), Colour) || {Time, {_, Colour}} <- lists:zip(Times, Series)]]
      || {I, {Name, Times}} <- lists:enumerate(Rows)],
     "</svg>\n"].

%% Each point is the milliseconds of compiled code, of the VM alone, and with hot code.
by_length(Points) ->
    Series = [setelement(1, ?COLD, "VM alone"), setelement(1, ?WARM, "with hot code")],
    Top = ceil(lists:max([Time / Compiled || [Compiled | Times] <- Points, Time <- Times])),
    X = fun(Milliseconds) -> ?LEFT + round(170 * math:log10(Milliseconds)) end,
    Y = fun(Multiple) -> 330 - round(250 * Multiple / Top) end,
    [opening(380, "One call in a new node, as a multiple of compiled code's time", Series),
     [[line(X(0.7), Y(Tick), X(3000), Y(Tick)),
       text(X(0.6), Y(Tick) + 4, 'end', [integer_to_list(Tick), $x])]
      || Tick <- lists:seq(0, Top)],
     [text(X(Tick), 350, middle, [integer_to_list(Tick), " ms"]) || Tick <- [1, 10, 100, 1000]],
     text(X(45), 372, middle, "Length of the call when compiled"),
     [begin
          Places = [{X(hd(Point)), Y(lists:nth(I + 1, Point) / hd(Point))} || Point <- Points],
          [io_lib:format("<polyline points='~s' fill='none' stroke='~s' stroke-width='2'/>~n",
                         [[io_lib:format("~b,~b ", [A, B]) || {A, B} <- Places], Colour]),
           [dot(A, B, Colour) || {A, B} <- Places]]
      end || {I, {_, Colour}} <- lists:enumerate(Series)],
     "</svg>\n"].

opening(Height, Title, Series) ->
    [io_lib:format("<svg xmlns='http://www.w3.org/2000/svg' width='765' height='~b' "
                   "font-family='sans-serif' font-size='13'>~n"
                   "<rect width='100%' height='100%' fill='white'/>~n", [Height]),
     text(?LEFT, 22, start, Title),
     [[dot(?LEFT + 110 * (I - 1), 46, Colour), text(?LEFT + 110 * (I - 1) + 10, 50, start, Name)]
      || {I, {Name, Colour}} <- lists:enumerate(Series)]].

x(Multiple) -> ?LEFT + round(?DECADE * math:log10(Multiple)).

y(Row) -> ?TOP + ?ROW * Row - ?ROW div 2.

text(X, Y, Anchor, Text) ->
    io_lib:format("<text x='~b' y='~b' text-anchor='~s'>~s</text>~n", [X, Y, Anchor, Text]).

line(X1, Y1, X2, Y2) ->
    io_lib:format("<path d='M~b ~bL~b ~b' stroke='#dddddd'/>~n", [X1, Y1, X2, Y2]).

dot(X, Y, Colour) -> io_lib:format("<circle cx='~b' cy='~b' r='5' fill='~s'/>~n", [X, Y, Colour]).
