(defmodule counter-sup
  (behaviour supervisor)
  (export (start-link 0) (init 1)))

(defun start-link ()
  (supervisor:start_link `#(local ,(MODULE)) (MODULE) ()))

(defun init (_)
  `#(ok #(#m(strategy one_for_one)
          (#m(id server start #(counter-server start-link ()))))))
