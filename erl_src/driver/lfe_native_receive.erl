%% @doc Selective receive for the VM. `lower/receive.rs' says what a filter is.
-module(lfe_native_receive).

-export([take/3]).

-define(MAX_TIMEOUT, 16#FFFFFFFF).

%% A guard that raises is false, so each of these passes over the other kinds of shape.
-define(GIVEN(I, V, S), element(element(I, S), Message) =:= element(V, S)).
-define(SIZED(Fields, S), tuple_size(S) =:= Fields, tuple_size(Message) =:= element(1, S)).
-define(HAS_SHAPE(S),
        ?SIZED(5, S), ?GIVEN(2, 3, S), ?GIVEN(4, 5, S);
        tuple_size(S) =:= 1, Message =:= element(1, S);
        ?SIZED(2, S);
        ?SIZED(6, S), ?GIVEN(2, 3, S), element(element(4, S), Message) == element(5, S)).
-define(FITS(N), ?HAS_SHAPE(element(N, Filter))).

%% @doc Take the first message for which `Offer' gives anything but `nomatch', and give that.
-spec take(all | none | tuple(), fun((term()) -> Result), timeout()) -> Result | timeout.
take(none, Offer, Timeout) when is_integer(Timeout), Timeout > 0, Timeout =< ?MAX_TIMEOUT ->
    %% If prim_eval's own timer fires while the process is scheduled out inside its
    %% fun, the runtime resumes it on the wrong stack frame. So it never gets a timer.
    Timer = erlang:start_timer(Timeout, self(), ?MODULE),
    Result = prim_eval:'receive'(fun({timeout, T, _}) when T =:= Timer -> timeout;
                                    (Message) -> Offer(Message)
                                 end, infinity),
    case Result =/= timeout andalso erlang:cancel_timer(Timer) =:= false of
        true -> receive {timeout, Timer, _} -> Result end;
        false -> Result
    end;
take(none, Offer, Timeout) ->
    prim_eval:'receive'(Offer, Timeout);
%% Most have one or two shapes. From OTP 27 a guard that takes the filter apart for each
%% message calls the runtime for every element, since it cannot see that they are tuples.
take({{Size, I, A, J, B}}, Offer, Timeout) ->
    take_either(Size, I, A, J, B, {}, Offer, Timeout);
take({{Size, I, A, J, B}, Other}, Offer, Timeout) ->
    take_either(Size, I, A, J, B, Other, Offer, Timeout);
take(Filter, Offer, Timeout) ->
    receive
        Message when Filter =:= all; ?FITS(1); ?FITS(2); ?FITS(3); ?FITS(4);
                     ?FITS(5); ?FITS(6); ?FITS(7); ?FITS(8) ->
            Offer(Message)
    after Timeout ->
            timeout
    end.

-spec take_either(integer(), integer(), term(), integer(), term(), tuple(), fun((term()) -> Result),
                  timeout()) -> Result | timeout.
take_either(Size, I, A, J, B, Other, Offer, Timeout)
  when is_integer(I), is_integer(J), I > 0, J > 0, I < 1 bsl 24, J < 1 bsl 24, is_tuple(Other) ->
    receive
        Message when is_tuple(Message), tuple_size(Message) =:= Size,
                     element(I, Message) =:= A, element(J, Message) =:= B;
                     ?HAS_SHAPE(Other) ->
            Offer(Message)
    after Timeout ->
            timeout
    end.
