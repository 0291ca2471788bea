(defmacro again () '(again))
(again)
