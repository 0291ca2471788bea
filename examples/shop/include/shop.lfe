;; One line of a cart. Prices are in cents.
(defrecord item name price (count 1))
