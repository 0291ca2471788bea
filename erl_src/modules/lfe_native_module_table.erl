%% @doc Puts made modules in the node: a stub for the code server, and the funs behind it.
-module(lfe_native_module_table).

-export([install/3]).
%% Stubs and hot code refer to these by name.
-export([call/4, missed/4]).

%% @doc `Digest' is that of the source, and serves as `vsn' unless it gives one.
-spec install(lfe_native_module_code:made(), string(), binary()) -> ok.
install(#{name := Module, entries := Entries, attributes := Given}, Path, Digest) ->
    Attributes =
        [{vsn, [binary:decode_unsigned(Digest)]} || not lists:keymember(vsn, 1, Given)] ++ Given,
    Info = #{attributes => Attributes, source => filename:absname(Path)},
    lfe_native_lock:exclusively(?MODULE, fun() -> load(Module, Entries, Info) end).

%% A caller may be between the old stub and its table, so that is kept until the next load.
-spec load(module(), [lfe_native_module_code:entry()], lfe_native_stub:info()) -> ok.
load(Module, Entries, #{source := Source} = Info) ->
    Version = erlang:unique_integer([positive]),
    Routes = lfe_native_routes:new(Module, Version, Entries),
    Beam = lfe_native_stub:beam(Module, lfe_native_routes:stubs(Routes), {?MODULE, call, 4}, Info),
    %% Being a literal, the table is never copied, nor is what a closure keeps of the module.
    persistent_term:put({?MODULE, Module, Version}, lfe_native_routes:table(Routes, Entries)),
    case code:load_binary(Module, Source, Beam) of
        {module, Module} ->
            {Kept, Gone} = lists:split(2, [Version | persistent_term:get({?MODULE, Module}, [0])]),
            persistent_term:put({?MODULE, Module}, Kept),
            lists:foreach(fun(Old) -> forget(Module, Old) end, Gone);
        {error, Why} ->
            forget(Module, Version),
            error({cannot_load, Source, Why})
    end.

-spec forget(module(), pos_integer()) -> ok.
forget(Module, Version) ->
    Table = persistent_term:get({?MODULE, Module, Version}, {}),
    _ = persistent_term:erase({?MODULE, Module, Version}),
    lfe_native_routes:release(Table).

%% @doc Where a remote call goes that has no route to hot code.
-spec call(module(), pos_integer(), pos_integer(), [term()]) -> term().
call(Module, Version, Index, Args) ->
    Table = persistent_term:get({?MODULE, Module, Version}),
    case element(Index, Table) of
        {routed, Fun, Routes} ->
            lfe_native_routes:note(Routes, Table, Index, length(Args)),
            apply(Fun, Args);
        {closure, Fun} ->
            apply(Fun, Args);
        Fun ->
            Fun(Args)
    end.

%% @doc For a call whose hot code has been replaced. `Padded' begins with its arguments.
-spec missed(module(), pos_integer(), pos_integer(), [term()]) -> term().
missed(Module, Version, Index, Padded) ->
    {routed, Fun, _} = element(Index, persistent_term:get({?MODULE, Module, Version})),
    {arity, Arity} = erlang:fun_info(Fun, arity),
    call(Module, Version, Index, lists:sublist(Padded, Arity)).
