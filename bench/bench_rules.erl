%% Rules as hosts have them, beside the same rules in Luerl and in erl_eval.
%%
%% Each is read once. A call starts from Erlang's terms and ends with them.
-module(bench_rules).

-export([report/0]).

-import(bench_support, [heading/1, header/1, row/1, ratio/1, medians/2, fresh/1]).

-define(LIMITS, #{max_steps => 100000, timeout => 1000, max_memory => 1000000, allow => pure}).
-define(ROUNDS, 21).
-define(CALLS, 500).

rules() ->
    [#{name => pricing,
       lfe => "(defun line (item) (* (maps:get 'cents item) (maps:get 'count item)))"
              "(let ((total (lists:sum (lists:map #'line/1 (maps:get 'items input)))))"
              "  (if (> total 5000) (- total (div (* total (maps:get 'rebate input 0)) 100)) "
              "total))",
       erlang => "Total = lists:sum(lists:map(fun(I) -> maps:get(cents, I) * "
                 "maps:get(count, I) end,"
                 "                            maps:get(items, Input))),"
                 "if Total > 5000 -> Total - Total * maps:get(rebate, Input, 0) div 100;"
                 "   true -> Total end.",
       lua => "local total = 0 "
              "for _, item in ipairs(input.items) do total = total + item.cents * item.count end "
              "if total > 5000 then return total - total * (input.rebate or 0) // 100 end "
              "return total",
       input => fun(N) ->
                        #{rebate => N rem 20,
                          items => [#{cents => 100 * I + N rem 50, count => 1 + I rem 3}
                                    || I <- lists:seq(1, 8)]}
                end},
     #{name => routing,
       lfe => "(let ((path (string:lowercase (maps:get 'path input))))"
              "  (cond ((=/= (string:prefix path #\"/api/\") 'nomatch)"
              "         (if (=:= (string:find path #\"/admin\") 'nomatch) #\"api\" #\"admin\"))"
              "        ((=:= (binary:match path #\".\") 'nomatch) #\"pages\")"
              "        ('true #\"static\")))",
       erlang => "Path = string:lowercase(maps:get(path, Input)),"
                 "case string:prefix(Path, <<\"/api/\">>) of"
                 "  nomatch -> case binary:match(Path, <<\".\">>) of"
                 "               nomatch -> <<\"pages\">>; _ -> <<\"static\">> end;"
                 "  _ -> case string:find(Path, <<\"/admin\">>) of"
                 "         nomatch -> <<\"api\">>; _ -> <<\"admin\">> end end.",
       lua => "local path = string.lower(input.path) "
              "if string.sub(path, 1, 5) == '/api/' then "
              "  if string.find(path, '/admin', 1, true) then return 'admin' end return 'api' end "
              "if string.find(path, '.', 1, true) then return 'static' end return 'pages'",
       input => fun(N) ->
                        #{path => element(N rem 4 + 1,
                                          {<<"/API/v2/orders/1234">>, <<"/About/team">>,
                                           <<"/api/admin/users">>, <<"/img/logo.png">>})}
                end},
     #{name => validation,
       lfe => "(let (((map 'age age 'email email 'country country) input))"
              "  (cond ((orelse (< age 18) (> age 120)) #\"age\")"
              "        ((=:= (binary:match email #\"@\") 'nomatch) #\"email\")"
              "        ((not (ships_to country)) #\"country\")"
              "        ('true #\"ok\")))",
       erlang => "#{age := Age, email := Email, country := Country} = Input,"
                 "if Age < 18; Age > 120 -> <<\"age\">>;"
                 "   true -> case binary:match(Email, <<\"@\">>) of"
                 "     nomatch -> <<\"email\">>;"
                 "     _ -> case ShipsTo(Country) of true -> <<\"ok\">>; _ -> <<\"country\">> end"
                 "   end end.",
       lua => "if input.age < 18 or input.age > 120 then return 'age' end "
              "if not string.find(input.email, '@', 1, true) then return 'email' end "
              "if not ships_to(input.country) then return 'country' end return 'ok'",
       input => fun(N) ->
                        #{age => 15 + N rem 60, email => <<"customer@example.org">>,
                          country => element(N rem 3 + 1, {<<"se">>, <<"nz">>, <<"pe">>})}
                end}].

ships_to(Country) -> lists:member(Country, [<<"se">>, <<"no">>, <<"nz">>]).

