%% @doc Chooses the passes of OTP's compiler that hot code goes through.
%%
%% The optimiser has made wrong code in every release, so each of its passes is off unless the
%% table here lets it back.
-module(lfe_native_hot_passes).

-export([options/0, override/1]).

%% What OTP itself turns off to test the compiler without its optimiser.
-define(PLAIN, [no_copt, no_bool_opt, no_share_opt, no_recv_opt, no_bsm_opt, no_ssa_opt,
                no_type_opt, no_module_opt, no_throw_opt, no_postopt]).

%% @doc All the options for `compile:noenv_forms/2'.
-spec options() -> [atom()].
options() ->
    Passes = case persistent_term:get(?MODULE, none) of
                 none -> ?PLAIN -- let_back(erlang:system_info(otp_release));
                 Chosen -> Chosen
             end,
    [return_errors, no_spawn_compiler_process | Passes].

%% @doc For tests: compiles with these options in place of the table's, until it is given `none'.
-spec override([atom()] | none) -> ok.
override(Options) -> persistent_term:put(?MODULE, Options).

%% A pass is listed only if no public report of wrong code in it stands against that release, and
%% a million generated programs give the VM's answers with it.
-spec let_back(Release :: string()) -> [atom()].
let_back(_) -> [].
