%% @doc Reads the files that the REPL's commands name. One that cannot be read is
%% thrown as `{lfe_native_repl_files, Message}'.
-module(lfe_native_repl_files).

-export([read/1, load/1, reload/0, definitions/1]).

-type env() :: lfe_native_env:env().
%% The module so far, and whether a second one has begun.
-type progress() :: {open | closed, atom(), env()}.

-define(NO_MODULE, '-no-module-').

%% @doc The file's path and forms. Its name may lack the ".lfe".
-spec read(term()) -> {binary(), [lfe_native_reader:top_form()]}.
read(Name) ->
    Given = path(Name),
    Path = hd(lists:filter(fun filelib:is_regular/1, [Given, Given ++ ".lfe"]) ++ [Given]),
    case lfe_native_reader:read_decoded(lfe_native_text:read_file(Path), true, none) of
        {ok, Forms} ->
            {unicode:characters_to_binary(Path), Forms};
        {error, {file, Why}} ->
            throw({?MODULE, ["cannot read ", Path, ": ", file:format_error(Why)]});
        {error, Fault} ->
            error({bad_include, Path, Fault})
    end.

-spec load(term()) -> {ok, module()}.
load(Name) ->
    {File, Forms} = read(Name),
    Path = unicode:characters_to_list(File),
    Load = fun() -> lfe_native_load:forms_aloud(Forms, Path) end,
    {ok, lfe_native_project_source:noting([], lfe_native_folders:real(Path), Load)}.

%% @doc Gives the modules that were loaded again, or else those that could not be.
-spec reload() -> {ok | error, [module()]}.
reload() ->
    Results = lfe_native_autoload:reload(),
    case [{Module, Why} || {Module, {error, Why}} <- Results] of
        [] ->
            {ok, [Module || {Module, ok} <- Results]};
        Failures ->
            _ = [lfe_native_report:plain(["cannot load ", atom_to_list(Module), ": ",
                                          lfe_native_project_source:in_words(Why)])
                 || {Module, Why} <- Failures],
            {error, [Module || {Module, _} <- Failures]}
    end.

-spec path(term()) -> string().
path(Name) when is_atom(Name) ->
    atom_to_list(Name);
path(Name) ->
    try
        [_ | _] = unicode:characters_to_list(Name)
    catch
        error:_ -> throw({?MODULE, [lfe_native_print:term(Name, 12), " is no file name"]})
    end.

%% @doc The name of the file's first module and all that it defines, exported or not.
-spec definitions(term()) -> {atom(), env()}.
definitions(Name) ->
    {File, Forms} = read(Name),
    {_, Module, Env} =
        lists:foldl(fun(Top, Progress) -> form(lfe_native_toplevel:item(Top, File), Progress) end,
                    {open, ?NO_MODULE, lfe_native_env:new()}, Forms),
    {Module, Env}.

-spec form(lfe_native_toplevel:item(), progress()) -> progress().
form(_, {closed, _, _} = Progress) ->
    Progress;
form(Item, {open, Module, Env}) ->
    {Items, Prepared} = lfe_native_toplevel:items(Item, Env, none),
    case [Name || {['define-module', Name | _], _} <- Items] of
        [_ | _] when Module =/= ?NO_MODULE -> {closed, Module, Env};
        Names -> {open, hd(Names ++ [Module]), lists:foldl(fun define/2, Prepared, Items)}
    end.

-spec define(lfe_native_toplevel:item(), env()) -> env().
define({['define-function', _, _, _], _} = Item, Env) ->
    {Name, Arity, Def} = lfe_native_toplevel:function(Item, Env, none),
    lfe_native_env:add_dynamic(Name, Arity, Def, Env);
define({Form, Options} = Item, Env) ->
    case Form =:= [progn] orelse lfe_native_toplevel:is_definition(Form) of
        true ->
            element(2, lfe_native_toplevel:run_item(Item, Env, none));
        false ->
            #{source := {File, _}, line := Line} = Options,
            io:format(standard_error, "~ts:~b: warning: this form is not run: it defines nothing~n",
                      [File, Line]),
            Env
    end.
