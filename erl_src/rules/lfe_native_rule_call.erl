%% @doc Calls one function of a prepared program, after the `set's that it may need.
-module(lfe_native_rule_call).

-export([call/4]).

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
-type graph() :: lfe_native_call_graph:graph() | none.
%% The binding of a `let'. Lists of them have the last `set' first.
-type set() :: [term()].

-spec call(lfe_native_rule_text:parts(), term(), [term()], lfe_native_options:limits() | none) ->
          {ok, term()} | {error, term()}.
call(#{env := Env, sets := Sets}, Name, Args, Limits) ->
    case is_atom(Name) andalso lfe_native_env:function(Name, length(Args), Env) of
        {_, _} ->
            Call = ['-named-call-', Name | [[quote, Arg] || Arg <- Args]],
            Work = fun(Limiter) ->
                           Form = with_sets(Sets, Call, Env, Limiter),
                           lfe_native_eval:core(body, [[prog1, Form]], Env, Limiter)
                   end,
            element(1, lfe_native_run:run(Work, Limits));
        _ ->
            {error, {undefined_function, {Name, length(Args)}}}
    end.

%% The other `set's may need bindings, which a call has none of.
-spec with_sets([set()], [term()], env(), limiter()) -> term().
with_sets([], Call, _, _) ->
    Call;
with_sets(Sets, [Head, Name | Args] = Call, Env, Limiter) ->
    WithoutData = [Head, Name | [[] || _ <- Args]],
    wrap(Sets, Call, needs(WithoutData, Sets, none, Env, Limiter), Env, Limiter).

-spec wrap([set()], term(), {[atom()], graph()}, env(), limiter()) -> term().
wrap([[Pattern | _] = Set | Earlier], Form, {[_ | _] = Needed, Known}, Env, Limiter) ->
    case Needed -- lfe_native_call_graph:binds(Pattern, Env) of
        Needed ->
            wrap(Earlier, Form, {Needed, Known}, Env, Limiter);
        Others ->
            {More, Graph} = needs(['let', [Set]], Earlier, Known, Env, Limiter),
            wrap(Earlier, ['let', [Set], Form], {lists:umerge(More, Others), Graph}, Env, Limiter)
    end;
wrap(_, Form, _, _, _) ->
    Form.

%% Code that cannot be expanded yet may need any variable, so it gets all that can be had.
-spec needs(term(), [set()], graph(), env(), limiter()) -> {[atom()], graph()}.
needs(Form, Earlier, Known, Env, Limiter) ->
    case lfe_native_call_graph:needs(Form, Known, Env, Limiter) of
        {complete, Names, Graph} ->
            {lists:usort(Names), Graph};
        {partial, Names, Graph} ->
            {Available, Larger} = available(Earlier, Graph, Env, Limiter),
            {lists:usort(Names ++ Available), Larger}
    end.

%% The variables that these give with no bindings.
-spec available([set()], graph(), env(), limiter()) -> {[atom()], graph()}.
available(Sets, Start, Env, Limiter) ->
    Add = fun([Pattern | _] = Set, {Bound, Known}) ->
                  {_, Names, Graph} =
                      lfe_native_call_graph:needs(['let', [Set]], Known, Env, Limiter),
                  Binds = lfe_native_call_graph:binds(Pattern, Env),
                  case lists:usort(Names) -- Bound of
                      [] -> {Binds ++ (Bound -- Binds), Graph};
                      _ -> {Bound -- Binds, Graph}
                  end
          end,
    lists:foldr(Add, {[], Start}, Sets).
