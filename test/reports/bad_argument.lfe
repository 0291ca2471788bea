(defun main (_)
  (list (element 3 #(a b))))
