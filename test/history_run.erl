%% Runs the steps of a history, on whichever `lfe_eval' the node has.
-module(history_run).

-export([outcomes/2, note/1]).

-define(LIBRARY, history_library).
-define(MAX_KEPT, 16).

-record(node, {env, kept = [], dir}).

%% For each step: its value or exception, and its effects in their order. `Dir' is for files.
outcomes(Steps, Dir) ->
    Work = fun() ->
                   %% Each scheduler has a memory of its own.
                   process_flag(scheduler, 1),
                   unload(),
                   Start = #node{env = lfe_native:new_env(), dir = Dir},
                   element(1, lists:mapfoldl(fun observed/2, Start, Steps))
           end,
    {value, Outcomes} = support:isolated(Work),
    Outcomes.

note(Value) ->
    put(notes, [Value | get(notes)]),
    Value.

observed({Action, Tree}, Node) ->
    put(notes, []),
    Text = histories:text(Tree),
    {Outcome, Next} =
        try step(Action, Text, Node) of
            #node{} = Changed -> {changed, Changed};
            Value -> {{value, Value}, keep(Value, Node)}
        catch
            Class:Reason -> {{raise, Class, Reason}, Node}
        end,
    {lfe_native_compare:comparable({Outcome, lists:reverse(get(notes))}), Next}.

keep(Value, #node{kept = Kept} = Node) ->
    Node#node{kept = lists:sublist(lists:sublist(closures(Value), ?MAX_KEPT div 2) ++ Kept,
                                   ?MAX_KEPT)}.

closures(Fun) when is_function(Fun, 1) -> [Fun];
closures([Head | Tail]) -> closures(Head) ++ closures(Tail);
closures({'EXIT', _}) -> [];
closures(Tuple) when is_tuple(Tuple) -> closures(tuple_to_list(Tuple));
closures(#{k := Value}) -> closures(Value);
closures(_) -> [].

step(load, Text, #node{dir = Dir} = Node) ->
    {ok, ?LIBRARY} = lfe_native:load_file(support:write(Dir, "history_library.lfe", Text)),
    Node;
step(unload, _, Node) ->
    unload(),
    Node;
step(compare, _, #node{kept = Kept}) ->
    [[Other =:= Closure || Other <- Kept] || Closure <- Kept];
step(use_stored, Text, #node{kept = Kept} = Node) ->
    step(use, Text, Node#node{kept = lists:map(fun stored/1, Kept)});
step(use, Text, #node{env = Env, kept = Kept}) ->
    lfe_eval:expr(support:form(Text), lfe_native_env:add_vars([{kept, Kept}], Env));
step(expr, Text, #node{env = Env}) ->
    lfe_eval:expr(support:form(Text), Env);
step(body, Text, #node{env = Env}) ->
    lfe_eval:body([lfe_native_expand:all(support:form(Text), Env, none)], Env);
step(apply, Text, #node{env = Env}) ->
    lfe_eval:apply([lambda, [y], support:form(Text)], [3], Env);
step({Kind, Name}, Text, #node{env = Env} = Node) ->
    Node#node{env = defined(Kind, Name, support:form(Text), Env)}.

%% The original's closures hold whole environments, which are far too large without sharing.
stored(Closure) ->
    case erlang:fun_info(Closure, module) of
        {module, lfe_native_fun} -> binary_to_term(term_to_binary(Closure));
        _ -> Closure
    end.

defined(set, Name, Form, Env) -> lfe_native_env:add_vars([{Name, lfe_eval:expr(Form, Env)}], Env);
defined(macro, Name, Def, Env) -> lfe_native_env:add_macro(Name, Def, Env);
defined(record, Name, Fields, Env) -> lfe_native_env:add_record(Name, Fields, Env);
defined(import, Name, [Module, Its], Env) -> lfe_native_env:add_import(Name, 1, Module, Its, Env);
defined(dynamic, Name, Def, Env) -> lfe_eval:add_dynamic_func(Name, arity(Def), Def, Env);
defined(lexical, Name, Def, Env) -> lfe_eval:add_lexical_func(Name, arity(Def), Def, Env);
defined(letrec, Name, Def, Env) -> lfe_eval:make_letrec_env([{Name, arity(Def), Def}], Env).

arity(Def) -> lfe_native_scope:arity(Def).

unload() ->
    code:purge(?LIBRARY),
    code:delete(?LIBRARY),
    code:purge(?LIBRARY).
