;; Formats invoices as text.

(defun money (cents)
  (io_lib:format "~b.~2..0b" (list (div cents 100) (rem cents 100))))

(defun items (id)
  (list-comp ((<- i (lists:seq 1 (+ 2 (rem id 5)))))
    (tuple (lists:nth (+ 1 (rem (+ id i) 3)) '("bolt" "hinge" "bracket"))
           (+ 1 (rem (* id i) 12))
           (+ 50 (rem (* id i 37) 4000)))))

(defun line
  (((tuple name count cents))
   (io_lib:format "~-12s~4b x ~10s~n" (list name count (money cents)))))

(defun invoice (id)
  (let* ((rows (items id))
         (total (lists:sum (list-comp ((<- (tuple _ count cents) rows)) (* count cents)))))
    (list (io_lib:format "Invoice ~6..0b~n" (list id))
          (lists:map (lambda (row) (line row)) rows)
          (io_lib:format "Total ~s~n" (list (money total))))))

(defun print
  ((0 sum) sum)
  ((id sum) (print (- id 1) (erlang:crc32 sum (invoice id)))))

(defun run (n)
  (print n 0))
