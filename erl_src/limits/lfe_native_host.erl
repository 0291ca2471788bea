%% @doc The functions that a host gives a rule by name.
-module(lfe_native_host).

-export([bind/2, is_entry/1, is_definition/1]).
%% Stored programs refer to this by name.
-export([call/2]).

%% @doc A rule can make no external fun, so the driver knows these calls by ours.
-spec bind(lfe_native_options:functions(), lfe_native_env:env()) -> lfe_native_env:env().
bind(Functions, Env) ->
    maps:fold(fun(Name, Fun, Acc) ->
                      {arity, Arity} = erlang:fun_info(Fun, arity),
                      Args = lfe_native_env:parameters(Arity),
                      Def = [lambda, Args, [funcall, fun ?MODULE:call/2, Fun, [list | Args]]],
                      lfe_native_env:add_dynamic(Name, Arity, Def, Acc)
              end, Env, Functions).

-spec call(function(), [term()]) -> term().
call(Fun, Args) -> apply(Fun, Args).

-spec is_entry(term()) -> boolean().
is_entry(Fun) -> Fun =:= fun ?MODULE:call/2.

%% @doc Whether `bind/2' made this definition.
-spec is_definition(term()) -> boolean().
is_definition([lambda, _, [funcall, Entry | _]]) -> is_entry(Entry);
is_definition(_) -> false.
