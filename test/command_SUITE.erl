%% bin/lfe-native with no LFE: its options, and source files as people save them.
-module(command_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(SCRIPT, "#!/usr/bin/env lfe-native\n"
                ";; комментарий\n"
                "(defun größe (λ)\n\t(length λ))\n"
                "(io:format \"~ts ~w ~w\" (list \"日本語\" (größe \"a\nb\") (LINE)))\n").

suite() -> [{ct_hooks, [failures]}].

all() -> [main_gets_arguments, forms_run_in_order, expression, standard_input, help_and_version,
          through_a_symlink, exit_statuses, emulator_flags, piped_repl, needs_lfe,
          saved_forms, latin1, unusable_files].

init_per_testcase(Name, Config) -> [{dir, support:scratch(Config, atom_to_list(Name))} | Config].

end_per_testcase(_, Config) ->
    case filelib:wildcard("*.dump", dir(Config)) of
        [] -> ok;
        Dumps -> {fail, {left_behind, Dumps}}
    end.

dir(Config) -> proplists:get_value(dir, Config).

sh(Config, Command) -> support:sh(dir(Config), Command, support:without_lfe()).

run(Config, Source) ->
    support:write(dir(Config), "s.lfe", Source),
    sh(Config, "lfe-native s.lfe").

fails_saying({Status, Output, Errors}, Words) ->
    ?assertEqual({true, <<>>}, {Status > 0, Output}),
    support:assert_has(Errors, Words).

main_gets_arguments(Config) ->
    support:write(dir(Config), "a b.lfe",
                  "(defun main (args) (io:format \"~w ~s\" (list args script-name)))"),
    ?assertEqual({0, <<"[[45,101],[],[32,955],[45,115]] a b.lfe">>, <<>>},
                 sh(Config, "lfe-native 'a b.lfe' -e '' ' λ' -s")).

forms_run_in_order(Config) ->
    ?assertEqual({0, <<"1 2">>, <<>>},
                 run(Config,
                     "(defun f () 1) (io:write (f)) "
                     "(defun f () 2) (io:format \" ~w\" (list (f)))")).

expression(Config) ->
    ?assertEqual({0, <<"#(a \"text\" (1 . 2) #M(k 1.5) |a b| #\"bin\")\n">>, <<>>},
                 sh(Config,
                    "lfe-native -e '`#(a \"text\" (1 . ,(+ 1 1)) #M(k 1.5) |a b| #\"bin\")'")).

standard_input(Config) ->
    ?assertEqual({0, <<"λ x"/utf8>>, <<>>},
                 sh(Config,
                    "echo '(defun main (((list a)) (io:format \"λ ~s\" (list a))))' "
                    "| lfe-native - x")),
    support:write(dir(Config), "echo.lfe", "(io:put_chars (io:get_line \"\"))"),
    ?assertEqual({0, <<"line\n">>, <<>>}, sh(Config, "echo line | lfe-native echo.lfe")).

help_and_version(Config) ->
    ?assertMatch({0, <<"Usage: lfe-native FILE", _/binary>>, <<>>},
                 sh(Config, "lfe-native --help")),
    {0, Version, <<>>} = sh(Config, "lfe-native --version"),
    support:assert_has(Version, [maps:get(lfe_native, lfe_native:status()), "no LFE found"]),
    fails_saying(sh(Config, "lfe-native --verbose"), ["unknown option --verbose"]),
    fails_saying(sh(Config, "lfe-native -e"), ["-e needs an argument"]).

through_a_symlink(Config) ->
    ?assertEqual({0, <<"3\n">>, <<>>},
                 sh(Config, "mkdir -p 'x y' z; ln -s \"$(command -v lfe-native)\" 'x y/first'\n"
                            "ln -s '../x y/first' z/second; z/second -e '(+ 1 2)'")).

exit_statuses(Config) ->
    ?assertEqual({3, <<>>, <<>>}, run(Config, "(halt 3)")),
    ?assertEqual({0, <<>>, <<>>}, run(Config, "(exit 'normal)")),
    fails_saying(run(Config, "(throw 'ball)"), ["uncaught throw of ball"]),
    fails_saying(run(Config, "(exit (self) 'kill) (timer:sleep 5000)"), ["reason killed"]),
    fails_saying(run(Config, "(spawn_link (lambda () (exit 'linked))) (timer:sleep 5000)"),
                 ["reason linked"]).

emulator_flags(Config) ->
    ?assertEqual({0, <<"3">>, <<>>},
                 run(Config,
                     "#!/usr/bin/env lfescript\n;;! +S 3\n"
                     "(io:write (erlang:system_info 'schedulers))")).

piped_repl(Config) ->
    support:write(dir(Config), "input", "(defun f (x)\n  (* x 2))\n(f 'a)\n(f 21) (+ * 1)\n"),
    {Status, Output, Errors} = sh(Config, "lfe-native <input"),
    ?assertEqual({1, <<"f\n42\n43\n">>}, {Status, Output}),
    support:assert_has(Errors, ["arithmetic", "(* x 2)"]).

needs_lfe(Config) ->
    [fails_saying(run(Config, Source), [Name, "no LFE was found"])
     || {Source, Name} <- [{"(lfe_io:print 1)", "lfe_io:print/1"}, {"(cl:car '(1))", "cl:car/1"},
                           {"(ets-ms (((tuple a)) a))", "lfe_ms"},
                           {"(include-lib \"kernel/include/file.hrl\")", "file.hrl"}]].

saved_forms(Config) ->
    Encode = fun(Text, Encoding) -> unicode:characters_to_binary(Text, unicode, Encoding) end,
    Ends = fun(End) -> string:replace(?SCRIPT, "\n", End, all) end,
    Files = [{"clean.lfe", Encode(?SCRIPT, utf8)}, {"имя 名.lfe", Encode(?SCRIPT, utf8)},
             {"unended.lfe", Encode(lists:droplast(?SCRIPT), utf8)},
             {"crlf.lfe", Encode(Ends("\r\n"), utf8)}, {"cr.lfe", Encode(Ends("\r"), utf8)},
             {"mark.lfe", Encode([16#FEFF | ?SCRIPT], utf8)},
             {"little.lfe", Encode([16#FEFF | Ends("\r\n")], {utf16, little})},
             {"big.lfe", Encode([16#FEFF | ?SCRIPT], {utf16, big})}],
    [begin
         support:write(dir(Config), Encode(Name, utf8), Bytes),
         ?assertEqual({Name, {0, <<"日本語 3 5"/utf8>>, <<>>}},
                      {Name, sh(Config, ["LC_ALL=", Locale, " lfe-native '", Name, "'"])})
     end || {Name, Bytes} <- Files, Locale <- ["C", "C.UTF-8"]].

latin1(Config) ->
    Source = <<"\n(io:write \"", 233, "\")">>,
    ?assertEqual({0, <<"[233]">>, <<>>}, run(Config, [";; -*- coding: latin-1 -*-", Source])),
    fails_saying(run(Config, Source), ["s.lfe:2:12", "line 2 is not valid UTF-8", "Latin-1"]).

unusable_files(Config) ->
    fails_saying(sh(Config, "lfe-native absent.lfe"), ["cannot read absent.lfe: no such file"]),
    fails_saying(sh(Config, "mkdir folder; lfe-native folder"), ["cannot read folder"]),
    fails_saying(run(Config, ""), ["s.lfe is empty"]),
    fails_saying(run(Config, <<0, 159, 146, 150>>), ["s.lfe:1:2", "UTF-8"]).
