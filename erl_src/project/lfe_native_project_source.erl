%% @doc Loads one source file, LFE or Erlang, and notes which files went into it.
-module(lfe_native_project_source).

-export([source/2, load/2, may_define/2, declares/2, noting/3, noted/0, forget/1]).
-export([in_words/1]).
-export_type([note/0]).

-include("lfe_native_project.hrl").

-import(lfe_native_folders, [stamp/1]).

%% The last try to load a file. Its own stamp is the first.
-type note() :: #{file := string(), modules := [module()], stamps := [lfe_native_folders:stamp()],
                  failed := boolean()}.

%%% Loading.

%% @doc A file that fails is reported once, and tried again only when it has changed.
-spec source(module(), string()) -> lfe_native_first_use:source().
source(Module, File) ->
    Prepare = fun() ->
                      case note(File) of
                          [#{failed := true, stamps := Stamps}] ->
                              case lists:all(fun lfe_native_folders:is_current/1, Stamps) of
                                  true -> none;
                                  false -> prepare([Module], File)
                              end;
                          _ ->
                              prepare([Module], File)
                      end
              end,
    Attempt = fun(Step) ->
                      [io:format(lfe_native_report:device(), "warning: cannot load ~ts: ~ts~n",
                                 [File, in_words(Why)])
                       || {error, Why} <- [attempt(File, Step)]]
              end,
    #{file => File, prepare => Prepare, attempt => Attempt}.

%% @doc Loads a file now, in place of what it defined before.
-spec load([module()], string()) -> ok | {error, term()}.
load(Modules, File) ->
    Load = fun() ->
                   case prepare(Modules, File) of
                       none -> none;
                       Prepared -> lfe_native_load:start(Prepared)
                   end
           end,
    case attempt(File, Load) of
        {ok, _} -> ok;
        Error -> Error
    end.

-spec attempt(string(), fun(() -> Result)) -> {ok, Result} | {error, term()}.
attempt(File, Step) ->
    case lfe_native_load:attempt(Step) of
        {ok, Result} ->
            {ok, Result};
        {error, Why} ->
            _ = [keep(Note#{failed := true}) || Note <- note(File)],
            case Why of
                {exception, throw, {?MODULE, Fault}, _} -> {error, Fault};
                _ -> {error, Why}
            end
    end.

-spec prepare([module()], string()) -> lfe_native_load:prepared() | none.
prepare(Modules, File) ->
    noting(Modules, File,
           fun() ->
                   case filename:extension(File) of
                       ".erl" ->
                           _ = [throw({?MODULE, Why})
                                || {error, Why} <- [lfe_native_erlang_source:load(File)]],
                           none;
                       _ ->
                           lfe_native_load:prepare(lfe_native_load:read(File), File,
                                                   lfe_native_env:new())
                   end
           end).

-spec in_words(term()) -> unicode:chardata().
in_words({erlang, Message}) -> Message;
in_words(Why) -> lfe_native:format_error(Why).

%%% What a file defines, with no macro run.

%% @doc True too for a file that cannot be read as forms, so that its fault is shown.
-spec may_define(module(), string()) -> boolean().
may_define(Module, File) ->
    case filename:extension(File) of
        ".erl" -> lfe_native_folders:type(File) =:= regular;
        _ -> case defined(File) of
                 unknown -> true;
                 Modules -> lists:member(Module, Modules)
             end
    end.

-spec declares(module(), string()) -> boolean().
declares(Module, File) ->
    case file:read_file(File) of
        {ok, Text} when Module =/= '' ->
            binary:match(Text, atom_to_binary(Module)) =/= nomatch
                andalso defined(File) =/= unknown andalso may_define(Module, File);
        _ ->
            false
    end.

%% The answer is kept for the file's contents.
-spec defined(string()) -> [module()] | unknown.
defined(File) ->
    Key = {defined, stamp(File)},
    case ets:lookup(?TABLE, Key) of
        [{_, Modules}] ->
            Modules;
        [] ->
            Modules = case lfe_native_reader:read_decoded(lfe_native_text:read_file(File),
                                                          false, none) of
                          {ok, Forms} -> lfe_native_load:defines(Forms);
                          {error, {file, enoent}} -> [];
                          {error, _} -> unknown
                      end,
            true = ets:insert(?TABLE, {Key, Modules}),
            Modules
    end.

%%% Notes.

%% @doc Runs `Load', which reads `File' for these modules, and notes it and its includes.
-spec noting([module()], string(), fun(() -> Result)) -> Result.
noting(Modules, File, Load) ->
    Defined = [Name || filename:extension(File) =/= ".erl", [_ | _] = Names <- [defined(File)],
                       Name <- Names],
    keep(#{file => File, modules => lists:uniq(Modules ++ Defined), stamps => [stamp(File)],
           failed => false}),
    Included = fun(Path) ->
                       [keep(Note#{stamps := lists:uniq(Stamps ++ [stamp(filename:absname(Path))])})
                        || #{stamps := Stamps} = Note <- note(File)]
               end,
    lfe_native_include:watching(Included, Load).

-spec noted() -> [note()].
noted() ->
    lists:sort([Note || [Note] <- ets:match(?TABLE, {{note, '_'}, '$1'})]).

-spec forget(string()) -> true.
forget(File) -> ets:delete(?TABLE, {note, File}).

-spec note(string()) -> [note()].
note(File) -> [Note || {_, Note} <- ets:lookup(?TABLE, {note, File})].

-spec keep(note()) -> true.
keep(#{file := File} = Note) -> ets:insert(?TABLE, {{note, File}, Note}).
