%% @doc Writes terms in LFE syntax. What has a literal reads back as itself.
-module(lfe_native_print).

-export([term/1, term/2]).

%% How many more elements may be shown.
-type room() :: integer() | infinity.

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
