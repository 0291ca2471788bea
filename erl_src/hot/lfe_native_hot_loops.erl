%% @doc Translates comprehensions. Each generator becomes a function that adds to the results.
-module(lfe_native_hot_loops).

-export([comprehension/4]).

-import(lfe_native_hot_forms,
        [value/2, holding/2, literal/1, tuple/1, list/2, choice/2, clause/2, clause/3, call/4,
         local/3, fresh/0, fresh/1]).

-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().

%% @doc Puts the elements in front of `Results', last first.
-spec comprehension([list()], term(), form(), #at{}) -> form().
comprehension([], Element, Results, At) ->
    list([value(Element, At)], Results);
comprehension([['if', Test] | Rest], Element, Results, At) ->
    lfe_native_hot_branches:branch(Test, comprehension(Rest, Element, Results, At), Results, none,
                                   At);
comprehension([[Kind, Source, Head, Tests] | Rest], Element, Results, At) ->
    [Tail, Acc, Other] = fresh(3),
    Inner = fun(Bound) -> comprehension(Rest, Element, Acc, Bound) end,
    holding(value(Source, At),
            fun(Whole) ->
                    lfe_native_hot_match:with_slots(
                      Head, At,
                      fun(In) ->
                              {Next, Subjects, Patterns} = step(Kind, Head, Tail, In),
                              Turn = lfe_native_hot_match:first(
                                       Subjects, [{Patterns, Tests, Inner}], Acc, In),
                              loop(Next, {Tail, Acc, Turn}, ends(Kind, Other, Acc, In),
                                   [Whole, Results], In)
                      end)
            end).

%% The pattern and the guard that take one step, what that gives, and the patterns for those.
%% Every segment is read before any is tested, so an element that does not match is skipped.
-spec step(list | binary, [list()], form(), #at{}) -> {{form(), [form()]}, [form()], [list()]}.
step(list, Patterns, Tail, _) ->
    Item = fresh(),
    {{list([Item], Tail), []}, [Item], Patterns};
step(binary, Segments, Tail, At) ->
    Names = [case Segment of [['let', Var] | _] -> Var; _ -> make_ref() end || Segment <- Segments],
    Raw = [[['let', Name], Size, if Kind =:= float -> binary; true -> Kind end | Spec]
           || {Name, [_, Size, Kind | Spec]} <- lists:zip(Names, Segments)],
    {Elements, {Tests, #at{vars = Vars}}} = lfe_native_hot_match:segments(Raw, {[], At}),
    Patterns = [case Segment of
                    [_, Size, float | _] when is_integer(Size) -> lfe_native_hot_forms:refuse();
                    [_, _, float | _] -> [binary, [Segment]];
                    [Pattern | _] -> Pattern
                end || Segment <- Segments],
    {{{bin, 1, Elements ++ [{bin_element, 1, Tail, default, [bits]}]}, Tests},
     [map_get(Name, Vars) || Name <- Names], Patterns}.

-spec ends(list | binary, form(), form(), #at{}) -> [{form(), form()}].
ends(list, Other, Acc, At) ->
    [{literal([]), Acc},
     {Other, call(At, erlang, error, [tuple([literal(bad_generator), Other])])}];
ends(binary, _, Acc, _) ->
    [{{bin, 1, [{bin_element, 1, {var, 1, '_'}, default, [bits]}]}, Acc}].

%% The loop's frame stands for its function's, so the call of it is hidden.
-spec loop({form(), [form()]}, {form(), form(), form()}, [{form(), form()}], [form()], #at{}) ->
          form().
loop({Next, Guard}, {Tail, Acc, Turn}, Ends, Start, #at{vars = Vars, hot_context = Context}) ->
    Used = lfe_native_hot_forms:variables([Next, Turn]),
    Outer = lists:usort([Var || Var <- [Context | maps:values(Vars)], is_map_key(Var, Used)]),
    Source = fresh(),
    Clauses = fun(Name) ->
                      Again = holding(Turn,
                                      fun(More) -> local(hidden, Name, [Tail, More | Outer]) end),
                      [clause([Source, Acc | Outer], [],
                              choice(Source, [clause([Next], Guard, Again)
                                              | [clause(P, Body) || {P, Body} <- Ends]]))]
              end,
    lfe_native_hot_forms:helper(make_ref(), Clauses, {hidden, Start ++ Outer}).
