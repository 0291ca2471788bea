%% LFE's shell and our own REPL, on a terminal.
-module(shell_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(terminal, [answers/3, expect/2, type/2]).

-define(CONTROL_A, 1).
-define(CONTROL_D, 4).
-define(CONTROL_G, 7).
-define(UP, "\e[A").
-define(LEFT, "\e[D").

suite() -> [{ct_hooks, [failures]}].

all() -> [own_repl, tab_completes, control_d_leaves_an_empty_line, on_a_dumb_terminal,
          terminated, {group, with_lfe}].

groups() -> [{with_lfe, [switching_at_the_prompt, lfe_shell_already_switched,
                         lfe_commands_on_a_dumb_terminal]}].

init_per_group(with_lfe, Config) -> support:with_lfe(Config).

end_per_group(_, _) -> ok.

start(Dir, Command, Env) ->
    Terminal = terminal:start(Dir, Command, Env),
    expect(Terminal, "lfe.*> (\e\\[0m)?$"),
    Terminal.

converse(Terminal, Turns) -> [answers(Terminal, Line, Answer) || {Line, Answer} <- Turns].

interrupt(Terminal, Endless) -> leave_loop(Terminal, Endless, "i").

leave_loop(Terminal, Endless, Command) ->
    type(Terminal, ["(progn (io:format \"~s~n\" '((82 85 78))) ", Endless, ")\r"]),
    expect(Terminal, "RUN"),
    user_switch(Terminal, Command).

user_switch(Terminal, Command) ->
    type(Terminal, [?CONTROL_G]),
    expect(Terminal, "--> $"),
    type(Terminal, [Command, $\r]),
    expect(Terminal, "--> $"),
    type(Terminal, "c\r"),
    expect(Terminal, "> (\e\\[0m)?$").

own_repl(Config) ->
    T = start(support:scratch(Config, "repl"), "lfe-native", support:without_lfe()),
    answers(T, "(defun double (x)", "..."),
    answers(T, "  (* 2 x))", "double"),
    answers(T, "(doubel 1)", "did you mean `double`?"),
    answers(T, ["(double 2)", ?LEFT, "1"], "42"),
    type(T, ?UP),
    expect(T, "double 21"),
    answers(T, [?LEFT, "0"], "420"),
    answers(T, "(tuple * **)", "#(420 42)"),
    answers(T, "(list 955 233)", <<"\"λé\""/utf8>>),
    answers(T, "(defun spin () (spin))", "spin"),
    interrupt(T, "(spin)"),
    answers(T, "(double 50)", "100"),
    type(T, "(exit)\r"),
    ?assertEqual(0, terminal:exit_status(T)).

tab_completes(Config) ->
    Dir = support:scratch(Config, "tab"),
    support:write(Dir, "lib.lfe", "(defun zigzag (x) (* 3 x))\n(defmacro zigging (x) `(- ,x))\n"),
    T = start(Dir, "lfe-native", support:without_lfe()),
    converse(T, [{"(slur\t\"lib.lfe\")", "#(ok -no-module-)"},
                 {"(set quantity 111)", "111"},
                 {"(zigz\tquan\t)", "333"}, {"(zigg\t7)", "-7"},
                 {"(tuple_si\t(funcall #'erlang:make_tu\t2 345 0))", "345"},
                 {"(funcall (match-l\t((x) (* x x))) 12)", "144"},
                 {"(orddic\tfrom_l\t'(#(b 1) #(a 2)))", "(#(a 2) #(b 1))"},
                 {"(list 'no-such:x\t 'zzzz\t)", "(no-such:x zzzz)"},
                 {"(pwd)", "pwd needs LFE"}]),
    type(T, "(zig\t"),
    expect(T, "zigging.*zigzag"),
    answers(T, "z\t5)", "15"),
    type(T, "(exit)\r"),
    ?assertEqual(0, terminal:exit_status(T)).

control_d_leaves_an_empty_line(Config) ->
    T = start(support:scratch(Config, "leave"), "lfe-native", support:without_lfe()),
    type(T, ["x(* 6 7)", ?CONTROL_A]),
    expect(T, "7\\)"),
    type(T, [?CONTROL_D]),
    expect(T, "7\\)"),
    answers(T, "", "42"),
    answers(T, "\e[3~(* 6 8)", "48"),
    answers(T, "(list 1", "..."),
    type(T, [?CONTROL_D]),
    expect(T, "error.*lfe> $"),
    user_switch(T, "i"),
    answers(T, "(* 6 9)", "54"),
    type(T, [?CONTROL_D]),
    ?assertEqual(0, terminal:exit_status(T)).

on_a_dumb_terminal(Config) ->
    [begin
         T = start(support:scratch(Config, "dumb"), "lfe-native",
                   [{"TERM", Kind} | support:without_lfe()]),
         converse(T, [{"(* 6", "..."}, {"7)", "42"}, {"(nope)", "nope/0 undefined"}]),
         type(T, [?CONTROL_D]),
         ?assertEqual(0, terminal:exit_status(T))
     end || Kind <- ["dumb", "no-such-terminal", false]].

lfe_commands_on_a_dumb_terminal(Config) ->
    T = start(support:scratch(Config, "dumb"), "lfe-native",
              [{"TERM", "dumb"} | support:with_lfe_on_path()]),
    converse(T, [{"(bnot 41)", "-42"}, {"(pid 0 1 0)", "<0.1.0>"}]),
    type(T, "(exit)\r"),
    ?assertEqual(0, terminal:exit_status(T)).

terminated(Config) ->
    T = start(support:scratch(Config, "terminated"), "lfe-native", support:without_lfe()),
    type(T, "(os:cmd (++ \"kill \" (os:getpid)))\r"),
    ?assertEqual(143, terminal:exit_status(T)).

switching_at_the_prompt(Config) ->
    Ebin = filename:dirname(code:which(lfe_native)),
    T = start(support:scratch(Config, "switch"), ["lfe -pz ", support:quoted(Ebin)],
              support:with_lfe_on_path()),
    converse(T, [{"(set theirs (let ((k 20)) (lambda (x) (* k x))))", "#Fun<"},
                 {"(defun flip (x) (bnot x))", "flip"},
                 {"(flip 500)", "500"},
                 {"(lfe_native:enable)", "ok"},
                 {"(list (flip 500) (funcall theirs 2))", "(-501 40)"},
                 {"(set ours (let ((k 30)) (lambda (x) (* k (flip x)))))", "#Fun<"},
                 {"(lfe_native:disable)", "ok"},
                 {"(list (flip 500) (funcall theirs 2) (funcall ours 1))", "(500 40 -60)"},
                 {"(lfe_native:enable)", "ok"},
                 {"(list (mref (lfe_native:status) 'evaluator) (funcall theirs 3))",
                  "(native 60)"}]),
    leave_loop(T, "(register 'busy (self)) (fletrec ((spin () (spin))) (spin))", "s lfe_shell"),
    answers(T, "(tuple (exit (whereis 'busy) 'kill))", "#(true)"),
    type(T, "(exit)\r"),
    ?assertEqual(0, terminal:exit_status(T)).

lfe_shell_already_switched(Config) ->
    Dir = support:scratch(Config, "shell"),
    support:write(Dir, "shapes.lfe",
                  "(defmodule shapes (export (area 1)))\n(defun area (s) (sq s))\n"
                  "(defun sq (x) (* x x))\n"),
    support:write(Dir, "commands.lfe", "(set from-file (* 11 11))\n"),
    T = start(Dir, "lfe-native", support:with_lfe_on_path()),
    converse(T, [{"(mref (lfe_native:status) 'evaluator)", "native"},
                 {"(defmacro twice (e) `(* 2 ,e))", "twice"},
                 {"(defrecord pt x (y 500))", "set-pt-y"},
                 {"(defun span (p) (tuple (twice (pt-y p))))", "span"},
                 {"(span (make-pt))", "#(1000)"},
                 {"(set (tuple a b) #(3 4))", "#(3 4)"}, {"(* a b)", "12"},
                 {"(list * ** +)", "(12 #(3 4) (* a b))"},
                 {"(span 'oops)", "interpreted:span/1"},
                 {"nowhere", "symbol nowhere is unbound"},
                 {"(run \"commands.lfe\")", "121"}, {"(+ from-file 1)", "122"},
                 {"(c \"shapes.lfe\")", "#(module shapes)"}, {"(shapes:area 9)", "81"},
                 {"(slurp \"shapes.lfe\")", "#(ok shapes)"}, {"(sq 12)", "144"},
                 {"(unslurp)", "ok"}, {"(defun spin () (spin))", "spin"}]),
    interrupt(T, "(spin)"),
    answers(T, "(* a 111)", "333"),
    type(T, "(exit)\r"),
    ?assertEqual(0, terminal:exit_status(T)).
