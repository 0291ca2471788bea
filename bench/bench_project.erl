%% Writes a rebar3 project of any size, which needs no LFE and no dependency to run from source.
%%
%% Each module has a record from an include, a macro, a dozen functions and a call of the module
%% before it. Every third one also has a module of three EUnit tests, in test/.
-module(bench_project).

-export([write/2, edit/2, tests/1]).

-define(TESTED_EVERY, 3).
-define(TESTS_EACH, 3).

%% `Modules' counts those in src/.
write(Dir, Modules) ->
    support:write(Dir, "rebar.config", "{erl_opts, [debug_info]}.\n{deps, []}.\n"),
    support:write(Dir, "src/depot.app.src", plugins:application(depot, [])),
    support:write(Dir, "include/depot.lfe",
                  "(defrecord item name (count 0) (price 0))\n\n"
                  "(defmacro percent (rate amount) `(div (* ,rate ,amount) 100))\n"),
    lists:foreach(fun(N) -> write_module(Dir, N, 0) end, lists:seq(1, Modules)),
    _ = [support:write(Dir, lists:concat(["test/", name(N), "-tests.lfe"]), test_module(N))
         || N <- lists:seq(?TESTED_EVERY, Modules, ?TESTED_EVERY)],
    ok.

%% Gives the first module a new text, with which the tests still pass. Gives its file.
edit(Dir, Revision) -> write_module(Dir, 1, Revision).

%% How many tests a project of that size has.
tests(Modules) -> Modules div ?TESTED_EVERY * ?TESTS_EACH.

name(N) -> lists:concat([shelf, N]).

write_module(Dir, N, Revision) ->
    Depth = case N of 1 -> "1"; _ -> ["(+ 1 (", name(N - 1), ":depth))"] end,
    support:write(Dir, lists:concat(["src/", name(N), ".lfe"]), ["(defmodule ", name(N), "
  (export (revision 0) (depth 0) (new 0) (add 4) (take 3) (count 2) (value 1) (taxed 1)
          (dearest 1) (names 1) (encode 1) (decode 1)))

(include-file \"../include/depot.lfe\")

(defun revision () ", integer_to_list(Revision), ")

(defun depth () ", Depth, ")

(defun new () (map))

(defun add (shelf name n price)
  (maps:put name (make-item name name count (+ n (count shelf name)) price price) shelf))

(defun take (shelf name n)
  (case (maps:find name shelf)
    ((tuple 'ok (= (match-item count have) item)) (when (>= have n))
     (tuple 'ok (maps:put name (set-item-count item (- have n)) shelf)))
    ((tuple 'ok _) #(error too-few))
    ('error #(error unknown))))

(defun count (shelf name)
  (case (maps:find name shelf)
    ((tuple 'ok item) (item-count item))
    ('error 0)))

(defun worth
  (((match-item count n price price)) (* n price)))

(defun value (shelf)
  (lists:foldl (lambda (item sum) (+ sum (worth item))) 0 (maps:values shelf)))

(defun taxed (shelf)
  (let ((net (value shelf)))
    (cond ((< net 100) net)
          ((< net 1000) (+ net (percent 10 net)))
          ('true (+ net (percent 25 net))))))

(defun dearest (shelf)
  (case (lists:sort (lambda (a b) (>= (item-price a) (item-price b))) (maps:values shelf))
    (() 'none)
    ((cons item _) (item-name item))))

(defun names (shelf)
  (lists:sort (lc ((<- item (maps:values shelf)) (> (item-count item) 0)) (item-name item))))

(defun encode (shelf)
  (iolist_to_binary
   (lc ((<- (match-item name name count n price price) (maps:values shelf)))
     (binary ((byte_size name) (size 8)) (name binary) (n (size 16)) (price (size 32))))))

(defun decode (bytes) (decode bytes (new)))

(defun decode
  ((#\"\" shelf) shelf)
  (((binary (width (size 8)) (name binary (size width)) (n (size 16)) (price (size 32))
            (rest binary))
    shelf)
   (decode rest (add shelf name n price))))
"]).

test_module(N) ->
    Text = ["(defmodule SHELF-tests
  (export (depth_test 0) (taxed_test 0) (round_trip_test 0)))

(defun stocked () (SHELF:add (SHELF:add (SHELF:new) #\"tea\" 4 50) #\"jam\" 2 150))

(defun depth_test ()
  (let ((", integer_to_list(N), " (SHELF:depth))) 'ok))

(defun taxed_test ()
  (let* (((tuple 'ok shelf) (SHELF:take (stocked) #\"tea\" 2))
         (440 (SHELF:taxed shelf)))
    'ok))

(defun round_trip_test ()
  (let (('true (=:= (stocked) (SHELF:decode (SHELF:encode (stocked)))))) 'ok))
"],
    string:replace(Text, "SHELF", name(N), all).
