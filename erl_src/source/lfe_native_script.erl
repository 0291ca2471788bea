%% @doc Runs the forms of a script: its `main/1' if it has one, else each in turn.
%% If those only define things, its `main/0' is called then.
-module(lfe_native_script).

-export([env/2, run/4, defines_main/1, refuse_other_main/1]).

-import(lfe_native_toplevel, [defines/1]).

-type env() :: lfe_native_env:env().
-type item() :: lfe_native_toplevel:item().

%% @doc The environment that a script starts in.
-spec env(string(), [string()]) -> lfe_native_env:env().
env(Name, Args) ->
    lfe_native_env:add_vars([{'script-name', Name}, {'script-args', Args}],
                            lfe_native_env:new()).

-spec run([lfe_native_reader:top_form()], binary(), [string()], env()) -> term().
run(Forms, File, Args, Env) ->
    Tops = [lfe_native_toplevel:item(Form, File) || Form <- Forms],
    {Value, Final, Done} = case lists:any(fun({Form, _}) -> defines_main(Form) end, Tops) of
                               true -> {[], load(Tops, Env), []};
                               false -> lists:foldl(fun run_next/2, {[], Env, []}, Tops)
                           end,
    case {lfe_native_env:function(main, 1, Final), leaves_main_to_us(Done)} of
        {false, false} -> Value;
        {false, true} -> call_plain_main(Done, Final, Value);
        _ -> call([main, [quote, Args]], Final)
    end.

%% Not a tail call, so that `main' has a frame to show even in its own last call.
-spec call([term()], env()) -> term().
call(Form, Env) -> lfe_native_eval:core(body, [[prog1, Form]], Env, none).

%% The items that have run are kept, newest first.
-spec run_next(item(), {term(), env(), [item()]}) -> {term(), env(), [item()]}.
run_next(Top, {_, Env, Done}) ->
    {Value, Next, Items} = lfe_native_toplevel:run_listing(Top, Env),
    {Value, Next, lists:reverse(Items, Done)}.

%% Whether these only define things, a `main' among them, and no `set' can have called it.
-spec leaves_main_to_us([item()]) -> boolean().
leaves_main_to_us(Items) ->
    Forms = [{Form, defines(Form)} || {Form, _} <- Items],
    {Mains, Others} = lists:partition(fun({_, {function, main, _}}) -> true; (_) -> false end,
                                      Forms),
    Mains =/= [] andalso lists:all(fun({Form, _}) -> only_defines(Form) end, Others)
        andalso not ([] =/= [Form || {Form, {variables, _, _}} <- Others]
                     andalso mentions_main([F || {F, {Kind, _, _}} <- Others, Kind =/= module])).

-spec only_defines(term()) -> boolean().
only_defines(Form) -> Form =:= [progn] orelse lfe_native_toplevel:is_definition(Form).

%% These forms are not expanded, and their macros may not be run again to analyse them.
-spec mentions_main(term()) -> boolean().
mentions_main([Head | Tail]) -> mentions_main(Head) orelse mentions_main(Tail);
mentions_main(Leaf) -> Leaf =:= main.

%% As in a module, the functions are scoped lexically. The last definition of each counts.
-spec call_plain_main([item()], env(), term()) -> term().
call_plain_main(Done, Env, Value) ->
    case lfe_native_env:function(main, 0, Env) of
        false ->
            refuse_other_main(Env),
            Value;
        _ ->
            Last = lists:ukeysort(1, [{{Name, Arity}, Item}
                                      || {Form, _} = Item <- Done,
                                         {function, Name, Arity} <- [defines(Form)]]),
            Functions = [lfe_native_toplevel:function(Item, Env, none) || {_, Item} <- Last],
            call([main], lfe_native_env:add_recursive(Functions, Env))
    end.

%% @doc For a program with no `main/0' or `main/1'. Raises if it has a `main' of another arity.
-spec refuse_other_main(env()) -> ok.
refuse_other_main(Env) ->
    case [N || N <- lists:seq(2, 255), lfe_native_env:function(main, N, Env) =/= false] of
        [Arity | _] -> error({bad_main, Arity});
        [] -> ok
    end.

-spec defines_main(term()) -> boolean().
defines_main(Form) ->
    case defines(Form) of
        {function, main, 1} -> true;
        {progn, _, _} when length(Form) > 0 -> lists:any(fun defines_main/1, tl(Form));
        _ -> false
    end.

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
define({['define-function', _, _, _], Options} = Item, {Functions, Env}) ->
    %% It is also bound at once, for macros and `set's further down.
    {Name, Arity, Def} = Function = lfe_native_toplevel:function(Item, Env, none),
    Others = case lfe_native_env:function(Name, Arity, Env) of
                 {_, {dynamic_expr, _}} ->
                     [F || {N, A, _} = F <- Functions, {N, A} =/= {Name, Arity}];
                 _ ->
                     Functions
             end,
    _ = Others =:= Functions
        orelse warn(Options, io_lib:format("this replaces the earlier ~ts/~b", [Name, Arity])),
    {[Function | Others], lfe_native_env:add_dynamic(Name, Arity, Def, Env)};
define({Form, Options} = Item, {Functions, Env}) ->
    case only_defines(Form) of
        true ->
            {Functions, element(2, lfe_native_toplevel:run_item(Item, Env, none))};
        false ->
            warn(Options, "this form is not run, since the script has a main/1"),
            {Functions, Env}
    end.

-spec warn(lfe_native_expand:options(), unicode:chardata()) -> ok.
warn(#{source := {File, _}, line := Line}, Text) ->
    io:format(standard_error, "~ts:~b: warning: ~ts~n", [File, Line, Text]).
