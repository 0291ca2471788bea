%% @doc Runs programs on LFE's own evaluator and on this one, each in a node of its
%% own, and says where they differ: in value, exception or output.
-module(lfe_native_compare).

-export([report/1, start_node/1]).
%% Called in those nodes.
-export([run_file/1, comparable/1]).

-type outcome() :: {value, term()} | {raise, atom(), term()} | timeout | halted.
%% The line of a top-level form, or `main' for the call of that; its outcome; and its output.
-type step() :: {pos_integer() | main, outcome(), binary()}.

-define(TIMEOUT_MS, 60000).
-define(SHOWN_ELEMENTS, 40).

%% @doc Compare each file and print the verdicts. Gives an exit status.
-spec report([string()]) -> 0 | 1 | 2.
report(Files) ->
    Unreadable = [[File, ": ", file:format_error(Why)]
                  || File <- Files, {error, Why} <- [file:read_file(File)]],
    case {lfe_native_installed_lfe:ebin(), Unreadable} of
        {error, _} -> lfe_native_report:plain(lfe_native:format_error(lfe_not_installed)), 2;
        {_, [First | _]} -> lfe_native_report:plain(["cannot read ", First]), 2;
        _ -> lists:max([report_file(File) || File <- Files])
    end.

-spec report_file(string()) -> 0 | 1.
report_file(File) ->
    [Original, Native] = [steps(Evaluator, File) || Evaluator <- [original, native]],
    case first_difference(Original, Native) of
        none ->
            io:format("~ts: the same~ts~n", [File, ending(Native)]),
            0;
        {{Where, _, _} = Theirs, Ours} ->
            io:format("~ts:~w: differs~n  original: ~ts~n  native:   ~ts~n",
                      [File, Where, shown(Theirs), shown(Ours)]),
            1
    end.

-spec ending([step()]) -> unicode:chardata().
ending(Steps) ->
    case lists:reverse(Steps) of
        [{_, {value, _}, _} | _] -> "";
        [Last | _] -> [", up to where both end with: ", shown(Last)];
        [] -> ""
    end.

-spec first_difference([step()], [step()]) -> {step(), step()} | none.
first_difference([Same | Theirs], [Same | Ours]) -> first_difference(Theirs, Ours);
first_difference([Theirs | _], [Ours | _]) -> {Theirs, Ours};
first_difference(_, _) -> none.

-spec shown(step()) -> unicode:chardata().
shown({_, Outcome, Output}) ->
    Text = case Outcome of
               {value, Value} -> lfe_native_print:term(Value, ?SHOWN_ELEMENTS);
               {raise, Class, Reason} -> ["raises: ", lfe_native_error:in_words(Class, Reason)];
               timeout -> "no end within a minute";
               halted -> "halts the node, so nothing of the run could be compared"
           end,
    [Text | [[", after printing ", lfe_native_print:term(Output, ?SHOWN_ELEMENTS)]
             || Output =/= <<>>]].

-spec steps(original | native, string()) -> [step()].
steps(Evaluator, File) ->
    Node = start_node(Evaluator),
    try
        peer:call(Node, ?MODULE, run_file, [File], ?TIMEOUT_MS)
    catch
        exit:{timeout, _} -> [{main, timeout, <<>>}];
        exit:_ -> [{main, halted, <<>>}]
    after
        try peer:stop(Node) catch exit:_ -> ok end
    end.

%% @doc A node, reached through its standard input, with the installed LFE and the
%% given evaluator in place.
-spec start_node(original | native) -> pid().
start_node(Evaluator) ->
    {ok, Lfe} = lfe_native_installed_lfe:ebin(),
    {ok, Node, _} = peer:start(#{connection => standard_io, args => ["+fnu"]}),
    Own = [Dir || Dir <- code:get_path(), not lists:prefix(code:root_dir(), Dir)],
    ok = peer:call(Node, code, add_pathsz, [[Lfe, filename:dirname(code:which(?MODULE)) | Own]]),
    ok = peer:call(Node, lfe_native, maps:get(Evaluator, #{original => disable, native => enable}),
                   []),
    Node.

%% @doc Run each form as LFE's shell does, then `main/1' if there is one.
-spec run_file(string()) -> [step()].
run_file(File) ->
    {ok, Device} = file:open(File, [read]),
    Line = case io:get_line(Device, "") of
               "#!" ++ _ -> 2;
               _ -> {ok, 0} = file:position(Device, bof), 1
           end,
    case lfe(lfe_io, parse_file, [Device, Line]) of
        {ok, Forms} ->
            Main = [{[main, []], main}
                    || lists:any(fun({Form, _}) -> lfe_native_script:defines_main(Form) end,
                                 Forms)],
            run_forms(Forms ++ Main, lfe(lfe_shell, new_state, [File, []]));
        {error, {At, _, Why}} ->
            [{At, {raise, error, {unreadable_by_lfe, comparable(Why)}}, <<>>}]
    end.

