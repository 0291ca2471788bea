%% @doc `include-file' and `include-lib'.
-module(lfe_native_include).

-export([read/5, watching/2, note/1]).

-type kind() :: 'include-file' | 'include-lib'.
-type limiter() :: lfe_native_limiter:limiter().

%% A file may include itself behind a macro that stops it, but not for ever.
-define(MAX_DEPTH, 64).
%% In the process dictionary: the fun that is told of each included file.
-define(WATCHER, '$lfe_native_include_watcher').

%% @doc Find a file and read it. `Open' is how many files are being included already.
-spec read(kind(), term(), lfe_native_expand:options(), non_neg_integer(), limiter()) ->
          {translated, Form :: term()} | {forms, [lfe_native_reader:top_form()], File :: binary()}.
read(Kind, Name, Options, Open, Limiter) ->
    lfe_native_limiter:check({file, read_file, 1}, Limiter),
    Relative = try unicode:characters_to_list(Name) of
                   [_ | _] = Characters -> Characters;
                   _ -> error({bad_form, Kind})
               catch
                   error:badarg -> error({bad_form, Kind})
               end,
    Open < ?MAX_DEPTH orelse error({include_limit, ?MAX_DEPTH}),
    Path = find(Kind, Relative, Options),
    note(Path),
    File = unicode:characters_to_binary(Path),
    case filename:extension(Path) of
        ".hrl" -> {translated, header(Path, Limiter)};
        _ -> {forms, forms(Path, Limiter), File}
    end.

%% @doc Runs `Work', and gives `Watcher' the path of each file that it includes.
-spec watching(fun((string()) -> term()), fun(() -> Result)) -> Result.
watching(Watcher, Work) ->
    Outer = put(?WATCHER, Watcher),
    try
        Work()
    after
        if Outer =:= undefined -> erase(?WATCHER); true -> put(?WATCHER, Outer) end
    end.

-spec note(string()) -> ok.
note(Path) ->
    _ = [Watcher(Path) || Watcher <- [get(?WATCHER)], Watcher =/= undefined],
    ok.

%% LFE looks in the current folder. We then look beside the including file, as its compiler
%% does, and last in the project that the file is in, as rebar3 has it do.
-spec find(kind(), string(), lfe_native_expand:options()) -> string().
find(Kind, Name, Options) ->
    Files = [unicode:characters_to_list(File)
             || #{source := {File, _}} <- [Options], is_binary(File), File =/= <<"nofile">>],
    Beside = fun(File) -> filename:join(filename:dirname(File), Name) end,
    %% The included forms may use the project's applications.
    Open = [Project || Project <- [lfe_native_code:project()], Project =/= none],
    Around = fun() -> [Project || File <- Files,
                                  {ok, Project} <- [lfe_native_project:find(File)]]
             end,
    Within = fun(Projects) ->
                     [filename:join(Folder, Name)
                      || Project <- Projects, File <- Files,
                         Folder <- lfe_native_project:include_dirs(File, Project)]
             end,
    Places = [fun() -> [Name | lists:map(Beside, Files)] end,
              fun() -> [Beside(lfe_native_folders:real(File)) || File <- Files] end,
              fun() -> Within(Open) end],
    case Kind of
        'include-file' ->
            first(Places ++ [fun() -> Within(Around()) end], {no_include, file, Name});
        'include-lib' ->
            [Application | Rest] = filename:split(Name),
            In = fun(Dirs) -> [filename:join([Dir | Rest]) || Dir <- Dirs] end,
            first(Places ++ [fun() -> In(homes(Application, Open)) end,
                             fun() -> In(installed(Application, Name)) end,
                             fun() -> In(homes(Application, Around())) end,
                             fun() -> In(named(Application, Files)) end],
                  {no_include, lib, Name})
    end.

-spec first([fun(() -> [string()])], Missing :: term()) -> string().
first([], Missing) ->
    error(Missing);
first([Paths | Others], Missing) ->
    case lists:search(fun filelib:is_regular/1, Paths()) of
        {value, Path} -> Path;
        false -> first(Others, Missing)
    end.

-spec homes(string(), [lfe_native_project:project()]) -> [string()].
homes(Application, Projects) ->
    [Dir || Project <- Projects,
            #{name := Name, dir := Dir} <- lfe_native_project:applications(Project),
            atom_to_list(Name) =:= Application].

%% An application with no `.app.src' is known by its folder's name.
-spec named(string(), [string()]) -> [string()].
named(Application, Files) ->
    [Dir || File <- Files, Dir <- lfe_native_folders:upward(lfe_native_folders:real(File)),
            filename:basename(Dir) =:= Application].

-spec installed(string(), string()) -> [string()].
installed("lfe", Name) ->
    case lfe_native_installed_lfe:ebin() of
        {ok, Ebin} -> [filename:dirname(Ebin)];
        error -> error({lfe_not_installed, Name})
    end;
installed(Application, _) ->
    lfe_native_atoms:make([unicode:characters_to_binary(Application)], none),
    [Dir || [_ | _] = Dir <- [code:lib_dir(list_to_existing_atom(Application))]].

-spec forms(string(), limiter()) -> [lfe_native_reader:top_form()].
forms(Path, Limiter) ->
    case lfe_native_reader:read_decoded(lfe_native_text:read_file(Path), true, Limiter) of
        {ok, Forms} -> Forms;
        {error, Fault} -> error({bad_include, Path, Fault})
    end.

-spec header(string(), limiter()) -> term().
header(Path, Limiter) ->
    lfe_native_limiter:check({lfe_macro_include, file, 3}, Limiter),
    lfe_native_installed_lfe:ensure_loaded(lfe_macro) orelse error({lfe_not_installed, Path}),
    State = lfe_native_installed_lfe:call(lfe_macro, default_state, [false, true]),
    case lfe_native_installed_lfe:call(lfe_macro_include, file,
                                       [Path, lfe_native_env:new(), State]) of
        {yes, Forms, _} -> Forms;
        {error, _} -> error({bad_include, Path, {syntax, {1, 1}, <<"LFE cannot translate it">>}})
    end.
