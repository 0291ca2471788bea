%% @doc Calls into LFE's own modules. `eval', the `macroexpand' family, `syntax-rules'
%% and a script's name are answered here, with or without an LFE installed.
-module(lfe_native_lfe_calls).

-export([call/4]).

-type limiter() :: lfe_native_limiter:limiter().

-spec call(module(), term(), [term()], limiter()) -> term().
call(lfescript, script_name, [], _) ->
    %% The command takes "--" before a file whose name looks like an option.
    [Name | _] = case init:get_plain_arguments() of
                     ["--" | [_ | _] = Arguments] -> Arguments;
                     Arguments -> Arguments
                 end,
    Name;
call(Module, Name, Args, Limiter) ->
    case {lfe_native_installed_lfe:is_replaced({Module, Name, length(Args)}), Args} of
        {true, [Subject]} -> with_env(Name, Subject, lfe_native_env:new(), Limiter);
        {true, [Subject, Env]} -> with_env(Name, Subject, Env, Limiter);
        {true, [Macro, Keywords, Rules, Forms]} ->
            lfe_native_syntax_rules:expand(Macro, Keywords, Rules, Forms);
        {false, _} when Module =:= scm -> apply(Module, Name, Args);
        {false, _} -> lfe_native_installed_lfe:call(Module, Name, Args)
    end.

-spec with_env(atom(), term(), lfe_native_env:env(), limiter()) -> term().
with_env(eval, Form, Env, Limiter) ->
    lfe_native_eval:expr(Form, Env, Limiter);
with_env('macro-function', Name, Env, _) ->
    case lfe_native_env:macro(Name, Env) of
        {ok, Def} -> Def;
        error -> []
    end;
with_env(Expander, Form, Env, Limiter) ->
    Goal = maps:get(Expander,
                    #{macroexpand => top, 'macroexpand-1' => once, 'macroexpand-all' => all}),
    element(1, lfe_native_expand:expand(Form, Env, #{goal => Goal}, Limiter)).
