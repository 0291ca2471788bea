%% @doc Checks the options of `lfe_native:prepare/2' and its kin.
-module(lfe_native_options).

-export([parse/2, or_unlimited/1]).
-export_type([options/0, limits/0, functions/0, extras/0]).

-type limit() :: non_neg_integer() | infinity.
-type allow() :: all | pure | [module() | mfa() | pure].
-type functions() :: #{atom() => function()}.
-type options() :: #{max_steps => limit(), timeout => limit(), max_memory => limit(),
                     allow => allow(), functions => functions(), output => capture,
                     variables => [atom()]}
                 | [{atom(), term()}].
-type limits() :: #{max_steps := limit(), timeout := limit(), max_memory := limit(),
                    allow := lfe_native_policy:policy(), output => capture}.
%% The options that are no limits.
-type extras() :: #{functions := functions(), variables => [atom()]}.

-define(DEFAULTS,
        #{max_steps => infinity, timeout => infinity, max_memory => infinity, allow => all}).
%% Larger numbers do not fit the runtime's timers and counters.
-define(MAX_TIMEOUT, 16#FFFFFFFF).
-define(MAX_COUNT, 1 bsl 56).

%% @doc `Options' on top of `Before'. The limits are `none' when none is set at all.
-spec parse(term(), Before :: limits() | none) ->
          {ok, limits() | none, extras()} | {error, term()}.
parse(Options, Before) when is_map(Options) ->
    parse(maps:to_list(Options), Before);
parse(Options, Before) when length(Options) >= 0 ->
    parse(Options, or_unlimited(Before), #{functions => #{}});
parse(Other, _) ->
    {error, {bad_options, Other}}.

-spec or_unlimited(limits() | none) -> limits().
or_unlimited(none) -> ?DEFAULTS;
or_unlimited(Limits) -> Limits.

-spec parse([term()], limits(), extras()) ->
          {ok, limits() | none, extras()} | {error, term()}.
parse([{Name, Value} | Options], Limits, Extras)
  when is_map_key(Name, Limits); Name =:= output; Name =:= functions; Name =:= variables ->
    case value(Name, Value) of
        {ok, Given} when Name =:= functions; Name =:= variables ->
            parse(Options, Limits, Extras#{Name => Given});
        {ok, Checked} -> parse(Options, Limits#{Name => Checked}, Extras);
        error -> {error, {bad_option, {Name, Value}}}
    end;
parse([{Name, _} | _], _, _) ->
    {error, {unknown_option, Name}};
parse([Other | _], _, _) ->
    {error, {unknown_option, Other}};
parse([], Limits, Extras) when Limits =:= ?DEFAULTS ->
    {ok, none, Extras};
parse([], Limits, Extras) ->
    {ok, Limits, Extras}.

-spec value(atom(), term()) -> {ok, term()} | error.
value(allow, Allow) -> lfe_native_policy:new(Allow);
value(output, capture) -> {ok, capture};
value(functions, Functions) when is_map(Functions) ->
    IsEntry = fun({Name, Fun}) -> is_atom(Name) andalso is_function(Fun) end,
    case lists:all(IsEntry, maps:to_list(Functions)) of
        true -> {ok, Functions};
        false -> error
    end;
value(variables, Names) when length(Names) >= 0 ->
    case lists:all(fun is_atom/1, Names) of
        true -> {ok, Names};
        false -> error
    end;
value(Name, _) when Name =:= output; Name =:= functions; Name =:= variables -> error;
value(_, infinity) -> {ok, infinity};
value(timeout, Ms) when is_integer(Ms), Ms >= 0 -> {ok, min(Ms, ?MAX_TIMEOUT)};
value(_, Count) when is_integer(Count), Count >= 0 -> {ok, min(Count, ?MAX_COUNT)};
value(_, _) -> error.
