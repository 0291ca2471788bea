;; A client that makes gen_server calls, and a server that answers them.

(defun handle
  (((tuple 'deposit account sum) accounts)
   (tuple 'ok (map-set accounts account (+ sum (maps:get account accounts 0)))))
  (((tuple 'withdraw account sum) accounts)
   (case (maps:get account accounts 0)
     (balance (when (>= balance sum)) (tuple 'ok (map-set accounts account (- balance sum))))
     (_ (tuple 'refused accounts))))
  (('total accounts)
   (tuple (lists:sum (maps:values accounts)) accounts)))

(defun serve (accounts)
  (receive
    ((tuple '$gen_call from request)
     (let (((tuple reply next) (handle request accounts)))
       (gen_server:reply from reply)
       (serve next)))
    ('stop 'ok)))

(defun transfer (bank from to sum)
  (case (gen_server:call bank (tuple 'withdraw from sum))
    ('ok (gen_server:call bank (tuple 'deposit to sum)) 0)
    ('refused (gen_server:call bank (tuple 'deposit from 100)) 1)))

(defun transfers
  ((_ 0 refused) refused)
  ((bank i refused)
   (transfers bank (- i 1)
              (+ refused (transfer bank (rem i 20) (rem (* i 7) 23) (rem (* i 13) 90))))))

(defun run (n)
  (let* ((bank (spawn_link (lambda () (serve (map)))))
         (refused (transfers bank n 0))
         (total (gen_server:call bank 'total)))
    (! bank 'stop)
    (tuple refused total)))
