(defmodule price
  (export (of 2)))

(defun of
  "The price of `count` pieces. Ten or more cost a tenth less."
  ((each count) (when (>= count 10)) (div (* each count 9) 10))
  ((each count) (* each count)))
