%% @doc Decides where a module comes from: a source file or a `.beam'.
%%
%% Once a source has won, no `.beam' is tried, even if the source does not load.
-module(lfe_native_project_modules).

-export([load/2, source/1]).

-include("lfe_native_project.hrl").

-import(lfe_native_folders, [modified/1, type/1]).

-type rank() :: lfe_native_project_state:rank().
-type outcome() :: {module, module()} | {error, term()}.

-spec load(module(), lfe_native_code:purpose()) -> outcome().
load(Module, Purpose) ->
    case ets:lookup(?TABLE, {own, Module}) of
        [{_, Source}] -> from_source(Module, Source, Purpose);
        [] -> load(Module, named_source(Module), Purpose)
    end.

-spec load(module(), {rank(), string()} | none, lfe_native_code:purpose()) -> outcome().
load(Module, none, Purpose) ->
    case from_beam(Module) of
        {error, nofile} ->
            case inner_source(Module) of
                none -> lfe_native_shortfalls:missing(Module, Purpose), {error, nofile};
                Found -> load(Module, Found, Purpose)
            end;
        Outcome ->
            Outcome
    end;
load(Module, {Rank, File}, Purpose) ->
    case lists:any(fun(Beam) -> beam_wins(Beam, Rank, File) end, beam(Module)) of
        true -> from_beam(Module);
        false -> from_source(Module, lfe_native_project_source:source(Module, File), Purpose)
    end.

%% Another process may have loaded the module meanwhile.
-spec from_source(module(), lfe_native_first_use:source(), lfe_native_code:purpose()) -> outcome().
from_source(Module, #{prepare := Prepare} = Source, Purpose) ->
    IfMissing = fun() -> case erlang:module_loaded(Module) of true -> none; _ -> Prepare() end end,
    _ = lfe_native_first_use:load(?TABLE, Source#{prepare := IfMissing},
                                  Purpose),
    case erlang:module_loaded(Module) of
        true -> {module, Module};
        false -> {error, nofile}
    end.

-spec from_beam(module()) -> outcome().
from_beam(Module) ->
    case code:ensure_loaded(Module) of
        {error, nofile} ->
            #{off_path := Folders} = lfe_native_project_state:opened(),
            case existing(Module, [".beam"], Folders) of
                [Beam | _] ->
                    code:load_abs(filename:rootname(filename:absname(Beam)));
                [] ->
                    _ = lfe_native_installed_lfe:add_to_path_for(Module)
                        andalso code:ensure_loaded(Module),
                    hd([{module, Module} || erlang:module_loaded(Module)] ++ [{error, nofile}])
            end;
        Outcome ->
            Outcome
    end.

%% The one that the code server would load, if any. `code:which/1' takes several times as long.
-spec beam(module()) -> [string()].
beam(Module) -> lists:sublist(existing(Module, [".beam"], code:get_path()), 1).

%% A module that is installed with Erlang is no build of this source, whatever its age.
-spec beam_wins(string(), rank(), string()) -> boolean().
beam_wins(Beam, Rank, File) ->
    lfe_native_protected:is_beam(Beam)
        orelse not lfe_native_folders:is_within(Beam, code:lib_dir())
               andalso is_build_fresh(Beam, Rank, File).

%% Times are in whole seconds. A dependency is often fetched and built within one, but a file of
%% the user's may as well have been edited in the second of its build.
-spec is_build_fresh(string(), rank(), string()) -> boolean().
is_build_fresh(_, own, _) -> false;
is_build_fresh(Beam, fetched, File) -> modified(Beam) >= modified(File);
is_build_fresh(Beam, loose, File) ->
    modified(Beam) > modified(File) andalso not includes_a_file(File).

-spec includes_a_file(string()) -> boolean().
includes_a_file(File) ->
    case file:read_file(File) of
        {ok, Text} -> binary:match(Text, <<"(include-file">>) =/= nomatch;
        {error, _} -> false
    end.

-spec source(module()) -> {rank(), string()} | none.
source(Module) ->
    case named_source(Module) of
        none -> inner_source(Module);
        Found -> Found
    end.

%% A file that has the module's name may be a script, whose macros are not to be run.
-spec named_source(module()) -> {rank(), string()} | none.
named_source(Module) ->
    #{beside := Beside, index := Index} = lfe_native_project_state:opened(),
    Indexed = maps:get(atom_to_list(Module), Index, []),
    Near = [hd([Known || {_, Path} = Known <- Indexed, Path =:= File] ++ [{loose, File}])
            || File <- existing(Module, [".lfe", ".erl"], Beside)],
    first_that_defines(Module, Near ++ Indexed).

%% The file may be newer than the index. And LFE's compiler names a `.beam' for its module,
%% whatever the source is called.
-spec inner_source(module()) -> {rank(), string()} | none.
inner_source(Module) ->
    case lfe_native_project_state:project() of
        none ->
            none;
        Project ->
            #{sources := Sources} = lfe_native_project_state:opened(),
            Folders = [Folder || #{kind := own, source_dirs := Dirs}
                                     <- lfe_native_project:applications(Project),
                                 {Folder, _} <- Dirs],
            Others = [File || not lfe_native_project:is_plain(Project), File <- Sources,
                              filename:extension(File) =:= ".lfe",
                              lfe_native_project_source:declares(Module, File)],
            first_that_defines(Module, [{own, File} || File <- existing(Module, [".lfe", ".erl"],
                                                                        Folders) ++ Others])
    end.

-spec first_that_defines(module(), [{rank(), string()}]) -> {rank(), string()} | none.
first_that_defines(Module, Candidates) ->
    Defines = fun({_, File}) -> lfe_native_project_source:may_define(Module, File) end,
    case lists:search(Defines, Candidates) of
        {value, Found} -> Found;
        false -> none
    end.

-spec existing(module(), Extensions :: [string()], Folders :: [string()]) -> [string()].
existing(Module, Extensions, Folders) ->
    Name = atom_to_list(Module),
    [File || not lists:member($/, Name), Folder <- Folders, Extension <- Extensions,
             File <- [Folder ++ "/" ++ Name ++ Extension], type(File) =:= regular].
