%% @doc Translates a choice by a test into jumps, so that no boolean is made only to be looked at.
-module(lfe_native_hot_branches).

-export([branch/5]).

-import(lfe_native_hot_forms,
        [value/2, operands/3, literal/1, choice/2, clause/2, where/3, call/3, call/4]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_hot.hrl").

-type form() :: lfe_native_hot_forms:form().
%% What follows `true', what follows `false', and what follows any other value.
-type ways() :: {form(), form(), form() | as_false}.

%% Erlang has no jump to code that two branches share, so this many bytes of it are repeated.
-define(MAX_REPEATED, 600).

%% @doc `Error' is the constant to raise if the test gives no boolean, or `none' to take `Else'.
-spec branch(Test :: term(), Then :: form(), Else :: form(), Error :: term(), #at{}) -> form().
branch(Test, Then, Else, none, At) ->
    branch(Test, {Then, Else, as_false}, At);
branch(Test, Then, Else, Error, At) ->
    branch(Test, {Then, Else, call(At, erlang, error, [value(Error, At)])}, At).

-spec branch(term(), ways(), #at{}) -> form().
branch([at, Line, Column, Inner], Ways, #at{place = Place} = At) ->
    branch(Inner, Ways, At#at{place = Place#frame{line = Line, column = Column}});
branch([quote, true], {Then, _, _}, _) ->
    Then;
branch([quote, false], {_, Else, _}, _) ->
    Else;
branch([library, erlang, Name, Args] = Test, {Then, Else, _} = Ways, At) ->
    case cannot_fail(Name, length(Args)) of
        true -> operands(Args, At,
                         fun(Forms) -> where([call(erlang, Name, Forms)], Then, Else) end);
        false -> by_value(Test, Ways, At)
    end;
branch(['if', First, Left, Right, Error] = Test, Ways, At) ->
    case lists:all(fun is_small/1, repeated([Left, Right], Ways)) of
        true -> branch(First, branch(Left, Ways, At), branch(Right, Ways, At), Error, At);
        false -> by_value(Test, Ways, At)
    end;
branch(Test, Ways, At) ->
    by_value(Test, Ways, At).

-spec cannot_fail(atom(), arity()) -> boolean().
cannot_fail(Name, Arity) ->
    erl_internal:comp_op(Name, Arity) orelse Arity =:= 1 andalso Name =/= is_record
        andalso erl_internal:new_type_test(Name, Arity).

-spec by_value(term(), ways(), #at{}) -> form().
by_value(Test, {Then, Else, as_false}, At) ->
    choice(value(Test, At), [clause(literal(true), Then), clause(any, Else)]);
by_value(Test, {Then, Else, Other}, At) ->
    choice(value(Test, At),
           [clause(literal(true), Then), clause(literal(false), Else), clause(any, Other)]).

%% The ways that both of two tests may take.
-spec repeated([term()], ways()) -> [form()].
repeated(Tests, {Then, Else, _}) ->
    [Then || not lists:member([quote, false], Tests)]
        ++ [Else || not lists:member([quote, true], Tests)].

-spec is_small(form()) -> boolean().
is_small(Form) -> erlang:external_size(Form) =< ?MAX_REPEATED.
