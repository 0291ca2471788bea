%% @doc The Erlang modules that the functions of a file would become, if all of them were hot.
-module(lfe_native_dump_erlang).

-export([sections/1]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_dump.hrl").

%% A function of a plan: its definition counted from 1, and its number in that, from 0.
-type key() :: {pos_integer(), non_neg_integer(), Name :: atom(), arity()} | none.
-type form() :: lfe_native_hot_forms:form().
-type why() :: no_outline | refused | callees | too_large | replaced.

%% @doc The text of each module, and then a comment on each function that stays in the VM.
-spec sections(#unit{}) -> [unicode:chardata()].
sections(#unit{definitions = Definitions, functions = Functions} = Unit) ->
    {Entries, Named} =
        lists:partition(fun(#definition{kind = Kind}) -> Kind =/= function end, Definitions),
    ByCode = maps:from_list([{{Name, Arity, Def}, Each}
                             || #definition{name = Name, arity = Arity, lambda = Def} = Each
                                    <- Named]),
    Sources = list_to_tuple([maps:get(F, ByCode, made) || F <- Functions] ++ Entries),
    {Modules, Cold} =
        translated(#plan_all{functions = Functions, is_group = Unit#unit.is_group,
                             expressions = [Def || #definition{lambda = Def} <- Entries],
                             env = Unit#unit.env, refused = []}),
    Keys = [Key || {Key, _} <- Cold] ++ [Key || {_, Own} <- Modules, Key <- Own],
    Uncompiled = [{{Index, 0, Name, Arity}, too_large}
                  || {Index, {Name, Arity, _}} <- lists:enumerate(Functions)]
        -- [{Key, too_large} || Key <- Keys],
    Comments = [comment(title(Key, Sources), Why) || {Key, Why} <- lists:sort(Cold ++ Uncompiled)]
        ++ [comment(lfe_native_dump_source:title(Each), replaced)
            || Each <- Named -- tuple_to_list(Sources)],
    [module(Forms, Own, Sources) || {Forms, Own} <- Modules] ++ [Comments || Comments =/= []].

%% As at run time, a plan is made again without the functions that the translation refuses.
-spec translated(#plan_all{}) -> {[{[form()], [key()]}], [{key(), why()}]}.
translated(#plan_all{refused = Before} = Task) ->
    {Plans, Cold} = case lfe_native_nif:task(Task) of
                        #done{value = Value} -> Value;
                        #failed{reason = Reason} -> error(Reason)
                    end,
    Outcomes = [{lfe_native_hot_module:forms(Nodes, Generation), Keys}
                || {Generation, {Nodes, Keys}} <- lists:enumerate(Plans)],
    case [lists:nth(Node + 1, Keys) || {{refused, Nodes}, Keys} <- Outcomes, Node <- Nodes] of
        [] ->
            {[{Forms, Keys} || {{ok, Forms, _}, Keys} <- Outcomes], Cold};
        Refused ->
            [_ | _] = New = lists:usort(Refused) -- Before,
            translated(Task#plan_all{refused = New ++ Before})
    end.

%% The plan's own functions come first, in the order of the file.
-spec module([form()], [key()], tuple()) -> unicode:chardata().
module(Forms, Keys, Sources) ->
    Named = maps:from_list([{lfe_native_hot_forms:name(Node - 1), Key}
                            || {Node, Key} <- lists:enumerate(Keys)]),
    Functions = [{maps:get(Name, Named, none), Form} || {function, _, Name, _, _} = Form <- Forms],
    {Support, Own} = lists:partition(fun({Key, _}) -> Key =:= none end, Functions),
    InOrder = lists:sort([{{place(Key, Sources), Key}, Form} || {Key, Form} <- Own]),
    [[form(Form) || {attribute, _, Kind, _} = Form <- Forms, Kind =/= file],
     [["\n%% ", title(Key, Sources), $\n, form(Form)] || {{_, Key}, Form} <- InOrder],
     "\n%%% The way in from the VM, and the functions that those above need.\n",
     [[$\n, form(Form)] || {_, Form} <- Support]].

-spec form(form()) -> unicode:chardata().
form(Form) -> erl_pp:form(with_strings(Form), [{encoding, unicode}, {linewidth, 100}]).

%% A binary of printable ASCII, such as a file's name, is written as text.
-spec with_strings(term()) -> term().
with_strings({bin, Line, [_, _ | _] = Elements}) ->
    Text = [C || {bin_element, _, {integer, _, C}, default, default} <- Elements,
                 C >= $\s, C =< $~],
    case length(Text) =:= length(Elements) of
        true -> {bin, Line, [{bin_element, Line, {string, Line, Text}, default, default}]};
        false -> {bin, Line, with_strings(Elements)}
    end;
with_strings(Form) when is_tuple(Form) -> list_to_tuple(with_strings(tuple_to_list(Form)));
with_strings(Forms) when is_list(Forms) -> lists:map(fun with_strings/1, Forms);
with_strings(Leaf) -> Leaf.

-spec place(key(), tuple()) -> lfe_native_module_text:place() | [].
place({Index, _, _, _}, Sources) ->
    case element(Index, Sources) of
        #definition{place = Place} -> Place;
        made -> []
    end.

-spec title(key(), tuple()) -> unicode:chardata().
title({Index, Id, Name, Arity}, Sources) ->
    Own = [lfe_native_print:term(Name), $/, integer_to_list(Arity)],
    case element(Index, Sources) of
        made -> [Own, ", which the loader adds"];
        Definition when Id =:= 0 -> lfe_native_dump_source:title(Definition);
        Definition ->
            [Own, $#, integer_to_list(Id), " in ", lfe_native_dump_source:title(Definition)]
    end.

-spec comment(unicode:chardata(), why()) -> unicode:chardata().
comment(Title, Why) -> ["%% ", Title, $\s, in_words(Why), ".\n"].

-spec in_words(why()) -> string().
in_words(no_outline) -> "stays in the VM: it is too large, or has a part with no translation";
in_words(refused) -> "stays in the VM: Erlang cannot express it exactly";
in_words(callees) -> "stays in the VM: hot code cannot make one of its calls";
in_words(too_large) -> "stays in the VM: it is too large";
in_words(replaced) -> "is replaced by a later definition".
