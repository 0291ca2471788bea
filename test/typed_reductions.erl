%% Smaller forms of a typed program, among which to look for one that still goes wrong.
-module(typed_reductions).

-export([smaller/1]).

%% Each has one expression replaced by a part of it, or lacks one clause or test.
smaller([lambda, Names, Body]) ->
    [[lambda, Names, Smaller] || Smaller <- smaller(Body)];
smaller(['match-lambda' | Clauses]) ->
    [['match-lambda' | Fewer] || Fewer <- smaller_clauses(Clauses)];
smaller(['case', Subject | Clauses]) ->
    [lists:last(Clause) || Clause <- Clauses]
        ++ [['case', Smaller | Clauses] || Smaller <- smaller(Subject)]
        ++ [['case', Subject | Fewer] || Fewer <- smaller_clauses(Clauses)];
smaller(['let', [Binding], Body]) ->
    [Body, lists:last(Binding)] ++ [['let', [Smaller], Body] || Smaller <- smaller_last(Binding)]
        ++ [['let', [Binding], Smaller] || Smaller <- smaller(Body)];
smaller(['try', Body | _]) ->
    [Body];
%% What is cut out of a loop may be what ends it.
smaller([Head | _]) when Head =:= quote; Head =:= 'letrec-function'; Head =:= 'let-function';
                         Head =:= lc; Head =:= bc; Head =:= binary ->
    [0];
smaller([call, Module, Name | Operands]) ->
    Operands ++ [[call, Module, Name | Smaller] || Smaller <- each(fun smaller/1, Operands)];
smaller([Shift, Value, By]) when Shift =:= 'bsl'; Shift =:= 'bsr' ->
    [Value | [[Shift, Smaller, By] || Smaller <- smaller(Value)]];
smaller([Head | Operands]) ->
    Operands ++ [[Head | Smaller] || Smaller <- each(fun smaller/1, Operands)];
smaller(_) ->
    [].

smaller_clauses(Clauses) ->
    [Clauses -- [Clause] || length(Clauses) > 1, Clause <- Clauses]
        ++ each(fun(Clause) -> fewer_tests(Clause) ++ smaller_last(Clause) end, Clauses).

fewer_tests([Pattern, ['when' | Tests], Body]) ->
    [[Pattern, Body] | [[Pattern, ['when' | Tests -- [Test]], Body] || Test <- Tests]];
fewer_tests(_) ->
    [].

smaller_last(Forms) -> [lists:droplast(Forms) ++ [Last] || Last <- smaller(lists:last(Forms))].

each(_, []) -> [];
each(Vary, [Form | Forms]) ->
    [[Other | Forms] || Other <- Vary(Form)] ++ [[Form | Others] || Others <- each(Vary, Forms)].
