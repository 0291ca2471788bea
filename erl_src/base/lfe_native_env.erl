%% @doc LFE's environments, term for term as `lfe_env' and LFE's own `lfe_eval'
%% build them, so that either evaluator can use what the other made.
-module(lfe_native_env).

-export([new/0, is_env/1, vars/1, with_vars/2, add_vars/2, function/3, macro/2, names/1]).
-export([add_dynamic/4, add_lexical/2, add_recursive/2, add_import/5, add_macro/3, add_record/3]).
-export([merge/2, without/2, changes/3, definitions/2, dynamic_definitions/2, parameters/1]).
-export_type([env/0, function_def/0]).

%% While a macro is expanded once for all callers, its variables are sealed.
-record(env, {vars = #{} :: map() | sealed,
              funs = #{} :: map(),
              records = #{} :: map()}).

-type env() :: #env{}.
-type function_def() :: {Name :: atom(), non_neg_integer(), Definition :: term()}.

-spec new() -> env().
new() -> #env{}.

-spec is_env(term()) -> boolean().
is_env({env, Vars, Funs, Records}) -> is_map(Vars) andalso is_map(Funs) andalso is_map(Records);
is_env(_) -> false.

-spec vars(env()) -> map() | sealed.
vars(#env{vars = Vars}) -> Vars.

-spec with_vars(map() | sealed, env()) -> env().
with_vars(Vars, Env) -> Env#env{vars = Vars}.

-spec add_vars([{atom(), term()}], env()) -> env().
add_vars(Bindings, #env{vars = Vars} = Env) ->
    Env#env{vars = maps:merge(Vars, maps:from_list(Bindings))}.

%% @doc `{Arity, Binding}', `{Arity, Module, Name}' for an import, or `false'.
-spec function(atom(), non_neg_integer(), env()) -> tuple() | false.
function(Name, Arity, #env{funs = Funs}) ->
    case Funs of
        #{Name := {function, Entries}} -> lists:keyfind(Arity, 1, Entries);
        #{} -> false
    end.

-spec macro(term(), env()) -> {ok, term()} | error.
macro(Name, #env{funs = Funs}) ->
    case Funs of
        #{Name := {macro, Def}} -> {ok, Def};
        #{} -> error
    end.

%% @doc The names of all functions and macros.
-spec names(env()) -> [atom()].
names(#env{funs = Funs}) -> maps:keys(Funs).

%% @doc In every arity.
-spec dynamic_definitions(atom(), env()) -> [term()].
dynamic_definitions(Name, #env{funs = Funs}) ->
    [Def || {function, Entries} <- [maps:get(Name, Funs, none)],
            {_, {dynamic_expr, Def}} <- Entries].

%% @doc The source of whatever has this name: its functions, its macro and its record.
-spec definitions(atom(), env()) -> [term()].
definitions(Name, #env{records = Records} = Env) ->
    dynamic_definitions(Name, Env)
        ++ [Def || {ok, Def} <- [macro(Name, Env), maps:find(Name, Records)]].

%% @doc Without the functions, macros and records of these names.
-spec without([atom()], env()) -> env().
without(Names, #env{funs = Funs, records = Records} = Env) ->
    Env#env{funs = maps:without(Names, Funs), records = maps:without(Names, Records)}.

%% @doc What `After' defines under these names, and `Before' does not or does otherwise.
-spec changes([atom()] | all, env(), env()) -> [{term(), function | macro | record | replaced}].
changes(Names, #env{funs = Funs, records = Records}, #env{funs = NewFuns, records = NewRecords}) ->
    [{Name, change(maps:get(Name, Funs, none), New)}
     || {Name, New} <- changed(Names, Funs, NewFuns)]
        ++ [{Name, if is_map_key(Name, Records) -> replaced; true -> record end}
            || {Name, _} <- changed(Names, Records, NewRecords)].

%% Definitions are told apart by identity, since comparing quoted data could take for ever.
-spec changed([atom()] | all, map(), map()) -> [{term(), term()}].
changed(Names, Old, New) ->
    [{Name, Value} || not erts_debug:same(Old, New),
                      {Name, Value} <- maps:to_list(if Names =:= all -> New;
                                                       true -> maps:with(Names, New)
                                                    end),
                      not erts_debug:same(Value, maps:get(Name, Old, none))].

-spec change(tuple() | none, tuple()) -> function | macro | replaced.
change(none, {Kind, _}) -> Kind;
change({function, Old}, {function, New}) when length(New) > length(Old) -> function;
change(_, _) -> replaced.

%% @doc Names for the parameters of a definition that we make.
-spec parameters(arity()) -> [atom()].
parameters(Arity) -> [list_to_atom("$" ++ integer_to_list(N)) || N <- lists:seq(1, Arity)].

-spec add_dynamic(atom(), non_neg_integer(), term(), env()) -> env().
add_dynamic(Name, Arity, Def, Env) ->
    add_function(Name, {Arity, {dynamic_expr, Def}}, Env).

%% @doc Functions that see `Env', and not each other.
-spec add_lexical([function_def()], env()) -> env().
add_lexical(Functions, Env) ->
    add_each(Functions, fun(Def) -> {lexical_expr, Def, Env} end, Env).

%% @doc Functions that see `Env' and each other.
-spec add_recursive([function_def()], env()) -> env().
add_recursive(Functions, Env) ->
    add_each(Functions, fun(Def) -> {letrec, Def, Functions, Env} end, Env).

-spec add_import(atom(), arity(), module(), atom(), env()) -> env().
add_import(Name, Arity, Module, Original, Env) ->
    add_function(Name, {Arity, Module, Original}, Env).

-spec add_macro(atom(), term(), env()) -> env().
add_macro(Name, Def, #env{funs = Funs} = Env) ->
    Env#env{funs = Funs#{Name => {macro, Def}}}.

-spec add_record(term(), term(), env()) -> env().
add_record(Name, Fields, #env{records = Records} = Env) ->
    Env#env{records = Records#{Name => Fields}}.

%% @doc `Env' with all that `New' defines.
-spec merge(env(), env()) -> env().
merge(#env{vars = Vars, funs = Funs, records = Records}, Env) ->
    Add = fun(Name, {macro, Def}, Acc) ->
                  add_macro(Name, Def, Acc);
             (Name, {function, Entries}, Acc) ->
                  lists:foldl(fun(Entry, In) -> add_function(Name, Entry, In) end, Acc, Entries)
          end,
    maps:fold(Add, Env#env{vars = maps:merge(Env#env.vars, Vars),
                           records = maps:merge(Env#env.records, Records)}, Funs).

-spec add_each([function_def()], fun((term()) -> tuple()), env()) -> env().
add_each(Functions, Binding, Env) ->
    lists:foldl(fun({Name, Arity, Def}, Acc) -> add_function(Name, {Arity, Binding(Def)}, Acc) end,
                Env, Functions).

%% A function replaces a macro of its name, and a function of its name and arity.
-spec add_function(atom(), tuple(), env()) -> env().
add_function(Name, Entry, #env{funs = Funs} = Env) ->
    Others = case Funs of
                 #{Name := {function, Entries}} -> Entries;
                 #{} -> []
             end,
    Env#env{funs = Funs#{Name => {function, lists:keystore(element(1, Entry), 1, Others, Entry)}}}.
