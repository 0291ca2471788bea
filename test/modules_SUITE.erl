%% Modules loaded from source by `lfe_native:load_file/1'.
-module(modules_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [Case || Case <- support:exported_cases(?MODULE),
                  not lists:member(Case, [observed, compiled, whole])].

load(Config, Name, Text) ->
    lfe_native:load_file(support:write(support:scratch(Config, "modules"), Name ++ ".lfe", Text)).

loaded(Config, Name, Text) ->
    {ok, Module} = load(Config, Name, ["(defmodule ", Name, " " | Text]),
    Module.

is_called_as_any_module(Config) ->
    M = loaded(Config, "plain", "(export (twice 1) (tell 1)) (author \"A\") (tags a b))"
               "(defun twice (x) (add x x)) (defun add (a b) (+ a b))"
               "(defun tell (to) (! to (tuple (MODULE) (filename:basename (FILE)))))"),
    ?assertEqual([2, 4], lists:map(fun M:twice/1, [1, 2])),
    spawn(M, tell, [self()]),
    ?assertEqual({plain, "plain.lfe"}, receive Told -> Told end),
    ?assertEqual([true, false],
                 [erlang:function_exported(M, F, A) || {F, A} <- [{twice, 1}, {add, 2}]]),
    ?assertError(undef, M:add(1, 2)),
    ?assertEqual(plain, M:module_info(module)),
    ?assertMatch([{vsn, [_]}, {author, "A"}, {tags, [a, b]}], M:module_info(attributes)),
    ?assertEqual(["plain.lfe"], filelib:wildcard("plain*", support:scratch(Config, "modules"))).

functions_of_any_arity(Config) ->
    Arities = [0, 1, 2, 3, 4, 15, 16, 20, 21, 255],
    Defun = fun(N) ->
                    Names = [[" a", integer_to_list(I)] || I <- lists:seq(1, N)],
                    ["(defun f (", Names, ") (list", Names, "))"]
            end,
    Many = [io_lib:format("(defun g~b () ~b)", [N, N]) || N <- lists:seq(1, 2100)],
    M = loaded(Config, "wide", ["(export all))", lists:map(Defun, Arities), Many]),
    [?assertEqual(lists:seq(1, N), apply(M, f, lists:seq(1, N))) || N <- Arities],
    ?assertEqual([999, 2100], [M:g999(), M:g2100()]).

functions_may_be_named_as_forms(Config) ->
    M = loaded(Config, "naming", "(export all)) (defun map (a b) 'mine) (defun cond (a) 'mine)"
               "(defun + (a b c) 'mine) (defun eval (a) 'mine) "
               "(defun f () (list (map 1 2) (eval 3)))"),
    ?assertEqual([mine, mine, mine, mine], [M:map(1, 2), M:'cond'(1), M:'+'(1, 2, 3), M:eval(1)]),
    ?assertEqual([#{1 => 2}, 3], M:f()).

%% What follows "(defmodule names (export all)", and what f/0 then gives.
names() ->
    Own = fun(Name, Parameters) -> ["(defun ", Name, " (", Parameters, ") 'mine)"] end,
    [{[")", Own("div", "a b"), "(defun f () (list (div 7 2) (funcall #'div/2 7 2) (names:div 7 2)"
       "(case 7 (x (when (== (div x 2) 3)) 'guard))))"], [3, 3, mine, guard]},
     {[")", Own("+", "a b"), Own("-", "a"), Own("<", "a b"), Own("not", "a"),
       "(defun f () (list (+ 1 2) (+ 1 2 3) (- 1) (< 1 2) (not 'true)))"], [3, 6, -1, true, false]},
     {[")", Own("!", "a b"), "(defun f () (! (self) 1) (receive (1 'sent) (after 0 'no)))"], sent},
     {") (defun rem (a b) (list (g) (rem a b))) (defun g () 0) (defun f () (names:rem 7 2))",
      [0, 1]},
     {") (defun f () (flet ((div (a b) 'local)) (div 7 2)))", local},
     {"(import (rename lists ((seq 2) div)))) (defun f () (div 1 2))", 0},
     {[")", Own("div", "a b c"), Own("max", "a b"), "(defun f () (list (div 1 2 3) (max 1 2)))"],
      [mine, mine]},
     {[")", Own("map", "a b"), Own("car", "a"), Own("*", "a b c"),
       "(defun f () (list (map 1 2) (funcall #'map/2 1 2) (funcall #'car/1 1)"
       "(funcall #'*/3 1 2 3)))"], [#{1 => 2}, mine, mine, mine]},
     {[") (defrecord r a)", Own("is_record", "a b"),
       "(defun f () (list (is_record #(r 1) 'r) (is_record #(r) 'r)))"], [true, false]},
     {") (defrecord r a) (defun f () (case #(r) (x (when (is_record x 'r)) 'yes) (_ 'no)))", no},
     {") (defun f () (list (module_info 'module) (__info__ 'module) (hd (module_info))))",
      [names, names, {module, names}]}].

names_mean_what_they_do_when_compiled(Config) ->
    [?assertEqual({Text, Value}, {Text, (loaded(Config, "names", ["(export all)", Text])):f()})
     || {Text, Value} <- names()].

the_compiler_agrees_on_names(Config) ->
    case support:with_lfe(Config) of
        {skip, _} = Skip ->
            Skip;
        _ ->
            [begin
                 M = compiled(support:write(support:scratch(Config, "modules"), "names.lfe",
                                            ["(defmodule names (export all)", Text])),
                 ?assertEqual({Text, Value}, {Text, M:f()})
             end || {Text, Value} <- names()]
    end.

compiled(File) ->
    {ok, [{ok, Module, Beam, _}], _} =
        lfe_native_installed_lfe:call(lfe_comp, file, [File, [binary, return]]),
    {module, Module} = code:load_binary(Module, File, Beam),
    Module.

only_a_fun_can_be_called(Config) ->
    M = loaded(Config, "calling", "(export all)) (defun f (g) (list (funcall g 1)))"),
    ?assertEqual([-1], M:f(fun erlang:'-'/1)),
    [?assertError({badfun, G}, M:f(G)) || G <- [0, [lambda, [x], x]]].

scope_is_lexical(Config) ->
    M = loaded(Config, "lexical", "(export all)) (defun f () (let ((x 1)) (g))) (defun g () x)"),
    ?assertError({unbound_symbol, x}, M:f()).

running_processes_get_new_code_at_a_remote_call(Config) ->
    Version = fun(N) ->
                      loaded(Config, "changing",
                             ["(export (loop 0))) (defun loop () (receive ('new (changing:loop))"
                              "(from (! from ", N, ") (loop))))"])
              end,
    Pid = spawn_link(Version("1"), loop, []),
    Ask = fun() -> Pid ! self(), receive N when is_integer(N) -> N end end,
    ?assertEqual(1, Ask()),
    Version("2"),
    ?assertEqual(1, Ask()),
    Pid ! new,
    ?assertEqual(2, Ask()),
    unlink(Pid),
    exit(Pid, kill).

loading_again_keeps_two_versions_at_most(Config) ->
    Count = fun() -> maps:get(count, persistent_term:info()) end,
    Load = fun(_) -> loaded(Config, "often", "(export all)) (defun f () 1)") end,
    lists:foreach(Load, [1, 2]),
    Before = Count(),
    lists:foreach(Load, lists:seq(1, 20)),
    ?assertEqual(Before, Count()).

a_failed_load_changes_nothing(Config) ->
    M = loaded(Config, "kept", "(export all)) (defun f () 1)"),
    Start = "(defmodule kept (export all)) (defun f () 2)\n",
    [?assertMatch({Rest, {error, {bad_module, {_, 2, _}, Reason}}},
                  {Rest, load(Config, "kept", [Start, Rest])})
     || {Rest, Reason} <- [{"(defun f () 3)", {defined_twice, {f, 0}}},
                           {"(f)", {not_a_definition, [f]}},
                           {"(defmodule other (export (g 0)))", {undefined_function, {g, 0}}},
                           {"(defmodule other (export g))", {bad_attribute, [export, g]}},
                           {"(define-function g () 5)", {bad_form, 'define-function'}}]],
    Others = [load(Config, "kept", [Start, "(defun"]),
              load(Config, "kept", [Start, "(defmacro m () (error 'no)) (defun g () (m))"]),
              load(Config, "kept", [Start, "(extend-module () ((on_load (f 0))))"]),
              load(Config, "kept", "(defun f () 2)"),
              lfe_native:load_file("no/such.lfe"), lfe_native:load_file({})],
    ?assertMatch([{error, {syntax, _, _}}, {error, {exception, error, {expand_macro, [m], no}, _}},
                  {error, {on_load_failed, kept, 2}}, {error, no_module}, {error, {file, enoent}},
                  {error, {file, badarg}}], Others),
    [?assertMatch(<<_, _/binary>>, unicode:characters_to_binary(lfe_native:format_error(Why)))
     || {error, Why} <- Others],
    ?assertEqual(1, M:f()).

modules_of_others_are_refused(Config) ->
    [?assertEqual({error, {protected_module, Name, Owner}},
                  load(Config, "theirs", ["(defmodule ", atom_to_list(Name), ")"]))
     || {Name, Owner} <- [{lists, 'OTP'}, {erlang, 'OTP'}, {digraph_utils, 'OTP'}, {ct, 'OTP'},
                          {scheduler, 'OTP'}, {lfe_io, 'LFE'}, {clj, 'LFE'}, {lfe_eval, 'LFE'},
                          {lfe_native, lfe_native}, {lfe_native_nif, lfe_native}]].

a_name_that_the_runtime_cannot_take_is_refused(Config) ->
    Name = binary:copy(<<"é"/utf8>>, 130),
    ?assertEqual({error, {cannot_load, binary_to_atom(Name), system_limit}},
                 load(Config, "long", ["(defmodule ", Name, ")"])).

exported_macros_see_their_module(Config) ->
    loaded(Config, "giving", "(export-macro plus) (export (id 1)))"
           "(eval-when-compile (defun early () 10)) (defun late () 100) (defun id (x) x)"
           "(defmacro plus (x) `(+ ,x ,(early) ,(late))) (defmacro hidden () 1)"),
    ?assertEqual(111, lfe_native:run("(giving:plus (giving:id 1))")),
    ?assertError(undef, lfe_native:run("(giving:hidden)")).

