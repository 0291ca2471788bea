%% @doc Drives the reader: makes the atoms it needs, and evaluates `#.' and `#B(' for it.
-module(lfe_native_reader).

-export([read/3, read_decoded/3, is_incomplete/1, fits/1]).
-export_type([top_form/0, fault/0]).

-include("../nif/lfe_native_boundary.hrl").

-type position() :: lfe_native_nif:position().
-type top_form() :: {Form :: term(), position(), Marks :: list()}.
-type fault() :: {syntax, position(), Message :: binary()}.
-type limiter() :: lfe_native_limiter:limiter().
-type outcome() :: {ok, [top_form()]} | {error, fault() | {limit, digits}}.

%% These hold only under limits.
-define(MAX_BYTES, (1 bsl 20)).
-define(MAX_DIGITS, 5000).
%% Lists of empty lists have no bytes, and may share their parts without end.
-define(MAX_CELLS, (3 * ?MAX_BYTES)).

%% @doc As `read/3', given the outcome of a function of `lfe_native_text'.
-spec read_decoded({ok, binary()} | {error, Why}, boolean(), limiter()) ->
          outcome() | {error, Why}.
read_decoded({ok, Text}, WithMarks, Limiter) -> read(Text, WithMarks, Limiter);
read_decoded(Error, _, _) -> Error.

%% @doc `Text' is as `lfe_native_text' gives it.
-spec read(binary(), WithMarks :: boolean(), limiter()) -> outcome().
read(Text, WithMarks, Limiter) ->
    try
        read(Text, #{}, WithMarks, Limiter)
    catch
        throw:{syntax, _, _} = Fault -> {error, Fault};
        error:{atom_table_limit, _} = Full -> {error, fault({1, 1}, [], Full)}
    end.

-spec read(binary(), map(), boolean(), limiter()) -> outcome().
read(Text, Values, WithMarks, Limiter) ->
    Task = #read{text = Text, values = Values, with_marks = WithMarks,
                 max_digits = if Limiter =:= none -> infinity; true -> ?MAX_DIGITS end},
    case lfe_native_nif:task(Task) of
        too_large ->
            {error, {limit, digits}};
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

%% @doc Whether a run under limits may read this much text. What is no text is found out later.
-spec fits(term()) -> boolean().
fits(Text) -> fits(Text, [], ?MAX_BYTES, ?MAX_CELLS).

-spec fits(term(), [term()], integer(), integer()) -> boolean().
fits(_, _, Bytes, Cells) when Bytes < 0; Cells < 0 -> false;
fits([[_ | _] = Head | Tail], Later, Bytes, Cells) -> fits(Head, [Tail | Later], Bytes, Cells - 1);
fits([Head | Tail], Later, Bytes, Cells) -> fits(Tail, Later, Bytes - bytes(Head), Cells - 1);
fits(End, [Next | Later], Bytes, Cells) -> fits(Next, Later, Bytes - bytes(End), Cells);
fits(End, [], Bytes, _) -> bytes(End) =< Bytes.

-spec bytes(term()) -> non_neg_integer().
bytes(Bytes) when is_bitstring(Bytes) -> byte_size(Bytes);
bytes(Other) when not is_integer(Other) -> 0;
bytes(C) when C < 16#80 -> 1;
bytes(C) when C < 16#800 -> 2;
bytes(C) when C < 16#10000 -> 3;
bytes(_) -> 4.
