(defmodule seq
  (export (times 3)))

(defun times
  ((_ acc 0) acc)
  ((f acc n) (times f (funcall f n acc) (- n 1))))
