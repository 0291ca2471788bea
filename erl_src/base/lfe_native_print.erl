%% @doc Writes terms in LFE syntax. What has a literal reads back as itself.
-module(lfe_native_print).

-export([term/1, term/2, pretty/2]).

%% How many more elements may be shown.
-type room() :: integer() | infinity.

-define(WIDTH, 80).

-spec term(term()) -> unicode:chardata().
term(Term) -> term(Term, infinity).

%% @doc Leaves out, as `...', what lies beyond `Room' elements in length or depth.
-spec term(term(), room()) -> unicode:chardata().
term(Symbol, _) when is_atom(Symbol) ->
    symbol(atom_to_list(Symbol));
term(Integer, _) when is_integer(Integer) ->
    integer_to_list(Integer);
term(Float, _) when is_float(Float) ->
    float_to_list(Float, [short]);
term([], _) ->
    "()";
term(_, Room) when Room =< 0 ->
    "...";
term([quote, Datum], Room) ->
    [$', term(Datum, less(Room, 1))];
term(List, Room) when is_list(List) ->
    case io_lib:printable_unicode_list(List) of
        true -> string(List, Room);
        false -> [$(, elements(List, Room), $)]
    end;
term(Tuple, Room) when is_tuple(Tuple) ->
    ["#(", elements(tuple_to_list(Tuple), Room), $)];
term(Map, Room) when is_map(Map) ->
    ["#M(", elements(lists:append([[K, V] || {K, V} <- lists:sort(maps:to_list(Map))]), Room), $)];
term(Bits, Room) when is_bitstring(Bits) ->
    Characters = is_binary(Bits) andalso unicode:characters_to_list(Bits),
    case is_list(Characters) andalso io_lib:printable_unicode_list(Characters) of
        true -> [$# | string(Characters, Room)];
        false -> ["#B(", lists:join($\s, segments(Bits, Room)), $)]
    end;
term(Fun, _) when is_function(Fun) ->
    case maps:from_list(erlang:fun_info(Fun)) of
        #{type := external, module := M, name := F, arity := A} ->
            io_lib:format("#'~ts:~ts/~b", [M, F, A]);
        #{module := lfe_native_fun, arity := Arity} -> io_lib:format("#Fun<lambda/~b>", [Arity]);
        #{} -> erlang:fun_to_list(Fun)
    end;
term(Pid, _) when is_pid(Pid) ->
    ["#Pid", pid_to_list(Pid)];
term(Other, _) ->
    io_lib:write(Other).

