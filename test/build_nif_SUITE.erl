%% scripts/build-nif under Cargo's settings. The real cargo builds a crate of one line.
-module(build_nif_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

all() -> [target_in_the_environment, target_in_cargos_config, static_c_library_in_flags,
          static_c_library_in_cargos_config, failed_build_installs_nothing].

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 10}}].

%% It begins with an older library built, installed, and left in target/release.
init_per_testcase(Case, Config) ->
    Dir = support:scratch(Config, atom_to_list(Case)),
    {ok, Script} = file:read_file(support:path("scripts/build-nif")),
    [support:write(Dir, Name, Contents)
     || {Name, Contents} <-
            [{"scripts/build-nif", Script}, {"erl_src/nif/empty", ""},
             {"Cargo.toml", "[workspace]\nresolver = \"2\"\nmembers = [\"native/nif\"]\n"},
             {"native/front/Cargo.toml", ""}, {"native/front/src/lib.rs", ""},
             {"native/nif/Cargo.toml", "[package]\nname = \"lfe_native_nif\"\nversion = \"1.0.0\"\n"
                                       "edition = \"2021\"\n[lib]\ncrate-type = [\"cdylib\"]\n"}]],
    write_source(Dir, "older library"),
    {0, _, _} = support:sh(Dir, "cargo generate-lockfile --offline"),
    {0, _, _} = build(Dir, []),
    write_source(Dir, "newer library"),
    [{dir, Dir} | Config].

end_per_testcase(_, _) -> ok.

write_source(Dir, Text) ->
    support:write(Dir, "native/nif/src/lib.rs",
                  ["#[no_mangle] pub static TEXT: &str = \"", Text, "\";\n"]).

build(Dir, Env) ->
    Clean = ["CARGO_TARGET_DIR", "CARGO_BUILD_TARGET", "RUSTFLAGS", "LFE_NATIVE_FEATURES"],
    support:sh(Dir, "sh scripts/build-nif", [{Name, false} || Name <- Clean] ++ Env).

installed(Dir) ->
    {ok, Library} = file:read_file(filename:join(Dir, "priv/lfe_native_nif.so")),
    {match, [Which]} = re:run(Library, "(older|newer) library", [{capture, [1], list}]),
    Which.

host() -> string:trim(os:cmd("rustc -vV | sed -n 's/^host: //p'")).

installs_the_newer(Config, Env, CargoConfig) ->
    Dir = proplists:get_value(dir, Config),
    support:write(Dir, ".cargo/config.toml", ["[build]\n", CargoConfig, "\n"]),
    ?assertMatch({0, _, _}, build(Dir, Env)),
    ?assertEqual("newer", installed(Dir)),
    ?assertEqual({0, <<>>, <<>>}, build(Dir, Env)).

target_in_the_environment(Config) ->
    installs_the_newer(Config, [{"CARGO_BUILD_TARGET", host()}], "").

target_in_cargos_config(Config) ->
    installs_the_newer(Config, [], ["target = \"", host(), "\""]).

static_c_library_in_flags(Config) ->
    installs_the_newer(Config, [{"CARGO_BUILD_TARGET", host()},
                                {"RUSTFLAGS", "-C target-feature=+crt-static"}], "").

static_c_library_in_cargos_config(Config) ->
    installs_the_newer(Config, [], "rustflags = [\"-Ctarget-feature=+crt-static\"]").

failed_build_installs_nothing(Config) ->
    Dir = proplists:get_value(dir, Config),
    support:write(Dir, "native/nif/src/lib.rs", "no Rust"),
    [begin
         {1, _, Errors} = build(Dir, []),
         support:assert_has(Errors, ["no Rust", "cargo did not build the NIF"])
     end || _Try <- [first, second]],
    ?assertEqual("older", installed(Dir)).
