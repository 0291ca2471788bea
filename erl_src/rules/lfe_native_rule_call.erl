%% @doc Calls one function of a prepared program, after the `set's that it may need.
-module(lfe_native_rule_call).

-export([call/4]).

%% Variables, and as `{Name}' the functions that have been looked into.
-type names() :: #{atom() | {atom()} => []}.

-spec call(lfe_native_rule_text:parts(), term(), [term()], lfe_native_options:limits() | none) ->
          {ok, term()} | {error, term()}.
call(#{env := Env, sets := Sets}, Name, Args, Limits) ->
    case is_atom(Name) andalso lfe_native_env:function(Name, length(Args), Env) of
        {_, _} ->
            Call = ['-named-call-', Name | [[quote, Arg] || Arg <- Args]],
            Body = [prog1, with_sets(Sets, Call, Name, Env)],
            Work = fun(Limiter) -> lfe_native_eval:core(body, [Body], Env, Limiter) end,
            element(1, lfe_native_run:run(Work, Limits));
        _ ->
            {error, {undefined_function, {Name, length(Args)}}}
    end.

%% The others may need bindings, which a call has none of.
-spec with_sets([term()], term(), atom(), lfe_native_env:env()) -> term().
with_sets([], Call, _, _) ->
    Call;
with_sets(Sets, Call, Name, Env) ->
    Wrap = fun([Pattern | Rest] = Binding, {Form, Needed}) ->
                   case lists:any(fun(Bound) -> is_map_key(Bound, Needed) end,
                                  variables(Pattern)) of
                       true -> {['let', [Binding], Form], each(Rest, [], Env, Needed)};
                       false -> {Form, Needed}
                   end
           end,
    element(1, lists:foldl(Wrap, {Call, called(Name, Env, #{})}, Sets)).

%% Adds the names in `Form' but those that are `Hidden', and those in the functions it names.
-spec free(term(), [atom()], lfe_native_env:env(), names()) -> names().
free([quote, _], _, _, Names) ->
    Names;
free([lambda, Parameters | Body], Hidden, Env, Names) when length(Parameters) >= 0 ->
    each(Body, Parameters ++ Hidden, Env, Names);
free(['match-lambda' | Clauses], Hidden, Env, Names) when length(Clauses) >= 0 ->
    lists:foldl(fun([Patterns | Body], Acc) ->
                        each(Body, variables([list | Patterns]) ++ Hidden, Env, Acc);
                   (_, Acc) ->
                        Acc
                end, Names, Clauses);
free([function, Name, _], _, Env, Names) when is_atom(Name) ->
    called(Name, Env, Names);
free([Head | Args], Hidden, Env, Names) when is_atom(Head) ->
    each([Head | Args], Hidden, Env, called(Head, Env, Names));
free(Name, Hidden, _, Names) when is_atom(Name) ->
    case lists:member(Name, Hidden) of
        true -> Names;
        false -> Names#{Name => []}
    end;
free(Forms, Hidden, Env, Names) ->
    each(Forms, Hidden, Env, Names).

-spec each(term(), [atom()], lfe_native_env:env(), names()) -> names().
each([Form | Forms], Hidden, Env, Names) ->
    each(Forms, Hidden, Env, free(Form, Hidden, Env, Names));
each(_, _, _, Names) -> Names.

-spec called(atom(), lfe_native_env:env(), map()) -> map().
called(Name, _, Names) when is_map_key({Name}, Names) ->
    Names;
called(Name, Env, Names) ->
    case lfe_native_env:dynamic_definitions(Name, Env) of
        [] -> Names;
        Definitions -> each(Definitions, [], Env, Names#{{Name} => []})
    end.

-spec variables(term()) -> [atom()].
variables([quote, _]) -> [];
variables([binary | Segments]) when length(Segments) >= 0 ->
    lists:flatmap(fun([Value | _]) -> variables(Value); (Value) -> variables(Value) end, Segments);
variables([_ | Patterns]) when length(Patterns) >= 0 -> lists:flatmap(fun variables/1, Patterns);
variables(Name) -> [Name || is_atom(Name), Name =/= '_'].
