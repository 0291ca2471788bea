;; One loop in a library, which calls a small closure of another module at each turn.
(defmodule times
  (export (run 1)))

(defun run (n)
  (seq:times (lambda (i sum) (+ sum (band i 7))) 0 n))
