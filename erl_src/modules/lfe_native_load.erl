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

%% The modules of LFE 2.2.1, which are its own even where it is not installed.
-define(LFE, "cl clj lfe lfescript scm").
-define(LFE_PREFIXED,
        "abstract_code bits codegen codelift comp docs edlin_expand env error eval eval_bits gen "
        "init internal io io_format io_pretty io_write lib lint macro macro_export macro_include "
        "macro_record macro_struct ms parse qlc scan shell shell_docs struct translate types").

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
    case owner(atom_to_list(Module), Module) of
        none -> ok;
        Owner -> error({protected_module, Module, Owner})
    end.

-spec owner(string(), module()) -> 'OTP' | 'LFE' | lfe_native | none.
owner("lfe_native", _) -> lfe_native;
owner("lfe_native_" ++ _, _) -> lfe_native;
owner(Name, Module) ->
    Lfe = words(?LFE) ++ ["lfe_" ++ End || End <- words(?LFE_PREFIXED)],
    case lists:member(Name, Lfe) of
        true -> 'LFE';
        false -> hd(['OTP' || is_of_otp(Module)] ++ [none])
    end.

-spec is_of_otp(module()) -> boolean().
is_of_otp(Module) ->
    case is_map_key(atom_to_list(Module) ++ ".beam", otp_files()) andalso code:which(Module) of
        preloaded -> true;
        [_ | _] = File -> filename:extension(File) =:= ".beam" andalso is_in_otp(File);
        _ -> false
    end.

%% `code:which/1' lists every folder of the path for a module that is not there. So that is done
%% once, for the folders under OTP's root, which do not change while a node runs.
-spec otp_files() -> #{string() => []}.
otp_files() ->
    case persistent_term:get(?MODULE, none) of
        none ->
            Root = code:lib_dir(),
            List = fun(Dir) -> [N || {ok, All} <- [erl_prim_loader:list_dir(Dir)], N <- All] end,
            Files = [File || App <- List(Root), File <- List(Root ++ "/" ++ App ++ "/ebin")],
            Preloaded = [atom_to_list(Module) ++ ".beam" || Module <- erlang:pre_loaded()],
            Known = maps:from_keys(Preloaded ++ Files, []),
            persistent_term:put(?MODULE, Known),
            Known;
        Known ->
            Known
    end.

%% In a release, the user's applications lie beside OTP's, but were not built with it.
-spec is_in_otp(string()) -> boolean().
is_in_otp(File) ->
    Folder = filename:basename(filename:dirname(filename:dirname(File))),
    Known = "asn1 common_test compiler crypto debugger dialyzer diameter edoc eldap erl_docgen "
            "erts et eunit ftp inets kernel megaco mnesia observer odbc os_mon parsetools "
            "public_key reltool runtime_tools sasl snmp ssh ssl stdlib syntax_tools tftp "
            "tools wx xmerl",
    lists:member(lists:takewhile(fun(C) -> C =/= $- end, Folder), words(Known))
        andalso lists:prefix(code:lib_dir(), File).

%% `string' would load `unicode_util', which takes a tenth of the time of a whole short script.
-spec words(string()) -> [string()].
words(Text) ->
    [binary_to_list(Word) || Word <- binary:split(list_to_binary(Text), <<" ">>, [global])].
