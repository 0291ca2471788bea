%% Erlang's records, Rust's structs and the manual say the same of what crosses the boundary.
-module(boundary_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").
-include("../erl_src/nif/lfe_native_boundary.hrl").

all() -> [both_sides_have_the_same_records, untagged_tuples_are_as_declared,
          each_request_is_in_the_manual].

suite() -> [{ct_hooks, [failures]}].

forms(File) ->
    {ok, Forms} = epp:parse_file(support:path("erl_src/nif/" ++ File), []),
    Forms.

declared() ->
    [{Name, [atom_to_binary(element(3, element(3, Field)))
             || {typed_record_field, Field, _} <- Fields]}
     || {attribute, _, record, {Name, Fields}} <- forms("lfe_native_boundary.hrl")].

both_sides_have_the_same_records(_) ->
    ?assertEqual(maps:from_list(declared()), maps:from_list(lfe_native_nif:records())).

untagged_tuples_are_as_declared(_) ->
    Env = lfe_native_env:add_vars([{outer, 1}], lfe_native:new_env()),
    Lambda = [lambda, [], [list, inner, outer]],
    Contents = lfe_native_closure:of_fun(lfe_eval:expr(['let', [[inner, 2]], Lambda], Env)),
    Closure = lfe_native_closure:open(Contents),
    ?assertMatch(#closure{source = Lambda, scope = [inner], limiter = none, captured = [2]},
                 Closure),
    ?assertMatch(#context{env = {env, _, _, _}, group = [], vars = #{outer := 1}},
                 lfe_native_closure:open_context(Closure#closure.context)),
    Waits = [lambda, [x], [list, [call, [quote, erlang], [quote, time]], x]],
    #call{state = State} =
        lfe_native_nif:enter(lfe_native_closure:of_fun(lfe_eval:expr(Waits)), [7]),
    [Below, Unit, Point | Registers] = tuple_to_list(State),
    ?assertMatch(#saved_frame{below = [], unit = U, point = P, registers = [_, 7 | _]}
                   when is_reference(U) andalso is_integer(P),
                 #saved_frame{below = Below, unit = Unit, point = Point, registers = Registers}).

each_request_is_in_the_manual(_) ->
    [Union] = [Types || {attribute, _, type, {request, {type, _, union, Types}, _}}
                            <- forms("lfe_native_nif.erl")],
    {ok, Page} = file:read_file(support:path("docs/architecture.md")),
    [_, Below] = string:split(Page, "| Request |"),
    [Table | _] = string:split(Below, "\n\n"),
    {match, Rows} =
        re:run(Table, "^\\| `(\\w+)`", [global, multiline, {capture, all_but_first, list}]),
    ?assertEqual(lists:sort([atom_to_list(Name) || {type, _, record, [{atom, _, Name}]} <- Union]),
                 lists:sort(lists:append(Rows))).
