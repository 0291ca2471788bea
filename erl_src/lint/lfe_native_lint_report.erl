%% @doc Prints faults on standard error: a line for each, or on a terminal an excerpt.
-module(lfe_native_lint_report).

-export([print/2]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_lint.hrl").

-define(ROOM, 30).

-spec print([#fault{}], Files :: non_neg_integer()) -> ok.
print(Faults, Files) ->
    {ok, Here} = file:get_cwd(),
    Lines = lists:usort([{{shown(File, Here), Line, Column}, Severity, message(Fault), File}
                         || {{Path, Line, Column}, #fault{severity = Severity} = Fault}
                                <- placed(Faults),
                            File <- [lfe_native_folders:real(Path)]]),
    io:put_chars(standard_error,
                 case init:get_argument(lfe_native_terminal) of
                     error -> lists:map(fun line/1, Lines);
                     _ -> [lists:map(fun excerpt/1, Lines), summary(Lines, Files)]
                 end).

-spec shown(string(), string()) -> string().
shown(File, Here) ->
    case lists:prefix(Here ++ "/", File) of
        true -> lists:nthtail(length(Here) + 1, File);
        false -> File
    end.

-spec line(tuple()) -> unicode:chardata().
line({{File, Line, Column}, Severity, Message, _}) ->
    [File, $:, integer_to_list(Line), $:, integer_to_list(Column), ": ", atom_to_list(Severity),
     ": ", Message, $\n].

%% The NIF draws every report as an error.
-spec excerpt(tuple()) -> unicode:chardata().
excerpt({{Shown, Line, Column}, Severity, Message, File} = Fault) ->
    Colour = os:getenv("NO_COLOR", "") =:= "" andalso os:getenv("TERM") =/= "dumb",
    Report = #{'__struct__' => 'Report', message => Message, colour => Colour,
               file => unicode:characters_to_binary(Shown), line => Line, column => Column,
               source => lfe_native_lint_place:text(File),
               symbol => <<>>, known_names => [], calls => []},
    case map_get(source, Report) =/= <<>> andalso lfe_native_nif:task(#render{report = Report}) of
        false ->
            line(Fault);
        #done{value = Text} when Severity =:= error ->
            [Text, "\n\n"];
        #done{value = Text} ->
            Yellow = binary:replace(Text, <<"\e[91m">>, <<"\e[93m">>, [global]),
            [binary:replace(Yellow, <<"error">>, <<"warning">>), "\n\n"]
    end.

-spec summary([tuple()], non_neg_integer()) -> unicode:chardata().
summary(Lines, Files) ->
    Errors = length([error || {_, error, _, _} <- Lines]),
    ["Checked ", count(Files, "file"), ": ", count(Errors, "error"), ", ",
     count(length(Lines) - Errors, "warning"), ".\n"].

-spec count(non_neg_integer(), string()) -> iolist().
count(Count, Noun) -> [integer_to_list(Count), $\s, Noun, [$s || Count =/= 1]].

%%% Places.

-spec placed([#fault{}]) -> [{lfe_native_module_text:place(), #fault{}}].
placed(Faults) ->
    IsUnbound = fun(#fault{reason = {unbound_symbol, Name}}) -> is_atom(Name); (_) -> false end,
    {Unbound, Others} = lists:partition(IsUnbound, Faults),
    [{place(Fault), Fault} || Fault <- Others]
        ++ lists:flatmap(fun uses/1, maps:to_list(maps:groups_from_list(fun variable/1, Unbound))).

-spec variable(#fault{}) -> {string(), atom(), list()}.
variable(#fault{place = {File, _, _}, reason = {_, Name}, meant = Meant}) -> {File, Name, Meant}.

-spec uses({{string(), atom(), list()}, [#fault{}, ...]}) ->
          [{lfe_native_module_text:place(), #fault{}}].
uses({{File, Name, _}, Faults}) ->
    Forms = maps:groups_from_list(fun(#fault{place = {_, Line, Column}}) -> {Line, Column} end,
                                  Faults),
    Counts = maps:map(fun(_, Each) -> length(Each) end, Forms),
    [{Place, hd(Faults)}
     || Place <- lfe_native_lint_place:variables(atom_to_list(Name), File, Counts)].

-spec place(#fault{}) -> lfe_native_module_text:place().
place(#fault{place = {File, _, _} = Place, reason = Reason}) ->
    case not lists:member(filename:extension(File), [".erl", ".hrl"]) andalso culprit(Reason) of
        false -> Place;
        Wanted -> lfe_native_lint_place:find(Wanted, Place)
    end.

-spec culprit(term()) -> lfe_native_lint_place:wanted() | false.
culprit({undefined_function, {Name, _}}) when is_atom(Name) -> {function, atom_to_list(Name)};
culprit({Tag, {Module, Name, _}}) when Tag =:= undefined_function orelse Tag =:= no_module,
                                       is_atom(Module), is_atom(Name) ->
    {function, lists:concat([Module, ":", Name])};
culprit({not_defined, {Name, Arity}}) -> {pair, atom_to_list(Name), integer_to_list(Arity)};
culprit({defined_twice, {Name, _}}) -> any(Name);
culprit({bad_attribute, [Name | _]}) -> any(Name);
culprit({Tag, Name}) when Tag =:= undefined_record; Tag =:= record_twice; Tag =:= no_behaviour;
                          Tag =:= missing_record_field_value -> any(Name);
culprit({Tag, _, Name}) when Tag =:= undefined_record_field; Tag =:= field_twice -> any(Name);
culprit({missing_callback, Name, _}) -> any(Name);
culprit(_) -> false.

-spec any(term()) -> lfe_native_lint_place:wanted() | false.
any(Name) -> is_atom(Name) andalso {any, atom_to_list(Name)}.

%%% Words.

-spec message(#fault{}) -> binary().
message(#fault{place = Place, reason = Reason, meant = Meant}) ->
    Words = try <<_/binary>> = unicode:characters_to_binary(words(Reason, Place))
            %% A macro can raise any term, also one that only looks like a reason that has words.
            catch error:_ -> printed(Reason)
            end,
    Text = unicode:characters_to_binary([Words, [["; did you mean ", name(M), "?"] || M <- Meant]]),
    binary:replace(Text, <<"\n">>, <<" ">>, [global]).

-spec words(term(), lfe_native_module_text:place()) -> unicode:chardata().
words({words, Text}, _) ->
    Text;
words({undefined_function, {_, _, _} = Function}, _) ->
    ["function ", name(Function), " undefined"];
words({undefined_function, {'define-function', 3}}, _) ->
    "a definition cannot stand inside an expression; is a `)` missing before it?";
words({no_module, {Module, _, _} = Function}, _) ->
    ["module ", name(Module), " not found, in the call of ", name(Function)];
words({not_defined, Function}, Place) ->
    words({undefined_function, Function}, Place);
words({no_behaviour, Name}, _) ->
    ["behaviour ", name(Name), " not found"];
words({missing_callback, Name, Function}, _) ->
    ["the callback ", name(Function), " of the behaviour ", name(Name), " is not exported"];
words({record_twice, Name}, _) ->
    ["record ", printed(Name), " is already defined"];
words(struct_twice, _) ->
    "the module has a struct already";
words({field_twice, Name, Field}, _) ->
    ["field ", printed(Field), " is already defined in record ", printed(Name)];
words({bad_form, 'define-function'}, _) ->
    "bad function: it needs a list of symbols, or clauses with equally many patterns";
words({expand_macro, Call, {undefined_function, {_, _, _}} = Reason}, Place) ->
    ["cannot expand ", printed(Call), ": ", words(Reason, Place)];
words({expand_macro, Call, {does_not_load, Module}}, _) ->
    ["cannot expand ", printed(Call), ": the module ", printed(Module), " does not load"];
words({expand_macro, Call, function_clause}, _) ->
    ["cannot expand ", printed(Call), ": the macro does not take these arguments"];
%% LFE has no other reason for most forms with a part missing or out of place.
words(Reason, Place) when Reason =:= function_clause; Reason =:= badarg ->
    ["malformed ", [[Head, $\s] || Head <- lfe_native_lint_place:head(Place)], "form"];
words(Reason, _) ->
    lfe_native_error:in_words(Reason).

-spec name(atom() | tuple()) -> unicode:chardata().
name({Module, Name, Arity}) -> [name(Module), $:, name({Name, Arity})];
name({Name, Arity}) -> [name(Name), $/, integer_to_list(Arity)];
name(Name) -> printed(Name).

-spec printed(term()) -> unicode:chardata().
printed(Term) -> lfe_native_print:term(Term, ?ROOM).