-spec run_forms([{term(), pos_integer() | main}], term()) -> [step()].
run_forms([{Form, Line} | Forms], Shell) ->
    %% The shell takes only text, so the form is handed to it through the reader.
    put(?MODULE, Form),
    Run = fun() -> lfe(lfe_shell, run_string, ["#.(erase 'lfe_native_compare)", Shell]) end,
    case with_output(Run) of
        {{value, {Value, Next}}, Output} ->
            [{Line, {value, comparable(Value)}, Output} | run_forms(Forms, Next)];
        {Raised, Output} -> [{Line, comparable(Raised), Output}]
    end;
run_forms([], _) ->
    [].

-spec lfe(module(), atom(), [term()]) -> term().
lfe(Module, Name, Args) -> lfe_native_installed_lfe:call(Module, Name, Args).

-spec with_output(fun(() -> term())) -> {outcome(), binary()}.
with_output(Work) ->
    {Leader, Recorder} = {group_leader(), spawn(fun() -> record([]) end)},
    group_leader(Recorder, self()),
    Outcome = try {value, Work()} catch Class:Reason -> {raise, Class, Reason} end,
    group_leader(Leader, self()),
    {Outcome, io:request(Recorder, recorded)}.

%% An output device with no input. It lives on, for processes that the form spawned.
-spec record(unicode:chardata()) -> no_return().
record(Output) ->
    receive
        {io_request, From, Tag, Request} ->
            {Reply, More} = serve(Request, Output),
            From ! {io_reply, Tag, Reply},
            record(More)
    end.

-spec serve(term(), unicode:chardata()) -> {term(), unicode:chardata()}.
serve(recorded, Output) ->
    {unicode:characters_to_binary(Output), []};
serve({put_chars, Encoding, Module, Name, Args}, Output) ->
    try apply(Module, Name, Args) of
        Characters -> serve({put_chars, Encoding, Characters}, Output)
    catch
        _:_ -> {{error, put_chars}, Output}
    end;
serve({put_chars, Encoding, Characters}, Output) ->
    try unicode:characters_to_binary(Characters, Encoding) of
        Text when is_binary(Text) -> {ok, [Output, Text]};
        _ -> {{error, put_chars}, Output}
    catch
        error:_ -> {{error, put_chars}, Output}
    end;
serve({requests, Requests}, Output) ->
    lists:foldl(fun(Request, {_, Acc}) -> serve(Request, Acc) end, {ok, Output}, Requests);
serve({setopts, _}, Output) ->
    {ok, Output};
serve(_, Output) ->
    {eof, Output}.

%% @doc `Term' without what must differ between two nodes: identities and stack traces.
-spec comparable(term()) -> term().
comparable([{Module, Name, _, Location} | _])
  when is_atom(Module), is_atom(Name), is_list(Location) ->
    '<stacktrace>';
comparable([Head | Tail]) -> [comparable(Head) | comparable(Tail)];
comparable(Tuple) when is_tuple(Tuple) ->
    list_to_tuple([comparable(E) || E <- tuple_to_list(Tuple)]);
comparable(Map) when is_map(Map) ->
    maps:from_list([{comparable(K), comparable(V)} || {K, V} <- maps:to_list(Map)]);
comparable(Fun) when is_function(Fun) -> {'<fun>', element(2, erlang:fun_info(Fun, arity))};
comparable(Id) when is_pid(Id); is_reference(Id); is_port(Id) -> '<identity>';
comparable(Other) -> Other.
