%% @doc The predefined macros that evaluate, or that need a part of an installed LFE.
-module(lfe_native_library_macros).

-export([expand/3]).

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().

-spec expand(list(), env(), limiter()) -> term().
expand([':', lfe | Call], Env, Limiter) ->
    expand(Call, Env, Limiter);
expand([defstruct | Fields], Env, Limiter) ->
    [progn,
     ['define-struct', lists:map(fun(Field) -> struct_field(Field, Env, Limiter) end, Fields)]];
expand([qlc, [lc, Qualifiers, Element] | Options], Env, Limiter) ->
    Core = lfe_native_expand:all([lc, Qualifiers, Element], Env, Limiter),
    [Query | Settings] =
        [in_lfe(lfe_translate, to_expr, [Form, 42], Limiter) || Form <- [Core | Options]],
    {ok, Expanded} = in_lfe(lfe_qlc, expand, [Query, Settings], Limiter),
    in_lfe(lfe_translate, from_expr, [Expanded], Limiter);
expand([Name | Clauses], Env, Limiter) when Name =/= qlc ->
    Dialect = case Name of
                  _ when Name =:= 'trace-ms'; Name =:= 'dbg-ms' -> trace;
                  _ -> table
              end,
    [_ | Core] = lfe_native_expand:all(['match-lambda' | Clauses], Env, Limiter),
    in_lfe(lfe_ms, expand, [Dialect, Core], Limiter).

-spec in_lfe(module(), atom(), [term()], limiter()) -> term().
in_lfe(Module, Name, Args, Limiter) ->
    lfe_native_limiter:check({Module, Name, length(Args)}, Limiter),
    lfe_native_installed_lfe:call(Module, Name, Args).

-spec struct_field(term(), env(), limiter()) -> term().
struct_field([Name, Default | Type], Env, Limiter) when is_atom(Name), length(Type) =< 1 ->
    [Name, lfe_native_eval:expr(Default, Env, Limiter) | Type];
struct_field([Name], _, _) when is_atom(Name) ->
    [Name];
struct_field(Name, _, _) when is_atom(Name) ->
    Name;
struct_field(_, _, _) ->
    error(bad_struct_def).
