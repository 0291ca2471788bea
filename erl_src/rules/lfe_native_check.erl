%% @doc Lists a program's free variables, its calls and its problems, without running it.
-module(lfe_native_check).

-export([parts/2]).
-export_type([report/0]).

-include("../limits/lfe_native_limits.hrl").
-include("../nif/lfe_native_boundary.hrl").

%% `suggestions' is there if the option `variables' was given.
-type report() :: #{variables := [atom()], calls := [mfa()],
                    problems := [{lfe_native_nif:position(), term()}],
                    suggestions => #{Unbound :: atom() => Meant :: atom()}}.
-type limiter() :: lfe_native_limiter:limiter().

-spec parts(lfe_native_parts:parts(), lfe_native_options:limits() | none) ->
          report() | {error, term()}.
parts(Parts, Limits) ->
    Job = #job{work = fun report/2, input = Parts,
               allowance = lfe_native_rule_text:allowance(Parts)},
    case lfe_native_run:run(Job, Limits) of
        {{ok, Report}, _} -> Report;
        {Error, _} -> Error
    end.

-spec report(lfe_native_parts:parts(), limiter()) -> report().
report(Parts, Limiter) ->
    Pieces = lfe_native_call_graph:program(Parts, Limiter),
    Calls = lists:append([Piece#analysis.calls || Piece <- Pieces]),
    Called = lists:usort([Function || {_, Function} <- Calls]),
    Verdicts = maps:from_list([{Function, faults(Function, Limiter)} || Function <- Called]),
    Refused = [{At, Why} || {At, Function} <- Calls, Why <- map_get(Function, Verdicts)],
    Problems = [Piece#analysis.problems || Piece <- Pieces],
    Uses = lists:append([Piece#analysis.variables || Piece <- Pieces]),
    with_inputs(Parts, Uses, #{variables => lists:usort([Name || {_, Name} <- Uses]),
                               calls => [Function || Function <- Called, not is_syntax(Function)],
                               problems => lists:usort(lists:append([Refused | Problems]))}).

-spec with_inputs(lfe_native_parts:parts(), lfe_native_nif:found(atom()), report()) -> report().
with_inputs(#{variables := Inputs}, Uses, #{variables := Free, problems := Problems} = Report) ->
    Unbound = [{At, {unbound_symbol, Name}} || {At, Name} <- Uses, not lists:member(Name, Inputs)],
    Report#{problems := lists:usort(Unbound ++ Problems),
            suggestions => maps:from_list([{Name, Near}
                                           || Name <- Free -- Inputs,
                                              Near <- lfe_native_near_name:among(Name, Inputs)])};
with_inputs(_, _, Report) ->
    Report.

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
