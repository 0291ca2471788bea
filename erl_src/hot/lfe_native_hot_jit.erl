%% @doc Rewrites BEAM assembly, so that the JIT takes none of its short cuts that have been wrong.
%%
%% Only here is it known which instructions are neighbours, and which operands are literals. Each
%% rewrite adds a move to a register that is not in use, so it is right on any release.
-module(lfe_native_hot_jit).

-export([steer/1]).

-type instruction() :: tuple() | atom().

%% A function may pass its arguments on without naming their registers.
-define(LAST_ARGUMENT, 255).

-define(IS_DIVISION(Name), (Name =:= 'div' orelse Name =:= 'rem')).
-define(IS_READING(Name), (Name =:= get_list orelse Name =:= get_hd orelse Name =:= get_tl
                           orelse Name =:= get_tuple_element)).
-define(IS_COMPARISON(Name),
        (Name =:= is_eq_exact orelse Name =:= is_ne_exact orelse Name =:= is_lt
         orelse Name =:= is_ge orelse Name =:= '=:=' orelse Name =:= '=/=')).

%% @doc Takes and gives a module as the compiler's option `to_asm' does.
-spec steer(tuple()) -> tuple().
steer(Module) ->
    At = tuple_size(Module) - 1,
    setelement(At, Module,
               [{function, Name, Arity, Entry, rewritten(Code)}
                || {function, Name, Arity, Entry, Code} <- element(At, Module)]).

-spec rewritten([instruction()]) -> [instruction()].
rewritten(Code) ->
    Steered = instructions(Code, last_register(Code) + 1),
    lfe_native_hot_moves:separate(Steered, {x, last_register(Steered) + 2}).

-spec last_register(term()) -> pos_integer().
last_register({x, Number}) when is_integer(Number) -> Number;
last_register({literal, _}) -> ?LAST_ARGUMENT;
last_register(Tuple) when is_tuple(Tuple) -> last_register(tuple_to_list(Tuple));
last_register([Head | Tail]) -> max(last_register(Head), last_register(Tail));
last_register(_) -> ?LAST_ARGUMENT.

-spec instructions([instruction()], Spare :: pos_integer()) -> [instruction()].
instructions([{gc_bif, Name, Fail, Live, Operands, Result} | Rest], Spare) ->
    {Moves, Safe} = in_registers(Name, Operands, Live),
    Moves ++ [{gc_bif, Name, Fail, Live + length(Moves), Safe, Result}]
        ++ [{move, nil, {x, Spare}} || would_fuse(Name, Rest)] ++ instructions(Rest, Spare);
instructions([{bif, Name, Fail, Operands, Result} | Rest], Spare) ->
    {Moves, Safe} = in_registers(Name, Operands, Spare),
    Moves ++ [{bif, Name, Fail, Safe, Result} | instructions(Rest, Spare)];
instructions([{test, Name, Fail, Operands} | Rest], Spare) ->
    {Moves, Safe} = in_registers(Name, Operands, Spare),
    Moves ++ [{test, Name, Fail, Safe}]
        ++ [{move, nil, {x, Spare}} || would_fuse(test, Rest)] ++ instructions(Rest, Spare);
instructions([Reading | Rest], Spare) when ?IS_READING(element(1, Reading)) ->
    {Moves, [Safe]} = in_registers(element(1, Reading), [element(2, Reading)], Spare),
    Moves ++ [setelement(2, Reading, Safe) | instructions(Rest, Spare)];
instructions([Other | Rest], Spare) ->
    [Other | instructions(Rest, Spare)];
instructions([], _) ->
    [].

%% A product is fused with a sum, which then reads a stale addend if that is the product too
%% (erlang/otp#10454). A quotient is fused with a remainder (erlang/otp#6079, #7566). Two
%% comparisons become a test of a range, which is wrong if the bounds cross.
-spec would_fuse(OperatorOrTest :: atom(), [instruction()]) -> boolean().
would_fuse(test, [{test, Next, _, _} | _]) -> ?IS_COMPARISON(Next);
would_fuse('*', [{gc_bif, '+', _, _, _, _} | _]) -> true;
would_fuse(First, [{gc_bif, Next, _, _, _, _} | _]) when ?IS_DIVISION(First) -> ?IS_DIVISION(Next);
would_fuse(First, [{line, _} | Rest]) when ?IS_DIVISION(First) -> would_fuse(First, Rest);
would_fuse(First, [{'%', _} | Rest]) -> would_fuse(First, Rest);
would_fuse(_, _) -> false.

%% The optimiser leaves no instruction that has only constants, so the loader is not ready for all
%% of those (erlang/otp#7024).
-spec in_registers(atom(), [term()], FirstFree :: non_neg_integer()) ->
          {Moves :: [instruction()], Operands :: [term()]}.
in_registers(Name, Operands, FirstFree) ->
    AreConstants = lists:all(fun is_constant/1, Operands),
    Place = fun(Operand, Moves) ->
                    Register = {x, FirstFree + length(Moves)},
                    case AreConstants orelse is_mishandled(Name, Operand) of
                        true -> {Register, Moves ++ [{move, Operand, Register}]};
                        false -> {Operand, Moves}
                    end
            end,
    {Safe, Moves} = lists:mapfoldl(Place, [], Operands),
    {Moves, Safe}.

-spec is_constant(term()) -> boolean().
is_constant({Kind, _}) -> lists:member(Kind, [atom, integer, float, literal]);
is_constant(Other) -> Other =:= nil.

%% A comparison has code of its own for each kind of literal. That has been wrong for bitstrings
%% (erlang/otp#10359, #7433), and for bounds that no float can hold.
-spec is_mishandled(atom(), Operand :: term()) -> boolean().
is_mishandled(Name, {integer, Number}) when ?IS_COMPARISON(Name) -> abs(Number) >= 1 bsl 27;
is_mishandled(Name, {Kind, _}) when ?IS_COMPARISON(Name) -> Kind =:= literal orelse Kind =:= float;
%% OTP 25 adds the negated literal, and -0.0 + 0 is 0.0.
is_mishandled('-', {integer, 0}) -> true;
is_mishandled(_, _) -> false.
