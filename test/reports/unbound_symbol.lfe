(defun total (items)
  (let ((count (length items)))
    (+ cuont 1)))

(defun main (_)
  (io:write (total (list 1 2))))
