%% @doc How large a term is once it is copied or flattened, when nothing in it is shared.
-module(lfe_native_weight).

-export([is_larger/2, of_plain/2]).

-include("lfe_native_boundary.hrl").

-define(WORD_BYTES, 8).
-define(FLAT_ELEMENTS, 16).

%% @doc Takes no longer than `Bytes' allows, however often the term repeats its parts.
-spec is_larger(term(), non_neg_integer() | infinity) -> boolean().
is_larger(Term, Bytes) when Bytes =:= infinity; is_atom(Term); is_number(Term) ->
    false;
is_larger(Bits, Bytes) when is_bitstring(Bits) ->
    byte_size(Bits) > Bytes;
is_larger(Term, Bytes) ->
    exceeds(Term, Bytes div ?WORD_BYTES).

%% @doc Its bytes, if it has no fun in it and no more than `Words'.
-spec of_plain(term(), non_neg_integer()) -> non_neg_integer() | none.
of_plain(Term, Words) ->
    case flat_words(Term, 0, ?FLAT_ELEMENTS) of
        Flat when is_integer(Flat), Flat =< Words -> Flat * ?WORD_BYTES;
        _ ->
            case lfe_native_nif:task(#weigh{term = Term, words = Words, opens_funs = false}) of
                #weight{words = Weight, opaque = []} -> Weight * ?WORD_BYTES;
                _ -> none
            end
    end.

%% Most lists of arguments are weighed sooner than the NIF is called.
-spec flat_words(term(), non_neg_integer(), non_neg_integer()) -> non_neg_integer() | none.
flat_words([], Words, _) ->
    Words;
flat_words([Bits | Rest], Words, Left) when is_bitstring(Bits), Left > 0 ->
    flat_words(Rest, Words + 4 + byte_size(Bits) div ?WORD_BYTES, Left - 1);
flat_words([Small | Rest], Words, Left)
  when Left > 0, is_atom(Small) orelse Small >= -(1 bsl 59) andalso Small < 1 bsl 59 ->
    flat_words(Rest, Words + 2, Left - 1);
flat_words(_, _, _) ->
    none.

-spec exceeds(term(), integer()) -> boolean().
exceeds(_, Words) when Words < 0 ->
    true;
exceeds(Term, Words) ->
    case lfe_native_nif:task(#weigh{term = Term, words = Words}) of
        too_large ->
            true;
        #weight{opaque = []} ->
            false;
        #weight{words = Weight, opaque = Opaque} ->
            {Sizes, Parts} = lists:unzip(lists:map(fun opened/1, Opaque)),
            exceeds(Parts, Words - Weight - lists:sum(Sizes))
    end.

%% The words and the parts of a term that the NIF cannot look into.
-spec opened(term()) -> {non_neg_integer(), [term()]}.
opened(Bits) when is_bitstring(Bits) ->
    {byte_size(Bits) div ?WORD_BYTES, []};
opened(Fun) when is_function(Fun) ->
    {0, element(2, erlang:fun_info(Fun, env))};
opened(Other) ->
    %% The native records of OTP 29, a module that earlier releases lack.
    Records = fun(Name, Args) -> apply(records, Name, Args ++ [Other]) end,
    try
        {0, [Records(get, [Field]) || Field <- Records(get_field_names, [])]}
    catch
        error:_ -> {erts_debug:flat_size(Other), []}
    end.
