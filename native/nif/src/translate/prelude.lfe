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
      ((f xs ys) (lists:zipwith f xs ys)))

     ;; The natural merge sort of OTP's lists:sort/2. Which of two elements that
     ;; the function does not order comes first depends on every step of it.
     (lists/sort
      ((f (cons x (cons y rest))) (when (is_function f 2))
       (case (funcall f x y)
         ('true (find_runs f 'true rest y x () () ()))
         ('false (find_runs f 'false rest y x () () ()))))
      ((f short) (lists:sort f short)))
     ;; A run goes the way in which f gives `way`. It is `last`, `previous` and then
     ;; `run`. One element that does not fit may be set `aside` for the next run.
     (find_runs
      ((f way (cons x rest) last previous run aside runs)
       (cond ((goes f way last x)
              (find_runs f way rest x last (cons previous run) aside runs))
             ((goes f way previous x)
              (find_runs f way rest last x (cons previous run) aside runs))
             ((=/= aside ())
              (let ((runs (cons (list* last previous run) runs)))
                (if (goes f way (car aside) x)
                  (find_runs f way rest x (car aside) () () runs)
                  (find_runs f way rest (car aside) x () () runs))))
             ((=:= run ()) (find_runs f way rest last previous (list x) () runs))
             (else (find_runs f way rest last previous run (list x) runs))))
      ((f way () last previous run aside runs)
       (let ((runs (cons (list* last previous run) runs)))
         (merge_pass f way (not way) (if (=:= aside ()) runs (cons aside runs)) ()))))
     (goes (f way a b)
       (case (funcall f a b) ('true way) ('false (not way))))
     ;; Each pass merges runs two by two, which turns them round.
     (merge_pass
      ((f way ascending (cons a (cons b runs)) merged)
       (let ((both (cond ((andalso ascending way) (merge_up f a b ()))
                         (ascending (merge_up f b a ()))
                         (way (merge_down f b a ()))
                         (else (merge_down f a b ())))))
         (merge_pass f way ascending runs (cons both merged))))
      ((_ _ 'true (list sorted) ()) sorted)
      ((f way ascending (list odd) merged)
       (merge_pass f way (not ascending) (cons (lists:reverse odd) merged) ()))
      ((f way ascending () merged) (merge_pass f way (not ascending) merged ())))
     (merge_up
      ((f (= (cons a as) left) (= (cons b bs) right) out)
       (case (funcall f a b)
         ('true (merge_up f as right (cons a out)))
         ('false (merge_up f left bs (cons b out)))))
      ((_ () right out) (lists:reverse right out))
      ((_ left () out) (lists:reverse left out)))
     (merge_down
      ((f (= (cons a as) left) (= (cons b bs) right) out)
       (case (funcall f a b)
         ('true (merge_down f left bs (cons b out)))
         ('false (merge_down f as right (cons a out)))))
      ((_ () right out) (lists:reverse right out))
      ((_ left () out) (lists:reverse left out))))
  ())
