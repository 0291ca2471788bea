%% @doc `include-file' and `include-lib'.
-module(lfe_native_include).

-export([read/5]).

-type kind() :: 'include-file' | 'include-lib'.
-type limiter() :: lfe_native_limiter:limiter().

%% A file may include itself behind a macro that stops it, but not for ever.
-define(MAX_DEPTH, 64).

%% @doc Find a file and read it. `Open' is how many files are being included already.
-spec read(kind(), term(), lfe_native_expand:options(), non_neg_integer(), limiter()) ->
          {translated, Form :: term()} | {forms, [lfe_native_reader:top_form()], File :: binary()}.
read(Kind, Name, Options, Open, Limiter) ->
    lfe_native_limiter:check({file, read_file, 1}, Limiter),
    Relative = try unicode:characters_to_list(Name) of
                   [_ | _] = Characters -> Characters;
                   _ -> error({bad_form, Kind})
               catch
                   error:badarg -> error({bad_form, Kind})
               end,
    Open < ?MAX_DEPTH orelse error({include_limit, ?MAX_DEPTH}),
    Path = find(Kind, Relative, Options),
    File = unicode:characters_to_binary(Path),
    case filename:extension(Path) of
        ".hrl" -> {translated, header(Path, Limiter)};
        _ -> {forms, forms(Path, Limiter), File}
    end.

%% LFE looks in the current folder. We then look beside the including file, as its compiler
%% does, and last in the application that the file is in, as rebar3 has it do.
-spec find(kind(), string(), lfe_native_expand:options()) -> string().
find(Kind, Name, Options) ->
    Folders = [filename:dirname(unicode:characters_to_list(File))
               || #{source := {File, _}} <- [Options], is_binary(File), File =/= <<"nofile">>],
    case lists:search(fun filelib:is_regular/1,
                      [Name | [filename:join(F, Name) || F <- Folders]]) of
        {value, Path} -> Path;
        false -> further(Kind, Name, Folders)
    end.

-spec further(kind(), string(), [string()]) -> string().
further('include-file', Name, Folders) ->
    Paths = [filename:join([Root, Inner, Name])
             || Folder <- Folders, {ok, Root} <- [lfe_native_project:root(Folder)],
                Inner <- [".", "include"]],
    existing(Paths, {no_include, file, Name});
further('include-lib', Name, Folders) ->
    [Application | Rest] = filename:split(Name),
    Own = [Dir || Folder <- Folders,
                  {ok, Dir} <- [lfe_native_project:application(Application, Folder)]],
    existing([filename:join([Dir | Rest]) || Dir <- installed(Application, Name) ++ Own],
             {no_include, lib, Name}).

-spec installed(string(), string()) -> [string()].
installed("lfe", Name) ->
    case lfe_native_installed_lfe:ebin() of
        {ok, Ebin} -> [filename:dirname(Ebin)];
        error -> error({lfe_not_installed, Name})
    end;
installed(Application, _) ->
    lfe_native_atoms:make([unicode:characters_to_binary(Application)], none),
    [Dir || [_ | _] = Dir <- [code:lib_dir(list_to_existing_atom(Application))]].

-spec existing([string()], term()) -> string().
existing(Paths, Missing) ->
    case lists:search(fun filelib:is_regular/1, Paths) of
        {value, Path} -> Path;
        false -> error(Missing)
    end.

-spec forms(string(), limiter()) -> [lfe_native_reader:top_form()].
forms(Path, Limiter) ->
    case lfe_native_reader:read_decoded(lfe_native_text:read_file(Path), true, Limiter) of
        {ok, Forms} -> Forms;
        {error, Fault} -> error({bad_include, Path, Fault})
    end.

-spec header(string(), limiter()) -> term().
header(Path, Limiter) ->
    lfe_native_limiter:check({lfe_macro_include, file, 3}, Limiter),
    lfe_native_installed_lfe:ensure_loaded(lfe_macro) orelse error({lfe_not_installed, Path}),
    State = lfe_native_installed_lfe:call(lfe_macro, default_state, [false, true]),
    case lfe_native_installed_lfe:call(lfe_macro_include, file,
                                       [Path, lfe_native_env:new(), State]) of
        {yes, Forms, _} -> Forms;
        {error, _} -> error({bad_include, Path, {syntax, {1, 1}, <<"LFE cannot translate it">>}})
    end.
