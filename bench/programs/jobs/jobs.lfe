;; A simulation of jobs that pass through three stages, on modules of data structures.
(defmodule jobs
  (export (run 1)))

(defun run (n)
  (let ((events (lists:foldl (lambda (time events) (heap:insert events time 'queued))
                             (heap:new) (lists:seq 1 100))))
    (tally:means (simulate n events 42 (tally:new)))))

(defun simulate
  ((0 _ _ stats) stats)
  ((n events seed stats)
   (let* (((tuple now stage later) (heap:take events))
          ((tuple delay next) (dice:roll seed (longest stage))))
     (simulate (- n 1) (heap:insert later (+ now delay) (after-stage stage)) next
               (tally:add stats stage delay)))))

(defun longest (('queued) 20) (('running) 200) (('done) 50))
(defun after-stage (('queued) 'running) (('running) 'done) (('done) 'queued))
