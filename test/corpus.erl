%% The recorded cases of test/conformance, whose README gives their format.
-module(corpus).

-export([cases/0, native/1, shell/1, failures/2]).

cases() ->
    Dir = support:path("test/conformance"),
    lists:append([begin {ok, Cases} = file:consult(filename:join(Dir, File)), Cases end
                  || File <- filelib:wildcard("*.terms", Dir)]).

%% A case's outcome on lfe_native alone.
native(#{source := Source} = Case) ->
    case {lfe_native:read(Source), Case} of
        {{error, _}, _} -> read_error;
        {{ok, Forms}, #{forms := Recorded}} when Forms =/= Recorded -> {read_as, Forms};
        _ -> support:isolated(fun() -> lfe_native:run(Source) end)
    end.

%% A case's outcome in LFE's shell, on whichever lfe_eval is in place.
shell(#{source := Source}) ->
    Text = unicode:characters_to_list(Source),
    Lfe = fun(Module, Name) -> lfe_native_installed_lfe:call(Module, Name, [Text]) end,
    case support:outcome(fun() -> Lfe(lfe_io, read_string) end) of
        {value, {ok, _}} -> support:isolated(fun() -> element(1, Lfe(lfe_shell, run_string)) end);
        _ -> read_error
    end.

failures(Run, [_ | _] = Cases) ->
    [{Id, {expected, Expect}, {got, Got}}
     || Case <- Cases, {Id, Expect} <- [{map_get(id, Case), map_get(expect, Case)}],
        Got <- [Run(Case)], Got =/= Expect].
