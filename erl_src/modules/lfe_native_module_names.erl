%% @doc What a name means in a module, where LFE's compiler and its evaluator disagree.
-module(lfe_native_module_names).

-export([is_operator/2, imports/1, resolved/2, referrers/1]).

-include("lfe_native_module.hrl").

-type key() :: {atom(), arity()}.
-type names() :: #{{alias, atom()} => module(), {record, atom()} => Size :: pos_integer(),
                   {referrer, key()} => atom()}.

%% A call of one of these means the core form, but a reference means the module's function.
-define(FORMS,
        [cons, car, cdr, list, tuple, tref, tset, binary, map, msiz, mref, mset, mupd, mrem,
         'map-size', 'map-get', 'map-set', 'map-update', 'map-remove', record, 'make-record',
         'is-record', 'record-index', 'record-field', 'record-update', struct, 'is-struct',
         'struct-field', 'struct-update', lc, 'list-comp', bc, 'binary-comp', 'andalso', 'orelse',
         '+', '-', '*', '/', '++', '--', 'and', 'or', 'xor', '<', '=<', '>', '>=', '==', '/=',
         '=:=', '=/=']).

%% @doc A module's own function of such a name can be called only from outside.
-spec is_operator(atom(), arity()) -> boolean().
is_operator(Name, 1) ->
    lists:member(Name, ['+', '-', '--', 'bnot', 'not']);
is_operator(Name, 2) ->
    lists:member(Name, ['+', '-', '*', '/', 'div', 'rem', 'band', 'bor', 'bxor', 'bsl', 'bsr',
                        'and', 'or', 'xor', '++', '--', '<', '=<', '>', '>=', '==', '/=', '=:=',
                        '=/=', '!']);
is_operator(_, _) ->
    false.

%% @doc Those that count, after the functions that every module has.
-spec imports(#module{}) -> [{atom(), arity(), module(), atom()}].
imports(#module{name = Own} = Module) ->
    [{Name, Arity, Own, Name} || {Name, Arity} <- ?STANDARD_FUNCTIONS]
        ++ [Import || {Name, Arity, _, _} = Import <- lfe_native_module_attributes:imports(Module),
                      Name =:= '!' orelse not is_operator(Name, Arity)].

%% @doc The functions that `resolved/2' refers to in place of those that are named as forms.
-spec referrers(#module{}) -> [lfe_native_env:function_def()].
referrers(Module) ->
    [{referrer(Name), Arity, [lambda, Parameters, ['-named-call-', Name | Parameters]]}
     || {Name, Arity} <- named_as_forms(Module), Parameters <- [lfe_native_env:parameters(Arity)]].

-spec referrer(atom()) -> atom().
referrer(Name) -> list_to_atom("#'" ++ atom_to_list(Name)).

-spec named_as_forms(#module{}) -> [key()].
named_as_forms(#module{functions = Functions}) ->
    [{Name, Arity} || {{Name, Arity, _}, _} <- Functions, lists:member(Name, ?FORMS),
                      not is_operator(Name, Arity)].

%% @doc Spells out the module's aliases, record tests and references in each definition.
-spec resolved([{lfe_native_env:function_def(), Place}], #module{}) ->
          [{lfe_native_env:function_def(), Place}].
resolved(Functions, #module{records = Records} = Module) ->
    Aliases = maps:to_list(lfe_native_module_attributes:aliases(Module)),
    HasTest = [] =:= [own || {{is_record, 3, _}, _} <- Functions]
        andalso not lists:keymember(is_record, 1, lfe_native_module_attributes:imports(Module)),
    Names = maps:from_list(
              [{{alias, Alias}, Name} || {Alias, Name} <- Aliases]
              ++ [{{record, Name}, length(Fields) + 1} || HasTest, {Name, Fields} <- Records]
              ++ [{{referrer, Key}, referrer(Name)} || {Name, _} = Key <- named_as_forms(Module)]),
    [{{Name, Arity, form(Def, Names)}, Place} || {{Name, Arity, Def}, Place} <- Functions].

%% The form keeps its lists, which is how its positions are found.
-spec form(term(), names()) -> term().
form(Form, Names) when map_size(Names) =:= 0 ->
    Form;
form([quote, _] = Datum, _) ->
    Datum;
form([call, [quote, Alias] | Rest], Names) when is_map_key({alias, Alias}, Names) ->
    each([call, [quote, map_get({alias, Alias}, Names)] | Rest], Names);
form([is_record, Term, [quote, Name]], Names) when is_map_key({record, Name}, Names) ->
    [is_record, form(Term, Names), [quote, Name], map_get({record, Name}, Names)];
form([function, Name, Arity], Names) when is_map_key({referrer, {Name, Arity}}, Names) ->
    [function, map_get({referrer, {Name, Arity}}, Names), Arity];
form(Form, Names) ->
    each(Form, Names).

-spec each(term(), names()) -> term().
each([Form | Forms], Names) -> [form(Form, Names) | each(Forms, Names)];
each(End, _) -> End.
