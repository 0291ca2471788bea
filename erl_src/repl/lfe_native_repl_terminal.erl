%% @doc Reads a line from Erlang's terminal driver, and adds Tab and Ctrl-D to its keys.
-module(lfe_native_repl_terminal).

-export([line/2]).
%% Called by the terminal driver.
-export([collect_line/2]).

-define(CONTROL_D, 4).

%% @doc Tab completes the names in `Env'. Ctrl-D on an empty line gives `eof'.
-spec line(string(), lfe_native_env:env()) -> unicode:chardata() | eof | {error, term()}.
line(Prompt, Env) ->
    _ = io:setopts([{expand_fun, lfe_native_repl_completion:completer(Env)}]),
    watch_for_control_d(),
    %% OTP 27 keeps no history for `io:get_line/1'.
    Request = {get_until, unicode, Prompt, ?MODULE, collect_line, []},
    {_, Reader} = spawn_monitor(fun() -> exit({line, io:request(standard_io, Request)}) end),
    await(Reader).

%% The line editor takes Ctrl-D to delete a character, and has no hook for keys.
%% Tracing it is the one way to see the key together with the line.
-spec watch_for_control_d() -> ok.
watch_for_control_d() ->
    Editor = group_leader(),
    _ = code:ensure_loaded(edlin),
    Calls = [{['$1', '_'], [{'=:=', {hd, '$1'}, ?CONTROL_D}], []},
             {[<<?CONTROL_D>>, '_'], [], []}],
    _ = erlang:trace_pattern({edlin, edit_line, 2}, Calls),
    _ = erlang:trace_info(Editor, tracer) =:= {tracer, []}
        andalso erlang:trace(Editor, true, [call]),
    forget_keys().

%% These were typed at a program, not at the prompt.
-spec forget_keys() -> ok.
forget_keys() ->
    receive {trace, _, call, _} -> forget_keys() after 0 -> ok end.

-spec await(reference()) -> unicode:chardata() | eof | {error, term()}.
await(Reader) ->
    receive
        {'DOWN', Reader, process, _, {line, Line}} ->
            Line;
        {'DOWN', Reader, process, _, _} ->
            {error, interrupted};
        {trace, Editor, call, {edlin, edit_line, [_, State]}} ->
            case string:trim(edlin:current_line(State), trailing, "\n") of
                [] ->
                    %% Only the end of the line ends the request.
                    Editor ! {whereis(user_drv), {data, "\r"}},
                    receive {'DOWN', Reader, process, _, _} -> eof end;
                _ ->
                    await(Reader)
            end
    end.

-spec collect_line(string(), string() | eof) ->
          {done, string() | eof, string() | eof} | {more, string()}.
collect_line([], eof) ->
    {done, eof, eof};
collect_line(Before, eof) ->
    {done, Before, eof};
collect_line(Before, Typed) ->
    case lists:splitwith(fun(C) -> C =/= $\n end, Typed) of
        {Line, [$\n | Rest]} -> {done, Before ++ Line ++ "\n", Rest};
        {_, []} -> {more, Before ++ Typed}
    end.
