%% @doc Finds what has changed in the project, and loads it again.
-module(lfe_native_reload).

-export([changed/0, reload/0]).

-import(lfe_native_folders, [is_current/1]).

-type note() :: lfe_native_project_source:note().
-type result() :: {module(), ok | {error, term()}}.

-spec changed() -> [string()].
changed() ->
    #{project := Project, sources := Before, settings := Settings} =
        lfe_native_project_state:opened(),
    Now = [File || Project =/= none, #{kind := own, name := Name} = App
                                         <- lfe_native_project:applications(Project),
                   Name =/= lfe_native, File <- lfe_native_project:files(App, Project)],
    Stamps = [Stamp || #{stamps := Each} <- lfe_native_project_source:noted(), Stamp <- Each],
    lists:usort([File || {File, _} = Stamp <- lists:usort(Settings ++ Stamps),
                         not is_current(Stamp)] ++ (Now -- Before) ++ (Before -- Now)).

-spec reload() -> [result()].
reload() ->
    #{settings := Settings} = lfe_native_project_state:opened(),
    HasNewOptions = lists:any(fun({File, _} = Stamp) ->
                                      filename:basename(File) =:= "rebar.config"
                                          andalso not is_current(Stamp)
                              end, Settings),
    lfe_native_project_state:refresh(),
    IsStale = fun(#{file := File, stamps := Stamps, failed := Failed}) ->
                      Failed orelse not lists:all(fun lfe_native_folders:is_current/1, Stamps)
                          orelse HasNewOptions andalso filename:extension(File) =:= ".erl"
              end,
    {Stale, Others} = lists:partition(IsStale, lfe_native_project_source:noted()),
    lists:flatmap(fun load/1, in_order(with_users(Stale, Others))).

%% A module that others are expanded or compiled with makes them stale too.
-spec with_users([note()], [note()]) -> [note()].
with_users([], _) ->
    [];
with_users(Stale, Others) ->
    IsUser = fun(Note) -> lists:any(fun(Used) -> uses(Note, Used) end, Stale) end,
    {Users, Rest} = lists:partition(IsUser, Others),
    Stale ++ with_users(Users, Rest).

%% Each comes after those that it uses, unless they use each other.
-spec in_order([note()]) -> [note()].
in_order([]) ->
    [];
in_order(Notes) ->
    Waits = fun(Note) -> lists:any(fun(Used) -> uses(Note, Used) end, Notes -- [Note]) end,
    case lists:partition(Waits, Notes) of
        {Circle, []} -> Circle;
        {Later, Ready} -> Ready ++ in_order(Later)
    end.

%% A mention is enough: at worst, a module is loaded that need not have been.
-spec uses(note(), note()) -> boolean().
uses(#{file := File, stamps := Stamps}, #{modules := Modules}) ->
    Tools = [atom_to_binary(Module)
             || Module <- Modules,
                erlang:function_exported(Module, 'LFE-EXPAND-EXPORTED-MACRO', 3)
                    orelse erlang:function_exported(Module, parse_transform, 2)],
    Tools =/= [] andalso
        begin
            #{settings := Settings} = lfe_native_project_state:opened(),
            Options = [Stamp || filename:extension(File) =:= ".erl", {Path, _} = Stamp <- Settings,
                                filename:basename(Path) =:= "rebar.config"],
            lists:any(fun({Path, _}) -> mentions(Path, Tools) end, Stamps ++ Options)
        end.

-spec mentions(string(), [binary()]) -> boolean().
mentions(File, Names) ->
    case file:read_file(File) of
        {ok, Text} ->
            Words = binary:split(Text, [<<C>> || C <- " \t\r\n()[]{}:,'`|@"], [global, trim_all]),
            lists:any(fun(Name) -> lists:member(Name, Words) end, Names);
        {error, _} ->
            false
    end.

%% The source may have moved, or gone.
-spec load(note()) -> [result()].
load(#{file := File, modules := Modules}) ->
    case lfe_native_folders:type(File) of
        none ->
            true = lfe_native_project_source:forget(File),
            lists:flatmap(fun move/1, Modules);
        _ ->
            Outcome = lfe_native_project_source:load(Modules, File),
            [{Module, Outcome} || Module <- Modules]
    end.

-spec move(module()) -> [result()].
move(Module) ->
    case lfe_native_project_modules:source(Module) of
        {_, File} ->
            [{Module, lfe_native_project_source:load([Module], File)}];
        none ->
            _ = code:purge(Module),
            _ = code:delete(Module),
            []
    end.
