(defmodule cart
  (export (new 0) (add 4) (total 1)))

(include-lib "shop/include/shop.lfe")

(defun new () ())

(defun add
  "Adds `count` of an item. A name that is in the cart already keeps its line."
  ((() name price count) (when (> count 0))
   (list (make-item name name price price count count)))
  (((cons (= (match-item name known count before) item) items) name _ count)
   (when (=:= known name) (> count 0))
   (cons (set-item-count item (+ before count)) items))
  (((cons item items) name price count)
   (cons item (add items name price count))))

(defun total (cart)
  (lists:sum (lc ((<- item cart)) (price:of (item-price item) (item-count item)))))
