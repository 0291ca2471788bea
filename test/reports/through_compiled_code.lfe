(defun ratio (a b)
	(tuple "größe" (/ a b)))

(defun ratios (m)
  (list (lists:keymap (lambda (v) (list (ratio 1 v))) 1 m)))

(list (ratios '(#(0))))
