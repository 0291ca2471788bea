%% @doc Translates calls of named functions.
-module(lfe_native_hot_calls).

-export([translate/2, of_node/3, foreign/3, finished/2, watched/2, frame/1]).
-export([mended/2]).

-import(lfe_native_hot_forms,
        [operands/3, literal/1, tuple/1, list/1, list/2, choice/2, clause/2, call/3, call/4,
         local/3, handed_back/3, where/3, fresh/0, fresh/1]).

-include("../base/lfe_native_calls.hrl").
-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().

-define(ANY_MAP, {map, 1, []}).

-spec translate(list(), #at{}) -> form().
translate([function, Node, Args, Captures], #at{node = Node, turn = [_ | _] = Called} = At) ->
    operands(Args ++ Captures, At,
             fun(Forms) ->
                     Call = fun(Opened) -> unfinished(Node, Forms ++ Opened, At) end,
                     finished(lfe_native_hot_opening:next_turn(Called, At, Call), At)
             end);
translate([function, Node, Args, Captures], At) ->
    operands(Args ++ Captures, At, fun(Forms) -> of_node(Node, Forms, At) end);
translate([Kind, Module, Name, Args], At) when ?IS_DRIVERS(Module, Name) ->
    translate([dynamic, [[quote, Module], [quote, Name] | Args]],
              At#at{is_tail = At#at.is_tail andalso Kind =:= call});
translate([library, Module, Name, Args], At) ->
    operands(Args, At, fun(Forms) -> library(Module, Name, Forms, At) end);
translate([call, Module, Name, Args], At) ->
    operands(Args, At, fun(Forms) -> foreign({Module, Name}, Forms, At) end);
translate([dynamic, Operands], At) ->
    operands(Operands, At,
             fun([Module, Name | Args]) ->
                     foreign({lfe_native_driver, call},
                             [Module, Name, list(Args), literal(none)], At)
             end);
translate([apply, Operands], #at{is_tail = true} = At) ->
    operands(Operands, At,
             fun([Fun, Args]) -> tuple([literal(?TAIL_CALL), frame(At), Fun, Args]) end);
translate([apply, Operands], At) ->
    operands(Operands, At, fun(Forms) -> watched(call(At, erlang, apply, Forms), At) end).

-spec of_node(non_neg_integer(), [form()], #at{}) -> form().
of_node(Node, Args, #at{graph = Graph} = At) ->
    Call = unfinished(Node, Args, At),
    case lfe_native_hot_graph:may_hand_back(Node, Graph) of
        true -> finished(Call, At);
        false -> Call
    end.

-spec unfinished(non_neg_integer(), [form()], #at{}) -> form().
unfinished(Node, Args, #at{graph = Graph, hot_context = Context} = At) ->
    #{uses_hot_context := Uses} = lfe_native_hot_graph:node(Node, Graph),
    local(At, lfe_native_hot_forms:name(Node), Args ++ [Context || Uses]).

-spec library(module(), atom(), [form()], #at{}) -> form().
library(erlang, min, [A, B], _) ->
    where([call(erlang, '>', [A, B])], B, A);
library(erlang, max, [A, B], _) ->
    where([call(erlang, '<', [A, B])], B, A);
%% The JIT adds zero, which takes the sign from -0.0.
library(erlang, '+', [Number] = Args, At) ->
    where([call(erlang, is_number, Args)], Number, failure(erlang, '+', Args, At));
library(erlang, is_record, Args, At) ->
    case Args of
        [_, {atom, _, _}, {integer, _, Size}] when Size > 0, Size < 1024 ->
            call(erlang, is_record, Args);
        _ -> watched(call(At, ?RUN, call, [literal(erlang), literal(is_record), list(Args)]), At)
    end;
library(Module, Name, Args, At) ->
    case by_matching({Module, Name}, Args, fresh()) of
        none ->
            plain(Module, Name, Args, At);
        {Subject, Clauses} ->
            Failure = failure(Module, Name, Args, At),
            choice(Subject,
                   [clause(Pattern, Body) || {Pattern, Body} <- Clauses ++ [{any, Failure}]])
    end.

%% The function itself is left to raise, so that its frame is the same as from the VM.
-spec failure(module(), atom(), [form()], #at{}) -> form().
failure(Module, Name, Args, At) ->
    call(erlang, error, [call(At, ?RUN, call, [literal(Module), literal(Name), list(Args)])]).

%% Clauses for all the arguments that a function takes.
-spec by_matching({module(), atom()}, [form()], form()) -> {form(), [{form(), form()}]} | none.
by_matching({erlang, hd}, [List], Head) -> {List, [{list([Head], fresh()), Head}]};
by_matching({erlang, tl}, [List], Tail) -> {List, [{list([fresh()], Tail), Tail}]};
by_matching({erlang, map_get}, [_, _] = Args, Value) -> by_matching({maps, get}, Args, Value);
by_matching({maps, get}, [Key, Map | Default], Value) when length(Default) =< 1 ->
    {Map, [{with(Key, Value), Value} | [{?ANY_MAP, Form} || Form <- Default]]};
by_matching({maps, is_key}, [Key, Map], Value) ->
    {Map, [{with(Key, Value), literal(true)}, {?ANY_MAP, literal(false)}]};
by_matching({maps, put}, [Key, New, Map], _) ->
    {Map, [{?ANY_MAP, {map, 1, Map, [{map_field_assoc, 1, Key, New}]}}]};
by_matching({maps, size}, [Map], _) -> {Map, [{?ANY_MAP, call(erlang, map_size, [Map])}]};
by_matching(_, _, _) -> none.

-spec with(form(), form()) -> form().
with(Key, Value) -> {map, 1, [{map_field_exact, 1, Key, Value}]}.

%% A built-in function is one frame deep, and its caller's frame stays.
-spec plain(module(), atom(), [form()], #at{}) -> form().
plain(Module, Name, Args, At) ->
    Call = call(At, Module, Name, Args),
    case erlang:is_builtin(Module, Name, length(Args)) of
        true when Module =:= erlang -> mended(Name, Call);
        true -> Call;
        false -> watched(Call, At)
    end.

%% @doc The runtime rounds the float -2^59 to a bignum, which `=:=' tells from the small integer
%% that it is. Arithmetic gives that its proper form.
-spec mended(Bif :: atom(), Call :: form()) -> form().
mended(Name, Call) when Name =:= trunc; Name =:= round; Name =:= floor; Name =:= ceil ->
    call(erlang, '-', [call(erlang, '+', [Call, literal(1)]), literal(1)]);
mended(_, Call) ->
    Call.

%% @doc A call that may come back to interpreted code.
-spec foreign({module(), atom()}, [form()], #at{}) -> form().
foreign(Function, Args, #at{is_tail = true} = At) -> handed_back(frame(At), Function, Args);
foreign({Module, Name}, Args, At) -> watched(call(At, Module, Name, Args), At).

%% @doc What a stack trace shows for a function whose tail call is being waited for.
-spec frame(#at{}) -> form().
frame(#at{is_tail = true, place = Place}) -> literal(Place);
frame(#at{}) -> literal(none).

%% @doc Makes the call that `Form' may hand back, unless this function can hand it on.
-spec finished(form(), #at{}) -> form().
finished(Form, #at{is_tail = true}) ->
    Form;
finished(Form, At) ->
    [Call, Value] = fresh(2),
    Handed = {match, 1, Call, tuple([literal(?TAIL_CALL) | fresh(3)])},
    choice(Form, [clause(Handed, call(At, ?RUN, finish, [Call])), clause(Value, Value)]).

%% @doc Keeps this function's frame, and mends the trace of what `Call' raises.
-spec watched(form(), #at{}) -> form().
watched(Call, At) ->
    [Class, Reason, Stack] = Exception = fresh(3),
    Raise = call(erlang, raise, [Class, Reason, call(At, ?RUN, failed, [Stack])]),
    {'try', 1, [Call], [], [clause(tuple(Exception), Raise)], []}.
