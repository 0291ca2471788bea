(defun main (_)
  (let ((x 1)
    (io:write x)))
