(defmodule auditor
  (behaviour gen_server)
  (export (start_link 0) (record 3) (totals 1) (init 1) (handle_call 3) (handle_cast 2)))

(defun start_link () (gen_server:start_link 'auditor () ()))
(defun record (pid kind amount) (gen_server:cast pid (tuple kind amount)))
(defun totals (pid) (gen_server:call pid 'totals))

(defun init (_) (tuple 'ok (map)))

(defun handle_call
  (('totals _ totals) (tuple 'reply totals totals)))

(defun handle_cast
  (((tuple kind amount) totals)
   (tuple 'noreply (maps:update_with kind (lambda (sum) (+ sum amount)) amount totals))))
