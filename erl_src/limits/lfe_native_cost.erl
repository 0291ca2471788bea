%% @doc What a call would allocate, beyond a small multiple of its arguments' own size.
%%
%% More than `Max' refuses the call. `Max' itself is the answer for a call that cannot be sized,
%% but can only grow on the heap, a little at a time: it is made in another process,
%% where the heap has a limit and the watchdog keeps the time.
-module(lfe_native_cost).

-export([bytes/4, guarded/4]).

-import(lfe_native_measure, [cells/1, integer_bytes/1]).

-type bytes() :: non_neg_integer().

-define(MODULE_INFO_BYTES, 16000).
-define(MAX_FLOAT_CHARACTERS, 256).
%% A loop may leave a bignum behind at each turn, which nothing collects until it yields.
-define(SUMS_PER_COLLECTION, 4000).
-define(COUNTS_DOWN(Module, Name),
        (Module =:= lists orelse Module =:= queue orelse Module =:= string)
        andalso (Name =:= nth orelse Name =:= nthtail orelse Name =:= sublist
                 orelse Name =:= substr orelse Name =:= sub_string orelse Name =:= sub_word
                 orelse Name =:= slice orelse (Name =:= split andalso Module =/= string))).

-spec bytes(term(), term(), [term()], bytes()) -> number().
bytes(Module, Name, Args, Max) -> try estimate(Module, Name, Args, Max) catch error:_ -> Max end.

