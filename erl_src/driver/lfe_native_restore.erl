%% @doc Wraps anew the interpreted closures in a stored term.
%%
%% A fun names its module by a checksum, which another release's compiler changes.
%% What it holds can still be read, and is all that a closure needs.
-module(lfe_native_restore).

-export([term/1]).

-include("../nif/lfe_native_boundary.hrl").

%% `same' lets each part that holds no stale closure stay where it is.
-type result(Type) :: same | {new, Type}.

-spec term(term()) -> term().
term(Term) -> latest(walk(Term), Term).

-spec latest(result(Type), Type) -> Type.
latest(same, Old) -> Old;
latest({new, New}, _) -> New.

-spec walk(term()) -> result(term()).
walk([Head | Tail]) ->
    case {walk(Head), walk(Tail)} of
        {same, same} -> same;
        {NewHead, NewTail} -> {new, [latest(NewHead, Head) | latest(NewTail, Tail)]}
    end;
walk(Tuple) when is_tuple(Tuple) ->
    rebuilt(tuple_to_list(Tuple), fun erlang:list_to_tuple/1);
walk(Map) when is_map(Map) ->
    rebuilt(maps:to_list(Map), fun maps:from_list/1);
walk(Fun) when is_function(Fun) ->
    closure(Fun, [erlang:fun_info(Fun, Item) || Item <- [module, arity, env]]);
walk(Plain) when Plain =:= []; is_atom(Plain); is_number(Plain); is_bitstring(Plain) ->
    same;
walk(Other) ->
    case erlang:function_exported(erlang, is_record, 1) andalso newer(erlang, is_record, [Other]) of
        true -> native_record(Other);
        false -> same
    end.

-spec rebuilt(list(), fun((list()) -> Type)) -> result(Type).
rebuilt(Parts, Build) ->
    case walk(Parts) of
        same -> same;
        {new, NewParts} -> {new, Build(NewParts)}
    end.

-spec closure(function(), [{atom(), term()}]) -> result(function()).
closure(Fun, [{module, lfe_native_fun}, {arity, Arity}, {env, [Contents]}])
  when Arity =< ?MAX_FUN_ARITY ->
    Inside = walk(Contents),
    New = lfe_native_fun:new(Arity, latest(Inside, Contents)),
    case Inside =:= same andalso New =:= Fun of
        true -> same;
        false -> {new, New}
    end;
closure(_, _) ->
    same.

-spec native_record(term()) -> result(term()).
native_record(Record) ->
    [Module, Name, FieldNames, IsExported] =
        [newer(records, Part, [Record])
         || Part <- [get_module, get_name, get_field_names, is_exported]],
    rebuilt([{Field, newer(records, get, [Field, Record])} || Field <- FieldNames],
            fun(Fields) ->
                    newer(records, create, [Module, Name, Fields, #{is_exported => IsExported}])
            end).

%% A function of OTP 29, out of sight of the compiler, xref and Dialyzer of older releases.
-spec newer(module(), atom(), [term()]) -> term().
newer(Module, Name, Args) -> apply(Module, Name, Args).
