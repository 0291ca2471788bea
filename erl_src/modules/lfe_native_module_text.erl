%% @doc Sorts the forms of a file into modules, with all macros expanded.
-module(lfe_native_module_text).

-export([modules/3, survey/4, place/2, fault/2]).
-export_type([place/0, note/0]).

-include("lfe_native_module.hrl").

-type env() :: lfe_native_env:env().
-type item() :: lfe_native_toplevel:item().
-type place() :: {File :: string(), Line :: non_neg_integer(), Column :: non_neg_integer()}.
-type note() :: {taken, module(), item(), place()}
              | {failed, Form :: term(), place(), {error | exit | throw, term(), [tuple()]}}.
%% What stands before the first module is part of every one. Modules are newest first.
%% Only a survey keeps notes.
-record(file, {env :: env(), before = [] :: [item()], modules = [] :: [#module{}],
               notes = none :: [note()] | none}).

%% @doc Raises `{bad_module, Place, Reason}', or what a macro raises.
-spec modules([lfe_native_reader:top_form()], string(), env()) -> [#module{}].
modules(Forms, Path, Env) -> in_order(take_all(Forms, Path, #{}, #file{env = Env})).

%% @doc As `modules/3', but it goes on after a fault, and notes what became of each form. No
%% function is expanded yet: its definition is `{Item, Env}'. `Options' are for the expander.
-spec survey([lfe_native_reader:top_form()], string(), env(), lfe_native_expand:options()) ->
          {[#module{}], [note()]}.
survey(Forms, Path, Env, Options) ->
    Final = take_all(Forms, Path, Options, #file{env = Env, notes = []}),
    {in_order(Final), lists:reverse(Final#file.notes)}.

-spec take_all([lfe_native_reader:top_form()], string(), lfe_native_expand:options(), #file{}) ->
          #file{}.
take_all(Forms, Path, Given, #file{env = Env} = Start) ->
    File = unicode:characters_to_binary(Path),
    lists:foldl(fun({_, {Line, Column}, _} = Top, Acc) ->
                        {Form, Options} = lfe_native_toplevel:item(Top, File),
                        attempt(fun take/3, {Form, maps:merge(Given, Options)},
                                {Path, Line, Column}, Acc)
                end, Start#file{env = with_constant('FILE', Path, Env)}, Forms).

-spec attempt(fun((item(), place(), #file{}) -> #file{}), item(), place(), #file{}) -> #file{}.
attempt(Step, Item, Place, #file{notes = none} = File) ->
    Step(Item, Place, File);
attempt(Step, {Form, _} = Item, Place, File) ->
    try Step(Item, Place, File)
    catch Class:Reason:Stack -> note({failed, Form, Place, {Class, Reason, Stack}}, File)
    end.

-spec note(note(), #file{}) -> #file{}.
note(_, #file{notes = none} = File) -> File;
note(Note, #file{notes = Notes} = File) -> File#file{notes = [Note | Notes]}.

-spec in_order(#file{}) -> [#module{}].
in_order(Final) ->
    [Module#module{attributes = lists:reverse(Attributes), functions = lists:reverse(Functions),
                   records = lists:reverse(Records)}
     || #module{attributes = Attributes, functions = Functions, records = Records} = Module
            <- lists:reverse(Final#file.modules)].

-spec fault(place(), term()) -> no_return().
fault(Place, Reason) -> error({bad_module, Place, Reason}).

-spec with_constant(atom(), term(), env()) -> env().
with_constant(Name, Value, Env) ->
    lfe_native_env:add_macro(Name, [lambda, ['_', '_'], [quote, [quote, Value]]], Env).

-spec take(item(), place(), #file{}) -> #file{}.
take(Form, Place, #file{modules = []} = File) ->
    {Items, Env} = lfe_native_toplevel:items(Form, File#file.env, none),
    sort(Items, Place, File#file{env = Env});
take(Form, Place, #file{modules = [Module | Earlier]} = File) ->
    {Items, Env} = lfe_native_toplevel:items(Form, Module#module.env, none),
    sort(Items, Place, File#file{modules = [Module#module{env = Env} | Earlier]}).

-spec sort([item()], place(), #file{}) -> #file{}.
sort([], _, File) ->
    File;
sort([{['define-module', Name, Metas, Attributes], Options} = Item | Items], Around, File) ->
    Place = place(Item, Around),
    is_atom(Name) orelse fault(Place, {bad_form, 'define-module'}),
    Empty = #module{name = Name, place = Place, env = with_constant('MODULE', Name, File#file.env)},
    Own = [{['extend-module', Metas, Attributes], Options} | lists:reverse(File#file.before)],
    sort(Own ++ Items, Around, File#file{modules = [Empty | File#file.modules]});
sort([Item | Items], Around, #file{modules = []} = File) ->
    sort(Items, Around, File#file{before = [Item | File#file.before]});
sort([Item | Items], Around, File) ->
    sort(Items, Around, attempt(fun add_to_last/3, Item, place(Item, Around), File)).

-spec add_to_last(item(), place(), #file{}) -> #file{}.
add_to_last(Item, Place, #file{modules = [Module | Earlier]} = File) ->
    Added = case Item of
                {['define-function', _, _, _], _} ->
                    add_function(Item, Place, Module, File#file.notes =:= none);
                _ ->
                    add(Item, Place, Module)
            end,
    note({taken, Module#module.name, Item, Place}, File#file{modules = [Added | Earlier]}).

%% @doc Of an item of the form at `Around'. An included form has a line, but no column.
-spec place(item(), place()) -> place().
place({_, #{source := {File, _}, line := Line}}, {Path, OwnLine, _} = Around) ->
    case {unicode:characters_to_list(File), Line} of
        {Path, OwnLine} -> Around;
        {Other, _} -> {Other, Line, 1}
    end.

-spec add_function(item(), place(), #module{}, Expand :: boolean()) -> #module{}.
add_function({Form, #{source := {File, Marks}} = Options}, Place,
             #module{name = Own, functions = Functions, env = Env} = Module, Expand) ->
    Item = {Form, Options#{source => {{Own, File}, Marks}}},
    Function =
        case lfe_native_toplevel:defines(Form) of
            {function, Name, Arity} when is_atom(Name), is_integer(Arity), Arity =< 255 ->
                if Expand -> lfe_native_toplevel:function(Item, Env, none);
                   true -> {Name, Arity, {Item, Env}}
                end;
            _ ->
                fault(Place, {bad_form, 'define-function'})
        end,
    Module#module{functions = [{Function, Place} | Functions]}.

-spec add(item(), place(), #module{}) -> #module{}.
add({['define-macro', Name, _, Def], _}, _, #module{macros = Macros, env = Env} = Module) ->
    Module#module{macros = [Name | Macros], env = lfe_native_env:add_macro(Name, Def, Env)};
add({['define-record', Name, Fields], _}, _, #module{records = Records, env = Env} = Module)
  when length(Fields) >= 0 ->
    Expanded = lists:last(lfe_native_expand:all(['define-record', Name, Fields], Env, none)),
    Module#module{records = [{Name, Expanded} | Records],
                  env = lfe_native_env:add_record(Name, Fields, Env)};
add({['define-record', Name, _], _}, Place, _) ->
    fault(Place, {bad_record, Name});
add({['define-struct', Fields], _}, _, Module) when length(Fields) >= 0 ->
    Module#module{struct = Fields};
add({['extend-module', Metas, Attributes], Options}, Place, Module)
  when length(Metas) >= 0, length(Attributes) >= 0 ->
    Records = [{['define-record' | Record], Options}
               || [record | Defined] <- Metas ++ Attributes, Record <- Defined],
    Placed = lists:reverse([{Attribute, Place} || Attribute <- Attributes]),
    lists:foldl(fun(Record, Acc) -> add(Record, Place, Acc) end,
                Module#module{attributes = Placed ++ Module#module.attributes}, Records);
add({Form, _}, Place, Module) ->
    case {lfe_native_toplevel:defines(Form), Form} of
        {{declaration, _, _}, [_, _, _]} -> Module;
        {_, [progn]} -> Module;
        _ -> fault(Place, {not_a_definition, Form})
    end.
