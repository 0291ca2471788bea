%% scripts/check-layers, on small made-up trees.
-module(layers_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [a_layered_tree_passes, erlang_faults_are_named, nif_faults_are_named,
          missing_code_is_an_error].

%% Modules are {Folder, Name, Callees}.
check(Dir, Modules, RustFiles) ->
    [begin
         Source = lists:flatten(["-module(", Name, "). -export([f/0]). f() -> ",
                                 [[Callee, ":f(), "] || Callee <- Callees], "ok."]),
         File = support:write(Dir, filename:join(["erl", Folder, Name ++ ".erl"]), Source),
         {ok, _} = compile:file(File, [debug_info, report, {outdir, Dir}])
     end || {Folder, Name, Callees} <- Modules],
    [support:write(Dir, "rust/" ++ File, Text)
     || {File, Text} <- [{"lib.rs", "use crate::vm;"} | RustFiles]],
    support:sh(Dir, ["escript ", support:quoted(support:path("scripts/check-layers")),
                     " erl . rust"]).

faults(Lines) -> {1, iolist_to_binary([["layers: ", Line, $\n] || Line <- Lines]), <<>>}.

a_layered_tree_passes(Config) ->
    Modules = [{"base", "a", ["a", "elsewhere"]}, {"base", "b", ["a"]},
               {"driver", "lfe_native_eval", ["lfe_native_fun", "b"]},
               {"driver", "lfe_native_fun", ["lfe_native_eval"]},
               {".", "api", ["lfe_native_eval"]}, {"command", "cli", ["api"]}],
    Rust = [{"beam/mod.rs",
             "// crate::vm\n$crate::vm::f('\"', \"crate::vm\"); pub(crate) fn f();"},
            {"ops.rs", "use crate::{beam::{A, vm}, ops,}; mod tests { use super::*; }"},
            {"vm/run.rs", "use super::Machine; use crate::ops::add;"}],
    ?assertEqual({0, <<>>, <<>>}, check(support:scratch(Config, "good"), Modules, Rust)).

erlang_faults_are_named(Config) ->
    Modules = [{"base", "low", ["api"]}, {".", "api", []}, {"misc", "stray", []},
               {"driver", "lfe_native_eval", ["lfe_native_fun"]},
               {"driver", "lfe_native_fun", ["lfe_native_eval", "extra"]},
               {"driver", "extra", ["lfe_native_eval"]}],
    ?assertEqual(faults(["misc/stray.erl is in a folder that is no layer",
                         "low:f/0 (base) calls up to api:f/0 (.)",
                         "a circle beyond the core: [extra,lfe_native_eval,lfe_native_fun]",
                         "  extra:f/0 calls lfe_native_eval:f/0",
                         "  lfe_native_fun:f/0 calls extra:f/0"]),
                 check(support:scratch(Config, "erlang"), Modules, [])).

nif_faults_are_named(Config) ->
    Rust = [{"beam/term.rs", "fn f() { crate::ops::add() }"},
            {"code/mod.rs", "use crate::{\n beam::{A, B},\n walker, vm::Machine,\n};"},
            {"misc.rs", ""},
            {"ops.rs", "use super::vm;"}],
    ?assertEqual(faults(["beam/term.rs uses crate::ops, which is not below beam",
                         "code/mod.rs uses crate::vm, which is not below code",
                         "code/mod.rs uses crate::walker, which is not below code",
                         "misc.rs is in a module that is no layer",
                         "ops.rs uses crate::vm, which is not below ops"]),
                 check(support:scratch(Config, "nif"), [{"base", "a", []}], Rust)).

missing_code_is_an_error(Config) ->
    Dir = support:scratch(Config, "missing"),
    ?assertEqual({2, <<>>, <<"layers: erl has no **/*.erl\n">>}, check(Dir, [], [])),
    support:write(Dir, "erl/base/unbuilt.erl", ""),
    {2, <<>>, Errors} = check(Dir, [], []),
    support:assert_has(Errors, ["unbuilt.beam"]).
