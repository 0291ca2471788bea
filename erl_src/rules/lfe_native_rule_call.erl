%% @doc Calls one function of a prepared program, after the `set's that it may need.
-module(lfe_native_rule_call).

-export([job/4]).

-include("../limits/lfe_native_limits.hrl").

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
-type graph() :: lfe_native_call_graph:graph() | none.
%% The binding of a `let'. Lists of them have the last `set' first.
-type set() :: [term()].

-spec job(lfe_native_parts:parts(), term(), term(), lfe_native_options:functions()) ->
          #job{} | {error, term()}.
job(#{env := Own} = Parts, Name, Args, Functions) when length(Args) >= 0 ->
    Env = lfe_native_host:bind(Functions, Own),
    Call = ['-named-call-', Name | [[quote, Arg] || Arg <- Args]],
    case is_atom(Name) andalso {Parts, lfe_native_env:function(Name, length(Args), Env)} of
        {#{in_turn := {Forms, Start}}, _} ->
            #job{work = fun in_turn/2, allowance = lfe_native_rule_text:allowance(Forms),
                 input = {Forms, lfe_native_host:bind(Functions, Start), Call, Env}};
        {#{sets := Sets}, {_, _}} ->
            %% A function of the host's may replace one that the stored graph has.
            Graph = if map_size(Functions) =:= 0 -> maps:get(graph, Parts, none); true -> none end,
            #job{work = fun after_sets/2, input = {Sets, Graph, Call, Env}};
        _ ->
            {error, {undefined_function, {Name, length(Args)}}}
    end;
job(_, _, Args, _) ->
    {error, {bad_arguments, Args}}.

-spec evaluate(term(), env(), limiter()) -> term().
evaluate(Form, Env, Limiter) -> lfe_native_eval:core(body, [[prog1, Form]], Env, Limiter).

%% The other `set's may need bindings, which a call has none of.
-spec after_sets({[set()], graph(), [term()], env()}, limiter()) -> term().
after_sets({[], _, Call, Env}, Limiter) ->
    evaluate(Call, Env, Limiter);
after_sets({Sets, Graph, [Head, Name | Args] = Call, Env}, Limiter) ->
    Needed = needs([Head, Name | [[] || _ <- Args]], Sets, Graph, Env, Limiter),
    evaluate(wrap(Sets, Call, Needed, Env, Limiter), Env, Limiter).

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

%%% A program whose forms are run in turn.

%% What a `set' there needs is known only once it runs. So each is tried that may matter, and one
%% that needs a binding is left out. No other expression is run.
-spec in_turn({[lfe_native_reader:top_form()], env(), [term()], env()}, limiter()) -> term().
in_turn({Forms, Start, [_, Name | _] = Call, Final}, Limiter) ->
    Wanted = wanted(Forms, Name, Final),
    Second = fun({Form, _} = Item, Env) ->
                     try is_needed(Form, Wanted)
                             andalso lfe_native_toplevel:run_item(Item, Env, Limiter) of
                         false -> {[], Env};
                         Outcome -> Outcome
                     catch
                         error:{unbound_symbol, _} -> {[], Env}
                     end
             end,
    Run = fun(Form, Env) ->
                  lfe_native_limiter:keep(Env, Limiter),
                  Item = lfe_native_toplevel:item(Form, none),
                  element(2, lfe_native_toplevel:run_with(Item, Env, Second, Limiter))
          end,
    evaluate(Call, lists:foldl(Run, Start, Forms), Limiter).

%% The names in any definition, and in the `set's that give those their values. `all' if forms
%% that are not in the text may be run.
-spec wanted([lfe_native_reader:top_form()], atom(), env()) -> lfe_native_mentions:mentions() | all.
wanted(Forms, Name, Final) ->
    Add = fun({Form, _, _}, Known) ->
                  case is_needed(Form, Known) of
                      true -> lfe_native_mentions:add(Form, Final, Known);
                      false -> Known
                  end
          end,
    {Sets, Others} = lists:partition(fun({[set | _], _, _}) -> true; (_) -> false end, Forms),
    Wanted = lists:foldr(Add, lfe_native_mentions:add(Name, Final, #{}), Sets ++ Others),
    case lfe_native_mentions:may_evaluate(Wanted) of
        true -> all;
        false -> Wanted
    end.

-spec is_needed(term(), lfe_native_mentions:mentions() | all) -> boolean().
is_needed([set, Pattern | _], #{} = Wanted) ->
    Binds = lfe_native_mentions:add(Pattern, lfe_native_env:new(), #{}),
    map_size(maps:intersect(Binds, Wanted)) > 0;
is_needed(Form, _) ->
    lfe_native_toplevel:is_definition(Form).
