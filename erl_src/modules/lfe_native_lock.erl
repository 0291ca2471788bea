%% @doc Lets one piece of work of a kind run at a time, with no server to start.
-module(lfe_native_lock).

-export([exclusively/2]).

%% @doc A process is registered as `Name' while `Work' runs, and ends with the caller.
%% `Work' must not ask for the same lock.
-spec exclusively(atom(), fun(() -> Result)) -> Result.
exclusively(Name, Work) ->
    Caller = self(),
    {Holder, Monitor} = spawn_monitor(fun() -> hold(Name, Caller) end),
    receive
        {Holder, held} -> demonitor(Monitor, [flush]);
        {'DOWN', Monitor, process, _, Why} -> exit(Why)
    end,
    try Work() after exit(Holder, kill) end.

-spec hold(atom(), pid()) -> term().
hold(Name, Caller) ->
    try register(Name, self()) of
        true ->
            Caller ! {self(), held},
            await(Caller)
    catch
        error:badarg ->
            await(Name),
            hold(Name, Caller)
    end.

-spec await(atom() | pid()) -> ok.
await(Process) ->
    Monitor = monitor(process, Process),
    receive {'DOWN', Monitor, process, _, _} -> ok end.
