%% @doc Puts a project's applications on the code path, built or not.
%%
%% OTP knows an application by a folder `NAME/ebin' that holds `NAME.app'. For one that runs from
%% source we make that folder as rebar3 does, with links to its `priv' and its other folders. But
%% it holds no `.beam', is among the temporary files, and goes when the node does.
-module(lfe_native_project_apps).

-export([put_on_path/1, is_built/1]).

-type application() :: lfe_native_project:application().

%% It outlives the node, however that ends, and so sees its input close.
-define(CLEANER, "exec 2>/dev/null; trap '' HUP INT TERM; echo; read -r _; rm -rf -- \"$0\"").

%% @doc Takes each application with its source files. Gives a sentence for each failure.
-spec put_on_path([{application(), [string()]}]) -> [string()].
put_on_path(Applications) ->
    lists:append([try add(App, Files) of
                      _ -> []
                  catch
                      throw:{?MODULE, Fault} -> [Fault]
                  end || {#{resource := [_ | _]} = App, Files} <- Applications]).

%% @doc Whether its own `ebin' serves.
-spec is_built(application()) -> boolean().
is_built(#{name := Name, kind := Kind, dir := Dir}) ->
    (Kind =:= fetched orelse Name =:= lfe)
        andalso lists:all(fun(End) -> lists:any(fun(File) -> lists:suffix(End, File) end,
                                                lfe_native_folders:entries(Dir ++ "/ebin"))
                          end, [".app", ".beam"]).

-spec add(application(), [string()]) -> term().
add(#{name := Name, dir := Dir} = App, Files) ->
    case is_built(App) of
        true ->
            replace(Name, Dir);
        false ->
            Home = filename:join(temporary_folder(), Name),
            _ = [made(Folder, file:make_dir(Folder)) || Folder <- [Home, Home ++ "/ebin"]],
            _ = [made(Link, file:make_symlink(filename:join(Dir, Inner), Link))
                 || Inner <- linked(App), Link <- [filename:join(Home, Inner)]],
            replace(Name, Home),
            File = filename:join([Home, "ebin", atom_to_list(Name) ++ ".app"]),
            Text = io_lib:format("~tw.~n", [{application, Name, keys(App, Files)}]),
            made(File, file:write_file(File, unicode:characters_to_binary(Text)))
    end.

%% In place of a build of it, or else last: our `lfe_eval' must stay ahead of LFE's.
-spec replace(atom(), string()) -> ok.
replace(Name, Home) ->
    Ebin = filename:join(Home, "ebin"),
    _ = code:replace_path(Name, Ebin) =:= true orelse code:add_pathz(Ebin),
    ok.

-spec linked(application()) -> [string()].
linked(#{dir := Dir, source_dirs := Sources, test_dirs := Tests}) ->
    Depth = length(filename:split(Dir)),
    Tops = [Top || {Folder, _} <- Sources ++ Tests, lfe_native_folders:is_within(Folder, Dir),
                   [Top | _] <- [lists:nthtail(Depth, filename:split(Folder))]],
    lists:usort(["priv", "include" | Tops]) -- ["ebin", ".."].

-spec keys(application(), [string()]) -> [term()].
keys(#{resource := Resource, test_dirs := Tests}, Files) ->
    IsTest = fun(File) ->
                     lists:any(fun({Dir, _}) -> lfe_native_folders:is_within(File, Dir) end, Tests)
             end,
    Modules = [list_to_atom(filename:rootname(filename:basename(File)))
               || File <- Files, not IsTest(File)],
    case lfe_native_rebar_config:consult(Resource) of
        {ok, [{application, _, Keys}]} when length(Keys) >= 0 ->
            lists:keystore(modules, 1, lists:map(fun key/1, Keys), {modules, lists:usort(Modules)});
        {ok, _} ->
            throw({?MODULE, Resource ++ ": expected one term, {application, Name, Keys}"});
        {error, Why} ->
            throw({?MODULE, Why})
    end.

%% A version such as `git' takes a command to work out. And LFE's programs run without LFE here.
-spec key(term()) -> term().
key({vsn, Version}) ->
    {vsn, case io_lib:char_list(Version) of true -> Version; false -> "0.0.0" end};
key({applications, Names}) when length(Names) >= 0 ->
    {applications, [Name || Name <- Names,
                            Name =/= lfe orelse lfe_native_installed_lfe:add_to_path()]};
key(Key) ->
    Key.

-spec made(string(), ok | {error, term()}) -> ok.
made(_, Outcome) when Outcome =:= ok; Outcome =:= {error, eexist} ->
    ok;
made(Path, {error, Why}) ->
    throw({?MODULE, lists:flatten(["the project's applications are not on the code path, since ",
                                   Path, " cannot be written: ", file:format_error(Why)])}).

-spec temporary_folder() -> string().
temporary_folder() ->
    case persistent_term:get(?MODULE, none) of
        none ->
            Folder = new_folder(hd([Dir || [_ | _] = Dir <- [os:getenv("TMPDIR"), "/tmp"]])),
            persistent_term:put(?MODULE, Folder),
            Folder;
        Folder ->
            Folder
    end.

-spec new_folder(string()) -> string().
new_folder(Parent) ->
    Name = lists:concat(["lfe-native-", os:getpid(), "-", os:system_time()]),
    Folder = filename:absname(filename:join(Parent, Name)),
    case file:make_dir(Folder) of
        {error, eexist} ->
            new_folder(Parent);
        Outcome ->
            made(Folder, Outcome),
            made(Folder, file:change_mode(Folder, 8#700)),
            remove_at_exit(Folder),
            Folder
    end.

-spec remove_at_exit(string()) -> ok.
remove_at_exit(Folder) ->
    Caller = self(),
    {Keeper, Monitor} =
        spawn_monitor(fun() ->
                              %% An application's processes are killed when it stops.
                              group_leader(whereis(init), self()),
                              Port = open_port({spawn_executable, "/bin/sh"},
                                               [{args, ["-c", ?CLEANER, Folder]}, eof]),
                              %% It would not start at all if the node ended first.
                              receive {Port, _} -> ok end,
                              Caller ! {self(), started},
                              receive {Port, eof} -> ok end
                      end),
    receive {Keeper, started} -> ok; {'DOWN', Monitor, _, _, _} -> ok end,
    true = demonitor(Monitor, [flush]),
    ok.
