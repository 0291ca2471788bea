%% @doc Gives the sums, differences and products in BEAM assembly a short way for two floats.
%%
%% With no types to go by, the compiler leaves those to a call of the runtime. Nothing is inferred
%% here: each operation tests its operands, and any but two floats go the long way.
-module(lfe_native_hot_floats).

-export([inline/1]).

-type instruction() :: tuple() | atom().
-type label() :: pos_integer().

-define(OPERATIONS, #{'+' => fadd, '-' => fsub, '*' => fmul}).

%% @doc Takes and gives a module as the compiler's option `to_asm' does.
-spec inline(tuple()) -> tuple().
inline(Module) ->
    Last = tuple_size(Module),
    Functions = element(Last - 1, Module),
    case lists:any(fun makes_float/1, [I || {function, _, _, _, Code} <- Functions, I <- Code]) of
        true ->
            {Inlined, Free} = lists:mapfoldl(fun function/2, element(Last, Module), Functions),
            setelement(Last, setelement(Last - 1, Module, Inlined), Free);
        false ->
            Module
    end.

%% A module that shows no sign of floats is spared the tests.
-spec makes_float(instruction()) -> boolean().
makes_float({gc_bif, Name, _, _, Operands, _}) ->
    Name =:= '/' orelse Name =:= float orelse lists:keymember(float, 1, Operands);
makes_float({move, {float, _}, _}) -> true;
makes_float({call_ext, _, {extfunc, math, _, _}}) -> true;
makes_float(_) -> false.

-spec function(tuple(), Free :: label()) -> {tuple(), label()}.
function({function, Name, Arity, Entry, Code}, Free) ->
    {Parts, Next} = lists:mapfoldl(fun instruction/2, Free, Code),
    {{function, Name, Arity, Entry, lists:append(Parts)}, Next}.

-spec instruction(instruction(), Free :: label()) -> {[instruction()], label()}.
instruction({gc_bif, Name, {f, 0}, Live, [Left, Right] = Operands, Result} = LongWay, Free)
  when is_map_key(Name, ?OPERATIONS) ->
    case lists:all(fun may_be_float/1, Operands) of
        true ->
            {[{test, is_float, {f, Free}, [Register]} || {Kind, _} = Register <- Operands,
                                                         Kind =/= float]
             ++ [{fmove, Left, {fr, 0}},
                 {fmove, Right, {fr, 1}},
                 {bif, map_get(Name, ?OPERATIONS), {f, 0}, [{fr, 0}, {fr, 1}], {fr, 0}},
                 {test_heap, {alloc, [{words, 0}, {floats, 1}, {funs, 0}]}, Live},
                 {fmove, {fr, 0}, Result},
                 {jump, {f, Free + 1}},
                 {label, Free}, LongWay, {label, Free + 1}],
             Free + 2};
        false ->
            {[LongWay], Free}
    end;
instruction(Other, Free) ->
    {[Other], Free}.

-spec may_be_float(term()) -> boolean().
may_be_float({Kind, _}) -> Kind =:= x orelse Kind =:= y orelse Kind =:= float;
may_be_float(_) -> false.
