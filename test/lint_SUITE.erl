%% `lfe-native --check', with no LFE unless a case says so.
-module(lint_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(CONFIG, {"rebar.config", "{deps, []}.\n"}).

suite() -> [{ct_hooks, [failures]}].

all() -> support:exported_cases(?MODULE) -- [lines].

write(Config, Files) ->
    Dir = support:scratch(Config, "lint" ++ integer_to_list(erlang:unique_integer([positive]))),
    [support:write(Dir, Name, unicode:characters_to_binary(Text)) || {Name, Text} <- Files],
    Dir.

lines(Lines) -> unicode:characters_to_binary([[Line, $\n] || Line <- Lines]).

expect(Config, Files, Arguments, Status, Lines) ->
    {Got, Output, Errors} = support:sh(write(Config, Files), ["lfe-native --check ", Arguments],
                                       support:without_lfe()),
    ?assertEqual(lines(Lines), Errors),
    ?assertEqual({Status, <<>>}, {Got, Output}).

%% Each row is a file of one project, named for its rule, with its text and its faults.
table(Config, Name, Rows, Status) ->
    Sorted = lists:sort([{Name(Rule), Text, Faults} || {Rule, Text, Faults} <- Rows]),
    expect(Config, [?CONFIG | [{File, Text} || {File, Text, _} <- Sorted]],
           [[File, $\s] || {File, _, _} <- Sorted], Status,
           [[File, $:, Fault] || {File, _, Faults} <- Sorted, Fault <- Faults]).

%% The text begins on line 2, unless it has a `defmodule' of its own.
modules(Config, Rows, Status) ->
    table(Config, fun(Rule) -> lists:concat(["src/", Rule, ".lfe"]) end,
          [{Rule, [[["(defmodule ", atom_to_list(Rule), " (export all))\n"]
                    || string:find(Text, "(defmodule") =:= nomatch], Text], Faults}
           || {Rule, Text, Faults} <- Rows], Status).

variables(Config) ->
    modules(Config,
            [{near, "(defun f (price) (* 2 pirce))",
              ["2:23: error: symbol pirce is unbound; did you mean price?"]},
             {each, "(defun f () (list x\n  (+ y y)))",
              ["2:19: error: symbol x is unbound", "3:6: error: symbol y is unbound",
               "3:8: error: symbol y is unbound"]},
             {body, "(defun f (a)\n  x)", ["3:3: error: symbol x is unbound"]},
             {clause, "(defun f\n  ((0 x) x)\n  ((1 _) x))", ["4:10: error: symbol x is unbound"]},
             {in_case, "(defun f (a) (case a\n  ((tuple x) x)\n  (_ x)))",
              ["4:6: error: symbol x is unbound"]},
             {in_let, "(defun f () (let ((x 1)\n  (y x)) y))", ["3:6: error: symbol x is unbound"]},
             {no_text, "(defun f () (list \"é x\" 'x #\\x #| x |# x))",
              ["2:40: error: symbol x is unbound"]},
             {in_macro, "(defmacro m () 'x)\n(defun f () (list (m)))",
              ["3:13: error: symbol x is unbound"]}], 1).

forms(Config) ->
    modules(Config,
            [{two, "(defun f (x) (list (if x) (let ((y)) y) z))",
              ["2:20: error: malformed if form", "2:27: error: bad let form",
               "2:41: error: symbol z is unbound"]},
             {guard, "(defun f ((x) (when (f x)) 1))", ["2:21: error: illegal guard expression"]},
             {pattern, "(defun f (((pair a b)) (+ a b)))",
              ["2:12: error: illegal pattern (pair a b)"]},
             {clauses, "(defun f ((1) 1) ((1 2) 2))",
              ["2:1: error: bad function: it needs a list of symbols, or clauses with equally many "
               "patterns"]},
             {macro, "(defmacro m (a) a)\n(defun f () (list (m) x (m 1 2)))",
              ["3:19: error: cannot expand (m): the macro does not take these arguments",
               "3:23: error: symbol x is unbound",
               "3:25: error: cannot expand (m 1 2): the macro does not take these arguments"]},
             {thrown, "(defmacro m () (throw 'up))\n(defun f () (m))\n(defun g () x)",
              ["3:1: error: uncaught throw of up", "4:13: error: symbol x is unbound"]},
             {expression, "(io:format \"run\")\n(defun f () (g))",
              ["2:1: error: a module holds only definitions, "
               "and (call 'io 'format \"run\") is none",
               "3:14: error: function g/0 undefined"]}], 1).

