%% @doc Leads the remote calls of a loaded module straight to its hot code.
%%
%% Each version of a module has a router: a module of one jump for each export, which the stub
%% jumps to. At first they all lead to the VM. When exports have got hot code, the router is loaded
%% again, and the stub stays as it is. So the code server alone decides which version a call gets.
%%
%% A route to hot code adds five arguments: the key of the function there, and the router, module,
%% version and index, by which a call that finds its hot code replaced gets to the VM after all.
%% The router's name is also that of a persistent term, which has each route's key and hot context.
-module(lfe_native_routes).

-export([new/3, stubs/1, table/2, release/1, note/4]).
%% Routers and the NIF's module refer to these by name.
-export([info/1, info/2, close_all/0]).
-export_type([routes/0]).

-include("../hot/lfe_native_hot.hrl").

-type entry() :: lfe_native_module_code:entry().
-type export() :: {Index :: pos_integer(), atom(), arity()}.

-record(routes, {router :: module(), module :: module(), version :: pos_integer(),
                 routed :: [export()], others :: [export()],
                 %% Its one element is 1 while the router is about to be loaded again.
                 is_due :: atomics:atomics_ref()}).
-opaque routes() :: #routes{}.

%% Exports tend to get their hot code together, and one load then serves them all.
-define(GATHER_MS, 10).
-define(PURGE_TRIES, 100).

