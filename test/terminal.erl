%% A command on a pseudo-terminal, by way of util-linux's script(1).
-module(terminal).

-export([start/3, type/2, expect/2, answers/3, exit_status/1]).

-define(PATIENCE_MS, 20000).

start(Dir, Command, Env) ->
    Line = ["stty cols 200 rows 50; PATH=", support:quoted(support:path("bin")), ":$PATH; ",
            Command],
    Base = [{"TERM", "xterm"}, {"SHELL", "/bin/sh"}, {"NO_COLOR", false}, {"ERL_FLAGS", false},
            {"ERL_AFLAGS", false}, {"XDG_CACHE_HOME", filename:join(Dir, ".cache")}],
    Port = open_port({spawn_executable, os:find_executable("script")},
              [{args, ["-qefc", unicode:characters_to_binary(Line), "/dev/null"]}, {cd, Dir},
               {env, maps:to_list(maps:from_list(Base ++ Env))}, exit_status, binary,
               stderr_to_stdout]),
    {os_pid, OsPid} = erlang:port_info(Port, os_pid),
    %% A failed case would leave its shell waiting for ever.
    spawn(fun() ->
                  Monitor = monitor(port, Port),
                  receive {'DOWN', Monitor, _, _, Why} -> Why =:= normal orelse kill(OsPid) end
          end),
    Port.

kill(OsPid) -> os:cmd("kill -9 " ++ integer_to_list(OsPid)).

type(Port, Keys) -> port_command(Port, unicode:characters_to_binary(Keys)).

%% Waits until what is printed from now on matches, and gives it.
expect(Port, Pattern) -> expect(Port, Pattern, <<>>).

expect(Port, Pattern, Seen) ->
    case re:run(Seen, Pattern, [dotall]) of
        {match, _} ->
            Seen;
        nomatch ->
            receive
                {Port, {data, Data}} -> expect(Port, Pattern, <<Seen/binary, Data/binary>>)
            after ?PATIENCE_MS -> error({never_printed, Pattern, Seen})
            end
    end.

%% Types a line, and waits for the answer, below its echo, and for the next prompt.
answers(Port, Line, Answer) ->
    type(Port, [Line, $\r]),
    expect(Port, ["\n.*\\Q", Answer, "\\E.*> (\e\\[0m)?$"]).

exit_status(Port) ->
    receive {Port, {exit_status, Status}} -> Status after ?PATIENCE_MS -> error(still_running) end.
