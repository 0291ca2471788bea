%% @doc Reads a `rebar.config', and combines its settings as rebar3 does. It runs nothing.
-module(lfe_native_rebar_config).

-export([read/1, consult/1, with_profiles/2, merge/2, with_overrides/3]).
-export([list/2, path/3, folders/3, erl_opts/2, dependencies/1, has_compile_hook/1]).
-export_type([config/0]).

-type config() :: [tuple()].

%% @doc The settings of a folder, which has none if it has no such file.
-spec read(string()) -> {ok, config()} | {error, string()}.
read(Folder) ->
    File = filename:join(Folder, "rebar.config"),
    case lfe_native_folders:type(File) =:= regular andalso consult(File) of
        false -> {ok, []};
        {ok, Terms} -> {ok, settings(Terms)};
        Error -> Error
    end.

%% @doc As `file:consult/1', with the fault in words.
-spec consult(string()) -> {ok, [term()]} | {error, string()}.
consult(File) ->
    case file:consult(File) of
        {ok, Terms} ->
            {ok, Terms};
        {error, {Line, erl_parse, ["syntax error before: ", []]}} ->
            {error, lists:concat([File, ":", Line, ": the last term does not end"])};
        {error, {_, _, _} = Why} ->
            {error, lists:flatten([File, $:, file:format_error(Why)])};
        {error, Why} ->
            {error, lists:flatten([File, ": ", file:format_error(Why)])}
    end.

-spec settings(term()) -> config().
settings(Terms) when length(Terms) >= 0 -> [Setting || {_, _} = Setting <- Terms];
settings(_) -> [].

-spec with_profiles([atom()], config()) -> config().
with_profiles(Profiles, Config) ->
    Given = list(profiles, Config),
    lists:foldl(fun(Name, Acc) -> merge(settings(list(Name, Given)), Acc) end, Config, Profiles).

%% @doc Lists are joined, and any other setting of `New' replaces that of `Old'.
-spec merge(New :: config(), Old :: config()) -> config().
merge(New, Old) ->
    [case is_options(Value) of
         true -> {Key, Value ++ (list(Key, Old) -- Value)};
         false -> {Key, Value}
     end || {Key, Value} <- New] ++ [Setting || {Key, _} = Setting <- Old,
                                                not lists:keymember(Key, 1, New)].

-spec is_options(term()) -> boolean().
is_options(Value) when length(Value) >= 0 -> not lists:any(fun is_integer/1, Value);
is_options(_) -> false.

%% @doc The settings of an application, as the `overrides' of `Top' change them.
-spec with_overrides(atom(), config(), Top :: config()) -> config().
with_overrides(Name, Config, Top) ->
    Overrides = list(overrides, Top),
    Changes = [{How, Setting}
               || How <- [override, add, del],
                  Settings <- [All || {Kind, All} <- Overrides, Kind =:= How]
                      ++ [Own || {Kind, App, Own} <- Overrides, Kind =:= How, App =:= Name],
                  Setting <- settings(Settings)],
    lists:foldl(fun({override, {Key, _} = Setting}, Acc) -> lists:keystore(Key, 1, Acc, Setting);
                   ({add, Setting}, Acc) -> merge([Setting], Acc);
                   ({del, {Key, _} = Setting}, Acc) ->
                        lists:keystore(Key, 1, Acc, {Key, list(Key, Acc) -- list(Key, [Setting])})
                end, Config, Changes).

%% @doc A setting that is a list, or else the empty list.
-spec list(term(), list()) -> list().
list(Key, Config) ->
    case lists:keyfind(Key, 1, Config) of
        {_, Values} when length(Values) >= 0 -> Values;
        _ -> []
    end.

-spec path(atom(), config(), Default :: string()) -> string().
path(Key, Config, Default) -> hd([Path || Path <- [list(Key, Config)], is_path(Path)] ++ [Default]).

-spec is_path(term()) -> boolean().
is_path(Term) -> Term =/= [] andalso io_lib:char_list(Term).

%% @doc The folders of a setting such as `src_dirs', and whether their subfolders count.
-spec folders(atom(), config(), Default :: [string()]) -> [{string(), Recursive :: boolean()}].
folders(Key, Config, Default) ->
    IsOn = fun(Options, Else) -> proplists:get_value(recursive, Options, Else) =/= false end,
    Usual = IsOn(list(erlc_compiler, Config), true),
    Given = case list(Key, Config) ++ list(Key, list(erl_opts, Config)) of
                [] -> Default;
                Some -> Some
            end,
    Folders = [case Folder of
                   {Path, Options} when length(Options) >= 0 -> {Path, IsOn(Options, Usual)};
                   Path -> {Path, Usual}
               end || Folder <- Given],
    lists:ukeysort(1, [Folder || {Path, _} = Folder <- Folders, is_path(Path)]).

%% @doc Options for OTP's compiler, with include folders taken from `Folder'.
-spec erl_opts(config(), string()) -> [term()].
erl_opts(Config, Folder) ->
    Options = lists:flatmap(fun(Option) -> erl_opt(Option, Folder) end, list(erl_opts, Config)),
    %% The compiler refuses a macro that is given twice. A profile's comes first.
    lists:uniq(fun({d, Name}) -> {d, Name}; ({d, Name, _}) -> {d, Name}; (Other) -> Other end,
               Options).

-spec erl_opt(term(), string()) -> [term()].
erl_opt({i, Path}, Folder) -> [{i, filename:absname(Path, Folder)} || is_path(Path)];
erl_opt({platform_define, Pattern, Name}, _) -> [{d, Name} || is_platform(Pattern)];
erl_opt({platform_define, Pattern, Name, Value}, _) -> [{d, Name, Value} || is_platform(Pattern)];
erl_opt({Key, _}, _) when Key =:= src_dirs; Key =:= extra_src_dirs -> [];
erl_opt(Option, _) -> [Option].

-spec is_platform(term()) -> boolean().
is_platform(Pattern) ->
    Release = erlang:system_info(otp_release),
    Version = case file:read_file(filename:join([code:root_dir(), "releases", Release,
                                                 "OTP_VERSION"])) of
                  {ok, Text} -> hd(binary:split(Text, [<<"\n">>, <<"*">>]));
                  {error, _} -> Release
              end,
    Platform = [Version, $-, erlang:system_info(system_architecture), $-,
                integer_to_list(8 * erlang:system_info({wordsize, external}))],
    try re:run(Platform, Pattern, [{capture, none}]) =:= match catch error:badarg -> false end.

-spec dependencies(config()) -> [atom()].
dependencies(Config) ->
    Names = [if tuple_size(Dep) > 0 -> element(1, Dep); true -> Dep end
             || Dep <- list(deps, Config)],
    lists:filter(fun is_atom/1, Names).

%% @doc Whether a build runs a command, or a plugin other than LFE's compiler.
-spec has_compile_hook(config()) -> boolean().
has_compile_hook(Config) ->
    Commands = [element(tuple_size(Hook) - 1, Hook)
                || Hook <- list(pre_hooks, Config) ++ list(post_hooks, Config),
                   tuple_size_at_least(2, Hook)],
    Providers = [Step || When <- [pre, post],
                         {Step, Provider} <- list(When, list(provider_hooks, Config)),
                         Provider =/= {lfe, compile}],
    lists:any(fun(Step) -> lists:member(Step, [compile, erlc_compile, app_compile]) end,
              Commands ++ Providers).

-spec tuple_size_at_least(pos_integer(), term()) -> boolean().
tuple_size_at_least(Size, Term) -> is_tuple(Term) andalso tuple_size(Term) >= Size.