several_modules_share_what_comes_first(Config) ->
    {ok, second} = load(Config, "second",
                        "(defmacro shared () 1) (defun who () (MODULE))"
                        "(defmodule first (export all)) (defmacro own () 2) (defun f () (own))"
                        "(defmodule second (export all)) (defun own () (shared)) "
                        "(defun f () (own))"),
    ?assertEqual([{first, 2}, {second, 1}], [{M:who(), M:f()} || M <- [first, second]]).

traces_name_the_module(Config) ->
    M = loaded(Config, "failing",
               "(export (f 1)))\n(defun f (x)\n (list (g x)))\n(defun g (x)\n (/ 1 x))"),
    Stack = try M:f(0) catch error:badarith:Trace -> Trace end,
    ?assertMatch([{failing, g, 1, "failing.lfe", 5}, {failing, f, 1, "failing.lfe", 3},
                  {?MODULE, _, _, _, _} | _],
                 [{Module, Name, Arity, filename:basename(File), Line}
                  || {Module, Name, Arity, [{file, File}, {line, Line} | _]} <- Stack]),
    ?assertNot(lists:keymember(lfe_eval, 1, Stack)).

eunit_finds_its_tests(Config) ->
    M = loaded(Config, "tested", "(compile #(parse_transform eunit_autoexport)))"
               "(defun good_test () 'ok) (defun bad_test_ () (lambda () (error 'no))) "
               "(defun f () 1)"),
    ?assertEqual([{bad_test_, 0}, {good_test, 0}, {test, 0}],
                 [Key || {_, 0} = Key <- M:'__info__'(functions)]),
    ?assertEqual(error, M:test()).

