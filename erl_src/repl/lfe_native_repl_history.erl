%% @doc Keeps the lines typed at the REPL in a text file, as a provider of OTP's `shell_history'.
%%
%% OTP's own log is shared with Erlang's shell, and is written some seconds late. Here each line
%% is appended as it is entered, so a halt loses none, and several REPLs can run at once.
-module(lfe_native_repl_history).

-export([enable/0]).
%% Called by the terminal driver.
-export([load/0, add/1]).

-define(KEPT_ENTRIES, 1000).

%% @doc Call it before the terminal driver starts. A setting of the user's own stands.
-spec enable() -> ok.
enable() ->
    case application:get_env(kernel, shell_history) of
        undefined -> application:set_env(kernel, shell_history, ?MODULE);
        {ok, _} -> ok
    end.

%% @doc Newest first.
-spec load() -> [string()].
load() ->
    Lines = lists:reverse([Line || File <- file(), {ok, Text} <- [file:read_file(File)],
                                   Line <- binary:split(Text, <<"\n">>, [global, trim_all])]),
    Kept = lists:sublist(Lines, ?KEPT_ENTRIES),
    _ = length(Lines) > 2 * ?KEPT_ENTRIES
        andalso write([[Line, $\n] || Line <- lists:reverse(Kept)], []),
    [replace($\r, $\n, Entry) ++ "\n"
     || Line <- Kept, [_ | _] = Entry <- [unicode:characters_to_list(Line)]].

%% @doc An entry of several lines is kept on one, with carriage returns between them.
-spec add(unicode:chardata()) -> ok.
add(Entry) ->
    Text = unicode:characters_to_list(string:trim(Entry, trailing, "\n")),
    write([unicode:characters_to_binary(replace($\n, $\r, Text)), $\n], [append]).

-spec replace(char(), char(), string()) -> string().
replace(Old, New, Text) -> [if C =:= Old -> New; true -> C end || C <- Text].

%% What is typed may be secret. And a REPL must work where nothing can be written.
-spec write(iodata(), [append]) -> ok.
write(Bytes, Modes) ->
    _ = [file:write_file(File, Bytes, [raw | Modes])
         || File <- file(), filelib:ensure_dir(File) =:= ok,
            file:change_mode(filename:dirname(File), 8#700) =:= ok],
    ok.

%% None for a user who has no home folder.
-spec file() -> [file:filename_all()].
file() ->
    try [filename:join(filename:basedir(user_cache, "lfe-native"), "history")]
    catch error:_ -> []
    end.
