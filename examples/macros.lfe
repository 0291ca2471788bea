;; Macros, with defmacro and with Scheme's syntax-rules.

(defmacro unless
  ((cons test body) `(if ,test 'skipped (progn ,@body))))

;; Threads a value through calls, as their first argument.
(defmacro ->
  ((list value) value)
  ((list* value (cons function args) steps) `(-> (,function ,value ,@args) ,@steps)))

(scm:define-syntax first-true
  (syntax-rules
    (() 'false)
    ((e) e)
    ((e . more) (case e
                  ('false (first-true . more))
                  (value value)))))

(defun main (_)
  (io:format "unless: ~w~n" (list (list (unless (> 1 2) 'ran) (unless 'true (error 'never)))))
  (io:format "threaded: ~w~n" (list (-> 5 (+ 1) (* 7) (max 10))))
  (io:format "first true: ~w~n" (list (first-true (> 1 2) (lists:keyfind 'b 1 '(#(a 1) #(b 2)))))))