%%% These four are called under the lock of `lfe_native_module_table'.

%% @doc Loads a router that leads to the VM. Its name is never that of another module's.
-spec new(module(), pos_integer(), [entry()]) -> routes().
new(Module, Version, Entries) ->
    Exports = [{Index, Name, Arity} || {Index, {{Name, Arity}, _}} <- lists:enumerate(Entries)],
    Routed = [{Index, Name, Arity}
              || {Index, {{Name, Arity}, {closure, _}}} <- lists:enumerate(Entries),
                 Arity =< ?ROUTED_ARGS, Name =/= module_info],
    Routes = #routes{router = vacant(Module, 1), module = Module, version = Version,
                     routed = Routed, others = Exports -- Routed, is_due = atomics:new(1, [])},
    _ = Routed =:= []
        orelse {load(Routes, #{}), persistent_term:put({?MODULE, Routes#routes.router}, Routes)},
    Routes.

%% @doc For `lfe_native_stub:beam/4', with `lfe_native_module_table:call/4' as the target.
-spec stubs(routes()) -> [lfe_native_stub:stub()].
stubs(#routes{router = Router, routed = Routed, others = Others} = Routes) ->
    [Stub || {_, Stub} <- lists:sort([{I, {F, A, {Router, F, []}}} || {I, F, A} <- Routed]
                                     ++ [{I, to_vm(Export, Routes)}
                                         || {I, _, _} = Export <- Others])].

%% @doc What is behind each stub. A closure that has a route is `{routed, Closure, Routes}'.
-spec table(routes(), [entry()]) -> tuple().
table(#routes{routed = Routed} = Routes, Entries) ->
    Indexes = maps:from_keys([Index || {Index, _, _} <- Routed], []),
    list_to_tuple([case Entry of
                       {closure, Fun} when is_map_key(Index, Indexes) -> {routed, Fun, Routes};
                       _ -> Entry
                   end || {Index, {_, Entry}} <- lists:enumerate(Entries)]).

%% @doc Frees the router of a version that is gone, for a later version to load again.
-spec release(Table :: tuple()) -> ok.
release(Table) ->
    case lists:keyfind(routed, 1, tuple_to_list(Table)) of
        {routed, _, #routes{router = Router}} ->
            lists:foreach(fun persistent_term:erase/1, [Router, {?MODULE, Router}]);
        false ->
            ok
    end.

-spec vacant(module(), pos_integer()) -> module().
vacant(Module, Number) ->
    Router = name(Module, Number),
    case persistent_term:get({?MODULE, Router}, free) =:= free andalso is_purged(Router, 1) of
        true -> Router;
        false -> vacant(Module, Number + 1)
    end.

%% A module's own name may be as long as an atom can be.
-spec name(module(), pos_integer()) -> module().
name(Module, Number) ->
    Digest = binary:decode_unsigned(erlang:md5(atom_to_binary(Module))),
    list_to_atom("lfe_native_router$" ++ integer_to_list(Digest, 36) ++ "$"
                 ++ integer_to_list(Number)).

%%% Changing the routes.

%% @doc For a call that is on its way to the VM. Only the settings for tests make it wait.
-spec note(routes(), Table :: tuple(), Index :: pos_integer(), arity()) -> ok.
note(#routes{router = Router, is_due = IsDue} = Routes, Table, Index, Arity) ->
    {routed, Closure, _} = element(Index, Table),
    case lfe_native_nif:open(Closure, Arity, []) of
        {Key, _} ->
            _ = case persistent_term:get(Router, #{}) of
                    #{Index := {Key, _}} -> ok;
                    _ -> atomics:get(IsDue, 1) =:= 0 andalso ask(Routes, Table)
                end,
            ok;
        _ ->
            ok
    end.

-spec ask(routes(), tuple()) -> term().
ask(#routes{is_due = IsDue} = Routes, Table) ->
    Mode = lfe_native_nif:set_hot_mode(same),
    Open = fun() ->
                   %% An application that stops kills all that have its group leader.
                   group_leader(whereis(init), self()),
                   receive after if Mode =:= on -> ?GATHER_MS; true -> 0 end -> ok end,
                   try locked(fun() -> open(Routes, Table) end)
                   after atomics:put(IsDue, 1, 0)
                   end
           end,
    Mode =/= off andalso atomics:compare_exchange(IsDue, 1, 0, 1) =:= ok
        andalso case Mode of
                    on -> spawn_opt(Open, [{priority, high}]);
                    _ -> await(Open)
                end.

-spec open(routes(), tuple()) -> term().
open(#routes{router = Router, routed = Routed} = Routes, Table) ->
    %% This comes first, so that hot code cannot be turned off unseen.
    lfe_native_nif:when_hot_code_ends(fun ?MODULE:close_all/0),
    persistent_term:get({?MODULE, Router}, free) =:= Routes
        andalso lfe_native_nif:set_hot_mode(same) =/= off
        andalso is_purged(Router, ?PURGE_TRIES)
        andalso load(Routes, maps:from_list(
                               [{Index, Opened}
                                || {Index, _, Arity} <- Routed,
                                   {routed, Fun, _} <- [element(Index, Table)],
                                   {_, _} = Opened <- [lfe_native_nif:open(Fun, Arity, all)]])).

%% @doc Leads every call to the VM again.
-spec close_all() -> ok.
close_all() ->
    Close = fun() ->
                    [load(Routes, #{})
                     || {{?MODULE, Router}, #routes{} = Routes} <- persistent_term:get(),
                        persistent_term:get(Router) =/= #{}, is_purged(Router, ?PURGE_TRIES)]
            end,
    await(fun() -> locked(Close) end).

-spec load(routes(), #{pos_integer() => {Key :: pos_integer(), HotContext :: term()}}) -> ok.
load(#routes{router = Router, routed = Routed} = Routes, Hot) ->
    Stubs = [case Hot of
                 #{Index := {Key, _}} -> to_hot_code(Export, Key, Routes);
                 _ -> to_vm(Export, Routes)
             end || {Index, _, _} = Export <- Routed]
        ++ [{module_info, Arity, {?MODULE, info, [Router]}} || Arity <- [0, 1]],
    Source = "routes of lfe_native",
    Beam = lfe_native_stub:beam(Router, Stubs, {lfe_native_module_table, call, 4},
                                #{attributes => [], source => Source}),
    persistent_term:put(Router, Hot),
    case code:load_binary(Router, Source, Beam) of
        {module, Router} -> ok;
        {error, Why} -> error({cannot_load, Source, Why})
    end.

-spec to_vm(export(), routes()) -> lfe_native_stub:stub().
to_vm({Index, Name, Arity}, #routes{module = Module, version = Version}) ->
    {Name, Arity, [Module, Version, Index]}.

-spec to_hot_code(export(), pos_integer(), routes()) -> lfe_native_stub:stub().
to_hot_code({Index, Name, Arity}, Key, #routes{module = Module, version = Version} = Routes) ->
    {Name, Arity, {lfe_native_hot_pool:module(Key div ?MAX_NODES), ?ENTER,
                   lists:duplicate(?ROUTED_ARGS - Arity, [])
                   ++ [Key, Routes#routes.router, Module, Version, Index]}}.

%% Loading would kill a process that has been stopped at a jump of the old code.
-spec is_purged(module(), Tries :: pos_integer()) -> boolean().
is_purged(Router, Tries) ->
    not erlang:check_old_code(Router) orelse code:soft_purge(Router)
        orelse Tries > 1 andalso receive after 1 -> is_purged(Router, Tries - 1) end.

-spec locked(fun(() -> Result)) -> Result.
locked(Work) -> lfe_native_lock:exclusively(lfe_native_module_table, Work).

-spec await(fun(() -> term())) -> ok.
await(Work) ->
    {_, Monitor} = spawn_monitor(Work),
    receive {'DOWN', Monitor, process, _, _} -> ok end.

%% @doc A router's `module_info'.
-spec info(module()) -> list().
info(Router) -> erlang:get_module_info(Router).

-spec info(atom(), module()) -> term().
info(Topic, Router) -> erlang:get_module_info(Router, Topic).
