%% @doc Loads the modules of a source file.
-module(lfe_native_load).

-export([file/1, forms_aloud/2, defines/1]).
-export([read/1, prepare/3, start/1, attempt/1, made/1, has_on_load/1, exports_macros/1]).
-export_type([prepared/0]).

-include("lfe_native_module.hrl").

-type made() :: lfe_native_module_code:made().
-type top_form() :: lfe_native_reader:top_form().

%% Modules that are made, and not yet in the node.
-record(prepared, {made :: [made(), ...], path :: string(), digest :: binary()}).
-opaque prepared() :: #prepared{}.

-spec file(file:filename_all()) -> {ok, module()} | {error, term()}.
file(Given) ->
    attempt(fun() -> Path = path(Given), forms_aloud(read(Path), Path) end).

-spec read(string()) -> [top_form()].
read(Path) ->
    case lfe_native_reader:read_decoded(lfe_native_text:read_file(Path), true, none) of
        {ok, Forms} -> Forms;
        {error, Why} -> throw({?MODULE, Why})
    end.

%% @doc Does a part of a load, and gives its failure as `file/1' does.
-spec attempt(fun(() -> Result)) -> {ok, Result} | {error, term()}.
attempt(Work) ->
    try
        {ok, Work()}
    catch
        throw:{?MODULE, Why} -> {error, Why};
        error:no_module -> {error, no_module};
        error:Reason when element(1, Reason) =:= bad_module; element(1, Reason) =:= file;
                          element(1, Reason) =:= protected_module;
                          element(1, Reason) =:= on_load_failed;
                          element(1, Reason) =:= cannot_load ->
            {error, Reason};
        Class:Reason:Stack -> {error, {exception, Class, Reason, Stack}}
    end.

-spec path(term()) -> string().
path(Given) ->
    try [_ | _] = unicode:characters_to_list(filename:flatten(Given))
    catch error:_ -> error({file, badarg})
    end.

%% @doc Gives the module that is named as the file is, or else the first.
-spec forms_aloud([top_form()], string()) -> module().
forms_aloud(Forms, Path) ->
    Made = start(prepare(Forms, Path, lfe_native_env:new())),
    Names = [Name || #{name := Name} <- Made],
    hd([Name || Name <- Names, atom_to_list(Name) =:= filename:basename(Path, ".lfe")] ++ Names).

%% @doc Runs the macros, and raises unless every module is sound.
-spec prepare([top_form()], string(), lfe_native_env:env()) -> prepared().
prepare(Forms, Path, Env) ->
    lists:foreach(fun refuse_protected/1, defines(Forms)),
    Modules = lfe_native_module_text:modules(Forms, Path, Env),
    Modules =/= [] orelse error(no_module),
    lists:foreach(fun(#module{name = Name}) -> refuse_protected(Name) end, Modules),
    #prepared{made = [lfe_native_module_code:make(Module, Env) || Module <- Modules], path = Path,
              digest = erlang:md5(term_to_binary([Form || {Form, _, _} <- Forms]))}.

%% @doc Runs each `on_load', and only then loads the modules and shows their warnings.
-spec start(prepared()) -> [made(), ...].
start(#prepared{made = Made, path = Path, digest = Digest}) ->
    _ = [run_on_load(Name, Start) || #{name := Name, on_load := Starts} <- Made, Start <- Starts],
    lists:foreach(fun(Module) -> lfe_native_module_table:install(Module, Path, Digest) end, Made),
    warn(Made),
    Made.

-spec made(prepared()) -> [made(), ...].
made(#prepared{made = Made}) -> Made.

-spec has_on_load(prepared()) -> boolean().
has_on_load(#prepared{made = Made}) -> lists:any(fun(#{on_load := Funs}) -> Funs =/= [] end, Made).

-spec exports_macros(prepared()) -> boolean().
exports_macros(#prepared{made = Made}) ->
    lists:any(fun(#{macros := Names}) -> Names =/= [] end, Made).

%% @doc The modules that can be seen with no macro run.
-spec defines([top_form()]) -> [module()].
defines(Forms) ->
    [Name || {Form, _, _} <- Forms, {module, Name, _} <- [lfe_native_toplevel:defines(Form)],
             is_atom(Name)].

-spec run_on_load(module(), fun(() -> term())) -> ok.
run_on_load(Name, Start) ->
    case Start() of
        ok -> ok;
        Other -> error({on_load_failed, Name, Other})
    end.

-spec warn([made()]) -> ok.
warn(Made) ->
    _ = [io:format(standard_error, "~ts:~b:~b: warning: ~ts~n",
                   [File, Line, Column, lfe_native_error:in_words(Reason)])
         || #{warnings := Warnings} <- Made, {{File, Line, Column}, Reason} <- Warnings],
    ok.

-spec refuse_protected(module()) -> ok.
refuse_protected(Module) ->
    %% OTP 29 aborts on loading a module whose name has more bytes.
    byte_size(atom_to_binary(Module)) < 256 orelse error({cannot_load, Module, system_limit}),
    case lfe_native_protected:owner(Module) of
        none -> ok;
        Owner -> error({protected_module, Module, Owner})
    end.