report() ->
    %% Debian's package keeps its code where the code server does not look.
    code:add_pathsz(filelib:wildcard(filename:join(code:lib_dir(), "luerl-*/ebin"))),
    HasLuerl = code:ensure_loaded(luerl) =:= {module, luerl},
    heading("Rules: microseconds"),
    header(["rule", "no limits", "all limits", "erl_eval"] ++ ["Luerl" || HasLuerl]
           ++ ["all / none"]),
    [begin
         Ways = [prepared(Rule, #{}), prepared(Rule, ?LIMITS), in_erl_eval(Rule)]
             ++ [in_luerl(Rule) || HasLuerl],
         Inputs = lists:map(Input, lists:seq(1, ?CALLS)),
         [Results | Others] = [lists:map(Way, Inputs) || Way <- Ways],
         [] = [Other || Other <- Others, Other /= Results],
         [None, All | _] = Times =
             medians([fun(_) -> time(Way, Inputs) end || Way <- Ways], ?ROUNDS),
         row([Name | Times] ++ [ratio(All / None)])
     end || #{name := Name, input := Input} = Rule <- rules()],
    by_size(HasLuerl).

%% Rules over `items', each of which has `cents', `count' and `country'.
list_rules() ->
    [#{name => total,
       lfe => "(lists:sum (lists:map (lambda (i) (* (maps:get 'cents i) (maps:get 'count i)))"
              "                      input))",
       lua => "local total = 0 "
              "for _, item in ipairs(input) do total = total + item.cents * item.count end "
              "return total"},
     #{name => shipped,
       lfe => "(length (lists:filter (lambda (i) (ships_to (maps:get 'country i))) input))",
       lua => "local n = 0 "
              "for _, item in ipairs(input) do if ships_to(item.country) then n = n + 1 end end "
              "return n"},
     #{name => extremes,
       lfe => "(let (((tuple low high)"
              "       (lists:foldl (match-lambda (((map 'cents c) (tuple low high))"
              "                                   (tuple (min low c) (max high c))))"
              "                    #(99999 0) input)))"
              "  (- high low))",
       lua => "local low, high = 99999, 0 "
              "for _, item in ipairs(input) do "
              "  if item.cents < low then low = item.cents end "
              "  if item.cents > high then high = item.cents end end "
              "return high - low",
       %% It holds nothing, so it is weighed again and again.
       max_memory => 1000000}].

by_size(HasLuerl) ->
    heading("Rules on lists, in the VM: microseconds"),
    header(["rule", "items", "no limits", "all limits", "and an unread million"]
           ++ ["Luerl" || HasLuerl] ++ ["all / none", "unread / all"]),
    ok = lfe_native:set_hot_code(false),
    %% Kept off the heap, so that collecting the host's own data is not what is timed.
    persistent_term:put(?MODULE, lists:seq(1, 1000000)),
    [begin
         Limits = #{allow => pure, max_steps => 100000000, timeout => 60000,
                    max_memory => maps:get(max_memory, Rule, max(1000000, 100 * Size))},
         Ways = [prepared(Rule, #{}), prepared(Rule, Limits),
                 prepared(Rule, Limits, #{unread => persistent_term:get(?MODULE)})]
             ++ [in_luerl(Rule) || HasLuerl],
         Items = [#{cents => 100 + I rem 977, count => 1 + I rem 3,
                    country => element(I rem 3 + 1, {<<"se">>, <<"nz">>, <<"pe">>})}
                  || I <- lists:seq(1, Size)],
         [Result | Others] = [Way(Items) || Way <- Ways],
         [] = [Other || Other <- Others, Other /= Result],
         Calls = lists:seq(1, max(1, 5000 div Size)),
         Time = fun(Way) ->
                        garbage_collect(),
                        Work = fun() -> lists:foreach(fun(_) -> Way(Items) end, Calls) end,
                        element(1, timer:tc(Work)) / length(Calls)
                end,
         [None, All, Padded | _] = Times =
             medians([fun(_) -> Time(Way) end || Way <- lists:sublist(Ways, 3)], ?ROUNDS)
             ++ medians([fun(_) -> Time(Way) end || Way <- lists:nthtail(3, Ways)], 3),
         row([Name, Size | Times] ++ [ratio(All / None), ratio(Padded / All)])
     end || #{name := Name} = Rule <- list_rules(), Size <- [10, 1000, 100000]],
    persistent_term:erase(?MODULE),
    lfe_native:set_hot_code(true).

time(Way, Inputs) ->
    fresh(fun() -> element(1, timer:tc(lists, foreach, [Way, Inputs])) / ?CALLS end).

prepared(Rule, Limits) -> prepared(Rule, Limits, #{}).

prepared(#{lfe := Text}, Limits, Others) ->
    {ok, Program} = lfe_native:prepare(Text, Limits#{functions => #{ships_to => fun ships_to/1}}),
    fun(Input) -> {ok, Value} = lfe_native:eval(Program, Others#{input => Input}), Value end.

in_erl_eval(#{erlang := Text}) ->
    {ok, Tokens, _} = erl_scan:string(Text),
    {ok, Exprs} = erl_parse:parse_exprs(Tokens),
    fun(Input) ->
            element(2, erl_eval:exprs(Exprs, #{'Input' => Input, 'ShipsTo' => fun ships_to/1}))
    end.

%% Luerl 1.3 renamed these functions, and gave their results a tag.
in_luerl(#{lua := Body}) ->
    Luerl = fun(Name, Args) -> apply(luerl, Name, Args) end,
    {Set, Call, Untagged} =
        case erlang:function_exported(luerl, call_function_dec, 3) of
            true ->
                {set_table_keys_dec, call_function_dec, fun(T) -> element(tuple_size(T), T) end};
            false -> {set_table, call_function, fun(State) -> State end}
        end,
    Host = fun([Country], State) -> {[ships_to(Country)], State} end,
    WithHost = Untagged(Luerl(Set, [[<<"ships_to">>], Host, Luerl(init, [])])),
    Defined = Luerl(do, ["function rule(input) " ++ Body ++ " end", WithHost]),
    State = element(tuple_size(Defined), Defined),
    fun(Input) ->
            Outcome = Luerl(Call, [[<<"rule">>], [Input], State]),
            hd(element(tuple_size(Outcome) - 1, Outcome))
    end.
