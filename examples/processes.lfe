;; A key-value server, workers, and selective receive.

(defun store (table)
  (receive
    (`#(put ,key ,value) (store (mset table key value)))
    (`#(get ,from ,tag ,key)
     (! from (tuple tag (maps:find key table)))
     (store table))
    ('stop 'stopped)))

(defun fetch (server key)
  (let ((tag (make_ref)))
    (! server `#(get ,(self) ,tag ,key))
    (receive
      ((tuple reply-tag reply) (when (=:= reply-tag tag)) reply))))

;; The answers come in any order, and are taken in the order of the list.
(defun parallel-map (function items)
  (let* ((parent (self))
         (workers (lc ((<- item items))
                    (spawn_link (lambda () (! parent (tuple (self) (funcall function item))))))))
    (lc ((<- worker workers))
      (receive ((tuple from result) (when (=:= from worker)) result)))))

(defun main (_)
  (let ((server (spawn_link (lambda () (store #M())))))
    (! server #(put colour blue))
    (io:format "found: ~w~n" (list (fetch server 'colour)))
    (io:format "missing: ~w~n" (list (fetch server 'size)))
    (! server 'stop))
  (io:format "squares: ~w~n" (list (parallel-map (lambda (n) (* n n)) '(1 2 3 4 5))))
  (io:format "mailbox: ~w~n" (list (receive (message message) (after 10 'empty)))))
