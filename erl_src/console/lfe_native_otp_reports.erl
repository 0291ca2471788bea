%% @doc Keeps OTP's own reports, such as that of a crashed process, out of a program's output.
%%
%% A second handler would do the same, but is a process more to start for every script.
-module(lfe_native_otp_reports).

-export([divert/2]).

%% @doc A filter of the logger's handler `Id', which writes to standard output.
-spec divert(logger:log_event(), logger:handler_id()) -> stop | ignore.
divert(#{meta := Meta} = Event, Id) ->
    case is_of_otp(Meta) andalso logger:get_handler_config(Id) of
        {ok, #{formatter := {Formatter, Config}}} ->
            %% The logger removes a filter that raises.
            try io:put_chars(standard_error, Formatter:format(Event, Config)) of
                ok -> stop
            catch
                _:_ -> ignore
            end;
        _ ->
            ignore
    end.

%% The handler's other filters drop the reports of other nodes, and of OTP's other domains.
-spec is_of_otp(logger:metadata()) -> boolean().
is_of_otp(#{gl := Leader}) when node(Leader) =/= node() -> false;
is_of_otp(#{error_logger := #{emulator := true}}) -> true;
is_of_otp(#{domain := Domain}) -> Domain =:= [otp] orelse Domain =:= [otp, sasl];
is_of_otp(#{}) -> false.
