%% @doc Builds Erlang forms, and keeps what one module's translation has made so far.
%%
%% That is in the dictionary of the process that translates. A form's line is no line of the
%% source, but the number of its place. All names are numbered, so they take few atoms.
-module(lfe_native_hot_forms).

-export([begin_module/0, begin_function/0, places/0, helpers/0, refuse/0]).
-export([fresh/0, fresh/1, line/1, name/1, add_helper/2, helper/3]).
-export([value/2, result/2, operands/3, holding/2, block/1, literal/1, tuple/1, list/1, list/2]).
-export([choice/2, in_order/1, clause/2, clause/3, where/3, call/3, call/4, local/3]).
-export([handed_back/3, cold/1, parts/2, variables/1]).
-export_type([form/0]).

-include("lfe_native_hot.hrl").

-type form() :: tuple().

%% The line of code that stack traces do not show.
-define(HIDDEN, 1).
-define(MAX_VARIABLES, 4096).
-define(MAX_HELPERS, 256).

-spec begin_module() -> ok.
begin_module() ->
    put(places, #{hidden => ?HIDDEN}),
    put(helpers, #{}),
    begin_function().

-spec begin_function() -> ok.
begin_function() -> put(variables, 0), ok.

%% @doc By their lines.
-spec places() -> [term()].
places() -> [Place || {Place, _} <- lists:keysort(2, maps:to_list(get(places)))].

-spec helpers() -> [form()].
helpers() -> lists:sort([Function || {_, Function} <- maps:values(get(helpers))]).

%% @doc The function that is being translated must stay in the VM.
-spec refuse() -> no_return().
refuse() -> throw(refused).

-spec fresh() -> form().
fresh() ->
    Count = put(variables, get(variables) + 1),
    Count < ?MAX_VARIABLES orelse refuse(),
    {var, ?HIDDEN, numbered("V", Count)}.

-spec fresh(non_neg_integer()) -> [form()].
fresh(Count) -> [fresh() || _ <- lists:seq(1, Count)].

-spec line(#at{} | hidden) -> pos_integer().
line(hidden) ->
    ?HIDDEN;
line(#at{place = Place}) ->
    case get(places) of
        #{Place := Line} -> Line;
        Places -> put(places, Places#{Place => map_size(Places) + 1}), map_size(Places) + 1
    end.

-spec name(Node :: non_neg_integer()) -> atom().
name(Node) -> numbered("f", Node).

-spec numbered(string(), non_neg_integer()) -> atom().
numbered(Prefix, Number) -> list_to_atom(Prefix ++ integer_to_list(Number)).

%% @doc Adds a function, whose clauses `Make' gives for its name.
-spec add_helper(Key :: term(), Make :: fun((atom()) -> [form()])) -> atom().
add_helper(Key, Make) ->
    case get(helpers) of
        #{Key := {Name, _}} ->
            Name;
        Helpers ->
            map_size(Helpers) < ?MAX_HELPERS orelse refuse(),
            Name = numbered("h", map_size(Helpers)),
            put(helpers, Helpers#{Key => {Name, none}}),
            [{clause, _, Parameters, _, _} | _] = Clauses = Make(Name),
            Function = {function, ?HIDDEN, Name, length(Parameters), Clauses},
            put(helpers, (get(helpers))#{Key := {Name, Function}}),
            Name
    end.

%% @doc Calls the function that `Key' stands for, which is made at its first use.
-spec helper(term(), fun((atom()) -> [form()]), {#at{} | hidden, [form()]}) -> form().
helper(Key, Make, {At, Args}) -> local(At, add_helper(Key, Make), Args).

%% @doc An expression whose value is used further.
-spec value(term(), #at{}) -> form().
value(Expr, At) -> result(Expr, At#at{is_tail = false}).

%% @doc One whose value is that of the expression around it.
-spec result(term(), #at{}) -> form().
result(Expr, #at{translate = Translate} = At) -> Translate(Expr, At).

%% @doc Erlang promises no order of evaluation but that of a block.
-spec operands([term()], #at{}, fun(([form()]) -> form())) -> form().
operands(Exprs, At, Use) ->
    Held = [case {Expr, value(Expr, At)} of
                {[quote, _], Literal} -> {[], Literal};
                {_, Form} -> held(Form)
            end || Expr <- Exprs],
    block(lists:append([Match || {Match, _} <- Held]) ++ [Use([Form || {_, Form} <- Held])]).

-spec holding(form(), fun((form()) -> form())) -> form().
holding(Form, Use) ->
    {Match, Var} = held(Form),
    block(Match ++ [Use(Var)]).

-spec held(form()) -> {[form()], form()}.
held({var, _, _} = Var) -> {[], Var};
held(Form) -> Var = fresh(), {[{match, ?HIDDEN, Var, Form}], Var}.

-spec block([form(), ...]) -> form().
block([Only]) -> Only;
block(Forms) ->
    {block, ?HIDDEN, lists:flatmap(fun({block, _, Inner}) -> Inner; (Form) -> [Form] end, Forms)}.

%% @doc Before OTP 27 the compiler takes -0.0 for 0.0.
-spec literal(term()) -> form().
literal(Term) ->
    binary:match(term_to_binary(Term), <<$F, 1:1, 0:63>>) =:= nomatch orelse refuse(),
    erl_parse:abstract(Term, [{line, ?HIDDEN}, {encoding, none}]).

-spec tuple([form()]) -> form().
tuple(Elements) -> {tuple, ?HIDDEN, Elements}.

-spec list([form()]) -> form().
list(Elements) -> list(Elements, {nil, ?HIDDEN}).

-spec list([form()], form()) -> form().
list(Elements, Tail) -> lists:foldr(fun(E, Rest) -> {cons, ?HIDDEN, E, Rest} end, Tail, Elements).

-spec choice(form(), [form()]) -> form().
choice(Subject, Clauses) -> {'case', ?HIDDEN, Subject, in_order(Clauses)}.

%% @doc Gives each clause a column, since the compiler sorts binary patterns by their position.
-spec in_order([form()]) -> [form()].
in_order(Clauses) ->
    [setelement(2, Clause, {?HIDDEN, Column}) || {Column, Clause} <- lists:enumerate(Clauses)].

-spec clause(form() | any, form()) -> form().
clause(Pattern, Body) -> clause([Pattern], [], Body).

-spec clause([form() | any], Tests :: [form()], form()) -> form().
clause(Patterns, Tests, Body) ->
    {clause, ?HIDDEN, [case P of any -> {var, ?HIDDEN, '_'}; _ -> P end || P <- Patterns],
     [Tests || Tests =/= []], [Body]}.

%% @doc `Then' if all the guard tests hold.
-spec where([form()], form(), form()) -> form().
where([], Then, _) -> Then;
where(Tests, Then, Else) ->
    {'if', ?HIDDEN, [clause([], Tests, Then), clause([], [literal(true)], Else)]}.

%% @doc A tail call, as the value that asks the caller to make it.
-spec handed_back(Frame :: form(), {module(), atom()}, [form()]) -> form().
handed_back(Frame, {Module, Name}, Args) ->
    length(Args) < 256 orelse refuse(),
    Fun = {'fun', 1, {function, literal(Module), literal(Name), literal(length(Args))}},
    tuple([literal(?TAIL_CALL), Frame, Fun, list(Args)]).

%% @doc Hands the call of a hot function back to the VM.
-spec cold(Call :: form()) -> form().
cold(Call) -> handed_back(literal(none), {lfe_native_driver, call_cold}, [Call]).

%% @doc A call that cannot fail, or is in a guard.
-spec call(module(), atom(), [form()]) -> form().
call(Module, Name, Args) -> call(hidden, Module, Name, Args).

-spec call(#at{} | hidden, module(), atom(), [form()]) -> form().
call(At, Module, Name, Args) ->
    Line = line(At),
    Call = {call, Line, {remote, Line, {atom, Line, Module}, {atom, Line, Name}}, Args},
    case Module =:= erlang andalso may_confuse_zeros(Name, Args) of
        true -> call(At, erlang, '=:=', [Call, literal(true)]);
        false -> Call
    end.

%% After an exact test, the compiler takes either operand for the other. Before OTP 27 they may be
%% 0.0 and -0.0, so there the comparison is made for its value, and that is tested.
-spec may_confuse_zeros(atom(), [form()]) -> boolean().
may_confuse_zeros(Name, Operands) when Name =:= '=:='; Name =:= '=/=' ->
    list_to_integer(erlang:system_info(otp_release)) < 27
        andalso not lists:any(fun(Form) -> lists:member(element(1, Form), [atom, integer, nil]) end,
                              Operands);
may_confuse_zeros(_, _) ->
    false.

-spec local(#at{} | hidden, atom(), [form()]) -> form().
local(At, Name, Args) -> {call, line(At), {atom, line(At), Name}, Args}.

%% @doc All the parts of an outline that are of these kinds.
-spec parts([atom()], term()) -> [list()].
parts(_, [quote, _]) -> [];
parts(Kinds, [Head | Rest] = Tree) ->
    [Tree || lists:member(Head, Kinds)]
        ++ lists:flatmap(fun(P) -> parts(Kinds, P) end, [Head | Rest]);
parts(_, _) -> [].

%% @doc All the variables that occur in these forms.
-spec variables(term()) -> #{form() => []}.
variables(Forms) -> variables(Forms, #{}).

-spec variables(term(), #{form() => []}) -> #{form() => []}.
variables({var, _, _} = Var, Found) -> Found#{Var => []};
variables(Form, Found) when is_tuple(Form) -> variables(tuple_to_list(Form), Found);
variables(Forms, Found) when is_list(Forms) -> lists:foldl(fun variables/2, Found, Forms);
variables(_, Found) -> Found.
