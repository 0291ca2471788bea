%% @doc Puts made modules in the node: a stub for the code server, and the funs behind it.
-module(lfe_native_module_table).

-export([install/3, call/4]).

%% @doc `Digest' is that of the source, and serves as `vsn' unless it gives one.
-spec install(lfe_native_module_code:made(), string(), binary()) -> ok.
install(#{name := Module, entries := Entries, attributes := Given}, Path, Digest) ->
    Version = erlang:unique_integer([positive]),
    Stubs = [{Name, Arity, [Module, Version, Index]}
             || {Index, {{Name, Arity}, _}} <- lists:enumerate(Entries)],
    Attributes =
        [{vsn, [binary:decode_unsigned(Digest)]} || not lists:keymember(vsn, 1, Given)] ++ Given,
    Source = filename:absname(Path),
    Beam = lfe_native_stub:beam(Module, Stubs, {?MODULE, call, 4},
                                #{attributes => Attributes, source => Source}),
    %% Being a literal, the table is never copied, nor is what a closure keeps of the module.
    persistent_term:put({?MODULE, Module, Version}, list_to_tuple([E || {_, E} <- Entries])),
    lfe_native_lock:exclusively(?MODULE, fun() -> load(Module, Version, Source, Beam) end).

%% A caller may be between the old stub and its table, so that is kept until the next load.
-spec load(module(), pos_integer(), string(), binary()) -> ok.
load(Module, Version, Source, Beam) ->
    case code:load_binary(Module, Source, Beam) of
        {module, Module} ->
            {Kept, Gone} = lists:split(2, [Version | persistent_term:get({?MODULE, Module}, [0])]),
            persistent_term:put({?MODULE, Module}, Kept),
            lists:foreach(fun(Old) -> persistent_term:erase({?MODULE, Module, Old}) end, Gone);
        {error, Why} ->
            persistent_term:erase({?MODULE, Module, Version}),
            error({cannot_load, Source, Why})
    end.

%% @doc What every stub calls.
-spec call(module(), pos_integer(), pos_integer(), [term()]) -> term().
call(Module, Version, Index, Args) ->
    case element(Index, persistent_term:get({?MODULE, Module, Version})) of
        {closure, Fun} -> apply(Fun, Args);
        Fun -> Fun(Args)
    end.
