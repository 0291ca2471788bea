%% What the suites of packages, releases and mix projects share.
-module(packages).

-export([make/1, unpack/2, edit/4, succeeds/2, succeeds/3, without_rust/0, erl/2]).

-include_lib("stdlib/include/assert.hrl").

%% The tarball of this release.
make(Config) ->
    Dir = support:scratch(Config, "dist"),
    succeeds(Dir, ["make -s -o build -C ", support:quoted(support:root()),
                   " package DIST=\"$PWD\""]),
    [Name] = filelib:wildcard("*.tar.gz", Dir),
    filename:join(Dir, Name).

unpack(Tarball, Dir) ->
    ok = filelib:ensure_path(Dir),
    succeeds(Dir, ["tar -xzf ", support:quoted(Tarball)]),
    filename:join(Dir, "lfe_native").

edit(Dir, File, Pattern, Replacement) ->
    {ok, Old} = file:read_file(filename:join(Dir, File)),
    New = re:replace(Old, Pattern, Replacement, [global, {return, binary}]),
    ?assert(New =/= Old),
    support:write(Dir, File, New).

succeeds(Dir, Command) -> succeeds(Dir, Command, []).

succeeds(Dir, Command, Env) ->
    {Status, Output, Errors} = support:sh(Dir, Command, without_rust() ++ Env),
    ?assertEqual({0, Output, Errors}, {Status, Output, Errors}),
    Output.

%% Settings for support:sh/3 with no LFE, and with no Rust unless it lies beside Erlang.
without_rust() ->
    Env = support:without_lfe(),
    Has = fun(Dir, Command) -> filelib:is_file(filename:join(Dir, Command)) end,
    Path = [Dir || Dir <- string:lexemes(proplists:get_value("PATH", Env), ":"),
                   not Has(Dir, "cargo") orelse Has(Dir, "erl")],
    Env ++ [{"PATH", lists:append(lists:join(":", Path))}, {"LFE_NATIVE_NIF", false},
            {"REBAR_COLOR", "none"}, {"LC_ALL", "C.UTF-8"}]
        ++ [{Name, false} || {"REBAR_" ++ Rest = Name, _} <- os:env(), Rest =/= "COLOR"].

erl(Ebin, Expressions) ->
    ["erl -noshell -pa ", support:quoted(Ebin), " -eval ",
     support:quoted([Expressions, ", halt()."])].
