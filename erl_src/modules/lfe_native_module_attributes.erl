%% @doc What a module's attributes mean.
-module(lfe_native_module_attributes).

-export([check/1, sift/1, exports/1, exported_macros/1, imports/1, aliases/1, on_load/1, plain/1]).
-export([implied_functions/1, warnings/1, behaviours/1]).

-include("lfe_native_module.hrl").

-define(EUNIT, {parse_transform, eunit_autoexport}).

-type key() :: {atom(), arity()}.

%% @doc Raises for one that is malformed or names no function. The rest here rely on it.
-spec check(#module{}) -> ok.
check(Module) ->
    case sift(Module) of
        {_, []} -> ok;
        {_, [{Place, Reason} | _]} -> lfe_native_module_text:fault(Place, Reason)
    end.

%% @doc The module with only what is sound of its attributes, and the faults of the rest.
-spec sift(#module{}) -> {#module{}, [{lfe_native_module_text:place(), term()}]}.
sift(#module{attributes = Attributes} = Module) ->
    Defined = maps:from_keys(defined(Module) ++ provided(Module), []),
    Judged = [{Place, Part, faults(Part, Defined)}
              || {Attribute, Place} <- Attributes, Part <- parts(Attribute, Defined)],
    {Module#module{attributes = [{Part, Place} || {Place, Part, []} <- Judged]},
     [{Place, Reason} || {Place, _, Reasons} <- Judged, Reason <- Reasons]}.

%% One bad export spoils no other.
-spec parts(term(), #{key() => []}) -> [term()].
parts([export | Functions] = Attribute, Defined) when length(Functions) > 1 ->
    case faults(Attribute, Defined) =:= [] orelse lists:member(all, Functions) of
        true -> [Attribute];
        false -> [[export, Function] || Function <- Functions]
    end;
parts(Attribute, _) ->
    [Attribute].

-spec faults(term(), #{key() => []}) -> [term()].
faults(Attribute, Defined) ->
    try [{undefined_function, Key} || Key <- named(Attribute), not is_map_key(Key, Defined)]
    catch error:_ -> [{bad_attribute, Attribute}]
    end.

%% The functions that must be defined. It fails on a malformed attribute.
-spec named(term()) -> [key()].
named([export, all]) -> [];
named([export | Functions]) -> lists:map(fun key/1, Functions);
named([on_load, [Name, 0]]) when Name =/= module_info, Name =/= '__struct__' -> [key([Name, 0])];
named([import | Clauses]) -> each(fun import/1, Clauses);
named(['module-alias' | Pairs]) -> each(fun([M, A]) when is_atom(M), is_atom(A) -> ok end, Pairs);
named([Name | Values]) when is_atom(Name), Name =/= on_load, length(Values) >= 0 -> [].

-spec import(term()) -> [].
import([from, Module | Functions]) when is_atom(Module) ->
    each(fun key/1, Functions);
import([rename, Module | Pairs]) when is_atom(Module) ->
    each(fun([Function, As]) when is_atom(As) -> key(Function) end, Pairs).

-spec each(fun((term()) -> term()), list()) -> [].
each(Check, Parts) ->
    lists:foreach(Check, Parts),
    [].

-spec key(term()) -> key().
key([Name, Arity]) when is_atom(Name), is_integer(Arity), Arity >= 0 -> {Name, Arity}.

-spec defined(#module{}) -> [key()].
defined(#module{functions = Functions}) -> [{Name, Arity} || {{Name, Arity, _}, _} <- Functions].

%% Those that it has without defining them. It may name them among its exports too.
-spec provided(#module{}) -> [key()].
provided(#module{struct = Struct} = Module) ->
    (?STANDARD_FUNCTIONS ++ [{'__struct__', Arity} || Struct =/= none, Arity <- [0, 1]])
        -- defined(Module).

-spec values(atom(), #module{}) -> list().
values(Name, #module{attributes = Attributes}) ->
    [Value || {[Other | Values], _} <- Attributes, Other =:= Name, Value <- Values].

-spec exports(#module{}) -> [key()].
exports(Module) ->
    Values = values(export, Module),
    Tests = [Key || is_for_eunit(Module), {Name, 0} = Key <- defined(Module),
                    re:run(atom_to_binary(Name), "^test$|_test_?$") =/= nomatch],
    lists:usort(case lists:member(all, Values) orelse lists:member(export_all, options(Module)) of
                    true -> defined(Module);
                    false -> Tests ++ lists:map(fun key/1, Values)
                end) -- provided(Module).

-spec options(#module{}) -> list().
options(Module) -> lists:flatten(values(compile, Module)).

-spec is_for_eunit(#module{}) -> boolean().
is_for_eunit(Module) -> lists:member(?EUNIT, options(Module)).

%% @doc What including EUnit's header adds.
-spec implied_functions(#module{}) -> [lfe_native_env:function_def()].
implied_functions(#module{name = Name} = Module) ->
    [{test, 0, [lambda, [], [call, [quote, eunit], [quote, test], [quote, Name]]]}
     || is_for_eunit(Module), not lists:member({test, 0}, defined(Module))].

-spec warnings(#module{}) -> [{lfe_native_module_text:place(), term()}].
warnings(#module{place = Place} = Module) ->
    [{Place, Option} || {parse_transform, _} = Option <- options(Module), Option =/= ?EUNIT].

-spec behaviours(#module{}) -> [{lfe_native_module_text:place(), module()}].
behaviours(#module{attributes = Attributes}) ->
    [{Place, Name} || {[Tag | Names], Place} <- Attributes,
                      Tag =:= behaviour orelse Tag =:= behavior,
                      Name <- lists:flatten(Names), is_atom(Name)].

-spec exported_macros(#module{}) -> [atom()].
exported_macros(#module{macros = Macros} = Module) ->
    Names = values('export-macro', Module),
    [Name || Name <- Macros, lists:member(all, Names) orelse lists:member(Name, Names)].

-spec imports(#module{}) -> [{atom(), arity(), module(), atom()}].
imports(Module) -> lfe_native_toplevel:imports([[import | values(import, Module)]]).

-spec aliases(#module{}) -> #{atom() => module()}.
aliases(Module) ->
    maps:from_list([{Alias, Name} || [Name, Alias] <- values('module-alias', Module)]).

-spec on_load(#module{}) -> [key()].
on_load(Module) -> lists:map(fun key/1, values(on_load, Module)).

%% @doc Those that `module_info(attributes)' shows.
-spec plain(#module{}) -> [{atom(), list()}].
plain(#module{attributes = Attributes}) ->
    Hidden = [export, import, 'module-alias', on_load, doc, record, 'export-type', compile, file],
    [{Name, case Values of [List] when is_list(List) -> List; _ -> Values end}
     || {[Name | Values], _} <- Attributes, not lists:member(Name, Hidden)].
