%% @doc Switches a node that belongs to another tool, as it starts. A failure costs that tool one
%% line on standard error, and nothing more.
-module(lfe_native_boot).

-export([from_env/1, switch/0]).

%% @doc Called by the flags that `lfe-native --env' prints, which put `Ebin' on the code path.
-spec from_env(file:filename()) -> ok.
from_env(Ebin) ->
    case switch() of
        ok -> ok;
        error -> withdraw(Ebin)
    end.

-spec switch() -> ok | error.
switch() ->
    %% The loader would log a page about code of another OTP release.
    Logger = erlang:system_flag(system_logger, undefined),
    try code:ensure_modules_loaded([lfe_native, lfe_native_copy, lfe_native_switch]) =:= ok
            andalso lfe_native:enable() of
        ok -> ok;
        false -> unfit();
        {error, {cannot_load, _, badfile}} -> unfit();
        {error, Reason} -> complain(lfe_native:format_error(Reason))
    catch
        Class:Reason -> complain(io_lib:format("~w:~0tP", [Class, Reason, 10]))
    after
        erlang:system_flag(system_logger, Logger)
    end.

-spec unfit() -> error.
unfit() -> complain([filename:dirname(code:which(?MODULE)), " has no build for this OTP release"]).

-spec complain(unicode:chardata()) -> error.
complain(Why) ->
    io:format(standard_error, "lfe_native: not switched: ~ts~n", [Why]),
    error.

%% A copy that does not work must hide neither LFE's evaluator nor a project's own copy.
-spec withdraw(file:filename()) -> ok.
withdraw(Ebin) ->
    _ = code:del_path(Ebin),
    _ = [code:soft_purge(Module) andalso code:delete(Module)
         || {Module, [_ | _] = Beam} <- code:all_loaded(), filename:dirname(Beam) =:= Ebin],
    ok.
