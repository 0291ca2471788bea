(defmacro first (e) (car e))

(defun main (_)
  (first 7))
