%% The standard streams of bin/lfe-native.
-module(streams_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(COPY_LINES, "(defun main (_) (case (io:get_line \"\") ('eof 'ok)"
                    "  (line (io:put_chars line) (main ()))))").

suite() -> [{ct_hooks, [failures]}].

all() -> [copies_keep_every_byte, text_in_any_locale, characters_across_reads, latin1_option,
          scanners_share_the_input, grouped_and_bad_requests, output_while_waiting_for_input,
          long_programs_on_standard_input, read_errors, input_is_read_on_demand, closed_pipe,
          full_device, both_outputs_in_order, reports_before_halting, own_halt, unicode_strings,
          binaries_need_not_be_text, size_of_a_terminal, otp_reports_are_no_output,
          waiting_for_a_stream_holds_nobody_up, closed_output].

init_per_testcase(Name, Config) -> [{dir, support:scratch(Config, atom_to_list(Name))} | Config].

end_per_testcase(Name, Config) -> command_SUITE:end_per_testcase(Name, Config).

dir(Config) -> proplists:get_value(dir, Config).

write(Config, Name, Bytes) -> support:write(dir(Config), Name, Bytes).

%% The command finds the source in s.lfe.
sh(Config, Source, Command) ->
    write(Config, "s.lfe", unicode:characters_to_binary(Source)),
    support:sh(dir(Config), Command, support:without_lfe()).

feed(Config, Source, Input) ->
    write(Config, "input", Input),
    sh(Config, Source, "lfe-native s.lfe <input").

%% A script that prints the values of these forms.
showing(Forms) -> ["(io:write (list ", Forms, "))"].

copier(Options, Read, Pattern, Write) ->
    ["(defun main (_) (io:setopts '(", Options, ")) (copy))"
     "(defun copy () (case ", Read, " ('eof 'ok) (", Pattern, " ", Write, " (copy))))"].

copies_keep_every_byte(Config) ->
    {Noise, _} = rand:bytes_s(70000, rand:seed_s(exsplus, 1)),
    write(Config, "input",
          [$x, binary:copy(<<"é\n"/utf8>>, 40000), binary:copy(<<"日"/utf8>>, 50000), "a\r\nb\r",
           [<<C/utf8>> || C <- lists:seq(16#10FE70, 16#10FF10)], Noise, <<16#F0, 16#9F, 16#98>>]),
    Put = "(io:put_chars x)",
    Write = "(file:write 'standard_io x)",
    Copiers = [copier("", "(io:get_line \"\")", "x", Put),
               copier("binary", "(io:get_line \"\")", "x", "(io:format \"~ts\" (list x))"),
               copier("", "(io:get_chars \"\" 7)", "x", Put),
               copier("binary #(encoding latin1)", "(io:get_chars \"\" 999)", "x", Put),
               copier("", "(file:read 'standard_io 1000)", "`#(ok ,x)", Write),
               copier("binary", "(file:read_line 'standard_io)", "`#(ok ,x)", Write)],
    [?assertEqual({Copier, {0, <<>>, <<>>}},
                  {Copier, sh(Config, Copier, "cat input | LC_ALL=C lfe-native s.lfe >output &&"
                                              " cmp input output")})
     || Copier <- Copiers].

binaries_need_not_be_text(Config) ->
    ?assertEqual({0, <<200, 1, "λ"/utf8, 255>>, <<>>},
                 feed(Config, "(io:put_chars #b(200 1)) (io:put_chars (list 955 #b(255)))", "")).

text_in_any_locale(Config) ->
    Source = "(let ((x (io:get_line \"λ> \"))) (io:format \"~w ~ts\" (list x x)))"
             "(io:format 'standard_error \"~ts\" '(\"é\")) (file:write 'standard_error #b(200))",
    [?assertEqual({0, <<"λ> [233,26085,10] é日\n"/utf8>>, <<"é"/utf8, 200>>},
                  sh(Config, Source, ["echo é日 | LC_ALL=", Locale, " lfe-native s.lfe"]))
     || Locale <- ["C", "C.UTF-8"]].

%% The rest of the character is written only once the script has read what came before it.
characters_across_reads(Config) ->
    Source = showing("(io:get_chars \"\" 1) (file:write_file \"go\" \"\") (io:get_chars \"\" 2)"
                     "(io:get_chars \"\" 1) (io:get_chars \"\" 5) (io:get_chars \"\" 1)"),
    ?assertEqual({0, <<"[[97],ok,[26085,1113855],[1113830],[1113751],eof]">>, <<>>},
                 sh(Config, Source, "mkfifo go; { printf 'a\\346'; cat go;"
                                    " printf '\\227\\245\\377\\346\\227'; } | lfe-native s.lfe")).

latin1_option(Config) ->
    Source = ["(io:setopts '(#(encoding latin1))) (io:put_chars \"éλ\")",
              showing("(io:get_line \"\") (proplists:get_value 'encoding (io:getopts))"
                      "(io:setopts '(binary nonsense)) (io:get_line \"\")")],
    ?assertEqual({0, <<233, "\\x{3BB}[[195,169,10],latin1,{error,enotsup},[120]]">>, <<>>},
                 feed(Config, Source, <<"é\nx"/utf8>>)).

scanners_share_the_input(Config) ->
    Source = showing("(io:read \"\") (io:read \"\") (io:fread \"\" \"~d ~ts\")"
                     "(file:read 'standard_io 3) (io:get_line \"\") (io:read \"\") (io:read \"\")"),
    ?assertEqual({0, <<"[{ok,{a,[955]}},{ok,b},{ok,[12,[233]]},{ok,[32,255,195]},[1113769,10],"
                       "{ok,c},eof]">>, <<>>},
                 feed(Config, Source, <<"{a,\n\"λ\"}. b. 12 é "/utf8, 255, "é\nc."/utf8>>)).

grouped_and_bad_requests(Config) ->
    Source = showing("(io:requests '(#(put_chars unicode \"a\") #(format \"~w\" (1))))"
                     "(io:requests '(#(put_chars unicode \"b\") #(get_line unicode \"? \")))"
                     "(io:request 'standard_io 'nonsense) (io:columns)"
                     "(io:request 'standard_io '#(get_until unicode \"\" erlang nonsense ()))"
                     "(try (io:put_chars '(a)) (catch (`#(error ,why ,_) why)))"
                     "(try (io:format \"~w\" ()) (catch (`#(error ,why ,_) why)))"
                     "(io:get_line \"\")"),
    ?assertEqual({0, <<"a1b? [ok,[120,10],{error,request},{error,enotsup},{error,nonsense},"
                       "badarg,badarg,[121]]">>, <<>>},
                 feed(Config, Source, "x\ny")).

%% The input comes only in answer to the output.
output_while_waiting_for_input(Config) ->
    Source = "(spawn (lambda () (timer:sleep 50) (io:format \"ping~n\")))"
             "(io:put_chars 'standard_error (io:get_line \"\"))",
    ?assertEqual({0, <<>>, <<"ping\n">>},
                 sh(Config, Source, "mkfifo back; lfe-native s.lfe <back | head -n 1 >back")).

long_programs_on_standard_input(Config) ->
    Script = ["(io:write 1)\n;", lists:duplicate(30000, "—"), "\n(io:write 2)"],
    ?assertEqual({0, <<"12">>, <<>>}, sh(Config, Script, "cat s.lfe | lfe-native -")),
    Lines = lists:duplicate(1500, ["\"", lists:duplicate(20, "日"), "\"\n"]),
    ?assertEqual({0, <<>>, <<>>},
                 sh(Config, Lines, "cat s.lfe | lfe-native >output && cmp s.lfe output")).

read_errors(Config) ->
    [?assertEqual({1, <<>>, <<"error: cannot read <stdin>: illegal operation on a directory\n">>},
                  sh(Config, "", Command))
     || Command <- ["lfe-native - <.", "lfe-native <."]],
    ?assertEqual({0, <<"[{error,ebadf}]">>, <<>>},
                 sh(Config, showing("(io:get_line \"\")"), "lfe-native s.lfe 0>&1")),
    ?assertEqual({0, <<"[{error,eisdir},{error,eisdir}]">>, <<>>},
                 sh(Config, showing("(io:get_line \"\") (file:read 'standard_io 1)"),
                    "lfe-native s.lfe <.")).

input_is_read_on_demand(Config) ->
    ?assertEqual({0, <<"1\nleft\n">>, <<>>},
                 sh(Config, "", "echo left | { lfe-native -e 1; cat; }")),
    {0, Left, <<>>} = sh(Config, "(io:get_chars \"\" 1) (timer:sleep 300)",
                         "head -c 100000000 /dev/zero | { lfe-native s.lfe; wc -c; }"),
    ?assert(binary_to_integer(string:trim(Left)) > 50000000).

closed_pipe(Config) ->
    ?assertEqual({0, <<"y\n">>, <<"141\n">>},
                 sh(Config, ?COPY_LINES,
                    "yes 2>/dev/null | { lfe-native s.lfe; echo $? >&2; } | head -n 1")).

full_device(Config) ->
    [?assertEqual({1, <<>>, <<"error: cannot write to <stdout>: no space left on device\n">>},
                  sh(Config, Source, "yes 2>/dev/null | lfe-native s.lfe >/dev/full"))
     || Source <- ["(io:write 1)", "(io:write 1) (halt 0)", ?COPY_LINES]].

both_outputs_in_order(Config) ->
    Source = "(lc ((<- _ (lists:seq 1 200))) (progn (io:write 1) (io:write 'standard_error 2)))",
    ?assertEqual({0, binary:copy(<<"12">>, 200), <<>>},
                 sh(Config, Source, "lfe-native s.lfe 2>&1")).

%% The last error has a line of its own, since its report quotes that line.
reports_before_halting(Config) ->
    Reports = "(logger:error \"disk is full\")"
              "(spawn_monitor (lambda () (error 'worker-failed))) (receive (_ 'ok))",
    [begin
         {Status, Output, Errors} = sh(Config, Source, "lfe-native s.lfe"),
         ?assertEqual({Source, Expected}, {Source, Status}),
         support:assert_has(Output, ["disk is full"]),
         support:assert_has(Errors, ["worker-failed"])
     end || {Source, Expected} <- [{Reports, 0}, {[Reports, "\n(error 'last)"], 1},
                                   {[Reports, "(halt)"], 0}, {[Reports, "(erlang:halt 3)"], 3},
                                   {[Reports, "(call (car '(erlang)) 'halt 5)"], 5},
                                   {["(defun main (_) ", Reports, "(halt 4 ()))"], 4}]].

otp_reports_are_no_output(Config) ->
    Source = "(defun crash (start) (let ((m (monitor 'process (funcall start))))"
             "  (receive (`#(DOWN ,_ ,_ ,_ ,_) 'ok))))"
             "(logger:update_formatter_config 'default (map 'template '(msg \"\\n\")"
             "  'legacy_header 'false))"
             "(crash (lambda () (spawn (lambda () (error 'plain-failed)))))"
             "(crash (lambda () (proc_lib:spawn (lambda () (error 'special-failed)))))"
             "(logger:error \"own\") (error_logger:error_msg \"old\") (logger:info \"hidden\")",
    [begin
         {0, Output, Errors} = sh(Config, Source, Command),
         ?assertEqual(<<"own\nold\n">>, Output),
         support:assert_has(Errors, ["plain-failed", "special-failed"])
     end || Command <- ["lfe-native s.lfe", "lfe-native - <s.lfe"]].

%% The stream moves only once every process has been collected.
waiting_for_a_stream_holds_nobody_up(Config) ->
    Collect = "(spawn (lambda () (timer:sleep 300) (lc ((<- p (processes))) (garbage_collect p))"
              "  (file:write_file \"go\" \"line\")))",
    ?assertEqual({0, <<"line">>, <<>>},
                 sh(Config, [Collect, "(io:put_chars (io:get_line \"\"))"],
                    "mkfifo go; timeout 20 cat go | lfe-native s.lfe")),
    ?assertEqual({0, <<"line">>, <<>>},
                 sh(Config,
                    [Collect, "(lc ((<- _ '(1 2 3))) (io:put_chars (binary:copy #\"x\" 500000)))"],
                    "lfe-native s.lfe | { timeout 20 cat go; cat >/dev/null; }")).

closed_output(Config) ->
    ?assertEqual({0, <<>>, <<>>}, sh(Config, "1", "lfe-native s.lfe >&-")),
    [?assertMatch({Command, {Status, <<>>, <<_, _/binary>>}} when Status > 0,
                  {Command, sh(Config, "(io:write 1)", ["lfe-native ", Command])})
     || Command <- ["s.lfe >&-", "--help >/dev/full", "--env >/dev/full", "--version >/dev/full"]].

own_halt(Config) ->
    ?assertEqual({0, <<"[4]">>, <<>>},
                 feed(Config, ["(defun halt (x) (+ x 1))", showing("(halt 3)")], "")).

unicode_strings(Config) ->
    ?assertEqual({0, <<"(\"λé\" (1 955))\n"/utf8>>, <<>>},
                 sh(Config, "", "LC_ALL=C lfe-native -e '(list \"λé\" (list 1 955))'")).

size_of_a_terminal(Config) ->
    write(Config, "s.lfe", showing("(io:columns) (io:rows)")),
    Terminal = terminal:start(dir(Config), "lfe-native s.lfe </dev/null", support:without_lfe()),
    terminal:expect(Terminal, "{ok,200},{ok,50}"),
    ?assertEqual(0, terminal:exit_status(Terminal)).
