%% @doc How large a term is once it is copied or flattened, when nothing in it is shared.
-module(lfe_native_weight).

-export([is_larger/2, of_plain/2]).

-include("lfe_native_boundary.hrl").

%% @doc Takes no longer than `Bytes' allows, however often the term repeats its parts.
-spec is_larger(term(), non_neg_integer() | infinity) -> boolean().
is_larger(Term, Bytes) when Bytes =:= infinity; is_atom(Term); is_number(Term) ->
    false;
is_larger(Term, Bytes) ->
    exceeds(Term, Bytes div erlang:system_info(wordsize)).

%% @doc Its bytes, if it has no fun in it and no more than `Words'.
-spec of_plain(term(), non_neg_integer()) -> non_neg_integer() | none.
of_plain(Term, Words) ->
    case lfe_native_nif:task(#weigh{term = Term, words = Words, opens_funs = false}) of
        #weight{words = Weight, opaque = []} -> Weight * erlang:system_info(wordsize);
        _ -> none
    end.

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
    {byte_size(Bits) div erlang:system_info(wordsize), []};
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
