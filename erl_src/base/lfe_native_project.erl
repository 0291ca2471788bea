%% @doc What a project is: its applications, their sources and its dependencies, as rebar3 finds
%% them. This only reads. Every path that it gives is absolute.
-module(lfe_native_project).

-export([find/1, with_profile/2, again/1]).
-export([root/1, is_plain/1, applications/1, sources/1, test_sources/1, files/2, settings_files/1]).
-export([is_test/2, include_dirs/2, erl_opts/2, shortfalls/1]).
-export_type([project/0, application/0]).

-import(lfe_native_folders, [entries/1, subfolders/1, type/1, is_within/2]).

-type config() :: lfe_native_rebar_config:config().
-type folder() :: {string(), Recursive :: boolean()}.
%% Sources that are in no application, such as an umbrella's tests, have one with no resource.
-type application() :: #{name := atom(),
                         kind := own | checkout | fetched,
                         dir := string(),
                         %% Its `.app.src', or else its `.app'.
                         resource := string() | none,
                         config := config(),
                         source_dirs := [folder()],
                         test_dirs := [folder()],
                         %% rebar3 looks deeper in `test' for LFE, but for Erlang only if told to.
                         erlang_test_dirs := [folder()]}.

-record(project, {root :: string(),
                  is_plain :: boolean(),
                  profiles :: [atom()],
                  %% With the profiles applied.
                  config = [] :: config(),
                  applications = [] :: [application()],
                  unreadable = [] :: [string()]}).
-opaque project() :: #project{}.

-define(CONFIG, lfe_native_rebar_config).

%%% Finding a project.

%% @doc The project of a file or folder. If it is in none, its folder serves as a plain one.
%% The error is a message.
-spec find(string()) -> {ok, project()} | {error, string()}.
find(Path) ->
    Real = lfe_native_folders:real(Path),
    case type(Real) of
        none -> {error, Path ++ ": no such file or directory"};
        directory -> around(Real);
        _ -> around(filename:dirname(Real))
    end.

-spec around(string()) -> {ok, project()} | {error, string()}.
around(Folder) ->
    Profiles = [list_to_atom(Name) || [_ | _] = Name <- [os:getenv("REBAR_PROFILE")],
                                      length(Name) < 256, Name =/= "default"],
    case lists:dropwhile(fun(Dir) -> not is_root(Dir) end, lfe_native_folders:upward(Folder)) of
        [] ->
            again(#project{root = Folder, is_plain = true, profiles = Profiles});
        [Nearest | Above] ->
            Root = hd([Dir || Dir <- Above, is_umbrella_of(Nearest, Dir)] ++ [Nearest]),
            again(#project{root = Root, is_plain = false, profiles = Profiles})
    end.

-spec is_root(string()) -> boolean().
is_root(Dir) -> has(Dir, "rebar.config") orelse has(Dir, "rebar.config.script")
                    orelse ending(".app.src", filename:join(Dir, "src")) =/= [].

-spec is_umbrella_of(string(), string()) -> boolean().
is_umbrella_of(Inner, Dir) ->
    case has(Dir, "rebar.config") andalso ?CONFIG:read(Dir) of
        false -> false;
        {ok, Config} -> lists:member(Inner, application_dirs(Dir, Config));
        {error, _} -> lists:member(Inner, application_dirs(Dir, []))
    end.

-spec with_profile(atom(), project()) -> project().
with_profile(Profile, #project{profiles = Profiles} = Project) ->
    Next = Project#project{profiles = (Profiles -- [Profile]) ++ [Profile]},
    case again(Next) of
        {ok, Found} -> Found;
        {error, Why} -> Next#project{unreadable = [Why]}
    end.

%% @doc The same project, as its files are now.
-spec again(project()) -> {ok, project()} | {error, string()}.
again(#project{root = Root, is_plain = true} = Project) ->
    Flat = fun(Names) -> [{under(Root, Name), false} || Name <- Names] end,
    {ok, Project#project{applications = [#{name => '', kind => own, dir => Root, resource => none,
                                           config => [], source_dirs => Flat([".", "src"]),
                                           test_dirs => Flat(["test"]),
                                           erlang_test_dirs => Flat(["test"])}]}};
again(#project{root = Root, profiles = Profiles} = Project) ->
    case ?CONFIG:read(Root) of
        {ok, Config} ->
            Configured = Project#project{config = ?CONFIG:with_profiles(Profiles, Config)},
            Found = own(Configured) ++ dependencies(Configured),
            Applications = lists:uniq(fun(#{name := Name}) -> Name end, [App || {App, _} <- Found]),
            {ok, Configured#project{applications = Applications,
                                    unreadable = [Why || {_, {error, Why}} <- Found]}};
        Error ->
            Error
    end.

-spec application_dirs(string(), config()) -> [string()].
application_dirs(Root, Config) ->
    Patterns = ?CONFIG:folders(project_app_dirs, Config, ["apps/*", "lib/*", "."]),
    [Dir || {Pattern, _} <- Patterns, Dir <- matching(Pattern, Root), type(Dir) =:= directory].

-spec matching(string(), string()) -> [string()].
matching(".", Root) -> [Root];
matching(Pattern, Root) ->
    try [under(Root, Dir) || Dir <- filelib:wildcard(Pattern, Root)] catch error:_ -> [] end.

%% Each comes with the outcome of reading its settings.
-spec own(#project{}) -> [{application(), term()}].
own(#project{root = Root, config = Top, profiles = Profiles}) ->
    Inner = [{application(own, Dir, ?CONFIG:merge(Config, Top)), Read}
             || Dir <- application_dirs(Root, Top), Dir =/= Root,
                {Config, Read} <- [settings(Dir, Profiles)]],
    [Found || {#{resource := File}, _} = Found <- Inner, File =/= none]
        ++ [{application(own, Root, Top), ok}].

-spec dependencies(#project{}) -> [{application(), term()}].
dependencies(#project{root = Root, config = Top} = Project) ->
    Checkouts = subfolders(under(Root, ?CONFIG:path(checkouts_dir, Top, "_checkouts"))),
    Fetched = lists:flatmap(fun lfe_native_folders:subfolders/1, library_dirs(Project))
        %% LFE's plugin for rebar3 brings an LFE with it.
        ++ [Dir || Dir <- [filename:join(build_dir(Project), "default/plugins/lfe")],
                   type(Dir) =:= directory],
    [{application(Kind, Dir, ?CONFIG:with_overrides(Name, Config, Top)), Read}
     || {Kind, Dirs} <- [{checkout, Checkouts}, {fetched, Fetched}], Dir <- Dirs,
        Name <- [list_to_atom(filename:basename(Dir))], {Config, Read} <- [settings(Dir, [prod])]].

-spec build_dir(#project{}) -> string().
build_dir(#project{root = Root, config = Top}) ->
    under(Root, os:getenv("REBAR_BASE_DIR", ?CONFIG:path(base_dir, Top, "_build"))).

-spec library_dirs(#project{}) -> [string()].
library_dirs(#project{config = Top, profiles = Profiles} = Project) ->
    Names = lists:map(fun atom_to_list/1, Profiles),
    Builds = [lists:append(lists:join("+", Names)) || Names =/= []] ++ Names ++ ["default"],
    [filename:join([build_dir(Project), Build, ?CONFIG:path(deps_dir, Top, "lib")])
     || Build <- lists:uniq(Builds)].

-spec settings(string(), [atom()]) -> {config(), ok | {error, string()}}.
settings(Dir, Profiles) ->
    case ?CONFIG:read(Dir) of
        {ok, Config} -> {?CONFIG:with_profiles(Profiles, Config), ok};
        Error -> {[], Error}
    end.

-spec application(own | checkout | fetched, string(), config()) -> application().
application(Kind, Dir, Config) ->
    Folders = fun(Key, Default) -> [{under(Dir, Path), Recursive}
                                    || {Path, Recursive} <- ?CONFIG:folders(Key, Config, Default)]
              end,
    Named = Folders(src_dirs, ["src"]),
    %% rebar3_lfe compiles `src' whatever the option says.
    Src = under(Dir, "src"),
    Sources = Named ++ [{Src, true} || not lists:keymember(Src, 1, Named),
                                       ending(".lfe", Src) =/= []],
    Extra = Folders(extra_src_dirs, []),
    Resources = [File || {Folder, _} <- Sources, File <- ending(".app.src", Folder)]
        ++ ending(".app", filename:join(Dir, "ebin")),
    Name = case Resources of
               [] when Kind =:= own -> "";
               [] -> filename:basename(Dir);
               [First | _] -> filename:basename(filename:basename(First, ".src"), ".app")
           end,
    Test = filename:join(Dir, "test"),
    IsTest = fun({Folder, _}) -> is_within(Folder, Test) end,
    {Tests, Others} = lists:partition(IsTest, Sources ++ Extra),
    WithTest = fun(Recursive) ->
                       [Folder || Kind =:= own,
                                  Folder <- lists:ukeysort(1, Tests ++ [{Test, Recursive}])]
               end,
    #{name => list_to_atom(Name), kind => Kind, dir => Dir, config => Config,
      resource => hd(Resources ++ [none]),
      source_dirs => if Kind =:= own -> Others; true -> Sources end,
      test_dirs => WithTest(true), erlang_test_dirs => WithTest(false)}.

