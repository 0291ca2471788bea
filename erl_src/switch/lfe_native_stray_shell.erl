%% @doc Lets `lfe FILE' finish on OTP 25, where it starts an Erlang shell beside the script.
%%
%% That shell halts the node at the end of input, however far the script has come, and comes to
%% it sooner than the NIF can be loaded or a flag can run code. But the script begins during the
%% boot, by defining the functions of LFE's shell. That is when the stray one is suspended.
-module(lfe_native_stray_shell).

-export([add_dynamic_func/4]).

-spec add_dynamic_func(atom(), arity(), term(), lfe_native_env:env()) -> lfe_native_env:env().
add_dynamic_func(Name, Arity, Def, Env) ->
    _ = persistent_term:get(?MODULE, false) orelse hold_back(),
    lfe_native_env:add_dynamic(Name, Arity, Def, Env).

-spec hold_back() -> ok.
hold_back() ->
    _ = [suspend(Shell)
         || erlang:system_info(otp_release) =:= "25",
            init:get_argument(user) =:= {ok, [["lfe_init"]]}, init:get_plain_arguments() =/= [],
            User <- [whereis(user)], is_pid(User), Shell <- shells(User)],
    persistent_term:put(?MODULE, true).

%% Its answer to a request shows that the server has started its shell.
-spec shells(pid()) -> [pid()].
shells(User) ->
    _ = io:getopts(User),
    [Shell || {dictionary, Entries} <- [process_info(User, dictionary)], {shell, Shell} <- Entries,
              is_pid(Shell)].

%% A process stays suspended while the one that suspended it lives.
-spec suspend(pid()) -> ok.
suspend(Pid) ->
    Caller = self(),
    {Holder, Monitor} = spawn_monitor(fun() ->
                                              true = erlang:suspend_process(Pid),
                                              Caller ! {self(), suspended},
                                              timer:sleep(infinity)
                                      end),
    receive
        {Holder, suspended} -> true = demonitor(Monitor, [flush]), ok;
        {'DOWN', Monitor, _, _, _} -> ok
    end.
