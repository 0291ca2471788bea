(defmodule dice
  (export (roll 2)))

(defun roll (seed sides)
  (let ((next (rem (* seed 48271) 2147483647)))
    (tuple (+ 1 (rem next sides)) next)))
