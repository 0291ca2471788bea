;; Orders against a stock table in ETS, with an index of what is running low.

(defun fill
  ((_ 0) 'ok)
  ((stock id)
   (ets:insert stock (tuple id (+ 20 (rem (* id 7) 40)) (+ 100 (rem (* id 31) 900))))
   (fill stock (- id 1))))

(defun order (stock low id count)
  (case (ets:lookup stock id)
    ((list (tuple _ left price)) (when (>= left count))
     (if (< (ets:update_counter stock id (tuple 2 (- count))) 5)
       (ets:insert low (tuple id)))
     (* price count))
    (_ 0)))

(defun restock (stock low)
  (case (ets:first low)
    ('$end_of_table 'ok)
    (id (ets:update_counter stock id (tuple 2 50))
        (ets:delete low id)
        (restock stock low))))

(defun trade
  ((_ _ 0 takings) takings)
  ((stock low i takings)
   (if (== 0 (rem i 500)) (restock stock low))
   (trade stock low (- i 1)
          (+ takings (order stock low (+ 1 (rem (* i 7919) 550)) (+ 1 (rem i 6)))))))

(defun run (n)
  (let ((stock (ets:new 'stock '(set private)))
        (low (ets:new 'low '(ordered_set private))))
    (fill stock 500)
    (let* ((takings (trade stock low n 0))
           (worth (ets:foldl (match-lambda (((tuple _ left price) sum) (+ sum (* left price))))
                             0 stock)))
      (ets:delete stock)
      (ets:delete low)
      (tuple takings worth))))
