%% @doc Judges the two runs of a file, form by form, and puts the findings in words.
%%
%% A form is the same only if every stage that bears on it ended well, and alike, on
%% both sides. To fail alike is not to be the same: it leaves the rest untried.
-module(lfe_native_compare_verdict).

-export([judge/5, unusable/2, manner/1]).
-export_type([verdict/0, result/0]).

-type result() :: same | differs | not_compared.
-type verdict() :: #{file := result(), forms := [result()], text := unicode:chardata()}.
-type step() :: lfe_native_compare_node:step().
%% What one side did at one stage, to the form of that number or to the whole file.
-type key() :: {read | expand | form, pos_integer()} | lfe_native_compare_run:stage().
-type deed() :: {lfe_native_compare_node:outcome(), binary()} | absent.
-type finding() :: {key(), result(), unicode:chardata()}.

-define(SHOWN_ELEMENTS, 40).
-define(SHOWN_FINDINGS, 10).

-spec unusable(string(), unicode:chardata()) -> verdict().
unusable(Path, Why) ->
    #{file => not_compared, forms => [], text => [Path, ": not compared: ", Why, $\n]}.

-spec manner([step()]) -> lfe_native_compare_run:manner().
manner([{read, {value, {Manner, _}}, _} | _]) -> Manner;
manner(_) -> shell.

