%% @doc What the front end finds in each piece of a program's code.
-module(lfe_native_survey).

-export([program/2, names/1]).
-export_type([survey/0, piece/0, finding/0, name/0]).

-include("../nif/lfe_native_boundary.hrl").

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
-type position() :: lfe_native_nif:position().
%% A variable or a function.
-type name() :: atom() | {atom(), arity()}.
%% `sets' stands for any code that comes after them all. A form in a tuple is a record's default.
-type piece() :: body | sets | {atom(), arity()} | {term()}.
%% Innermost first: variables, and `{Binder, Definitions}' for functions.
-type scope() :: [atom() | {atom(), list()}].
-type finding() :: {error, Reason :: term()} | {call, {term(), atom(), non_neg_integer()}}
                 | {dynamic, piece(), scope()}.
-type survey() :: #{piece() => [{position(), finding()}]}.

%% For code that has kept no positions.
-define(START, {1, 1}).
-define(AFTER_SETS, '-after-sets-').
%% How `source.rs' packs a position.
-define(COLUMN_BITS, 24).

-spec program(lfe_native_rule_text:parts(), limiter()) -> survey().
program(#{body := Body, env := Env, sets := Sets}, Limiter) ->
    Functions = [{{Name, lfe_native_scope:arity(Def)}, unexpanded(Name, Def, ?START, Env, Limiter)}
                 || Name <- lfe_native_env:names(Env),
                    Def <- lfe_native_env:dynamic_definitions(Name, Env), not is_hosts(Def)],
    Pieces = [{body, findings(Body, ?START, Env)}, {sets, after_sets(Sets, Env)} | Functions],
    with_defaults(Pieces, #{}, Env, Limiter).

-spec names(scope()) -> [name()].
names(Scope) ->
    lists:flatmap(fun({_, Defs}) -> [{Name, lfe_native_scope:arity(Def)} || [Name, Def] <- Defs];
                     (Variable) -> [Variable]
                  end, Scope).

-spec is_hosts(term()) -> boolean().
is_hosts([lambda, _, [funcall, Entry | _]]) -> lfe_native_host:is_entry(Entry);
is_hosts(_) -> false.

%% One call, whose scope is what the patterns bind.
-spec after_sets([term()], env()) -> [{position(), finding()}].
after_sets(Sets, Env) ->
    Def = [lambda, [], ['let', [[Pattern, []] || [Pattern | _] <- Sets], [?AFTER_SETS]]],
    Found = findings(Def, ?START, lfe_native_env:add_dynamic(?AFTER_SETS, 0, [lambda, []], Env)),
    [Call || {_, {dynamic, _, _}} = Call <- Found].

-spec with_defaults([{piece(), [{position(), finding()}]}], survey(), env(), limiter()) -> survey().
with_defaults([{Piece, Found} | Pieces], Survey, Env, Limiter) ->
    Add = fun({At, {dynamic, {Form} = Default, _}}, {Later, Seen})
                when not is_map_key(Default, Seen) ->
                  Within = unexpanded(lambda, [lambda, [], Form], At, Env, Limiter),
                  {[{Default, Within} | Later], Seen#{Default => Within}};
             (_, Acc) ->
                  Acc
          end,
    {Pending, Next} = lists:foldl(Add, {Pieces, Survey#{Piece => Found}}, Found),
    with_defaults(Pending, Next, Env, Limiter);
with_defaults([], Survey, _, _) ->
    Survey.

%% As at its first call, a function meets the macros that were defined after it.
-spec unexpanded(atom(), term(), position(), env(), limiter()) -> [{position(), finding()}].
unexpanded(Name, Def, Nearby, Env, Limiter) ->
    #detached{definition = Bare, source = Source} = lfe_native_nif:task(#detach{definition = Def}),
    Item = {['define-function', Name, [], Bare], #{source => Source}},
    try lfe_native_toplevel:function(Item, Env, Limiter) of
        {_, _, Core} -> findings(Core, Nearby, Env)
    catch
        Class:Reason:Stack ->
            Places = [{Line, Column}
                      || {_, _, _, [{file, _}, {line, Line}, {column, Column} | _]} <- Stack],
            Why = if Class =:= error -> Reason; true -> {exception, Class, Reason, []} end,
            [{hd(Places ++ [Nearby]), {error, Why}}]
    end.

-spec findings(term(), position(), env()) -> [{position(), finding()}].
findings(Def, Nearby, Env) ->
    case lfe_native_nif:task(#check{definition = Def, env = Env}) of
        #done{value = Found} ->
            [{if At =:= {0, 0} -> Nearby; true -> At end, Finding} || {At, Finding} <- Found];
        #failed{reason = badarg} ->
            [{first_place(Def, Nearby), {error, {bad_form, 'define-function'}}}];
        #failed{reason = Reason} ->
            [{first_place(Def, Nearby), {error, Reason}}]
    end.

-spec first_place(term(), position()) -> position().
first_place(Def, Nearby) ->
    case lfe_native_nif:task(#detach{definition = Def}) of
        #detached{source = {_, [_ | _] = Marks}} ->
            Packed = lists:min([Position || {_, Position} <- Marks]),
            {Packed bsr ?COLUMN_BITS, Packed band (1 bsl ?COLUMN_BITS - 1)};
        #detached{} ->
            Nearby
    end.
