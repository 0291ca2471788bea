%% @doc Rewrites BEAM assembly, so that the JIT moves registers one at a time.
%%
%% On x86-64 it reads two neighbouring registers with one wide load. If they have just been written
%% one by one, as a call's arguments have, the processor waits for both writes to end. That can
%% take longer than the whole of a small function.
-module(lfe_native_hot_moves).

-export([separate/2]).

-type instruction() :: tuple() | atom().

%% @doc `Spare' is a register that is not in use, and is next to none that is.
-spec separate([instruction()], Spare :: {x, pos_integer()}) -> [instruction()].
separate([{swap, A, B} = Swap | Rest], Spare) ->
    case are_neighbours(A, B) of
        true -> [{move, A, Spare}, {move, B, A}, {move, Spare, B} | separate(Rest, Spare)];
        false -> [Swap | separate(Rest, Spare)]
    end;
separate([{move, A, _} = Move | [{move, B, _} | _] = Rest], Spare) ->
    [Move | [{move, nil, Spare} || are_neighbours(A, B)]] ++ separate(Rest, Spare);
separate([Other | Rest], Spare) ->
    [Other | separate(Rest, Spare)];
separate([], _) ->
    [].

-spec are_neighbours(term(), term()) -> boolean().
are_neighbours({Kind, A}, {Kind, B}) when Kind =:= x; Kind =:= y -> abs(A - B) =:= 1;
are_neighbours(_, _) -> false.
