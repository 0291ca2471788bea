%% @doc Makes the atoms that source text and macros call for. The NIF makes none,
%% because a full atom table stops the node and only Erlang can see how full it is.
-module(lfe_native_atoms).

-export([make/2, make_for_macro/2]).

%% The part of the table that is left for the rest of the node.
-define(RESERVE_DIVISOR, 10).

-spec make([binary()], lfe_native_limiter:limiter()) -> ok.
make(Names, Limiter) -> make(text, Names, Limiter).

-spec make_for_macro([binary()], lfe_native_limiter:limiter()) -> ok.
make_for_macro(Names, Limiter) -> make(macro, Names, Limiter).

-spec make(text | macro, [binary()], lfe_native_limiter:limiter()) -> ok.
make(Kind, Names, Limiter) ->
    lfe_native_limiter:add_atoms(Kind, length(Names), Limiter),
    check_room(length(Names)),
    %% Others may be filling the table too, so each atom is checked again.
    lists:foreach(fun(Name) -> check_room(1), binary_to_atom(Name, utf8) end, Names).

-spec check_room(non_neg_integer()) -> ok.
check_room(Count) ->
    Limit = erlang:system_info(atom_limit),
    case erlang:system_info(atom_count) + Count =< Limit - Limit div ?RESERVE_DIVISOR of
        true -> ok;
        false -> error({atom_table_limit, Limit})
    end.
