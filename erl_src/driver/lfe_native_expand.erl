%% @doc Drives the expander, and runs for it the macros that may call Erlang.
-module(lfe_native_expand).

-export([all/3, expand/4]).
-export_type([options/0, source/0]).

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
%% A file's name, and the marks that `source.rs' describes.
-type source() :: {binary(), list()} | none.
-type options() :: #{goal => all | top | once,
                     source => source(),
                     line => pos_integer(),
                     function => {atom(), non_neg_integer()},
                     expansions => non_neg_integer()}.
%% Looking for a module that is not there is slow, so it is done once for each.
-type missing() :: [module()].

-define(EXPORTED, 'LFE-EXPAND-EXPORTED-MACRO').
%% A running macro can start another expansion by any route, compiled code included, so
%% the process dictionary says how many macro calls it is inside. The entry is there
%% only while a macro runs.
-define(RUNNING, '$lfe_native_macro_depth').

-spec all(term(), env(), limiter()) -> term().
all(Form, Env, Limiter) ->
    element(1, expand(Form, Env, #{}, Limiter)).

%% @doc Gives the expansion, its source, and the names of the user's macros in it.
-spec expand(term(), env(), options(), limiter()) -> {term(), source(), [atom()]}.
expand(Form, Env, Options, Limiter) ->
    {File, Marks} = case Options of
                        #{source := {_, _} = Source} -> Source;
                        #{} -> {none, none}
                    end,
    Settings = {maps:get(goal, Options, all), maps:get(line, Options, 1),
                maps:get(function, Options, none), Marks,
                running_depth() + maps:get(expansions, Options, 0)},
    case run({Form, Env, Settings}, [], Limiter) of
        {Core, none, Used} -> {Core, none, Used};
        {Core, AllMarks, Used} -> {Core, {File, AllMarks}, Used}
    end.

-spec run(tuple(), missing(), limiter()) -> {term(), list() | none, [atom()]}.
run(Input, Missing, Limiter) ->
    case lfe_native_nif:task(expand, {Input, Limiter}) of
        {done, Core, Marks, Used} ->
            {Core, Marks, Used};
        {call, State, Kind, Call, Env, Depth} ->
            {Expansion, NowMissing} = answer(Kind, Call, Env, Depth, Missing, Limiter),
            run({State, Expansion}, NowMissing, Limiter);
        {atoms, State, Names} ->
            lfe_native_atoms:make(Names, Limiter),
            run({State}, Missing, Limiter);
        {yield, State} ->
            lfe_native_limiter:account(0, Limiter),
            run({State}, Missing, Limiter);
        {stress, State} ->
            erlang:garbage_collect(),
            run({State}, Missing, Limiter);
        {raise, {macro_expansion_limit, Limit} = Reason} ->
            _ = get(?RUNNING) =:= undefined orelse put(?RUNNING, {reached, Limit}),
            error(Reason);
        {raise, Reason} ->
            error(Reason)
    end.

-spec answer(term(), list(), env(), non_neg_integer(), missing(), limiter()) -> {term(), missing()}.
answer(Kind, [Name | Args] = Call, Env, Depth, Missing, Limiter) ->
    Outer = enter_macro(Depth),
    try
        case Kind of
            {macro, Def} ->
                Core = all(Def, Env, Limiter),
                {lfe_native_eval:apply_core({Name, none}, Core, [Args, Env], Env, Limiter), Missing};
            exported ->
                remote(Args, Env, Missing, Limiter);
            library ->
                {lfe_native_library_macros:expand(Call, Env, Limiter), Missing}
        end
    catch
        error:{macro_expansion_limit, _} = Limit -> error(Limit);
        error:Reason:Stack -> erlang:raise(error, {expand_macro, Call, Reason}, Stack)
    after
        leave_macro(Outer)
    end.

%% Once the limit is reached, it holds until the outermost macro ends. Macros that
%% caught the error and went on could otherwise take exponential time.
-type running() :: pos_integer() | {reached, Limit :: pos_integer()} | undefined.

-spec running_depth() -> non_neg_integer().
running_depth() ->
    case get(?RUNNING) of
        undefined -> 0;
        {reached, Limit} -> Limit;
        Depth -> Depth
    end.

-spec enter_macro(non_neg_integer()) -> running().
enter_macro(Depth) ->
    case get(?RUNNING) of
        {reached, _} = Reached -> Reached;
        _ -> put(?RUNNING, Depth + 1)
    end.

-spec leave_macro(running()) -> running().
leave_macro(undefined) ->
    erase(?RUNNING);
leave_macro(Outer) ->
    case get(?RUNNING) of
        {reached, _} = Reached -> Reached;
        _ -> put(?RUNNING, Outer)
    end.

-spec remote(list(), env(), missing(), limiter()) -> {term(), missing()}.
remote([Module, Name | Args], Env, Missing, Limiter) ->
    Call = [call, [quote, Module], [quote, Name] | Args],
    case lfe_native_limiter:allows({Module, ?EXPORTED, 3}, Limiter)
        andalso not lists:member(Module, Missing)
        andalso lfe_native_installed_lfe:ensure_loaded(Module) of
        true ->
            case erlang:function_exported(Module, ?EXPORTED, 3)
                andalso Module:?EXPORTED(Name, Args, Env) of
                {yes, Expansion} -> {Expansion, Missing};
                _ -> {Call, Missing}
            end;
        false ->
            {Call, [Module | lists:delete(Module, Missing)]}
    end.
