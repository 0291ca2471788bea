%% The passes that hot code goes through, and the shapes that it takes to be fast and right.
-module(hot_shapes_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(NUMBERS, "(list 0 3 0.0 (* -1 (float 0)) 1.5 -2.5 1.0e308 (bsl 1 70) (bsl 1 1100) 'a)").
-define(VALUES, "(list 'true 'false 0 1 'other)").

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 5}}].

all() -> [Case || Case <- support:exported_cases(?MODULE), Case =/= same].

end_per_testcase(_, _) -> lfe_native_hot_passes:override(none).

%% Gives what each expression does for each way to take `x', `y' and `z' from their lists, if that
%% is the same in the VM and as hot code, down to the sign of a zero.
same(Expressions, Xs, Ys, Zs) ->
    [same(["(defun f (x y z) (tuple (hot_SUITE:is_called_hot) (try ", Expression,
           "  (catch ((tuple class reason _) (tuple class reason))))))"
           "(lc ((<- x ", Xs, ") (<- y ", Ys, ") (<- z ", Zs, ")) (f x y z))"])
     || Expression <- Expressions].

same(Text) ->
    Run = fun(Mode) ->
                  lists:unzip(support:with_hot_code(Mode, fun() -> lfe_native:run(Text) end))
          end,
    {{_, Cold}, {AreHot, Hot}} = {Run(off), Run(all)},
    Printed = fun(Term) -> lists:flatten(io_lib:write(Term)) end,
    Source = lists:flatten(Text),
    ?assertEqual({Source, [true], Printed(Cold)}, {Source, lists:usort(AreHot), Printed(Hot)}),
    %% A malformed expression would raise alike on both sides.
    ?assertNotEqual({Source, Hot}, {Source, [Raised || {error, _} = Raised <- Hot]}),
    Hot.

%%% Passes.

%% This notices a pass that a later compiler of the same release adds.
no_part_of_the_optimiser_runs_unless_it_is_let_back(_) ->
    Forms = [{attribute, 1, module, empty}, {attribute, 1, export, [{f, 0}]},
             {function, 1, f, 0, [{clause, 1, [], [], [{nil, 1}]}]}],
    Run = fun() -> lfe_native_hot_passes:compile(Forms) end,
    _ = Run(),
    {Pid, Monitor} = spawn_monitor(fun() -> receive go -> Run() end end),
    1 = erlang:trace_pattern({compile, run_sub_passes, 2}, true, []),
    1 = erlang:trace(Pid, true, [call]),
    Pid ! go,
    receive {'DOWN', Monitor, _, _, normal} -> ok end,
    Delivered = erlang:trace_delivered(Pid),
    receive {trace_delivered, _, Delivered} -> ok end,
    _ = erlang:trace_pattern({compile, run_sub_passes, 2}, false, []),
    {messages, Messages} = process_info(self(), messages),
    Ran = [Name || {trace, _, call, {_, _, [Passes, _]}} <- Messages, {Name, _} <- Passes],
    ?assert(lists:member(linear_scan, Ran)),
    ?assertEqual([], lists:usort([Part || Name <- Ran, "ssa_opt_" ++ Part <- [atom_to_list(Name)]])
                     -- ["linearize", "blockify", "trim_unreachable", "live", "bsm", "bs_ensure"]).

an_untried_release_gets_the_plain_pipeline_which_is_right_here_too(_) ->
    Plain = lfe_native_hot_passes:options("99"),
    ?assertEqual([], [no_copt, no_bool_opt, no_bsm_opt, no_ssa_opt, no_postopt] -- Plain),
    ?assertMatch(#{differences := [], cold := []},
                 typed_search:with_node(Plain, fun() -> typed_search:check(1, 256) end)).

%%% Numbers.

