%% @doc What a rule prints under `output => capture'.
-module(lfe_native_output).

-export([takes/2, serve/1]).

%% @doc Whether capturing allows this function, and formats its text under the limits.
-spec takes({term(), term(), arity()}, lfe_native_options:limits()) -> boolean().
takes({io, format, Arity}, #{output := capture}) -> Arity =:= 1 orelse Arity =:= 2;
takes(_, _) -> false.

%% @doc The reply to a request of the I/O protocol, and the text that it prints.
-spec serve(term()) -> {term(), binary()}.
serve({put_chars, Encoding, Module, Name, Args}) ->
    try apply(Module, Name, Args) of
        Text -> serve({put_chars, Encoding, Text})
    catch
        _:_ -> {{error, Name}, <<>>}
    end;
serve({put_chars, Encoding, Text}) ->
    try
        <<_/binary>> = Bytes = unicode:characters_to_binary(Text, Encoding),
        {ok, Bytes}
    catch
        error:_ -> {{error, put_chars}, <<>>}
    end;
serve(getopts) ->
    {[{encoding, unicode}], <<>>};
serve(_) ->
    {{error, enotsup}, <<>>}.
