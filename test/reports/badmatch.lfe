(set `#(ok ,value) `#(error "no such key" #M(a (1 . 2))))
