%% @doc The copy of lfe_native that this node runs, and any others on its code path.
-module(lfe_native_copy).

-export([ebin/0, load/0, mention_others/0]).

-include_lib("kernel/include/file.hrl").

-define(LANDMARK, "lfe_native_nif.beam").

-spec ebin() -> file:filename().
ebin() ->
    case code:which(?MODULE) of
        [_ | _] = Beam -> filename:dirname(Beam);
        _ -> filename:join(code:lib_dir(lfe_native), "ebin")
    end.

%% @doc Load all of our modules but `lfe_eval'. Loaded at first use, they would be lost, or come
%% from another copy, once the code path has changed.
-spec load() -> ok | {error, {cannot_load, file:filename(), badfile}}.
load() ->
    Ebin = ebin(),
    %% The NIF's module runs the others as it loads, so it comes after them.
    Modules = [list_to_atom(filename:rootname(Name)) || Name <- beams(Ebin), Name =/= ?LANDMARK],
    case [Module || {error, Faults} <- [code:ensure_modules_loaded(Modules)],
                    {Module, badfile} <- Faults] of
        [] -> ok;
        [Module | _] ->
            {error, {cannot_load, filename:join(Ebin, atom_to_list(Module) ++ ".beam"), badfile}}
    end.

-spec beams(file:filename()) -> [file:filename()].
beams(Ebin) ->
    lists:sort([Name || {ok, Names} <- [erl_prim_loader:list_dir(Ebin)],
                        "lfe_native" ++ _ = Name <- Names, filename:extension(Name) =:= ".beam"]).

%% @doc Say, once for a node, that a second copy is not used.
-spec mention_others() -> ok.
mention_others() ->
    Own = ebin(),
    case [Dir || not persistent_term:get({?MODULE, mentioned}, false), Dir <- code:get_path(),
                 is_rival(Dir, Own)] of
        [] ->
            ok;
        [Other | _] ->
            persistent_term:put({?MODULE, mentioned}, true),
            io:format(standard_error, "lfe_native: there are two copies: using ~ts, not ~ts~n",
                      [Own, Other])
    end.

%% A project that has us as a plugin and as a dependency has two builds, rightly.
-spec is_rival(file:filename(), file:filename()) -> boolean().
is_rival(Dir, Own) ->
    not lists:member(identity(Dir), [none, identity(Own)])
        andalso not ((is_plugin(Dir) orelse is_plugin(Own)) andalso digest(Dir) =:= digest(Own)).

%% The same for every name of a folder.
-spec identity(file:filename()) -> {integer(), integer()} | none.
identity(Ebin) ->
    case erl_prim_loader:read_file_info(filename:join(Ebin, ?LANDMARK)) of
        {ok, #file_info{major_device = Device, inode = Inode}} -> {Device, Inode};
        error -> none
    end.

-spec is_plugin(file:filename()) -> boolean().
is_plugin(Ebin) -> filename:basename(filename:dirname(filename:dirname(Ebin))) =:= "plugins".

-spec digest(file:filename()) -> [binary() | undefined].
digest(Ebin) ->
    [code:module_md5(Code)
     || Name <- beams(Ebin),
        {ok, Code, _} <- [erl_prim_loader:get_file(filename:join(Ebin, Name))]].
