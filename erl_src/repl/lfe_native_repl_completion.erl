%% @doc What Tab offers: functions and macros after a parenthesis, variables elsewhere,
%% modules anywhere, and a module's functions after its colon.
-module(lfe_native_repl_completion).

-export([completer/1]).

%% Whether anything matches, the text to insert, and the choices to show.
-type completion() :: {yes | no, string(), [string()]}.

-define(FORMS,
        "andalso binary binary-comp call car case catch cdr cond cons defmacro defmodule "
        "defrecord defsyntax defun do eval eval-when-compile flet flet* fletrec funcall function "
        "if include-file include-lib lambda let let* let-function letrec-function list list* "
        "list-comp macroexpand macroexpand-1 macroexpand-all macrolet map map-get map-remove "
        "map-set map-size map-update match-lambda match-spec maybe mref mrem mset msiz mupd "
        "orelse prog1 prog2 progn quote receive set tref try tset tuple when").

%% @doc The terminal driver's `expand_fun'. It gets the text before the cursor, reversed.
-spec completer(lfe_native_env:env()) -> fun((string()) -> completion()).
completer(Env) ->
    Functions = lfe_native_repl_commands:functions(Env),
    Variables = lfe_native_repl_commands:variables(Env),
    fun(Before) ->
            {Word, Rest} = lists:splitwith(fun(C) -> not lists:member(C, " \t\n()[]'`,@\";") end,
                                           Before),
            complete(string:split(lists:reverse(Word), ":"), Rest, Functions, Variables)
    end.

-spec complete([string()], string(), [atom()], [atom()]) -> completion().
complete([[]], _, _, _) ->
    {no, "", []};
complete([Module, Prefix], Rest, _, _) ->
    choose(Prefix, [{Name, ending(Rest)} || Name <- texts(exports(Module))]);
complete([Prefix], Rest, Functions, Variables) ->
    Modules = [Module || {Module, _, _} <- code:all_available()],
    case {ending(Rest), choose(Prefix, [{Name, ""} || Name <- texts(Variables)])} of
        {"", {no, _, _}} -> choose(Prefix, [{Module, ""} || Module <- Modules]);
        {"", Variable} -> Variable;
        {Ending, _} -> choose(Prefix, [{Name, Ending} || Name <- callable(Functions)]
                                      ++ [{Module ++ ":", ""} || Module <- Modules])
    end.

%% What follows a function's name here; nothing where no function is expected.
-spec ending(string()) -> string().
ending("(" ++ _) -> " ";
ending("'#" ++ _) -> "/";
ending(_) -> "".

-spec callable([atom()]) -> [string()].
callable(Functions) ->
    Builtin = [F || {F, Arity} <- erlang:module_info(exports), erl_internal:bif(F, Arity)],
    string:lexemes(?FORMS, " ") ++ texts(Functions ++ Builtin).

%% Loads nothing, since loading may print, and this runs in the process that prints.
-spec exports(string()) -> [atom()].
exports(Module) ->
    case lists:keyfind(Module, 1, code:all_available()) of
        {_, _, true} ->
            [Name || {Name, _} <- erlang:get_module_info(list_to_atom(Module), exports)];
        {_, File, false} ->
            [Name || {ok, {_, [{exports, Exports}]}} <- [beam_lib:chunks(File, [exports])],
                     {Name, _} <- Exports];
        false ->
            []
    end.

%% Each candidate comes with what follows it once it is the only one.
-spec choose(string(), [{string(), string()}]) -> completion().
choose(Prefix, Candidates) ->
    case lists:usort([Match || {Name, _} = Match <- Candidates, lists:prefix(Prefix, Name)]) of
        [] ->
            {no, "", []};
        [{Name, Ending}] ->
            {yes, lists:nthtail(length(Prefix), Name) ++ Ending, []};
        [{First, _} | _] = Matches ->
            {Last, _} = lists:last(Matches),
            case lists:nthtail(length(Prefix), shared(First, Last)) of
                [] -> {yes, "", [Name || {Name, _} <- Matches]};
                More -> {yes, More, []}
            end
    end.

-spec shared(string(), string()) -> string().
shared([C | First], [C | Second]) -> [C | shared(First, Second)];
shared(_, _) -> [].

-spec texts([term()]) -> [string()].
texts(Names) -> [atom_to_list(Name) || Name <- Names, is_atom(Name)].
