%% @doc Judges what files need of other modules: the targets of remote calls, and callbacks.
-module(lfe_native_lint_calls).

-export([faults/2]).

-include("lfe_native_lint.hrl").

-type index() :: lfe_native_lint_index:index().

-spec faults([#fault{} | #remote_call{} | #behaviour{}], index()) -> [#fault{}].
faults(Findings, Index) -> [Fault || Finding <- Findings, Fault <- judge(Finding, Index)].

-spec judge(#fault{} | #remote_call{} | #behaviour{}, index()) -> [#fault{}].
judge(#fault{} = Fault, _) ->
    [Fault];
judge(#remote_call{target = {erlang, 'receive', 0}}, _) ->
    [];
judge(#remote_call{place = {File, _, _} = Place, target = {Module, Name, Arity} = Target}, Index) ->
    case lfe_native_installed_lfe:is_replaced(Target)
        orelse lfe_native_lint_index:interface(Module, File, Index) of
        true ->
            [];
        [] ->
            [not_found(Place, Target, File, Index)];
        [#interface{exports = Exports} = Interface] ->
            [#fault{place = Place, reason = {undefined_function, Target},
                    meant = [{Module, F, A}
                             || {F, A} <- lfe_native_lint_code:near_function({Name, Arity},
                                                                             maps:keys(Exports))]}
             || not has({Name, Arity}, Interface),
                not has({'$handle_undefined_function', 2}, Interface)]
    end;
%% These are warnings, as they are for LFE's compiler and for Erlang's.
judge(#behaviour{place = {File, _, _} = Place, name = Name, module = Module}, Index) ->
    case lfe_native_lint_index:interface(Name, File, Index) of
        [] ->
            [#fault{place = Place, severity = warning, reason = {no_behaviour, Name},
                    meant = lfe_native_near_name:among(Name, modules(Index))}];
        [Behaviour] ->
            [#fault{place = Place, severity = warning, reason = {missing_callback, Name, Callback}}
             || Own <- lfe_native_lint_index:interface(Module, File, Index),
                Callback <- callbacks(Behaviour), not has(Callback, Own)]
    end.

-spec has({atom(), arity()}, #interface{}) -> boolean().
has(Function, #interface{exports = Exports}) ->
    Exports =:= unknown orelse is_map_key(Function, Exports).

-spec not_found(lfe_native_module_text:place(), mfa(), string(), index()) -> #fault{}.
not_found(Place, {Module, Name, Arity} = Target, File, Index) ->
    #fault{place = Place, severity = warning, reason = {no_module, Target},
           meant = [{Near, Name, Arity}
                    || Near <- lfe_native_near_name:among(Module, modules(Index)),
                       Interface <- lfe_native_lint_index:interface(Near, File, Index),
                       has({Name, Arity}, Interface)]}.

-spec modules(index()) -> [module()].
modules(Index) ->
    lfe_native_lint_index:modules(Index) ++ maps:keys(lfe_native_pure:functions())
        ++ [application, ets, gen_event, gen_server, gen_statem, supervisor, timer]
        ++ erlang:loaded().

%% A `.beam' has its callbacks only as code, which is called as a compiler would call it.
-spec callbacks(#interface{}) -> [{atom(), arity()}].
callbacks(#interface{name = Name, callbacks = compiled}) ->
    Info = fun(Topic) ->
                   try [{_, _} = Callback || Callback <- Name:behaviour_info(Topic)]
                   catch _:_ -> []
                   end
           end,
    Info(callbacks) -- Info(optional_callbacks);
callbacks(#interface{callbacks = Callbacks}) ->
    Callbacks.
