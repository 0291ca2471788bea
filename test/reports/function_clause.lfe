(defun area
  ((`#(square ,side)) (* side side)))

(defun main (_)
  (list (area #(circle 1))))
