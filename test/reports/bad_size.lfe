(case #b(1 2 3)
  ((binary n (k binary (size (* 2 n)))) k))
