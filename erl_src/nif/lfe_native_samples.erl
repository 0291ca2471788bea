%% @doc Terms whose make is known, against which the NIF checks at load all that it
%% believes of this runtime.
-module(lfe_native_samples).

-export([all/0, closures/1, is_known_release/0]).
-export_type([closures/0]).

-include("lfe_native_boundary.hrl").

-type fun_sample() :: {function(), Variables :: [term()]}.
-type bits_sample() :: {bitstring(), Bits :: non_neg_integer(), IsAligned :: boolean()} | {term()}.
-type layouts() :: {Family :: 25 | 27, [fun_sample()], [bits_sample()],
                    {Whole :: binary(), Slice :: binary(), Other :: binary()},
                    [{map(), Words :: pos_integer()}]}.
-type closures() :: [{fun_sample(), fun_sample()}].

%% The releases whose source was read, each with the first one that has its layouts.
-define(FAMILIES, #{"25" => 25, "27" => 27, "28" => 27, "29" => 27}).

-spec all() -> {Tags :: [term()], [{atom(), arity(), boolean()}], [{map(), term()}],
                layouts() | none}.
all() ->
    {[-5, atom, {1, 2}, 1.5, 1 bsl 64, -(1 bsl 64)], auto_imports(), maps(), layouts()}.

-spec auto_imports() -> [{atom(), arity(), InGuards :: boolean()}].
auto_imports() ->
    Any = fun(Tests, Name, Arity) ->
                  lists:any(fun(T) -> erl_internal:T(Name, Arity) end, Tests)
          end,
    [{Name, Arity, InGuards}
     || {Name, Arity} <- erlang:module_info(exports),
        InGuards <- [Any([guard_bif, arith_op, bool_op, comp_op], Name, Arity)],
        InGuards orelse Any([bif, list_op, send_op], Name, Arity)].

%% On either side of the size at which a map becomes a tree.
-spec maps() -> [{map(), FirstKey :: integer()}].
maps() ->
    [{Map, element(1, hd(maps:to_list(Map)))}
     || Size <- [2, 32, 33], Map <- [maps:from_keys(lists:seq(1, Size), [])]].

%% @doc Whether what was learnt from a release's source may be used on this one.
-spec is_known_release() -> boolean().
is_known_release() -> is_map_key(erlang:system_info(otp_release), ?FAMILIES).

-spec layouts() -> layouts() | none.
layouts() ->
    CopiesPlainly = binary:match(list_to_binary(erlang:system_info(system_version)),
                                 <<"sharing">>) =:= nomatch,
    IsWanted = os:getenv("LFE_NATIVE_LAYOUTS") =/= "off",
    case maps:find(erlang:system_info(otp_release), ?FAMILIES) of
        {ok, Family} when CopiesPlainly, IsWanted ->
            {Family, funs(self(), node(), erlang:system_info(wordsize)), bitstrings(), slices(),
             [{Map, erts_debug:flat_size(Map)}
              || Size <- [3, 33, 200], Map <- [maps:from_keys(lists:seq(1, Size), [])]]};
        _ ->
            none
    end.

%% @doc Two of each arity, made by `New'.
-spec closures(fun((0..?MAX_FUN_ARITY, atom()) -> function())) -> closures().
closures(New) ->
    [{sample(New(Arity, one)), sample(New(Arity, other))}
     || Arity <- lists:seq(0, ?MAX_FUN_ARITY)].

%% The first has one variable.
-spec funs(pid(), atom(), integer()) -> [fun_sample()].
funs(A, B, C) ->
    [sample(Fun) || Fun <- [fun(_) -> A end, fun erlang:abs/1, fun() -> ok end,
                            fun(_, _) -> {A, B, C} end]].

-spec sample(function()) -> fun_sample().
sample(Fun) ->
    {env, Variables} = erlang:fun_info(Fun, env),
    {Fun, Variables}.

-spec slices() -> {binary(), binary(), binary()}.
slices() ->
    Whole = binary:copy(<<7>>, 300),
    {Whole, binary_part(Whole, 9, 100), binary:copy(Whole)}.

-spec bitstrings() -> [bits_sample()].
bitstrings() ->
    Large = list_to_binary(lists:duplicate(300, 7)),
    <<_:3, Shifted:200/binary, _/bits>> = Large,
    <<Ragged:1603/bits, Rest/bits>> = Large,
    Aligned = [list_to_binary("abc"), Large, binary_part(Large, 9, 100), Ragged,
               <<(byte_size(Large)):13>>, <<Large/binary, (byte_size(Large))>>],
    [{Bits, bit_size(Bits), true} || Bits <- Aligned]
        ++ [{Bits, bit_size(Bits), false} || Bits <- [Shifted, Rest]]
        ++ [{Other} || Other <- [{Large}, 1.5, 1 bsl 64, -(1 bsl 64), #{a => 1}, make_ref(),
                                 fun bitstrings/0]].
