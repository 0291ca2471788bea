%% @doc Lists a program's free variables, its calls and its problems, without running it.
-module(lfe_native_check).

-export([parts/2]).
-export_type([report/0]).

-include("../nif/lfe_native_boundary.hrl").

-type report() :: #{variables := [atom()], calls := [mfa()],
                    problems := [{lfe_native_nif:position(), term()}]}.
-type limiter() :: lfe_native_limiter:limiter().

%% What a word of the program may take once it is expanded again and analysed.
-define(BYTES_PER_WORD, 128).

-spec parts(lfe_native_rule_text:parts(), lfe_native_options:limits() | none) ->
          report() | {error, term()}.
parts(Parts, Limits) ->
    Trial = lfe_native_limiter:for_trial(Limits),
    Work = fun(Limiter) -> report(lfe_native_call_graph:program(Parts, Limiter), Trial) end,
    case lfe_native_run:apart(Work, Limits, allowance(Parts, Limits)) of
        {{ok, Report}, _, _} -> Report;
        {Error, _, _} -> Error
    end.

-spec allowance(lfe_native_rule_text:parts(), lfe_native_options:limits() | none) ->
          non_neg_integer().
allowance(_, none) -> 0;
allowance(Parts, _) -> ?BYTES_PER_WORD * erts_debug:flat_size(Parts).

-spec report([#analysis{}], limiter()) -> report().
report(Pieces, Limiter) ->
    Calls = lists:append([Piece#analysis.calls || Piece <- Pieces]),
    Called = lists:usort([Function || {_, Function} <- Calls]),
    Verdicts = maps:from_list([{Function, faults(Function, Limiter)} || Function <- Called]),
    Refused = [{At, Why} || {At, Function} <- Calls, Why <- map_get(Function, Verdicts)],
    Problems = [Piece#analysis.problems || Piece <- Pieces],
    #{variables => lists:usort([Name || Piece <- Pieces, {_, Name} <- Piece#analysis.variables]),
      calls => [Function || Function <- Called, not is_syntax(Function)],
      problems => lists:usort(lists:append([Refused | Problems]))}.

-spec faults({term(), atom(), non_neg_integer()}, limiter()) -> [term()].
faults(Function, Limiter) ->
    case lfe_native_limiter:allows(Function, Limiter) of
        true -> [{undefined_function, Function} || not exists(Function)];
        false -> [{not_allowed, Function}]
    end.

-spec exists({term(), atom(), non_neg_integer()}) -> boolean().
exists({erlang, 'receive', 0}) ->
    true;
exists({Module, Name, Arity} = Function) ->
    lfe_native_installed_lfe:is_replaced(Function)
        orelse is_atom(Module) andalso Arity =< 255
        andalso lfe_native_installed_lfe:ensure_loaded(Module)
        andalso (erlang:function_exported(Module, Name, Arity)
                 orelse erlang:function_exported(Module, '$handle_undefined_function', 2)).

-spec is_syntax({term(), atom(), non_neg_integer()}) -> boolean().
is_syntax({erlang, 'receive', 0}) ->
    true;
is_syntax({erlang, Name, Arity}) ->
    lists:any(fun(Class) -> erl_internal:Class(Name, Arity) end,
              [arith_op, bool_op, comp_op, list_op, send_op]);
is_syntax({_, Name, Arity}) ->
    {Name, Arity} =:= {'__struct__', 1}.
