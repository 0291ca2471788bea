(maybe (?= (tuple 'ok n) #(late 3))
  n
  (else ((tuple 'late m) m)))
