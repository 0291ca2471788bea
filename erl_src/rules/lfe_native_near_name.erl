%% @doc What may have been meant by a name that is not known.
-module(lfe_native_near_name).

-export([function/1, among/2, built_in/0]).

-include("../nif/lfe_native_boundary.hrl").

%% @doc Each function gives one name or none.
-spec function(mfa() | {atom(), arity()}) -> [mfa() | {atom(), arity()} | atom()].
function({Name, Arity}) ->
    case [Function || {Near, _} = Function <- auto_imported(), Near =:= Name] of
        [] -> among(Name, built_in());
        Others -> with_nearest_arity(Others, Arity)
    end;
function({Module, Name, Arity}) ->
    case exports(Module) of
        [] ->
            Modules = maps:keys(lfe_native_pure:functions()) ++ erlang:loaded(),
            [{Near, Name, Arity} || Near <- among(Module, Modules),
                                    lists:member({Name, Arity}, exports(Near))];
        Exports ->
            Names = [F || {F, _} <- Exports],
            Meant = case lists:member(Name, Names) of
                        true -> [Name];
                        false -> among(Name, Names)
                    end,
            Functions = [Function || {F, _} = Function <- Exports, lists:member(F, Meant)],
            [{Module, F, A} || {F, A} <- with_nearest_arity(Functions, Arity)]
    end.

-spec with_nearest_arity([{atom(), arity()}], arity()) -> [{atom(), arity()}].
with_nearest_arity(Functions, Arity) ->
    Ranked = lists:sort([{abs(A - Arity), {F, A}} || {F, A} <- Functions]),
    [Function || {_, Function} <- lists:sublist(Ranked, 1)].

-spec exports(module()) -> [{atom(), arity()}].
exports(Module) ->
    case code:ensure_loaded(Module) of
        {module, _} -> Module:module_info(exports);
        {error, _} -> []
    end.

-spec among(atom(), [atom()]) -> [atom()].
among(Name, Known) ->
    Task = #nearest{name = atom_to_binary(Name), known = [atom_to_binary(K) || K <- Known]},
    [binary_to_existing_atom(Near)
     || lfe_native_nif:load_error() =:= none,
        #done{value = <<Near/binary>>} <- [lfe_native_nif:task(Task)]].

%% @doc The functions that need no module, and the commonest forms.
-spec built_in() -> [atom()].
built_in() ->
    [Name || {Name, _} <- auto_imported()]
        ++ ['case', car, cdr, 'cond', cons, defmacro, defrecord, defun, flet, fletrec, funcall,
            lambda, 'let', 'let*', list, 'list-comp', 'match-lambda', progn, 'receive', tuple].

-spec auto_imported() -> [{atom(), arity()}].
auto_imported() ->
    [{Name, Arity} || {Name, Arity} <- erlang:module_info(exports), erl_internal:bif(Name, Arity)].
