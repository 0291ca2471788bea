%% The command on programs that are made of modules, with no LFE.
-module(launch_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> support:exported_cases(?MODULE).

run(Config, Files, Command) ->
    Dir = support:scratch(Config, "launch" ++ integer_to_list(erlang:unique_integer([positive]))),
    [support:write(Dir, Name, Text) || {Name, Text} <- Files],
    support:sh(Dir, Command, support:without_lfe()).

main_runs_with_or_without_arguments(Config) ->
    Files = [{"a.lfe", "(defmodule a) (defun main (args) (io:format \"~p\" (list args)))"},
             {"b.lfe", "(defmodule b (export all)) (defun child (to) (! to 'hi))"
              "(defun main () (spawn (MODULE) 'child (list (self))) (receive (x (io:write x))))"}],
    ?assertEqual({0, <<"[\"x\"]hi">>, <<>>},
                 run(Config, Files, "lfe-native a.lfe x; lfe-native b.lfe")).

a_macro_may_define_functions_however_it_was_defined(Config) ->
    Module = fun(Macro) -> ["(defmodule a (export all)) ", Macro, " (m)"] end,
    Files = [{"a.lfe", Module("(defmacro m () '(defun one () 1))")},
             {"b.lfe", Module("(define-macro m () (lambda (_ _) '(defun one () 1)))")}],
    [?assertMatch({0, <<"The module a has no main/1 or main/0. It exports:", _/binary>>, _},
                  run(Config, Files, "lfe-native " ++ File))
     || {File, _} <- Files].

a_library_says_how_to_call_it(Config) ->
    Files = [{"lib.lfe", "(defmodule lib1 (export all)) (defun one () 1) (defun two (a b) a)"}],
    {0, Output, <<>>} = run(Config, Files, "lfe-native lib.lfe | tee said; tail -1 said | sh"),
    support:assert_has(Output, ["  one/0\n  two/2\n", "(lib1:one)'\n1\n"]).

modules_are_found_at_first_use(Config) ->
    Files = [{"app/rebar.config", ""},
             {"app/src/own.app.src", ""},
             {"app/include/x.lfe", "(defmacro seven () 7)"},
             {"app/src/deep.lfe",
              "(defmodule deep (export all)) (include-lib \"own/include/x.lfe\")"
              "(defun f () (seven))"},
             {"app/tools/ping.lfe", "(defmodule ping (export all) (export-macro m))"
              "(eval-when-compile (io:format \"once \")) (defmacro m () 1)"
              "(defun f ((0) 'done) ((n) (pong:f (- n 1))))"},
             {"app/tools/pong.lfe", "(defmodule pong (export all)) (defun f (n) (ping:f n))"},
             {"app/tools/racing.lfe", "(defmodule racing (export all))"
              "(eval-when-compile (timer:sleep 50) (io:format \"raced \")) "
              "(defun f (to) (! to 1))"},
             {"app/tools/asked.lfe", "(defmodule asked (export all)) (defun f () 1)"},
             {"app/tools/queue.lfe", "(defmodule queue (export all)) (defun new () 'mine)"},
             {"app/tools/run.lfe",
              "(list (pong:f 2)) (lc ((<- _ (lists:seq 1 20))) (spawn 'racing 'f (list (self))))"
              "(io:write (list (ping:m) (lists:sum (lc ((<- _ (lists:seq 1 20))) (receive (n n))))"
              "  (timer:tc 'erlang 'abs '(0)) (element 2 (timer:tc 'deep 'f ())) (queue:new)"
              "  (code:ensure_loaded 'asked) (erlang:function_exported 'asked 'f 0)))"}],
    {0, Output, <<>>} = run(Config, Files, "lfe-native app/tools/run.lfe"),
    ?assertMatch({match, _}, re:run(Output, "^once raced \\[1,20,{\\d+,0},7,{\\[\\],\\[\\]},"
                                    "{module,asked},true\\]$")).

only_the_command_looks_for_files(Config) ->
    Dir = support:scratch(Config, "quiet"),
    support:write(Dir, "next_door.lfe", "(defmodule next_door (export all)) (defun f () 1)"),
    {ok, Module} =
        lfe_native:load_file(support:write(Dir, "here.lfe",
                                           "(defmodule here (export all))"
                                           "(defun f () (next_door:f))")),
    ?assertError(undef, Module:f()).

a_neighbour_that_is_no_module_is_not_run(Config) ->
    Files = [{"other.lfe", "(eval-when-compile (io:format \"ran\"))"},
             {"broken.lfe", "(defmodule broken (export (f 0)))"},
             {"run.lfe", "(catch (broken:f)) (catch (broken:f)) (other:f 1)"}],
    {1, <<>>, Errors} = run(Config, Files, "lfe-native run.lfe"),
    support:assert_has(Errors, ["function f/0 undefined", "function other:f/1 undefined"]),
    ?assertMatch([_], binary:matches(Errors, <<"cannot load">>)).

scripts_with_a_defmodule_keep_running(Config) ->
    Files = [{"a.lfe", "(defmodule a) (eval-when-compile (io:write 0)) (set k 1) (defun f () k)"
              "(io:write (f))"},
             {"b.lfe", "(defmodule queue) (defun main (_) (io:write 2))"},
             {"c.lfe", "(defmodule c1) (defun f () 3) (defmacro m () (f)) "
                       "(defun main (_) (io:write (m)))"},
             {"d.lfe", "(defmodule d) (defun main (_) (io:write (length script-name)))"},
             {"e.lfe", "(defmodule e (export all)) (defun f () 6) (io:write (e:f))"}],
    ?assertEqual({0, <<"012356">>, <<>>},
                 run(Config, Files, "for f in *.lfe; do lfe-native $f; done")).

a_script_of_definitions_has_its_plain_main_called(Config) ->
    Main = "(defun main () (io:write 'hi))",
    [?assertEqual({Source, {0, Output, <<>>}},
                  {Source, run(Config, [{"s.lfe", Source}], "lfe-native s.lfe")})
     || {Source, Output} <-
            [{Main, <<"hi">>},
             {"(set k 1) (defun main () (io:write k))", <<"1">>},
             {"(defmacro d () '(defun main () (io:write 2))) (d)", <<"2">>},
             {"(defun f () 3) (defun g () (f)) (defun main () (flet ((f () 0)) (io:write (g))))",
              <<"3">>},
             {[Main, "(defun main (_) (io:write 4))"], <<"4">>},
             {[Main, "(main)"], <<"hi">>},
             {[Main, "(defun go () (main)) (set result (go))"], <<"hi">>},
             {[Main, "(io:write 5)"], <<"5">>},
             {[Main, "(defmacro e () '(io:write 6)) (e)"], <<"6">>}]].

a_main_that_cannot_be_called_is_a_failure(Config) ->
    [begin
         {1, <<>>, Errors} = run(Config, [{"s.lfe", [Head, "(defun main (a b) a)"]}],
                                 "lfe-native s.lfe"),
         support:assert_has(Errors, ["main/2 cannot be called"])
     end || Head <- ["", "(defmodule s (export all))"]].

a_fault_that_a_script_survives_is_named(Config) ->
    [begin
         {0, <<"2">>, Errors} =
             run(Config, [{"s.lfe", [Head, "\n(defun f () 2) (defun main (_) (io:write (f)))"]}],
                 "lfe-native s.lfe"),
         support:assert_has(Errors, [Words])
     end || {Head, Words} <-
                [{"(defmodule s) (defun f () 1)", "s.lfe:2:1: warning: function f/0 is already"},
                 {"(defmodule s (export (g 1)))", "s.lfe:1:1: warning: function g/1 undefined"},
                 {"(defmodule s (export g))", "warning: bad module attribute"},
                 {"(defun f () 1)", "s.lfe:2: warning: this replaces the earlier f/0"}]].

main_does_not_run_after_a_failed_on_load(Config) ->
    Source = "(defmodule s (on_load (f 0))) (defun f () 'no) (defun main (_) (io:write 1))",
    {1, <<>>, Errors} = run(Config, [{"s.lfe", Source}], "lfe-native s.lfe"),
    support:assert_has(Errors, ["the on_load function of s gave no"]).

a_program_knows_its_own_name(Config) ->
    Files = [{"s.lfe", "(io:format \"~s ~s \" (list (lfescript:script_name)"
              "  (element 2 (timer:tc 'lfescript 'script_name ()))))"},
             {"m.lfe", "(defmodule m) (defun main () (io:write (module_info 'module)))"},
             {"n.lfe", "(defmodule n) (io:write (module_info 'module))"}],
    ?assertEqual({0, <<"s.lfe s.lfe s.lfe s.lfe mn">>, <<>>},
                 run(Config, Files,
                     "lfe-native s.lfe; lfe-native -- s.lfe; lfe-native m.lfe; lfe-native n.lfe")).

%% Each module mentions the others, which has them looked for as it is expanded.
a_load_may_wait_for_a_process_that_needs_a_module(Config) ->
    Elsewhere = fun(Module) ->
                        ["(let ((me (self))) (spawn (lambda () (! me (call '", Module, " 'f))))"
                         "  (receive (n (io:write n))))"]
                end,
    Module = fun(Name, Attribute, Rest) ->
                     {Name ++ ".lfe", ["(defmodule ", Name, " (export all) ", Attribute, ")", Rest]}
             end,
    Files = [Module("a", "(on_load (init 0))",
                    ["(defun init () ", Elsewhere("b"), Elsewhere("e"), ")"
                     "(defun f () 3) (defun main () (io:write (f)))"]),
             Module("b", "", "(defun f () 1) (defun g () (a:f))"),
             Module("e", "", "(defun f () 2) (defun main () (io:write (a:f)))"),
             Module("d", "", ["(eval-when-compile ", Elsewhere("b"), ") (defun main () 'ok)"])],
    ?assertEqual({0, <<"123 123 1 ">>, <<>>},
                 run(Config, Files,
                     "for m in a e d; do timeout 20 lfe-native $m.lfe; printf ' '; done")).

%% Each load begins in a process of its own, and then finds that it needs the other.
two_loads_may_need_each_other(Config) ->
    Module = fun(Own, Other) ->
                     {Own ++ ".lfe",
                      ["(defmodule ", Own, " (export all))"
                       "(eval-when-compile (register '", Own, " (self)) (! 'main 'begun)"
                       "  (receive ('go 'ok)))"
                       "(defun f () 1) (defun g (to) (! to (", Other, ":f)))"]}
             end,
    Files = [Module("a", "b"), Module("b", "a"),
             {"run.lfe", "(register 'main (self)) (lc ((<- m '(a b))) (spawn m 'g '(main)))"
              "(lc ((<- _ '(a b))) (receive ('begun 'ok))) (! 'a 'go) (! 'b 'go)"
              "(io:write (lc ((<- _ '(a b))) (receive (n n))))"}],
    ?assertEqual({0, <<"[1,1]">>, <<>>}, run(Config, Files, "timeout 20 lfe-native run.lfe")).

a_load_that_is_killed_is_tried_again(Config) ->
    Files = [{"a.lfe", "(defmodule a (export all)) (defun f () 1)"
              "(eval-when-compile (if (=:= 'yes (get 'doomed)) (exit (self) 'kill)))"},
             {"run.lfe", "(spawn_monitor (lambda () (put 'doomed 'yes) (call 'a 'f)))"
              "(receive (_ (io:write (call 'a 'f))))"}],
    ?assertEqual({0, <<"1">>, <<>>}, run(Config, Files, "timeout 20 lfe-native run.lfe")).

warnings_and_failures_have_their_place(Config) ->
    Files = [{"w.lfe", "(defmodule w)\n(defun unused (x)\n  (list (nope x) y))\n"
              "(defun main (_)\n  (list (f 0)))\n(defun f (x)\n  (div 1 x))"},
             {"x.lfe", "\n(defmodule x (export (f 0)))"}],
    {1, <<>>, Errors} = run(Config, Files, "lfe-native w.lfe || lfe-native x.lfe"),
    support:assert_has(Errors, ["w.lfe:3:9: warning: function nope/1 undefined\n",
                                "w.lfe:3:3: warning: symbol y is unbound\n",
                                "(div 1 x)", "in w:f/1 at w.lfe:7", "in w:main/1 at w.lfe:5",
                                "function f/0 undefined", "x.lfe:2:1"]).

a_script_needs_no_compiler_without_layouts(Config) ->
    Files = [{"a.lfe", "(io:write (erlang:module_loaded 'compile))"}],
    ?assertEqual({0, <<"false">>, <<>>},
                 run(Config, Files, "LFE_NATIVE_LAYOUTS=off lfe-native a.lfe")).
