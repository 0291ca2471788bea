%% @doc Finds out what each module offers, from its source or its `.beam', without loading it.
%%
%% Only a module that a macro needs is loaded, and one from source then without its `on_load'.
-module(lfe_native_lint_index).

-export([with/3, survey/2, interface/3, modules/1, own_files/1]).
-export_type([index/0]).

-include("lfe_native_lint.hrl").

-type project() :: lfe_native_project:project().

-record(index, {project :: project(),
                %% The files that are being checked.
                files :: [string()],
                %% Those that rebar3 would compile, and so cannot be scripts.
                compiled :: #{string() => []}}).
-opaque index() :: #index{}.

%% @doc Surveys are kept in the process dictionary while `Work' runs. A table would not do, since
%% a form that is copied loses its positions.
-spec with(project(), [string()], fun((index()) -> Result)) -> Result.
with(Project, Files, Work) ->
    Compiled = [File || not lfe_native_project:is_plain(Project), File <- own_files(Project)],
    Index = #index{project = Project, files = Files, compiled = maps:from_keys(Compiled, [])},
    Path = code:get_path(),
    ok = lfe_native_autoload:use(Project),
    _ = lfe_native_installed_lfe:add_to_path(),
    lfe_native_code:serve_with(fun(Module, Purpose) -> load(Module, Purpose, Index) end,
                               fun() -> Project end),
    try
        Work(Index)
    after
        %% Another project may have modules of the same names.
        _ = [{code:purge(Module), code:delete(Module)}
             || {?MODULE, {loaded, Module}} <- get_keys()],
        _ = code:set_path(Path),
        _ = [erase(Key) || {?MODULE, _} = Key <- get_keys()]
    end.

-spec own_files(project()) -> [string()].
own_files(Project) ->
    [lfe_native_folders:real(File)
     || File <- lfe_native_project:sources(Project) ++ lfe_native_project:test_sources(Project),
        filelib:is_regular(File)].

%% While it is being worked out, a value is `Meanwhile', which ends any circle.
-spec once(term(), Value, fun(() -> Value)) -> Value.
once(Key, Meanwhile, Work) ->
    case get({?MODULE, Key}) of
        {Value} ->
            Value;
        undefined ->
            put({?MODULE, Key}, {Meanwhile}),
            Value = Work(),
            put({?MODULE, Key}, {Value}),
            Value
    end.

%%% Files.

-spec survey(string(), index()) -> #survey{}.
survey(File, #index{project = Project, compiled = Compiled} = Index) ->
    once({survey, File}, #survey{findings = fun() -> [] end},
         fun() ->
                 case filename:extension(File) of
                     ".erl" ->
                         lfe_native_lint_erlang:survey(File, Project);
                     _ ->
                         Ask = fun(Call, Run) -> ask(Call, Run, File, Index) end,
                         lfe_native_lint_module:survey(File, is_map_key(File, Compiled),
                                                       #{ask => Ask})
                 end
         end).

%% The expander would load the module of each remote call, to see whether it exports such a macro.
-spec ask(term(), fun(() -> term()), string(), index()) -> term().
ask([':', Module, Name | Args] = Call, Run, From, Index) when is_atom(Module), Module =/= lfe ->
    IsMacro = case source(Module, From, Index) of
                  {From, _} -> false;
                  {File, #interface{macros = Macros}} ->
                      lists:member(Name, Macros)
                          andalso (load_file(Module, File, Index)
                                   orelse error({expand_macro, Call, {does_not_load, Module}}));
                  none -> lists:any(fun(#interface{macros = Macros}) -> Macros =/= [] end,
                                    compiled(Module))
              end,
    case IsMacro of
        true -> Run();
        false -> {[call, [quote, Module], [quote, Name] | Args], []}
    end;
ask(_, Run, _, _) ->
    Run().

%%% Modules.

%% @doc What a call in the file `From' would reach: one interface, or none.
-spec interface(module(), string(), index()) -> [#interface{}].
interface(Module, From, Index) ->
    case source(Module, From, Index) of
        {_, Interface} -> [Interface];
        none -> lists:sublist(compiled(Module) ++ maps:get(Module, checked(Index), []), 1)
    end.

%% @doc Those of the project, and of the files that are being checked.
-spec modules(index()) -> [module()].
modules(#index{compiled = Compiled} = Index) ->
    once(modules, [],
         fun() ->
                 maps:keys(checked(Index))
                     ++ [list_to_atom(filename:rootname(filename:basename(File)))
                         || File <- maps:keys(Compiled)]
         end).

%% A module need not be named as its file is.
-spec checked(index()) -> #{module() => [#interface{}]}.
checked(#index{files = Files} = Index) ->
    once(checked, #{},
         fun() ->
                 maps:groups_from_list(
                   fun(#interface{name = Name}) -> Name end,
                   [Each || File <- Files, Each <- (survey(File, Index))#survey.interfaces])
         end).

%% As when a script runs: the file itself, then those beside it, and then the project.
-spec source(module(), string(), index()) -> {string(), #interface{}} | none.
source(Module, From, Index) ->
    first_with(Module, [From || get({?MODULE, {survey, From}}) =/= undefined]
               ++ sources(Module, filename:dirname(From)), Index).

-spec sources(module(), Beside :: string()) -> [string()].
sources(Module, Folder) ->
    once({sources, Module, Folder}, [],
         fun() ->
                 Name = atom_to_list(Module) ++ ".lfe",
                 [lfe_native_folders:real(File)
                  || not is_installed(Module),
                     File <- [Path || filename:basename(Name) =:= Name,
                                      Path <- [filename:join(Folder, Name)],
                                      filelib:is_regular(Path)] ++ in_project(Module)]
         end).

%% A dependency that rebar3 has fetched and built is not edited.
-spec in_project(module()) -> [string()].
in_project(Module) ->
    once({in_project, Module}, [],
         fun() ->
                 [File || {Rank, File} <- [lfe_native_project_modules:source(Module)],
                          Rank =/= fetched orelse not is_built(beam(Module))]
         end).

-spec is_built(string() | atom()) -> boolean().
is_built(Beam) -> is_list(Beam) andalso not lfe_native_folders:is_within(Beam, code:lib_dir()).

%% Whether no source replaces it. This must itself load nothing.
-spec is_installed(module()) -> boolean().
is_installed(Module) ->
    case {atom_to_list(Module), beam(Module)} of
        {"lfe_native" ++ _, _} -> true;
        {"lfe_eval", _} -> true;
        {_, [_ | _] = Beam} -> lfe_native_protected:is_beam(Beam);
        {_, Other} -> Other =:= preloaded
    end.

-spec beam(module()) -> string() | atom().
beam(Module) -> once({beam, Module}, non_existing, fun() -> code:which(Module) end).

-spec first_with(module(), [string()], index()) -> {string(), #interface{}} | none.
first_with(Module, [File | Files], Index) ->
    case lists:keyfind(Module, #interface.name, (survey(File, Index))#survey.interfaces) of
        false -> first_with(Module, Files, Index);
        Interface -> {File, Interface}
    end;
first_with(_, [], _) ->
    none.

-spec compiled(module()) -> [#interface{}].
compiled(Module) ->
    once({compiled, Module}, [],
         fun() ->
                 [#interface{name = Module, exports = maps:from_keys(Exports, []),
                             macros = proplists:append_values('export-macro', Attributes),
                             callbacks = compiled}
                  || {Exports, Attributes} <- exports_and_attributes(Module)]
         end).

-spec exports_and_attributes(module()) -> [{[{atom(), arity()}], list()}].
exports_and_attributes(Module) ->
    case erlang:module_loaded(Module) orelse beam(Module) of
        true ->
            [{erlang:get_module_info(Module, exports), erlang:get_module_info(Module, attributes)}];
        Beam ->
            [{Exports, Attributes}
             || is_list(Beam), {ok, Code, _} <- [erl_prim_loader:get_file(Beam)],
                {ok, {_, [{_, Exports}, {_, Attributes}]}}
                    <- [beam_lib:chunks(Code, [exports, attributes])]]
    end.

%%% Loading what a macro needs.

-spec load(module(), lfe_native_code:purpose(), index()) -> {module, module()} | {error, term()}.
load(Module, Purpose, Index) ->
    case is_installed(Module) of
        true -> code:ensure_loaded(Module);
        false -> load_if_needed(Module, Purpose, Index)
    end.

-spec load_if_needed(module(), lfe_native_code:purpose(), index()) ->
          {module, module()} | {error, term()}.
load_if_needed(Module, Purpose, #index{files = Files} = Index) ->
    IsNeeded = fun(#interface{macros = Macros}) -> Purpose =:= call orelse Macros =/= [] end,
    Folders = once(folders, [], fun() -> lists:usort(lists:map(fun filename:dirname/1, Files)) end),
    Sources = [File || Folder <- Folders, File <- sources(Module, Folder)],
    IsLoaded = case first_with(Module, Sources, Index) of
                   {File, Interface} ->
                       IsNeeded(Interface) andalso load_file(Module, File, Index);
                   none ->
                       Load = fun() -> code:ensure_loaded(Module) =:= {module, Module} end,
                       lists:any(IsNeeded, compiled(Module))
                           andalso once({loaded, Module}, false, Load)
               end,
    if IsLoaded -> {module, Module}; true -> {error, nofile} end.

%% The faults of a file that does not load are reported when that file is checked.
-spec load_file(module(), string(), index()) -> boolean().
load_file(Module, File, #index{project = Project}) ->
    Load = fun() ->
                   case filename:extension(File) of
                       ".erl" -> lfe_native_lint_erlang:load(File, Project);
                       _ -> load_lfe(File)
                   end
           end,
    once({loaded, Module}, false,
         fun() -> _ = lfe_native_load:attempt(Load), erlang:module_loaded(Module) end).

-spec load_lfe(string()) -> ok.
load_lfe(File) ->
    Prepared = lfe_native_load:prepare(lfe_native_load:read(File), File, lfe_native_env:new()),
    lists:foreach(fun(Made) -> lfe_native_module_table:install(Made, File, <<0>>) end,
                  lfe_native_load:made(Prepared)).
