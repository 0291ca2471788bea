%% `lfe-native --dump', with no LFE unless a case says so.
-module(dump_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(STAGES, ["expanded", "ir", "bytecode", "erlang"]).
-define(MODULE_FILES,
        [{"m.lfe", "(defmodule m (export all))\n(include-file \"h.lfe\")\n"
                   "(defun f (x)\n  (twice (g x)))\n"},
         {"h.lfe", "(defmacro twice (e) `(* 2 ,e))\n(defun g (x) (lambda () x))\n"}]).

suite() -> [{ct_hooks, [failures]}].

all() -> support:exported_cases(?MODULE).

run(Config, Files, Command) -> run(Config, Files, Command, support:without_lfe()).

run(Config, Files, Command, Env) ->
    Dir = support:scratch(Config, "dump" ++ integer_to_list(erlang:unique_integer([positive]))),
    [support:write(Dir, Name, Text) || {Name, Text} <- Files],
    support:sh(Dir, Command, Env).

%% Of the first file.
dump(Config, Stage, [{Name, _} | _] = Files) ->
    {Status, Output, Errors} = run(Config, Files, ["lfe-native --dump ", Stage, $\s, Name]),
    ?assertEqual({0, <<>>}, {Status, Errors}),
    Output.

count(Text, Part) -> length(binary:matches(Text, list_to_binary(Part))).

a_module_is_expanded_with_its_includes(Config) ->
    ?assertEqual(<<";;; m:g/1 at h.lfe:2\n(define-function g () (lambda (x) (lambda () x)))\n\n"
                   ";;; m:f/1 at m.lfe:3\n(define-function f () (lambda (x) (* 2 (g x))))\n">>,
                 dump(Config, "expanded", ?MODULE_FILES)).

the_manual_shows_real_output(Config) ->
    Page = support:path("docs/stages.md"),
    Files = [{"sum.lfe", docs_SUITE:found(Page, "```lisp\n(.*?)```")}],
    ?assertEqual(docs_SUITE:found(Page, "```text\n(.*?)```"),
                 [dump(Config, Stage, Files) || Stage <- ?STAGES]).

the_tree_has_positions_and_inner_functions(Config) ->
    support:assert_has(dump(Config, "ir", ?MODULE_FILES),
                       [";;; m:f/1 at m.lfe:3\n", "(erlang:*@4:3 2 (call-env@4:10 g/1 x.1))",
                        "lambda/0#1 () (captures x.1) x.1)"]).

the_bytecode_has_positions_and_inner_functions(Config) ->
    support:assert_has(dump(Config, "bytecode", ?MODULE_FILES),
                       ["\nf/1: ", "4:10    Call ", "(closure lambda/0#1 r1)", "\nlambda/0#1: "]).

the_erlang_compiles_and_computes(Config) ->
    Text = dump(Config, "erlang", [{"s.lfe", "(defun fib (n) (if (< n 2) n"
                                             "  (+ (fib (- n 1)) (fib (- n 2)))))"}]),
    support:assert_has(Text, ["%% fib/1 at s.lfe:1\nf0(V0) ->"]),
    Source = re:replace(Text, "-module\\(.*", "-module(dumped)."),
    File = support:write(support:scratch(Config, "erlang"), "dumped.erl", Source),
    {ok, Module, Beam} = compile:file(File, [binary, export_all]),
    {module, _} = code:load_binary(Module, File, Beam),
    ?assertEqual(55, Module:f0(10)).

what_stays_in_the_vm_says_why(Config) ->
    Text = dump(Config, "erlang", [{"s.lfe", "(defun fine () 1)\n(defun zero () -0.0)\n"
                                             "(defun caller () (zero))\n(defun fine () 2)\n"
                                             "(defun odd ((#(a b)) 1) (((cons 1)) 2))"}]),
    support:assert_has(Text, ["%% fine/0 at s.lfe:4\nf0() ->\n    2.",
                              "fine/0 at s.lfe:1 is replaced",
                              "zero/0 at s.lfe:2 stays in the VM: Erlang cannot",
                              "caller/0 at s.lfe:3 stays in the VM: hot code cannot",
                              "odd/1 at s.lfe:5 stays in the VM: it is too large, or has a part"]).

many_functions_take_several_modules(Config) ->
    Source = [io_lib:format("(defun f~b () ~b)~n", [N, N]) || N <- lists:seq(1, 300)],
    Text = dump(Config, "erlang", [{"s.lfe", Source}]),
    ?assertEqual({2, 300}, {count(Text, "-module("), count(Text, "/0 at s.lfe:")}).

