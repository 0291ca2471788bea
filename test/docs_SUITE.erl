%% The commands, snippets and links of the README and docs/.
-module(docs_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{ct_hooks, [failures]}].

all() -> [commands_run, make_targets_exist, erlang_snippets_run, elixir_snippets_run,
          links_lead_somewhere, the_report_is_a_real_one, pure_is_as_documented].

pages() -> [support:path("README.md") | filelib:wildcard(support:path("docs/*.md"))].

found(Page, Pattern) ->
    {ok, Text} = file:read_file(Page),
    case re:run(Text, Pattern, [global, dotall, {capture, all_but_first, binary}]) of
        {match, Matches} -> lists:append(Matches);
        nomatch -> []
    end.

blocks(Language) ->
    [_ | _] = [Block || Page <- pages(), Block <- found(Page, ["```", Language, "\n(.*?)```"])].

%% Running make from here would run these tests again.
commands_run(Config) ->
    Dir = support:scratch(Config, "checkout"),
    [ok = file:make_symlink(support:path(Name), filename:join(Dir, Name))
     || Name <- ["bin", "examples"]],
    [_ | _] = Blocks =
        [Block || Block <- blocks("sh"), re:run(Block, "\\b(make|rebar3) ") =:= nomatch,
                  re:run(Block, "--compare") =:= nomatch
                      orelse lfe_native_installed_lfe:add_to_path()],
    [?assertMatch({_, {0, <<_, _/binary>>, <<>>}}, {Block, support:sh(Dir, ["set -e\n", Block])})
     || Block <- Blocks].

make_targets_exist(_) ->
    [_ | _] = Named = [Target || Page <- pages(), Target <- found(Page, "[`\n]make ([a-z-]+)")],
    ?assertEqual([], lists:usort(Named) -- found(support:path("Makefile"), "\n([a-z-]+):")).

erlang_snippets_run(_) ->
    [begin
         {ok, Tokens, _} = erl_scan:string(unicode:characters_to_list(Block)),
         {ok, Exprs} = erl_parse:parse_exprs(Tokens),
         ?assertMatch({value, _, _}, erl_eval:exprs(Exprs, []))
     end || Block <- blocks("erlang")].

elixir_snippets_run(Config) ->
    Dir = support:scratch(Config, "elixir"),
    Ebin = support:quoted(filename:dirname(code:which(lfe_native))),
    [_ | _] = Blocks = [Block || Block <- blocks("elixir"),
                                 binary:match(Block, <<":lfe_native.">>) =/= nomatch],
    [begin
         support:write(Dir, "snippet.exs", Block),
         ?assertMatch({0, _, _}, support:sh(Dir, ["elixir -pa ", Ebin, " snippet.exs"]))
     end || Block <- Blocks].

links_lead_somewhere(_) ->
    [_ | _] = Links = [{Page, Link} || Page <- pages(), Link <- found(Page, "\\]\\(([^):#]+)[)#]")],
    ?assertEqual([], [{Page, Link} || {Page, Link} <- Links,
                                      not filelib:is_file(filename:join(filename:dirname(Page),
                                                                        Link))]).

the_report_is_a_real_one(_) ->
    {ok, Report} = file:read_file(support:path("test/reports/unbound_symbol.txt")),
    ?assert(lists:member(Report, blocks("text"))).

pure_is_as_documented(_) ->
    [List] = found(support:path("docs/pure.md"), "It has:(.*?)\n\\| "),
    {match, Named} = re:run(List, "\\w+(?=[:`])", [global, {capture, first, list}]),
    Pure = [Name || {Module, Names} <- maps:to_list(lfe_native_pure:functions()),
                    Name <- [Module | [Each || not lfe_native_pure:is_whole(Module),
                                               Each <- maps:keys(Names)]]],
    ?assertEqual(lists:sort(Pure), lists:sort([list_to_atom(Name) || [Name] <- Named])).
