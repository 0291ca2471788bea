%% @doc Which functions the option `allow' lets a program call.
-module(lfe_native_policy).

-export([new/1, allows/2, is_all_pure/1, is_pure/1, is_operator/1]).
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
allows({Module, Name, _} = Function, Policy) when is_atom(Module), is_atom(Name) ->
    (is_map_key(pure, Policy) andalso is_pure(Function))
        orelse is_language(Function)
        orelse is_map_key(Function, Policy)
        orelse (Module =/= pure andalso is_map_key(Module, Policy))
        orelse (is_map_key(pure, Policy) andalso is_misspelt(Function));
allows(_, _) ->
    false.

%% @doc Whether it allows nothing that could have an effect.
-spec is_all_pure(#{module() | mfa() | pure => []}) -> boolean().
is_all_pure(#{pure := _} = Policy) when map_size(Policy) =:= 1 ->
    true;
is_all_pure(Policy) ->
    lists:all(fun({_, _, _} = Function) -> is_pure(Function) orelse is_language(Function);
                 (Module) -> Module =:= pure orelse lfe_native_pure:is_whole(Module)
              end, maps:keys(Policy)).

%% Operators, guard functions and the ways to call or evaluate are the language
%% itself. Whatever they go on to call is checked in its turn.
-spec is_language({module(), atom(), arity()}) -> boolean().
is_language({erlang, apply, Arity}) -> Arity =:= 2 orelse Arity =:= 3;
is_language({erlang, error, Arity}) -> Arity =:= 1 orelse Arity =:= 2;
is_language({erlang, Name, 1}) when Name =:= exit; Name =:= throw -> true;
is_language({erlang, Name, 3}) when Name =:= make_fun; Name =:= raise -> true;
is_language({erlang, _, _} = Function) -> is_operator(Function);
is_language({lfe_native_rare_ops, Name, 2}) -> Name =:= all_different orelse Name =:= make_struct;
is_language(Function) -> lfe_native_installed_lfe:is_replaced(Function).

%% A call of what a pure module does not have goes ahead, to raise `undef'.
-spec is_misspelt({module(), atom(), arity()}) -> boolean().
is_misspelt({Module, Name, Arity}) ->
    (lfe_native_pure:is_whole(Module)
     orelse is_map_key(Name, maps:get(Module, lfe_native_pure:functions(), #{})))
        andalso code:ensure_loaded(Module) =:= {module, Module}
        andalso not lists:member({Name, Arity}, Module:module_info(exports)).

-spec is_pure({term(), term(), arity()}) -> boolean().
is_pure({Module, Name, Arity}) when is_atom(Module), is_atom(Name) ->
    case lfe_native_pure:functions() of
        #{Module := #{Name := Arities}} -> lists:member(Arity, Arities);
        #{} -> false
    end;
is_pure(_) ->
    false.

-spec is_operator({term(), term(), arity()}) -> boolean().
is_operator({erlang, Name, Arity}) when is_atom(Name) ->
    case lfe_native_pure:operators() of
        #{Name := Arities} -> lists:member(Arity, Arities);
        #{} -> false
    end;
is_operator(_) ->
    false.
