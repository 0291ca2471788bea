%% What the files in test/stored hold, and how one is made.
-module(stored).

-export([write/1, samples/0]).

%% A file is written once, by a released version, and never again:
%%     erl -noshell -pa EBIN -run stored write FILE -s erlang halt
write([File]) -> ok = file:write_file(File, term_to_binary(samples(), [compressed])).

samples() ->
    Adder = "(defun adder (n) (lambda (x) (+ x n)))",
    Run = fun(Text) -> lfe_native:run([Adder, Text]) end,
    Prepare = fun(Text, Options) ->
                      {ok, Program} = lfe_native:prepare(Text, Options),
                      Program
              end,
    {_, Env} = lfe_native:run([Adder, "(set add-2 (adder 2)) (defmacro twice (e) `(* 2 ,e))"
                                      "(defun add-4 (x) (funcall add-2 (funcall add-2 x)))"],
                              lfe_native:new_env()),
    Names = fun(Arity) -> [list_to_atom([$a + I]) || I <- lists:seq(1, Arity)] end,
    #{captures => Run("(let* ((f (adder 1)) (g (lambda (x) (funcall f (* 2 x)))))"
                      "  (lambda (x) (lists:map g (list x))))"),
      variables => Run("(set f (adder 3)) (lambda (x) (funcall f x))"),
      quoted => Run("(eval `(lambda (x) (funcall ',(adder 4) x)))"),
      arities => [lfe_eval:expr([lambda, Names(N), [list | Names(N)]]) || N <- lists:seq(0, 20)],
      containers => Run("(list* (tuple 'ok (adder 5)) (map (adder 6) (adder 7)) (adder 8))"),
      large_map => Run("(maps:from_list (lc ((<- n (lists:seq 1 40))) (tuple (adder n) n)))"),
      env => Env,
      program => Prepare("(funcall '#.(let ((k 9)) (lambda (y) (+ y k))) x)", #{}),
      limited => Prepare("(defun count ((0) 'done) ((n) (count (- n 1)))) (count x)",
                         #{max_steps => 10000, timeout => 60000}),
      with_host => Prepare("(set k 2) (defun f (x) (* k (negate x))) (f y)",
                           #{allow => pure, functions => #{negate => fun erlang:'-'/1}}),
      in_turn => Prepare("(set k 1) (defmacro m () k) (defun f () (m)) (+ x (f))",
                         #{allow => pure, variables => [x]}),
      limited_closures =>
          [element(2, lfe_native:eval(Prepare("(lambda (m) (call m 'abs -2))",
                                              #{allow => Allow}), #{}))
           || Allow <- [pure, [pure, timer]]]}.
