(defmodule counter-server
  (behaviour gen_server)
  (export (start-link 0) (add 1) (value 0))
  (export (init 1) (handle_call 3) (handle_cast 2))
  (import (from gen_server (cast 2))))

(defrecord state (count 0))

(defun start-link () (gen_server:start_link `#(local ,(MODULE)) (MODULE) () ()))

(defun add (amount) (cast (MODULE) `#(add ,amount)))

(defun value () (gen_server:call (MODULE) 'value))

(defun init (_) `#(ok ,(make-state)))

(defun handle_call
  (('value _from state) `#(reply ,(state-count state) ,state)))

(defun handle_cast
  ((`#(add ,amount) (= (match-state count count) state))
   `#(noreply ,(update-state state count (+ count amount)))))
