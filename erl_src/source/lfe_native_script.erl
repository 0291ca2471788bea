%% @doc Runs the forms of a script: its `main/1' if it has one, else each in turn.
-module(lfe_native_script).

-export([env/2, run/4, defines_main/1]).

-type env() :: lfe_native_env:env().
-type item() :: lfe_native_toplevel:item().

%% @doc The environment that a script starts in.
-spec env(string(), [string()]) -> lfe_native_env:env().
env(Name, Args) ->
    lfe_native_env:add_vars([{'script-name', Name}, {'script-args', Args}],
                            lfe_native_env:new()).

-spec run([lfe_native_reader:top_form()], binary(), [string()], env()) -> term().
run(Forms, File, Args, Env) ->
    {Value, Final} = case lists:any(fun({Form, _, _}) -> defines_main(Form) end, Forms) of
                         true -> {[], load([lfe_native_toplevel:item(F, File) || F <- Forms], Env)};
                         false -> lfe_native_toplevel:run_forms(Forms, File, Env)
                     end,
    case lfe_native_env:function(main, 1, Final) of
        false -> Value;
        %% Not a tail call, so that `main' has a frame to show even in its own last call.
        _ -> lfe_native_eval:core(body, [[prog1, [main, [quote, Args]]]], Final, none)
    end.

-spec defines_main(term()) -> boolean().
defines_main([defun, main | _] = Form) ->
    Options = #{goal => top},
    try lfe_native_expand:expand(Form, lfe_native_env:new(), Options, none) of
        {Core, _, _} -> defines_main(Core)
    catch
        error:_ -> false
    end;
defines_main(['define-function', main, _, Def]) ->
    try lfe_native_scope:arity(Def) =:= 1 catch error:_ -> false end;
defines_main([progn | Forms]) when length(Forms) >= 0 ->
    lists:any(fun defines_main/1, Forms);
defines_main(_) ->
    false.

%% As under lfescript, functions are expanded where they stand and scoped lexically.
-spec load([item()], env()) -> env().
load(Items, Env) ->
    {Functions, Loaded} =
        lists:foldl(fun(Item, {Found, Before}) ->
                            {Parts, Prepared} = lfe_native_toplevel:items(Item, Before, none),
                            lists:foldl(fun define/2, {Found, Prepared}, Parts)
                    end, {[], Env}, Items),
    lfe_native_env:add_recursive(lists:reverse(Functions), Loaded).

-spec define(item(), {[lfe_native_env:function_def()], env()}) ->
          {[lfe_native_env:function_def()], env()}.
define({['define-function', _, _, _], _} = Item, {Functions, Env}) ->
    %% It is also bound at once, for macros and `set's further down.
    {Name, Arity, Def} = Function = lfe_native_toplevel:function(Item, Env, none),
    {[Function | Functions], lfe_native_env:add_dynamic(Name, Arity, Def, Env)};
define({Form, Options} = Item, {Functions, Env}) ->
    case Form =:= [progn] orelse lfe_native_toplevel:is_definition(Form) of
        true ->
            {Functions, element(2, lfe_native_toplevel:run_item(Item, Env, none))};
        false ->
            #{source := {File, _}, line := Line} = Options,
            io:format(standard_error,
                      "~ts:~b: warning: this form is not run, since the script has a main/1~n",
                      [File, Line]),
            {Functions, Env}
    end.
