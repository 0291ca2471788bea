%% @doc Translates expressions.
-module(lfe_native_hot_expr).

-export([translate/2]).

-import(lfe_native_hot_forms,
        [value/2, result/2, operands/3, holding/2, block/1, literal/1, tuple/1, list/1, list/2,
         choice/2, clause/2, call/3, call/4, fresh/0, fresh/1]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().

-spec translate(term(), #at{}) -> form().
translate(Var, #at{vars = Vars}) when is_integer(Var) ->
    map_get(Var, Vars);
translate([quote, Term], _) ->
    literal(Term);
translate([slot, Slot], #at{vars = Vars}) when is_map_key({slot, Slot}, Vars) ->
    map_get({slot, Slot}, Vars);
translate([slot, Slot], #at{hot_context = Context}) ->
    call(?RUN, slot, [Context, literal(Slot)]);
translate([env, Name, Missing], At) ->
    Value = fresh(),
    choice(lfe_native_hot_match:variables_of_env(At),
           [clause({map, 1, [{map_field_exact, 1, literal(Name), Value}]}, Value),
            clause(any, fail(literal({Missing, Name}), At))]);
translate([at, Line, Column, Inner], #at{place = Place} = At) ->
    translate(Inner, At#at{place = Place#frame{line = Line, column = Column}});
translate([list, Elements, Tail], At) ->
    operands(Elements ++ [Tail], At, fun(All) -> list(lists:droplast(All), lists:last(All)) end);
translate([tuple, Elements], At) ->
    operands(Elements, At, fun lfe_native_hot_forms:tuple/1);
translate([map, Pairs], At) ->
    operands(Pairs, At, fun lfe_native_hot_match:map/1);
translate([field, Var, Index], At) ->
    call(erlang, element, [literal(Index + 1), translate(Var, At)]);
translate([binary, Parts], At) ->
    lfe_native_hot_bits:build(Parts, At);
translate([block, Statements, Result], At) ->
    statements(Statements, Result, At);
translate(['if', Test, Then, Else, Error], At) ->
    lfe_native_hot_branches:branch(Test, result(Then, At), result(Else, At), Error, At);
translate(['case', Subjects, Clauses, Else], At) ->
    lfe_native_hot_match:first([translate(Var, At) || Var <- Subjects], with_bodies(Clauses),
                               result(Else, At), At);
translate(['receive', Timeout, Clauses, After], At) ->
    operands([Timeout], At,
             fun([Time]) ->
                     lfe_native_hot_match:message(with_bodies(Clauses), Time, result(After, At), At)
             end);
translate(['try', Body, Then, Handlers, none], At) ->
    attempt(Body, Then, Handlers, At);
translate(['try', Body, Then, Handlers, After], At) ->
    with_cleanup(value(['try', Body, Then, Handlers, none], At), value(After, At));
translate([lc, Qualifiers, Element] = Whole, At) ->
    lfe_native_hot_opening:around(
      Whole, At#at{is_tail = false},
      fun(In) -> lfe_native_hot_loops:comprehension(Qualifiers, Element, literal([]), In) end);
translate(['maybe', Target, Body, Else], #at{escapes = Escapes} = At) ->
    translate(Body, At#at{escapes = Escapes#{Target => Else}});
translate([escape, Target, Var], #at{escapes = Escapes} = At) ->
    translate(map_get(Target, Escapes), bound(Target, translate(Var, At), At));
translate([function_clause], #at{parameters = Parameters} = At) ->
    call(At, erlang, error, [literal(function_clause), list(Parameters)]);
translate([closure | _] = Closure, At) ->
    lfe_native_hot_closures:make(Closure, At);
translate([Kind | _] = Call, At) when Kind =:= funcall; Kind =:= eval ->
    lfe_native_hot_closures:call_in_scope(Call, At);
translate([library, Module, Name, Args] = Call, At) ->
    case lfe_native_hot_closures:takes_callback(Module, Name, length(Args)) of
        true -> lfe_native_hot_closures:call_with_callback(Call, At);
        false -> lfe_native_hot_calls:translate(Call, At)
    end;
translate([Kind | _] = Call, At)
  when Kind =:= function; Kind =:= call; Kind =:= dynamic; Kind =:= apply ->
    lfe_native_hot_calls:translate(Call, At).

-spec fail(form(), #at{}) -> form().
fail(Reason, At) -> call(At, erlang, error, [Reason]).

-spec bound(integer(), form(), #at{}) -> #at{}.
bound(Var, Form, #at{vars = Vars} = At) -> At#at{vars = Vars#{Var => Form}}.

-spec with_bodies([list()]) -> [lfe_native_hot_match:clause()].
with_bodies(Clauses) ->
    [{Patterns, Tests, fun(At) -> result(Body, At) end} || [Patterns, Tests, Body] <- Clauses].

%% What follows a match lies inside it. An inner block is spliced in, for it may escape.
-spec statements([list()], term(), #at{}) -> form().
statements([], Result, At) ->
    result(Result, At);
statements([[do, [block, Inner, Last]] | Rest], Result, At) ->
    statements(Inner ++ [[do, Last] | Rest], Result, At);
statements([[do, Effect] | Rest], Result, At) ->
    holding(value(Effect, At), fun(_) -> statements(Rest, Result, At) end);
statements([['let', Var, [_ | _] = Value]], Var, #at{is_tail = true} = At) ->
    %% The compiler would make a tail call of this, and a trace would lack the frame.
    call(?RUN, unchanged, [value(Value, At)]);
statements([['let', Var, Value] | Rest], Result, At) ->
    holding(value(Value, At), fun(Form) -> statements(Rest, Result, bound(Var, Form, At)) end);
statements([[match, Var, Patterns, Tests, Else] | Rest], Result, At) ->
    Clause = {Patterns, Tests, fun(Matched) -> statements(Rest, Result, Matched) end},
    lfe_native_hot_match:first([translate(Var, At)], [Clause], result(Else, At), At).

-spec attempt(term(), term(), [list()], #at{}) -> form().
attempt(Body, Then, Handlers, At) ->
    Value = fresh(),
    Success = case Then of
                  none -> Value;
                  [Var, Rest] -> result(Rest, bound(Var, Value, At))
              end,
    {'try', 1, [value(Body, At)], [clause(Value, Success)], catching(Handlers, At), []}.

%% To name the trace is to have it built, so that is done only where Erlang's clauses will not do.
-spec catching([list()], #at{}) -> [form()].
catching(Handlers, At) ->
    Plain = [[Patterns, Tests, Body] || [Patterns, Tests, Body, []] <- Handlers],
    case length(Plain) =:= length(Handlers)
        andalso lfe_native_hot_match:catch_clauses(with_bodies(Plain), At) of
        [_ | _] = Clauses ->
            Clauses;
        _ ->
            Exception = fresh(3),
            [clause(tuple(Exception), handlers(Handlers, [], Exception, At))]
    end.

%% A trace is put together only for the clause that is chosen, unless its guard might read it.
-spec handlers([list()], [lfe_native_hot_match:clause()], [form()], #at{}) -> form().
handlers([], Clauses, [Class, Reason, _] = Exception, At) ->
    lfe_native_hot_match:first([Class, Reason], lists:reverse(Clauses),
                               call(erlang, raise, Exception), At);
handlers([[Patterns, Tests, Body, []] | Rest], Clauses, Exception, At) ->
    handlers(Rest, with_bodies([[Patterns, Tests, Body]]) ++ Clauses, Exception, At);
handlers([[Patterns, [], Body, [Var]] | Rest], Clauses, Exception, At) ->
    Reading = fun(Matched) -> traced(Var, Exception, Matched, fun(In) -> result(Body, In) end) end,
    handlers(Rest, [{Patterns, [], Reading} | Clauses], Exception, At);
handlers([[Patterns, Tests, Body, [Var]] | Rest], Clauses, Exception, At) ->
    traced(Var, Exception, At,
           fun(In) -> handlers([[Patterns, Tests, Body, []] | Rest], Clauses, Exception, In) end).

-spec traced(integer(), [form()], #at{}, fun((#at{}) -> form())) -> form().
traced(Var, [_, _, Stack], #at{hot_context = Context} = At, Inside) ->
    holding(call(?RUN, caught, [Stack, Context]), fun(Trace) -> Inside(bound(Var, Trace, At)) end).

%% Erlang's own `after' may become a function, with a frame of its own.
-spec with_cleanup(form(), form()) -> form().
with_cleanup(Body, Cleanup) ->
    [Outcome, Value | Exception] = fresh(5),
    Caught = fresh(3),
    Attempt = {'try', 1, [tuple([Body])], [], [clause(tuple(Caught), tuple(Caught))], []},
    block([{match, 1, Outcome, Attempt}, {match, 1, fresh(), Cleanup},
           choice(Outcome, [clause(tuple([Value]), Value),
                            clause(tuple(Exception), call(erlang, raise, Exception))])]).
