;; Decodes a stream of frames. Each has a version (3 bits), an urgent flag (1 bit),
;; a type (4 bits), a length (16 bits) and that many bytes of payload.

(defrecord frame urgent message)

(defun decode
  ((#"") ())
  (((binary (1 (size 3)) (urgent (size 1)) (type (size 4)) (len (size 16))
            (payload binary (size len)) (rest binary)))
   (cons (make-frame urgent (== urgent 1) message (message type payload))
         (decode rest)))
  ((leftover) `(#(truncated ,(byte_size leftover)))))

(defun message
  ((0 #"") 'ping)
  ((1 (binary (tenths signed little (size 16)))) `#(temperature ,(/ tenths 10)))
  ((2 text) `#(text ,text))
  ((type _) `#(unknown ,type)))

(defun encode (urgent type payload)
  (binary (1 (size 3)) (urgent (size 1)) (type (size 4))
          ((byte_size payload) (size 16)) (payload binary)))

(defun main (_)
  (let ((stream (iolist_to_binary
                 (list (encode 0 0 #"")
                       (encode 1 1 (binary (-125 little (size 16))))
                       (encode 0 2 #"hello")
                       (binary:part (encode 0 2 #"cut short") 0 5)))))
    (lc ((<- frame (decode stream)))
      (io:format "~p~n" (list frame)))))
