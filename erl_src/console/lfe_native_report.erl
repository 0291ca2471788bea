%% @doc Reports a failure on standard error, with its place in the source.
-module(lfe_native_report).

-export([syntax/3, exception/5, failure/5, plain/1, device/0]).

-include("../nif/lfe_native_boundary.hrl").

-import(lfe_native_trace, [is_interpreted/1]).

%% The text of each source that is no file, or is already read, by its name in traces.
-type sources() :: #{string() => binary()}.
-type place() :: {File :: string(), Line :: non_neg_integer(), Column :: non_neg_integer()}.

-define(NOWHERE, {"", 0, 0}).
-define(ARGUMENT_ROOM, 12).

-spec plain(unicode:chardata()) -> ok.
plain(Message) ->
    show(Message, ?NOWHERE, <<>>, {[], []}, []).

-spec syntax(lfe_native_reader:fault(), string(), binary()) -> ok.
syntax({syntax, {Line, Column}, Message}, File, <<>>) ->
    plain(io_lib:format("~ts:~b:~b: ~ts", [File, Line, Column, Message]));
syntax({syntax, {Line, Column}, Message}, File, Text) ->
    show(Message, {File, Line, Column}, Text, {[], []}, []).

%% @doc `Names' are functions and macros that the sources may not mention.
-spec exception(error | exit | throw, term(), [tuple()], sources(), [atom()]) -> ok.
exception(error, {bad_include, File, {syntax, _, _} = Fault}, _, Sources, _) ->
    syntax(Fault, File, text_of(File, Sources));
exception(error, {bad_module, {File, Line, Column}, Reason}, _, Sources, _) ->
    syntax({syntax, {Line, Column},
            unicode:characters_to_binary(lfe_native_error:in_words(Reason))},
           File, text_of(File, Sources));
exception(Class, Reason, Stack, Sources, Names) ->
    %% What lies below the last interpreted frame is the machinery that ran it.
    Frames = lists:reverse(lists:dropwhile(fun(F) -> not is_interpreted(F) end,
                                           lists:reverse(Stack))),
    {File, _, _} = Place =
        hd([place(F) || {_, _, _, [{file, _} | _]} = F <- Frames, is_interpreted(F)] ++ [?NOWHERE]),
    Text = text_of(File, Sources),
    Calls = [call(Frame) || {Module, _, _, _} = Frame <- Frames, Module =/= lfe_eval],
    show(lfe_native_error:in_words(Class, Reason, Stack), Place, Text,
         suspect(Reason, Stack, Text, Names), explanations(Reason, Stack) ++ Calls).

%% @doc As `exception/5', for a caller that has the words and the place. `Notes' come first.
-spec failure(unicode:chardata(), place(), Text :: binary(), {Reason :: term(), [tuple()]},
              Notes :: [unicode:chardata()]) -> ok.
failure(Message, Place, Text, {Reason, Stack}, Notes) ->
    Calls = [call(Frame) || {Module, _, _, _} = Frame <- Stack, Module =/= lfe_eval],
    show(Message, Place, Text, suspect(Reason, Stack, Text, []),
         Notes ++ explanations(Reason, Stack) ++ Calls).

