%% The parts of the language that the recorded corpus cannot hold.
-module(language_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [expected_build, structs, exported_macros, imports, includes, closures_of_every_arity,
          closures_compare_by_code_and_captures, endless_recursion_through_macros,
          macros_that_catch_the_limit, deep_recursion_through_macros,
          macros_leave_the_dictionary_as_it_was, {group, with_lfe}].

groups() -> [{with_lfe, [modules_compiled_by_lfe, erlang_headers]}].

init_per_group(with_lfe, Config) -> support:with_lfe(Config).

end_per_group(_, _) -> ok.

%% The Makefile runs this suite on other builds of the NIF too.
expected_build(_) ->
    {ReadsTags, UsesLayouts, HasAssertions} = lfe_native_nif:build(),
    os:getenv("LFE_NATIVE_LAYOUTS") =:= "off" andalso ?assertEqual(false, UsesLayouts),
    ?assertEqual(maps:get(os:getenv("EXPECTED_BUILD"), #{false => {true, false},
                                                         "checked" => {true, true},
                                                         "api_only" => {false, true}}),
                 {ReadsTags, HasAssertions}).

load(Config, Source) ->
    {Module, Beam} = support:compile_erlang(support:scratch(Config, "modules"), Source),
    {module, Module} = code:load_binary(Module, "test", Beam).

structs(Config) ->
    load(Config, "-module(point). -export(['__struct__'/0, '__struct__'/1]).\n"
                 "'__struct__'() -> #{'__struct__' => point, x => 0, y => 0}.\n"
                 "'__struct__'(Fields) ->\n"
                 "    lists:foldl(fun({K, V}, M) -> M#{K := V} end, '__struct__'(), Fields).\n"),
    check_structs(point).

