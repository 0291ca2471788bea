%% @doc Checks an `.erl' file with OTP's compiler, in memory.
-module(lfe_native_lint_erlang).

-export([survey/2, load/2, parse_transform/2]).

-include("lfe_native_lint.hrl").

-type project() :: lfe_native_project:project().
-type key() :: {atom(), arity()}.

-spec survey(string(), project()) -> #survey{}.
survey(File, Project) ->
    Outcome = compile(File, [to_pp], Project),
    Parsed = case erase({?MODULE, File}) of undefined -> []; Read -> Read end,
    {Forms, Faults} =
        case Outcome of
            {ok, _, Final, Warnings} -> {Final, faults(warning, Warnings)};
            %% The project has asked for `warnings_as_errors'.
            {error, [], Warnings} -> {Parsed, faults(error, Warnings)};
            {error, Errors, Warnings} ->
                {Parsed, faults(error, Errors) ++ faults(warning, Warnings)}
        end,
    Names = lists:sublist([Name || {attribute, _, module, Name} <- Forms], 1),
    Behaviours = [#behaviour{place = place(In, At), name = Behaviour, module = Name}
                  || {In, {attribute, At, Tag, Behaviour}} <- with_files(Parsed, File),
                     is_behaviour(Tag), is_atom(Behaviour), Name <- Names],
    Calls = [Call || {In, {function, _, _, _, Clauses}} <- with_files(Forms, File),
                     Call <- calls(Clauses, In, [])],
    #survey{interfaces = [#interface{name = Name, exports = exports(Forms),
                                     callbacks = callbacks(Forms)} || Name <- Names],
            findings = fun() -> Faults ++ Behaviours ++ Calls end}.

%% @doc For a macro or a parse transform that calls it.
-spec load(string(), project()) -> term().
load(File, Project) ->
    Outcome = compile(File, [], Project),
    _ = erase({?MODULE, File}),
    [code:load_binary(Module, File, Beam) || {ok, Module, Beam, _} <- [Outcome]].

-spec compile(string(), [atom()], project()) -> tuple().
compile(File, Extra, Project) ->
    Given = lfe_native_project:erl_opts(File, Project) -- [report, report_errors, report_warnings],
    compile:noenv_file(File, Extra ++ [binary, return, {parse_transform, ?MODULE}, {?MODULE, File},
                                       no_spawn_compiler_process, {error_location, column}]
                       ++ Given).

%% @doc Hands over the forms, which the compiler would not give for a file with errors. It hides the
%% behaviours, which the compiler would load, and the `on_load', which only counts as a use.
-spec parse_transform([tuple()], list()) -> [tuple()].
parse_transform(Forms, Options) ->
    put({?MODULE, proplists:get_value(?MODULE, Options)}, Forms),
    IsLoaded = not lists:member(to_pp, Options),
    [Form || Form <- Forms,
             case Form of
                 {attribute, _, on_load, _} -> not IsLoaded;
                 {attribute, _, Tag, _} -> not is_behaviour(Tag);
                 _ -> true
             end].

-spec is_behaviour(atom()) -> boolean().
is_behaviour(Tag) -> Tag =:= behaviour orelse Tag =:= behavior.

-spec faults(error | warning, [{string(), [tuple()]}]) -> [#fault{}].
faults(Severity, ByFile) ->
    [#fault{place = place(File, At), severity = Severity,
            reason = {words, Module:format_error(Why)}}
     || {File, Faults} <- ByFile, {At, Module, Why} <- Faults].

-spec place(string(), term()) -> lfe_native_module_text:place().
place(File, none) ->
    {File, 1, 1};
place(File, At) ->
    case erl_anno:location(At) of
        {Line, Column} -> {File, Line, Column};
        Line -> {File, max(1, Line), 1}
    end.

-spec with_files([tuple()], string()) -> [{string(), tuple()}].
with_files([{attribute, _, file, {File, _}} | Forms], _) -> with_files(Forms, File);
with_files([Form | Forms], File) -> [{File, Form} | with_files(Forms, File)];
with_files([], _) -> [].

-spec calls(term(), string(), [#remote_call{}]) -> [#remote_call{}].
calls({call, _, {remote, _, {atom, At, Module}, {atom, _, Name}}, Args}, File, Found) ->
    Call = #remote_call{place = place(File, At), target = {Module, Name, length(Args)}},
    calls(Args, File, [Call | Found]);
calls({function, {atom, At, Module}, {atom, _, Name}, {integer, _, Arity}}, File, Found) ->
    [#remote_call{place = place(File, At), target = {Module, Name, Arity}} | Found];
calls([Part | Parts], File, Found) -> calls(Parts, File, calls(Part, File, Found));
calls(Tuple, File, Found) when is_tuple(Tuple) -> calls(tuple_to_list(Tuple), File, Found);
calls(_, _, Found) -> Found.

-spec values(atom(), [tuple()]) -> list().
values(Tag, Forms) ->
    lists:flatten([Value || {attribute, _, Other, Value} <- Forms, Other =:= Tag]).

-spec exports([tuple()]) -> #{key() => []}.
exports(Forms) ->
    All = lists:member(export_all, values(compile, Forms)),
    maps:from_keys([{module_info, 0}, {module_info, 1} | values(export, Forms)]
                   ++ [{Name, Arity} || All, {function, _, Name, Arity, _} <- Forms]
                   ++ [{behaviour_info, 1} || values(callback, Forms) =/= []], []).

-spec callbacks([tuple()]) -> [key()].
callbacks(Forms) ->
    Listed = [{Name, Arity}
              || {function, _, behaviour_info, 1, Clauses} <- Forms,
                 {clause, _, [{atom, _, callbacks}], [], [List]} <- Clauses,
                 {Name, Arity} <- try [_ | _] = erl_parse:normalise(List) catch error:_ -> [] end],
    (Listed ++ [Key || {{_, _} = Key, _} <- values(callback, Forms)])
        -- values(optional_callbacks, Forms).
