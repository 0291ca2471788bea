%% Generates the texts of rules, in which few names are defined and used in any order.
-module(rule_texts).

-export([program/1, reader/1]).

%% Forms that end by calling `main/0'. No function calls itself, however they are redefined.
program(Seed) ->
    _ = rand:seed(exsplus, Seed),
    Start = [Form || Form <- ["(set a 1)", "(set b 2)", "(defrecord r (x 3))", "(defun f (v) v)",
                              "(defmacro m (e) e)", "(defun g (v) (list v))"], not one_in(8)],
    Start ++ [form() || _ <- lists:seq(1, rand:uniform(5))]
        ++ [["(defun main () ", expr(2, g), ")"]].

form() ->
    one_of([fun() -> ["(set ", variable(), " ", expr(2, g), ")"] end,
            fun() -> ["(set (tuple c d) (tuple ", expr(1, g), expr(1, g), "))"] end,
            fun() -> ["(set c (lambda () ", expr(1, g), ")) (set d (funcall c))(set c 0)"] end,
            fun() -> ["(defun f (v) (list v ", expr(1, none), "))"] end,
            fun() -> ["(defun g (v) (list v ", expr(2, f), "))"] end,
            fun() -> ["(defun max (x y) ", number(), ")"] end,
            fun() -> ["(defmacro m (e) `(list ", number(), " ,e))"] end,
            fun() -> ["(defmacro m (e) `(list ',", variable(), " ,e))"] end,
            fun() -> ["(defmacro n () ", one_of_these([number(), "'b"]), ")"] end,
            fun() -> ["(defrecord r (y ", number(), ") (x ", expr(0, none), "))"] end,
            fun() -> ["(eval-when-compile (set b ", number(), "))"] end]).

%% `Callee' is the last of the functions that it may call.
expr(0, _) ->
    one_of([fun number/0, fun variable/0]);
expr(Depth, Callee) ->
    Inner = fun() -> expr(Depth - 1, Callee) end,
    Calls = maps:get(Callee, #{none => [], f => ["f"], g => ["f", "g"]}),
    one_of([Inner, fun() -> ["(list ", Inner(), Inner(), ")"] end,
            fun() -> ["(max ", number(), number(), ")"] end,
            fun() -> ["(m ", Inner(), ")"] end,
            fun() -> one_of_these(["(make-r)", "(r-x (make-r))", "(make-r)", "(n)"]) end,
            fun() -> ["(let ((", variable(), Inner(), ")) ", Inner(), ")"] end
            | [fun() -> ["(", Name, " ", Inner(), ")"] end || Name <- Calls]]).

variable() -> one_of_these([" a ", " b ", " a ", " b ", " d "]).

number() -> [$\s, integer_to_list(rand:uniform(99)), $\s].

%% A rule that reads the field `n' of `items', and holds or wastes memory on the way.
reader(Seed) ->
    _ = rand:seed(exsplus, Seed),
    Stage = fun(_, List) ->
                    Size = integer_to_list(rand:uniform(40)),
                    one_of_these(
                      [["(lists:filter (lambda (i) (> (rem (mref i 'n) 41) ", Size, ")) ",
                        List, ")"],
                       ["(lists:map (lambda (i) (mset i 'w (lists:seq 1 ", Size, "))) ", List, ")"],
                       ["(lc ((<- i ", List, ")) (progn (lists:duplicate ", Size, " i) i))"],
                       ["(lists:reverse ", List, ")"], ["(lists:nthtail 0 ", List, ")"],
                       ["(lists:sort (lambda (a b) (> (mref a 'n) (mref b 'n))) ", List, ")"],
                       ["(maps:values (maps:from_list (lc ((<- i ", List,
                        ")) (tuple (mref i 'n) i))))"],
                       ["(lists:sublist ", List, " ", Size, "0)"]])
            end,
    ["(lists:foldl (lambda (i sum) (+ sum (h i))) 0 ",
     lists:foldl(Stage, "items", lists:seq(1, rand:uniform(4))), ")"].

one_in(Count) -> rand:uniform(Count) =:= 1.

one_of(Makers) -> (one_of_these(Makers))().

one_of_these(Choices) -> lists:nth(rand:uniform(length(Choices)), Choices).