check_structs(Name) ->
    Run = fun(Text) -> lfe_native:run(string:replace(Text, "NAME", atom_to_list(Name), all)) end,
    ?assertEqual(#{'__struct__' => Name, x => 1, y => 0}, Run("(struct NAME x 1)")),
    ?assertEqual([7, 1, true, false, true],
                 Run("(let* ((p (struct NAME x 1)) (q (struct-update p NAME y 7)))"
                     "  (list (struct-field q NAME y) (case q ((struct NAME x x) x))"
                     "        (is-struct q NAME) (is-struct #M(x 1)) "
                     "(case q (s (when (is-struct s)) 'true))))")),
    ?assertError({undefined_struct, nowhere}, Run("(struct nowhere)")).

exported_macros(Config) ->
    load(Config, "-module(exporter). -export(['LFE-EXPAND-EXPORTED-MACRO'/3, plain/1]).\n"
                 "'LFE-EXPAND-EXPORTED-MACRO'(swap, [A, B], _) -> {yes, [tuple, B, A]};\n"
                 "'LFE-EXPAND-EXPORTED-MACRO'(_, _, _) -> no.\n"
                 "plain(X) -> X.\n"),
    ?assertEqual([{2, 1}, {4, 3}, 5],
                 lfe_native:run("(defun f () (: exporter swap 3 4))"
                                "(list (exporter:swap 1 2) (f) (exporter:plain 5))")).

imports(_) ->
    Module = "(defmodule m (import (from lists (reverse 1)) (rename lists ((sum 1) length))))",
    ?assertEqual([[2, 1], 30, local],
                 lfe_native:run([Module, "(list (reverse '(1 2)) (length '(10 20))"
                                         "      (flet ((reverse (_) 'local)) (reverse 1)))"])).

includes(Config) ->
    Dir = support:scratch(Config, "lib/shapes"),
    Outer = support:write(Dir, "include/outer.lfe",
                          "(include-file \"inner.lfe\") (defun area (s) (square s))"),
    support:write(Dir, "include/inner.lfe",
                  "(defmacro square (x) `(* ,x ,x)) (defrecord box (side 3))"),
    Loop = support:write(Dir, "loop.lfe", "(include-file \"loop.lfe\")"),
    true = code:add_pathz(support:scratch(Config, "lib/shapes/ebin")),
    [?assertEqual(9, lfe_native:run([Include, "(area (box-side (make-box)))"]))
     || Include <- [["(include-file \"", Outer, "\")"],
                    "(include-lib \"shapes/include/outer.lfe\")"]],
    ?assertError({no_include, file, "absent.lfe"}, lfe_native:run("(include-file \"absent.lfe\")")),
    ?assertError({include_limit, 64}, lfe_native:run(["(include-file \"", Loop, "\")"])).

closures_of_every_arity(_) ->
    Lambda = fun(Arity) ->
                     Names = [list_to_atom([$a | integer_to_list(I)]) || I <- lists:seq(1, Arity)],
                     ['let', [[k, Arity]], [lambda, Names, [list, k | Names]]]
             end,
    [begin
         Args = lists:seq(1, Arity),
         ?assertEqual([Arity | Args], apply(lfe_eval:expr(Lambda(Arity)), Args)),
         ?assertEqual([Arity | Args], lfe_eval:expr([funcall, Lambda(Arity) | Args]))
     end || Arity <- lists:seq(0, 20)],
    ?assertError({argument_limit, 21}, lfe_eval:expr(Lambda(21))).

closures_compare_by_code_and_captures(_) ->
    Make = fun(K) -> lfe_eval:expr(support:form(["(let ((k ", K, ")) (lambda (x) (+ x k)))"])) end,
    ?assertEqual(Make("1"), Make("1")),
    ?assertNotEqual(Make("1"), Make("2")),
    ?assertEqual([true, false],
                 lfe_native:run("(defun adder (n) (lambda (x) (+ x n)))"
                                "(list (=:= (adder 1) (adder 1)) (=:= (adder 1) (adder 2)))")).

endless_recursion_through_macros(Config) ->
    load(Config, "-module(looper). -export(['LFE-EXPAND-EXPORTED-MACRO'/3]).\n"
                 "'LFE-EXPAND-EXPORTED-MACRO'(m, [], _) ->\n"
                 "    {yes, lfe_native:run(\"(looper:m)\")}.\n"),
    Limit = {raise, error, {macro_expansion_limit, 25000}},
    [?assertEqual({Text, Limit}, {Text, support:isolated(fun() -> lfe_native:run(Text) end)})
     || Text <- ["(defun f () (m)) (defmacro m () (f)) (f)",
                 "(set x 1) (defun f () (m)) (defmacro m () (list x (f))) (f)",
                 "(set x 1) (defun f () (m)) (defmacro m () (list (f) x)) (f)",
                 "(set x 1) (defun f () (m)) (defun g () (n))"
                 "(defmacro m () (g)) (defmacro n () (list x (f))) (f)",
                 "(defun f () (m)) (defmacro m () (lists:map (lambda (_) (f)) '(1))) (m)",
                 "(defmacro m () (eval '(m) $ENV)) (m)",
                 "(defmacro m () (macroexpand '(m) $ENV)) (m)",
                 "(defmacro m () (macroexpand-1 '(m) $ENV)) (m)",
                 "(defmacro m () (macroexpand-all '(list (m)) $ENV)) (m)",
                 "(defmacro m () (flet ((g () (eval '(m) $ENV))) (g))) (m)",
                 "(looper:m)"]],
    Macro = support:form("(lambda (args env) (f env))"),
    Function = {f, 1, support:form("(lambda (env) (eval '(m) env))")},
    Empty = lfe_native:new_env(),
    WithMacro = lfe_native_env:add_macro(m, Macro, Empty),
    Envs = [lfe_native_env:add_lexical([Function], WithMacro),
            lfe_native_env:add_recursive([Function], WithMacro),
            lfe_native_env:add_recursive([{f, 1, [lambda, ['_'], [m]]}], WithMacro)],
    [?assertEqual(Limit, support:isolated(fun() -> lfe_eval:expr([m], Env) end)) || Env <- Envs].

macros_that_catch_the_limit(_) ->
    ?assertError({macro_expansion_limit, 25000},
                 lfe_native:run("(defun f () (m)) (defmacro m () (catch (f)) (f)) (f)")),
    ?assertEqual(3, lfe_native:run("(defun f () (m)) (defmacro m () (catch (f)) 3) (f)")).

deep_recursion_through_macros(_) ->
    ?assertEqual([20000, 20000],
                 lfe_native:run("(defmacro m ((list 0) 0)"
                                "            ((list n) (+ 1 (eval `(m ,(- n 1)) $ENV))))"
                                "(list (m 20000) (m 20000))")).

macros_leave_the_dictionary_as_it_was(_) ->
    Call = "(progn (self) 1)",
    [?assertEqual({Body, {value, {Outcome, []}}},
                  {Body, support:isolated(
                           fun() ->
                                   Text = ["(defmacro m () ", Body, ") (m)"],
                                   Result = support:outcome(fun() -> lfe_native:run(Text) end),
                                   {Result, get()}
                           end)})
     || {Body, Outcome} <-
            [{Call, {value, 1}}, {["(throw ", Call, ")"], {raise, throw, 1}},
             {["(error ", Call, ")"], {raise, error, {expand_macro, [m], 1}}},
             {"(eval '(m) $ENV)", {raise, error, {macro_expansion_limit, 25000}}}]].

modules_compiled_by_lfe(_) ->
    Forms = support:forms("(defmodule place (export-macro twice)) (defstruct (x 0) (y 0))"
                          "(defmacro twice (e) `(list ,e ,e))"),
    {ok, [{ok, place, Beam, _}], _} =
        lfe_native_installed_lfe:call(lfe_comp, forms, [Forms, [return]]),
    {module, place} = code:load_binary(place, "test", Beam),
    check_structs(place),
    ?assertEqual([3, 3], lfe_native:run("(place:twice (+ 1 2))")).

erlang_headers(_) ->
    ?assertEqual(7, lfe_native:run("(include-lib \"kernel/include/file.hrl\")"
                                   "(file_info-size (make-file_info size 7))")).
