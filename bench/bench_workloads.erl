%% The workloads of this folder, and each way to run one.
-module(bench_workloads).

-export([all/0, file/1, prepare/2, dir/0, definitions/2, define/3]).

-define(MODULE_NAME, workload).

dir() -> filename:dirname(filename:absname(code:which(?MODULE))).

all() ->
    {ok, Workloads} = file:consult(filename:join(dir(), "workloads.terms")),
    Workloads.

file(#{name := Name}) -> filename:join(dir(), atom_to_list(Name) ++ ".lfe").

%% Gives a fun that runs the workload once. Reading is never timed; adding the
%% functions to an environment is, since an evaluator may compile them there.
prepare(How, #{n := N} = Workload) when How =:= script; How =:= shell ->
    {ok, Forms} = lfe(lfe_io, read_file, [file(Workload)]),
    {Functions, Env} = definitions(How, Forms),
    fun() -> lfe_eval:expr([run, N], define(How, Functions, Env)) end;
prepare(standalone, #{n := N} = Workload) ->
    {ok, Text} = file:read_file(file(Workload)),
    {_, Env} = lfe_native:run(Text, lfe_native:new_env()),
    fun() -> lfe_eval:expr([run, N], Env) end;
prepare(compiled_lfe, #{n := N} = Workload) ->
    {ok, Forms} = lfe(lfe_io, read_file, [file(Workload)]),
    Header = [defmodule, ?MODULE_NAME, [export, [run, 1]]],
    {ok, [{ok, Module, Beam, _}], _} = lfe(lfe_comp, forms, [[Header | Forms], [return]]),
    load(Module, Beam, N);
prepare(compiled, #{n := N} = Workload) ->
    Header = [{attribute, 1, module, ?MODULE_NAME}, {attribute, 1, export, [{run, 1}]}],
    {ok, Module, Beam} = compile:forms(Header ++ in_erlang(Workload), [report_errors]),
    load(Module, Beam, N);
prepare(erl_eval, #{n := N} = Workload) ->
    Functions = maps:from_list([{{Name, Arity}, Clauses}
                                || {function, _, Name, Arity, Clauses} <- in_erlang(Workload)]),
    fun() -> interpret(run, [N], Functions) end.

%% As escript does for a script that it interprets.
interpret(Name, Args, Functions) ->
    Local = {value, fun(Callee, Values) -> interpret(Callee, Values, Functions) end},
    Clauses = maps:get({Name, length(Args)}, Functions),
    {Body, Bindings} = erl_eval:match_clause(Clauses, Args, #{}, Local),
    erl_eval:expr({block, 1, Body}, Bindings, Local, none, value).

in_erlang(Workload) ->
    {ok, Text} = file:read_file(file(Workload)),
    bench_erlang:functions(Text).

load(Module, Beam, N) ->
    code:purge(Module),
    {module, Module} = code:load_binary(Module, "workload", Beam),
    fun() -> Module:run(N) end.

lfe(Module, Name, Args) -> lfe_native_installed_lfe:call(Module, Name, Args).

%% The functions, and an environment with the macros and records.
definitions(How, Forms) ->
    {ok, Expanded, Macros, _} =
        lfe(lfe_macro, expand_fileforms,
            [[{Form, 1} || Form <- Forms], lfe_native:new_env(), How =:= script, How =:= shell]),
    Defs = flatten([Form || {Form, _} <- Expanded]),
    Env = lists:foldl(fun({Name, Fields}, Acc) -> lfe(lfe_env, add_record, [Name, Fields, Acc]) end,
                      Macros, [{Name, Fields} || ['define-record', Name, Fields] <- Defs]),
    Functions = [{Name, lfe_native_scope:arity(Def), Def}
                 || ['define-function', Name, _, Def] <- Defs],
    {Functions, Env}.

define(script, Functions, Env) ->
    lfe_eval:make_letrec_env(Functions, Env);
define(shell, Functions, Env) ->
    lists:foldl(fun({Name, Arity, Def}, Acc) ->
                        lfe_eval:add_dynamic_func(Name, Arity, Def, Acc)
                end,
                Env, Functions).

flatten(Forms) ->
    lists:flatmap(fun([progn | Inner]) -> flatten(Inner); (Form) -> [Form] end, Forms).
