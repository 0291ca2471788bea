;; Reports on sales, written with the library `coll'.
(defmodule pipeline
  (export (run 1)))

(defun run (n)
  (let ((sales (coll:transform (lambda (id) (sale:sample id)) (lists:seq 1 200))))
    (coll:reduce (lambda (day sum) (+ sum (report sales (rem day 30)))) 0 (lists:seq 1 n))))

(defun report (sales percent)
  (coll:pipe sales
             (list (lambda (all) (coll:keep (coll:complement (lambda (s) (sale:returned? s))) all))
                   (lambda (kept) (coll:transform (lambda (s) (sale:discount s percent)) kept))
                   (lambda (priced) (coll:group-by (lambda (s) (sale:region s)) priced))
                   (lambda (groups) (coll:sum-by #'score/1 (maps:values groups))))))

(defun score (sales)
  (+ (coll:sum-by (lambda (s) (sale:total s)) sales)
     (sale:total (coll:max-by (lambda (s) (sale:total s)) sales))))
