%% @doc Starts a fresh node for one side of a comparison, and gathers what it does.
%%
%% The node writes each step into its own standard output, after a mark. So what a step
%% printed lies just before it, and a program that halts loses nothing.
-module(lfe_native_compare_node).

-export([run/4]).
-export_type([step/0, outcome/0]).

-type outcome() :: lfe_native_compare_run:outcome() | {halt, integer()} | {cut_off, string()}.
-type step() :: {lfe_native_compare_run:stage(), outcome(), Output :: binary()}.
-type side() :: native | {original, lfe_native_compare_run:manner()}.

-define(MAX_OUTPUT_MB, 64).
%% The port's input closes however this node ends. The other, which leads a process group, and its
%% boot file go with it.
-define(WATCHED, "exec 3<&0; { read -r _ <&3; rm -f \"$0\"; kill -9 -$$; } >/dev/null 2>&1 & "
                 "exec \"$@\" </dev/null 3<&-").

%% @doc Throws `{unusable, Why}' if the run cannot begin.
-spec run(side(), string(), [string()], pos_integer()) -> [step()].
run(Side, File, Args, Seconds) ->
    Text = usable(file:read_file(File), "cannot read it"),
    Mark = "lfe-native-" ++ binary_to_list(binary:encode_hex(rand:bytes(12))),
    Boot = filename:absname(Mark, os:getenv("TMPDIR", "/tmp")),
    Script = lfe_native_compare_atoms:boot_script(Text),
    Job = binary_to_list(base64:encode(term_to_binary({Side, Mark}))),
    Path = [Dir || Dir <- code:get_path(), not lists:prefix(code:root_dir() ++ "/lib/", Dir)],
    Command = [filename:join([code:root_dir(), "bin", "erl"]), "+B", "+fnu", "-boot", Boot]
        ++ emulator_flags(Text)
        ++ ["-noshell", "-pz" | Path]
        ++ ["-run", "lfe_native_compare_run", "main", Job, "-extra", File | Args],
    _ = usable(file:write_file(Boot ++ ".boot", Script, [exclusive]),
               ["cannot write in ", filename:dirname(Boot)]),
    try
        Port = open_port({spawn_executable, "/bin/sh"},
                         [{args, ["-c", ?WATCHED, Boot ++ ".boot" | Command]},
                          binary, exit_status, stderr_to_stdout]),
        {Output, End} = gather(Port, <<>>, erlang:monotonic_time(millisecond) + Seconds * 1000),
        steps(binary:split(Output, list_to_binary(Mark), [global]), start, End)
    after
        _ = file:delete(Boot ++ ".boot")
    end.

-spec usable(ok | {ok, binary()} | {error, atom()}, unicode:chardata()) -> binary().
usable(ok, _) -> <<>>;
usable({ok, Bytes}, _) -> Bytes;
usable({error, Why}, What) -> throw({unusable, [What, ": ", file:format_error(Why)]}).

-spec emulator_flags(binary()) -> [binary()].
emulator_flags(Text) ->
    case re:run(Text, "\\A(?:.*\n){1,2}?;;!(.*)", [{capture, all_but_first, binary}]) of
        {match, [Flags]} -> binary:split(Flags, [<<" ">>, <<"\t">>, <<"\r">>], [global, trim_all]);
        nomatch -> []
    end.

-spec gather(port(), binary(), integer()) -> {binary(), outcome()}.
gather(Port, Output, _) when byte_size(Output) > ?MAX_OUTPUT_MB bsl 20 ->
    {Output, cut_off(Port, "gives over " ++ integer_to_list(?MAX_OUTPUT_MB) ++ " MB of output")};
gather(Port, Output, Deadline) ->
    Left = Deadline - erlang:monotonic_time(millisecond),
    receive
        {Port, {data, Data}} when Left > 0 ->
            gather(Port, <<Output/binary, Data/binary>>, Deadline);
        {Port, {exit_status, Status}} when Left > 0 ->
            {Output, {halt, Status}}
    after max(0, Left) ->
            {Output, cut_off(Port, "does not end in the time allowed")}
    end.

-spec cut_off(port(), string()) -> outcome().
cut_off(Port, Why) ->
    _ = [os:cmd("kill -9 " ++ integer_to_list(Pid))
         || {os_pid, Pid} <- [erlang:port_info(Port, os_pid)]],
    discard(Port),
    {cut_off, Why}.

-spec discard(port()) -> ok.
discard(Port) ->
    receive
        {Port, {data, _}} -> discard(Port);
        {Port, {exit_status, _}} -> ok
    after 1000 -> ok
    end.

%% Output and notes alternate. A note says which stage begins, or how that one ended.
-spec steps([binary()], lfe_native_compare_run:stage() | between, outcome()) -> [step()].
steps([Output, Note | [_ | _] = Rest], Stage, End) ->
    case binary_to_term(base64:decode(Note)) of
        {begins, Next} when Output =:= <<>> -> steps(Rest, Next, End);
        {begins, Next} -> steps([<<Output/binary, (hd(Rest))/binary>> | tl(Rest)], Next, End);
        {ends, Outcome} -> [step(Stage, Outcome, Output) | steps(Rest, between, End)];
        finished -> []
    end;
steps([Output | _], between, End) -> [step(finish, End, Output)];
steps([Output | _], Stage, End) -> [step(Stage, End, Output)].

-spec step(lfe_native_compare_run:stage(), outcome(), binary()) -> step().
step(Stage, Outcome, Output) ->
    {Stage, Outcome, lfe_native_compare_terms:without_printed_identities(Output)}.
