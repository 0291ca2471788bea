;; Definitions, closures and nested scopes. With no main/1, the forms run in order.

(defun show (label value)
  (io:format "~s: ~w~n" (list label value)))

(defun adder (n)
  (lambda (x) (+ x n)))

(defun compose (f g)
  (lambda (x) (funcall f (funcall g x))))

(set add-eleven (compose (adder 1) (adder 10)))
(show "composed" (funcall add-eleven 31))

;; A closure keeps the binding that it was made under.
(let ((x 'outer))
  (let ((remembered (lambda () x))
        (x 'inner))
    (show "scopes" (list (funcall remembered) x))))

;; A counter is a value, and a closure that gives the next counter.
(defun counter (n)
  (tuple n (lambda () (counter (+ n 1)))))

(let* (((tuple first next) (counter 1))
       ((tuple second _) (funcall next)))
  (show "counter" (list first second)))

(fletrec ((even? ((0) 'true) ((n) (odd? (- n 1))))
          (odd? ((0) 'false) ((n) (even? (- n 1)))))
  (show "a million is even" (even? 1000000)))
