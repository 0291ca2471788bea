%% A marker is a frame of the engine that tells where a run lies among Erlang's frames.

%% A run of the VM waits here for a call of Erlang. Its own frames belong in this one's place.
-define(VM_MARKER, {lfe_native_driver, await, _, _}).
%% Hot code was entered here, so its frames are those just inside this one. It is in
%% `lfe_native_hot_run', or in the hot module itself.
-define(HOT_MARKER, {_, ?ENTER, _, _}).

%% The runtime keeps only the innermost few frames, and searches for the line of each. So this is
%% no function, whose own frame would push out a caller's.
-define(CURRENT_STACK, try error(here) catch error:here:CurrentStack -> CurrentStack end).
