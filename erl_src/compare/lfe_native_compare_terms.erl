%% @doc Takes out of values and output what must differ between two nodes.
-module(lfe_native_compare_terms).

-export([comparable/1, without_printed_identities/1]).

%% @doc `Term' without what must differ between two nodes: identities and stack traces.
-spec comparable(term()) -> term().
comparable([{Module, Name, Args, Location} | _])
  when is_atom(Module), is_atom(Name), is_integer(Args) orelse is_list(Args), is_list(Location) ->
    '<stacktrace>';
comparable([Head | Tail]) -> [comparable(Head) | comparable(Tail)];
comparable(Tuple) when is_tuple(Tuple) ->
    list_to_tuple([comparable(E) || E <- tuple_to_list(Tuple)]);
comparable(Map) when is_map(Map) ->
    maps:from_list([{comparable(K), comparable(V)} || {K, V} <- maps:to_list(Map)]);
comparable(Fun) when is_function(Fun) -> {'<fun>', element(2, erlang:fun_info(Fun, arity))};
comparable(Id) when is_pid(Id); is_reference(Id); is_port(Id) -> '<identity>';
comparable(Other) -> Other.

%% @doc The same for pids, references, ports and funs that have been turned into text.
-spec without_printed_identities(term()) -> term().
without_printed_identities(Bytes) when is_binary(Bytes) ->
    Identity = "(#Pid|#Ref)?<\\d+(\\.\\d+){2,}>|#Port<[\\d.]+>|#Fun<[^<>\\s]+>",
    case replace(Bytes, Identity, "<identity>") of
        Bytes -> Bytes;
        %% Their widths decide where a pretty printer breaks its lines.
        Replaced -> replace(replace(Replaced, ",\n +", ","), "\n +", " ")
    end;
without_printed_identities([_ | _] = List) ->
    case io_lib:printable_unicode_list(List) of
        true ->
            Bytes = without_printed_identities(unicode:characters_to_binary(List)),
            unicode:characters_to_list(Bytes);
        false ->
            in_elements(List)
    end;
without_printed_identities(Tuple) when is_tuple(Tuple) ->
    list_to_tuple(in_elements(tuple_to_list(Tuple)));
without_printed_identities(Map) when is_map(Map) ->
    maps:from_list(in_elements(maps:to_list(Map)));
without_printed_identities(Other) ->
    Other.

-spec replace(binary(), string(), string()) -> binary().
replace(Bytes, Pattern, With) -> re:replace(Bytes, Pattern, With, [global, {return, binary}]).

-spec in_elements(term()) -> term().
in_elements([Head | Tail]) -> [without_printed_identities(Head) | in_elements(Tail)];
in_elements(End) -> without_printed_identities(End).
