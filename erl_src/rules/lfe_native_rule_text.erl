%% @doc Reads a rule's text under limits.
-module(lfe_native_rule_text).

-export([read/4, allowance/1]).

-include("../limits/lfe_native_limits.hrl").

-type use(Value) :: fun(([lfe_native_reader:top_form()], Input :: term(),
                         lfe_native_limiter:limiter()) -> Value).

%% What text may take once it is read, expanded and compiled.
-define(BYTES_PER_CHARACTER, 128).
-define(GROWTH_OF_FORMS, 16).

%% @doc The same for source that has been read, and is to be expanded again.
-spec allowance(term()) -> non_neg_integer().
allowance(Source) -> ?GROWTH_OF_FORMS * lfe_native_weight:shared_bytes(Source).

%% @doc Has `Use' work on the forms. Neither they nor `Input' are charged to the rule.
-spec read(term(), Input :: term(), lfe_native_options:limits() | none, use(Value)) ->
          {{ok, Value} | {error, term()}, #usage{}}.
read(Text, Input, Limits, Use) ->
    case (Limits =:= none orelse lfe_native_reader:fits(Text))
        andalso lfe_native_text:from_chardata(Text) of
        false -> {{error, {limit, text}}, #usage{}};
        {ok, Decoded} -> read_decoded(Decoded, Input, Limits, Use);
        Error -> {Error, #usage{}}
    end.

-spec read_decoded(binary(), term(), lfe_native_options:limits() | none, use(Value)) ->
          {{ok, Value} | {error, term()}, #usage{}}.
read_decoded(Text, Input, Limits, Use) ->
    Work = fun(Given, Limiter) ->
                   case lfe_native_reader:read(Text, true, Limiter) of
                       {ok, Forms} -> {ok, Use(Forms, Given, Limiter)};
                       Error -> Error
                   end
           end,
    Job = #job{work = Work, input = Input, allowance = ?BYTES_PER_CHARACTER * byte_size(Text)},
    case lfe_native_run:run(Job, Limits) of
        {{ok, Result}, Usage} -> {Result, Usage};
        Failure -> Failure
    end.
