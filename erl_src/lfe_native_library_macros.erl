%% @doc The predefined macros that evaluate, or that need a part of an installed LFE.
-module(lfe_native_library_macros).

-export([expand/3]).

-type env() :: lfe_native_env:env().
-type guard() :: lfe_native_guard:guard().

-spec expand(list(), env(), guard()) -> term().
expand([':', lfe | Call], Env, Guard) ->
    expand(Call, Env, Guard);
expand([defstruct | Fields], Env, Guard) ->
    [progn,
     ['define-struct', lists:map(fun(Field) -> struct_field(Field, Env, Guard) end, Fields)]];
expand([qlc, [lc, Qualifiers, Element] | Options], Env, Guard) ->
    Core = lfe_native_expand:all([lc, Qualifiers, Element], Env, Guard),
    [Query | Settings] =
        [in_lfe(lfe_translate, to_expr, [Form, 42], Guard) || Form <- [Core | Options]],
    {ok, Expanded} = in_lfe(lfe_qlc, expand, [Query, Settings], Guard),
    in_lfe(lfe_translate, from_expr, [Expanded], Guard);
expand([Name | Clauses], Env, Guard) when Name =/= qlc ->
    Dialect = case Name of
                  _ when Name =:= 'trace-ms'; Name =:= 'dbg-ms' -> trace;
                  _ -> table
              end,
    [_ | Core] = lfe_native_expand:all(['match-lambda' | Clauses], Env, Guard),
    in_lfe(lfe_ms, expand, [Dialect, Core], Guard).

-spec in_lfe(module(), atom(), [term()], guard()) -> term().
in_lfe(Module, Name, Args, Guard) ->
    lfe_native_guard:check({Module, Name, length(Args)}, Guard),
    lfe_native_lfe:call(Module, Name, Args).

-spec struct_field(term(), env(), guard()) -> term().
struct_field([Name, Default | Type], Env, Guard) when is_atom(Name), length(Type) =< 1 ->
    [Name, lfe_native_eval:expr(Default, Env, Guard) | Type];
struct_field([Name], _, _) when is_atom(Name) ->
    [Name];
struct_field(Name, _, _) when is_atom(Name) ->
    Name;
struct_field(_, _, _) ->
    error(bad_struct_def).
