(defun square (x) (* x x))

(defun main (_)
  (list (sqare 2)))
