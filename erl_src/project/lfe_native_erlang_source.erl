%% @doc Compiles a project's `.erl' file in memory, with OTP's compiler, and loads it.
-module(lfe_native_erlang_source).

-export([load/1]).

%% These would print, write a file, or refuse a module that can run.
-define(IGNORED, [warnings_as_errors, report, report_errors, report_warnings, verbose, time,
                  no_debug_info, makedep, makedep_side_effect, 'S', 'E', 'P', to_core]).

-spec load(string()) -> ok | {error, term()}.
load(File) ->
    Given = case lfe_native_project_state:project() of
                none -> [];
                Project -> lfe_native_project:erl_opts(File, Project)
            end,
    Options = [Option || Option <- Given, not lists:member(Option, ?IGNORED)],
    Expected = filename:basename(File, ".erl"),
    note_includes(File, Options),
    case compile(File, Options, []) of
        {ok, Module, Beam} ->
            case atom_to_list(Module) of
                Expected -> install(Module, File, Beam);
                Other -> {error, {erlang, ["it defines the module ", Other, ", not ", Expected]}}
            end;
        {error, Errors, _} ->
            {error, {erlang, [message(In, Error) || {In, Each} <- Errors, Error <- Each]}};
        _ ->
            {error, {erlang, "with these erl_opts, the compiler gives no code"}}
    end.

%% The compiler asks the code server for a parse transform, which knows nothing of sources. It
%% runs in this process, so that a module that is its own behaviour does not wait for itself.
-spec compile(string(), [term()], Tried :: [module()]) -> term().
compile(File, Options, Tried) ->
    Fixed = [binary, return_errors, debug_info, no_spawn_compiler_process],
    Outcome = case compile:file(File, Fixed ++ Options) of
                  {ok, Module, Beam, _Warnings} -> {ok, Module, Beam};
                  Other -> Other
              end,
    Wanted = [Name || {error, Errors, _} <- [Outcome], {_, Each} <- Errors,
                      {_, compile, {undef_parse_transform, Name}} <- Each] -- Tried,
    case [Name || Name <- Wanted, lfe_native_code:ensure_loaded(Name, call) =:= {module, Name}] of
        [] -> Outcome;
        Loaded -> compile(File, Options, Loaded ++ Tried)
    end.

-spec note_includes(string(), [term()]) -> ok.
note_includes(File, Options) ->
    Macros = [Name || {d, Name} <- Options] ++ [{Name, Value} || {d, Name, Value} <- Options],
    Folders = [".", filename:dirname(File) | [Folder || {i, Folder} <- Options]],
    lists:foreach(fun lfe_native_include:note/1,
                  lists:usort([Path || {ok, Forms} <- [epp:parse_file(File, Folders, Macros)],
                                       {attribute, _, file, {Path, _}} <- Forms])).

-spec install(module(), string(), binary()) -> ok | {error, term()}.
install(Module, File, Beam) ->
    case code:load_binary(Module, File, Beam) of
        {module, Module} -> ok;
        {error, Why} -> {error, {cannot_load, File, Why}}
    end.

-spec message(string(), {term(), module(), term()}) -> unicode:chardata().
message(File, {Location, Module, Reason}) ->
    Place = case Location of
                {Line, Column} -> io_lib:format(":~b:~b", [Line, Column]);
                Line when is_integer(Line) -> [$: | integer_to_list(Line)];
                _ -> ""
            end,
    [$\n, File, Place, ": ", Module:format_error(Reason)].
