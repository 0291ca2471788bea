(defun ratio (a b)
	(tuple "größe" (/ a b)))

(defun ratios (m)
  (list (maps:map (lambda (k v) (list (ratio k v))) m)))

(list (ratios #M(1 0)))