syntax(Config) ->
    modules(Config,
            [{open, "(defun f (x)\n  (+ x 1)\n(defun g () (f y))\n(defun h () 1))",
              [[Line, ":1: error: a definition cannot stand inside an expression; "
                "is a `)` missing before it?"] || Line <- ["4", "5"]]},
             {goes_on, "(defun f () 1))\n(defun g () (list (f) y (h)))\n(defun i (\n",
              ["2:15: error: unexpected `)`", "3:23: error: symbol y is unbound",
               "3:26: error: function h/0 undefined",
               "4:10: error: this bracket is never closed"]},
             {include, "(include-file \"gone.lfe\")\n(defun f (x) (with (y x) y))\n(defun g () z)",
              ["2:1: error: cannot find the file \"gone.lfe\" to include",
               "4:13: error: symbol z is unbound"]}], 1).

records(Config) ->
    Point = "(defrecord point left top)\n",
    modules(Config,
            [{field, Point ++ "(defun f () (make-point lfet 1))",
              ["3:25: error: field lfet undefined in record point; did you mean left?"]},
             {name, Point ++ "(defun f (((record pont left x)) x))",
              ["3:20: error: record pont undefined; did you mean point?"]},
             {accessor, Point ++ "(defun f (p) (point-tpo p))",
              ["3:15: error: function point-tpo/1 undefined; did you mean point-top?"]},
             {default, "(defrecord r (a none)\n  (b (g)))\n(defun f () (make-r))",
              ["2:17: error: symbol none is unbound", "3:7: error: function g/0 undefined"]},
             {improper, "(define-record r (a . b))", ["2:1: error: bad definition of record r"]},
             {structs, "(defstruct a)\n(defstruct b)",
              ["3:1: error: the module has a struct already"]},
             {twice, Point ++ "(defrecord point a a)",
              ["3:12: error: record point is already defined",
               "3:18: error: field a is already defined in record point"]}], 1).

definitions(Config) ->
    modules(Config,
            [{exports, "(defmodule exports\n  (export (f 0) (f 2) (totl 0) (g)))\n"
                       "(defun f () 1)\n(defun total () x)",
              ["2:4: error: bad module attribute (export (g))",
               "2:18: error: function f/2 undefined; did you mean f/0?",
               "2:24: error: function totl/0 undefined; did you mean total/0?",
               "4:17: error: symbol x is unbound"]},
             {twice, "(defun f () 1)\n(defun f () 2)\n(defun f () x)",
              ["3:8: error: function f/0 is already defined or imported",
               "4:8: error: function f/0 is already defined or imported",
               "4:13: error: symbol x is unbound"]},
             {macro, "(defmodule macro (export-macro out))\n(defmacro in () x)\n"
                     "(defmacro out (form) `(list ,from))",
              ["3:30: error: symbol from is unbound; did you mean form?"]},
             {spec, "(defspec (f 1) (((any)) (any)))", ["2:11: error: function f/1 undefined"]},
             {arity, "(defun f (x) (f x (lenght x)))",
              ["2:15: error: function f/2 undefined; did you mean f/1?",
               "2:20: error: function lenght/1 undefined; did you mean length?"]}], 1).

remote_calls(Config) ->
    modules(Config,
            [{callee, "(defmodule callee (export (total 1)))\n"
                      "(defun total (x) x)\n(defun own () 1)",
              []},
             {caller, "(defun f () (callee:total 1) (callee:total) (callee:own))",
              ["2:31: error: function callee:total/0 undefined; did you mean callee:total/1?",
               "2:46: error: function callee:own/0 undefined"]},
             {lender, "(defmodule lender (export (f 0)) (export-macro m)) (defmacro m (v) 1)",
              ["1:28: error: function f/0 undefined"]},
             {borrower, "(defun f () (lender:m v) x)",
              ["2:13: error: cannot expand (lender:m v): the module lender does not load",
               "2:26: error: symbol x is unbound"]},
             {otp, "(defun f (x) (lists:revrese x) #'zip:nothing/1)",
              ["2:15: error: function lists:revrese/1 undefined; did you mean lists:reverse/1?",
               "2:32: error: function zip:nothing/1 undefined"]},
             {imported, "(defmodule imported (import (from lists (nope 0))))\n(defun f () (nope))",
              ["2:13: error: function lists:nope/0 undefined"]}], 1).

