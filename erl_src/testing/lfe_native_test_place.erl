%% @doc Finds the place in the source at which a test failed.
%%
%% A tail call leaves no frame, and in LFE an assertion knows only the line of the definition that
%% holds it. So the source is searched too: for the assertion, and at last for the test itself.
-module(lfe_native_test_place).

-export([find/3, show_from_here/0, shown/1]).
-export_type([place/0]).

-type place() :: {File :: string(), Line :: non_neg_integer(), Column :: non_neg_integer()}.
-type position() :: {Line :: non_neg_integer(), Column :: non_neg_integer()}.

%% As the reader packs a position into a mark.
-define(COLUMN_BITS, 24).

%% @doc `Assertion' is what assert.hrl says of the failure, if anything.
-spec find(lfe_native_test_failure:test(), map(), [tuple()]) -> place().
find(#{module := Module} = Test, Assertion, Stack) ->
    Frames = [{File, Line, proplists:get_value(column, Location, 0)}
              || {Of, _, _, Location} <- Stack, Of =:= interpreted orelse source(Of) =/= [],
                 {file, File} <- Location, {line, Line} <- Location, filelib:is_regular(File)],
    Own = [{File, Line, Column} || File <- source(Module),
                                   {Line, Column} <- test(Test, File) ++ module(File)],
    case assertion(Assertion, Frames) ++ Frames ++ Own of
        [{File, Line, 0} | _] -> {File, Line, indent(File, Line) + 1};
        [Place | _] -> Place;
        [] -> {"", 0, 0}
    end.

%% @doc Has `shown/1' keep to the folder that is current now.
-spec show_from_here() -> ok.
show_from_here() -> persistent_term:put(?MODULE, filename:absname("")).

%% @doc A file's name as a report gives it: from the user's folder, if it lies there.
-spec shown(string()) -> string().
shown(File) ->
    case string:prefix(File, persistent_term:get(?MODULE, filename:absname("")) ++ "/") of
        nomatch -> File;
        Rest -> Rest
    end.

%% Empty unless the module was loaded from its source.
-spec source(module()) -> [string()].
source(Module) ->
    [File || {file, [_ | _] = File} <- [code:is_loaded(Module)],
             lists:member(filename:extension(File), [".lfe", ".erl"])].

-spec assertion(map(), [place()]) -> [place()].
assertion(#{module := Module, line := Line} = Facts, Frames) ->
    [{File, At, Column}
     || File <- source(Module),
        {At, Column} <- case filename:extension(File) of
                            ".erl" -> [{Line, 0}];
                            ".lfe" -> in_definition(Facts, File, Frames)
                        end];
assertion(#{}, _) ->
    [].

%% Where several assertions fit, the definition is a truer place than a guess.
-spec in_definition(map(), string(), [place()]) -> [position()].
in_definition(#{line := Line} = Facts, File, Frames) ->
    Definitions = [Top || {_, {At, _}, _} = Top <- forms(File), At =:= Line],
    Calls = [{Args, {Packed bsr ?COLUMN_BITS, Packed band (1 bsl ?COLUMN_BITS - 1)}}
             || {_, _, Marks} <- Definitions, {[Head | Args], Packed} <- Marks,
                is_integer(Packed), is_assertion(Head), length(Args) > 0],
    Texts = [Form || Key <- [expression, pattern], #{Key := Text} <- [Facts],
                     {ok, [Form]} <- [read(Text)]],
    Clues = [fun({_, {L, C}}) -> lists:member({File, L, C}, Frames) end
             | [fun({Args, _}) -> lists:member(Form, Args) end || Form <- Texts]]
        ++ [fun({Args, _}) -> hd(Args) =:= Value orelse hd(Args) =:= [quote, Value] end
            || #{expected := Value} <- [Facts]],
    case lists:foldl(fun narrow/2, Calls, Clues) of
        [{_, Position}] -> [Position];
        _ -> [Position || {_, Position, _} <- Definitions]
    end.

-spec narrow(fun((Call) -> boolean()), [Call]) -> [Call].
narrow(Clue, Calls) ->
    case lists:filter(Clue, Calls) of
        [] -> Calls;
        Fewer -> Fewer
    end.

-spec is_assertion(term()) -> boolean().
is_assertion(Head) ->
    is_atom(Head) andalso
        re:run(atom_to_binary(Head), "^(is($|[-*])|are\\*|_?assert)") =/= nomatch.

-spec read(term()) -> {ok, [term()]} | {error, term()}.
read(Text) ->
    case io_lib:char_list(Text) of
        true -> lfe_native:read(Text);
        false -> {error, badarg}
    end.

-spec test(lfe_native_test_failure:test(), string()) -> [position()].
test(#{line := Line}, _) when Line > 0 ->
    [{Line, 0}];
test(#{function := Name}, File) ->
    case filename:extension(File) of
        ".erl" ->
            [{N, 0} || {N, Text} <- lists:enumerate(lines(File)),
                       string:prefix(Text, Name ++ "(") =/= nomatch];
        ".lfe" ->
            [Position || {[Definer, Defined | _], Position, _} <- forms(File), is_atom(Defined),
                         function_name(Definer, atom_to_list(Defined)) =:= Name]
    end;
test(#{}, _) ->
    [].

%% A macro or an include may have defined the test.
-spec module(string()) -> [position()].
module(File) ->
    [{N, 0} || {N, Text} <- lists:enumerate(lines(File)),
               re:run(Text, "^(\\(defmodule\\s|-module\\()") =/= nomatch].

-spec function_name(term(), string()) -> string().
function_name(deftest, Name) -> underscored(Name) ++ "_test";
function_name(deftestgen, Name) -> underscored(Name) ++ "_test_";
function_name(defun, Name) -> Name;
function_name(_, _) -> "".

-spec underscored(string()) -> string().
underscored(Name) -> [case C of $- -> $_; _ -> C end || C <- Name].

-spec forms(string()) -> [lfe_native_reader:top_form()].
forms(File) ->
    case lfe_native_reader:read_decoded(lfe_native_text:read_file(File), true, none) of
        {ok, Forms} -> Forms;
        {error, _} -> []
    end.

-spec lines(string()) -> [binary()].
lines(File) ->
    [Line || {ok, Text} <- [lfe_native_text:read_file(File)],
             Line <- binary:split(Text, <<"\n">>, [global])].

-spec indent(string(), non_neg_integer()) -> non_neg_integer().
indent(File, Line) ->
    lists:sum([length(lists:takewhile(fun(C) -> C =< $\s end, binary_to_list(Text)))
               || {N, Text} <- lists:enumerate(lines(File)), N =:= Line]).
