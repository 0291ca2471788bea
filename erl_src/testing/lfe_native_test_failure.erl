%% @doc Words the failure of a test: which test, where, and what it expected and got.
-module(lfe_native_test_failure).

-export([report/2, at/3, has_met_undef/0]).
-export_type([test/0, cause/0]).

-type test() :: #{module := module(), function => string(), title => unicode:chardata(),
                  line => non_neg_integer(), output => iodata()}.
-type cause() :: {raised, error | exit | throw, term(), [tuple()]} | {timeout, [tuple()]}
               | {died, term()} | {said, string(), term()}.
-type printer() :: fun((term()) -> unicode:chardata()).

-define(VALUE_ROOM, 200).
-define(OUTPUT_CHARACTERS, 2000).
-define(RUNNERS, [eunit_test, eunit_proc, eunit_data, test_server, ct_framework]).

-spec report(test(), cause()) -> ok.
report(Test, {died, {Reason, [{_, _, _, _} | _] = Stack}}) when length(Stack) > 0 ->
    report(Test#{title => "a linked process"}, {raised, error, Reason, Stack});
report(Test, Cause) ->
    Stack = frames(Cause),
    Assertion = assertion(Cause),
    {File, _, _} = Place = lfe_native_test_place:find(Test, Assertion, Stack),
    {What, Notes} = words(Cause, Assertion, printer(File)),
    Reason = case Cause of {raised, _, Raised, _} -> Raised; _ -> none end,
    %% The excerpt says all that there is to say of an assertion's own frame.
    Callers = case Assertion of #{line := _} -> []; #{} -> Stack end,
    _ = [persistent_term:put(?MODULE, true) || has_undef(lfe_native_excerpt:term(Reason))],
    show(Place, [name(Test), ": ", What], {Reason, lists:map(fun shown/1, Callers)},
         Notes ++ output(Test)).

%% @doc Reports a fault that is no test's. `Reason' may hold a name that is misspelt.
-spec at(lfe_native_test_place:place(), unicode:chardata(), Reason :: term()) -> ok.
at(Place, Message, Reason) -> show(Place, Message, {Reason, []}, []).

%% @doc Whether a test has failed for want of a function, which a missing dependency may explain.
-spec has_met_undef() -> boolean().
has_met_undef() -> persistent_term:get(?MODULE, false).

%% The code under test may have caught it, and returned `{error, undef}'.
-spec has_undef(term()) -> boolean().
has_undef(Reason) when is_tuple(Reason) -> lists:any(fun has_undef/1, tuple_to_list(Reason));
has_undef(Reason) -> Reason =:= undef.

-spec show(lfe_native_test_place:place(), unicode:chardata(), {term(), [tuple()]},
           [unicode:chardata()]) -> ok.
show({File, Line, Column}, Message, Exception, Notes) ->
    Text = hd([Read || {ok, Read} <- [lfe_native_text:read_file(File)]] ++ [<<>>]),
    lfe_native_report:failure(Message, {lfe_native_test_place:shown(File), Line, Column}, Text,
                              Exception, Notes),
    io:nl(standard_error).

-spec shown(tuple()) -> tuple().
shown({Module, Name, Args, Location}) ->
    {Module, Name, Args, [case Fact of
                              {file, File} -> {file, lfe_native_test_place:shown(File)};
                              _ -> Fact
                          end || Fact <- Location]}.

-spec name(test()) -> unicode:chardata().
name(#{module := Module} = Test) ->
    [atom_to_list(Module), [[$:, Name] || #{function := Name} <- [Test]],
     [[" (", Title, $)] || #{title := Title} <- [Test]]].

%% A test may raise any term as its stack, or exit with one that looks like a stack.
-spec frames(cause()) -> [tuple()].
frames({raised, _, _, Stack}) -> frames({timeout, Stack});
frames({timeout, Stack}) ->
    [{Module, Name, Args, lists:filter(fun is_sound/1, Location)}
     || {Module, Name, Args, Location} <- Stack, is_atom(Module), is_atom(Name),
        is_integer(Args) orelse length(Args) >= 0, length(Location) >= 0,
        not lists:member(Module, ?RUNNERS), not lists:prefix("lfe_native_", atom_to_list(Module))];
frames(_) -> [].

-spec is_sound(term()) -> boolean().
is_sound({file, File}) -> io_lib:char_list(File);
is_sound({Key, N}) when Key =:= line; Key =:= column -> is_integer(N) andalso N >= 0;
is_sound(Fact) -> is_tuple(Fact).

%% What the macros of assert.hrl say of a failure. Empty for any other.
-spec assertion(cause()) -> #{atom() => term()}.
assertion({raised, error, {Kind, [{module, Module}, {line, Line} | _] = Facts}, _})
  when is_atom(Kind), is_atom(Module), is_integer(Line), length(Facts) > 0 ->
    maps:from_list([{kind, Kind} | [Fact || {Key, _} = Fact <- Facts, is_atom(Key)]]);
assertion(_) ->
    #{}.

-spec words(cause(), map(), printer()) -> {unicode:chardata(), [unicode:chardata()]}.
words(_, #{kind := Kind} = Facts, Print) ->
    {[atom_to_list(Kind), " failed"],
     [labelled("expected: ", Text) || Text <- expected(Facts, Print)]
     ++ [labelled("     got: ", Text) || Text <- got(Facts, Print)]
     ++ [labelled(" comment: ", Print(Comment)) || #{comment := Comment} <- [Facts]]};
words({raised, error, {halt, Status}, _}, _, Print) ->
    {["it tried to halt the node, with status ", Print(Status)], []};
words({raised, Class, Reason, Stack}, _, _) ->
    {lfe_native_error:in_words(Class, Reason, Stack), []};
words({timeout, _}, _, _) ->
    {"timed out", []};
words({died, Reason}, _, Print) ->
    {["its process was ended, with reason ", Print(Reason)], []};
words({said, What, Term}, _, Print) ->
    {[What, ": ", Print(Term)], []}.

-spec expected(map(), printer()) -> [unicode:chardata()].
expected(#{expected := Value}, Print) -> [Print(Value)];
expected(#{kind := assertNotEqual, value := Value}, Print) -> [["anything but ", Print(Value)]];
expected(#{kind := Kind, pattern := Pattern}, Print) ->
    Lead = case Kind of
               assertNotMatch -> "no match of ";
               assertException -> "an exception that matches ";
               assertNotException -> "no exception that matches ";
               _ -> "a match of "
           end,
    [[Lead, case io_lib:char_list(Pattern) of true -> Pattern; false -> Print(Pattern) end]];
expected(#{}, _) -> [].

-spec got(map(), printer()) -> [unicode:chardata()].
got(#{value := Value}, Print) -> [Print(Value)];
got(#{not_boolean := Value}, Print) -> [Print(Value)];
got(#{unexpected_success := Value}, Print) -> [["the value ", Print(Value)]];
got(#{unexpected_exception := {Class, Reason, _}}, Print) ->
    [["the exception ", Print(Class), $\s, Print(Reason)]];
got(#{} = Facts, Print) -> [Print(maps:to_list(maps:without([kind, module, line], Facts)))].

-spec labelled(string(), unicode:chardata()) -> unicode:chardata().
labelled(Label, Text) ->
    [Label, string:replace(Text, "\n", [$\n | lists:duplicate(length(Label), $\s)], all)].

%% Values are written in the language of the test.
-spec printer(string()) -> printer().
printer(File) ->
    case filename:extension(File) of
        ".erl" -> fun(Term) -> io_lib:format("~tP", [Term, ?VALUE_ROOM]) end;
        _ -> fun(Term) -> lfe_native_print:pretty(Term, ?VALUE_ROOM) end
    end.

%% The end of it, which is nearest to the failure.
-spec output(test()) -> [unicode:chardata()].
output(Test) ->
    Bytes = iolist_to_binary(maps:get(output, Test, [])),
    Text = case unicode:characters_to_list(Bytes) of
               Characters when is_list(Characters) -> Characters;
               _ -> binary_to_list(Bytes)
           end,
    Cut = max(0, length(Text) - ?OUTPUT_CHARACTERS),
    [labelled("  output: ", [["..." || Cut > 0], string:trim(lists:nthtail(Cut, Text), trailing)])
     || Text =/= []].
