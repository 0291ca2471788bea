%% @doc The commands and variables of the small REPL. They are bindings like any other,
%% so a user's own definition of a name wins.
-module(lfe_native_repl_commands).

-export([env/0, for_lfe_shell/0, evaluate/3, leave_with/1]).
-export([functions/1, variables/1, suggestions/1]).
%% Called by the commands' definitions.
-export([call/2]).

-type env() :: lfe_native_env:env().
-type result() :: {term(), env()}.
%% How a command is written: as a function of these arities, as a macro of any number of
%% values or of unevaluated names, or as a top-level form, which may change the environment.
-type shape() :: {function | form, [arity()]} | values | names.
%% Who does the work: a function of LFE's shell, or one of ours. Ours gets the arguments,
%% and for a form the environment and the number of files being run.
-type action() :: {lfe | paged, atom()} | {own, function()} | {needs_lfe, function()}
                | {lfe_or, atom(), function()}.

%% The variable that holds the environment from before a slurp.
-define(UNSLURPED, '$unslurped').
-define(MAX_FILES, 64).

%% A command that works without LFE has a line for `help'.
-spec table() -> [{atom(), shape(), action(), Help :: string()}].
table() ->
    [{help, {function, [0]}, {lfe_or, help, fun help/1}, "(help)        show this"},
     {load, {function, [1]}, {own, fun([Name]) -> lfe_native_repl_files:load(Name) end},
      "(load file)   load a file's modules, with no compiling"},
     {reload, {function, [0]}, {own, fun([]) -> lfe_native_repl_files:reload() end},
      "(reload)      load the modules whose sources or includes have changed"},
     {slurp, {form, [1]}, {own, fun slurp/3},
      "(slurp file)  take in a file's functions, macros and records"},
     {unslurp, {form, [0]}, {own, fun unslurp/3}, "(unslurp)     go back to before the slurp"},
     {pp, {function, [1, 2]}, {lfe_or, pp, fun pp/1}, "(pp value)    print all of a value"},
     {flush, {function, [0]}, {own, fun([]) -> c:flush() end},
      "(flush)       show and drop the messages that have come"},
     {exit, {function, [0]}, {own, fun leave/1}, "(exit)        leave; so do (q) and Ctrl-D"},
     {q, {function, [0]}, {own, fun leave/1}, ""},
     {run, {form, [1]}, {needs_lfe, fun run/3}, ""},
     {'reset-environment', {form, [0]}, {needs_lfe, fun([], _, _) -> {ok, env()} end}, ""},
     {h, {function, [0, 1, 2, 3]}, {paged, h}, ""},
     {doc, names, {paged, h}, ""},
     {describe, names, {paged, h}, ""},
     {i, {function, [0, 1, 3]}, {paged, i}, ""},
     {l, values, {lfe, l}, ""},
     {ls, values, {lfe, ls}, ""},
     {m, values, {lfe, m}, ""}
     | [{Name, {function, Arities}, {lfe, Name}, ""}
        || {Name, Arities} <- [{c, [1, 2]}, {cd, [1]}, {clear, [0]}, {ec, [1, 2]}, {ep, [1, 2]},
                               {epp, [1, 2]}, {memory, [0, 1]}, {nregs, [0]}, {p, [1, 2]},
                               {pid, [3]}, {pwd, [0]}, {regs, [0]}, {uptime, [0]}]]].

%%% The environment.

%% @doc The environment that the REPL starts in.
-spec env() -> env().
env() ->
    History = [{Name, []} || Name <- ['-', '+', '++', '+++', '*', '**', '***']],
    lists:foldl(fun({Name, Shape, _, _}, Env) -> bind(Name, Shape, Env) end,
                lfe_native_env:add_vars(History, lfe_native_script:env("lfe", [])), table()).

%% @doc What is added to LFE's own shell.
-spec for_lfe_shell() -> env().
for_lfe_shell() -> bind(reload, {function, [0]}, lfe_native_env:new()).

-spec bind(atom(), shape(), env()) -> env().
bind(Name, {function, Arities}, Env) ->
    lists:foldl(fun(Arity, Acc) ->
                        Args = lists:sublist([a, b, c], Arity),
                        Def = [lambda, Args, calling(Name) ++ [[list | Args]]],
                        lfe_native_env:add_dynamic(Name, Arity, Def, Acc)
                end, Env, Arities);
bind(_, {form, _}, Env) ->
    Env;
bind(Name, Macro, Env) ->
    Args = case Macro of
               values -> [cons, [quote, list], args];
               names -> [list, [quote, quote], args]
           end,
    Expansion = [list | [[quote, Part] || Part <- calling(Name)]] ++ [Args],
    lfe_native_env:add_macro(Name, [lambda, [args, '$ENV'], Expansion], Env).

-spec calling(atom()) -> [term()].
calling(Name) -> [call, [quote, ?MODULE], [quote, call], [quote, Name]].

%% @doc The names of functions, macros and commands.
-spec functions(env()) -> [atom()].
functions(Env) -> lfe_native_env:names(Env) ++ [Name || {Name, {form, _}, _, _} <- table()].

-spec variables(env()) -> [atom()].
variables(Env) -> maps:keys(lfe_native_env:vars(Env)) -- [?UNSLURPED].

%% @doc What a misspelt name may have meant. Short commands are near to any short name.
-spec suggestions(env()) -> [atom()].
suggestions(Env) ->
    Fresh = env(),
    Short = [Name || {Name, _, _, _} <- table(), Name =/= q, length(atom_to_list(Name)) < 4,
                     bindings(Name, Env) =:= bindings(Name, Fresh)],
    (functions(Env) -- Short) ++ (variables(Env) -- ['-']).

-spec bindings(atom(), env()) -> [term()].
bindings(Name, Env) ->
    [lfe_native_env:macro(Name, Env)
     | [lfe_native_env:function(Name, Arity, Env) || Arity <- lists:seq(0, 3)]].

%%% Running a command.

%% @doc Run one form of `File', and note it in the variables.
-spec evaluate(lfe_native_reader:top_form(), binary(), env()) -> result().
evaluate(Top, File, Env) -> evaluate(Top, File, Env, 0).

