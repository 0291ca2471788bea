;; Prints a receipt: lfe-native src/shop.lfe
(defmodule shop
  (export (main 0)))

(include-lib "shop/include/shop.lfe")

(defun main ()
  (let* ((cart (cart:add (cart:add (cart:new) "tea" 450 2) "biscuit" 30 12))
         (net (cart:total cart)))
    (lc ((<- (match-item name name price each count count) cart))
      (line name (price:of each count)))
    (line "VAT" (tax:vat net))
    (line "total" (+ net (tax:vat net)))))

(defun line (label cents)
  (io:format "~-8s~6s~n" (list label (money:text cents))))
