%% @doc The predefined macros that evaluate, or that need a part of an installed LFE.
-module(lfe_native_library_macros).

-export([expand/3]).

%% What gives the value of a form, and what gives its expansion, where the macro stands.
-type means() :: #{value := fun((term()) -> term()), expansion := fun((term()) -> term())}.
-type limiter() :: lfe_native_limiter:limiter().

-spec expand(list(), means(), limiter()) -> term().
expand([':', lfe | Call], Means, Limiter) ->
    expand(Call, Means, Limiter);
expand([defstruct | Fields], #{value := Evaluate}, _) ->
    [progn,
     ['define-struct', lists:map(fun(Field) -> struct_field(Field, Evaluate) end, Fields)]];
expand([qlc, [lc, Qualifiers, Element] | Options], #{expansion := Expand}, Limiter) ->
    Core = Expand([lc, Qualifiers, Element]),
    [Query | Settings] =
        [in_lfe(lfe_translate, to_expr, [Form, 42], Limiter) || Form <- [Core | Options]],
    {ok, Expanded} = in_lfe(lfe_qlc, expand, [Query, Settings], Limiter),
    in_lfe(lfe_translate, from_expr, [Expanded], Limiter);
expand([Name | Clauses], #{expansion := Expand}, Limiter) when Name =/= qlc ->
    Dialect = case Name of
                  _ when Name =:= 'trace-ms'; Name =:= 'dbg-ms' -> trace;
                  _ -> table
              end,
    [_ | Core] = Expand(['match-lambda' | Clauses]),
    in_lfe(lfe_ms, expand, [Dialect, Core], Limiter).

-spec in_lfe(module(), atom(), [term()], limiter()) -> term().
in_lfe(Module, Name, Args, Limiter) ->
    lfe_native_limiter:check({Module, Name, length(Args)}, Limiter),
    lfe_native_installed_lfe:call(Module, Name, Args).

-spec struct_field(term(), fun((term()) -> term())) -> term().
struct_field([Name, Default | Type], Evaluate) when is_atom(Name), length(Type) =< 1 ->
    [Name, Evaluate(Default) | Type];
struct_field([Name], _) when is_atom(Name) ->
    [Name];
struct_field(Name, _) when is_atom(Name) ->
    Name;
struct_field(_, _) ->
    error(bad_struct_def).