warnings_give_status_0(Config) ->
    modules(Config,
            [{absent, "(defun f (x) (lsts:reverse x))",
              ["2:15: warning: module lsts not found, in the call of lsts:reverse/1; "
               "did you mean lists:reverse/1?"]},
             {server, "(defmodule server (behaviour gen_server) (export all))\n"
                      "(defun init (x) x) (defun handle_cast (x y) x)",
              ["1:30: warning: the callback handle_call/3 of the behaviour gen_server "
               "is not exported"]},
             {shape, "(defun behaviour_info (('callbacks) '(#(area 1) #(name 0)))"
                     "  ((_) 'undefined))",
              []},
             {square, "(defmodule square (behavior shape) (export all))\n(defun name () 1)",
              ["1:29: warning: the callback area/1 of the behaviour shape is not exported"]},
             {unknown, "(defmodule unknown (behaviour gen_sever))",
              ["1:31: warning: behaviour gen_sever not found; did you mean gen_server?"]}], 0).

what_the_compiler_accepts_has_no_fault(Config) ->
    modules(Config,
            [{alias, "(defmodule alias (export all) (module-alias (lists l)))\n"
                     "(defun f () (l:seq 1 2) (module_info) (alias:module_info 'md5))", []},
             {guard, "(defrecord r a)\n(defun f ((x) (when (is_record x 'r)) (r-a x)))", []},
             {macros, "(defmodule macros (export-macro bind))\n"
                      "(defmacro bind (v e) `(let ((,v 1)) ,e))", []},
             {standard, "(defmodule standard (export (module_info 0)))", []},
             {user, "(defun f () (macros:bind x (+ x 1)))", []},
             {wide, "(defun f () (lambda (a b c d e f g h i j k l m n o p q r s t u v) a))", []},
             {with_struct, "(defstruct a)\n(defun f () (struct with_struct a 1))", []}], 0).

scripts(Config) ->
    table(Config, fun(Rule) -> lists:concat([Rule, ".lfe"]) end,
          [{in_order, "(set (tuple a b) #(1 2))\n(io:format \"~p\" (list a b c script-args))\n"
                      "(set c (f))\n(defun f () c)",
            ["2:27: error: symbol c is unbound", "3:9: error: function f/0 undefined"]},
           {dynamic, "(defun f () (+ x y))\n(defun g () (f))\n(let ((x 1)) (g))",
            ["1:18: error: symbol y is unbound"]},
           {lexical, "(defun main (args) (let ((x 1)) (f)))\n(defun f () x)",
            ["2:13: error: symbol x is unbound"]},
           {own, "(defmodule own (export (f 0)))\n(defun f () 1)\n(own:f)\n(own:g)",
            ["4:2: error: function own:g/0 undefined"]},
           {windows, "#!/usr/bin/env lfe-native\r\n(list 1\r\n\tx)\r\n",
            ["3:2: error: symbol x is unbound"]}], 1).

erlang_files(Config) ->
    expect(Config,
           [{"rebar.config", "{erl_opts, [{d, 'RATE', 2}]}.\n"},
            {"src/tax.erl", "-module(tax).\n-export([on/1]).\n-callback rate() -> 1.\n"
                            "on(X) -> ?RATE * Y + price:nope().\n"},
            {"src/price.lfe", "(defmodule price (behaviour tax))\n(defun f () (tax:on 1 2))"}],
           "", 1,
           ["src/price.lfe:1:29: warning: the callback rate/0 of the behaviour tax is not exported",
            "src/price.lfe:2:14: error: function tax:on/2 undefined; did you mean tax:on/1?",
            "src/tax.erl:4:4: warning: variable 'X' is unused",
            "src/tax.erl:4:18: error: variable 'Y' is unbound",
            "src/tax.erl:4:22: error: function price:nope/0 undefined"]).

