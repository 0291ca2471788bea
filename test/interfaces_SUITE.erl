%% The undocumented interfaces of OTP that we rely on. docs/systems.md lists them, each with its
%% test. Those tests are here where no other would fail at a change.
-module(interfaces_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("kernel/include/eep48.hrl").
-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}, {timetrap, {minutes, 1}}].

all() -> support:exported_cases(?MODULE) -- [listed, is_documented, sizes].

%%% The list.

each_listed_test_exists(_) ->
    [_ | _] = Tests = listed("`(\\w+_SUITE):(\\w+)`"),
    ?assertEqual([], [Test || {Suite, Case} = Test <- Tests,
                              not lists:member({Case, 1}, Suite:module_info(exports))]).

each_undocumented_call_is_listed(_) ->
    case is_documented({lists, sort, 1}) of
        true ->
            {ok, Xref} = xref:start([{xref_mode, modules}]),
            Ebin = filename:dirname(code:which(lfe_native)),
            {ok, _} = xref:add_directory(Xref, Ebin, [{builtins, true}, {warnings, false}]),
            {ok, Calls} = xref:q(Xref, "XU"),
            xref:stop(Xref),
            Undocumented = [{M, F} || {M, F, Arity} = Call <- Calls, F =/= module_info,
                                      not lists:prefix("lfe", atom_to_list(M)),
                                      code:which(M) =/= non_existing, not is_documented(Call),
                                      M =/= erlang orelse not is_operator(F, Arity)],
            ?assert(lists:member({erts_debug, flat_size}, Undocumented)),
            ?assertEqual([], lists:usort(Undocumented) -- listed("`(\\w+):'?(\\w+)'?/\\d"));
        false ->
            {skip, "OTP's documentation is not installed"}
    end.

listed(Pattern) ->
    {ok, Page} = file:read_file(support:path("docs/systems.md")),
    {match, Found} = re:run(Page, Pattern, [global, {capture, all_but_first, list}]),
    [{list_to_atom(Module), list_to_atom(Name)} || [Module, Name] <- Found].

is_documented({Module, Name, Arity}) ->
    case code:get_doc(Module) of
        {ok, #docs_v1{module_doc = #{}, docs = Entries}} ->
            lists:any(fun({Key, _, _, Text, _}) ->
                              Key =:= {function, Name, Arity} andalso Text =/= hidden
                      end, Entries);
        _ ->
            false
    end.

is_operator(Name, Arity) ->
    lists:any(fun(Class) -> erl_internal:Class(Name, Arity) end,
              [arith_op, bool_op, comp_op, list_op, send_op]).

%%% The interfaces.

%% The free part of the heap may be counted too.
the_collector_tells_what_a_process_holds(_) ->
    Parts = [heap_size, old_heap_size, mbuf_size, stack_size, bin_vheap_size, bin_old_vheap_size],
    Held = fun(Make) ->
                   Measure = fun() ->
                                     Term = Make(),
                                     garbage_collect(),
                                     {lists:sum(sizes(Parts)), erlang:phash2(Term)}
                             end,
                   {value, {Words, _}} = support:isolated(Measure),
                   Words * erlang:system_info(wordsize)
           end,
    ?assert(Held(fun() -> [] end) < 10000),
    [?assertMatch(Bytes when Bytes >= 800000 andalso Bytes < 2000000, Held(Make))
     || Make <- [fun() -> binary:copy(<<0>>, 800000) end,
                 fun() -> erlang:make_tuple(800000 div erlang:system_info(wordsize), 0) end]].

sizes(Parts) ->
    {_, Info} = process_info(self(), garbage_collection_info),
    [map_get(Part, maps:from_list(Info)) || Part <- Parts].

a_flat_size_is_in_words_and_ignores_sharing(_) ->
    Pair = {self(), self()},
    ?assertEqual([0, 3, 9], [erts_debug:flat_size(Term) || Term <- [1, Pair, {Pair, Pair}]]),
    ?assertEqual(2 + 128 div erlang:system_info(wordsize), erts_debug:flat_size(1 bsl 1024)).

normal_forms_come_a_cluster_at_a_time(_) ->
    ?assertEqual([{[16#E9], "x"}, {[$e, 16#301], "x"}, {[16#E9], "x"}, {[$e, 16#301], "x"}],
                 [{lists:flatten([Cluster]), Rest}
                  || Form <- [nfc, nfd, nfkc, nfkd],
                     [Cluster | Rest] <- [unicode_util:Form([16#E9, $x])]]).

%% Hot code takes these for tests that give a boolean and never raise.
type_tests_never_raise(_) ->
    Tests = [Name || {Name, 1} <- erlang:module_info(exports), erl_internal:new_type_test(Name, 1)],
    ?assert(lists:member(is_atom, Tests)),
    ?assertEqual([false, true],
                 lists:usort([erlang:Test(Term) || Test <- Tests, Term <- [1, a, {}, <<>>]])).

a_module_tells_its_checksum_and_exports(_) ->
    {?MODULE, Code, _} = code:get_object_code(?MODULE),
    ?assertEqual(?MODULE:module_info(md5), code:module_md5(Code)),
    [?assertEqual(?MODULE:module_info(Topic), erlang:get_module_info(?MODULE, Topic))
     || Topic <- [md5, exports]].

%% The command's stand-in for this module takes a function that it does not know to raise `undef'.
the_error_handler_has_no_other_jobs(_) ->
    ?assertEqual([breakpoint, module_info, raise_undef_exception, undefined_function,
                  undefined_lambda],
                 lists:usort([Name || {Name, _} <- error_handler:module_info(exports)])
                 -- [stub_function]),
    ?assertEqual({module, lists}, init:ensure_loaded(lists)).
