%% The functions of lfe_eval and lfe_native, with no LFE.
-module(api_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> support:exported_cases(?MODULE).

lfe_eval_calls(_) ->
    ok = lfe_native:enable(),
    Check = fun() ->
                    [?assertEqual({Name, Args, Expected}, {Name, Args, api_cases:run(Name, Args)})
                     || {Name, Args, Expected} <- api_cases:all()]
            end,
    Check(),
    support:stressed(Check).

read_gives_forms_or_a_place(_) ->
    ?assertEqual({ok, [[a, "λ"], 1]}, lfe_native:read("(a \"λ\") 1")),
    ?assertEqual({ok, ['λ']}, lfe_native:read(<<"λ"/utf8>>)),
    ?assertMatch({error, {syntax, {2, 3}, _}}, lfe_native:read("1\n  (a (b)")),
    ?assertMatch({error, {syntax, _, _}}, lfe_native:read(not_text)).

large_text_is_checked_whole(_) ->
    Characters = lists:duplicate(100000, $€),
    Text = unicode:characters_to_binary([$", Characters, "\"\n"]),
    ?assert({ok, [Characters]} =:= lfe_native:read(Text)),
    [?assertMatch({error, {syntax, {2, 1}, _}}, lfe_native:read(<<Text/binary, 255, After/binary>>))
     || After <- [<<>>, Text]].

run_threads_an_environment(_) ->
    {double, Env} = lfe_native:run("(set k 2) (defun double (x) (* k x))", lfe_native:new_env()),
    ?assertMatch({42, _}, lfe_native:run("(double 21)", Env)),
    ?assertEqual(8, lfe_eval:expr([double, 4], Env)),
    ?assertError({syntax, {1, 1}, _}, lfe_native:run("(")),
    ?assertError({bad_environment, 1}, lfe_native:run("1", 1)).

a_bare_function_binding_runs_or_is_named(_) ->
    With = fun(Def) -> {env, #{}, #{f => {function, [{1, Def}]}}, #{}} end,
    ?assertEqual(3, lfe_eval:expr([f, 2], With(support:form("(lambda (x) (+ x 1))")))),
    ?assertError({bad_function_binding, {f, 1}}, lfe_eval:expr([f, 2], With(nonsense))).

errors_have_words(_) ->
    Words = fun(Text) -> unicode:characters_to_list(Text) end,
    ?assertEqual("symbol x is unbound", Words(lfe_eval:format_error({unbound_symbol, x}))),
    ?assertEqual("the program may not call os:cmd/1",
                 Words(lfe_native:format_error({not_allowed, {os, cmd, 1}}))).
