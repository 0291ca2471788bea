%% @doc Drives the reader: makes the atoms it needs, and evaluates `#.' and `#B(' for it.
-module(lfe_native_reader).

-export([fits/1]).
-export([read/3, read_decoded/3, is_incomplete/1]).
-export_type([top_form/0, fault/0]).

-include("../nif/lfe_native_boundary.hrl").

-type position() :: lfe_native_nif:position().
-type top_form() :: {Form :: term(), position(), Marks :: list()}.
-type fault() :: {syntax, position(), Message :: binary()}.
-type limiter() :: lfe_native_limiter:limiter().

%% @doc As `read/3', given the outcome of a function of `lfe_native_text'.
-spec read_decoded({ok, binary()} | {error, Why}, boolean(), limiter()) ->
          {ok, [top_form()]} | {error, Why | fault()}.
read_decoded({ok, Text}, WithMarks, Limiter) -> read(Text, WithMarks, Limiter);
read_decoded(Error, _, _) -> Error.

%% @doc `Text' is as `lfe_native_text' gives it.
-spec read(binary(), WithMarks :: boolean(), limiter()) -> {ok, [top_form()]} | {error, fault()}.
read(Text, WithMarks, Limiter) ->
    try
        read(Text, #{}, WithMarks, Limiter)
    catch
        throw:{syntax, _, _} = Fault -> {error, Fault};
        error:{atom_table_limit, _} = Full -> {error, fault({1, 1}, [], Full)}
    end.

-spec read(binary(), map(), boolean(), limiter()) -> {ok, [top_form()]} | {error, fault()}.
read(Text, Values, WithMarks, Limiter) ->
    case lfe_native_nif:task(#read{text = Text, values = Values, with_marks = WithMarks}) of
        #done{value = Forms} ->
            {ok, Forms};
        #need_atoms{names = Names} ->
            lfe_native_atoms:make(Names, Limiter),
            read(Text, Values, WithMarks, Limiter);
        #need_values{holes = Holes} ->
            Filled = [{Index, value(Form, At, Limiter)}
                      || #hole{index = Index, form = Form, at = At} <- Holes],
            read(Text, maps:merge(Values, maps:from_list(Filled)), WithMarks, Limiter);
        #bad_text{at = At, message = Message} ->
            {error, {syntax, At, Message}}
    end.

-spec value(term(), position(), limiter()) -> term().
value(Form, At, Limiter) ->
    try
        lfe_native_eval:expr(Form, lfe_native_env:new(), Limiter)
    catch
        _:Reason -> throw(fault(At, "cannot evaluate this literal: ", Reason))
    end.

-spec fault(position(), iodata(), term()) -> fault().
fault(At, Prefix, Reason) ->
    {syntax, At, unicode:characters_to_binary([Prefix, lfe_native_error:in_words(Reason)])}.

%% @doc Whether `Text' stops in the middle of a form. Nothing is evaluated.
-spec is_incomplete(binary()) -> boolean().
is_incomplete(Text) ->
    case lfe_native_nif:task(#read{text = Text, values = #{}, with_marks = false}) of
        #bad_text{is_incomplete = Incomplete} -> Incomplete;
        _ -> false
    end.

-spec fits(term()) -> true.
fits(_) -> true.
