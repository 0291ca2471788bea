%% @doc Reads a file, and goes on after a syntax error.
%%
%% Brackets cannot be trusted then, so a form is taken to begin wherever a line begins with `(', as
%% editors take it. The piece that holds the error is left out, and the text is read again.
-module(lfe_native_lint_reader).

-export([read/1]).

-include("lfe_native_lint.hrl").

-define(MAX_ERRORS, 100).

%% Its first line, and its lines.
-type piece() :: {pos_integer(), [binary()]}.
-type reading() :: {[lfe_native_reader:top_form()], [#fault{}], lfe_native_lint_code:lost()}.

-spec read(string()) -> reading().
read(File) ->
    case lfe_native_text:read_file(File) of
        {ok, Text} ->
            case lfe_native_reader:read(Text, true, none) of
                {ok, Forms} -> {Forms, [], []};
                {error, Error} -> mend(Error, pieces(Text), File, ?MAX_ERRORS)
            end;
        {error, {file, Why}} ->
            {[], [#fault{place = {File, 1, 1}, reason = {file, Why}}], [all]};
        {error, Error} ->
            {[], [fault(Error, 1, File)], [all]}
    end.

-spec fault(lfe_native_reader:fault(), pos_integer(), string()) -> #fault{}.
fault({syntax, {Line, Column}, Message}, FirstLine, File) ->
    #fault{place = {File, FirstLine + Line - 1, Column}, reason = {words, Message}}.

-spec pieces(binary()) -> [piece()].
pieces(Text) ->
    Add = fun({Number, <<"(", _/binary>> = Line}, Pieces) -> [{Number, [Line]} | Pieces];
             ({_, Line}, [{First, Lines} | Pieces]) -> [{First, [Line | Lines]} | Pieces];
             ({Number, Line}, []) -> [{Number, [Line]}]
          end,
    Backward = lists:foldl(Add, [], lists:enumerate(binary:split(Text, <<"\n">>, [global]))),
    lists:reverse([{First, lists:reverse(Lines)} || {First, Lines} <- Backward]).

-spec read_pieces([piece()]) -> {ok, [lfe_native_reader:top_form()]} | {error, term()}.
read_pieces(Pieces) ->
    Text = iolist_to_binary([[Line, $\n] || {_, Lines} <- Pieces, Line <- Lines]),
    lfe_native_reader:read(Text, true, none).

%% A string that is not closed shows only further down, so the piece to blame may be an earlier one.
-spec mend(lfe_native_reader:fault(), [piece()], string(), non_neg_integer()) -> reading().
mend({syntax, {Line, _}, _} = Error, Pieces, File, Left) ->
    case last_bad(lists:reverse([Piece || {First, _} = Piece <- Pieces, First =< Line])) of
        {{First, Lines}, Own} when Left > 0 ->
            Rest = lists:keyreplace(First, 1, Pieces, {First, [<<>> || _ <- Lines]}),
            {Forms, Faults, Lost} = case read_pieces(Rest) of
                                        {ok, Read} -> {Read, [], []};
                                        {error, Next} -> mend(Next, Rest, File, Left - 1)
                                    end,
            {Forms, [fault(Own, First, File) | Faults], lost(Lines) ++ Lost};
        _ ->
            {[], [fault(Error, 1, File)], [all]}
    end.

-spec last_bad([piece()]) -> {piece(), lfe_native_reader:fault()} | none.
last_bad([Piece | Earlier]) ->
    case read_pieces([Piece]) of
        {error, Error} -> {Piece, Error};
        {ok, _} -> last_bad(Earlier)
    end;
last_bad([]) ->
    none.

-spec lost([binary()]) -> lfe_native_lint_code:lost().
lost(Lines) ->
    Heads = re:run(lists:join($\n, Lines), "\\((?:def|include)[^\\s()\"]*\\s+[^\\s()\"]*",
                   [global, {capture, first, binary}]),
    [Name || {match, Found} <- [Heads], [Head] <- Found,
             Name <- case lfe_native_reader:read(<<Head/binary, ")">>, false, none) of
                         {ok, [{Form, _, _}]} -> lfe_native_lint_code:lost(Form);
                         _ -> [all]
                     end].
