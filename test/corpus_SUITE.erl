%% The recorded results of LFE 2.2.1, and the benchmark's workloads.
-module(corpus_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() ->
    [alone, under_stress, stress_does_leave_the_nif, as_hot_code, workloads, {group, with_lfe}].

groups() -> [{with_lfe, [cases_that_need_lfe, in_lfe_shell, workloads_in_lfe_environments]}].

init_per_group(with_lfe, Config) -> support:with_lfe(Config).

end_per_group(_, _) -> ok.

free_cases() -> [Case || Case <- corpus:cases(), not is_map_key(needs, Case)].

alone(_) ->
    ?assertEqual([], corpus:failures(fun corpus:native/1, free_cases())).

%% A full collection at each step takes time in proportion to the data, so the few
%% cases that build tens of thousands of elements would take hours.
under_stress(_) ->
    IsHuge = fun(Source) -> re:run(Source, "\\b(5000|[356]0000|100000)\\b") =/= nomatch end,
    Cases = [Case || #{source := Source} = Case <- free_cases(), not IsHuge(Source)],
    ?assert(length(Cases) > length(free_cases()) - 10),
    ?assertEqual([], support:stressed(fun() -> corpus:failures(fun corpus:native/1, Cases) end)).

stress_does_leave_the_nif(_) ->
    Collections = fun() ->
                          {Before, _, _} = statistics(garbage_collection),
                          lfe_native:run("(fletrec ((f ((0) 0) ((n) (f (- n 1))))) (f 1000))"),
                          element(1, statistics(garbage_collection)) - Before
                  end,
    ?assert(Collections() < 500),
    ?assert(support:stressed(Collections) > 1000).

as_hot_code(_) ->
    [begin
         Before = support:hot_code(compiled),
         support:with_hot_code(Mode, fun() -> alone([]) end),
         ?assert(support:hot_code(compiled) - Before > 100)
     end || Mode <- [all, random]].

workloads(Config) ->
    Dir = support:scratch(Config, "workloads"),
    [begin
         #{n := N, expect := Expect} = Workload,
         {ok, Source} = file:read_file(bench_workloads:file(Workload)),
         support:write(Dir, "w.lfe",
                       [Source, io_lib:format("(defun main (_) (io:write (run ~b)))", [N])]),
         Printed = iolist_to_binary(io_lib:write(Expect)),
         ?assertEqual({0, Printed, <<>>},
                      support:sh(Dir, "lfe-native w.lfe", support:without_lfe()))
     end || Workload <- bench_workloads:all()].

cases_that_need_lfe(_) ->
    ?assertEqual([], corpus:failures(fun corpus:native/1, corpus:cases() -- free_cases())).

in_lfe_shell(_) ->
    ok = lfe_native:enable(),
    Cases = [Case || Case <- corpus:cases(), not is_map_key(only, Case)],
    ?assertEqual([], corpus:failures(fun corpus:shell/1, Cases)).

workloads_in_lfe_environments(_) ->
    ok = lfe_native:enable(),
    [begin
         #{name := Name, expect := Expect} = Workload,
         ?assertEqual({Name, How, Expect}, {Name, How, (bench_workloads:prepare(How, Workload))()})
     end || Workload <- bench_workloads:all(), How <- [script, shell]].
