%% @doc Switches a node that belongs to another tool, as it starts. A failure costs that tool one
%% line on standard error, and nothing more.
-module(lfe_native_boot).

-export([from_env/1, complete/0, switch/0]).

%% What lfescript, and so lfec, loads one at a time for nearly any script.
-define(OF_LFESCRIPT, [io, io_lib, io_lib_format, lfe_internal, lfe_lib, lfe_lint, lfe_macro,
                       lfe_parse, lfe_scan, lfescript, string]).

%% @doc Called by the flags that `lfe-native --env' prints, which put `Ebin' on the code path.
%% Most such nodes never evaluate LFE, so all that can wait is left to `complete/0'.
-spec from_env(file:filename()) -> ok.
from_env(Ebin) ->
    Outcome = case is_lfescript() of
                  true -> switch_beside_loading(?OF_LFESCRIPT);
                  false -> attempt(fun() -> defer_or_enable(lfe_native_loader:ebin()) end)
              end,
    case Outcome of
        ok -> ok;
        error -> withdraw(Ebin)
    end.

%% A node that a script starts inherits the variable, but not the flag.
-spec is_lfescript() -> boolean().
is_lfescript() ->
    os:getenv("LFE_PROGNAME") =:= "lfescript"
        andalso init:get_argument(boot) =:= {ok, [["start_clean"]]}.

%% Most of the switch runs on one core, so the script's modules are loaded on the others meanwhile.
-spec switch_beside_loading([module()]) -> ok | error.
switch_beside_loading(Modules) ->
    {_, Monitor} = spawn_monitor(code, ensure_modules_loaded, [Modules]),
    Outcome = switch(),
    receive {'DOWN', Monitor, process, _, _} -> Outcome end.

%% What looks wrong is found out now. And the shell of `lfe' may have begun to evaluate already.
-spec defer_or_enable(file:filename()) -> ok | {error, lfe_native_switch:reason()}.
defer_or_enable(Ebin) ->
    Library = filename:dirname(Ebin) ++ "/priv/lfe_native_nif.so",
    case ?OTP_RELEASE =< list_to_integer(erlang:system_info(otp_release))
        andalso erl_prim_loader:read_file_info(Library) =/= error
        andalso init:get_argument(user) =/= {ok, [["lfe_init"]]}
        andalso not erlang:module_loaded(lfe_eval)
        andalso erl_prim_loader:get_file(Ebin ++ "/lfe_eval.stand_in") of
        {ok, StandIn, _} ->
            _ = lists:prefix([Ebin], code:get_path()) orelse code:add_patha(Ebin),
            lfe_native_loader:defer(?MODULE, StandIn);
        _ ->
            enable()
    end.

%% @doc Called at the first use. If that fails, the call goes to the original.
-spec complete() -> ok.
complete() ->
    case switch() of
        ok ->
            ok;
        error ->
            Ebin = lfe_native_loader:ebin(),
            _ = code:del_path(Ebin),
            lfe_native_loader:drop_stand_in(),
            withdraw(Ebin)
    end.

-spec switch() -> ok | error.
switch() -> attempt(fun enable/0).

%% The code path may no longer lead to the switch itself.
-spec enable() -> ok | {error, lfe_native_switch:reason()}.
enable() ->
    case lfe_native_loader:load_core() of
        ok -> lfe_native_switch:enable();
        Error -> Error
    end.

%% The loader would log a page about code of another OTP release. So the runtime's reports are held
%% back meanwhile, and passed on unless that is what happened.
-spec attempt(fun(() -> ok | {error, lfe_native_switch:reason()})) -> ok | error.
attempt(Switch) ->
    Logger = erlang:system_flag(system_logger, self()),
    Outcome = try code:ensure_modules_loaded([lfe_native_loader]) =:= ok andalso Switch() of
                  ok -> ok;
                  false -> unfit;
                  {error, {cannot_load, _, badfile}} -> unfit;
                  {error, Reason} -> complain(words(Reason))
              catch
                  Class:Reason -> complain(io_lib:format("~w:~0tP", [Class, Reason, 10]))
              end,
    _ = erlang:system_flag(system_logger, Logger),
    Reports = held_reports(),
    case Outcome of
        unfit -> unfit();
        _ -> _ = [Logger ! Report || Logger =/= undefined, Report <- Reports], Outcome
    end.

-spec held_reports() -> [tuple()].
held_reports() ->
    receive {log, _, _, _, _} = Report -> [Report | held_reports()] after 0 -> [] end.

-spec words(lfe_native_switch:reason()) -> unicode:chardata().
words({cannot_load, Path, Why}) when Why =:= folder_is_gone; Why =:= enoent -> [Path, " is gone"];
words(Reason) -> lfe_native:format_error(Reason).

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
