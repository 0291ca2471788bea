%% The command's exit status, where something other than the end of its program ends it.
-module(ending_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(WAIT, "(timer:sleep 20000) (io:write 'late)").

suite() -> [{ct_hooks, [failures]}].

%% Stopping a node takes a second, which it spends asleep.
all() -> [{group, all}].

groups() -> [{all, [parallel], support:exported_cases(?MODULE) -- [signal]}].

%% The command finds the source in s.lfe.
sh(Config, Source, Command) ->
    Dir = support:scratch(Config, integer_to_list(erlang:unique_integer([positive]))),
    support:write(Dir, "s.lfe", Source),
    support:sh(Dir, Command, support:without_lfe()).

run(Config, Source) -> sh(Config, Source, "exec lfe-native s.lfe").

signal(Name) -> ["(os:cmd (++ \"kill -", Name, " \" (os:getpid)))"].

%% A signal that is ignored where the suite was started, as under nohup, would be ignored here too.
a_signal_gives_its_status(Config) ->
    [?assertEqual({Name, {Status, <<"early">>, <<>>}},
                  {Name, sh(Config, ["(io:write 'early)", signal(Name), ?WAIT],
                            "exec env --default-signal=HUP lfe-native s.lfe")})
     || {Name, Status} <- [{"TERM", 143}, {"HUP", 129}]].

a_script_under_nohup_outlives_a_hangup(Config) ->
    ?assertEqual({0, <<"late">>, <<>>},
                 sh(Config, [signal("HUP"), "(timer:sleep 200) (io:write 'late)"],
                    "exec nohup lfe-native s.lfe")).

a_signal_ends_any_way_of_running(Config) ->
    [?assertEqual({Command, {143, <<>>, <<>>}},
                  {Command, sh(Config, ["(progn ", signal("TERM"), ?WAIT, ")"], Command)})
     || Command <- ["lfe-native - <s.lfe", "lfe-native <s.lfe", "lfe-native -e \"$(cat s.lfe)\""]].

a_signal_does_not_wait_for_the_reader(Config) ->
    Source = ["(spawn (lambda () (timer:sleep 200) ", signal("TERM"), "))"
              "(io:put_chars (binary:copy #\"x\" 1000000))"],
    ?assertEqual({0, <<"143\n">>, <<>>},
                 sh(Config, Source,
                    "mkfifo over; { lfe-native s.lfe; echo $? >over; } | timeout 20 cat over")).

a_signal_stops_applications_in_order(Config) ->
    Source = ["(defmodule s (export all))"
              "(defun start (_ _) (gen_event:start_link)) (defun stop (_) (io:write 'stopping))"
              "(defun main () (application:load '#(application s (#(mod #(s ())))))"
              "  (application:start 's) ", signal("TERM"), ?WAIT, ")"],
    ?assertMatch({143, <<"stopping">>, _}, run(Config, Source)).

a_program_can_take_a_signal_over(Config) ->
    Source = ["(defmodule s (export all))"
              "(defun init ((`#(,pid ,_)) `#(ok ,pid)))"
              "(defun handle_event (signal pid) (! pid signal) `#(ok ,pid))"
              "(defun main () (gen_event:swap_handler 'erl_signal_server '#(erl_signal_handler ())"
              "  `#(s ,(self))) ", signal("TERM"), "(receive (got (io:write got))))"],
    ?assertEqual({0, <<"sigterm">>, <<>>}, run(Config, Source)).

init_stop_gives_its_status(Config) ->
    ?assertEqual({3, <<"1">>, <<>>}, run(Config, "(defun main (_) (io:write 1) (init:stop 3))")),
    ?assertEqual({0, <<>>, <<>>}, run(Config, ["(init:stop)", ?WAIT])).

init_stop_from_another_process(Config) ->
    [?assertEqual({4, <<>>, <<>>}, run(Config, ["(spawn_monitor 'init 'stop '(4))", Rest]))
     || Rest <- ["(receive (_ 'ok))", "(receive (_ (exit (self) 'kill)))"]].

init_stop_in_any_way_of_running(Config) ->
    [?assertEqual({Command, {5, Output, <<>>}}, {Command, sh(Config, "(init:stop 5)", Command)})
     || {Command, Output} <- [{"lfe-native -e '(init:stop 5)'", <<"ok\n">>},
                              {"lfe-native - <s.lfe", <<>>}, {"lfe-native <s.lfe", <<"ok\n">>}]].

init_stop_hides_no_failure(Config) ->
    ?assertMatch({1, <<>>, <<"error: after", _/binary>>},
                 run(Config, "(progn (init:stop) (error 'after))")),
    ?assertMatch({1, <<>>, <<"error: cannot write", _/binary>>},
                 sh(Config, ["(io:write 1) (init:stop)", ?WAIT], "lfe-native s.lfe >/dev/full")).

a_reboot_is_a_failure(Config) ->
    ?assertMatch({1, <<>>, <<"error: init:reboot/0", _/binary>>}, run(Config, "(init:reboot)")).

a_restart_runs_the_script_again(Config) ->
    ?assertEqual({0, <<"again">>, <<>>},
                 run(Config, "(case (file:make_dir \"ran\") ('ok (init:restart))"
                             "  (_ (io:write 'again)))")).

a_restart_cannot_read_piped_forms_again(Config) ->
    ?assertMatch({1, _, <<"error: init:restart", _/binary>>},
                 sh(Config, "(init:restart)\n1\n", "cat s.lfe | lfe-native")).

leaving_the_repl_keeps_its_status(Config) ->
    ?assertMatch({1, <<>>, _}, sh(Config, "(error 'no)\n(exit)\n", "lfe-native <s.lfe")),
    ?assertEqual({0, <<"1\n">>, <<>>}, sh(Config, "1\n(exit)\n2\n", "lfe-native <s.lfe")).
