;; EUnit runs each exported function whose name ends in _test. A test fails by raising.
(defmodule cart-tests
  (export all))

(include-lib "shop/include/shop.lfe")

(defun an_empty_cart_is_free_test ()
  (let ((0 (cart:total (cart:new)))) 'ok))

(defun a_name_keeps_its_line_test ()
  (let (((list (match-item name "tea" count 3))
         (cart:add (cart:add (cart:new) "tea" 450 1) "tea" 450 2)))
    'ok))

;; A function whose name ends in _test_ gives a list of tests.
(defun discount_test_ ()
  (lc ((<- (tuple count total) '(#(9 900) #(10 900) #(20 1800))))
    (tuple (++ (integer_to_list count) " pieces")
           (lambda ()
             (let (('true (=:= total (cart:total (cart:add (cart:new) "pen" 100 count)))))
               'ok)))))
