%% @doc The process that serves requests for standard input, one at a time.
%% It reads only while a request waits, so a fast writer is held back by its pipe.
-module(lfe_native_stdin).

-export([start_link/0, forward/4]).

-export_type([options/0]).

-include_lib("kernel/include/file.hrl").

-type encoding() :: lfe_native_stdio_text:encoding().
-type options() :: #{binary := boolean(), encoding := encoding()}.
-type ending() :: eof | {error, term()}.

-record(input, {%% The stream as a file, once it is needed. Dropping this would close it.
                file = none :: none | {ok, term()} | {error, term()},
                %% What a scanner left of its line. Decoding it anew for each would be quadratic.
                ahead = {latin1, []} :: {encoding(), string()},
                bytes = <<>> :: binary(),
                %% Further bytes, already read.
                later = [] :: [binary()],
                %% What follows those.
                next = more :: more | ending()}).

-define(PORT_PATIENCE_MS, 50).
-define(IDLE_PATIENCE_MS, 1000).
-define(DESCRIPTOR, "/dev/fd/0").
-define(HAS_MORE(Input), (Input#input.later =/= [] orelse Input#input.next =:= more)).

-spec start_link() -> pid().
start_link() ->
    spawn_link(fun() ->
                       process_flag(trap_exit, true),
                       loop(#input{})
               end).

%% @doc Have a request of the I/O protocol answered.
-spec forward(pid(), {pid(), term()}, tuple(), options()) -> ok.
forward(Reader, Client, Request, Options) ->
    Reader ! {?MODULE, Client, Request, Options},
    ok.

-spec loop(#input{}) -> no_return().
loop(Input) ->
    receive
        {?MODULE, {From, Tag}, Request, Options} ->
            {Reply, Next} = serve(Request, Options, Input),
            From ! {io_reply, Tag, Reply},
            loop(Next);
        {'EXIT', _, Reason} ->
            exit(Reason)
    end.

-spec serve(tuple(), options(), #input{}) -> {term(), #input{}}.
serve({get_line, Asked, _}, Options, Input) ->
    reply(line(as_bytes(Input), []), Asked, Options);
serve({get_chars, Asked, _, Count}, Options, Input) when is_integer(Count), Count >= 0 ->
    reply(characters(Count, encoding(Asked, Options), as_bytes(Input), []), Asked, Options);
serve({get_until, Asked, _, Module, Name, Args}, Options, Input) ->
    Scan = fun(State, Data) ->
                   case apply(Module, Name, [State, Data | Args]) of
                       {done, Result, eof} -> {done, scanned(Result, Asked, Options), []};
                       {done, Result, Rest} when is_list(Rest) ->
                           {done, scanned(Result, Asked, Options), Rest};
                       {more, _} = More -> More
                   end
           end,
    until({Name, Scan}, [], encoding(Asked, Options), Input);
serve(_, _, Input) ->
    {{error, request}, Input}.

%% A request for Latin-1 is a request for bytes.
-spec encoding(encoding(), options()) -> encoding().
encoding(latin1, _) -> latin1;
encoding(unicode, #{encoding := Encoding}) -> Encoding.

-spec reply({binary() | ending(), #input{}}, encoding(), options()) -> {term(), #input{}}.
reply({Ending, Input}, _, _) when not is_binary(Ending) ->
    {Ending, Input};
reply({Bytes, Input}, Asked, #{binary := false} = Options) ->
    {lfe_native_stdio_text:to_list(Bytes, encoding(Asked, Options)), Input};
reply({Bytes, Input}, latin1, _) ->
    {Bytes, Input};
reply({Bytes, Input}, unicode, #{encoding := Encoding}) ->
    {lfe_native_stdio_text:to_binary(Bytes, Encoding), Input}.

-spec scanned(term(), encoding(), options()) -> term().
scanned(Result, Asked, #{binary := true}) when is_list(Result) ->
    unicode:characters_to_binary(Result, Asked, Asked);
scanned(Result, _, _) ->
    Result.

-spec line(#input{}, iolist()) -> {binary() | ending(), #input{}}.
line(#input{bytes = Bytes} = Input, Before) ->
    case binary:match(Bytes, <<"\n">>) of
        {At, _} -> take(At + 1, Input, Before);
        nomatch when ?HAS_MORE(Input) -> line(fill(Input#input{bytes = <<>>}), [Before, Bytes]);
        nomatch -> remainder(Input, Before)
    end.

-spec characters(non_neg_integer(), encoding(), #input{}, iolist()) ->
          {binary() | ending(), #input{}}.
characters(Count, Encoding, #input{bytes = Bytes} = Input, Before) ->
    case lfe_native_stdio_text:measure(Bytes, Count, Encoding) of
        {Size, 0} ->
            take(Size, Input, Before);
        {Size, Missing} when ?HAS_MORE(Input) ->
            {Whole, Begun} = split_binary(Bytes, Size),
            characters(Missing, Encoding, fill(Input#input{bytes = Begun}), [Before, Whole]);
        {Size, Missing} when Size + Missing < byte_size(Bytes) ->
            %% The input ends within a character, whose bytes count one each.
            take(Size + Missing, Input, Before);
        _ ->
            remainder(Input, Before)
    end.

-spec take(non_neg_integer(), #input{}, iolist()) -> {binary(), #input{}}.
take(Size, #input{bytes = Bytes} = Input, Before) ->
    {Taken, Rest} = split_binary(Bytes, Size),
    {iolist_to_binary([Before, Taken]), Input#input{bytes = Rest}}.

-spec remainder(#input{}, iolist()) -> {binary() | ending(), #input{}}.
remainder(#input{bytes = Bytes, next = Ending} = Input, Before) ->
    case take(byte_size(Bytes), Input, Before) of
        {<<>>, _} -> {Ending, Input};
        Last -> Last
    end.

%% Gives a scanner one line after another until it is done.
-spec until({atom(), function()}, term(), encoding(), #input{}) -> {term(), #input{}}.
until(Scanner, State, Encoding, #input{ahead = {Encoding, [_ | _] = Text}} = Input) ->
    scan(Scanner, State, Text, Encoding, Input#input{ahead = {Encoding, []}});
until(Scanner, State, Encoding, Input) ->
    case line(as_bytes(Input), []) of
        {{error, _}, _} = Failure ->
            Failure;
        {eof, Next} ->
            scan(Scanner, State, eof, Encoding, Next);
        {Line, Next} ->
            scan(Scanner, State, lfe_native_stdio_text:to_list(Line, Encoding), Encoding, Next)
    end.

-spec scan({atom(), function()}, term(), string() | eof, encoding(), #input{}) ->
          {term(), #input{}}.
scan({Name, Scan} = Scanner, State, Data, Encoding, Input) ->
    try Scan(State, Data) of
        {done, Result, Rest} -> {Result, Input#input{ahead = {Encoding, Rest}}};
        {more, _} when Data =:= eof -> {eof, Input};
        {more, Later} -> until(Scanner, Later, Encoding, Input)
    catch
        _:_ when Data =:= eof -> {{error, Name}, Input};
        _:_ -> {{error, Name}, Input#input{ahead = {Encoding, Data}}}
    end.

-spec as_bytes(#input{}) -> #input{}.
as_bytes(#input{ahead = {_, []}} = Input) ->
    Input;
as_bytes(#input{ahead = {Encoding, Text}, bytes = Bytes, later = Later} = Input) ->
    Input#input{ahead = {Encoding, []}, bytes = lfe_native_stdio_text:to_bytes(Text, Encoding),
                later = [Bytes | Later]}.

-spec fill(#input{}) -> #input{}.
fill(#input{bytes = <<>>, later = [Bytes | Later]} = Input) ->
    Input#input{bytes = Bytes, later = Later};
fill(#input{bytes = Begun, later = [Bytes | Later]} = Input) ->
    Input#input{bytes = iolist_to_binary([Begun, Bytes]), later = Later};
fill(Input) ->
    listen(Input, ?PORT_PATIENCE_MS).

-spec listen(#input{}, timeout()) -> #input{}.
listen(Input, Patience) ->
    %% An open port reads all that it can, so it is closed at once. The stream stays open.
    Port = open_port({fd, 0, 0}, [in, binary, eof]),
    receive
        {Port, Event} ->
            Port ! {self(), close},
            until_closed(Port, note(Event, Input));
        {'EXIT', Port, Reason} ->
            Input#input{next = {error, Reason}}
    after Patience ->
            Port ! {self(), close},
            after_silence(until_closed(Port, Input))
    end.

%% A port falls silent at a read error, and a file reports it. But a process that waits in
%% a file's read holds up whoever inspects it, collects its garbage or purges code.
-spec after_silence(#input{}) -> #input{}.
after_silence(#input{later = [], next = more} = Input) ->
    case may_be_idle() of
        true -> listen(Input, ?IDLE_PATIENCE_MS);
        false -> read_byte(Input)
    end;
after_silence(Input) ->
    Input.

%% Whether it is a pipe, a socket or a device, and open for reading.
-spec may_be_idle() -> boolean().
may_be_idle() ->
    case {prim_file:read_file_info(?DESCRIPTOR), prim_file:read_link_info(?DESCRIPTOR)} of
        {{ok, #file_info{type = Type}}, {ok, #file_info{mode = Mode}}} ->
            Type =/= regular andalso Type =/= directory andalso Mode band 8#400 =/= 0;
        _ ->
            false
    end.

%% A file waits for as many bytes as it is asked for, so it can serve only for one.
-spec read_byte(#input{}) -> #input{}.
read_byte(#input{file = none} = Input) ->
    read_byte(Input#input{file = prim_file:file_desc_to_ref(0, [read, binary])});
read_byte(#input{file = {ok, File}} = Input) ->
    case prim_file:read(File, 1) of
        {ok, Byte} -> Input#input{later = [Byte]};
        {error, eagain} -> Input;
        Ending -> Input#input{next = Ending}
    end;
read_byte(#input{file = Failure} = Input) ->
    Input#input{next = Failure}.

-spec until_closed(port(), #input{}) -> #input{}.
until_closed(Port, Input) ->
    receive
        {Port, Event} -> until_closed(Port, note(Event, Input));
        {'EXIT', Port, normal} -> Input;
        {'EXIT', Port, Reason} -> Input#input{next = {error, Reason}}
    end.

-spec note({data, binary()} | eof | closed, #input{}) -> #input{}.
note({data, Data}, #input{later = Later} = Input) -> Input#input{later = Later ++ [Data]};
note(eof, Input) -> Input#input{next = eof};
note(closed, Input) -> Input.
