%% @doc Finds other copies of lfe_native on the code path than the one that this node runs.
-module(lfe_native_copy).

-export([mention_others/0]).

-include_lib("kernel/include/file.hrl").

-define(LANDMARK, "lfe_native_nif.beam").

%% @doc Say, once for a node, that a second copy is not used.
-spec mention_others() -> ok.
mention_others() ->
    Own = lfe_native_loader:ebin(),
    Roots = [Root ++ "/" || Root <- [code:lib_dir() | rebar3_roots()]],
    case [Dir || not persistent_term:get({?MODULE, mentioned}, false), Dir <- code:get_path(),
                 not lists:any(fun(Root) -> is_foreign(Dir, Root) end, Roots),
                 is_rival(Dir, Own)] of
        [] ->
            ok;
        [Other | _] ->
            persistent_term:put({?MODULE, mentioned}, true),
            io:format(standard_error, "lfe_native: there are two copies: using ~ts, not ~ts~n",
                      [Own, Other])
    end.

%% Most of the path is the applications of OTP and rebar3, and a look into each would take
%% milliseconds.
-spec is_foreign(file:filename(), file:filename()) -> boolean().
is_foreign(Dir, Root) ->
    lists:prefix(Root, Dir) andalso not lists:prefix(Root ++ "lfe_native", Dir).

-spec rebar3_roots() -> [file:filename()].
rebar3_roots() ->
    [filename:dirname(filename:dirname(filename:dirname(Beam)))
     || {file, [_ | _] = Beam} <- [code:is_loaded(rebar_state)]].

%% A project that has us as a plugin and as a dependency has two builds, rightly.
-spec is_rival(file:filename(), file:filename()) -> boolean().
is_rival(Dir, Own) ->
    Identity = identity(Dir),
    Identity =/= none andalso Identity =/= identity(Own)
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
     || Module <- lfe_native_loader:modules(all, Ebin),
        {ok, Code, _} <- [erl_prim_loader:get_file(lists:concat([Ebin, "/", Module, ".beam"]))]].