%% @doc As `term/2', but what is too wide for a line is broken into several.
-spec pretty(term(), room()) -> unicode:chardata().
pretty(Term, Room) -> pretty(Term, Room, 0).

-spec pretty(term(), room(), non_neg_integer()) -> unicode:chardata().
pretty(Term, Room, Column) ->
    Flat = term(Term, Room),
    %% Beyond the margin, breaking lines gains nothing.
    case Column >= ?WIDTH orelse Column + string:length(Flat) < ?WIDTH of
        true -> Flat;
        false -> broken(Term, Room, Column, Flat)
    end.

-spec broken(term(), room(), non_neg_integer(), unicode:chardata()) -> unicode:chardata().
broken(_, Room, _, Flat) when Room =< 0 ->
    Flat;
broken(List, Room, Column, [$( | _]) ->
    [$(, filled(parts(List, Room, Column + 1), Column + 1), $)];
broken(Tuple, Room, Column, _) when is_tuple(Tuple) ->
    ["#(", filled(parts(tuple_to_list(Tuple), Room, Column + 2), Column + 2), $)];
broken(Map, infinity, Column, _) when is_map(Map) ->
    Pairs = [filled(parts([K, V], infinity, Column + 3), Column + 3)
             || {K, V} <- lists:sort(maps:to_list(Map))],
    ["#M(", lists:join(new_line(Column + 3), Pairs), $)];
broken(_, _, _, Flat) ->
    Flat.

-spec parts(term(), room(), non_neg_integer()) -> [unicode:chardata()].
parts([], _, _) -> [];
parts(_, Room, _) when Room =< 0 -> ["..."];
parts([Head | Tail], Room, Column) ->
    [pretty(Head, inner(Room), Column) | parts(Tail, less(Room, 1), Column)];
parts(Tail, Room, Column) -> [".", pretty(Tail, inner(Room), Column)].

%% As many parts on a line as fit. One of several lines is too long to share any.
-spec filled([unicode:chardata()], non_neg_integer()) -> unicode:chardata().
filled([], _) ->
    [];
filled([First | Parts], Column) ->
    Place = fun(Part, At) ->
                    case string:length(Part) of
                        Size when At + 1 + Size < ?WIDTH -> {[$\s, Part], At + 1 + Size};
                        Size -> {[new_line(Column), Part], Column + Size}
                    end
            end,
    [First | element(1, lists:mapfoldl(Place, Column + string:length(First), Parts))].

-spec new_line(non_neg_integer()) -> string().
new_line(Column) -> [$\n | lists:duplicate(Column, $\s)].

-spec less(room(), integer()) -> room().
less(infinity, _) -> infinity;
less(Room, Count) -> Room - Count.

-spec elements(term(), room()) -> unicode:chardata().
elements([], _) -> [];
elements(_, Room) when Room =< 0 -> "...";
elements([Last], Room) -> term(Last, inner(Room));
elements([Head | Tail], Room) when is_list(Tail) ->
    [term(Head, inner(Room)), $\s | elements(Tail, less(Room, 1))];
elements([Head | Tail], Room) -> [term(Head, inner(Room)), " . ", term(Tail, inner(Room))].

%% Shrinking by a part, not by one, bounds the whole however the term is shaped.
-spec inner(integer() | infinity) -> room().
inner(infinity) -> infinity;
inner(Room) -> Room div 2.

-spec segments(bitstring(), room()) -> [unicode:chardata()].
segments(<<>>, _) -> [];
segments(_, Room) when Room =< 0 -> ["..."];
segments(<<Byte, Rest/bits>>, Room) -> [integer_to_list(Byte) | segments(Rest, less(Room, 1))];
segments(Bits, _) ->
    Size = bit_size(Bits),
    <<Value:Size>> = Bits,
    [io_lib:format("(~b (size ~b))", [Value, Size])].

-spec string(string(), room()) -> unicode:chardata().
string(Characters, Room) when is_integer(Room), length(Characters) > 40 + 8 * Room ->
    [string(lists:sublist(Characters, 40 + 8 * Room), infinity), "..."];
string(Characters, _) ->
    [$", [escaped(C) || C <- Characters], $"].

-spec escaped(char()) -> char() | string().
escaped(C) ->
    maps:get(C, #{$" => "\\\"", $\\ => "\\\\", $\b => "\\b", $\t => "\\t", $\n => "\\n",
                  $\v => "\\v", $\f => "\\f", $\r => "\\r", $\e => "\\e"}, C).

-spec symbol(string()) -> unicode:chardata().
symbol(Name) ->
    case is_bare(Name) of
        true -> Name;
        false -> [$|, [[[$\\ || C =:= $| orelse C =:= $\\], C] || C <- Name], $|]
    end.

-spec is_bare(string()) -> boolean().
is_bare([First | _] = Name) ->
    IsPlain = fun(C) ->
                      (C > $\s andalso C < 127 orelse C > 160)
                          andalso not lists:member(C, "()[]{}\";")
              end,
    not lists:member(First, "#`',|.")
        andalso lists:all(IsPlain, Name)
        andalso not converts(fun erlang:list_to_integer/1, Name)
        andalso not converts(fun erlang:list_to_float/1, Name);
is_bare([]) ->
    false.

-spec converts(fun((string()) -> number()), string()) -> boolean().
converts(Convert, Name) ->
    try is_number(Convert(Name)) catch error:badarg -> false end.
