%% @doc Loads OTP's compiler on a busy node.
%%
%% The code server and its reader of files run at normal priority, and wait their turn for each
%% folder of the path and each module. Among hundreds of busy processes that takes minutes. So
%% the files are read here, and handed over in one request.
-module(lfe_native_hot_preload).

-export([if_busy/0, load/0]).

%% With fewer processes waiting, it is quicker to load only what proves to be needed.
-define(CROWD, 8).
%% What the compiler calls in `stdlib'. A module that is missing here is loaded at its first use.
-define(OF_STDLIB,
        [digraph, digraph_utils, epp, erl_anno, erl_bits, erl_expand_records, erl_internal,
         erl_lint, erl_parse, eval_bits, gb_sets, gb_trees, orddict, ordsets, otp_internal, sets,
         sofs]).
-define(OUR_PREFIXES, ["lfe_native_hot_", "lfe_native_closure"]).

-spec if_busy() -> ok.
if_busy() ->
    IsWanted = not erlang:module_loaded(beam_asm)
        andalso statistics(total_run_queue_lengths) > ?CROWD
        andalso code:get_mode() =:= interactive,
    if IsWanted -> load(); true -> ok end.

%% @doc Whatever this fails to load is left to the code server.
-spec load() -> ok.
load() ->
    Files = [filename:join(Ebin, atom_to_list(Module) ++ ".beam")
             || Ebin <- ebin(stdlib), Module <- ?OF_STDLIB]
        ++ [File || Ebin <- ebin(compiler), File <- beams(Ebin, [""])]
        ++ [File || [_ | _] = Own <- [code:which(?MODULE)],
                    File <- beams(filename:dirname(Own), ?OUR_PREFIXES)],
    _ = code:atomic_load([{Module, File, Beam}
                          || File <- Files,
                             Module <- [list_to_atom(filename:basename(File, ".beam"))],
                             not erlang:module_loaded(Module), {ok, Beam} <- [read(File)]]),
    ok.

-spec ebin(atom()) -> [file:filename()].
ebin(Application) -> [filename:join(Dir, "ebin") || [_ | _] = Dir <- [code:lib_dir(Application)]].

-spec beams(file:filename(), [string()]) -> [file:filename()].
beams(Ebin, Prefixes) ->
    [filename:join(Ebin, Name) || {ok, Names} <- [erl_prim_loader:list_dir(Ebin)], Name <- Names,
                                  lists:suffix(".beam", Name),
                                  Prefix <- Prefixes, lists:prefix(Prefix, Name)].

%% A raw file is read by the caller itself.
-spec read(file:filename()) -> {ok, binary()} | eof | {error, term()}.
read(File) ->
    case file:open(File, [read, raw, binary]) of
        {ok, Device} ->
            {ok, Size} = file:position(Device, eof),
            try file:pread(Device, 0, Size) after file:close(Device) end;
        Error ->
            Error
    end.
