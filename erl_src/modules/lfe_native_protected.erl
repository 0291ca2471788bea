%% @doc Says which modules no source file may replace.
%%
%% In the command's node, a program may have its own `scheduler' or `tags', as it may under rebar3.
%% Any other node is someone else's, and may need any part of OTP.
-module(lfe_native_protected).

-export([owner/1, is_beam/1]).

%% The modules of LFE 2.2.1, which are its own even where it is not installed.
-define(LFE, "cl clj lfe lfescript scm").
-define(LFE_PREFIXED,
        "abstract_code bits codegen codelift comp docs edlin_expand env error eval eval_bits gen "
        "init internal io io_format io_pretty io_write lib lint macro macro_export macro_include "
        "macro_record macro_struct ms parse qlc scan shell shell_docs struct translate types").

%% The applications of OTP that the command runs on, or whose use opens no project.
-define(OF_COMMAND,
        "asn1 common_test compiler crypto erts eunit inets kernel public_key ssh ssl stdlib "
        "syntax_tools xmerl").
-define(REST_OF_OTP,
        "debugger dialyzer diameter edoc eldap erl_docgen et ftp megaco mnesia observer odbc "
        "os_mon parsetools reltool runtime_tools sasl snmp tftp tools wx").

-type owner() :: 'OTP' | 'LFE' | lfe_native | none.

-spec owner(module()) -> owner().
owner(Module) -> owner(atom_to_list(Module), Module).

%% @doc Whether this `.beam' runs even where there is a source for its module.
-spec is_beam(string()) -> boolean().
is_beam(File) ->
    is_in_otp(File)
        orelse erl_prim_loader:read_file_info(filename:dirname(File) ++ "/lfe_env.beam") =/= error.

-spec owner(string(), module()) -> owner().
owner("lfe_native", _) -> lfe_native;
owner("lfe_native_" ++ _, _) -> lfe_native;
owner(Name, Module) ->
    Lfe = words(?LFE) ++ ["lfe_" ++ End || End <- words(?LFE_PREFIXED)],
    case lists:member(Name, Lfe) of
        true -> 'LFE';
        false -> hd(['OTP' || is_of_otp(Module)] ++ [none])
    end.

-spec is_of_otp(module()) -> boolean().
is_of_otp(Module) ->
    case is_map_key(atom_to_list(Module) ++ ".beam", otp_files()) andalso code:which(Module) of
        preloaded -> true;
        [_ | _] = File -> filename:extension(File) =:= ".beam" andalso is_in_otp(File);
        _ -> false
    end.

%% `code:which/1' lists every folder of the path for a module that is not there. So that is done
%% once, for the folders under OTP's root, which do not change while a node runs.
-spec otp_files() -> #{string() => []}.
otp_files() ->
    case persistent_term:get(?MODULE, none) of
        none ->
            Root = code:lib_dir(),
            List = fun(Dir) -> [N || {ok, All} <- [erl_prim_loader:list_dir(Dir)], N <- All] end,
            Files = [File || App <- List(Root), File <- List(Root ++ "/" ++ App ++ "/ebin")],
            Preloaded = [atom_to_list(Module) ++ ".beam" || Module <- erlang:pre_loaded()],
            Known = maps:from_keys(Preloaded ++ Files, []),
            persistent_term:put(?MODULE, Known),
            Known;
        Known ->
            Known
    end.

%% In a release, the user's applications lie beside OTP's, but were not built with it.
-spec is_in_otp(string()) -> boolean().
is_in_otp(File) ->
    Folder = filename:basename(filename:dirname(filename:dirname(File))),
    Known = words(?OF_COMMAND) ++ [Name || not lfe_native_code:is_served(),
                                           Name <- words(?REST_OF_OTP)],
    lists:member(lists:takewhile(fun(C) -> C =/= $- end, Folder), Known)
        andalso lists:prefix(code:lib_dir(), File).

%% `string' would load `unicode_util', which takes a tenth of the time of a whole short script.
-spec words(string()) -> [string()].
words(Text) ->
    [binary_to_list(Word) || Word <- binary:split(list_to_binary(Text), <<" ">>, [global])].