%% @doc The arguments for a call whose size is known only as it goes. `Charge' is told the
%% total so far.
-spec guarded(term(), term(), [term()], Charge :: fun((bytes()) -> term())) -> [term()].
guarded(binary, replace, [Subject, Pattern, Replace | Options], Charge)
  when is_function(Replace, 1) ->
    Total = atomics:new(1, [{signed, false}]),
    Counted = fun(Match) ->
                      New = Replace(Match),
                      _ = Charge(atomics:add_get(Total, 1, iolist_size(New))),
                      New
              end,
    [Subject, Pattern, Counted | Options];
guarded(_, _, Args, _) ->
    Args.

-spec estimate(term(), term(), [term()], bytes()) -> number().
estimate(_, module_info, _, Max) -> min(?MODULE_INFO_BYTES, Max);
estimate(erlang, Name, Args, Max) -> erlang_bytes(Name, Args, Max);
estimate(Module, Name, Args, Max) when ?COUNTS_DOWN(Module, Name) ->
    arithmetic_bytes(largest_bytes(Args, 0), ?SUMS_PER_COLLECTION, Max);
estimate(lists, Name, Args, Max) -> lists_bytes(Name, Args, Max);
estimate(binary, Name, Args, Max) -> lfe_native_binary_cost:bytes(Name, Args, Max);
estimate(string, nth_lexeme, Args, Max) ->
    max(arithmetic_bytes(largest_bytes(Args, 0), ?SUMS_PER_COLLECTION, Max),
        lfe_native_text_cost:string(nth_lexeme, Args, Max));
estimate(string, Name, Args, Max) -> lfe_native_text_cost:string(Name, Args, Max);
estimate(unicode, Name, Args, Max) -> lfe_native_text_cost:unicode(Name, Args, Max);
estimate(base64, Name, Args, Max) -> lfe_native_text_cost:base64(Name, Args, Max);
estimate(io_lib, format, [Format, Args | Options], Max) ->
    lfe_native_text_cost:format(Format, Args, Options =/= [] andalso Options =/= [[]], Max);
estimate(scm, _, Args, Max) -> copied_bytes(Args, Max);
estimate(array, Name, _, _) when Name =:= get; Name =:= size; Name =:= default; Name =:= is_array;
                                 Name =:= is_fix; Name =:= fix; Name =:= relax ->
    0;
estimate(array, set, [Index, _, Array], Max) when Index < 1 bsl 32 ->
    case has_sound_header(Array) of true -> 0; false -> Max end;
estimate(array, to_list, [Array], Max) -> max(Max, cells(array:size(Array)));
estimate(array, to_orddict, [Array], Max) -> max(Max, cells(2 * array:size(Array)));
estimate(array, Name, [Index | _], Max) when is_integer(Index), Name =/= get ->
    max(Max, halving_bytes(Index));
%% A few words can stand for any number of entries, and a forged array for an endless loop.
estimate(array, _, _, Max) -> Max;
estimate(proplists, Name, [_, _], Max) when Name =:= expand; Name =:= normalize; Name =:= to_map ->
    Max;
estimate(Module, Name, Args, Max)
  when Module =:= dict; Module =:= sets; Module =:= gb_sets; Module =:= gb_trees ->
    Collections = case Args of
                      [List] when Name =:= union; Name =:= intersection -> List;
                      _ -> Args
                  end,
    lists:max([0 | [forged_bytes(Module, Each, Max) || Each <- Collections]]);
estimate(_, _, _, _) ->
    0.

%% An array grows by multiplying the size that it states. From OTP 29 that is a number of bits.
-spec has_sound_header(term()) -> boolean().
has_sound_header({array, Size, Room, _, Tree}) ->
    is_count(Size) andalso is_count(Room) andalso (is_tuple(Tree) orelse is_count(Tree - 1));
has_sound_header({array, Size, Zero, _, _, _, Index, _, Bits}) ->
    lists:all(fun is_count/1, [Size, Zero, Index, Bits]) andalso Bits < 64;
has_sound_header(_) ->
    false.

%% These modules trust the sizes that a collection states.
-spec forged_bytes(dict | sets | gb_sets | gb_trees, term(), bytes()) -> bytes().
forged_bytes(Module, {Size, Tree}, Max)
  when Module =:= gb_sets orelse Module =:= gb_trees, is_number(Size),
       is_tuple(Tree) orelse Tree =:= nil ->
    case is_count(Size) of
        true -> 0;
        false -> max(Max, halving_bytes(Size))
    end;
forged_bytes(_, {Tag, Size, Slots, MaxSlots, Offset, Expand, Contract, _, Segments}, Max)
  when Tag =:= dict; Tag =:= set ->
    case lists:all(fun is_count/1, [Size, Slots, MaxSlots, Offset, Expand, Contract])
        andalso Slots =< MaxSlots andalso MaxSlots =< 16 * tuple_size(Segments) of
        true -> 0;
        false -> Max
    end;
forged_bytes(_, _, _) ->
    0.

%% A recursion that halves a bignum holds a smaller one for each of its bits.
-spec halving_bytes(number()) -> bytes().
halving_bytes(Size) -> 8 * integer_bytes(Size) * integer_bytes(Size).

-spec is_count(term()) -> boolean().
is_count(Term) -> is_integer(Term) andalso Term >= 0 andalso Term < 1 bsl 32.

-spec erlang_bytes(term(), [term()], bytes()) -> number().
erlang_bytes('bsl', [Value, Bits], _) when Value =/= 0 -> max(0, Bits div 8);
erlang_bytes('bsr', [Value, Bits], _) when Value =/= 0 -> max(0, -Bits div 8);
erlang_bytes(make_tuple, [Size | _], _) -> max(0, Size * erlang:system_info(wordsize));
erlang_bytes(atom_to_list, [Atom], Max) -> lfe_native_measure:text_cells(Atom, Max);
erlang_bytes(float_to_list, [_, _], Max) -> min(cells(?MAX_FLOAT_CHARACTERS), Max);
erlang_bytes(binary_to_list, [Binary], _) -> cells(byte_size(Binary));
erlang_bytes(binary_to_list, [Binary, From, To], _) when To =< byte_size(Binary) ->
    cells(To - From + 1);
erlang_bytes(bitstring_to_list, [Bits], _) -> cells(byte_size(Bits));
erlang_bytes(integer_to_list, [Integer | Base], _) -> cells(digits(Integer, Base));
erlang_bytes(integer_to_binary, [Integer | Base], _) -> digits(Integer, Base);
erlang_bytes(Name, [List], Max)
  when is_list(List),
       Name =:= iolist_to_binary orelse Name =:= list_to_binary orelse Name =:= list_to_bitstring ->
    lfe_native_measure:text_bytes(List, Max);
erlang_bytes(term_to_binary, [Term | _], Max) -> copied_bytes(Term, Max);
erlang_bytes(Name, [_, Message | _], Max) when Name =:= '!'; Name =:= send ->
    copied_bytes(Message, Max);
erlang_bytes(_, _, _) ->
    0.

-spec digits(integer(), [2..36]) -> non_neg_integer().
digits(Integer, []) -> digits(Integer, [10]);
digits(Integer, [Base]) -> max(0, ceil(8 * integer_bytes(Integer) / math:log2(Base))).

-spec copied_bytes(term(), bytes()) -> bytes().
copied_bytes(Term, Max) ->
    case lfe_native_weight:is_larger(Term, Max) of
        true -> Max + 1;
        false -> 0
    end.

-spec lists_bytes(term(), [term()], bytes()) -> number().
lists_bytes(duplicate, [Times, _], _) ->
    cells(Times);
lists_bytes(seq, [From, To], Max) ->
    lists_bytes(seq, [From, To, 1], Max);
lists_bytes(seq, [From, To, Step], _) ->
    max(0, (To - From + Step) div Step) * (cells(1) + max(integer_bytes(From), integer_bytes(To)));
lists_bytes(enumerate, [From, List], Max) ->
    lists_bytes(enumerate, [From, 1, List], Max);
lists_bytes(enumerate, [From, Step, List], _) ->
    length(List) * max(integer_bytes(From), integer_bytes(Step));
lists_bytes(sum, [Numbers], Max) ->
    case largest_bytes(Numbers, 0) of
        0 -> 0;
        Bytes -> arithmetic_bytes(Bytes, sums(Numbers, 0), Max)
    end;
lists_bytes(append, [Lists], Max) ->
    appended_bytes(Lists, 0, Max);
lists_bytes(flatten, [List | _], Max) ->
    lfe_native_measure:flattened_cells(List, Max);
lists_bytes(concat, [Things], Max) ->
    Printed = [Thing || Thing <- Things, not is_list(Thing)],
    lfe_native_measure:printed_cells(Printed, Max) + appended_bytes(Things, 0, Max);
lists_bytes(_, _, _) ->
    0.

-spec arithmetic_bytes(bytes(), non_neg_integer(), bytes()) -> number().
arithmetic_bytes(0, _, _) -> 0;
arithmetic_bytes(Bytes, Sums, Max) -> lfe_native_measure:scratch(Bytes * Sums, Max).

-spec sums(term(), non_neg_integer()) -> non_neg_integer().
sums([_ | Rest], Count) when Count < ?SUMS_PER_COLLECTION -> sums(Rest, Count + 1);
sums(_, Count) -> Count.

%% Of the bignums in a list.
-spec largest_bytes(term(), bytes()) -> bytes().
largest_bytes([N | Rest], Bytes) when is_integer(N), N >= 1 bsl 58 orelse N =< -1 bsl 58 ->
    largest_bytes(Rest, max(Bytes, integer_bytes(N)));
largest_bytes([_ | Rest], Bytes) ->
    largest_bytes(Rest, Bytes);
largest_bytes(_, Bytes) ->
    Bytes.

%% The last list is not copied.
-spec appended_bytes(term(), number(), bytes()) -> number().
appended_bytes([List | [_ | _] = Rest], Bytes, Max) when Bytes =< Max ->
    appended_bytes(Rest, if is_list(List) -> Bytes + cells(length(List)); true -> Bytes end, Max);
appended_bytes(_, Bytes, _) ->
    Bytes.
