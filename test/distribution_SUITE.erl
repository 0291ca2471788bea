%% Closures on other nodes, in ETS and as binaries.
-module(distribution_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

%% It needs a variable, a function, a macro and a record of its environment.
-define(SOURCE, "(defrecord box (side 3)) (defmacro twice (e) `(* 2 ,e)) (set offset 100)"
                "(defun fact ((0) 1) ((n) (* n (fact (- n 1)))))"
                "(let ((k 7))"
                "  (flet ((local (x) (+ x k)))"
                "    (lambda (n) (+ offset (local (twice (fact n))) (box-side (make-box))))))").
-define(VALUE_AT_4, 158).

suite() -> [{ct_hooks, [failures]}].

all() -> [through_ets_and_binaries, between_nodes].

closure() -> lfe_native:run(?SOURCE).

through_ets_and_binaries(_) ->
    Table = ets:new(?MODULE, [public]),
    {value, Stored} =
        support:isolated(fun() ->
                                 ets:insert(Table, {key, closure()}),
                                 term_to_binary(closure())
                         end),
    ?assertEqual(?VALUE_AT_4, (ets:lookup_element(Table, key, 2))(4)),
    ets:delete(Table),
    garbage_collect(),
    ?assertEqual(?VALUE_AT_4, (binary_to_term(Stored))(4)),
    ?assertEqual([?VALUE_AT_4],
                 lfe_eval:expr(['lists:map', [quote, binary_to_term(Stored)], [list, 4]])).

%% The two nodes find each other on a fixed port of the loopback interface, with no epmd.
between_nodes(_) ->
    {ok, Probe} = gen_tcp:listen(0, [{ip, loopback}]),
    {ok, Port} = inet:port(Probe),
    ok = gen_tcp:close(Probe),
    Cookie = "test" ++ integer_to_list(rand:uniform(1 bsl 120), 36),
    Start = fun(Name, Flags) ->
                    Args = ["-start_epmd", "false", "-erl_epmd_port", integer_to_list(Port),
                            "-setcookie", Cookie,
                            "-kernel", "inet_dist_use_interface", "{127,0,0,1}", "-pa",
                            filename:dirname(code:which(lfe_native)),
                            filename:dirname(code:which(?MODULE)) | Flags],
                    {ok, Peer, Node} = peer:start_link(#{name => Name, host => "127.0.0.1",
                                                         longnames => true,
                                                         connection => standard_io, args => Args}),
                    {Peer, Node}
            end,
    {Server, There} = Start(there, []),
    {Client, _} = Start(here, ["-dist_listen", "false"]),
    Test = fun() ->
                   ?assertEqual(?VALUE_AT_4, erpc:call(There, erlang, apply, [closure(), [4]])),
                   ?assertEqual(?VALUE_AT_4, (erpc:call(There, ?MODULE, closure, []))(4)),
                   Spawn = support:form("(let ((me (self))) "
                                        "(spawn there (lambda () (! me (node)))) "
                                        "(receive (n n)))"),
                   ?assertEqual(There, lfe_eval:expr(['let', [[there, [quote, There]]], Spawn]))
           end,
    ok = peer:call(Client, erlang, apply, [Test, []], 60000),
    [peer:stop(Peer) || Peer <- [Client, Server]].
