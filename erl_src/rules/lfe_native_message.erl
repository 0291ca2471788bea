%% @doc One short message for each error that `lfe_native' returns.
-module(lfe_native_message).

-export([of_error/1]).

-define(OPTIONS, [allow, functions, max_memory, max_steps, output, timeout, variables]).
-define(MAX_CHARACTERS, 1000).
-define(ROOM, 30).

-spec of_error(term()) -> unicode:chardata().
of_error(#{problems := Problems, variables := _} = Report) when length(Problems) >= 0 ->
    lists:join($\n, [[of_reason(Problem), suggestion(Problem, Report)] || Problem <- Problems]);
of_error({error, Reason}) ->
    of_reason(Reason);
of_error(Reason) ->
    of_reason(Reason).

-spec suggestion(term(), map()) -> unicode:chardata().
suggestion({_, {unbound_symbol, Name}}, #{suggestions := Meant}) when is_map_key(Name, Meant) ->
    ["; did you mean ", name(map_get(Name, Meant)), "?"];
suggestion(_, _) ->
    [].

%% A program can raise any term, also one that only looks like a reason that has words.
-spec of_reason(term()) -> string().
of_reason(Reason) ->
    Text = try [_ | _] = unicode:characters_to_list(placed(Reason))
           catch error:_ -> unicode:characters_to_list(printed(lfe_native_excerpt:term(Reason)))
           end,
    lists:sublist(Text, ?MAX_CHARACTERS) ++ [C || length(Text) > ?MAX_CHARACTERS, C <- "..."].

-spec placed(term()) -> unicode:chardata().
placed({syntax, {_, _} = At, Message}) ->
    [place(At), lfe_native_excerpt:term(Message)];
%% LFE has no other reason for most forms with a part missing or out of place.
placed({{Line, Column} = At, Reason}) when is_integer(Line), is_integer(Column),
                                           Reason =:= function_clause orelse Reason =:= badarg ->
    [place(At), "malformed form (", atom_to_list(Reason), ")"];
placed({{Line, Column} = At, Reason}) when is_integer(Line), is_integer(Column) ->
    [place(At), unplaced(Reason)];
placed({exception, _, _, Stack} = Exception) ->
    Places = [[[[File, ", "] || File =/= "nofile"], place({Line, Column})]
              || {_, _, _, [{file, File}, {line, Line}, {column, Column} | _]}
                     <- lists:map(fun lfe_native_excerpt:term/1, lists:sublist(Stack, 64))],
    [lists:sublist(Places, 1), unplaced(Exception)];
placed(Reason) ->
    unplaced(Reason).

-spec place({term(), term()}) -> unicode:chardata().
place(At) ->
    io_lib:format("line ~b, column ~b: ", tuple_to_list(lfe_native_excerpt:term(At))).

-spec unplaced(term()) -> unicode:chardata().
unplaced({exception, error, undef, [{Module, Name, Args, _} | _]}) when Module =/= interpreted ->
    unplaced({undefined_function, {Module, Name, arity(Args)}});
unplaced({exception, Class, Whole, Stack}) ->
    Reason = lfe_native_excerpt:term(Whole),
    Top = [{Module, Name, blank(Args), Location}
           || {Module, Name, Args, Location} <- lists:sublist(Stack, 1), is_atom(Name)],
    [lfe_native_error:in_words(Class, Reason, Top)
     | [[culprit(Top), hint(Reason)] || Class =:= error]];
unplaced(Whole) ->
    Reason = lfe_native_excerpt:term(Whole),
    [words(Reason), hint(Reason)].

-spec arity([term()] | arity()) -> non_neg_integer().
arity(Args) when is_list(Args) -> length(Args);
arity(Arity) -> Arity.

-spec blank([term()] | arity()) -> [[]] | arity().
blank(Args) when is_list(Args) -> [[] || _ <- Args];
blank(Arity) -> Arity.

%% The compiled function that the program called, if that is what failed.
-spec culprit([tuple()]) -> unicode:chardata().
culprit(Top) ->
    [[", in ", name(lfe_native_excerpt:term({Module, Name, arity(Args)}))]
     || {Module, Name, Args, _} = Frame <- Top, Module =/= lfe_eval, is_list(Args),
        not lfe_native_trace:is_interpreted(Frame)].

-spec words(term()) -> unicode:chardata().
words({limit, atoms}) ->
    "the program needs more new atoms than it may make";
words({limit, text}) ->
    "the text is over the limit of 1 MiB";
words({limit, digits}) ->
    "a number in the text is over the limit of 5,000 digits";
words({limit, Option}) ->
    ["the program went over its limit ", printed(Option)];
words({not_allowed, {erlang, 'receive', 0}}) ->
    "the program may not receive messages";
words({not_allowed, {_, _, _} = Function}) ->
    ["the program may not call ", name(Function)];
words({undefined_function, {_, _, _} = Function}) ->
    ["function ", name(Function), " undefined"];
words({unknown_option, Name}) ->
    ["unknown option ", given(Name)];
words({bad_option, {Name, Value}}) ->
    ["the option ", given(Name), " cannot be ", given(Value)];
words({bad_options, Options}) ->
    ["the options must be a map or a list of pairs, and not ", given(Options)];
words({bad_bindings, Bindings}) ->
    ["the bindings must be a map, and not ", given(Bindings)];
words({bad_arguments, Args}) ->
    ["the arguments must be a list, and not ", given(Args)];
words({bad_program, Program}) ->
    ["not a program that prepare/2 has made: ", given(Program)];
words({in_use, Pids}) ->
    io_lib:format("cannot switch while ~tw still run the evaluator of before the last switch",
                  [Pids]);
words({unknown_environments, Version}) ->
    io_lib:format("the environments of the installed LFE (~ts) are not those of LFE 2.2.1",
                  [Version]);
words(lfe_not_installed) ->
    "no LFE was found: set LFE_HOME, or put it on the code path or lfe on PATH";
words({cannot_load, File, Why}) ->
    io_lib:format("cannot load ~ts: ~tw", [File, Why]);
words(Reason) ->
    lfe_native_error:in_words(Reason).

-spec hint(term()) -> unicode:chardata().
hint(Reason) -> [["; did you mean ", name(Near), "?"] || Near <- near(Reason)].

-spec near(term()) -> [atom() | tuple()].
near({unknown_option, Name}) when is_atom(Name) ->
    lfe_native_near_name:among(Name, ?OPTIONS);
near({undefined_function, {Name, Arity} = Function}) when is_atom(Name), is_integer(Arity) ->
    lfe_native_near_name:function(Function) -- [Function];
near({undefined_function, {Module, Name, Arity} = Function})
  when is_atom(Module), is_atom(Name), is_integer(Arity) ->
    lfe_native_near_name:function(Function) -- [Function];
%% Under `allow', a misspelt module is refused before it is missed.
near({not_allowed, {Module, Name, Arity}}) when is_atom(Module), is_atom(Name) ->
    [{Near, Name, Arity}
     || Near <- lfe_native_near_name:among(Module, maps:keys(lfe_native_pure:functions())),
        code:which(Module) =:= non_existing, {module, _} <- [code:ensure_loaded(Near)],
        erlang:function_exported(Near, Name, Arity)];
near({expand_macro, _, Reason}) ->
    near(Reason);
near(_) ->
    [].

-spec name(term()) -> unicode:chardata().
name({Module, Name, Arity}) -> [printed(Module), $:, name({Name, Arity})];
name({Name, Arity}) -> [printed(Name), $/, printed(Arity)];
name(Name) -> printed(Name).

%% A program's terms are shown as LFE, and a host's as Erlang.
-spec printed(term()) -> unicode:chardata().
printed(Term) -> lfe_native_print:term(Term, ?ROOM).

-spec given(term()) -> unicode:chardata().
given(Term) -> io_lib:format("~0tP", [Term, 10]).
