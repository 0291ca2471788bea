%% Stack traces, and the command's reports. Each test/reports/NAME.lfe fails with
%% NAME.txt; UPDATE_REPORTS=1 writes those anew, to be read before they are committed.
-module(errors_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [reports, frames_have_names_and_lines, frames_mix_with_compiled_ones,
          handlers_see_the_trace,
          arguments_reach_the_frame, a_given_trace_is_kept, forms_have_names_but_no_lines,
          colour_only_on_a_terminal, reports_give_the_reason_of_the_function,
          {group, with_lfe}].

groups() -> [{with_lfe, [lfescript_prints_the_frames]}].

init_per_group(with_lfe, Config) -> support:with_lfe(Config).

end_per_group(_, _) -> ok.

reports(Config) ->
    Dir = support:scratch(Config, "reports"),
    [_ | _] = Sources = filelib:wildcard(support:path("test/reports/*.lfe")),
    [begin
         {Name, Snapshot} = {filename:basename(Source), filename:rootname(Source) ++ ".txt"},
         {ok, _} = file:copy(Source, filename:join(Dir, Name)),
         {1, <<>>, Printed} = support:sh(Dir, ["lfe-native ", Name], support:without_lfe()),
         %% OTP's own line numbers change with each release.
         Report = re:replace(Printed, "\\.erl:\\d+", ".erl:N", [global, {return, binary}]),
         os:getenv("UPDATE_REPORTS") =:= "1" andalso file:write_file(Snapshot, Report),
         ?assertEqual(file:read_file(Snapshot), {ok, Report})
     end || Source <- Sources].

frames(Work) ->
    try Work() of
        Value -> error({did_not_fail, Value})
    catch
        _:_:Stack -> brief(Stack)
    end.

brief(Stack) ->
    [{Module, Name, Arity,
      if Module =:= interpreted -> proplists:get_value(line, Place); true -> compiled end}
     || {Module, Name, Arity, Place} <- lists:takewhile(fun(F) -> element(1, F) =/= lfe_eval end,
                                                        Stack)].

frames_have_names_and_lines(_) ->
    Text = "(defun inner (x)\n (list (car x)))\n(defun outer (x y)\n (list\n (inner x)))\n"
           "(list (outer 1 2))",
    Check = fun() ->
                    ?assertEqual([{erlang, hd, [1], compiled}, {interpreted, inner, 1, 2},
                                  {interpreted, outer, 2, 5},
                                  {interpreted, toplevel, 0, 6}],
                                 frames(fun() -> lfe_native:run(Text) end))
            end,
    Check(),
    support:stressed(Check).

frames_mix_with_compiled_ones(_) ->
    Text = "(defun inner (x) (list (error x)))\n"
           "(defun outer () (list (errors_SUITE:through (lambda () (list (inner 1))))))\n"
           "(outer)",
    ?assertEqual([{interpreted, inner, 1, 1}, {interpreted, lambda, 0, 2},
                  {?MODULE, through, 1, compiled},
                  {interpreted, outer, 0, 2}],
                 lists:sublist(frames(fun() -> lfe_native:run(Text) end), 4)).

through(Fun) -> {Fun()}.

handlers_see_the_trace(_) ->
    Define = "(defun f (x) (list (lists:nth 3 x)))\n",
    [?assertMatch([{lists, nth, _, _}, {interpreted, f, 1, 1} | _],
                  brief(lfe_native:run([Define, Handler])))
     || Handler <- ["(try (f ()) (catch ((tuple _ _ stack) stack)))",
                    "(element 2 (element 2 (catch (f ()))))"]].

arguments_reach_the_frame(_) ->
    Info = {error_info, #{cause => why}},
    Top = fun(Run) ->
                  [{interpreted, Name, Args, Location} | _] =
                      try Run() catch error:_:Stack -> Stack end,
                  {Name, Args, [Detail || {error_info, _} = Detail <- Location]}
          end,
    Limited = fun(Text) ->
                      {ok, Program} = lfe_native:prepare(Text, #{max_steps => 10000}),
                      {error, {exception, Class, Reason, Stack}} = lfe_native:eval(Program, #{}),
                      erlang:raise(Class, Reason, Stack)
              end,
    [?assertEqual({Definition, Expected},
                  {Definition,
                   Top(fun() ->
                               Run(["(defun check ", Definition, ") (list (check 42))"])
                       end)})
     || Run <- [fun lfe_native:run/1, Limited],
        {Definition, Expected} <-
            [{"(n) (error 'big (list n 10))", {check, [42, 10], []}},
             {"(n) (list (apply 'erlang 'error (list 'big (list n))))", {check, [42], []}},
             {"(n) (erlang:error 'big (list n) '(#(error_info #M(cause why))))",
              {check, [42], [Info]}},
             {"(n) (erlang:error 'big 'none '(#(error_info #M(cause why))))", {check, 1, [Info]}},
             {"((0) 0)", {check, [42], []}},
             {"(n) (list (funcall (match-lambda ((0 0) n)) n 7))", {lambda, [42, 7], []}}]],
    ?assertMatch({'EXIT', {big, [{_, _, [1, 2], _} | _]}},
                 lfe_eval:expr(support:form("(catch (error 'big '(1 2)))"))).

a_given_trace_is_kept(_) ->
    Raise = lfe_native:run("(lambda () (list (erlang:raise 'error 'x '(#(m f 0 ())))))"),
    ?assertEqual([{m, f, 0, compiled}], frames(Raise)).

forms_have_names_but_no_lines(_) ->
    ok = lfe_native:enable(),
    Env = lfe_eval:add_dynamic_func(f, 1, [lambda, [x], [list, [throw, x]]], lfe_native:new_env()),
    ?assertEqual([{interpreted, f, 1, undefined}], frames(fun() -> lfe_eval:expr([f, 1], Env) end)).

reports_give_the_reason_of_the_function(Config) ->
    Dir = support:scratch(Config, "reasons"),
    Info = fun(Name) ->
                   ["(defmodule s (export all))"
                    "(defun why (_ _) (map 'general \"too warm\" 2 \"is melting\"))"
                    "(defun odd (_ _) (map 1 'no-text))"
                    "(defun main () (erlang:error 'spoilt '(1 2)"
                    "  '(#(error_info #M(function ", Name, ")))))"]
           end,
    [begin
         support:write(Dir, "s.lfe", Source),
         {1, <<>>, Errors} = support:sh(Dir, "lfe-native s.lfe", support:without_lfe()),
         support:assert_has(Errors, Words)
     end || {Source, Words} <-
                [{"(ets:lookup 'nowhere 1)", ["bad argument", "= argument 1: the table ident"]},
                 {"(defun main (_) (element 3 #(a)))", ["= argument 1: out of range"]},
                 {"(defmacro m () (atom_to_list 1)) (m)", ["= argument 1: not an atom"]},
                 {"(spawn_link (lambda () (list (length 1)))) (timer:sleep 'infinity)",
                  ["= argument 1: not a list"]},
                 {Info("why"), ["= too warm\n  = argument 2: is melting"]},
                 {Info("odd"), ["error: spoilt"]}, {Info("absent"), ["error: spoilt"]}]].

colour_only_on_a_terminal(Config) ->
    Report = fun(Env) ->
                     Terminal =
                         terminal:start(support:scratch(Config, "colour"), "lfe-native -e x", Env),
                     terminal:expect(Terminal, "is unbound")
             end,
    support:assert_has(Report([]), ["\e["]),
    ?assertEqual(nomatch, string:find(Report([{"NO_COLOR", "1"}]), "\e[")).

lfescript_prints_the_frames(Config) ->
    Dir = support:scratch(Config, "lfescript"),
    support:write(Dir, "s.lfe", "#!/usr/bin/env lfescript\n"
                                "(defun halve (x) (list (div x 2)))\n"
                                "(defun main (args) (list (halve args)))\n"),
    {Status, Output, Errors} = support:sh(Dir, "eval \"$(lfe-native --env)\"; lfescript s.lfe",
                                          support:with_lfe_on_path()),
    ?assertNotEqual(0, Status),
    support:assert_has([Output, Errors], ["interpreted:halve/1", "interpreted:main/1"]).
