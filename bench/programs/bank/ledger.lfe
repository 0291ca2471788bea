(defmodule ledger
  (export (new 2) (transfer 4) (balance 2)))

(defun new (accounts opening)
  (maps:from_list (lc ((<- id (lists:seq 1 accounts))) (tuple id opening))))

(defun balance (ledger id) (maps:get id ledger))

(defun transfer (ledger from to amount)
  (if (< (balance ledger from) amount)
    #(error insufficient-funds)
    (tuple 'ok (add (add ledger from (- amount)) to amount))))

(defun add (ledger id amount)
  (maps:put id (+ (balance ledger id) amount) ledger))
