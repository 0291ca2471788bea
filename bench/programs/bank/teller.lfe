(defmodule teller
  (behaviour gen_server)
  (export (start_link 2) (transfer 4) (balance 2) (init 1) (handle_call 3) (handle_cast 2)))

(defrecord state ledger auditor)

(defun start_link (accounts auditor) (gen_server:start_link 'teller (tuple accounts auditor) ()))
(defun transfer (pid from to amount) (gen_server:call pid (tuple 'transfer from to amount)))
(defun balance (pid id) (gen_server:call pid (tuple 'balance id)))

(defun init
  (((tuple accounts auditor))
   (tuple 'ok (make-state ledger (ledger:new accounts 500) auditor auditor))))

(defun handle_call
  (((tuple 'transfer from to amount) _ state)
   (case (ledger:transfer (state-ledger state) from to amount)
     ((tuple 'ok ledger)
      (auditor:record (state-auditor state) 'moved amount)
      (tuple 'reply 'ok (update-state-ledger state ledger)))
     (refusal
      (auditor:record (state-auditor state) 'refused amount)
      (tuple 'reply refusal state))))
  (((tuple 'balance id) _ state)
   (tuple 'reply (ledger:balance (state-ledger state) id) state)))

(defun handle_cast (_ state) (tuple 'noreply state))
