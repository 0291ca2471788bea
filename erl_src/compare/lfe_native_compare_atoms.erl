%% @doc Gives each atom the same number in both nodes of a comparison.
%%
%% The order of a map's atom keys follows those numbers: in large maps, and from OTP 26
%% in all. A node numbers its atoms as it meets them, so both must meet them alike.
-module(lfe_native_compare_atoms).

-export([boot_script/1, load_both_evaluators/0, level/0]).

%% Well within the size of the atom table.
-define(MAX_WORDS, 100000).
%% More atoms than either side makes between its start and the program's.
-define(HEADROOM, 20000).
%% What one side may load of OTP in the middle of a run, and the other earlier or never.
-define(OTP_MODULES, [base64, epp, erl_anno, erl_bits, erl_internal, erl_scan, eval_bits, io,
                      io_lib, io_lib_format, io_lib_pretty, maps, orddict, ordsets, proplists,
                      raw_file_io, re, sets, string, timer, unicode, unicode_util]).
%% How many of the names that expanders and evaluators count out are made beforehand.
-define(COUNTED_NAMES, 256).

%% @doc OTP's own, but that it first makes an atom of each word of the file, and loads
%% its modules in turn and not all at once.
-spec boot_script(binary()) -> binary().
boot_script(Text) ->
    {ok, Usual} = file:read_file(filename:join([code:root_dir(), "bin", "no_dot_erlang.boot"])),
    {script, Id, Commands} = binary_to_term(Usual),
    InTurn = lists:flatmap(fun({primLoad, Modules}) -> [{primLoad, [M]} || M <- Modules];
                              (Command) -> [Command]
                           end, Commands),
    Names = words(Text),
    %% Encoded here, so that this node need not make them too.
    Atoms = [<<108, (length(Names)):32>>, [[<<118, (byte_size(N)):16>>, N] || N <- Names], 106],
    <<131, Slot/binary>> = term_to_binary(<<"atoms">>),
    binary:replace(term_to_binary({script, Id, [{progress, <<"atoms">>} | InTurn]}), Slot,
                   iolist_to_binary(Atoms)).

-spec words(binary()) -> [binary()].
words(Text) ->
    Delimiters = [<<C>> || C <- " \t\r\n()[]{}\"';`,|"],
    Words = lists:usort(binary:split(Text, Delimiters, [global, trim_all])),
    lists:sublist([Word || Word <- Words, byte_size(Word) < 256,
                           unicode:characters_to_binary(Word) =:= Word], ?MAX_WORDS).

-spec load_both_evaluators() -> ok.
load_both_evaluators() ->
    {ok, Lfe} = lfe_native_installed_lfe:ebin(),
    Modules = [list_to_atom(filename:rootname(Beam))
               || Dir <- [filename:dirname(code:which(?MODULE)), Lfe],
                  Beam <- filelib:wildcard("lfe_*.beam", Dir)],
    ok = lfe_native:enable(),
    ok = lfe_native:disable(),
    lists:foreach(fun code:ensure_loaded/1, ?OTP_MODULES ++ Modules),
    lists:foreach(fun erlang:list_to_atom/1,
                  [lists:concat([Before, N, After])
                   || {Before, After} <- [{"", ""}, {"|-", "-|"}, {"do$^", ""}],
                      N <- lists:seq(0, ?COUNTED_NAMES)]),
    persistent_term:put(?MODULE, erlang:system_info(atom_count) + ?HEADROOM).

%% @doc Makes up for what only one side has done since, before the program makes its own.
-spec level() -> ok.
level() ->
    Count = erlang:system_info(atom_count),
    lists:foreach(fun(N) -> list_to_atom("$filler" ++ integer_to_list(N)) end,
                  lists:seq(Count + 1, max(Count, persistent_term:get(?MODULE)))).
