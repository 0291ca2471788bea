%% @doc Lets one process at a time do the work that a key stands for. Unlike a lock, it never
%% has processes wait for each other in a circle.
%%
%% A public table has `{{owner, Key}, Pid}' for each claim, and `{{awaits, Pid}, Key}' for each
%% process that waits. Waiting is rare, so it looks again and again, and there is no server.
-module(lfe_native_claim).

-export([exclusively/3]).

-define(MAX_PAUSE_MS, 32).

%% @doc Gives `circular', with the work not done, if the key's owner is the caller or waits for it.
-spec exclusively(ets:table(), term(), fun(() -> Result)) -> Result | circular.
exclusively(Table, Key, Work) ->
    true = ets:insert(Table, {{awaits, self()}, Key}),
    IsOwner = claim(Table, Key, 1),
    true = ets:delete(Table, {awaits, self()}),
    case IsOwner of
        true -> try Work() after ets:delete(Table, {owner, Key}) end;
        false -> circular
    end.

-spec claim(ets:table(), term(), pos_integer()) -> boolean().
claim(Table, Key, Pause) ->
    ets:insert_new(Table, {{owner, Key}, self()})
        orelse not leads_back(Table, Key, []) andalso
        begin
            _ = [ets:delete_object(Table, Claim)
                 || {_, Owner} = Claim <- ets:lookup(Table, {owner, Key}),
                    not is_process_alive(Owner)],
            receive after Pause -> claim(Table, Key, min(2 * Pause, ?MAX_PAUSE_MS)) end
        end.

-spec leads_back(ets:table(), term(), Seen :: [term()]) -> boolean().
leads_back(Table, Key, Seen) ->
    case not lists:member(Key, Seen) andalso ets:lookup(Table, {owner, Key}) of
        [{_, Owner}] when Owner =:= self() ->
            true;
        [{_, Owner}] ->
            lists:any(fun({_, Next}) -> leads_back(Table, Next, [Key | Seen]) end,
                      ets:lookup(Table, {awaits, Owner}));
        _ ->
            false
    end.
