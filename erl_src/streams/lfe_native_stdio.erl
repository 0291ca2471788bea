%% @doc The command's I/O server for all three standard streams, away from a terminal.
%% OTP's own changes bytes, in a different way on each release.
%%
%% Requests for Latin-1, which `file' makes, pass bytes as they are. Requests for Unicode,
%% which `io' makes, follow the stream's encoding.
-module(lfe_native_stdio).

-export([start/0, flush/0]).

-type name() :: user | standard_error.
-type options() :: lfe_native_stdin:options().

-record(stdio, {reader :: pid(),
                ports :: #{name() => port()},
                options :: #{name() => options()},
                %% The one stream that may have bytes still to write.
                writing = user :: name()}).

%% What a shell gives for a command that SIGPIPE ended.
-define(CLOSED_PIPE, 141).
-define(FAILURE, 1).
%% The port driver's command for the size of a terminal.
-define(WINDOW_SIZE, (16#018b0900 + 100)).
%% How often to look at a port's queue before sleeping between looks.
-define(QUICK_LOOKS, 200).

%% @doc The node's `-user'.
-spec start() -> pid().
start() ->
    %% OTP is about to install its handler, which would end the node with status 0.
    os:set_signal(sigterm, default),
    Server = spawn(fun init/0),
    register(user, Server),
    unregister(standard_error),
    register(standard_error, spawn(fun() -> relay_errors(Server) end)),
    persistent_term:put(?MODULE, Server),
    Server.

%% @doc Wait until all is written. If that fails, the node halts.
-spec flush() -> ok.
flush() ->
    case persistent_term:get(?MODULE, none) of
        none -> ok;
        Server -> _ = io:request(Server, flush), ok
    end.

-spec relay_errors(pid()) -> no_return().
relay_errors(Server) ->
    receive Message -> Server ! {standard_error, Message} end,
    relay_errors(Server).

-spec init() -> no_return().
init() ->
    process_flag(trap_exit, true),
    Options = #{binary => false, encoding => unicode},
    loop(#stdio{reader = lfe_native_stdin:start_link(),
                ports = #{user => open_port({fd, 1, 1}, [out, binary]),
                          standard_error => open_port({fd, 2, 2}, [out, binary])},
                options = #{user => Options, standard_error => Options}}).

-spec loop(#stdio{}) -> no_return().
loop(#stdio{reader = Reader} = Stdio) ->
    receive
        {io_request, From, Tag, Request} when is_pid(From) ->
            loop(serve(user, {From, Tag}, Request, Stdio));
        {standard_error, {io_request, From, Tag, Request}} when is_pid(From) ->
            loop(serve(standard_error, {From, Tag}, Request, Stdio));
        {'EXIT', Port, Reason} when is_port(Port) ->
            fail(Port, Reason, Stdio);
        {'EXIT', Reader, Reason} ->
            exit(Reason);
        _ ->
            loop(Stdio)
    end.

-spec serve(name(), {pid(), term()}, term(), #stdio{}) -> #stdio{}.
serve(user, Client, Request, #stdio{reader = Reader, options = #{user := Options}} = Stdio)
  when element(1, Request) =:= get_line orelse element(1, Request) =:= get_chars
       orelse element(1, Request) =:= get_until,
       element(2, Request) =:= unicode orelse element(2, Request) =:= latin1,
       tuple_size(Request) >= 3 ->
    Prompted = prompt(element(3, Request), Stdio),
    lfe_native_stdin:forward(Reader, Client, Request, Options),
    Prompted;
serve(Name, {From, Tag}, {requests, Requests}, Stdio) when length(Requests) >= 0 ->
    case lists:all(fun(Request) -> is_tuple(Request) andalso is_output(Request) end, Requests) of
        true ->
            {Reply, Next} = write_all(Name, Requests, Stdio),
            From ! {io_reply, Tag, Reply},
            Next;
        false ->
            %% One may wait for input, and the server must not.
            spawn(fun() -> From ! {io_reply, Tag, ask_all(Name, Requests, ok)} end),
            Stdio
    end;
serve(Name, {From, Tag}, Request, Stdio) ->
    {Reply, Next} = answer(Name, Request, Stdio),
    From ! {io_reply, Tag, Reply},
    Next.

-spec is_output(tuple()) -> boolean().
is_output(Request) -> tuple_size(Request) > 0 andalso element(1, Request) =:= put_chars.

-spec write_all(name(), [tuple()], #stdio{}) -> {term(), #stdio{}}.
write_all(Name, Requests, Stdio) ->
    lists:foldl(fun(Request, {ok, Before}) -> answer(Name, Request, Before);
                   (_, Failure) -> Failure
                end, {ok, Stdio}, Requests).

-spec ask_all(name(), [term()], term()) -> term().
ask_all(_, _, {error, _} = Failure) -> Failure;
ask_all(Name, [Request | Requests], _) -> ask_all(Name, Requests, io:request(Name, Request));
ask_all(_, [], Last) -> Last.

-spec prompt(term(), #stdio{}) -> #stdio{}.
prompt(None, Stdio) when None =:= ''; None =:= "" ->
    Stdio;
prompt(Prompt, Stdio) ->
    element(2, answer(user, {put_chars, unicode, io_lib, format_prompt, [Prompt, unicode]}, Stdio)).

-spec answer(name(), term(), #stdio{}) -> {term(), #stdio{}}.
answer(Name, {put_chars, Asked, Module, Function, Args}, Stdio) ->
    try apply(Module, Function, Args) of
        Text -> answer(Name, {put_chars, Asked, Text}, Stdio)
    catch
        _:_ -> {{error, Function}, Stdio}
    end;
answer(Name, {put_chars, Asked, Text}, #stdio{options = Options} = Stdio) ->
    try bytes(Asked, Text, map_get(Name, Options)) of
        Bytes -> {ok, write(Name, Bytes, Stdio)}
    catch
        error:_ -> {{error, put_chars}, Stdio}
    end;
answer(Name, {setopts, Settings}, #stdio{options = Options} = Stdio) ->
    try lists:foldr(fun set/2, map_get(Name, Options), Settings) of
        Changed -> {ok, Stdio#stdio{options = Options#{Name := Changed}}}
    catch
        error:_ -> {{error, enotsup}, Stdio}
    end;
answer(Name, getopts, #stdio{options = Options} = Stdio) ->
    #{Name := #{binary := IsBinary, encoding := Encoding}} = Options,
    {[{binary, IsBinary}, {encoding, Encoding}, {echo, false},
      {terminal, window(Name, Stdio) =/= #{}}], Stdio};
answer(Name, {get_geometry, Side}, Stdio) ->
    {maps:get(Side, window(Name, Stdio), {error, enotsup}), Stdio};
answer(_, flush, Stdio) ->
    {drain(Stdio, ?QUICK_LOOKS), Stdio};
answer(_, _, Stdio) ->
    {{error, request}, Stdio}.

-spec bytes(latin1 | unicode, unicode:chardata(), options()) -> binary().
bytes(latin1, Bytes, _) -> iolist_to_binary(Bytes);
bytes(unicode, Text, #{encoding := Encoding}) -> lfe_native_stdio_text:to_bytes(Text, Encoding).

-spec set(term(), options()) -> options().
set(binary, Options) -> Options#{binary := true};
set(list, Options) -> Options#{binary := false};
set({binary, IsBinary}, Options) when is_boolean(IsBinary) -> Options#{binary := IsBinary};
set({list, IsList}, Options) when is_boolean(IsList) -> Options#{binary := not IsList};
set({encoding, latin1}, Options) -> Options#{encoding := latin1};
set({encoding, Name}, Options) when Name =:= unicode; Name =:= utf8 ->
    Options#{encoding := unicode};
set(Name, Options) when Name =:= latin1; Name =:= unicode -> Options#{encoding := Name};
%% These concern line editing, of which there is none.
set({Name, _}, Options) when Name =:= echo; Name =:= expand_fun; Name =:= line_history -> Options;
set({onlcr, false}, Options) -> Options.

-spec window(name(), #stdio{}) -> #{columns | rows => non_neg_integer()}.
window(Name, #stdio{ports = Ports}) ->
    try iolist_to_binary(port_control(map_get(Name, Ports), ?WINDOW_SIZE, [])) of
        <<Columns:32/native, Rows:32/native>> -> #{columns => Columns, rows => Rows};
        _ -> #{}
    catch
        error:badarg -> #{}
    end.

%% Both streams may lead to one place, so one is drained before the other is written.
-spec write(name(), binary(), #stdio{}) -> #stdio{}.
write(_, <<>>, Stdio) ->
    Stdio;
write(Name, Bytes, #stdio{writing = Name, ports = Ports} = Stdio) ->
    Port = map_get(Name, Ports),
    try port_command(Port, Bytes) of
        true -> Stdio
    catch
        error:badarg -> receive {'EXIT', Port, Reason} -> fail(Port, Reason, Stdio) end
    end;
write(Name, Bytes, Stdio) ->
    drain(Stdio, ?QUICK_LOOKS),
    write(Name, Bytes, Stdio#stdio{writing = Name}).

%% A port does not say when its queue is empty.
-spec drain(#stdio{}, integer()) -> ok.
drain(#stdio{writing = Name, ports = Ports} = Stdio, QuickLooks) ->
    Port = map_get(Name, Ports),
    case erlang:port_info(Port, queue_size) of
        {queue_size, 0} ->
            ok;
        _ ->
            erlang:yield(),
            receive
                {'EXIT', Port, Reason} -> fail(Port, Reason, Stdio)
            after if QuickLooks > 0 -> 0; true -> 1 end ->
                    drain(Stdio, QuickLooks - 1)
            end
    end.

-spec fail(port(), term(), #stdio{}) -> no_return().
fail(_, Reason, _) when Reason =:= epipe; Reason =:= econnreset ->
    halt(?CLOSED_PIPE);
fail(Port, Reason, #stdio{ports = #{user := Port, standard_error := Errors}}) ->
    Line = ["error: cannot write to <stdout>: ", file:format_error(Reason), $\n],
    Errors ! {self(), {command, Line}},
    _ = erlang:port_info(Errors, queue_size),
    halt(?FAILURE);
fail(_, _, _) ->
    halt(?FAILURE).
