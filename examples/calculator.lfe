#!/usr/bin/env lfe-native
;; A calculator: lfe-native examples/calculator.lfe '(* (+ 1 2 3) (- 7))' '(/ 1 0)'

(defun calculate
  ((number) (when (is_number number)) number)
  (((cons operator operands)) (when (is_atom operator))
   (operate operator (lists:map #'calculate/1 operands)))
  ((other) (throw `#(not-a-number ,other))))

(defun operate
  (('+ numbers) (lists:sum numbers))
  (('* numbers) (lists:foldl #'*/2 1 numbers))
  (('- (list only)) (- only))
  (('- (cons first rest)) (- first (lists:sum rest)))
  (('/ (list only)) (divide 1 only))
  (('/ (cons first rest)) (divide first (operate '* rest)))
  (('rem (list _ 0)) (throw 'division-by-zero))
  (('rem (list a b)) (when (is_integer a) (is_integer b)) (rem a b))
  ((operator numbers) (throw `#(cannot-apply ,operator ,numbers))))

(defun divide
  ((_ zero) (when (== zero 0)) (throw 'division-by-zero))
  ((a b) (/ a b)))

(defun answer (text)
  (try
    (case (lfe_native:read text)
      (`#(ok (,form)) (io_lib:write (calculate form)))
      (_ "error: give one whole expression"))
    (catch
      (`#(throw division-by-zero ,_) "error: division by zero")
      (`#(throw #(not-a-number ,what) ,_) (io_lib:format "error: ~tp is not a number" (list what)))
      (`#(throw #(cannot-apply ,operator ,numbers) ,_)
       (io_lib:format "error: cannot apply ~ts to ~w" (list operator numbers))))))

(defun main
  ((())
   (main '("(+ 1 2 3)" "(- 10 1 2)" "(- 5)" "(* 2 (/ 9 2 3))" "(rem 17 5)" "(/ 1 0)" "(+ 1 two)")))
  ((texts)
   (lc ((<- text texts))
     (io:format "~ts => ~ts~n" (list text (answer text))))))