-spec evaluate(lfe_native_reader:top_form(), binary(), env(), non_neg_integer()) -> result().
evaluate({Form, _, _} = Top, File, Env, Files) ->
    {Value, Next} = lfe_native_toplevel:run(lfe_native_toplevel:item(Top, File),
                                            lfe_native_env:add_vars([{'-', Form}], Env),
                                            fun(Item, Acc) -> item(Item, Acc, Files) end),
    #{'+' := Form1, '++' := Form2, '*' := Value1, '**' := Value2} = lfe_native_env:vars(Next),
    {Value, lfe_native_env:add_vars([{'+', Form}, {'++', Form1}, {'+++', Form2},
                                     {'*', Value}, {'**', Value1}, {'***', Value2}], Next)}.

-spec item(lfe_native_toplevel:item(), env(), non_neg_integer()) -> result().
item({[Name | Args], Options} = Item, Env, Files) when is_atom(Name), length(Args) >= 0 ->
    case {lists:keyfind(Name, 1, table()), lfe_native_env:function(Name, length(Args), Env)} of
        {{_, {form, [Arity]}, {Whose, Command}, _}, false} when Arity =:= length(Args) ->
            _ = Whose =:= own orelse require_lfe(Name),
            Command([lfe_native_eval:located(Arg, Options, Env, none) || Arg <- Args], Env, Files);
        _ ->
            lfe_native_toplevel:run_item(Item, Env, none)
    end;
item(Item, Env, _) ->
    lfe_native_toplevel:run_item(Item, Env, none).

-spec call(atom(), [term()]) -> term().
call(h, []) ->
    call(help, []);