every_stage_has_every_function(Config) ->
    Programs = [{"(defmodule a (export all)) (defstruct x) (defun + (x y) (- x y))"
                 "(defmodule b (export all)) (defun car (x) #'car/1)", ["a:+/2", "b:car/1"]},
                {"(defun g () 1) (set h (lambda () (g))) (defun main (_) (funcall h))",
                 ["g/0", "main/1", "the top level"]},
                {"(defmodule c) (defun g () 1) (lists:map (lambda (_) (g)) ())",
                 ["g/0", "the top level"]}],
    [support:assert_has(dump(Config, Stage, [{"s.lfe", Source}]),
                        [[Title, " at s.lfe:1"] || Title <- Titles])
     || {Source, Titles} <- Programs, Stage <- ?STAGES].

an_expanded_script_does_the_same(Config) ->
    Source = "(defun f (x) (later x)) (defmacro later (x) `(cadr ,x))"
             "(set `(,a) '(#(|a b| 1.0e100 \"q\\\"\" #b(1 (2 (size 3))) #\"t\" #m(k v))))"
             "(io:write (f (list 1 a))) (io:write (* 2 123456789012345678901234567890))",
    {0, Expected, <<>>} = run(Config, [{"s.lfe", Source}], "lfe-native s.lfe"),
    Expanded = dump(Config, "expanded", [{"s.lfe", Source}]),
    ?assertEqual(0, count(Expanded, "later")),
    ?assertEqual({0, Expected, <<>>}, run(Config, [{"e.lfe", Expanded}], "lfe-native e.lfe")).

nothing_runs_but_macros(Config) ->
    Macro = "(defmacro m () (io:format 'standard_error \"macro\" ()) 1) (defun f () (m) (lib:f))",
    Ran = "(file:write_file \"ran\" \"\")",
    Starts = ["(export all) (on_load (start 0))) (defun start () ", Ran, ")"],
    Files = [{"lib.lfe", ["(defmodule lib ", Starts, "(defun f () 1)"]},
             {"a.lfe", ["(defmodule a ", Starts, Macro, "(defun main () (a:f) ", Ran, ")"]},
             {"b.lfe", [Macro, "(set x ", Ran, ") (defun main (_) ", Ran, ")"]},
             {"c.lfe", [Macro, Ran, "(halt 3)"]}],
    [?assertEqual({Stage, Name, {0, <<>>, <<"macro">>}},
                  {Stage, Name, run(Config, Files, ["lfe-native --dump ", Stage, $\s, Name,
                                                    " >out && test ! -e ran"])})
     || Name <- ["a.lfe", "b.lfe", "c.lfe"], Stage <- ["expanded", "erlang"]].

a_neighbours_macro_is_expanded(Config) ->
    Files = [{"s.lfe", "(defun f () (lib:seven))"},
             {"lib.lfe", "(defmodule lib (export-macro seven)) (defmacro seven () 7)"}],
    support:assert_has(dump(Config, "expanded", Files), ["(lambda () 7)"]).

a_header_needs_lfe(Config) ->
    Files = [{"s.lfe", "(include-file \"h.hrl\") (defun f () (SEVEN))"},
             {"h.hrl", "-define(SEVEN, 7).\n"}],
    Command = "lfe-native --dump expanded s.lfe",
    {1, <<>>, Complaint} = run(Config, Files, Command),
    support:assert_has(Complaint, ["LFE", "h.hrl"]),
    case support:with_lfe(Config) of
        {skip, _} = Skip ->
            Skip;
        _ ->
            {0, Output, <<>>} = run(Config, Files, Command, support:with_lfe_on_path()),
            support:assert_has(Output, ["(lambda () 7)"])
    end.

bad_usage_gives_2(Config) ->
    [begin
         {2, <<>>, Complaint} = run(Config, [{"s.lfe", "1"}], ["lfe-native --dump ", Arguments]),
         support:assert_has(Complaint, ["expanded|ir|bytecode|erlang"])
     end || Arguments <- ["", "ir", "s.lfe", "asm s.lfe", "ir s.lfe s.lfe"]].

a_faulty_file_gives_1(Config) ->
    {1, <<>>, Missing} = run(Config, [], "lfe-native --dump ir s.lfe"),
    support:assert_has(Missing, ["cannot read s.lfe"]),
    Faults = [{"(defun g (", "never closed"},
              {"(defmacro m () (error 'oops)) (defun g () (m))", "oops"},
              {"(include-file \"gone.lfe\")", "gone.lfe"},
              {"(define-function g () 1)", "define-function"},
              {"(define-function 1 () (lambda () 1))", "define-function"},
              {"(defmodule m (export (g 0)))", "g/0"}],
    [begin
         {1, <<>>, Complaint} = run(Config, [{"s.lfe", ["(defun f () 1)\n", Source]}],
                                    ["lfe-native --dump ", Stage, " s.lfe"]),
         support:assert_has(Complaint, ["s.lfe:2:", Words])
     end || {Source, Words} <- Faults, Stage <- ["expanded", "erlang"]].