-spec under(string(), string()) -> string().
under(Dir, Path) ->
    filename:join([Part || Part <- filename:split(filename:absname(Path, Dir)), Part =/= "."]).

-spec has(string(), string()) -> boolean().
has(Dir, Name) -> type(filename:join(Dir, Name)) =:= regular.

-spec ending(string(), string()) -> [string()].
ending(End, Folder) -> [File || File <- entries(Folder), lists:suffix(End, File)].

%%% What it holds.

-spec root(project()) -> string().
root(#project{root = Root}) -> Root.

%% @doc Whether it is only a folder, and none of rebar3's projects.
-spec is_plain(project()) -> boolean().
is_plain(#project{is_plain = IsPlain}) -> IsPlain.

%% @doc Its own come first, then the checkouts, and then what is fetched.
-spec applications(project()) -> [application()].
applications(#project{applications = Applications}) -> Applications.

%% @doc Its own `.lfe' and `.erl' files, but for those of `test_sources/1'.
-spec sources(project()) -> [string()].
sources(Project) -> own_files(fun source_files/1, Project) -- test_sources(Project).

%% @doc Those in its `test' folders.
-spec test_sources(project()) -> [string()].
test_sources(Project) -> own_files(fun test_files/1, Project).

-spec own_files(fun((application()) -> [string()]), project()) -> [string()].
own_files(Files, #project{applications = Applications}) ->
    lists:uniq([File || #{kind := own} = App <- Applications, File <- Files(App)]).

%% @doc The source files of one application, with its tests in the test profile.
-spec files(application(), project()) -> [string()].
files(App, #project{profiles = Profiles}) ->
    source_files(App) ++ [File || lists:member(test, Profiles), File <- test_files(App)].

-spec source_files(application()) -> [string()].
source_files(#{source_dirs := Folders}) -> files_in(Folders, [".lfe", ".erl"]).

-spec test_files(application()) -> [string()].
test_files(#{test_dirs := ForLfe, erlang_test_dirs := ForErlang}) ->
    lists:sort(files_in(ForLfe, [".lfe"]) ++ files_in(ForErlang, [".erl"])).

-spec files_in([folder()], [string()]) -> [string()].
files_in(Folders, Extensions) ->
    [File || Folder <- spread(Folders), File <- entries(Folder),
             lists:member(filename:extension(File), Extensions)].

-spec spread([folder()]) -> [string()].
spread(Folders) ->
    lists:flatmap(fun({Folder, true}) -> lfe_native_folders:tree(Folder);
                     ({Folder, false}) -> [Folder]
                  end, Folders).

%% @doc The files that say how its own applications are built. They need not exist.
-spec settings_files(project()) -> [string()].
settings_files(#project{applications = Applications}) ->
    [File || #{kind := own, dir := Dir, resource := Resource} <- Applications,
             File <- [filename:join(Dir, "rebar.config"), Resource], File =/= none].

-spec is_test(string(), project()) -> boolean().
is_test(File, Project) ->
    #{test_dirs := Tests} = owner(File, Project),
    Real = lfe_native_folders:real(File),
    lists:any(fun({Folder, _}) -> is_within(Real, Folder) end, Tests).

%% @doc Where a file's includes are looked for, after its own folder.
-spec include_dirs(string(), project()) -> [string()].
include_dirs(File, #project{root = Root} = Project) ->
    #{kind := Kind, dir := Dir, config := Config, source_dirs := Sources} = owner(File, Project),
    Options = ?CONFIG:list(erl_opts, Config) ++ ?CONFIG:list(lfe_opts, Config),
    Named = [Folder || {i, Folder} <- ?CONFIG:erl_opts([{erl_opts, Options}], Dir)],
    Homes = [Dir | [Root || Kind =:= own]],
    lists:uniq([Folder || Home <- Homes, Folder <- [Home, filename:join(Home, "include")]]
               ++ Named ++ spread(Sources)).

%% @doc The options that OTP's compiler needs for a file, its include folders among them.
-spec erl_opts(string(), project()) -> [term()].
erl_opts(File, #project{profiles = Profiles} = Project) ->
    #{kind := Kind, dir := Dir, config := Config} = owner(File, Project),
    Test = [{d, 'TEST'} || Kind =:= own, lists:member(test, Profiles)],
    Options = ?CONFIG:erl_opts([{erl_opts, ?CONFIG:list(erl_opts, Config) ++ Test}], Dir),
    lists:uniq([{i, Folder} || Folder <- include_dirs(File, Project)] ++ Options).

%% The innermost application that holds a file. Any other file counts as the root's.
-spec owner(string(), project()) -> application().
owner(File, #project{root = Root, applications = Applications}) ->
    Holders = fun(Path) -> [{-length(Dir), App} || #{dir := Dir} = App <- Applications,
                                                   is_within(Path, Dir)]
              end,
    Outside = [{0, App} || #{dir := Dir} = App <- Applications, Dir =:= Root]
        ++ [{0, hd(Applications)}],
    Paths = [under(Root, filename:absname(File)), lfe_native_folders:real(File)],
    element(2, hd(lists:keysort(1, lists:flatmap(Holders, Paths) ++ Outside))).

%%% What cannot be honoured.

%% @doc A sentence for each thing that only rebar3 can do, and that seems not to have been done.
-spec shortfalls(project()) -> [string()].
shortfalls(#project{applications = Applications, unreadable = Unreadable} = Project) ->
    Present = [lfe, lfe_native | [Name || #{name := Name} <- Applications]],
    Missing = lists:uniq([Name || #{config := Config} <- Applications,
                                  Name <- ?CONFIG:dependencies(Config)]) -- Present,
    Fetch = lists:concat(["rebar3 " | [lists:concat(["as ", lists:last(Profiles), " "])
                                       || [_ | _] = Profiles <- [Project#project.profiles]]]),
    Unreadable
        ++ [lists:concat(["the dependency ", Name, " is not fetched; run ", Fetch, "get-deps"])
            || Name <- Missing, code:lib_dir(Name) =:= {error, bad_name}]
        ++ [Text || #{name := Name} = App <- Applications, Name =/= lfe, Name =/= lfe_native,
                    Text <- undone(App, Project)].

-spec undone(application(), project()) -> [string()].
undone(#{kind := Kind, dir := Dir, source_dirs := Sources} = App, Project) ->
    Short = fun(Path) -> relative(Path, Project) end,
    IsBuilt = is_built(App, Project),
    [Short(File) ++ " is not run" || Kind =/= fetched orelse not IsBuilt,
                                     File <- [filename:join(Dir, "rebar.config.script")
                                              | [Resource ++ ".script"
                                                 || #{resource := [_ | _] = Resource} <- [App]]],
                                     type(File) =:= regular]
        ++ ["the hooks in " ++ Short(filename:join(Dir, "rebar.config"))
            ++ " are not run; run rebar3 compile once"
            || not IsBuilt, {Own, _} <- [settings(Dir, Project#project.profiles)],
               ?CONFIG:has_compile_hook(Own)]
        ++ [Short(File) ++ " is newer than its .erl file, or has none; run rebar3 compile"
            || Kind =/= fetched orelse not IsBuilt, File <- files_in(Sources, [".xrl", ".yrl"]),
               lfe_native_folders:modified(File)
                   > lfe_native_folders:modified(filename:rootname(File) ++ ".erl")].

-spec is_built(application(), project()) -> boolean().
is_built(#{resource := none, kind := own}, #project{applications = Applications} = Project) ->
    lists:any(fun(#{kind := Kind, resource := File} = App) ->
                      Kind =:= own andalso File =/= none andalso is_built(App, Project)
              end, Applications);
is_built(#{name := Name}, Project) ->
    Resource = filename:join([Name, "ebin", atom_to_list(Name) ++ ".app"]),
    lists:any(fun(Dir) -> has(Dir, Resource) end,
              [filename:join(build_dir(Project), "default/checkouts") | library_dirs(Project)]).

-spec relative(string(), project()) -> string().
relative(Path, #project{root = Root}) ->
    case is_within(Path, Root) of
        true -> filename:join(lists:nthtail(length(filename:split(Root)), filename:split(Path)));
        false -> Path
    end.
