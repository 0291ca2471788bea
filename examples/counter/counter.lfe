;; A supervised server in three files. Run it with: lfe-native examples/counter/counter.lfe
(defmodule counter
  (behaviour application)
  (export (main 1) (start 2) (stop 1))
  (module-alias (counter-server server)))

(defun start (_type _args) (counter-sup:start-link))

(defun stop (_state) 'ok)

(defun main (_args)
  (let ((spec '((description "Counts") (vsn "1") (mod #(counter ())))))
    (application:load `#(application counter ,(lists:map #'list_to_tuple/1 spec))))
  (let (('ok (application:start 'counter)))
    (server:add 40)
    (server:add 2)
    (io:format "count: ~p~n" (list (server:value)))
    (crash-and-wait)
    (io:format "after a restart: ~p~n" (list (server:value)))))

(defun crash-and-wait ()
  ;; The supervisor would report the crash.
  (logger:set_primary_config 'level 'none)
  (let ((old (whereis 'counter-server)))
    (exit old 'kill)
    (wait-for-other old)))

(defun wait-for-other (old)
  (case (whereis 'counter-server)
    (new (when (is_pid new) (=/= new old)) new)
    (_ (timer:sleep 1) (wait-for-other old))))
