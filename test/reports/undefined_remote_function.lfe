(defun main (_)
  (list (lists:revrese (list 1 2))))
