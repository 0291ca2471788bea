%% @doc Checks the options of `lfe_native:prepare/2'.
-module(lfe_native_options).

-export([parse/1]).
-export_type([options/0, limits/0]).

-type limit() :: non_neg_integer() | infinity.
-type allow() :: all | pure | [module() | mfa() | pure].
-type options() :: #{max_steps => limit(), timeout => limit(), max_memory => limit(),
                     allow => allow()}
                 | [{atom(), term()}].
-type limits() :: #{max_steps := limit(), timeout := limit(), max_memory := limit(),
                    allow := lfe_native_policy:policy()}.

-define(DEFAULTS,
        #{max_steps => infinity, timeout => infinity, max_memory => infinity, allow => all}).
%% Larger numbers do not fit the runtime's timers and counters.
-define(MAX_TIMEOUT, 16#FFFFFFFF).
-define(MAX_COUNT, 1 bsl 56).

%% @doc `none' when the options set no limit at all.
-spec parse(term()) -> {ok, limits() | none} | {error, term()}.
parse(Options) when is_map(Options) ->
    parse(maps:to_list(Options), ?DEFAULTS);
parse(Options) when length(Options) >= 0 ->
    parse(Options, ?DEFAULTS);
parse(Other) ->
    {error, {bad_options, Other}}.

-spec parse([term()], limits()) -> {ok, limits() | none} | {error, term()}.
parse([{Name, Value} | Options], Limits) when is_map_key(Name, Limits) ->
    case value(Name, Value) of
        {ok, Checked} -> parse(Options, Limits#{Name := Checked});
        error -> {error, {bad_option, {Name, Value}}}
    end;
parse([{Name, _} | _], _) ->
    {error, {unknown_option, Name}};
parse([Other | _], _) ->
    {error, {unknown_option, Other}};
parse([], Limits) when Limits =:= ?DEFAULTS ->
    {ok, none};
parse([], Limits) ->
    {ok, Limits}.

-spec value(atom(), term()) -> {ok, term()} | error.
value(allow, Allow) -> lfe_native_policy:new(Allow);
value(_, infinity) -> {ok, infinity};
value(timeout, Ms) when is_integer(Ms), Ms >= 0 -> {ok, min(Ms, ?MAX_TIMEOUT)};
value(_, Count) when is_integer(Count), Count >= 0 -> {ok, min(Count, ?MAX_COUNT)};
value(_, _) -> error.
