(defmodule sale
  (export (sample 1) (region 1) (total 1) (returned? 1) (discount 2)))

(defrecord sale id region price count returned)

(defun sample (id)
  (make-sale id id
             region (element (+ 1 (rem id 4)) #(north south east west))
             price (+ 100 (rem (* id 37) 900))
             count (+ 1 (rem id 5))
             returned (=:= 0 (rem id 11))))

(defun region (s) (sale-region s))
(defun total (s) (* (sale-price s) (sale-count s)))
(defun returned? (s) (sale-returned s))

(defun discount (s percent)
  (update-sale-price s (div (* (sale-price s) (- 100 percent)) 100)))
