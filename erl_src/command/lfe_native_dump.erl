%% @doc `lfe-native --dump': prints what one stage of the compiler makes of each function of a file.
-module(lfe_native_dump).

-export([stages/0, print/4]).
-export_type([stage/0]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_dump.hrl").

-type stage() :: expanded | ir | bytecode | erlang.

-spec stages() -> [stage(), ...].
stages() -> [expanded, ir, bytecode, erlang].

%% @doc Prints nothing of a file that has a fault, and raises it.
-spec print(stage(), [lfe_native_reader:top_form()], string(), lfe_native_env:env()) -> ok.
print(Stage, Forms, Path, Env) ->
    Units = lfe_native_dump_source:units(Forms, Path, Env),
    io:put_chars(lists:join($\n, lists:flatmap(fun(Unit) -> sections(Stage, Unit) end, Units))).

-spec sections(stage(), #unit{}) -> [unicode:chardata()].
sections(erlang, #unit{definitions = Definitions} = Unit) ->
    %% The faults of a definition are found, with its position, in the making of its tree.
    _ = [text(ir, Definition) || Definition <- Definitions],
    lfe_native_dump_erlang:sections(Unit);
sections(Stage, #unit{definitions = Definitions}) ->
    [[";;; ", lfe_native_dump_source:title(Definition), $\n, text(Stage, Definition)]
     || Definition <- Definitions].

-spec text(expanded | ir | bytecode, #definition{}) -> binary().
text(Stage, #definition{name = Name, env = Env, place = Place} = Definition) ->
    Shown = case Stage of
                expanded -> Definition#definition.form;
                _ -> Definition#definition.lambda
            end,
    printed(#print{stage = Stage, name = Name, definition = Shown, env = Env}, Place).

-spec printed(#print{}, lfe_native_module_text:place()) -> binary().
printed(#print{texts = Texts} = Task, Place) ->
    case lfe_native_nif:task(Task) of
        #done{value = Text} ->
            Text;
        #need_texts{terms = Terms} ->
            More = [{Term, unicode:characters_to_binary(lfe_native_print:term(Term))}
                    || Term <- maps:keys(maps:from_keys(Terms, []))],
            printed(Task#print{texts = maps:merge(Texts, maps:from_list(More))}, Place);
        #failed{reason = badarg} ->
            lfe_native_module_text:fault(Place, {bad_form, 'define-function'});
        #failed{reason = Reason} ->
            lfe_native_module_text:fault(Place, Reason)
    end.