%% What the function that raised has to say, by its `error_info'. That names the code to call,
%% so it is not for the wording of a rule's errors.
-spec explanations(term(), [tuple()]) -> [binary()].
explanations({expand_macro, _, Reason}, Stack) ->
    explanations(Reason, Stack);
explanations(Reason, Stack) ->
    try
        [{Module, _, _, Location} | _] = Stack,
        {error_info, Info} = lists:keyfind(error_info, 1, Location),
        Said = apply(maps:get(module, Info, Module), maps:get(function, Info, format_error),
                     [Reason, Stack]),
        Lines = [Text || Key <- [reason, general], #{Key := Text} <- [Said]]
            ++ [["argument ", integer_to_list(N), ": ", Text]
                || {N, Text} <- lists:sort(maps:to_list(Said)), is_integer(N)],
        [<<_/binary>> = unicode:characters_to_binary(Line) || Line <- Lines]
    catch
        _:_ -> []
    end.

-spec place(tuple()) -> place().
place({_, _, _, Location}) ->
    {proplists:get_value(file, Location, ""), proplists:get_value(line, Location, 0),
     proplists:get_value(column, Location, 0)}.

-spec text_of(string(), sources()) -> binary().
text_of(File, Sources) ->
    case Sources of
        #{File := Text} -> Text;
        #{} when File =:= "" -> <<>>;
        #{} -> hd([Text || {ok, Text} <- [lfe_native_text:read_file(File)]] ++ [<<>>])
    end.

-spec call(tuple()) -> unicode:chardata().
call(Frame) ->
    What = case Frame of
               {interpreted, toplevel, _, _} -> "the top level";
               {interpreted, Name, Args, _} when is_list(Args) ->
                   io_lib:format("(~ts~ts)", [Name, arguments(Args)]);
               {interpreted, Name, Arity, _} -> io_lib:format("~ts/~b", [Name, Arity]);
               {Module, Name, Args, _} when is_list(Args) ->
                   io_lib:format("(~ts:~ts~ts)", [Module, Name, arguments(Args)]);
               {Module, Name, Arity, _} -> io_lib:format("~ts:~ts/~w", [Module, Name, Arity])
           end,
    case place(Frame) of
        {_, 0, _} -> ["in ", What];
        {File, Line, _} -> ["in ", What, " at ", File, $:, integer_to_list(Line)]
    end.

-spec arguments([term()]) -> unicode:chardata().
arguments([Arg | Args]) -> [$\s, lfe_native_print:term(Arg, ?ARGUMENT_ROOM) | arguments(Args)];
arguments(_) -> [].

%% The name that may be misspelt, and the names that it may be a misspelling of.
-spec suspect(term(), [tuple()], binary(), [atom()]) -> {unicode:chardata(), [unicode:chardata()]}.
suspect({Unbound, Name}, _, Text, Names)
  when Unbound =:= unbound_symbol orelse Unbound =:= unbound_symb, is_atom(Name) ->
    {atom_to_list(Name), words(Text, "(?<![^\\s(\\[,@])[^\\s()\\[\\]\"',;`]+") ++ texts(Names)};
suspect({undefined_function, {Name, _}}, _, Text, Names) when is_atom(Name) ->
    Defined = words(Text, "\\((?:def(?:un|macro)\\s+|\\()\\K[^\\s()\\[\\]\"',;`]+"),
    {atom_to_list(Name), Defined ++ texts(Names ++ lfe_native_near_name:built_in())};
suspect(undef, [{Module, Name, _, _} | _], _, _) when is_atom(Module), is_atom(Name) ->
    Exports = [F || erlang:module_loaded(Module), {F, _} <- Module:module_info(exports)],
    Qualified = fun(F) -> io_lib:format("~ts:~ts", [Module, F]) end,
    {Qualified(Name), [Qualified(F) || not lists:member(Name, Exports), F <- Exports]};
suspect({expand_macro, _, Reason}, Stack, Text, Names) ->
    suspect(Reason, Stack, Text, Names);
suspect(_, _, _, _) ->
    {[], []}.

-spec texts([atom()]) -> [string()].
texts(Names) -> [atom_to_list(Name) || Name <- Names].

-spec words(binary(), string()) -> [binary()].
words(Text, Pattern) ->
    Code = re:replace(Text, "\"(?:[^\"\\\\]|\\\\.)*+\"|;.*", " ", [global]),
    case re:run(Code, Pattern, [global, {capture, first, binary}]) of
        {match, Found} -> lists:usort(lists:append(Found));
        nomatch -> []
    end.

-spec show(unicode:chardata(), place(), binary(), {unicode:chardata(), [unicode:chardata()]},
           [unicode:chardata()]) -> ok.
show(Message, {File, Line, Column}, Text, {Symbol, Known}, Calls) ->
    Utf8 = fun unicode:characters_to_binary/1,
    %% rustler's serde tells a struct by this key.
    Report = #{'__struct__' => 'Report',
               message => Utf8(Message), file => Utf8(File), source => Text,
               line => if Text =:= <<>> -> 0; true -> Line end, column => Column,
               symbol => Utf8(Symbol),
               known_names => [N || N <- lists:map(Utf8, Known), is_binary(N)],
               calls => lists:map(Utf8, Calls), colour => wants_colour()},
    Rendered = case lfe_native_nif:load_error() of
                   none -> rendered(Report);
                   _ -> ["error: ", Message]
               end,
    io:put_chars(device(), [Rendered, $\n]).

-spec rendered(map()) -> binary().
rendered(Report) ->
    #done{value = Text} = lfe_native_nif:task(#render{report = Report}),
    Text.

%% @doc Under the terminal driver, standard error would race with the next prompt.
-spec device() -> standard_io | standard_error.
device() ->
    case init:get_argument(user) of
        {ok, [["lfe_native_cli"]]} -> standard_io;
        _ -> standard_error
    end.

%% The command tells us whether standard error is a terminal, which OTP 25 cannot.
-spec wants_colour() -> boolean().
wants_colour() ->
    init:get_argument(lfe_native_terminal) =/= error
        andalso os:getenv("NO_COLOR", "") =:= ""
        andalso os:getenv("TERM") =/= "dumb".
