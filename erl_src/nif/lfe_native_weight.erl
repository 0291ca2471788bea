%% @doc How large a term is: as a copy, in which nothing is shared, or as it lies.
-module(lfe_native_weight).

-export([is_larger/2, bytes/2, is_read_within/2, is_inflated/2, shared_bytes/1, held/1]).

-include("lfe_native_boundary.hrl").

-type bytes() :: non_neg_integer().

-define(WORD_BYTES, 8).
-define(FLAT_ELEMENTS, 32).
-define(NO_LIMIT, (1 bsl 56)).
%% Maps that share their keys, and closures that share their code, come to several times their size.
-define(MAX_INFLATION, 8).
-define(IS_IMMEDIATE(Term),
        (is_atom(Term) orelse Term =:= []
         orelse is_integer(Term) andalso Term >= -(1 bsl 59) andalso Term < 1 bsl 59)).

%%% As a copy.

%% @doc Takes no longer than `Bytes' allows, however often the term repeats its parts.
-spec is_larger(term(), bytes() | infinity) -> boolean().
is_larger(Term, Bytes) when Bytes =:= infinity; is_atom(Term); is_number(Term) -> false;
is_larger(Term, Bytes) -> bytes(Term, Bytes) > Bytes.

%% @doc Its bytes, or else some number above `Max'.
-spec bytes(term(), Max :: bytes()) -> bytes().
bytes(Term, _) when ?IS_IMMEDIATE(Term) ->
    0;
bytes(Bits, _) when is_bitstring(Bits) ->
    byte_size(Bits);
bytes({A, B}, _) when ?IS_IMMEDIATE(A), ?IS_IMMEDIATE(B) ->
    3 * ?WORD_BYTES;
bytes(Term, Max) ->
    case flat_words(Term, 0, ?FLAT_ELEMENTS) of
        none -> ?WORD_BYTES * words(Term, Max div ?WORD_BYTES, infinity);
        Words -> ?WORD_BYTES * Words
    end.

%% Most lists of arguments are weighed sooner than the NIF is called.
-spec flat_words(term(), non_neg_integer(), non_neg_integer()) -> non_neg_integer() | none.
flat_words([], Words, _) ->
    Words;
flat_words([Bits | Rest], Words, Left) when is_bitstring(Bits), Left > 0 ->
    flat_words(Rest, Words + 4 + byte_size(Bits) div ?WORD_BYTES, Left - 1);
flat_words([Small | Rest], Words, Left) when Left > 0, ?IS_IMMEDIATE(Small) ->
    flat_words(Rest, Words + 2, Left - 1);
flat_words(_, _, _) ->
    none.

-spec words(term(), Max :: integer(), timeout()) -> integer().
words(_, Max, _) when Max < 0 ->
    0;
words(Term, Max, Milliseconds) ->
    case lfe_native_nif:task(#weigh{term = Term, words = Max, milliseconds = Milliseconds}) of
        too_large ->
            Max + 1;
        #weight{words = Words, opaque = []} ->
            Words;
        #weight{words = Words, opaque = Opaque} ->
            {Sizes, Parts} = lists:unzip(lists:map(fun opened/1, Opaque)),
            Known = Words + lists:sum(Sizes),
            Known + words(Parts, Max - Known, Milliseconds)
    end.

%% @doc Whether all of it can be gone through in that time.
-spec is_read_within(term(), timeout()) -> boolean().
is_read_within(_, infinity) -> true;
is_read_within(Term, Milliseconds) -> words(Term, ?NO_LIMIT, Milliseconds) =< ?NO_LIMIT.

%% @doc Whether a copy would be larger than `Bytes', and also many times the term as it lies.
-spec is_inflated(term(), bytes()) -> boolean().
is_inflated(Term, Bytes) ->
    is_larger(Term, Bytes) andalso is_larger(Term, ?MAX_INFLATION * shared_bytes(Term)).

%%% As it lies.

-spec shared_bytes(term()) -> bytes().
shared_bytes(Term) -> (held(#held{roots = Term, bytes = ?NO_LIMIT}))#holding.bytes.

%% @doc The bytes are within the task's limit only if the exact weight is, and never below that.
-spec held(#held{}) -> #holding{}.
held(#held{opened = Opened, bytes = Max} = Task) ->
    case lfe_native_nif:task(Task) of
        #holding{opaque = [_ | _] = Opaque} ->
            held(Task#held{opened = [{Term, Words, Parts} || Term <- Opaque,
                                                             {Words, Parts} <- [opened(Term)]]
                                    ++ Opened});
        #holding{bytes = Own, slices = Slices, is_exact = IsExact} = Holding ->
            Bytes = Own + lists:sum([kept_bytes(Slice, Sum, Max) || {Slice, Sum} <- Slices]),
            case Bytes =< Max orelse IsExact of
                true -> Holding#holding{bytes = Bytes};
                false -> held(Task#held{must_be_exact = true})
            end
    end.

%% Slices keep all of their binary alive. One that is larger than the limit is not the rule's, and
%% one that is appended to has as much room again.
-spec kept_bytes(bitstring(), Sum :: bytes(), Max :: bytes()) -> bytes().
kept_bytes(Slice, Sum, Max) ->
    <<Bytes:(bit_size(Slice) div 8)/binary, _/bits>> = Slice,
    case binary:referenced_byte_size(Bytes) of
        Whole when 2 * Sum >= Whole; Whole > Max -> min(Sum, Whole);
        Whole -> Whole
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