arithmetic_with_a_short_way_for_floats_takes_any_operands(_) ->
    same([["(list (float 1) (", Operator, Operands, "))"]
          || Operator <- ["+", "-", "*"], Operands <- [" x y", " x x", " x 2.0", " 0.0 y"]],
         ?NUMBERS, ?NUMBERS, "'(0)").

a_zero_keeps_its_sign(_) ->
    same(["(list (+ x) (- x) (- x 0) (- 0 x) (+ x 0) (* x 1) (+ (* x y) 0))",
          "(let ((zero 0)) (- x zero))",
          "(list 0.0 (* -1.0 0.0) (- 0.0) (/ 0 -1) (* -1.0e-200 1.0e-200) (tuple 0.0 (- 0.0)))",
          "(case x (n (when (=:= (list (+ n) (- n 0)) (list y y))) 'same) (_ 'other))"],
         ?NUMBERS, ?NUMBERS, "'(0)").

a_product_is_added_to_itself_however_it_is_named(_) ->
    ?assertEqual([[24], [24], [24], [24]],
                 same(["(let* ((p (* x y)) (q p)) (+ p q))",
                       "(case (* x y) ((= p q) (+ q p)))",
                       "(+ (* x y) (* x y))",
                       "(case x (n (when (=:= 24 (+ (* n y) (* n y)))) 24))"],
                      "'(3)", "'(4)", "'(0)")).

the_jit_is_shown_no_neighbours_that_it_would_fuse(_) ->
    Steered = fun(Code) ->
                      {_, _, _, [{_, _, _, _, Result}], _} =
                          lfe_native_hot_jit:steer({m, [], [], [{function, f, 2, 2, Code}], 3}),
                      [element(1, Instruction) || Instruction <- Result]
              end,
    [Times, Plus, Div, Rem] = [{gc_bif, Name, {f, 0}, 2, [{x, 0}, {x, 1}], {x, 2}}
                               || Name <- ['*', '+', 'div', 'rem']],
    ?assertEqual([[gc_bif, move, gc_bif], [gc_bif, move, line, gc_bif], [gc_bif, gc_bif]],
                 lists:map(Steered, [[Times, Plus], [Rem, {line, []}, Div], [Plus, Times]])).

neighbouring_registers_are_moved_one_at_a_time(_) ->
    [A, B, Far, Spare] = [{x, N} || N <- [0, 1, 5, 300]],
    Separate = fun(Code) -> lfe_native_hot_moves:separate(Code, Spare) end,
    ?assertEqual([{move, A, Spare}, {move, B, A}, {move, Spare, B}], Separate([{swap, A, B}])),
    ?assertEqual([{move, A, {y, 0}}, {move, nil, Spare}, {move, B, {y, 1}}],
                 Separate([{move, A, {y, 0}}, {move, B, {y, 1}}])),
    Apart = [{swap, A, Far}, {move, A, {y, 0}}, {move, Far, {y, 1}}],
    ?assertEqual(Apart, Separate(Apart)).

nested_comparisons_are_right_whatever_their_bounds(_) ->
    Tests = ["(is_integer x)" | [["(", Operator, Operands, ")"]
                                 || Operator <- ["<", "=<", ">="],
                                    Operands <- [" x -255", " x -1", " 7 x"]]],
    same([["(list", [["(if ", Outer, " (if ", Inner, " 1 2) 3)"] || Inner <- Tests], ")"]
          || Outer <- Tests],
         "'(-300 -255 -53 -53.0 -1 0 7 8 1.0e30 a)", "'(0)", "'(0)").

a_comparison_spoils_no_register_of_a_wide_expression(_) ->
    Elements = lists:duplicate(400, " (=:= x 1.5)"),
    ?assertEqual([[list_to_tuple(lists:duplicate(400, true))]],
                 same([["(tuple", Elements, ")"]], "'(1.5)", "'(0)", "'(0)")).

