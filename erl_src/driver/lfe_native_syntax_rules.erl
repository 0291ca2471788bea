%% @doc LFE's `syntax-rules': unhygienic macros by pattern and template.
%%
%% A rule is `(pattern template)', and the pattern covers only the arguments.
%% `x ...' matches all the rest of a list, and repeats in a template.
-module(lfe_native_syntax_rules).

-export([expand/4]).

%% A variable under `...' has one binding for each repetition.
-type bindings() :: #{atom() => {one, term()} | {many, [bindings()]}}.

-spec expand(atom(), [atom()], [term()], term()) -> term().
expand(Name, Keywords, [[Pattern, Template] | Rules], Args) ->
    try match(Pattern, Args, [true, false, Name | Keywords]) of
        Bindings -> fill(Template, Bindings)
    catch
        throw:mismatch -> expand(Name, Keywords, Rules, Args)
    end;
expand(Name, _, [], Args) ->
    error({expand_macro, [Name | Args], macro_clause}).

-spec match(term(), term(), [atom()]) -> bindings().
match([quote, Datum], Form, _) ->
    literally(Datum, Form);
match([tuple | Patterns], [tuple | Forms], Literals) ->
    match(Patterns, Forms, Literals);
match([tuple | Patterns], Tuple, Literals) when is_tuple(Tuple) ->
    match(Patterns, tuple_to_list(Tuple), Literals);
match([tuple | _], _, _) ->
    throw(mismatch);
match([Pattern, '...' | _], Forms, Literals) when length(Forms) >= 0 ->
    Rounds = {many, [match(Pattern, Form, Literals) || Form <- Forms]},
    maps:from_keys(symbols(Pattern) -- Literals, Rounds);
match([_, '...' | _], _, _) ->
    throw(mismatch);
match([Pattern | Patterns], [Form | Forms], Literals) ->
    First = match(Pattern, Form, Literals),
    maps:merge(match(Patterns, Forms, Literals), First);
match(Pattern, Form, Literals) ->
    case is_atom(Pattern) andalso not lists:member(Pattern, Literals) of
        true -> #{Pattern => {one, Form}};
        false -> literally(Pattern, Form)
    end.

-spec literally(term(), term()) -> bindings().
literally(Same, Same) -> #{};
literally(_, _) -> throw(mismatch).

-spec symbols(term()) -> [atom()].
symbols(Form) -> lists:usort(symbols(Form, [])).

-spec symbols(term(), [atom()]) -> [atom()].
symbols([quote, Datum], Found) -> symbols(Datum, Found);
symbols([tuple | Forms], Found) -> symbols(Forms, Found);
symbols([Head | Tail], Found) -> symbols(Tail, symbols(Head, Found));
symbols(Symbol, Found) when is_atom(Symbol), Symbol =/= '...' -> [Symbol | Found];
symbols(_, Found) -> Found.

-spec fill(term(), bindings()) -> term().
fill([quote, Template], Bindings) ->
    [quote, fill(Template, Bindings)];
fill([tuple | Templates], Bindings) ->
    [tuple | fill(Templates, Bindings)];
fill([Template, '...' | Rest], Bindings) ->
    Repeated =
        [Rounds || Name <- symbols(Template), {many, Rounds} <- [maps:get(Name, Bindings, none)]],
    [fill(Template, maps:merge(Bindings, Round)) || Round <- in_step(lists:usort(Repeated))]
        ++ fill(Rest, Bindings);
fill([Head | Tail], Bindings) ->
    [fill(Head, Bindings) | fill(Tail, Bindings)];
fill(Template, Bindings) ->
    case Bindings of
        #{Template := {one, Form}} -> Form;
        #{} -> Template
    end.

%% The repetitions of several ellipses, side by side.
-spec in_step([[bindings()]]) -> [bindings()].
in_step([Only]) -> Only;
in_step([First | Others]) -> lists:zipwith(fun maps:merge/2, First, in_step(Others)).
