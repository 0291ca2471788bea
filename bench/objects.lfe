;; Closures as objects: each message gives an answer, or the object's next state.

(defun account (balance rate)
  (match-lambda
    (('balance) balance)
    (((tuple 'deposit sum)) (account (+ balance sum) rate))
    (('interest) (account (+ (rem balance 100000) (div (* (rem balance 1000) rate) 100)) rate))))

(defun audited (inner count)
  (match-lambda
    (('balance) (+ count (funcall inner 'balance)))
    ((message) (audited (funcall inner message) (+ count 1)))))

(defun month (object i)
  (funcall (funcall object (tuple 'deposit (rem (* i 37) 500))) 'interest))

(defun months
  ((0 plain checked sum) (+ sum (funcall plain 'balance) (funcall checked 'balance)))
  ((i plain checked sum)
   (months (- i 1) (month plain i) (month checked (+ i 1))
           (rem (+ sum (funcall plain 'balance)) 1000003))))

(defun run (n)
  (months n (account 100 3) (audited (account 50 5) 0) 0))
