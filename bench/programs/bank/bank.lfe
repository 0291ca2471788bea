;; A client of two gen_servers, one of which keeps its state with a third module.
(defmodule bank
  (export (run 1)))

(defun run (n)
  (let* (((tuple 'ok audit) (auditor:start_link))
         ((tuple 'ok desk) (teller:start_link 50 audit))
         (seen (trade desk n 0))
         (totals (auditor:totals audit)))
    (gen_server:stop desk)
    (gen_server:stop audit)
    (tuple seen totals)))

(defun trade
  ((_ 0 seen) seen)
  ((desk n seen)
   (let ((from (+ 1 (rem (* n 7) 50))))
     (case (teller:transfer desk from (+ 1 (rem (* n n) 50)) (rem n 90))
       ('ok (trade desk (- n 1) seen))
       ((tuple 'error _) (trade desk (- n 1) (+ seen (teller:balance desk from))))))))
