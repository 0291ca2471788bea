(defmodule money
  (export (text 1)))

(defun text (cents)
  (lists:flatten (io_lib:format "~b.~2..0b" (list (div cents 100) (rem cents 100)))))
