%% @doc Looks at folders, with no module loaded that a node does not start with.
-module(lfe_native_folders).

-export([real/1, upward/1, entries/1, subfolders/1, tree/1, type/1, modified/1, is_within/2]).
-export([stamp/1, is_current/1]).
-export_type([stamp/0]).

-include_lib("kernel/include/file.hrl").

-type stamp() :: {string(), Digest :: binary() | none}.

-define(MAX_LINKS, 40).

%% @doc The absolute path, with every link in it followed.
-spec real(string()) -> string().
real(Path) ->
    [Top | Parts] = filename:split(filename:absname(Path)),
    real(Top, Parts, ?MAX_LINKS).

-spec real(string(), [string()], non_neg_integer()) -> string().
real(Done, [], _) ->
    Done;
real(Done, ["." | Parts], Hops) ->
    real(Done, Parts, Hops);
real(Done, [".." | Parts], Hops) ->
    real(filename:dirname(Done), Parts, Hops);
real(Done, [Part | Parts], Hops) ->
    Next = filename:join(Done, Part),
    case file:read_link(Next) of
        {ok, Target} when Hops > 0 ->
            [Top | Inner] = filename:split(filename:absname(Target, Done)),
            real(Top, Inner ++ Parts, Hops - 1);
        _ ->
            real(Next, Parts, Hops)
    end.

%% @doc An absolute folder and those above it, nearest first.
-spec upward(string()) -> [string(), ...].
upward(Folder) ->
    case filename:dirname(Folder) of
        Folder -> [Folder];
        Outer -> [Folder | upward(Outer)]
    end.

%% @doc The paths of what a folder holds, in order. Hidden files are left out, since editors keep
%% their locks and copies in them. So are names that are not UTF-8.
-spec entries(string()) -> [string()].
entries(Folder) ->
    [filename:join(Folder, Name)
     || {ok, Names} <- [file:list_dir_all(Folder)], [First | _] = Name <- lists:sort(Names),
        First =/= $.].

-spec subfolders(string()) -> [string()].
subfolders(Folder) ->
    [Path || Path <- entries(Folder),
             not lists:member(filename:extension(Path), [".lfe", ".erl", ".hrl", ".beam"]),
             type(Path) =:= directory].

%% @doc A folder and all those in it, but for rebar3's own and the data of test suites.
-spec tree(string()) -> [string()].
tree(Folder) -> tree(Folder, []).

%% A link may lead back to a folder that is being walked.
-spec tree(string(), Outer :: [term()]) -> [string()].
tree(Folder, Outer) ->
    case info(Folder) of
        #file_info{type = directory, major_device = Device, inode = Inode} ->
            [Path || not lists:member({Device, Inode}, Outer),
                     Path <- [Folder | [Inner || Sub <- subfolders(Folder), is_walked(Sub),
                                                 Inner <- tree(Sub, [{Device, Inode} | Outer])]]];
        _ ->
            []
    end.

-spec is_walked(string()) -> boolean().
is_walked(Folder) ->
    not lists:any(fun(End) -> lists:suffix(End, Folder) end,
                  ["/_build", "/_checkouts", "_SUITE_data"]).

-spec type(string()) -> atom().
type(Path) ->
    case info(Path) of #file_info{type = Type} -> Type; none -> none end.

%% @doc In seconds, and 0 for a file that is not there.
-spec modified(string()) -> integer().
modified(Path) ->
    case info(Path) of #file_info{mtime = Time} when is_integer(Time) -> Time; _ -> 0 end.

-spec info(string()) -> #file_info{} | none.
info(Path) ->
    case file:read_file_info(Path, [raw, {time, posix}]) of
        {ok, Info} -> Info;
        {error, _} -> none
    end.

-spec is_within(string(), Folder :: string()) -> boolean().
is_within(Path, Folder) -> lists:prefix(filename:split(Folder), filename:split(Path)).

%% @doc By contents, since a file's time is in whole seconds.
-spec stamp(string()) -> stamp().
stamp(File) ->
    case file:read_file(File) of
        {ok, Bytes} -> {File, erlang:md5(Bytes)};
        {error, _} -> {File, none}
    end.

-spec is_current(stamp()) -> boolean().
is_current({File, _} = Stamp) -> stamp(File) =:= Stamp.
