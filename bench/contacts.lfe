;; Cleans up a list of contacts with regular expressions, and counts them by domain.

(defun contact (i)
  (iolist_to_binary
   (list "  User " (integer_to_list i) " <user" (integer_to_list (rem (* i 13) 1000))
         (if (== 0 (rem i 9)) " at " "@") "host" (integer_to_list (rem i 12)) ".example>  +46 "
         (integer_to_list (+ 10000 (rem (* i 7919) 89999))))))

(defun note (line address phone counts)
  (case (re:run line address '(#(capture all_but_first binary)))
    ((tuple 'match (list _ domain))
     (let ((digits (re:replace line phone "\\1" '(#(return binary)))))
       (maps:update_with domain (lambda (sum) (+ sum (byte_size digits))) 0 counts)))
    ('nomatch (maps:update_with 'invalid (lambda (count) (+ count 1)) 1 counts))))

(defun run (n)
  (let (((tuple 'ok address) (re:compile "<([a-z0-9]+)@([a-z0-9.]+)>"))
        ((tuple 'ok phone) (re:compile "^.*\\+46 (\\d+)$")))
    (erlang:phash2
     (lists:foldl (lambda (i counts) (note (contact i) address phone counts))
                  (map) (lists:seq 1 n)))))