a_project_has_tests_includes_and_dependencies(Config) ->
    Files = [{"rebar.config", "{deps, [kit, gone]}.\n"},
             {"include/h.lfe", "(defun helper ()\n  (list (own) x))"},
             {"src/in/a.lfe", "(defmodule a)\n(include-file \"h.lfe\")\n(defun own () (kit:f 1))"},
             {"test/a-tests.lfe", "(defmodule a-tests)\n(defun f () (gone:f))"},
             {"_build/default/lib/kit/src/kit.lfe", "(defmodule kit (export all)) (defun f () z)"}],
    InA = ["include/h.lfe:2:15: error: symbol x is unbound",
           "src/in/a.lfe:3:16: error: function kit:f/1 undefined; did you mean kit:f/0?"],
    [expect(Config, Files, Arguments, 1,
            lists:sort(["rebar.config:1:1: warning: the dependency gone is not fetched; "
                        "run rebar3 as test get-deps",
                        "test/a-tests.lfe:2:14: warning: module gone not found, in the call of "
                        "gone:f/0" | InA])) || Arguments <- ["", "."]],
    expect(Config, Files, "src include src/in/a.lfe", 1, InA).

nothing_but_macros_runs(Config) ->
    Start = "(defun start () (io:format \"loaded\") 'ok)\n",
    expect(Config,
           [?CONFIG, {"run.lfe", "(io:format \"run\")\n(set x (halt 3))\n(a:f)"},
            {"src/a.lfe", "(defmodule a (export all) (export-macro m) (on_load (start 0)))\n"
                          "(defmacro m () (b:one))\n(defun f () 1)" ++ Start},
            {"src/b.erl", "-module(b).\n-export([one/0]).\n-on_load(start/0).\n"
                          "start() -> io:format(\"loaded\").\none() -> 1.\n"},
            {"src/c.lfe", "(defmodule c (on_load (start 0)))\n(defun f () (a:m))" ++ Start}],
           "src run.lfe", 0, []).

projects_in_one_folder_are_kept_apart(Config) ->
    Project = fun(Dir, Name) ->
                      [{Dir ++ "/rebar.config", ""},
                       {Dir ++ "/src/m.lfe", ["(defmodule m (export-macro all)) (defmacro ", Name,
                                              " () 1)"]},
                       {Dir ++ "/src/u.lfe", "(defmodule u) (defun f () (m:one) (m:two))"}]
              end,
    expect(Config, Project("a", "one") ++ Project("b", "two"), ".", 1,
           ["a/src/u.lfe:1:36: error: function m:two/0 undefined",
            "b/src/u.lfe:1:28: error: function m:one/0 undefined"]).

bad_usage(Config) ->
    expect(Config, [], "--fast", 2,
           ["error: unknown option --fast; usage: lfe-native --check [PATH...]"]),
    expect(Config, [], "gone.lfe", 2, ["error: cannot read gone.lfe: no such file or directory"]),
    expect(Config, [?CONFIG], "", 1,
           ["error: there is no .lfe or .erl file to check in this project"]).

a_terminal_gets_excerpts(Config) ->
    Dir = write(Config, [{"s.lfe", "(if 1)\n(gone:f)\n"}]),
    Port = terminal:start(Dir, "NO_COLOR=1 lfe-native --check s.lfe", support:without_lfe()),
    support:assert_has(terminal:expect(Port, "Checked 1 file: 1 error, 1 warning\\."),
                       ["error: malformed if form", "s.lfe:1:1", "1 | (if 1)", "^^^^^^",
                        "warning: module gone not found", "2 | (gone:f)"]),
    ?assertEqual(1, terminal:exit_status(Port)).

the_manual_shows_real_output(Config) ->
    Page = support:path("docs/checking.md"),
    [Output] = docs_SUITE:found(Page, "```text\n(.*?)```"),
    expect(Config, [?CONFIG, {"src/cart.lfe", docs_SUITE:found(Page, "```lisp\n(.*?)```")}], "", 1,
           string:lexemes(Output, "\n")).

the_examples_have_no_fault(_) ->
    ?assertEqual({0, <<>>, <<>>},
                 support:sh(support:root(), "lfe-native --check examples/counter",
                            support:without_lfe())).
