%% @doc `lfe-native --check': reports every fault of some files, and runs nothing but macros.
-module(lfe_native_lint).

-export([main/1]).

-include("lfe_native_lint.hrl").

-define(FAULT, 1).
-define(USAGE, 2).

-type project() :: lfe_native_project:project().

%% @doc Gives the command's status.
-spec main([string()]) -> 0..2.
main(Arguments) ->
    try by_project(lists:flatmap(fun files/1, paths(Arguments))) of
        Groups ->
            Faults = lists:append([check(Project, Files) || {Project, Files} <- Groups]),
            lfe_native_lint_report:print(Faults, lists:sum([length(F) || {_, F} <- Groups])),
            case lists:keymember(error, #fault.severity, Faults) of
                true -> ?FAULT;
                false -> 0
            end
    catch
        throw:{?MODULE, Status, Message} ->
            lfe_native_report:plain(Message),
            Status
    end.

-spec stop(1 | 2, unicode:chardata()) -> no_return().
stop(Status, Message) -> throw({?MODULE, Status, Message}).

%%% The files.

-spec paths([string()]) -> [string() | project].
paths([]) -> [project];
paths(Arguments) ->
    {Before, After} = lists:splitwith(fun(Argument) -> Argument =/= "--" end, Arguments),
    _ = [stop(?USAGE, ["unknown option ", Option, "; usage: lfe-native --check [PATH...]"])
         || "-" ++ _ = Option <- Before],
    case Before ++ (After -- ["--"]) of
        [] -> [project];
        Paths -> Paths
    end.

-spec files(string() | project) -> [string()].
files(project) ->
    Project = project("."),
    case lfe_native_project:is_plain(Project) of
        true -> some(lfe_native_lint_index:own_files(Project), "this folder");
        false -> some(lfe_native_lint_index:own_files(Project), "this project")
    end;
files(Path) ->
    case {filelib:is_dir(Path), file:read_file_info(Path)} of
        {true, _} -> some(of_folder(Path), Path);
        {_, {ok, _}} -> [Path];
        {_, {error, Why}} -> stop(?USAGE, ["cannot read ", Path, ": ", file:format_error(Why)])
    end.

-spec some([string()], string()) -> [string()].
some([], Where) -> stop(?FAULT, ["there is no .lfe or .erl file to check in ", Where]);
some(Files, _) -> Files.

%% A project's folder stands for its sources and tests, and not for what it has fetched or built.
-spec of_folder(string()) -> [string()].
of_folder(Folder) ->
    case filelib:is_regular(filename:join(Folder, "rebar.config")) of
        true ->
            Inside = lfe_native_folders:real(Folder),
            Own = lfe_native_lint_index:own_files(project(Folder)),
            case [File || File <- Own, lfe_native_folders:is_within(File, Inside)] of
                [] -> walk(Folder);
                Files -> Files
            end;
        false ->
            walk(Folder)
    end.

%% Links to folders are not followed, since they can lead in a circle.
-spec walk(string()) -> [string()].
walk(Folder) ->
    Names = case file:list_dir(Folder) of
                {ok, Found} -> lists:sort(Found);
                {error, Why} -> stop(?FAULT, ["cannot read ", Folder, ": ", file:format_error(Why)])
            end,
    [File || Name <- Names, hd(Name) =/= $., Name =/= "_build", Name =/= "_checkouts",
             Path <- [filename:join(Folder, Name)],
             File <- case filelib:is_dir(Path) of
                         true -> [F || {error, _} <- [file:read_link(Path)], F <- of_folder(Path)];
                         false -> [Path || lists:member(filename:extension(Name), [".lfe", ".erl"]),
                                           filelib:is_regular(Path)]
                     end].

-spec project(string()) -> project().
project(Path) ->
    case lfe_native_project:find(Path) of
        {ok, Project} -> lfe_native_project:with_profile(test, Project);
        {error, Why} -> stop(?FAULT, Why)
    end.

-spec by_project([string()]) -> [{project(), [string()]}].
by_project(Files) ->
    Keys = lists:usort(lists:map(fun lfe_native_folders:real/1, Files)),
    Folders = maps:groups_from_list(fun filename:dirname/1, Keys),
    Found = [{project(Folder), Own} || {Folder, Own} <- maps:to_list(Folders)],
    Roots = maps:groups_from_list(fun({Project, _}) -> lfe_native_project:root(Project) end, Found),
    [{Project, lists:sort(lists:append([Own || {_, Own} <- Group]))}
     || {_, [{Project, _} | _] = Group} <- lists:sort(maps:to_list(Roots))].

%%% The check.

-spec check(project(), [string()]) -> [#fault{}].
check(Project, Files) ->
    lfe_native_lint_index:with(
      Project, Files,
      fun(Index) ->
              Surveys = [{File, lfe_native_lint_index:survey(File, Index)} || File <- Files],
              Included = maps:from_keys([lfe_native_folders:real(Include)
                                         || {_, #survey{includes = Includes}} <- Surveys,
                                            Include <- Includes], []),
              %% A file that is included may rely on the one that includes it, and is checked there.
              Findings = [Finding || {File, #survey{findings = Find} = Survey} <- Surveys,
                                     Survey#survey.interfaces =/= []
                                         orelse not is_map_key(File, Included),
                                     Finding <- Find()],
              Faults = lfe_native_lint_calls:faults(Findings, Index),
              Faults ++ shortfalls(Project, Faults)
      end).

%% What only rebar3 can do is named if it may be why something is missing.
-spec shortfalls(project(), [#fault{}]) -> [#fault{}].
shortfalls(Project, Faults) ->
    IsMissing = fun(#fault{reason = Reason}) ->
                        is_tuple(Reason) andalso tuple_size(Reason) > 0
                            andalso lists:member(element(1, Reason),
                                                 [no_module, no_behaviour, no_include])
                end,
    Place = {filename:join(lfe_native_project:root(Project), "rebar.config"), 1, 1},
    [#fault{place = Place, severity = warning, reason = {words, Text}}
     || lists:any(IsMissing, Faults), Text <- lfe_native_project:shortfalls(Project)].