a_guard_of_constants_is_compiled(_) ->
    same([["(let ((k ", Constant, ")) (case x (_ (when (=:= x ", Test, ")) 'yes) (_ 'no)))"]
          || Constant <- ["1", "'(1)"], Test <- ["(car k)", "(+ k k)", "(element k k)"]],
         "'(1 2)", "'(0)", "'(0)").

%%% Branches and clauses.

nested_tests_choose_as_their_values_would(_) ->
    Tests = ["(andalso x y)", "(orelse (=:= x 0) y)", "(if x y z)", "(if (< x y) 'false z)",
             "(andalso (orelse x (is_atom y)) (> z 0))"],
    same([[Before, Test, After]
          || Test <- Tests,
             {Before, After} <- [{"(if ", " 'yes 'no)"}, {"(cond (", " 'yes) ('true 'no))"},
                                 {"(lc ((<- n '(1)) ", ") n)"}]],
         ?VALUES, ?VALUES, ?VALUES).

a_tuple_of_the_parameters_may_be_a_test(_) ->
    ?assertEqual([no], hot_SUITE:same("(defun f (x y) (if (tuple x y) 'yes 'no))"
                                      "(list (try (f 1 2) (catch (_ 'no))))")).

binary_clauses_are_tried_in_order(_) ->
    Clauses = ["((binary 1 2) 'both)", "((binary 1 n) n)", "((binary 1 _) 'any)",
               "((binary 1 (_ (size 4)) (n (size 4))) (- n))"],
    same([["(case x ((binary 0) 0)", First, Second, "((binary 2) 2) (_ 'none))"]
          || First <- Clauses, Second <- Clauses -- [First]],
         "'(#b(1 2) #b(1 3) #b(1))", "'(0)", "'(0)").

a_negative_size_matches_nothing(_) ->
    ?assertEqual([[no], [no]],
                 same([["(let ((n -8)) (case x ((binary ", Segments, ") 'yes) (_ 'no)))"]
                       || Segments <- ["(_ (size n)) (_ (size 16))", "(_ (size 16)) (_ (size n))"]],
                      "'(#b(1))", "'(0)", "'(0)")).

a_size_may_be_a_captured_variable(_) ->
    ?assertEqual([[1, 16#102, none]],
                 same(["(lists:foldl (match-lambda (((binary (n (size x)) (_ bits)) _) n)"
                       "                           ((_ _) 'none)) 0 (list y))"],
                      "'(8 16 24)", "'(#b(1 2))", "'(0)")).

only_a_code_point_matches_as_utf32(_) ->
    same(["(case x ((binary (c utf-32) (_ binary)) c) (_ 'none))",
          "(case x ((binary (_ utf-32 little) (65 utf-32)) 'two) (_ 'none))",
          "(lc ((<= (binary (c utf-32)) x)) c)"],
         "'(#b(0 0 0 65) #b(65 0 0 0 0 0 0 65) #b(0 0 216 0 0 0 0 65) #b(0 0 0 66 0 17 0 0))",
         "'(0)", "'(0)").

a_segment_that_is_checked_early_is_still_built_right(_) ->
    same(["(binary (x (size y)) ((abs 1) (size 8)))", "(binary (x float) ((abs 1) (size 8)))",
          "(binary (#b(1) bitstring) (x (size y)))", "(binary (x utf-8) ((abs y) (size 0)))",
          "(binary (x binary (unit 16)) ((abs y) (size 8)))"],
         "'(65 1.5 #b(1 2) #b(1) a)", "'(0 8 -1 a)", "'(0)").

an_exception_that_no_handler_takes_keeps_its_trace(_) ->
    ?assertMatch({error, passed, [{interpreted, g, 1, _}, {interpreted, f, 1, _} | _]},
                 hot_SUITE:same("(defun g (x) (error x))"
                                "(defun f (x) (try (g x) (catch ((tuple 'throw y _) y)"
                                "                               ((tuple _ y _) (when (> 0 y)) y))))"
                                "(list (f 'passed))")).
