%% What the suites share.
-module(support).

-export([root/0, path/1, lfe_home/0, with_lfe/1, exported_cases/1]).
-export([forms/1, form/1, outcome/1, isolated/1, isolated/2, stressed/1]).
-export([with_code_memory/2, code_memory/1, with_hot_code/2, as_hot_code/2, hot_code/1]).
-export([check_property/2, property_tests/1, property_seed/1]).
-export([assert_has/2, compile_erlang/2]).
-export([scratch/2, write/3, sh/2, sh/3, quoted/1, without_lfe/0, with_lfe_on_path/0]).

-include_lib("stdlib/include/assert.hrl").

-define(COMMAND_TIMEOUT_MS, 600000).

%% The checkout: the first folder above the compiled tests that has the Cargo workspace.
root() -> root(filename:dirname(filename:absname(code:which(?MODULE)))).

root(Dir) ->
    case filelib:is_file(filename:join(Dir, "Cargo.toml")) of
        true -> Dir;
        false when Dir =/= "/" -> root(filename:dirname(Dir))
    end.

path(Relative) -> filename:join(root(), Relative).

lfe_home() ->
    {ok, Ebin} = lfe_native_installed_lfe:ebin(),
    filename:dirname(Ebin).

%% For init_per_suite and its kin.
with_lfe(Config) ->
    case lfe_native_installed_lfe:add_to_path() of
        true -> Config;
        false -> {skip, "no LFE is installed: set LFE_HOME to run this"}
    end.

%% Every exported function of one argument that is no callback.
exported_cases(Suite) ->
    [Name || {Name, 1} <- Suite:module_info(exports),
             not lists:member(Name, [module_info, init_per_suite, end_per_suite])].

forms(Text) ->
    {ok, Forms} = lfe_native:read(Text),
    Forms.

form(Text) ->
    [Form] = forms(Text),
    Form.

outcome(Work) ->
    try {value, Work()} catch Class:Reason -> {raise, Class, Reason} end.

isolated(Work) -> isolated(Work, []).

isolated(Work, Options) ->
    Tag = make_ref(),
    {_, Monitor} = spawn_opt(fun() -> exit({Tag, outcome(Work)}) end, [monitor | Options]),
    receive
        {'DOWN', Monitor, process, _, {Tag, Outcome}} -> Outcome;
        {'DOWN', Monitor, process, _, Reason} -> {died, Reason}
    end.

stressed(Work) ->
    Before = lfe_native_nif:set_stress(true),
    try Work() after lfe_native_nif:set_stress(Before) end.

with_code_memory(Bytes, Work) ->
    Before = code_memory(limit),
    ok = lfe_native:set_code_memory(Bytes),
    try Work() after ok = lfe_native:set_code_memory(Before) end.

code_memory(Key) -> maps:get(Key, maps:get(code_memory, lfe_native:status())).

with_hot_code(Mode, Work) ->
    Before = lfe_native_nif:set_hot_mode(Mode),
    try Work() after lfe_native_nif:set_hot_mode(Before) end.

%% Fails if nothing was compiled, since the VM would then be compared with itself.
as_hot_code(Mode, Work) ->
    Before = hot_code(compiled),
    Result = with_hot_code(Mode, Work),
    ?assertMatch(After when After > Before, hot_code(compiled)),
    Result.

hot_code(Key) -> maps:get(Key, maps:get(hot_code, lfe_native:status())).

check_property(Property, Count) ->
    _ = rand:seed(exsplus, property_seed(2)),
    Options = [{numtests, property_tests(Count)}, long_result, quiet],
    ?assertEqual(true, proper:quickcheck(Property, Options)).

%% PROPERTY_TESTS and PROPERTY_SEED make a longer run, or another one.
property_tests(Default) -> list_to_integer(os:getenv("PROPERTY_TESTS", integer_to_list(Default))).

property_seed(Stream) -> {2, Stream, list_to_integer(os:getenv("PROPERTY_SEED", "1"))}.

assert_has(Text, Parts) ->
    ?assertEqual({[], Text}, {[Part || Part <- Parts, string:find(Text, Part) =:= nomatch], Text}).

compile_erlang(Dir, Source) ->
    {match, [Name]} = re:run(Source, "-module\\((\\w+)\\)", [{capture, all_but_first, list}]),
    {ok, Module, Beam} = compile:file(write(Dir, Name ++ ".erl", Source), [binary, report]),
    write(Dir, Name ++ ".beam", Beam),
    {Module, Beam}.

%% The suites of one run share their private folder.
scratch(Config, Name) ->
    Suite = filename:basename(proplists:get_value(data_dir, Config), "_data"),
    Dir = filename:join([proplists:get_value(priv_dir, Config), Suite, Name]),
    ok = filelib:ensure_path(Dir),
    Dir.

write(Dir, Name, Contents) ->
    File = filename:join(Dir, Name),
    ok = filelib:ensure_dir(File),
    ok = file:write_file(File, Contents),
    File.

%% Runs a shell command, with bin/ on PATH. Gives {Status, Output, Errors}.
sh(Dir, Command) -> sh(Dir, Command, []).

sh(Dir, Command, Env) ->
    Errors = filename:join(Dir, ".errors"),
    Script = ["PATH=", quoted(path("bin")), ":$PATH; {\n", Command, "\n} </dev/null 2>",
              quoted(Errors)],
    Clean = [{Name, false}
             || Name <- ["ERL_FLAGS", "ERL_AFLAGS", "NO_COLOR", "MAKEFLAGS", "REBAR_PROFILE"]],
    Port = open_port({spawn_executable, "/bin/sh"},
                     [{args, ["-c", unicode:characters_to_binary(Script)]}, {cd, Dir},
                      {env, maps:to_list(maps:from_list(Clean ++ Env))}, exit_status, binary]),
    {Status, Output} = collect(Port, []),
    {ok, Complaints} = file:read_file(Errors),
    ok = file:delete(Errors),
    ct:log("$ ~ts~nstatus ~b~n~s~n~s", [Command, Status, Output, Complaints]),
    {Status, Output, Complaints}.

collect(Port, Output) ->
    receive
        {Port, {data, Data}} -> collect(Port, [Output, Data]);
        {Port, {exit_status, Status}} -> {Status, iolist_to_binary(Output)}
    after ?COMMAND_TIMEOUT_MS ->
            error({command_hangs, iolist_to_binary(Output)})
    end.

quoted(Text) -> [$', string:replace(Text, "'", "'\\''", all), $'].

%% Settings for sh/3 under which no LFE can be found.
without_lfe() ->
    Path = [Dir || Dir <- string:lexemes(os:getenv("PATH"), ":"),
            not filelib:is_file(filename:join(Dir, "lfe"))],
    [{"LFE_HOME", false}, {"ERL_LIBS", false}, {"PATH", lists:append(lists:join(":", Path))}].

with_lfe_on_path() ->
    [{"LFE_HOME", false}, {"ERL_LIBS", false},
     {"PATH", filename:join(lfe_home(), "bin") ++ ":" ++ os:getenv("PATH")}].
