%% @doc Opens the command's project, once, and keeps it with an index of its modules.
-module(lfe_native_project_state).

-export([project/0, open/1, refresh/0, opened/0, is_open/0]).
-export_type([opened/0, rank/0]).

-include("lfe_native_project.hrl").

%% How a source stands to a `.beam': see `lfe_native_project_modules'.
-type rank() :: own | loose | fetched.
-type opened() :: #{project := lfe_native_project:project() | none,
                    %% Why there is none.
                    faults := [string()],
                    %% The folders of the file that was run: its link's, and its own.
                    beside := [string()],
                    index := #{Name :: string() => [{rank(), string()}]},
                    %% Folders that were taken off the code path, for their outdated files.
                    off_path := [string()],
                    sources := [string()],
                    settings := [lfe_native_folders:stamp()]}.

-define(NOTHING, #{project => none, faults => [], beside => [], index => #{}, off_path => [],
                   sources => [], settings => []}).

-spec project() -> lfe_native_project:project() | none.
project() -> map_get(project, opened()).

-spec is_open() -> boolean().
is_open() -> persistent_term:get(?MODULE, none) =/= none.

%% @doc Opens it if need be. To the work of opening it, the project is empty.
-spec opened() -> opened().
opened() ->
    _ = is_open() orelse exclusively(fun() -> is_open() orelse open_origin() end),
    persistent_term:get(?MODULE, ?NOTHING).

-spec open(lfe_native_project:project()) -> ok.
open(Project) ->
    _ = exclusively(fun() -> persistent_term:put(?MODULE, take_in(Project)) end),
    ok.

%% @doc Reads the project again. If its settings no longer can be read, the old ones stay.
-spec refresh() -> ok.
refresh() ->
    case opened() of
        #{project := none} ->
            _ = exclusively(fun open_origin/0),
            ok;
        #{project := Project, settings := Settings} ->
            case lfe_native_project:again(Project) of
                {ok, Current} ->
                    open(Current);
                {error, Why} ->
                    io:format(lfe_native_report:device(), "warning: ~ts~n", [Why]),
                    Stamps = [lfe_native_folders:stamp(File) || {File, _} <- Settings],
                    persistent_term:put(?MODULE, (opened())#{settings := Stamps})
            end
    end.

-spec exclusively(fun(() -> term())) -> term().
exclusively(Work) -> lfe_native_claim:exclusively(?TABLE, ?MODULE, Work).

-spec origins() -> [string()].
origins() -> [Path || {_, Path} <- ets:lookup(?TABLE, origin)].

-spec open_origin() -> ok.
open_origin() ->
    [Path] = origins(),
    %% Standard input has a name, but is no file.
    Existing = hd([Each || Each <- lfe_native_folders:upward(Path),
                           lfe_native_folders:type(Each) =/= none]),
    Opened = case lfe_native_project:find(Existing) of
                 {ok, Project} ->
                     case lfe_native_project:is_test(Existing, Project) of
                         true -> take_in(lfe_native_project:with_profile(test, Project));
                         false -> take_in(Project)
                     end;
                 {error, Why} ->
                     maps:merge(?NOTHING, #{faults => [Why], beside => beside()})
             end,
    persistent_term:put(?MODULE, Opened).

-spec beside() -> [string()].
beside() ->
    lists:uniq([case lfe_native_folders:type(Path) of
                    directory -> lfe_native_folders:real(Path);
                    _ -> lfe_native_folders:real(filename:dirname(Path))
                end || Origin <- origins(), Path <- [Origin, lfe_native_folders:real(Origin)]]).

-spec take_in(lfe_native_project:project()) -> opened().
take_in(Project) ->
    Files = [{App, lfe_native_project:files(App, Project)}
             || App <- lfe_native_project:applications(Project), is_served(App)],
    Faults = lfe_native_project_apps:put_on_path(Files),
    IsPlain = lfe_native_project:is_plain(Project),
    Ranked = [{rank(App, IsPlain), File} || {App, Sources} <- Files, File <- Sources],
    Index = maps:groups_from_list(fun({_, File}) -> filename:rootname(filename:basename(File)) end,
                                  Ranked),
    Before = persistent_term:get(?MODULE, ?NOTHING),
    #{project => Project, faults => Faults, beside => beside(), index => Index,
      off_path => map_get(off_path, Before) ++ take_off_path(Index),
      sources => [File || {#{kind := own}, Sources} <- Files, File <- Sources],
      settings => lists:map(fun lfe_native_folders:stamp/1,
                            lfe_native_project:settings_files(Project))}.

%% We are running already. An LFE that is installed serves better than one that is not built.
-spec is_served(lfe_native_project:application()) -> boolean().
is_served(#{name := lfe_native}) ->
    false;
is_served(#{name := lfe} = App) ->
    lfe_native_project_apps:is_built(App) orelse not lfe_native_installed_lfe:add_to_path();
is_served(_) ->
    true.

-spec rank(lfe_native_project:application(), IsPlain :: boolean()) -> rank().
rank(_, true) -> loose;
rank(#{kind := Kind, name := Name}, _) when Kind =:= fetched; Name =:= lfe -> fetched;
rank(_, _) -> own.

%% Compiled code that calls `code:ensure_loaded/1' would get a `.beam' in the current folder.
-spec take_off_path(#{string() => [{rank(), string()}]}) -> [string()].
take_off_path(Index) ->
    IsOwn = fun(Beam) -> lists:keymember(own, 1, maps:get(filename:basename(Beam, ".beam"),
                                                          Index, []))
            end,
    Beams = [File || File <- lfe_native_folders:entries("."), filename:extension(File) =:= ".beam"],
    ["." || lists:any(IsOwn, Beams), code:del_path(".") =:= true].
