%% @doc Which functions the option `allow' lets a program call.
-module(lfe_native_policy).

-export([new/1, allows/2, is_pure/1, is_operator/1, pure_modules/0, pure_functions/0]).
-export_type([policy/0]).

-type policy() :: all | #{module() | mfa() | pure => []}.

-spec new(term()) -> {ok, policy()} | error.
new(all) ->
    {ok, all};
new(pure) ->
    new([pure]);
new(Entries) when length(Entries) >= 0 ->
    case lists:all(fun is_entry/1, Entries) of
        true -> {ok, maps:from_keys(Entries, [])};
        false -> error
    end;
new(_) ->
    error.

-spec is_entry(term()) -> boolean().
is_entry({Module, Name, Arity}) ->
    is_atom(Module) andalso is_atom(Name) andalso is_integer(Arity) andalso Arity >= 0;
is_entry(Module) -> is_atom(Module) andalso Module =/= all.

-spec allows({term(), term(), arity()}, policy()) -> boolean().
allows(_, all) ->
    true;
allows({Module, _, _} = Function, Policy) ->
    is_map_key(Function, Policy)
        orelse (Module =/= pure andalso is_map_key(Module, Policy))
        orelse (is_map_key(pure, Policy) andalso is_pure(Function))
        orelse is_language(Function).

%% Operators, guard functions and the ways to call or evaluate are the language
%% itself. Whatever they go on to call is checked in its turn.
-spec is_language({term(), term(), arity()}) -> boolean().
is_language({erlang, Name, _}) when Name =:= self; Name =:= node ->
    false;
is_language({erlang, Name, Arity}) when is_atom(Name) ->
    lists:member({Name, Arity}, [{apply, 2}, {apply, 3}, {make_fun, 3}, {error, 1}, {error, 2},
                                 {exit, 1}, {throw, 1}, {raise, 3}])
        orelse lists:any(fun(Class) -> erl_internal:Class(Name, Arity) end,
                         [guard_bif, arith_op, bool_op, comp_op, list_op]);
is_language({lfe_native_rare_ops, Name, 2}) ->
    Name =:= all_different orelse Name =:= make_struct;
is_language(Function) ->
    lfe_native_installed_lfe:is_replaced(Function).

-spec is_pure({term(), term(), arity()}) -> boolean().
is_pure({Module, Name, _}) ->
    lists:member(Module, pure_modules())
        orelse lists:member(Name, maps:get(Module, pure_functions(), [])).

-spec pure_modules() -> [module()].
pure_modules() ->
    [array, base64, binary, dict, gb_sets, gb_trees, lists, maps, math, orddict, ordsets,
     proplists, queue, sets, string, unicode].

%% @doc In every arity.
-spec pure_functions() -> #{module() => [atom()]}.
pure_functions() ->
    #{erlang => [adler32, append_element, atom_to_binary, atom_to_list, binary_to_existing_atom,
                 binary_to_float, binary_to_integer, binary_to_list, bitstring_to_list, crc32,
                 delete_element, float_to_binary, float_to_list, insert_element, integer_to_binary,
                 integer_to_list, iolist_size, iolist_to_binary, list_to_binary, list_to_bitstring,
                 list_to_existing_atom, list_to_float, list_to_integer, list_to_tuple, make_tuple,
                 max, md5, min, phash2, setelement, split_binary, tuple_to_list],
      io_lib => [format]}.

-spec is_operator({term(), term(), arity()}) -> boolean().
is_operator({erlang, _, _} = Function) -> is_language(Function);
is_operator(_) -> false.