call(Name, Args) ->
    case lists:keyfind(Name, 1, table()) of
        {_, _, {own, Command}, _} ->
            Command(Args);
        {_, _, {lfe_or, Theirs, Command}, _} ->
            case lfe_native_installed_lfe:ensure_loaded(lfe_shell) of
                true -> in_lfe(Theirs, Args);
                false -> Command(Args)
            end;
        {_, Shape, {How, Theirs}, _} ->
            require_lfe(Name),
            case How of
                paged -> without_paging(fun() -> in_lfe(Theirs, Args) end);
                lfe when Shape =:= values, {Name, Args} =/= {m, []} -> in_lfe(Theirs, [Args]);
                lfe -> in_lfe(Theirs, Args)
            end
    end.

-spec in_lfe(atom(), [term()]) -> term().
in_lfe(Name, Args) -> lfe_native_installed_lfe:call(lfe_shell, Name, Args).

-spec require_lfe(atom()) -> true.
require_lfe(Name) ->
    lfe_native_installed_lfe:ensure_loaded(lfe_shell)
        orelse erlang:raise(error, {lfe_not_installed, Name}, []).

%% A pager would take the piped forms for its answers, and ask for ever at their end.
-spec without_paging(fun(() -> term())) -> term().
without_paging(Command) ->
    {Caller, Leader} = {self(), group_leader()},
    Relay = spawn(fun() -> turn_pages(Leader, monitor(process, Caller)) end),
    group_leader(Relay, Caller),
    try Command() after group_leader(Leader, Caller), exit(Relay, kill) end.

-spec turn_pages(pid(), reference()) -> no_return().
turn_pages(Leader, Monitor) ->
    receive
        {io_request, From, Tag, {get_line, _, _}} -> From ! {io_reply, Tag, "\n"};
        {'DOWN', Monitor, _, _, _} -> exit(normal);
        Request -> Leader ! Request
    end,
    turn_pages(Leader, Monitor).

%%% Our own commands.

-spec help([]) -> ok.
help([]) ->
    Others = lists:sort([Name || {Name, _, {How, _}, _} <- table(), How =/= own]),
    io:put_chars([[[Line, $\n] || {_, _, _, [_ | _] = Line} <- table()],
                  "(set x value) bind the variables of a pattern\n"
                  "* ** ***      the last three values; + ++ +++ are their forms\n"
                  "Tab completes a name. Ctrl-G, i, c interrupts.\n"
                  "These need LFE:\n",
                  lfe_native_print:pretty(Others, infinity), $\n]).

-spec pp([term()]) -> ok.
pp([Value, Depth]) when is_integer(Depth), Depth >= 0 ->
    io:put_chars([lfe_native_print:pretty(Value, Depth), $\n]);
pp([_, Depth]) when not is_integer(Depth) ->
    erlang:raise(error, badarg, []);
pp([Value | _]) ->
    io:put_chars([lfe_native_print:pretty(Value, infinity), $\n]).

-spec leave([]) -> no_return().
leave([]) -> lfe_native_exit:finish(persistent_term:get({?MODULE, status}, 0)).

%% @doc Sets the exit status of the commands that leave.
-spec leave_with(0 | 1) -> ok.
leave_with(Status) -> persistent_term:put({?MODULE, status}, Status).

-spec slurp([term()], env(), non_neg_integer()) -> result().
slurp([Name], Env, Files) ->
    {Module, Definitions} = lfe_native_repl_files:definitions(Name),
    {ok, Before} = unslurp([], Env, Files),
    {{ok, Module},
     lfe_native_env:add_vars([{?UNSLURPED, Before}], lfe_native_env:merge(Definitions, Before))}.

-spec unslurp([], env(), non_neg_integer()) -> result().
unslurp([], Env, _) -> {ok, maps:get(?UNSLURPED, lfe_native_env:vars(Env), Env)}.

-spec run([term()], env(), non_neg_integer()) -> result().
run([Name], Env, Files) ->
    Files < ?MAX_FILES orelse error({include_limit, ?MAX_FILES}),
    {File, Forms} = lfe_native_repl_files:read(Name),
    lists:foldl(fun(Top, {_, Acc}) -> evaluate(Top, File, Acc, Files + 1) end, {[], Env}, Forms).
