%% A mix project that depends on the package, with no Rust and no rebar3.
-module(mix_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(PROBE,
        "{:ok, rule} = :lfe_native.prepare(\"(* price 2)\", %{max_steps: 1000});"
        "IO.inspect({:lfe_native.status().evaluator, :lfe_native.eval(rule, %{price: 21})})").
-define(PROBED, "{:native, {:ok, 42}}").

all() -> [evaluates_rules, second_compile_writes_no_code, docs_are_fetched, release,
          release_with_lfe, missing_cargo_is_named].

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 20}}].

init_per_suite(Config) ->
    Dir = support:scratch(Config, "project"),
    packages:unpack(packages:make(Config), filename:join(Dir, "vendor")),
    write_project(Dir, []),
    mix(Dir, "mix compile"),
    [{project, Dir} | Config].

end_per_suite(_) -> ok.

write_project(Dir, MoreDependencies) ->
    support:write(Dir, "mix.exs",
                  ["defmodule Shop.MixProject do\n use Mix.Project\n"
                   " def project, do: [app: :shop, version: \"1.0.0\",\n"
                   "  releases: [shop: [include_erts: false]],\n"
                   "  deps: [{:lfe_native, path: \"vendor/lfe_native\"}", MoreDependencies,
                   "]]\nend\n"]).

settings(Dir) -> [{"MIX_HOME", filename:join(Dir, ".mix")}, {"MIX_ENV", "prod"},
                  {"MIX_REBAR3", false}, {"RELEASE_DISTRIBUTION", "none"}].

mix(Dir, Command) -> packages:succeeds(Dir, Command, settings(Dir)).

project(Config) -> proplists:get_value(project, Config).

evaluates_rules(Config) ->
    support:assert_has(mix(project(Config), ["mix run -e '", ?PROBE, "'"]), [?PROBED]).

second_compile_writes_no_code(Config) ->
    ?assertEqual(<<>>, mix(project(Config),
                           "touch mark; sleep 1; mix compile >&2 && "
                           "find _build -newer mark -name '*.beam'")).

docs_are_fetched(Config) ->
    Script = "{:docs_v1, _, _, _, %{\"en\" => _}, _, docs} = Code.fetch_docs(:lfe_native);"
             "documented = for {{:function, f, a}, _, _, %{\"en\" => _}, _} <- docs, do: {f, a};"
             "IO.inspect(Enum.sort(:lfe_native.module_info(:exports) -- documented));"
             "Application.ensure_all_started(:iex);"
             "IEx.Introspection.h({:lfe_native, :prepare, 2})",
    support:assert_has(mix(project(Config), ["elixir -pa _build/prod/lib/lfe_native/ebin -e '",
                                             Script, "'"]),
                       ["[module_info: 0, module_info: 1]", "Read, expand and compile"]).

%% Boots the release, away from the project, as `bin/shop start' does in production.
in_release(Dir, Name, Script) ->
    support:write(Dir, "probe.exs", [Script, "; System.halt()"]),
    support:write(Dir, "rel/vm.args.eex",
                  "-eval \"'Elixir.Code':eval_file(list_to_binary(atom_to_list('probe.exs')))\"\n"),
    mix(Dir, ["mix release --path ../", Name, " && timeout 120 ../", Name, "/bin/shop start"]).

release(Config) ->
    support:assert_has(in_release(project(Config), "alone", ?PROBE), [?PROBED]).

release_with_lfe(Config) ->
    case support:with_lfe(Config) of
        {skip, _} = Skip ->
            Skip;
        _ ->
            Dir = project(Config),
            mix(Dir, ["mkdir vendor/lfe && cp -RL ", support:quoted(support:lfe_home()),
                      "/ebin vendor/lfe"]),
            write_project(Dir, ", {:lfe, path: \"vendor/lfe\", compile: \"true\"}"),
            Not = "IO.inspect({:lfe_native.status().evaluator, :lfe_eval.expr([:bnot, 5])})",
            support:assert_has(in_release(Dir, "both", [?PROBE, ";", Not,
                                                        "; :ok = :lfe_native.disable();", Not]),
                               [?PROBED, "{:native, -6}\n{:original, 5}"])
    end.

missing_cargo_is_named(Config) ->
    Dir = support:scratch(Config, "sources"),
    {ok, [{application, _, Keys}]} = file:consult(support:path("erl_src/lfe_native.app.src")),
    mix(Dir, ["mkdir -p vendor/lfe_native && tar -C ", support:quoted(support:root()), " -cf -",
              [[$\s, File] || File <- proplists:get_value(files, Keys)],
              " | tar -C vendor/lfe_native -xf -"]),
    write_project(Dir, []),
    Env = packages:without_rust() ++ settings(Dir),
    case support:sh(Dir, "command -v cargo", Env) of
        {0, _, _} ->
            {skip, "cargo lies beside Erlang"};
        _ ->
            {Status, _, Errors} = support:sh(Dir, "mix compile", Env),
            ?assertNotEqual(0, Status),
            support:assert_has(Errors, ["cargo was not found on PATH"])
    end.
