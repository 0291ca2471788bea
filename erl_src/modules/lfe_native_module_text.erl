%% @doc Sorts the forms of a file into modules, with all macros expanded.
-module(lfe_native_module_text).

-export([modules/3, fault/2]).
-export_type([place/0]).

-include("lfe_native_module.hrl").

-type env() :: lfe_native_env:env().
-type item() :: lfe_native_toplevel:item().
-type place() :: {File :: string(), Line :: non_neg_integer(), Column :: non_neg_integer()}.
%% What stands before the first module is part of every one. Modules are newest first.
-record(file, {env :: env(), before = [] :: [item()], modules = [] :: [#module{}]}).

%% @doc Raises `{bad_module, Place, Reason}', or what a macro raises.
-spec modules([lfe_native_reader:top_form()], string(), env()) -> [#module{}].
modules(Forms, Path, Env) ->
    File = unicode:characters_to_binary(Path),
    Start = #file{env = with_constant('FILE', Path, Env)},
    Final = lists:foldl(fun({_, {Line, Column}, _} = Form, Acc) ->
                                take(lfe_native_toplevel:item(Form, File),
                                     {Path, Line, Column}, Acc)
                        end, Start, Forms),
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
sort([Item | Items], Around, #file{modules = [Module | Earlier]} = File) ->
    sort(Items, Around, File#file{modules = [add(Item, place(Item, Around), Module) | Earlier]}).

%% An included form has a line, but no column.
-spec place(item(), place()) -> place().
place({_, #{source := {File, _}, line := Line}}, {Path, OwnLine, _} = Around) ->
    case {unicode:characters_to_list(File), Line} of
        {Path, OwnLine} -> Around;
        {Other, _} -> {Other, Line, 1}
    end.

-spec add(item(), place(), #module{}) -> #module{}.
add({['define-function', _, _, _] = Form, #{source := {File, Marks}} = Options}, Place,
    #module{name = Own, functions = Functions, env = Env} = Module) ->
    case lfe_native_toplevel:defines(Form) of
        {function, Name, Arity} when is_atom(Name), is_integer(Arity), Arity =< 255 -> ok;
        _ -> fault(Place, {bad_form, 'define-function'})
    end,
    Item = {Form, Options#{source => {{Own, File}, Marks}}},
    Module#module{functions = [{lfe_native_toplevel:function(Item, Env, none), Place} | Functions]};
add({['define-macro', Name, _, Def], _}, _, #module{macros = Macros, env = Env} = Module) ->
    Module#module{macros = [Name | Macros], env = lfe_native_env:add_macro(Name, Def, Env)};
add({['define-record', Name, Fields], _}, _, #module{records = Records, env = Env} = Module) ->
    Expanded = lists:last(lfe_native_expand:all(['define-record', Name, Fields], Env, none)),
    Module#module{records = [{Name, Expanded} | Records],
                  env = lfe_native_env:add_record(Name, Fields, Env)};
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
