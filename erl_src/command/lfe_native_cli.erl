%% @doc What `bin/lfe-native' does once the node is up.
-module(lfe_native_cli).

-export([main/0, start/0]).

-define(FAILURE, 1).
-define(USAGE, 2).
-define(TRACE_DEPTH, 32).

%% @doc Act on the plain arguments, and halt.
-spec main() -> no_return().
main() ->
    prepare_node(),
    %% An exit signal must not reach the boot process, which would write a crash dump.
    {_, Monitor} = spawn_monitor(fun run/0),
    receive
        {'DOWN', Monitor, process, _, normal} ->
            lfe_native_exit:halt(0);
        {'DOWN', Monitor, process, _, {Reason, [{_, _, _, _} | _] = Stack}} ->
            lfe_native_report:exception(error, Reason, Stack, #{}, []),
            lfe_native_exit:halt(?FAILURE);
        {'DOWN', Monitor, process, _, Reason} ->
            lfe_native_report:exception(exit, Reason, [], #{}, []),
            lfe_native_exit:halt(?FAILURE)
    end.

-spec run() -> no_return().
run() -> lfe_native_exit:halt(command(init:get_plain_arguments())).

%% @doc The node's `-user' on a terminal: LFE's shell if there is one, else our own.
-spec start() -> term().
start() ->
    Shell = {lfe_native_repl, start, []},
    %% The argument changed with the terminal driver, in OTP 26.
    apply(user_drv, start, [case list_to_integer(erlang:system_info(otp_release)) of
                                Release when Release >= 26 -> #{initial_shell => Shell};
                                _ -> ['tty_sl -c -e', Shell]
                            end]).

-spec prepare_node() -> ok.
prepare_node() ->
    _ = [io:setopts(Device, [{encoding, unicode}]) || Device <- [standard_io, standard_error]],
    _ = erlang:system_flag(backtrace_depth, ?TRACE_DEPTH),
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
dispatch(["-e", Expression | Args]) ->
    Run = fun(Forms, File, _, Env) ->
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
            lfe_native_report:exception(Class, Reason, Stack, #{File => Text}, []),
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
