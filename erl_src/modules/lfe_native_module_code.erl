%% @doc Makes a module's functions: one `letrec' group, with a closure for each way in.
-module(lfe_native_module_code).

-export([make/2]).
-export_type([made/0, entry/0]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_module.hrl").

-type env() :: lfe_native_env:env().
-type key() :: {atom(), arity()}.
-type place() :: lfe_native_module_text:place().
-type entry() :: {key(), fun(([term()]) -> term()) | {closure, function()}}.
-type made() :: #{name := module(),
                  %% The source's own, and then all that a compiled module has.
                  exports := [key()],
                  entries := [entry()],
                  on_load := [function()],
                  macros := [atom()],
                  attributes := [{atom(), list()}],
                  warnings := [{place(), term()}],
                  env := env()}.

-define(MACROS, 'LFE-EXPAND-EXPORTED-MACRO').
-define(ENTRIES, '-entries-').

%% @doc `Outer' has the variables that the functions may see.
-spec make(#module{}, env()) -> made().
make(#module{name = Name} = Module, Outer) ->
    lfe_native_module_attributes:check(Module),
    Imports = lfe_native_module_attributes:imports(Module),
    _ = check_unique(Module#module.functions, [{F, Arity} || {F, Arity, _, _} <- Imports]),
    Own = lfe_native_module_names:resolved(Module#module.functions, Module),
    {Operators, Members} =
        lists:partition(fun({F, Arity, _}) -> lfe_native_module_names:is_operator(F, Arity) end,
                        [Function || {Function, _} <- Own]),
    Implied = struct_functions(Module) ++ lfe_native_module_attributes:implied_functions(Module),
    Exports = lfe_native_module_attributes:exports(Module) ++ [{F, A} || {F, A, _} <- Implied],
    Inner = Exports -- [{F, Arity} || {F, Arity, _} <- Operators],
    OnLoad = lfe_native_module_attributes:on_load(Module),
    %% Made inside the group, the closures share one unit, and call its members by a jump.
    Maker = {?ENTRIES, 0, [lambda, [], [list | lists:map(fun entry/1, Inner ++ OnLoad)]]},
    Group = [Maker | Implied] ++ Members ++ lfe_native_module_names:referrers(Module),
    Env = lfe_native_env:add_recursive(Group, module_env(Module, Outer)),
    {Closures, Starters} =
        lists:split(length(Inner), lfe_native_eval:core(body, [[?ENTRIES]], Env, none)),
    %% These see the group, and it does not see them.
    Outside = lfe_native_env:add_lexical(Operators, Env),
    Ways = lists:zip(Inner, Closures)
        ++ [{Key, lfe_native_eval:core(body, [entry(Key)], Outside, none)}
            || Key <- Exports -- Inner],
    Entries = [{Key, if Arity =< ?MAX_FUN_ARITY -> {closure, Fun}; true -> Fun end}
               || {{_, Arity} = Key, Fun} <- Ways],
    #{name => Name, exports => Exports, on_load => Starters, env => Env,
      macros => lfe_native_module_attributes:exported_macros(Module),
      entries => lists:ukeysort(1, Entries ++ standard_entries(Module, Exports, Env)),
      attributes => lfe_native_module_attributes:plain(Module),
      warnings => lists:usort(lfe_native_module_attributes:warnings(Module)
                              ++ lists:flatmap(fun(F) -> warnings(F, Env) end, Own))}.

-spec check_unique([{lfe_native_env:function_def(), place()}], [key()]) -> term().
check_unique(Functions, Imported) ->
    lists:foldl(fun({{Name, Arity, _}, Place}, Seen) when is_map_key({Name, Arity}, Seen) ->
                        lfe_native_module_text:fault(Place, {defined_twice, {Name, Arity}});
                   ({{Name, Arity, _}, _}, Seen) ->
                        Seen#{{Name, Arity} => []}
                end, maps:from_keys(Imported, []), Functions).

-spec module_env(#module{}, env()) -> env().
module_env(#module{records = Records} = Module, Outer) ->
    Importing = lists:foldl(fun({Local, Arity, From, Name}, Env) ->
                                    lfe_native_env:add_import(Local, Arity, From, Name, Env)
                            end, Outer, lfe_native_module_names:imports(Module)),
    lists:foldl(fun({Name, Fields}, Env) -> lfe_native_env:add_record(Name, Fields, Env) end,
                Importing, Records).

%% One with too many arguments for a fun takes them as a list.
-spec entry(key()) -> term().
entry({Name, Arity}) ->
    Names = lfe_native_env:parameters(Arity),
    Call = ['-named-call-', Name | Names],
    if Arity =< ?MAX_FUN_ARITY -> [lambda, Names, Call];
       true -> ['match-lambda', [[[list | Names]], Call]]
    end.

-spec struct_functions(#module{}) -> [lfe_native_env:function_def()].
struct_functions(#module{struct = none}) ->
    [];
struct_functions(#module{name = Name, struct = Fields}) ->
    Default = [quote, maps:from_list([{'__struct__', Name} | lists:map(fun field/1, Fields)])],
    Update = ['match-lambda', [[[tuple, key, value], struct], ['map-update', struct, key, value]]],
    [{'__struct__', 0, [lambda, [], Default]},
     {'__struct__', 1,
      [lambda, [pairs], [call, [quote, lists], [quote, foldl], Update, Default, pairs]]}].

-spec field(term()) -> {term(), term()}.
field([Name, Default | _]) -> {Name, Default};
field([Name]) -> {Name, nil};
field(Name) -> {Name, nil}.

-spec standard_entries(#module{}, [key()], env()) -> [{key(), fun(([term()]) -> term())}].
standard_entries(#module{name = Name, struct = Struct} = Module, Exports, Env) ->
    Macros = lfe_native_module_attributes:exported_macros(Module),
    Home = case Macros of
               [] -> lfe_native_env:new();
               _ -> lfe_native_env:merge(Module#module.env, Env)
           end,
    Functions = lists:usort([{?MACROS, 3} | Exports]),
    ModuleInfo = fun(Args) -> apply(erlang, get_module_info, [Name | Args]) end,
    [{{?MACROS, 3}, fun([Macro, Args, Theirs]) -> expand(Macro, Args, Theirs, Macros, Home) end},
     {{'__info__', 1}, fun([Topic]) -> info(Topic, Name, Functions, Struct) end},
     {{module_info, 0}, ModuleInfo}, {{module_info, 1}, ModuleInfo}].

-spec expand(term(), term(), term(), [atom()], env()) -> {yes, term()} | no.
expand(Name, Args, CallersEnv, Exported, Home) ->
    case lists:member(Name, Exported) andalso lfe_native_env:macro(Name, Home) of
        {ok, Def} -> {yes, lfe_native_eval:apply_form(Def, [Args, CallersEnv], Home, none)};
        _ -> no
    end.

%% What Elixir asks of a module.
-spec info(atom(), module(), [key()], list() | none) -> term().
info(module, Name, _, _) -> Name;
info(functions, _, Functions, _) -> Functions;
info(Topic, _, _, _) when Topic =:= macros; Topic =:= deprecated -> [];
info(Topic, Name, _, _) when Topic =:= attributes; Topic =:= compile; Topic =:= md5 ->
    erlang:get_module_info(Name, Topic);
info(struct, _, _, Fields) when is_list(Fields) ->
    [#{field => element(1, field(Field)), required => false} || Field <- Fields].

-spec warnings({lfe_native_env:function_def(), place()}, env()) -> [{place(), term()}].
warnings({{_, _, Def}, {File, _, _} = Place}, Env) ->
    case lfe_native_nif:task(#analyse{kind = function, form = Def, env = Env}) of
        #analysis{variables = Variables, problems = Problems} ->
            Missing = [{At, {unbound_symbol, Name}}
                       || {At, Name} <- Variables, not is_map_key(Name, lfe_native_env:vars(Env))]
                ++ [Problem || {_, {Tag, _}} = Problem <- Problems,
                               Tag =:= undefined_function orelse Tag =:= undefined_record],
            [{{File, Line, Column}, Why} || {{Line, Column}, Why} <- Missing, Line > 0];
        #failed{reason = {_, Reason}} ->
            lfe_native_module_text:fault(Place, Reason)
    end.
