%% @doc Drives the expander, and runs for it the macros that may call Erlang.
-module(lfe_native_expand).

-export([all/3, expand/4, export_no_macros/1]).
-export_type([options/0]).

-include("../nif/lfe_native_boundary.hrl").

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
-type source() :: lfe_native_nif:source().
-type options() :: #{goal => all | top | once,
                     source => source(),
                     line => pos_integer(),
                     function => {atom(), non_neg_integer()},
                     expansions => non_neg_integer(),
                     %% No macro may be run that could have an effect.
                     is_early => true,
                     ask => lfe_native_replay:asker()}.
%% Looking for a module that is not there is slow, so it is done once for each.
-type missing() :: [module()].

-define(EXPORTED, 'LFE-EXPAND-EXPORTED-MACRO').
%% A running macro can start another expansion by any route, compiled code included, so
%% the process dictionary says how many macro calls it is inside. The entry is there
%% only while a macro runs.
-define(RUNNING, '$lfe_native_macro_depth').
%% A macro that waits for a definition to be expanded holds a whole evaluation, which takes the
%% memory of this many plain macro calls.
-define(CALLS_PER_DEFINITION, 10).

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
    Task = #expand{form = Form, env = Env, goal = maps:get(goal, Options, all),
                   line = maps:get(line, Options, 1), function = maps:get(function, Options, none),
                   marks = Marks, limiter = Limiter,
                   expansions = running_depth(Form) + maps:get(expansions, Options, 0)},
    case drive(lfe_native_nif:task(Task), [], Options, Limiter) of
        #expanded{core = Core, marks = none, macros = Used} -> {Core, none, Used};
        #expanded{core = Core, marks = AllMarks, macros = Used} -> {Core, {File, AllMarks}, Used}
    end.

-spec drive(lfe_native_nif:expansion_reply(), missing(), options(), limiter()) -> #expanded{}.
drive(#expanded{} = Expanded, _, _, _) ->
    Expanded;
drive(#macro_call{state = State} = Call, Missing, Options, Limiter) ->
    Ask = fun() -> ask(Call, Missing, Options, Limiter) end,
    {Expansion, NowMissing} = lfe_native_limiter:expand_macro(Ask, State, Limiter),
    Answer = #answer{state = State, expansion = Expansion, limiter = Limiter},
    drive(lfe_native_nif:task(Answer), NowMissing, Options, Limiter);
drive(#need_atoms{state = State, names = Names}, Missing, Options, Limiter) ->
    lfe_native_atoms:make_for_macro(Names, Limiter),
    drive(#paused{state = State}, Missing, Options, Limiter);
drive(#paused{state = State}, Missing, Options, Limiter) ->
    lfe_native_limiter:pause(State, Limiter),
    drive(lfe_native_nif:task(#continue{state = State, limiter = Limiter}), Missing,
          Options, Limiter);
drive(#stress{reply = Reply}, Missing, Options, Limiter) ->
    erlang:garbage_collect(),
    drive(Reply, Missing, Options, Limiter);
drive(#failed{reason = {macro_expansion_limit, Limit} = Reason}, _, _, _) ->
    _ = get(?RUNNING) =:= undefined orelse put(?RUNNING, {reached, Limit}),
    error(Reason);
drive(#failed{reason = Reason}, _, _, _) ->
    error(Reason).

-spec ask(#macro_call{}, missing(), options(), limiter()) -> {term(), missing()}.
ask(#macro_call{kind = Kind, call = [_ | Args]} = Call, Missing, #{is_early := true}, Limiter) ->
    true = Kind =:= exported andalso export_no_macros([hd(Args)]),
    answer(Call, Missing, Limiter);
ask(#macro_call{call = Form} = Call, Missing, #{ask := Ask}, Limiter) ->
    Ask(Form, fun() -> answer(Call, Missing, Limiter) end);
ask(Call, Missing, #{}, Limiter) ->
    answer(Call, Missing, Limiter).

-spec answer(#macro_call{}, missing(), limiter()) -> {term(), missing()}.
answer(#macro_call{kind = Kind, call = [Name | Args] = Call, env = Env, depth = Depth}, Missing,
       Limiter) ->
    Outer = enter_macro(Depth),
    try
        case Kind of
            {macro, Def} ->
                {lfe_native_eval:apply_macro(Name, Def, Args, Env, Limiter), Missing};
            exported ->
                remote(Args, Env, Missing, Limiter);
            library ->
                Means = #{value => fun(Form) -> lfe_native_eval:expr(Form, Env, Limiter) end,
                          expansion => fun(Form) -> all(Form, Env, Limiter) end},
                {lfe_native_library_macros:expand(Call, Means, Limiter), Missing}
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

-spec running_depth(term()) -> non_neg_integer().
running_depth(Form) ->
    case get(?RUNNING) of
        undefined -> 0;
        {reached, Limit} -> Limit;
        Depth when ?IS_LAMBDA(Form) -> Depth + ?CALLS_PER_DEFINITION - 1;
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

%% @doc False for a module that is not loaded, too: expanding a call of it tries to load it.
-spec export_no_macros([module()]) -> boolean().
export_no_macros([Module | Modules]) ->
    erlang:module_loaded(Module) andalso not erlang:function_exported(Module, ?EXPORTED, 3)
        andalso export_no_macros(Modules);
export_no_macros([]) ->
    true.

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
