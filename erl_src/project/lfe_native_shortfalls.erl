%% @doc Names what we cannot honour of a project, but only after a failure that it may explain.
-module(lfe_native_shortfalls).

-export([explain/2, explain_at_once/0, missing/2]).

-include("lfe_native_project.hrl").

%% @doc Follows the report of an exception that nothing caught.
-spec explain(term(), list()) -> ok.
explain(Reason, Stack) ->
    case lfe_native_project_state:is_open() andalso is_absence(Reason, Stack) of
        true -> print();
        false -> ok
    end.

%% @doc For LFE's shell, whose reports are not ours: explain each call of a missing module.
-spec explain_at_once() -> ok.
explain_at_once() -> persistent_term:put(?MODULE, at_once).

-spec missing(module(), lfe_native_code:purpose()) -> ok.
missing(Module, Purpose) ->
    case Purpose =:= call andalso persistent_term:get(?MODULE, later) =:= at_once
        andalso ets:insert_new(?TABLE, {{explained, Module}}) of
        true -> print();
        false -> ok
    end.

-spec is_absence(term(), list()) -> boolean().
is_absence(undef, [{Module, _, _, _} | _]) when is_atom(Module) ->
    not erlang:module_loaded(Module);
is_absence({undef, [_ | _] = Stack}, _) ->
    is_absence(undef, Stack);
is_absence({no_include, _, _}, _) ->
    true;
%% How OTP says that it knows no such application.
is_absence({"no such file or directory", _}, _) ->
    true;
is_absence({error, bad_name}, _) ->
    true;
is_absence(Reason, _) when is_tuple(Reason) ->
    lists:any(fun(Part) -> is_tuple(Part) andalso is_absence(Part, []) end, tuple_to_list(Reason));
is_absence(_, _) ->
    false.

-spec print() -> ok.
print() ->
    #{project := Project, faults := Faults} = lfe_native_project_state:opened(),
    Shortfalls = [Text || Project =/= none, Text <- lfe_native_project:shortfalls(Project)],
    lists:foreach(fun(Text) -> io:format(lfe_native_report:device(), "note: ~ts~n", [Text]) end,
                  lists:uniq(Faults ++ Shortfalls)).
