%% @doc Finds the definitions of a file for `--dump', and expands them. Only macros are run.
-module(lfe_native_dump_source).

-export([units/3, title/1]).

-include("../modules/lfe_native_module.hrl").
-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_dump.hrl").

-import(lfe_native_form_trace, [at/2]).

-type env() :: lfe_native_env:env().
-type item() :: lfe_native_toplevel:item().
-type top_form() :: lfe_native_reader:top_form().

%% @doc One for each module, or one for a script.
-spec units([top_form()], string(), env()) -> [#unit{}].
units(Forms, Path, Env) ->
    Self = self(),
    Source = fun(Prepare) ->
                     #{file => Path, prepare => Prepare, attempt => fun(Step) -> Step() end}
             end,
    Own = lfe_native_load:defines(Forms),
    Claims = lfe_native_autoload:start(Path, maps:from_keys(Own, Source(fun() -> none end))),
    %% As a file that is being prepared, it starts no module that it only calls.
    Prepare = fun() -> Self ! {Claims, modules_or_script(Own, Forms, Path, Env)}, none end,
    none = lfe_native_first_use:load(Claims, Source(Prepare), ask),
    receive {Claims, Units} -> Units end.

-spec title(#definition{}) -> unicode:chardata().
title(#definition{kind = Kind, module = Module, name = Name, arity = Arity,
                  place = {File, Line, _}}) ->
    What = case Kind of
               expression -> "the top level";
               _ -> [[[lfe_native_print:term(Module), $:] || Module =/= none],
                     lfe_native_print:term(Name), $/, integer_to_list(Arity)]
           end,
    [What, " at ", File, $:, integer_to_list(Line)].

-spec modules_or_script([module()], [top_form()], string(), env()) -> [#unit{}].
modules_or_script([], Forms, Path, Env) ->
    [script(Forms, Path, Env)];
modules_or_script(_, Forms, Path, Env) ->
    try lfe_native_module_text:modules(Forms, Path, Env) of
        Modules -> [module(Module, Env) || Module <- Modules]
    catch
        error:{bad_module, _, {not_a_definition, _}} -> [script(Forms, Path, Env)]
    end.

%%% Modules.

-spec module(#module{}, env()) -> #unit{}.
module(#module{name = Own, functions = Functions} = Module, Outer) ->
    #{env := Env} = lfe_native_module_code:make(Module, Outer),
    Definitions =
        [(function(Function, Place, Env))#definition{
           module = Own,
           kind = case lfe_native_module_names:is_operator(Name, Arity) of
                      true -> outside;
                      false -> function
                  end}
         || {{Name, Arity, _} = Function, Place}
                <- lfe_native_module_names:resolved(Functions, Module)],
    %% Every module has this member, which runs once to make its closures.
    {_, {letrec, _, Group, Around}} = lfe_native_env:function('-entries-', 0, Env),
    #unit{definitions = Definitions, functions = lists:keydelete('-entries-', 1, Group),
          is_group = true, env = Around}.

-spec function(lfe_native_env:function_def(), lfe_native_module_text:place(), env()) ->
          #definition{}.
function({Name, Arity, Def}, Place, Env) ->
    is_atom(Name) orelse lfe_native_module_text:fault(Place, {bad_form, 'define-function'}),
    #detached{definition = Bare} = lfe_native_nif:task(#detach{definition = Def}),
    #definition{kind = function, name = Name, arity = Arity, place = Place, lambda = Def, env = Env,
                form = ['define-function', Name, [], Bare]}.

%%% Scripts.

-spec script([top_form()], string(), env()) -> #unit{}.
script(Forms, Path, Start) ->
    File = unicode:characters_to_binary(Path),
    HasMain = lists:any(fun({Form, _, _}) -> lfe_native_script:defines_main(Form) end, Forms),
    Take = fun(Item, Env) -> take(Item, HasMain, Env) end,
    {Taken, Env} =
        lists:mapfoldl(fun(Form, Before) ->
                               Top = lfe_native_toplevel:item(Form, File),
                               {Items, Prepared} = lfe_native_toplevel:items(Top, Before, none),
                               lists:mapfoldl(Take, Prepared, Items)
                       end, Start, Forms),
    Definitions = [case Each of
                       #definition{} -> Each;
                       Item -> script_function(Item, Env)
                   end || Each <- lists:flatten(Taken)],
    Functions = lists:ukeysort(1, [{{Name, Arity}, Def}
                                   || #definition{kind = function, name = Name, arity = Arity,
                                                  lambda = Def} <- lists:reverse(Definitions)]),
    Latest = [{Name, Arity, Def} || {{Name, Arity}, Def} <- Functions],
    %% With a `main' that the command calls, they are scoped lexically.
    IsGroup = HasMain orelse lists:keymember({main, 0}, 1, Functions)
        andalso not lists:any(fun is_run/1, Definitions),
    Inside = case IsGroup of
                 true -> lfe_native_env:add_recursive(Latest, Env);
                 false -> Env
             end,
    #unit{definitions = [case Each of
                             #definition{kind = function} -> Each#definition{env = Inside};
                             _ -> Each
                         end || Each <- Definitions],
          functions = Latest, is_group = IsGroup, env = Env}.

-spec is_run(#definition{}) -> boolean().
is_run(#definition{form = Form}) -> not lfe_native_toplevel:is_definition(Form).

%% Without a `main/1', a function is expanded when it is called, so it sees later macros too.
-spec take(item(), HasMain :: boolean(), env()) -> {[#definition{} | item()], env()}.
take({['define-function', _, _, _], _} = Item, HasMain, Env) ->
    {[if HasMain -> script_function(Item, Env); true -> Item end], defined(Item, Env)};
take({[set | [_, _ | _] = Parts], Options}, _, Env) when length(Parts) =< 3 ->
    #definition{form = Value} = Definition = expression({lists:last(Parts), Options}, Env),
    Expand = fun(Part) -> lfe_native_expand:all(Part, Env, none) end,
    Head = at(Options, fun() -> lists:map(Expand, lists:droplast(Parts)) end),
    {[Definition#definition{form = [set | Head] ++ [Value]}], Env};
take({[progn], _}, _, Env) ->
    {[], Env};
take({Form, _} = Item, _, Env) ->
    %% A `set' that comes this far has no value to evaluate, or is malformed.
    case lfe_native_toplevel:is_definition(Form) of
        true -> {[], defined(Item, Env)};
        false -> {[expression(Item, Env)], Env}
    end.

-spec defined(item(), env()) -> env().
defined(Item, Env) -> element(2, lfe_native_toplevel:run_item(Item, Env, none)).

-spec script_function(item(), env()) -> #definition{}.
script_function({_, Options} = Item, Env) ->
    function(lfe_native_toplevel:function(Item, Env, none), place(Options), Env).

-spec expression(item(), env()) -> #definition{}.
expression({Form, Options}, Env) ->
    {Core, {File, Marks}, _} =
        at(Options, fun() -> lfe_native_expand:expand(Form, Env, Options, none) end),
    #done{value = Lambda} =
        lfe_native_nif:task(#attach{definition = [lambda, [], Core], file = File, marks = Marks}),
    #definition{kind = expression, name = toplevel, arity = 0, place = place(Options), form = Core,
                lambda = Lambda, env = Env}.

-spec place(lfe_native_expand:options()) -> lfe_native_module_text:place().
place(#{source := {File, _}, line := Line}) -> {unicode:characters_to_list(File), Line, 1}.