%% @doc `Again' repeats the first run, to tell a difference from a program that varies.
-spec judge(string(), [string()], [step()], [step()], fun(() -> [step()])) -> verdict().
judge(File, _, [{read, {value, {_, []}}, _}], [{read, {value, {_, []}}, _}], _) ->
    unusable(File, "it has no forms");
judge(File, Args, Original, Native, Again) ->
    Lines = case lines(Native) of [] -> lines(Original); Found -> Found end,
    [Theirs, Ours] = [deeds(Steps, Lines) || Steps <- [Original, Native]],
    First = findings(Theirs, Ours, Ours),
    Findings = case [Key || {Key, differs, _} <- First] of
                   [] -> First;
                   _ -> findings(Theirs, Ours, deeds(Again(), Lines))
               end,
    Manner = manner(Native),
    Forms = [form_result(Manner, Index, Findings) || {Index, _} <- lists:enumerate(Lines)]
        ++ [Result || {main, Result, _} <- Findings],
    Result = worst(Forms ++ [R || {_, R, _} <- Findings]),
    {Shown, Hidden} = split([[File, place(Key, Lines), ": ", Text, $\n]
                             || {Key, R, Text} <- Findings, R =/= same]),
    Left = length([Form || Form <- Forms, Form =:= not_compared]),
    Extent = extent(Manner, length(Lines), lists:keymember(main, 1, Findings), Args),
    Text = [Shown,
            [[File, ": and ", count(length(Hidden), "more finding"), $\n] || Hidden =/= []],
            [[File, ": ", count(Left, "form"), " of ", integer_to_list(length(Forms)),
              " not compared\n"] || Left > 0],
            [[File, ": the same (", Extent, ")\n"] || Result =:= same]],
    #{file => Result, forms => Forms, text => Text}.

-spec split([Text]) -> {[Text], [Text]}.
split(Texts) -> lists:split(min(?SHOWN_FINDINGS, length(Texts)), Texts).

-spec lines([step()]) -> [pos_integer()].
lines([{read, {value, {_, Forms}}, _} | _]) -> [Line || {_, Line} <- Forms];
lines(_) -> [].

%% Reading and expanding are done for a whole file, but are judged for each form.
-spec deeds([step()], [pos_integer()]) -> [{key(), deed()}].
deeds(Steps, Lines) -> lists:flatmap(fun(Step) -> deeds_of(Step, Lines) end, Steps).

-spec deeds_of(step(), [pos_integer()]) -> [{key(), deed()}].
deeds_of({read, {value, {_, Forms}}, Output}, _) ->
    [{read, {{value, length(Forms)}, Output}}
     | [{{read, Index}, {{value, Form}, <<>>}} || {Index, {Form, _}} <- lists:enumerate(Forms)]];
deeds_of({expand, {value, Core}, Output}, Lines) ->
    Source = fun({_, Line}) -> max(1, length([Start || Start <- Lines, Start =< Line])) end,
    Groups = maps:groups_from_list(Source, fun({Form, _}) -> Form end, Core),
    [{expand, {{value, ok}, Output}}
     | [{{expand, Index}, {{value, maps:get(Index, Groups, [])}, <<>>}}
        || {Index, _} <- lists:enumerate(Lines)]];
deeds_of({Stage, {value, error}, Output}, _) ->
    %% The shell raises nothing for what it cannot expand or slurp: it prints why.
    case re:run(Output, "^(\\S+:)?\\d+: (?!Warning).*", [multiline, {capture, first, binary}]) of
        {match, [Why]} -> [{Stage, {{refused, text(Why)}, <<>>}}];
        nomatch -> [{Stage, {{value, error}, Output}}]
    end;
deeds_of({Stage, Outcome, Output}, _) ->
    [{Stage, {Outcome, Output}}].

%% A stage that only one side reached follows from a finding before it.
-spec findings([{key(), deed()}], [{key(), deed()}], [{key(), deed()}]) -> [finding()].
findings(Theirs, Ours, Again) ->
    [Original, Native, Repeated] = [maps:from_list(Deeds) || Deeds <- [Theirs, Ours, Again]],
    [finding(Key, maps:get(Key, Original), Deed, maps:get(Key, Repeated, absent))
     || {Key, Deed} <- Ours, is_map_key(Key, Original)]
        ++ [{Key, not_compared, ["not compared: the ", Side, " node ", shown(Key, Deed)]}
            || {Side, Own, Other} <- [{"original", Theirs, Native}, {"native", Ours, Original}],
               {Key, Deed} <- Own, Key =:= start orelse Key =:= finish, not is_map_key(Key, Other)].

-spec finding(key(), deed(), deed(), deed()) -> finding().
finding(Key, {{value, _}, _} = Same, Same, _) ->
    {Key, same, ""};
finding(Key, {{halt, 0}, _} = Same, Same, _) when Key =:= main; element(1, Key) =:= form ->
    {Key, same, ""};
finding(Key, Same, Same, _) ->
    {Key, not_compared, ["not compared: on both sides it ", shown(Key, Same),
                         [" (arguments for main go after --)" || Key =:= main]]};
finding(Key, {Theirs, _} = Original, {Ours, _} = Native, Repeated) ->
    Kinds = [element(1, Theirs), element(1, Ours)],
    {Result, Heading} =
        case {lists:member(cut_off, Kinds),
              lists:member(refused, Kinds) andalso not lists:member(value, Kinds)} of
            {true, _} -> {not_compared, "not compared: a run was cut off"};
            {_, true} -> {not_compared, "not compared: it fails on both sides"};
            _ when Repeated =/= Native -> {not_compared, "not compared: it varies from run to run"};
            _ -> {differs, ["differs", stage_name(Key)]}
        end,
    {Left, Right} = narrowed(Key, Original, Native),
    {Key, Result,
     [Heading, "\n  original: ", shown(Key, Left), "\n  native:   ", shown(Key, Right)]}.

-spec form_result(lfe_native_compare_run:manner(), pos_integer(), [finding()]) -> result().
form_result(Manner, Index, Findings) ->
    Result = fun(Key) ->
                     case lists:keyfind(Key, 1, Findings) of
                         {_, differs, _} when is_atom(Key) -> same; % It is counted by itself.
                         {_, Found, _} -> Found;
                         false -> not_compared
                     end
             end,
    worst(lists:map(Result, [{read, Index} | case Manner of
                                                 module -> [{expand, Index}, load];
                                                 lfescript -> [main];
                                                 shell -> [{form, Index}]
                                             end])).

-spec worst([result()]) -> result().
worst(Results) -> hd([R || R <- [differs, not_compared], lists:member(R, Results)] ++ [same]).

%%% Words.

-spec extent(lfe_native_compare_run:manner(), pos_integer(), boolean(), [string()]) ->
          unicode:chardata().
extent(Manner, Forms, CalledMain, Args) ->
    [count(Forms, "form"),
     maps:get(Manner, #{module => " expanded and loaded", lfescript => " loaded", shell => " run"}),
     if CalledMain -> ["; main called with ", count(length(Args), "argument")];
        Manner =:= module -> "; no main/1, so no function called";
        true -> ""
     end].

-spec count(non_neg_integer(), string()) -> unicode:chardata().
count(Number, Noun) -> [integer_to_list(Number), $\s, Noun | [$s || Number =/= 1]].

-spec place(key(), [pos_integer()]) -> unicode:chardata().
place({_, Index}, Lines) -> [$: | integer_to_list(lists:nth(Index, Lines))];
place(main, _) -> ":main";
place(_, _) -> "".

-spec stage_name(key()) -> string().
stage_name({Stage, _}) -> stage_name(Stage);
stage_name(Stage) ->
    maps:get(Stage, #{read => " as read", expand => " as expanded", load => " as loaded"}, "").

%% Leaves out what the two have in common, where it could push the difference out of sight.
-spec narrowed(key(), deed(), deed()) -> {deed(), deed()}.
narrowed({Stage, _}, {{value, Theirs}, <<>>}, {{value, Ours}, <<>>}) when Stage =/= form ->
    {Left, Right} = differing_parts(Theirs, Ours),
    {{{value, Left}, <<>>}, {{value, Right}, <<>>}};
narrowed(_, {Theirs, Left}, {Ours, Right}) ->
    Common = binary:longest_common_prefix([Left, Right]),
    case binary:matches(Left, <<"\n">>, [{scope, {0, Common}}]) of
        [] ->
            {{Theirs, Left}, {Ours, Right}};
        Ends ->
            {At, _} = lists:last(Ends),
            From = fun(<<_:At/binary, Rest/binary>>) -> <<"...", Rest/binary>> end,
            {{Theirs, From(Left)}, {Ours, From(Right)}}
    end.

-spec differing_parts(term(), term()) -> {term(), term()}.
differing_parts(Left, Right) when length(Left) =:= length(Right) ->
    case [Pair || not io_lib:printable_unicode_list(Left), {L, R} = Pair <- lists:zip(Left, Right),
                  L =/= R] of
        [{L, R} | _] when is_list(L), is_list(R) -> differing_parts(L, R);
        _ -> {Left, Right}
    end;
differing_parts(Left, Right) ->
    {Left, Right}.

-spec shown(key(), deed()) -> unicode:chardata().
shown(Key, {Outcome, Output}) ->
    Text = case Outcome of
               {value, Forms} when Key =:= read -> count(Forms, "form");
               {value, Value} -> lfe_native_print:term(Value, ?SHOWN_ELEMENTS);
               {raise, Class, Reason} -> ["raises: ", lfe_native_error:in_words(Class, Reason)];
               {refused, Why} -> ["is refused: ", Why];
               {halt, Status} -> ["halts with status ", integer_to_list(Status)];
               {cut_off, Why} -> Why
           end,
    [Text | [[", after printing ", lfe_native_print:term(Output, ?SHOWN_ELEMENTS)]
             || Output =/= <<>>]].

-spec text(binary()) -> binary().
text(Bytes) ->
    case unicode:characters_to_binary(Bytes) of
        Bytes -> Bytes;
        _ -> unicode:characters_to_binary(Bytes, latin1)
    end.