closures_outlive_their_module(Config) ->
    M = loaded(Config, "maker", "(export all)) (defun g (x) (* 2 x)) (defun f () #'g/1)"),
    Stored = term_to_binary(M:f()),
    [loaded(Config, "maker", ")") || _ <- [1, 2, 3]],
    ?assertEqual(42, (binary_to_term(Stored))(21)).

gives_what_the_compiler_gives(Config) ->
    case support:with_lfe(Config) of
        {skip, _} = Skip ->
            Skip;
        _ ->
            File = support:write(support:scratch(Config, "modules"), "whole.lfe", whole(Config)),
            compiled(File),
            Compiled = observed(whole),
            {ok, whole} = lfe_native:load_file(File),
            ?assertEqual(Compiled, observed(whole))
    end.

every_kind_of_definition(Config) ->
    {ok, M} = load(Config, "whole", whole(Config)),
    ?assertEqual([[2, 1], 3, [1, 2], [call, [quote, l], [quote, x]], {point, 0, 3}, 7, 42,
                  #{'__struct__' => whole, name => nil, size => 5}],
                 M:all()).

whole(_) ->
    "(defmodule whole \"Its doc.\" (export (all 0)) (export-macro inc) (vsn 3) (behaviour none)"
    "  (import (from lists (reverse 1)) (rename lists ((sum 1) total))) (module-alias (lists l)))"
    "(deftype small (range 0 9)) (defstruct name (size (+ 1 2)))"
    "(defmacro three () 3) (defrecord point (x 0) (y (three)))"
    "(eval-when-compile (defun base () 40) (set extra 2))"
    "(defmacro inc (x) `(+ ,x 1)) (defmacro answer () (+ (base) extra))"
    "(defun all () (list (reverse '(1 2)) (total '(1 2)) (l:seq 1 2) '(call 'l 'x) (make-point)"
    "                    (later) (answer) (struct whole size 5)))"
    "(defspec (later 0) (() (small))) (defun later () \"Its doc.\" (inc 6))".

observed(M) ->
    [M:all(), lists:sort(M:module_info(exports)), M:module_info(attributes), M:'__struct__'(),
     M:'LFE-EXPAND-EXPORTED-MACRO'(inc, [y], lfe_native:new_env())
     | [M:'__info__'(Topic) || Topic <- [module, functions, macros, struct]]].
