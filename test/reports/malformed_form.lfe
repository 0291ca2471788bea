(defun sign (x)
  (if (< x 0) -1 0 1))
(sign 5)
