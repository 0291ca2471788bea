%% @doc Chooses the files of a test run, and loads them before any test's time begins to count.
-module(lfe_native_test_files).

-export([chosen/2, watched/2, load/1, read_so_far/0]).

-import(lfe_native_test_place, [shown/1]).

-type project() :: lfe_native_project:project().

%% @doc Any module of a project may hold tests.
-spec chosen([string()], project()) -> [string()].
chosen(Paths, Project) ->
    Own = lfe_native_project:sources(Project) ++ lfe_native_project:test_sources(Project),
    case Paths of
        [] -> Own;
        _ -> lists:uniq([File || Path <- Paths, File <- named(lfe_native_folders:real(Path), Own)])
    end.

-spec named(string(), Own :: [string()]) -> [string()].
named(Path, Own) ->
    case {filelib:is_dir(Path), [File || File <- Own, lfe_native_folders:is_within(File, Path)]} of
        {false, _} -> [Path || is_source(Path)];
        {true, []} -> lists:filter(fun is_source/1, files_under(Path));
        {true, Files} -> Files
    end.

-spec is_source(string()) -> boolean().
is_source(File) -> lists:member(filename:extension(File), [".lfe", ".erl"]).

-spec files_under(string()) -> [string()].
files_under(Top) -> lists:flatmap(fun lfe_native_folders:entries/1, lfe_native_folders:tree(Top)).

%% @doc The files that bear on a run, as they are now. One that is not there yet may be an include
%% that a source already names, so all that could be one are listed.
-spec watched([string()], project()) -> [string()].
watched(Paths, Before) ->
    Project = hd([Now || {ok, Now} <- [lfe_native_project:again(Before)]] ++ [Before]),
    Edited = [App || #{kind := Kind} = App <- lfe_native_project:applications(Project),
                     Kind =/= fetched],
    Sources = chosen(Paths, Project)
        ++ [File || App <- Edited, File <- lfe_native_project:files(App, Project)],
    Beside = lists:flatmap(fun lfe_native_folders:entries/1,
                           lists:usort(lists:map(fun filename:dirname/1, Sources))),
    Includes = [File || #{dir := Dir} <- Edited, File <- files_under(Dir ++ "/include")],
    lfe_native_project:settings_files(Project) ++ Sources
        ++ [File || File <- Beside ++ Includes, is_source(File) orelse lists:suffix(".hrl", File)].

%% @doc Every source and include that has gone into a load.
-spec read_so_far() -> [string()].
read_so_far() ->
    [File || #{stamps := Stamps} <- lfe_native_project_source:noted(), {File, _} <- Stamps].

%% @doc Gives the modules, and the files that failed, each of which has been reported.
-spec load([string()]) -> {[{module(), File :: string()}], Broken :: [string()]}.
load(Files) ->
    {Loaded, Broken} = lists:foldl(fun load/2, {[], []}, Files),
    {lists:reverse(Loaded), lists:reverse(Broken)}.

-spec load(string(), {Loaded, Broken}) -> {Loaded, Broken}
              when Loaded :: [{module(), string()}], Broken :: [string()].
load(File, {Loaded, Broken}) ->
    case load_file(File, Loaded) of
        {ok, Modules} -> {[{Module, File} || Module <- lists:reverse(Modules)] ++ Loaded, Broken};
        {error, Why} -> report(Why, File), {Loaded, [File | Broken]}
    end.

-spec load_file(string(), [{module(), string()}]) -> {ok, [module()]} | {error, term()}.
load_file(File, Loaded) ->
    case filename:extension(File) of
        ".erl" ->
            load_modules([list_to_atom(filename:basename(File, ".erl"))], File, Loaded);
        ".lfe" ->
            case lfe_native_reader:read_decoded(lfe_native_text:read_file(File), false, none) of
                {ok, Forms} ->
                    Outcome = load_modules(lfe_native_load:defines(Forms), File, Loaded),
                    _ = [warn_of_hidden_tests(Forms, Module, File) || {ok, [Module]} <- [Outcome]],
                    Outcome;
                Error ->
                    Error
            end
    end.

%% A file with no module is an include or a script, unless its name says that it holds tests.
-spec load_modules([module()], string(), [{module(), string()}]) ->
          {ok, [module()]} | {error, term()}.
load_modules([], File, _) ->
    case lists:any(fun(End) -> lists:suffix(End, filename:rootname(File)) end,
                   ["-tests", "_tests", "_SUITE"]) of
        true -> {error, no_module};
        false -> {ok, []}
    end;
load_modules(Modules, File, Loaded) ->
    %% Another file may have needed this one already.
    IsIn = fun(Module) -> code:is_loaded(Module) =:= {file, File} end,
    case [Twin || {Module, _} = Twin <- Loaded, lists:member(Module, Modules)] of
        [{Module, Other} | _] ->
            {error, {defined_in, Module, Other}};
        [] ->
            case lists:all(IsIn, Modules) orelse lfe_native_project_source:load(Modules, File) of
                {error, _} = Error -> Error;
                _ -> {ok, Modules}
            end
    end.

-spec warn_of_hidden_tests([lfe_native_reader:top_form()], module(), string()) -> ok.
warn_of_hidden_tests(Forms, Module, File) ->
    _ = [io:format(standard_error, "~ts:~b:~b: warning: ~ts/0 is not exported, so it is not run~n",
                   [shown(File), Line, Column, Name])
         || {[defun, Name, [] | _], {Line, Column}, _} <- Forms, is_atom(Name),
            lfe_native_test_eunit:is_test({Name, 0}),
            not erlang:function_exported(Module, Name, 0)],
    ok.

-spec report(term(), string()) -> ok.
report({syntax, {Line, Column}, Message}, File) ->
    lfe_native_test_failure:at({File, Line, Column}, Message, none);
report({bad_module, Place, Why}, _) ->
    lfe_native_test_failure:at(Place, lfe_native_error:in_words(Why), none);
report({exception, error, {bad_include, Included, {syntax, _, _} = Fault}, _}, _) ->
    report(Fault, Included);
report({exception, error, {expand_macro, _, undef}, [{_, _, _, _} | _] = Stack}, File) ->
    report({exception, error, undef, Stack}, File);
report({erlang, Messages} = Why, File) ->
    case re:run(Messages, "^(/.*):(\\d+):(\\d+): (.*)",
                [unicode, global, multiline, {capture, all_but_first, list}]) of
        {match, Faults} ->
            lists:foreach(fun([In, Line, Column, Message]) ->
                                  At = {list_to_integer(Line), list_to_integer(Column)},
                                  report({syntax, At, Message}, In)
                          end, Faults);
        nomatch ->
            report_plainly(Why, File)
    end;
report({exception, Class, Reason, Stack}, File) ->
    Words = ["cannot load ", shown(File), ": ", lfe_native_error:in_words(Class, Reason, Stack)],
    Places = [{In, Line, Column}
              || {_, _, _, [{file, In}, {line, Line}, {column, Column} | _]} <- Stack],
    lfe_native_test_failure:at(hd(Places ++ [{"", 0, 0}]), Words, Reason);
report({defined_in, Module, Other}, File) ->
    lfe_native_report:plain(["cannot load ", shown(File), ": ", shown(Other),
                             " also defines the module ", atom_to_list(Module)]);
report(Why, File) ->
    report_plainly(Why, File).

-spec report_plainly(term(), string()) -> ok.
report_plainly(Why, File) ->
    lfe_native_report:plain(["cannot load ", shown(File), ": ",
                             lfe_native_project_source:in_words(Why)]).
