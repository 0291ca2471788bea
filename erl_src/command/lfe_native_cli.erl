%% @doc What `bin/lfe-native' does once the node is up.
-module(lfe_native_cli).

-export([main/0, start/0, report_death/1]).

-define(FAILURE, 1).
-define(USAGE, 2).
-define(TRACE_DEPTH, 32).
-define(OLD_DRIVER, "tty_sl -c -e").
%% What nearly every script comes to. One batch loads much faster than one module at a time.
-define(FIRST_MODULES,
        [erl_internal, io, io_lib, io_lib_format, sys,
         lfe_native_atoms, lfe_native_autoload, lfe_native_bits, lfe_native_code, lfe_native_driver,
         lfe_native_env, lfe_native_eval, lfe_native_exit, lfe_native_expand,
         lfe_native_form_trace, lfe_native_fun, lfe_native_launch, lfe_native_limiter,
         lfe_native_load, lfe_native_nif_file, lfe_native_rare_ops, lfe_native_reader,
         lfe_native_samples, lfe_native_scope, lfe_native_script, lfe_native_stdio_text,
         lfe_native_stub, lfe_native_text, lfe_native_toplevel, lfe_native_trace]).

%% @doc Act on the plain arguments, and halt.
-spec main() -> no_return().
main() ->
    Signals = take_signals(),
    _ = code:ensure_modules_loaded(?FIRST_MODULES),
    prepare_node(),
    %% An exit signal must not reach the boot process, which would write a crash dump.
    {Program, _} = spawn_monitor(fun run/0),
    Reason = relay_signals(Signals, Program),
    %% The report may have to wait for its reader, and a signal must not.
    {Reporter, _} = spawn_monitor(?MODULE, report_death, [Reason]),
    _ = relay_signals(Signals, Reporter),
    halt(?FAILURE).

-spec run() -> no_return().
run() -> lfe_native_exit:finish(command(init:get_plain_arguments())).

%% @doc An exit signal has ended the program. It is no failure if the node's stopping sent it.
-spec report_death(term()) -> no_return().
report_death(Reason) ->
    lfe_native_exit:give_way_to_init(),
    case Reason of
        normal -> lfe_native_exit:finish(0);
        {Why, [{_, _, _, _} | _] = Trace} ->
            lfe_native_report:exception(error, Why, Trace, #{}, []);
        _ -> lfe_native_report:exception(exit, Reason, [], #{}, [])
    end,
    lfe_native_shortfalls:explain(Reason, []),
    lfe_native_exit:finish(?FAILURE).

%% @doc The node's `-user' on a terminal: LFE's shell if there is one, else our own.
-spec start() -> term().
start() ->
    Shell = {lfe_native_repl, start, [terminal]},
    lfe_native_repl_history:enable(),
    %% The argument changed with the terminal driver, in OTP 26.
    User = case list_to_integer(erlang:system_info(otp_release)) of
               Release when Release >= 26 -> apply(user_drv, start, [#{initial_shell => Shell}]);
               _ -> start_old_driver(Shell)
           end,
    Starter = self(),
    Relay = spawn(fun() ->
                          Signals = take_signals(),
                          Starter ! {self(), taken},
                          relay_signals(Signals, none)
                  end),
    receive {Relay, taken} -> User end.

%% On a terminal that it cannot edit lines on, that driver would start Erlang's shell instead.
-spec start_old_driver({module(), atom(), list()}) -> pid().
start_old_driver(Shell) ->
    try open_port({spawn, ?OLD_DRIVER}, [eof]) of
        Port ->
            true = unlink(Port),
            true = port_close(Port),
            apply(user_drv, start, [[list_to_atom(?OLD_DRIVER), Shell]])
    catch
        error:_ ->
            User = lfe_native_stdio:start(),
            spawn(fun() -> group_leader(User, self()), lfe_native_repl:start(dumb) end),
            User
    end.

%% Puts the caller in front of OTP's signal server, which it gives. OTP's handler ends the
%% node with status 0. It stays installed, since a program takes a signal over by removing it.
-spec take_signals() -> pid().
take_signals() ->
    Server = whereis(erl_signal_server),
    true = unregister(erl_signal_server),
    true = register(erl_signal_server, self()),
    os:set_signal(sigterm, handle),
    Server.

%% Gives the exit reason of `Program', which the caller monitors.
-spec relay_signals(Server :: pid(), Program :: pid() | none) -> term().
relay_signals(Server, Program) ->
    receive
        {'DOWN', _, process, Program, Reason} ->
            Reason;
        {notify, Signal} when Signal =:= sigterm; Signal =:= sigquit ->
            lfe_native_stop:by_signal(Signal, Server, Program),
            relay_signals(Server, Program);
        Message ->
            Server ! Message,
            relay_signals(Server, Program)
    end.

-spec prepare_node() -> ok.
prepare_node() ->
    _ = [io:setopts(Device, [{encoding, unicode}]) || Device <- [standard_io, standard_error]],
    _ = erlang:system_flag(backtrace_depth, ?TRACE_DEPTH),
    _ = [logger:add_handler_filter(default, ?MODULE, {fun lfe_native_otp_reports:divert/2, default})
         || {ok, #{config := #{type := standard_io}}} <- [logger:get_handler_config(default)]],
    lfe_native_exit:take_over().

-spec command([term()]) -> non_neg_integer().
command(Arguments) ->
    case {lfe_native_nif:load_error(), lists:all(fun is_list/1, Arguments)} of
        {none, true} -> dispatch(Arguments);
        {none, false} -> fail("an argument is not valid UTF-8", ?USAGE);
        {Why, _} -> fail(["the NIF could not be loaded: ", Why], ?FAILURE)
    end.

-spec dispatch([string()]) -> non_neg_integer().
dispatch([]) ->
    lfe_native_repl:run(piped);
dispatch(["--version"]) ->
    #{lfe_native := Ours, otp := Otp, lfe := Lfe} = lfe_native:status(),
    io:format("lfe-native ~ts (Erlang/OTP ~ts, ~ts)~n",
              [Ours, Otp, if Lfe =:= none -> "no LFE found"; true -> ["LFE ", Lfe] end]),
    0;
dispatch(["--compare" | [_ | _] = Arguments]) ->
    case lists:splitwith(fun(Argument) -> Argument =/= "--" end, Arguments) of
        {[], _} -> dispatch(["--compare"]);
        {Paths, Rest} -> lfe_native_compare:report(Paths, Rest -- ["--"])
    end;
dispatch(["--test" | Arguments]) ->
    lfe_native_test:main(Arguments);
dispatch(["--check" | Arguments]) ->
    lfe_native_lint:main(Arguments);
dispatch(["--dump", Name, File]) ->
    case [Stage || Stage <- lfe_native_dump:stages(), atom_to_list(Stage) =:= Name] of
        [Stage] ->
            Print = fun(Forms, _, _, Env) -> lfe_native_dump:print(Stage, Forms, File, Env) end,
            execute(lfe_native_text:read_file(File), File, [], Print);
        [] ->
            fail(["unknown stage ", Name, "; use ", stages()], ?USAGE)
    end;
dispatch(["--dump" | _]) ->
    fail(["usage: lfe-native --dump ", stages(), " FILE"], ?USAGE);
dispatch(["-e", Expression | Args]) ->
    Run = fun(Forms, File, _, Env) ->
                  _ = lfe_native_autoload:start(".", #{}),
                  lfe_native_autoload:open_for(Forms),
                  {Value, _} = lfe_native_toplevel:run_forms(Forms, File, Env),
                  io:put_chars([lfe_native_print:term(Value), $\n])
          end,
    execute(lfe_native_text:from_chardata(Expression), "<expression>", Args, Run);
dispatch(["-" | Args]) ->
    execute(standard_input(), "<stdin>", Args, fun script/4);
dispatch(["--", File | Args]) ->
    execute(lfe_native_text:read_file(File), File, Args, fun script/4);
dispatch([Option]) when Option =:= "-e"; Option =:= "--compare"; Option =:= "--" ->
    fail([Option, " needs an argument; see lfe-native --help"], ?USAGE);
dispatch(["-" ++ _ = Option | _]) ->
    fail(["unknown option ", Option, "; see lfe-native --help"], ?USAGE);
dispatch(Arguments) ->
    dispatch(["--" | Arguments]).

-spec stages() -> iolist().
stages() -> lists:join($|, [atom_to_list(Stage) || Stage <- lfe_native_dump:stages()]).

-spec script([lfe_native_reader:top_form()], binary(), [string()], lfe_native_env:env()) -> term().
script([], File, _, _) ->
    lfe_native_exit:halt(fail([File, " is empty: it has no forms to run"], ?FAILURE));
script(Forms, File, Args, Env) ->
    lfe_native_launch:run(Forms, File, Args, Env).

-spec execute({ok, binary()} | {error, term()}, string(), [string()], function()) ->
          non_neg_integer().
execute({error, {file, Why}}, File, _, _) ->
    fail(["cannot read ", File, ": ", file:format_error(Why)], ?FAILURE);
execute({error, Fault}, File, _, _) ->
    lfe_native_report:syntax(Fault, File, <<>>),
    ?FAILURE;
execute({ok, Text}, File, Args, Run) ->
    Env = lfe_native_script:env(File, Args),
    try
        case lfe_native_reader:read(Text, true, none) of
            {ok, Forms} ->
                Run(Forms, unicode:characters_to_binary(File), Args, Env),
                0;
            {error, Fault} ->
                lfe_native_report:syntax(Fault, File, Text),
                ?FAILURE
        end
    catch
        exit:normal ->
            0;
        Class:Reason:Stack ->
            lfe_native_exit:failing(),
            lfe_native_report:exception(Class, Reason, Stack, #{File => Text}, []),
            lfe_native_shortfalls:explain(Reason, Stack),
            ?FAILURE
    end.

-spec standard_input() -> {ok, binary()} | {error, term()}.
standard_input() ->
    ok = io:setopts([binary, {encoding, latin1}]),
    Text = read_to_end([]),
    ok = io:setopts([list, {encoding, unicode}]),
    Text.

-spec read_to_end(iolist()) -> {ok, binary()} | {error, term()}.
read_to_end(Before) ->
    case file:read(standard_io, 65536) of
        {ok, Chunk} -> read_to_end([Before, Chunk]);
        eof -> lfe_native_text:from_bytes(iolist_to_binary(Before));
        {error, Why} -> {error, {file, Why}}
    end.

-spec fail(unicode:chardata(), pos_integer()) -> pos_integer().
fail(Message, Status) ->
    lfe_native_report:plain(Message),
    Status.
