(defmodule tally
  (export (new 0) (add 3) (means 1)))

(defun new () (map))

(defun add (tally kind amount)
  (let (((tuple count sum) (maps:get kind tally #(0 0))))
    (maps:put kind (tuple (+ count 1) (+ sum amount)) tally)))

(defun means (tally)
  (lists:sort (lc ((<- (tuple kind (tuple count sum)) (maps:to_list tally)))
                (tuple kind count (div sum count)))))
