%% The shell's commands in piped input, with LFE and without.
-module(repl_commands_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [{group, without_lfe}, {group, with_lfe}].

groups() ->
    Both = [load_makes_a_module,
            slurp_and_unslurp, a_failed_slurp_loses_nothing, flush_and_pp, own_definitions_win],
    [{without_lfe, [help_lists_the_commands, pp_reads_back, other_commands_need_lfe,
                    short_commands_are_not_suggested | Both]},
     {with_lfe, [compiling_and_loading, printing_and_folders, run_and_reset,
                 long_output_takes_no_input | Both]}].

init_per_group(without_lfe, Config) ->
    [{env, support:without_lfe()} | Config];
init_per_group(with_lfe, Config) ->
    case support:with_lfe(Config) of
        {skip, _} = Skip -> Skip;
        _ -> [{env, support:with_lfe_on_path()} | Config]
    end.

end_per_group(_, _) -> ok.

piped(Config, Lines) ->
    Dir = support:scratch(Config, integer_to_list(erlang:unique_integer([positive]))),
    [support:write(Dir, Name, Text)
     || {Name, Text} <-
            [{"shapes.lfe", "(defmodule shapes \"Of shapes.\" (export (area 1) (origin 0))\n"
                            "  (import (from lists (sum 1))))\n(defrecord pt (x 7))\n"
                            "(defmacro sq (x) `(* ,x ,x))\n(defun origin () (make-pt))\n"
                            "(defun area (s) (m s))\n(defun m (s) (sum (list (sq s))))\n"},
             {"sub/plain.lfe", "(defun plain () 'here)\n(io:format \"ran\")\n"},
             {"broken.lfe", "(defun fine () 1)\n(defun broken ("},
             {"steps.lfe", "(set a 11)\n(slurp \"shapes.lfe\")\n(area a)\n"},
             {"again.lfe", "(run \"again.lfe\")"},
             {"tiny.erl", "-module(tiny). -export([f/0]). f() -> 5."},
             {"input", lists:join($\n, Lines)}]],
    support:sh(Dir, "cat input | lfe-native", proplists:get_value(env, Config)).

%% Each line of input, with all that it prints.
prints(Config, Turns) ->
    ?assertEqual({0, iolist_to_binary([[Answer, $\n] || {_, Answer} <- Turns]), <<>>},
                 piped(Config, [Line || {Line, _} <- Turns])).

load_makes_a_module(Config) ->
    prints(Config, [{"(load 'shapes)", "#(ok shapes)"}, {"(shapes:area 3)", "9"}]).

slurp_and_unslurp(Config) ->
    prints(Config, [{"(defun area (s) 'mine)", "area"}, {"(defun area (a b) (* a b))", "area"},
                    {"(slurp (++ \"shapes\" \".lfe\"))", "#(ok shapes)"},
                    {"(list (area 3) (area 2 5) (m 4) (sq 5) (pt-x (make-pt)))", "(9 10 16 25 7)"},
                    {"(progn (slurp 'shapes) (area 6))", "36"},
                    {"(unslurp)", "ok"}, {"(area 3)", "mine"}, {"(unslurp)", "ok"}]),
    ?assertEqual({0, <<"#(ok -no-module-)\nhere\n">>,
                  <<"sub/plain.lfe:2: warning: this form is not run: it defines nothing\n">>},
                 piped(Config, ["(slurp \"sub/plain.lfe\")", "(plain)"])).

a_failed_slurp_loses_nothing(Config) ->
    {Status, Output, Errors} =
        piped(Config, ["(slurp \"shapes.lfe\")", "(slurp \"absent.lfe\")", "(slurp \"broken.lfe\")",
                       "(slurp 42)", "(fine)", "(area 3)"]),
    ?assertEqual({1, <<"#(ok shapes)\n9\n">>}, {Status, Output}),
    support:assert_has(Errors, ["cannot read absent.lfe: no such file", "broken.lfe:2",
                                "42 is no file name", "fine/0"]).

flush_and_pp(Config) ->
    prints(Config, [{"(! (self) 'hello)", "hello"}, {"(flush)", "Shell got hello\nok"},
                    {"(flush)", "ok"}, {"(pp #(a (1 2)))", "#(a (1 2))\nok"},
                    {"(cdr -)", "(-)"}]).

own_definitions_win(Config) ->
    prints(Config, [{"(flet ((m (x) (+ x 1)) (p (x) x)) (p (m 1)))", "2"},
                    {"(fletrec ((l (n) (if (> n 0) (l (- n 1)) 'done))) (l 3))", "done"},
                    {"(defun early () (ls 1))", "early"}, {"(defun ls (x) x)", "ls"},
                    {"(early)", "1"},
                    {"(defun run (x) (* 2 x))", "run"}, {"(run 4)", "8"},
                    {"(defmacro slurp (x) `',x)", "slurp"}, {"(slurp it)", "it"},
                    {"(defun help () 'none)", "help"}, {"(help)", "none"},
                    {"(defmacro pp (x) `',x)", "pp"}, {"(pp it)", "it"}]).

help_lists_the_commands(Config) ->
    {0, Output, <<>>} = piped(Config, ["(help)"]),
    support:assert_has(Output, ["(slurp file)", "(flush)", "(pp value)", "Ctrl-D", "need LFE"]),
    ?assertEqual({0, Output, <<>>}, piped(Config, ["(h)"])).

pp_reads_back(Config) ->
    Value = {lists:seq(1, 300), #{a => lists:seq(1, 50), b => "text"},
             [{N, [lists:seq(1, 30) | tail]} || N <- [1, 2]]},
    {0, Output, <<>>} = piped(Config, [["(pp '", lfe_native_print:term(Value), ")"]]),
    ?assertEqual([Value, ok], support:forms(Output)),
    ?assertEqual([], [Line || Line <- string:split(Output, "\n", all), byte_size(Line) > 84]),
    prints(Config, [{"(pp '(1 2 3 4) 2)", "(1 2 ...)\nok"}]).

other_commands_need_lfe(Config) ->
    Calls = ["c 1", "cd 1", "clear", "describe a", "doc a", "ec 1", "ep 1", "epp 1", "h 1", "i",
             "l 1", "ls", "m", "memory", "nregs", "p 1", "pid 0 1 0", "pwd", "regs",
             "reset-environment", "run 1", "uptime"],
    {1, <<>>, Errors} = piped(Config, [[$(, Call, $)] || Call <- Calls]),
    support:assert_has(Errors,
                       [[": ", hd(string:split(Call, " ")), " needs LFE"] || Call <- Calls]).

short_commands_are_not_suggested(Config) ->
    {1, <<>>, Before} = piped(Config, ["(lss 1)"]),
    ?assertEqual(nomatch, string:find(Before, "`ls`")),
    {1, <<"ls\n">>, After} = piped(Config, ["(defun ls (x) x)", "(lss 1)"]),
    support:assert_has(After, ["did you mean `ls`?"]).

compiling_and_loading(Config) ->
    prints(Config, [{"(c \"shapes.lfe\")", "(#(module shapes))"}, {"(shapes:area 9)", "81"},
                    {"(ec \"tiny\")", "#(ok tiny)"}, {"(tiny:f)", "5"},
                    {"(l 'shapes 'tiny)", "(#(module shapes) #(module tiny))"}]),
    {0, Output, <<>>} = piped(Config, ["(c \"shapes\")", "(m 'shapes)", "(doc shapes)", "(help)"]),
    support:assert_has(Output, ["Module: shapes", "area/1", "Of shapes.", "LFE shell built-in"]).

printing_and_folders(Config) ->
    prints(Config, [{"(p #(a b))", "#(a b)\nok"}, {"(ep #(a b))", "{a,b}\nok"},
                    {"(epp \"ab\")", "\"ab\"\nok"}, {"(is_pid (pid 0 1 0))", "true"},
                    {"(is_integer (memory 'total))", "true"}]),
    {0, Output, <<>>} = piped(Config, ["(cd \"sub\")", "(pwd)", "(ls)", "(ls \"..\")"]),
    support:assert_has(Output, ["/sub\nok\n", "plain.lfe", "tiny.erl"]).

run_and_reset(Config) ->
    {Status, Output, Errors} =
        piped(Config, ["(run \"steps.lfe\")", "(run \"again.lfe\")", "(list a (area 2))",
                       "(reset-environment)", "a"]),
    ?assertEqual({1, <<"121\n(11 4)\nok\n">>}, {Status, Output}),
    support:assert_has(Errors, ["64", "symbol a is unbound"]).

long_output_takes_no_input(Config) ->
    Module = ["(defmodule long \\\"", lists:duplicate(70, "line\\n"), "last\\\")"],
    {0, Output, <<>>} =
        piped(Config, [["(file:write_file \"long.lfe\" \"", Module, "\")"], "(c \"long\")",
                       "(doc long)", "(i)", "(* 111 111 111)", "(h 'long)"]),
    ?assertEqual(3, length(string:split(Output, "last", all))),
    support:assert_has(Output, ["code_server", "\n1367631\n"]).
