%% lfe-native --compare, run as a user runs it.
-module(compare_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [needs_lfe_and_a_path, forms_and_main, modules, arguments, each_side_reads_for_itself,
          nodes_make_no_difference, what_is_not_compared, endless_programs, folders,
          a_stopped_node_has_its_status, a_signal_leaves_nothing_behind].

init_per_testcase(needs_lfe_and_a_path = Name, Config) -> with_dir(Name, Config);
init_per_testcase(Name, Config) -> support:with_lfe(with_dir(Name, Config)).

with_dir(Name, Config) -> [{dir, support:scratch(Config, atom_to_list(Name))} | Config].

dir(Config) -> proplists:get_value(dir, Config).

compare(Config, Files, Arguments, Status, Words) ->
    compare(Config, Files, Arguments, Status, Words, []).

compare(Config, Files, Arguments, Status, Words, Env) ->
    [support:write(dir(Config), Name, unicode:characters_to_binary(Text)) || {Name, Text} <- Files],
    {_, Output, _} = Result = support:sh(dir(Config), ["lfe-native --compare ", Arguments],
                                         [{"LFE_HOME", support:lfe_home()} | Env]),
    ?assertEqual({Status, Output, <<>>}, Result),
    support:assert_has(Output, Words).

needs_lfe_and_a_path(Config) ->
    [begin
         {2, <<>>, Errors} = support:sh(dir(Config), Command, support:without_lfe()),
         support:assert_has(Errors, [Words])
     end || {Command, Words} <- [{"lfe-native --compare a.lfe", "LFE"},
                                 {"lfe-native --compare -- a", "--compare needs an argument"}]].

forms_and_main(Config) ->
    compare(Config,
            [{"same.lfe", "(defun f (x) (io:format \"~p\" (list x)) (lambda () x))\n(f 1)\n"},
             {"differs.lfe", "(set x 1)\n(defun main (_) (io:format \"~p\" (list (bnot x))))\n"},
             {"halts.lfe", "(io:format 'standard_error \"~p\" (list (bnot 1)))\n(halt (bnot -4))"}],
            "same.lfe differs.lfe halts.lfe", 1,
            ["same.lfe: the same (2 forms run)\n",
             "differs.lfe:main: differs\n  original: ok, after printing #\"1\"\n"
             "  native:   ok, after printing #\"-2\"\n",
             "halts.lfe:1: differs", "halts.lfe:2: differs", "native:   halts with status 3",
             "files: 3 compared (1 the same, 2 different), 0 not compared\n"
             "forms: 7 compared (4 the same, 3 different), 0 not compared\n"]).

modules(Config) ->
    Head = "(defmodule m (export all) (import (from lists (reverse 1))))\n",
    compare(Config, [{"m.lfe", [Head, "(defmacro two () (+ 1 1))\n(defun f () (two))\n"]}], "m.lfe",
            0, ["the same (3 forms expanded and loaded; no main/1, so no function called)"]),
    compare(Config,
            [{"macro.lfe", [Head, "(defmacro n () (bnot 5))\n(defun f () (list (n)))\n"]},
             {"main.lfe", [Head, "(defun f () 5)\n"
                                 "(defun main (a) (list (reverse a) (bnot (m:f))))"]}],
            "macro.lfe main.lfe -- x y", 1,
            ["macro.lfe:3: differs as expanded\n  original: (list 5)\n  native:   (list -6)\n",
             "main.lfe:main: differs\n  original: ((\"y\" \"x\") 5)\n"]).

arguments(Config) ->
    Files = [{"script", "#!/usr/bin/env lfescript\n;;! +S 3\n"
                        "(defun main (((list \"-e\" \"a b\" \"--\"))\n"
                        "  (let ((3 (erlang:system_info 'schedulers))\n"
                        "        (\"script\" (lfescript:script_name))) (halt 0))))"},
             {"shell.lfe", "(set (list _ \"a b\" _) script-args) (set \"shell.lfe\" script-name)"}],
    compare(Config, Files, "script shell.lfe -- -e 'a b' --", 0, ["main called with 3 arguments"]),
    compare(Config, [], "script", 2, ["script:main: not compared", "go after --"]).

each_side_reads_for_itself(Config) ->
    %% LFE reads a file in blocks, whose size divides this.
    Split = [lists:duplicate(4096 - length("\n`(1 ,"), $;), "\n`(1 ,@(list 2))"],
    compare(Config,
            [{"e.lfe", "#!/usr/bin/env lfescript\n(defun main (_) (io:write (length \"é\")))"},
             {"dots.lfe", "(quote ...)"}, {"split.lfe", Split}],
            "e.lfe dots.lfe split.lfe", 1,
            ["e.lfe:2: differs as read", "after printing #\"2\"", "after printing #\"1\"",
             "dots.lfe: differs as read", "split.lfe:2: differs as read"]).

nodes_make_no_difference(Config) ->
    Forms = "(maps:to_list (map 'b 1 'a 2 'zebra 3 'yield 4 'name 5 'heavy 6 'lambda 7 'key 8))\n"
            "(io:format \"~w\" (list (maps:keys (map 'q2 1 'q1 2 (list_to_atom \"done\") 3))))\n"
            "(maps:keys (maps:from_list (lc ((<- n (lists:seq 1 50)))\n"
            "  (tuple (list_to_atom (cons #\\k (integer_to_list n))) n))))\n"
            "(io:format \"~p\" (list (list (self) (make_ref) (lambda () 1) (hd (erlang:ports)))))\n"
            "(list (self) (ref_to_list (make_ref)) (catch (error 'x)))\n",
    compare(Config, [{"forms.lfe", Forms}, {"main.lfe", ["\n(defun main (_) (list ", Forms, "))"]}],
            "forms.lfe main.lfe", 0, ["files: 2 compared (2 the same"]).

what_is_not_compared(Config) ->
    compare(Config,
            [{"raises.lfe", "1\n(error 'stop)\n(bnot 1)"}, {"halts.lfe", "(halt 0)\n(bnot 1)"},
             {"open.lfe", "(a"}, {"empty.lfe", ""}, {"clock.lfe", "(os:system_time)"},
             {"macro.lfe", "(defmacro m () (error 'no))\n(m)"},
             {"module.lfe", "(defmodule m)\n(include-file \"absent.lfe\")"}],
            ". absent.lfe", 2,
            ["raises.lfe:2: not compared: on both sides it raises: stop",
             "raises.lfe: 2 forms of 3 not compared", "halts.lfe: 1 form of 2 not compared",
             "open.lfe: not compared", "empty.lfe: not compared: it has no forms",
             "clock.lfe:1: not compared: it varies from run to run", "macro.lfe:2: not compared",
             "module.lfe: 2 forms of 2 not compared", "absent.lfe: not compared: cannot read it",
             "files: 0 compared (0 the same, 0 different), 8 not compared"]).

a_stopped_node_has_its_status(Config) ->
    Killed = "(progn (os:cmd (++ \"kill \" (os:getpid))) (timer:sleep 'infinity))",
    compare(Config, [{"stops.lfe", "(init:stop (abs (bnot 2)))"}, {"killed.lfe", Killed}],
            "stops.lfe killed.lfe", 1,
            ["original: halts with status 2", "native:   halts with status 3",
             "killed.lfe:1: not compared: on both sides it halts with status 143"]).

%% The side node has the only writing end of the pipe, so `cat' ends when that node does.
a_signal_leaves_nothing_behind(Config) ->
    support:write(dir(Config), "waits.lfe",
                  "(set `#(ok ,pipe) (file:open \"pipe\" '(write raw)))\n"
                  "(file:write pipe \"up\\n\") (timer:sleep 'infinity) pipe"),
    [?assertMatch({0, <<"waits.lfe\n">>, _},
                  support:sh(dir(Config),
                             ["mkfifo pipe; TMPDIR=$PWD lfe-native --compare waits.lfe &\n"
                              "{ read -r _; kill -", Signal, " $!; timeout 50 cat; } <pipe &&"
                              " rm pipe && ls"],
                             [{"LFE_HOME", support:lfe_home()}]))
     || Signal <- ["TERM", "KILL"]].

endless_programs(Config) ->
    compare(Config, [{"waits.lfe", "(timer:sleep 'infinity)"}], "waits.lfe", 2,
            ["not compared", "does not end in the time allowed"],
            [{"LFE_NATIVE_COMPARE_SECONDS", "2"}]).

folders(Config) ->
    Files = [{"p/src/a.lfe", "1"}, {"p/bin/tool", "#!/usr/bin/env lfe\n2 3"},
             {"p/notes", "(bnot 1)"}, {"p/_build/b.lfe", "(bnot 1)"}, {"bare/notes", ""}],
    ok = file:make_symlink("..", filename:join(support:scratch(Config, "folders/p/src"), "up")),
    compare(Config, Files, "p", 0,
            ["p/bin/tool: the same", "p/src/a.lfe: the same",
             "files: 2 compared", "forms: 3 compared"]),
    compare(Config, [], "bare", 2, ["bare: not compared: there is no LFE file in this folder"]).
