;; A priority queue, as a leftist heap.
(defmodule heap
  (export (new 0) (insert 3) (take 1)))

(defun new () 'empty)

(defun insert (heap key value)
  (merge heap (tuple 1 key value 'empty 'empty)))

(defun take
  (('empty) 'empty)
  (((tuple _ key value left right)) (tuple key value (merge left right))))

(defun merge
  (('empty b) b)
  ((a 'empty) a)
  (((tuple _ key value left right) (= (tuple _ other _ _ _) b)) (when (=< key other))
   (join key value left (merge right b)))
  ((a b) (merge b a)))

(defun join (key value a b)
  (if (>= (rank a) (rank b))
    (tuple (+ (rank b) 1) key value a b)
    (tuple (+ (rank a) 1) key value b a)))

(defun rank
  (('empty) 0)
  (((tuple rank _ _ _ _)) rank))
