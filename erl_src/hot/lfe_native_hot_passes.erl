%% @doc Takes hot code through those passes of OTP's compiler that can be trusted.
%%
%% The optimiser has made wrong code in every release, so each of its passes is off unless the
%% table here lets it back.
-module(lfe_native_hot_passes).

-export([compile/1, options/0, options/1, override/1]).

-define(ALWAYS, [return_errors, no_spawn_compiler_process]).

%% Each pass, by the name that follows `no_' in its option. With all of them off, the pipeline is
%% the plain one, which OTP's own tests also use.
-define(PASSES, [copt, bool_opt, share_opt, recv_opt, bsm_opt, ssa_opt, type_opt, module_opt,
                 throw_opt, postopt]).

%% The parts of `ssa_opt' in the releases of the table. Those that are left out only change how
%% the code is stored: `linearize', `blockify' and `trim_unreachable'.
-define(SSA_PASSES,
        [ssa_opt_alias, ssa_opt_bc_size, ssa_opt_bs_create_bin, ssa_opt_bs_ensure, ssa_opt_bsm,
         ssa_opt_bsm_shortcut, ssa_opt_coalesce_phis, ssa_opt_cse, ssa_opt_dead,
         ssa_opt_deoptimize_update_tuple, ssa_opt_destructive_update, ssa_opt_element,
         ssa_opt_float, ssa_opt_get_tuple_element, ssa_opt_is_between, ssa_opt_live,
         ssa_opt_merge_blocks, ssa_opt_merge_updates, ssa_opt_ne, ssa_opt_no_reuse, ssa_opt_ranges,
         ssa_opt_record, ssa_opt_redundant_br, ssa_opt_sink, ssa_opt_split_blocks, ssa_opt_sw,
         ssa_opt_tail_literals, ssa_opt_tail_phis, ssa_opt_try, ssa_opt_tuple_size,
         ssa_opt_unfold_literals, ssa_opt_update_tuple]).

%% A pass is listed only if no public report of wrong code in it stands against that release, and
%% a million generated programs give the VM's answers with it.
%%
%% These drop unused values, and let a loop over a binary go on without cutting it up. They work
%% only together: the compiler crashes on some smaller sets.
-spec let_back(Release :: string()) -> [atom()].
let_back("25") -> [ssa_opt, ssa_opt_live, bsm_opt, ssa_opt_bsm];
let_back("27") -> [ssa_opt, ssa_opt_live, bsm_opt, ssa_opt_bsm, ssa_opt_bs_ensure];
let_back("29") -> [ssa_opt, ssa_opt_live, bsm_opt, ssa_opt_bsm, ssa_opt_bs_ensure];
let_back(_) -> [].

-spec compile([lfe_native_hot_forms:form()]) -> Beam :: binary().
compile(Forms) ->
    Mark = erlang:unique_integer(),
    {ok, _, Marked} =
        compile:noenv_forms(lfe_native_hot_externals:hide(Forms, Mark), [to_asm | options()]),
    Assembly = lfe_native_hot_externals:restore(Marked, Mark),
    Steered = lfe_native_hot_jit:steer(lfe_native_hot_floats:inline(Assembly)),
    {ok, _, Beam} = compile:noenv_forms(Steered, [from_asm, no_postopt | ?ALWAYS]),
    Beam.

%% @doc All the options for `compile:noenv_forms/2'.
-spec options() -> [atom()].
options() -> ?ALWAYS ++ persistent_term:get(?MODULE, options(erlang:system_info(otp_release))).

%% @doc Those that turn passes off.
-spec options(Release :: string()) -> [atom()].
options(Release) ->
    [list_to_atom("no_" ++ atom_to_list(Pass))
     || Pass <- (?PASSES ++ ?SSA_PASSES) -- let_back(Release)].

%% @doc For tests: compiles with these options in place of the table's, until it is given `none'.
-spec override([atom()] | none) -> ok.
override(none) -> _ = persistent_term:erase(?MODULE), ok;
override(Options) -> persistent_term:put(?MODULE, Options).
