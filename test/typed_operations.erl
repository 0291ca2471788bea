%% The operators and functions that typed programs call, by the kind of their result.
%%
%% Each is {Weight, {Name, Operands}}. An operand is a kind, or one of the roles that
%% `typed_programs:operand/4' lists.
-module(typed_operations).

-export([giving/1, is_for_guards/1]).

giving(int) ->
    [{6, {'+', [int, int]}}, {4, {'-', [int, int]}}, {4, {'*', [int, int]}},
     {2, {'+', [product, int]}}, {1, {'+', [int, product]}}, {1, {'-', [product, int]}},
     {8, {'band', [int, mask]}}, {2, {'band', [int, int]}}, {2, {'bor', [int, int]}},
     {2, {'bxor', [int, int]}}, {3, {'bsl', [int, shift]}}, {3, {'bsr', [int, shift]}},
     {3, {'rem', [int, constant]}}, {3, {'div', [int, constant]}}, {1, {'rem', [int, int]}},
     {1, {'div', [int, int]}}, {2, {'bnot', [int]}}, {2, {'-', [int]}}, {2, {abs, [int]}},
     {1, {min, [int, bound]}}, {1, {max, [int, bound]}}, {2, {trunc, [float]}},
     {1, {round, [float]}}, {1, {{erlang, floor}, [float]}}, {2, {byte_size, [bin]}},
     {2, {bit_size, [bin]}}, {2, {length, [list]}}, {1, {tuple_size, [tuple]}},
     {1, {map_size, [map]}}, {1, {size, [bin]}}];
giving(float) ->
    [{3, {'+', [float, number]}}, {3, {'-', [float, number]}}, {4, {'*', [float, number]}},
     {4, {'/', [float, number]}}, {4, {'-', [float]}}, {1, {'-', [number, float]}},
     {1, {abs, [float]}}, {2, {float, [int]}}, {2, {'/', [int, number]}},
     {1, {'*', [int, float]}}, {1, {min, [float, number]}}, {1, {max, [float, number]}},
     {1, {{math, sqrt}, [float]}}];
giving(bool) ->
    [{10, {order, [int, bound]}}, {4, {equality, [int, bound]}}, {3, {order, [int, int]}},
     {8, {within, [int]}}, {3, {order, [float, number]}}, {3, {equality, [float, number]}},
     {5, {equality, [known, alike]}}, {1, {order, [known, alike]}}, {1, {equality, [known, any]}},
     {3, {type_test, [known]}}, {3, {'not', [bool]}}, {3, {'andalso', [bool, bool]}},
     {3, {'orelse', [bool, bool]}}, {1, {'and', [bool, bool]}}, {1, {'or', [bool, bool]}},
     {1, {'xor', [bool, bool]}}, {1, {{erlang, is_map_key}, [key, map]}},
     {1, {{lists, member}, [item, list]}}];
giving(atom) ->
    giving(bool);
giving(bin) ->
    [{10, {binary, []}}, {1, {binary_part, [bin, index, index]}},
     {1, {list_to_binary, [list]}}];
giving(list) ->
    [{4, {cons, [item, list]}}, {2, {list, [item]}}, {1, {list, [any]}}, {2, {tl, [list]}},
     {2, {'++', [list, list]}}, {1, {'--', [list, list]}}, {1, {{lists, reverse}, [list]}},
     {1, {tuple_to_list, [tuple]}}, {1, {binary_to_list, [bin]}}, {1, {{maps, values}, [map]}},
     {1, {{maps, to_list}, [map]}}];
giving(tuple) ->
    [{4, {tuple, fields}}, {5, {setelement, [index, tuple, any]}},
     {1, {list_to_tuple, [list]}}, {1, {{erlang, append_element}, [tuple, any]}}];
giving(map) ->
    [{3, {map, [key, item]}}, {3, {'map-set', [map, key, item]}},
     {2, {'map-update', [map, key, item]}}, {1, {{maps, put}, [key, item, map]}},
     {1, {{maps, remove}, [key, map]}}, {1, {{maps, merge}, [map, map]}},
     {3, {{maps, from_list}, [list]}}];
giving(any) ->
    [{8, {tuple, [known, any]}}, {3, {tuple, [any, known]}}, {3, {tuple, [known, known, any]}},
     {1, {cons, [any, known]}}, {2, {map, [key, any]}}, {3, {element, [index, tuple]}},
     {2, {hd, [list]}}, {2, {'map-get', [map, key]}}, {1, {{maps, get}, [key, map, any]}},
     {1, {{lists, keyfind}, [known, index, list]}}, {1, {min, [known, any]}},
     {2, {two_ways, [int, int]}}].

is_for_guards({Module, Name}) -> {Module, Name} =:= {erlang, is_map_key};
is_for_guards(Name) ->
    not lists:member(Name, [min, max, binary, list_to_binary, '++', '--', tuple_to_list,
                            binary_to_list, setelement, list_to_tuple, 'map-set', 'map-update']).
