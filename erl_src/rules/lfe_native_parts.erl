%% @doc Makes the parts of a prepared program from its forms.
%%
%% Most programs become one body, which runs with all their definitions in place. That would give
%% another answer than `lfe_native:run/1' if a form depended on when it runs: if a name is defined
%% after something has used it, or a macro reads a variable. Such a program keeps its forms, and
%% they are run in turn. Its body then serves only `check/1'.
-module(lfe_native_parts).

-export([make/3]).
-export_type([parts/0]).

-include("../nif/lfe_native_boundary.hrl").

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
-type item() :: lfe_native_toplevel:item().
-type top_form() :: lfe_native_reader:top_form().
%% `body' is the top level as a `lambda' with its positions, and `sets' are the `let' bindings
%% that its `set's have become, last first. Programs of earlier formats have only the first three.
-type parts() :: #{body := term(), env := env(), sets := [term()],
                   mentions => lfe_native_mentions:mentions(),
                   graph => lfe_native_call_graph:graph(),
                   in_turn => {[top_form()], Start :: env()},
                   variables => [atom()]}.

-record(so_far, {env :: env(),
                 %% Each expanded expression or `set', and where it came from. The last comes first.
                 steps = [] :: [{{value | set, term()}, lfe_native_nif:source()}],
                 %% What the steps can reach, and what they and the functions can.
                 used = #{} :: lfe_native_mentions:mentions(),
                 written = #{} :: lfe_native_mentions:mentions(),
                 depends_on_order = false :: boolean()}).

-spec make([top_form()], env(), limiter()) -> parts().
make(Forms, Start, Limiter) ->
    #so_far{env = Env, steps = Steps, written = Written, depends_on_order = DependsOnOrder} =
        lists:foldl(fun(Form, Acc) -> add_form(Form, Acc, Limiter) end, #so_far{env = Start},
                    Forms),
    Marks = lists:append([Marks || {_, {_, Marks}} <- Steps]),
    Lambda = [lambda, [] | lists:foldl(fun in_front/2, [], [Step || {Step, _} <- Steps])],
    #done{value = Body} =
        lfe_native_nif:task(#attach{definition = Lambda, file = <<"nofile">>, marks = Marks}),
    Parts = #{body => Body, env => Env, sets => [Binding || {{set, Binding}, _} <- Steps]},
    case Parts of
        #{} when DependsOnOrder -> Parts#{in_turn => {Forms, Start}};
        #{sets := []} -> Parts#{mentions => Written};
        #{} -> Parts#{mentions => Written, graph => lfe_native_call_graph:functions(Env, Limiter)}
    end.

-spec in_front({value | set, term()}, [term()]) -> [term()].
in_front({value, Form}, Body) -> [Form | Body];
in_front({set, [Pattern | Rest]}, []) -> [['let', [[['=', '$VALUE', Pattern] | Rest]], '$VALUE']];
in_front({set, Binding}, Body) -> [['let', [Binding] | Body]].

-spec add_form(top_form(), #so_far{}, limiter()) -> #so_far{}.
add_form(Form, #so_far{env = Before} = SoFar, Limiter) ->
    lfe_native_limiter:keep(SoFar, Limiter),
    Item = lfe_native_toplevel:item(Form, none),
    case expanded(fun(Env) -> lfe_native_toplevel:items(Item, Env, Limiter) end, SoFar) of
        {{ok, {Items, Prepared}}, Next} ->
            Vars = case lfe_native_env:vars(Prepared) of
                       sealed -> lfe_native_env:vars(Before);
                       Set -> Set
                   end,
            After = defined(lfe_native_env:with_vars(Vars, Prepared), all, Next),
            lists:foldl(fun(Each, Acc) -> add_item(Each, Acc, Limiter) end, After, Items);
        {later, Next} ->
            Next
    end.

-spec add_item(item(), #so_far{}, limiter()) -> #so_far{}.
add_item({['define-function', Name, _, Source], _} = Item, #so_far{env = Before} = SoFar,
         Limiter) ->
    Written = mention(Source, SoFar),
    case expanded(fun(Env) -> lfe_native_toplevel:function(Item, Env, Limiter) end, Written) of
        {{ok, {_, Arity, Def}}, Next} ->
            constant(Name, defined(lfe_native_env:add_dynamic(Name, Arity, Def, Before), [Name],
                                   mention(Def, Next)));
        {later, Next} ->
            add_definition(Item, Next, Limiter)
    end;
%% The first pass has defined it.
add_item({['define-macro', Name | _], _}, SoFar, _) ->
    constant(Name, SoFar);
add_item({[set | Binding], Options}, SoFar, Limiter) when length(Binding) >= 2 ->
    add_step(set, ['let', [Binding]], Options, SoFar, Limiter);
add_item({Form, Options} = Item, SoFar, Limiter) ->
    case lfe_native_toplevel:is_definition(Form) of
        true -> add_definition(Item, SoFar, Limiter);
        false -> add_step(value, Form, Options, SoFar, Limiter)
    end.

-spec add_definition(item(), #so_far{}, limiter()) -> #so_far{}.
add_definition(Item, #so_far{env = Env} = SoFar, Limiter) ->
    {Value, Defined} = lfe_native_toplevel:run_item(Item, Env, Limiter),
    constant(Value, defined(Defined, all, SoFar)).

-spec constant(term(), #so_far{}) -> #so_far{}.
constant(Value, #so_far{steps = Steps} = SoFar) ->
    SoFar#so_far{steps = [{{value, [quote, Value]}, none} | Steps]}.

-spec add_step(value | set, term(), lfe_native_expand:options(), #so_far{}, limiter()) -> #so_far{}.
add_step(Kind, Form, Options, SoFar, Limiter) ->
    case expanded(fun(Env) -> lfe_native_expand:expand(Form, Env, Options, Limiter) end, SoFar) of
        {{ok, {Core, Source, _}}, #so_far{env = Env, steps = Steps, used = Used} = Next} ->
            Step = case Core of ['let', [Binding]] when Kind =:= set -> Binding; _ -> Core end,
            SeesEnv = is_map_key('$ENV', lfe_native_mentions:add(Core, lfe_native_env:new(), #{})),
            mention([Form | Core],
                    Next#so_far{steps = [{{Kind, Step}, Source} | Steps],
                                used = lfe_native_mentions:add([Form | Core], Env, Used),
                                depends_on_order = Next#so_far.depends_on_order orelse SeesEnv});
        {later, Next} ->
            Next
    end.

-spec mention(term(), #so_far{}) -> #so_far{}.
mention(Source, #so_far{env = Env, written = Written} = SoFar) ->
    SoFar#so_far{written = lfe_native_mentions:add(Source, Env, Written)}.

%% No macro can get round sealed variables. What fails for want of a name may succeed in a run.
-spec expanded(fun((env()) -> Result), #so_far{}) -> {{ok, Result} | later, #so_far{}}.
expanded(Expand, #so_far{env = Env} = SoFar) ->
    try
        {{ok, Expand(lfe_native_env:with_vars(sealed, Env))}, SoFar}
    catch
        error:{macro_expansion_limit, _} = Limit:Trace ->
            erlang:raise(error, Limit, Trace);
        _:_ ->
            InTurn = SoFar#so_far{depends_on_order = true},
            try {{ok, Expand(Env)}, InTurn}
            catch Class:Reason:Stack ->
                    lacks_name(Reason) orelse erlang:raise(Class, Reason, Stack),
                    {later, InTurn}
            end
    end.

-spec lacks_name(term()) -> boolean().
lacks_name({expand_macro, _, {expand_macro, _, _} = Inner}) -> lacks_name(Inner);
lacks_name({expand_macro, _, {unbound_symbol, _}}) -> true;
lacks_name({expand_macro, _, {undefined_function, {_, _}}}) -> true;
lacks_name(_) -> false.

%% A function is looked up when it is called, but a macro or a record when its user is expanded.
-spec defined(env(), [atom()] | all, #so_far{}) -> #so_far{}.
defined(After, Names, #so_far{env = Before, used = Used, written = Written} = SoFar) ->
    MayUseAny = lfe_native_mentions:may_evaluate(Used),
    Matters = fun({_, replaced}) -> true;
                 ({Name, function}) -> MayUseAny orelse is_map_key(Name, Used);
                 ({Name, _}) -> MayUseAny orelse is_map_key(Name, Written)
              end,
    SoFar#so_far{env = After,
                 depends_on_order = SoFar#so_far.depends_on_order
                     orelse lists:any(Matters, lfe_native_env:changes(Names, Before, After))}.
