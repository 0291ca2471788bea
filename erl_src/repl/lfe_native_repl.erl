%% @doc The interactive loop: LFE's own shell, switched, or where there is no LFE
%% a small one of ours. Line editing and history are the Erlang terminal driver's.
-module(lfe_native_repl).

-export([start/1, run/1]).

-type env() :: lfe_native_env:env().
%% A dumb terminal has prompts, but no line editing.
-type mode() :: terminal | dumb | piped.

-record(repl, {mode :: mode(),
               env :: env(),
               evaluator :: pid() | undefined,
               %% Everything typed so far, so that a report can show an older definition.
               inputs = #{} :: #{string() => binary()},
               status = 0 :: 0 | 1}).

-define(SHOWN_ELEMENTS, 200).

%% @doc Called by the terminal driver, or in its place.
-spec start(terminal | dumb) -> pid().
start(Mode) ->
    spawn(fun() ->
                  _ = lfe_native_autoload:start(".", #{}),
                  %% LFE's shell crashes at the end of input, which a dumb terminal can send.
                  case Mode =:= terminal andalso lfe_native_installed_lfe:add_to_path()
                      andalso lfe_native:enable() of
                      ok ->
                          process_flag(trap_exit, true),
                          relay_signals(spawn_link(fun lfe_shell/0));
                      false ->
                          io:format("lfe-native ~ts; see (help), leave with (exit)~n",
                                    [maps:get(lfe_native, lfe_native:status())]),
                          lfe_native_exit:finish(run(Mode));
                      {error, Reason} ->
                          lfe_native_report:plain(lfe_native:format_error(Reason)),
                          halt(1)
                  end
          end).

-spec lfe_shell() -> term().
lfe_shell() ->
    lfe_native_shortfalls:explain_at_once(),
    State = lfe_native_installed_lfe:call(lfe_shell, new_state,
                                          ["lfe", [], lfe_native_repl_commands:for_lfe_shell()]),
    lfe_native_installed_lfe:call(lfe_shell, server, [State]).

%% LFE's shell ignores the terminal's interrupt, but survives the death of its evaluator.
-spec relay_signals(pid()) -> true.
relay_signals(Shell) ->
    receive
        {'EXIT', _, interrupt} ->
            _ = [exit(Pid, kill) || {links, Pids} <- [process_info(Shell, links)],
                                    Pid <- Pids, Pid =/= self()],
            relay_signals(Shell);
        {'EXIT', _, _} ->
            exit(Shell, kill)
    end.

%% @doc Read and evaluate until the input ends. Gives the exit status.
-spec run(mode()) -> 0 | 1.
run(Mode) ->
    _ = lfe_native_autoload:start(".", #{}),
    process_flag(trap_exit, true),
    _ = [io:setopts(Device, [{encoding, unicode}]) || Device <- [standard_io, standard_error]],
    loop(#repl{mode = Mode, env = lfe_native_repl_commands:env()}).

-spec loop(#repl{}) -> 0 | 1.
loop(#repl{mode = Mode, inputs = Inputs} = Repl) ->
    lfe_native_exit:give_way_to_init(),
    case input(Repl, <<>>) of
        eof ->
            final_status(Repl);
        {error, Why} ->
            lfe_native_report:plain(["cannot read <stdin>: ", file:format_error(Why)]),
            1;
        Text ->
            Name = "<input " ++ integer_to_list(map_size(Inputs) + 1) ++ ">",
            Next = evaluate(Name, Text, Repl#repl{inputs = Inputs#{Name => Text}}),
            _ = Mode =:= piped andalso lfe_native_repl_commands:leave_with(Next#repl.status),
            loop(Next)
    end.

-spec final_status(#repl{}) -> 0 | 1.
final_status(#repl{mode = piped, evaluator = Evaluator} = Repl) ->
    receive
        {'EXIT', Evaluator, Reason} -> (bereft(Reason, Repl))#repl.status
    after 0 -> Repl#repl.status
    end;
final_status(#repl{}) ->
    0.

-spec bereft(term(), #repl{}) -> #repl{}.
bereft(Reason, Repl) ->
    lfe_native_report:exception(exit, Reason, [], #{}, []),
    Repl#repl{evaluator = undefined, status = 1}.

%% Lines, until they make whole forms.
-spec input(#repl{}, binary()) -> binary() | eof | {error, term()}.
input(Repl, Before) ->
    case line(Repl, Before) of
        {error, interrupted} ->
            input(Repl, <<>>);
        Line when is_list(Line); is_binary(Line) ->
            {ok, Text} = lfe_native_text:from_chardata([Before, Line]),
            case lfe_native_reader:is_incomplete(Text) of
                true -> input(Repl, Text);
                false -> Text
            end;
        eof when Before =/= <<>> ->
            Before;
        Ending ->
            Ending
    end.

-spec line(#repl{}, binary()) -> unicode:chardata() | eof | {error, term()}.
line(#repl{mode = piped}, _) -> io:get_line("");
line(#repl{mode = dumb}, Before) -> io:get_line(prompt(Before));
line(#repl{env = Env}, Before) -> lfe_native_repl_terminal:line(prompt(Before), Env).

-spec prompt(binary()) -> string().
prompt(<<>>) -> "lfe> ";
prompt(_) -> "...> ".

%% Forms run in a process of their own, so that killing it loses no definitions.
-spec evaluate(string(), binary(), #repl{}) -> #repl{}.
evaluate(Name, Text, #repl{evaluator = undefined} = Repl) ->
    Server = self(),
    evaluate(Name, Text,
             Repl#repl{evaluator = spawn_link(fun() -> evaluator(Server, Repl#repl.env) end)});
evaluate(Name, Text, #repl{evaluator = Evaluator, inputs = Inputs} = Repl) ->
    Evaluator ! {?MODULE, Name, Text, Inputs},
    receive
        {Evaluator, Status, Env} ->
            Repl#repl{env = Env, status = max(Status, Repl#repl.status)};
        {'EXIT', Evaluator, Reason} ->
            bereft(Reason, Repl);
        {'EXIT', _, interrupt} ->
            exit(Evaluator, kill),
            receive {'EXIT', Evaluator, _} -> lfe_native_report:plain("interrupted") end,
            Repl#repl{evaluator = undefined}
    end.

-spec evaluator(pid(), env()) -> no_return().
evaluator(Server, Env) ->
    receive
        {?MODULE, Name, Text, Inputs} ->
            {Status, Next} = case lfe_native_reader:read(Text, true, none) of
                                 {ok, Forms} ->
                                     lfe_native_autoload:open_for(Forms),
                                     forms(Forms, list_to_binary(Name), Inputs, Env);
                                 {error, Fault} ->
                                     lfe_native_report:syntax(Fault, Name, Text),
                                     {1, Env}
                             end,
            Server ! {self(), Status, Next},
            evaluator(Server, Next)
    end.

-spec forms([lfe_native_reader:top_form()], binary(), #{string() => binary()}, env()) ->
          {0 | 1, env()}.
forms([Top | Forms], Name, Inputs, Env) ->
    try lfe_native_repl_commands:evaluate(Top, Name, Env) of
        {Value, Next} ->
            io:put_chars([lfe_native_print:term(Value, ?SHOWN_ELEMENTS), $\n]),
            forms(Forms, Name, Inputs, Next)
    catch
        throw:{lfe_native_repl_files, Message} ->
            lfe_native_report:plain(Message),
            {1, Env};
        Class:Reason:Stack ->
            Names = lfe_native_repl_commands:suggestions(Env),
            lfe_native_report:exception(Class, Reason, Stack, Inputs, Names),
            lfe_native_shortfalls:explain(Reason, Stack),
            {1, Env}
    end;
forms([], _, _, Env) ->
    {0, Env}.
