;; A library of higher-order functions on lists.
(defmodule coll
  (export (transform 2) (keep 2) (reduce 3) (group-by 2) (max-by 2) (sum-by 2) (pipe 2)
          (complement 1)))

(defun transform
  ((_ ()) ())
  ((f (cons x xs)) (cons (funcall f x) (transform f xs))))

(defun keep (test xs)
  (lc ((<- x xs) (funcall test x)) x))

(defun reduce
  ((_ acc ()) acc)
  ((f acc (cons x xs)) (reduce f (funcall f x acc) xs)))

(defun group-by (key xs)
  (reduce (lambda (x groups)
            (let ((k (funcall key x)))
              (maps:put k (cons x (maps:get k groups ())) groups)))
          (map) xs))

(defun max-by (measure xs)
  (reduce (lambda (x best) (if (> (funcall measure x) (funcall measure best)) x best))
          (car xs) (cdr xs)))

(defun sum-by (measure xs)
  (lists:sum (transform measure xs)))

(defun pipe (x steps)
  (reduce (lambda (step value) (funcall step value)) x steps))

(defun complement (test)
  (lambda (x) (not (funcall test x))))
