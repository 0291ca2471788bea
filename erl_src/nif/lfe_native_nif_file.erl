%% @doc Finds the NIF's shared library, and says why one does not load.
-module(lfe_native_nif_file).

-export([with_file/1, explain/4]).

-include_lib("kernel/include/file.hrl").

-define(NAME, "lfe_native_nif").

-type outcome() :: ok | {error, {atom(), string()}}.

%% @doc Call `Load' with the library's path, less its extension. `LFE_NATIVE_NIF'
%% names another build of it.
-spec with_file(fun((string()) -> outcome())) -> outcome().
with_file(Load) ->
    Path = os:getenv("LFE_NATIVE_NIF", default_path()),
    case file:read_file_info(Path ++ ".so", [raw]) of
        {error, enotdir} -> from_copy(Path ++ ".so", Load);
        _ -> in_place(Path, Load)
    end.

%% The system never unmaps the library. Asked for a path that it has loaded before, it gives
%% what was there then, even if the file has been replaced.
-spec in_place(string(), fun((string()) -> outcome())) -> outcome().
in_place(Path, Load) ->
    case Load(Path) of
        {error, {load, _}} = Refusal ->
            case from_copy(Path ++ ".so", Load) of ok -> ok; _ -> Refusal end;
        Outcome ->
            Outcome
    end.

-spec default_path() -> string().
default_path() ->
    Priv = case code:which(?MODULE) of
               [_ | _] = Beam -> filename:join(filename:dirname(filename:dirname(Beam)), "priv");
               _ -> hd([Dir || [_ | _] = Dir <- [code:priv_dir(lfe_native)]] ++ ["priv"])
           end,
    filename:join(Priv, ?NAME).

%% Loads a private copy. That is also the only way to load from inside an escript.
-spec from_copy(string(), fun((string()) -> outcome())) -> outcome().
from_copy(File, Load) ->
    Unique = lists:concat([?NAME, "-", os:getpid(), "-", erlang:system_time()]),
    Dir = filename:join(os:getenv("TMPDIR", "/tmp"), Unique),
    case erl_prim_loader:get_file(File) of
        {ok, Library, _} ->
            case file:make_dir(Dir) of
                ok -> try load_copy(Library, Dir, Load) after file:del_dir_r(Dir) end;
                {error, Why} -> cannot_unpack(Dir, Why)
            end;
        error ->
            {error, {missing, "the escript does not hold lfe_native/priv; "
                              "add it with escript_incl_priv in rebar.config"}}
    end.

-spec load_copy(binary(), string(), fun((string()) -> outcome())) -> outcome().
load_copy(Library, Dir, Load) ->
    Copy = filename:join(Dir, ?NAME),
    _ = file:write_file_info(Dir, #file_info{mode = 8#700}),
    case file:write_file(Copy ++ ".so", Library, [exclusive]) of
        ok -> Load(Copy);
        {error, Why} -> cannot_unpack(Dir, Why)
    end.

-spec cannot_unpack(string(), term()) -> outcome().
cannot_unpack(Dir, Why) ->
    {error, {unpack, "cannot unpack the NIF into " ++ Dir ++ ": " ++ file:format_error(Why)}}.

%% @doc One line for a failure of `erlang:load_nif/2'. A library that was built beside this
%% Erlang code has the name of its `Sources' in it.
-spec explain(atom(), string(), string(), binary()) -> string().
explain(Kind, Text, Path, Sources) when Kind =:= load; Kind =:= bad_lib ->
    File = Path ++ ".so",
    Fits = case file:read_file(File) of
               {ok, Library} -> binary:match(Library, Sources) =/= nomatch;
               {error, _} -> false
           end,
    case {Fits, Kind} of
        {false, _} ->
            File ++ " does not fit the Erlang code: "
                    "take priv and ebin from one build of lfe_native";
        {true, load} ->
            "this runtime's terms are not laid out as the NIF expects; "
            "build it with LFE_NATIVE_FEATURES=api-only";
        {true, bad_lib} ->
            Text
    end;
explain(_, Text, Path, _) ->
    case re:run(Text, "GLIBC_([0-9.]+)' not found", [unicode, {capture, [1], list}]) of
        {match, [Version]} ->
            Path ++ ".so needs glibc " ++ Version ++ " or later: build lfe_native on this system";
        nomatch ->
            Text
    end.
