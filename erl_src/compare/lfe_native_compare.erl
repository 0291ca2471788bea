%% @doc `lfe-native --compare': runs files on LFE's own evaluator and on this one, and
%% says where they differ and what could not be compared.
-module(lfe_native_compare).

-export([report/2]).
%% For the suites and benchmarks that hold the two evaluators side by side.
-export([start_node/1, comparable/1]).

-include_lib("kernel/include/file.hrl").

-type verdict() :: lfe_native_compare_verdict:verdict().
-type found() :: {file, string()} | {unusable, string(), Why :: unicode:chardata()}.

-define(DIFFERS, 1).
-define(NOT_COMPARED, 2).
-define(SECONDS, "LFE_NATIVE_COMPARE_SECONDS").

%% @doc Compare each file, print the verdicts and their sum, and give an exit status.
-spec report([string()], Args :: [string()]) -> 0 | 1 | 2.
report(Paths, Args) ->
    case {lfe_native_installed_lfe:add_to_path(), string:to_integer(os:getenv(?SECONDS, "60"))} of
        {false, _} ->
            lfe_native_report:plain(lfe_native:format_error(lfe_not_installed)),
            ?NOT_COMPARED;
        {true, {Seconds, ""}} when Seconds > 0, Seconds =< 86400 ->
            sum_up([print(compare(Found, Args, Seconds)) || Path <- Paths, Found <- find(Path)]);
        {true, _} ->
            lfe_native_report:plain(?SECONDS " must be a whole number from 1 to 86400"),
            ?NOT_COMPARED
    end.

-spec compare(found(), [string()], pos_integer()) -> verdict().
compare({unusable, Path, Why}, _, _) ->
    lfe_native_compare_verdict:unusable(Path, Why);
compare({file, File}, Args, Seconds) ->
    Run = fun(Side) -> lfe_native_compare_node:run(Side, File, Args, Seconds) end,
    try
        Native = Run(native),
        Original = Run({original, lfe_native_compare_verdict:manner(Native)}),
        lfe_native_compare_verdict:judge(File, Args, Original, Native, fun() -> Run(native) end)
    catch
        throw:{unusable, Why} -> lfe_native_compare_verdict:unusable(File, Why)
    end.

-spec print(verdict()) -> verdict().
print(#{text := Text} = Verdict) ->
    io:put_chars(Text),
    Verdict.

-spec sum_up([verdict()]) -> 0 | 1 | 2.
sum_up(Verdicts) ->
    Files = [File || #{file := File} <- Verdicts],
    Forms = lists:append([InFile || #{forms := InFile} <- Verdicts]),
    io:format("~nfiles: ~ts~nforms: ~ts~n", [counts(Files), counts(Forms)]),
    lists:foldl(fun(differs, _) -> ?DIFFERS;
                   (not_compared, 0) -> ?NOT_COMPARED;
                   (_, Status) -> Status
                end, 0, Files).

-spec counts([lfe_native_compare_verdict:result()]) -> unicode:chardata().
counts(Results) ->
    [Same, Differ, Left] = [length([R || R <- Results, R =:= Result])
                            || Result <- [same, differs, not_compared]],
    io_lib:format("~b compared (~b the same, ~b different), ~b not compared",
                  [Same + Differ, Same, Differ, Left]).

%%% Finding the files.

-spec find(string()) -> [found()].
find(Path) ->
    case find(Path, named, []) of
        [] -> [{unusable, Path, "there is no LFE file in this folder"}];
        Found -> Found
    end.

%% `Above' has the folders that this path is in, since a link may lead back to one.
-spec find(string(), named | met, [term()]) -> [found()].
find(Path, How, Above) ->
    IsWanted = How =:= named orelse filename:extension(Path) =:= ".lfe",
    case file:read_file_info(Path) of
        {ok, #file_info{type = directory, major_device = Device, inode = Inode}} ->
            [Found || not lists:member({Device, Inode}, Above),
                      Found <- find_inside(Path, [{Device, Inode} | Above])];
        {ok, #file_info{type = regular}} ->
            [{file, Path} || IsWanted orelse names_lfe_as_its_command(Path)];
        {ok, _} ->
            [{unusable, Path, "it is not a regular file, so it cannot be read twice"} || IsWanted];
        {error, Why} ->
            [unreadable(Path, Why) || IsWanted]
    end.

-spec find_inside(string(), [term()]) -> [found()].
find_inside(Dir, Above) ->
    case file:list_dir_all(Dir) of
        {ok, Names} ->
            [{unusable, Dir, "the name of an LFE file in it is not valid UTF-8"}
             || Raw <- Names, is_binary(Raw), filename:extension(Raw) =:= <<".lfe">>]
                ++ [Found || Name <- lists:sort(Names -- ["_build", ".git"]), is_list(Name),
                             Found <- find(filename:join(Dir, Name), met, Above)];
        {error, Why} ->
            [unreadable(Dir, Why)]
    end.

-spec unreadable(string(), atom()) -> found().
unreadable(Path, Why) -> {unusable, Path, ["cannot read it: ", file:format_error(Why)]}.

-spec names_lfe_as_its_command(string()) -> boolean().
names_lfe_as_its_command(File) ->
    case file:open(File, [read, raw, binary]) of
        {ok, Device} ->
            Head = case file:read(Device, 256) of {ok, Bytes} -> Bytes; _ -> <<>> end,
            ok = file:close(Device),
            re:run(Head, "\\A#!.*[/ ]lfe(script|-native)?\\s") =/= nomatch;
        {error, _} ->
            false
    end.

%%% Side by side.

%% @doc A node, reached through its standard input, with the installed LFE and the
%% given evaluator in place.
-spec start_node(original | native) -> pid().
start_node(Evaluator) ->
    {ok, Lfe} = lfe_native_installed_lfe:ebin(),
    {ok, Node, _} = peer:start(#{connection => standard_io, args => ["+fnu"]}),
    Own = [Dir || Dir <- code:get_path(), not lists:prefix(code:root_dir(), Dir)],
    ok = peer:call(Node, code, add_pathsz, [[Lfe, filename:dirname(code:which(?MODULE)) | Own]]),
    ok = peer:call(Node, lfe_native, maps:get(Evaluator, #{original => disable, native => enable}),
                   []),
    Node.

-spec comparable(term()) -> term().
comparable(Term) -> lfe_native_compare_terms:comparable(Term).
