;; OTP's higher-order list functions, for when their argument is an interpreted
;; closure: run in the VM, they call it without leaving the NIF for each element.
;;
;; Each calls its argument in the same order as OTP's. Whatever is an error is
;; handed to OTP's own function, so that the reason is that of the running release.
;; A function named lists/NAME stands in for lists:NAME; the others are helpers.

(fletrec
    ((lists/map
      ((f list) (when (is_function f 1) (is_list list)) (map_1 f list))
      ((f other) (lists:map f other)))
     (map_1
      ((f (cons x xs)) (cons (funcall f x) (map_1 f xs)))
      ((_ ()) ()))

     (lists/flatmap
      ((f (cons x xs)) (when (is_function f 1))
       (++ (funcall f x) (lists/flatmap f xs)))
      ((f other) (lists:flatmap f other)))

     (lists/foreach
      ((f (cons x xs)) (when (is_function f 1)) (funcall f x) (lists/foreach f xs))
      ((f ()) (when (is_function f 1)) 'ok)
      ((f other) (lists:foreach f other)))

     (lists/foldl
      ((f acc list) (when (is_function f 2) (is_list list)) (foldl_1 f acc list))
      ((f acc other) (lists:foldl f acc other)))
     (foldl_1
      ((f acc (cons x xs)) (foldl_1 f (funcall f x acc) xs))
      ((_ acc ()) acc))

     (lists/foldr
      ((f acc (cons x xs)) (when (is_function f 2)) (funcall f x (lists/foldr f acc xs)))
      ((f acc ()) (when (is_function f 2)) acc)
      ((f acc other) (lists:foldr f acc other)))

     (lists/filter
      ((f list) (when (is_function f 1)) (filter_1 f list ()))
      ((f other) (lists:filter f other)))
     (filter_1
      ((f (cons x xs) kept)
       (case (funcall f x)
         ('true (filter_1 f xs (cons x kept)))
         ('false (filter_1 f xs kept))
         (other (lists:filter #'erlang:hd/1 (list (list other))))))
      ((_ () kept) (lists:reverse kept))
      ((f other _) (lists:filter f other)))

     (lists/partition
      ((f list) (when (is_function f 1)) (partition_1 f list () ()))
      ((f other) (lists:partition f other)))
     (partition_1
      ((f (cons x xs) ins outs)
       (case (funcall f x)
         ('true (partition_1 f xs (cons x ins) outs))
         ('false (partition_1 f xs ins (cons x outs)))))
      ((_ () ins outs) (tuple (lists:reverse ins) (lists:reverse outs))))

     (lists/all
      ((f list) (when (is_function f 1) (is_list list)) (all_1 f list))
      ((f other) (lists:all f other)))
     (all_1
      ((f (cons x xs)) (case (funcall f x) ('true (all_1 f xs)) ('false 'false)))
      ((_ ()) 'true))

     (lists/any
      ((f list) (when (is_function f 1) (is_list list)) (any_1 f list))
      ((f other) (lists:any f other)))
     (any_1
      ((f (cons x xs)) (case (funcall f x) ('true 'true) ('false (any_1 f xs))))
      ((_ ()) 'false))

     (lists/zipwith
      ((f (cons x xs) (cons y ys)) (when (is_function f 2))
       (cons (funcall f x y) (lists/zipwith f xs ys)))
      ((f () ()) (when (is_function f 2)) ())
      ((f xs ys) (lists:zipwith f xs ys))))
  ())
